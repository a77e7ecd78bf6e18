"""`lifemodel price`: one contract with its schedule, or a tariff grid."""

import argparse
import math
from typing import TYPE_CHECKING, Any

from attrs import asdict

import lifemodel as lm
from lifemodel.api.grids import MOST_CELLS, grid_of
from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.cli.saving import save
from lifemodel.cli.targets import writing
from lifemodel.contract.accounts import first_year_payments
from lifemodel.errors import LifemodelError
from lifemodel.model.account_rules import is_savings

if TYPE_CHECKING:
    import polars as pl

_MOVING_NAMES = {"t", "years", "calendar_year", "x", "duration", "entry_age", "reserve", "premiums_paid"}
_BRIEF = (
    "t",
    "age",
    "premium",
    "savings_premium",
    "risk_premium",
    "loadings",
    "reserve",
    "capital_at_risk",
    "surrender_value",
)


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser(
        "price",
        help="premiums and reserves, or a tariff grid",
        epilog="A range such as age=50:80 or age=50:80:5, in one or two inputs, gives a grid.",
    )
    arguments.add_contract(parser)
    parser.add_argument("--solve-for", metavar="NAME", help="an input to solve for, the premium being given")
    parser.add_argument(
        "--show", action="append", metavar="FORMULA", help='a figure at issue, such as "premium / 12"; repeat it'
    )
    parser.add_argument("--state", help="the state of the schedule; by default the first")
    parser.add_argument("--flows", action="store_true", help="also show the present value of each flow")
    parser.add_argument("--guaranteed", action="store_true", help="show the guaranteed values in place of the schedule")
    parser.add_argument("--save", metavar="FILE", help="save the contract")
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if any(":" in text for text in arguments.pairs(args.inputs).values()):
        _grid(args)
    else:
        _one_contract(args)


def _one_contract(args: argparse.Namespace) -> None:
    with writing(toml=[args.save]):
        contract = arguments.contract(args, args.solve_for)
        facts = _quote(contract)
        facts |= {formula: contract.evaluate(formula, contract.terms.since) for formula in args.show or ()}
        if args.guaranteed:
            tables = {"guaranteed_values": contract.guaranteed_values()}
        else:
            schedule = contract.schedule(args.state)
            if args.format == "table" and not args.flows:
                schedule = schedule.select(name for name in _brief(contract.product) if name in schedule)
            tables = {"schedule": schedule}
        if args.save:
            save(contract, args.save)
    show(args, contract.product.name, facts, tables)


def _brief(product: lm.Product) -> list[str]:
    if is_savings(product):
        return ["t", "age", "premium", *product.accounts, "reserve_held", "capital_at_risk", "surrender_value"]
    return [*_BRIEF, *(name for name in product.accounts if name not in _BRIEF)]


def _quote(contract: lm.Contract) -> dict[str, Any]:
    facts: dict[str, Any] = {"inputs": dict(contract.inputs)}
    if (payments := first_year_payments(contract.terms)) is not None and not contract.history:
        facts["paid_in_first_year"] = payments
    else:
        facts |= {"premium": contract.premium, "premiums": asdict(contract.premiums)}
    scope = contract.product.scope()
    # Named formulas that hold still, such as an instalment, are part of the quote.
    for name, formula in contract.product.formulas.items():
        reads = scope.check(formula, "amount")
        if "premium" in reads and reads.isdisjoint(_MOVING_NAMES) and not scope.by_period(reads):
            facts.setdefault(name, contract.evaluate(name, contract.terms.since))
    return facts


def _steps(name: str, text: str) -> list[float]:
    first, last, *rest = [arguments.number(part, name) for part in text.split(":")]
    step = rest[0] if rest else 1.0
    if len(rest) > 1 or not (math.isfinite(last - first) and first <= last and step > 0):
        raise LifemodelError(f"{name}={text} is not a range. Write first:last or first:last:step, rising.")
    steps = (last - first) / step + 1e-9  # so that rounding does not lose the last value
    if steps >= MOST_CELLS:
        raise LifemodelError(f"{name}={text}: a grid has at most {MOST_CELLS} cells. Give a larger step.")
    return [round(first + k * step, 12) for k in range(math.floor(steps) + 1)]


def _grid(args: argparse.Namespace) -> None:
    product = lm.product(args.product)
    given = arguments.pairs(args.inputs)
    ranges = {name: _steps(name, text) for name, text in given.items() if ":" in text}
    fixed = {name: arguments.typed(product, name, text) for name, text in given.items() if name not in ranges}
    if len(ranges) > 2 or math.prod(map(len, ranges.values())) > MOST_CELLS:
        raise LifemodelError(f"a grid runs over one or two inputs, and has at most {MOST_CELLS} cells.")
    if args.save or args.state or args.flows or args.guaranteed:
        raise LifemodelError("--save, --state, --flows and --guaranteed go with one contract, not with a grid.")
    table = grid_of(product, arguments.given(args, "premium_gap") | fixed | ranges, args.show, args.solve_for)
    shown = table.columns[len(ranges) :]
    if len(ranges) == 2 and len(shown) == 1 and args.format == "table":
        table = _crossed(table[shown[0]], ranges)
    show(args, f"{product.name}: {', '.join(shown)}", {"inputs": fixed}, {"grid": table})


def _crossed(figures: "pl.Series", ranges: dict[str, list[float]]) -> "pl.DataFrame":
    """The first input goes down, and the second across. `figures` come row after row."""
    import polars as pl

    down, across = ranges
    width = len(ranges[across])
    columns = {f"{across}={value:g}": figures[k::width] for k, value in enumerate(ranges[across])}
    return pl.DataFrame({down: ranges[down]} | columns)
