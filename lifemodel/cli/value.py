"""`lifemodel value`: a book of policies."""

import argparse
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.cli import arguments, books, scenario_flags
from lifemodel.cli.output import add_format, beside_margins, show, tell
from lifemodel.cli.table import given_options
from lifemodel.cli.targets import writing
from lifemodel.errors import LifemodelError, choose
from lifemodel.files.data.policies import usual_headers
from lifemodel.model.account_rules import is_savings
from lifemodel.names import find
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.profit.shifts import usual_shifts
from lifemodel.sheets.headers import key

if TYPE_CHECKING:
    import polars as pl

_HEADLINES = ("in_force", "premium_due", "reserve", "reserve_held", "best_estimate", "standard_error", "time_value")


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("value", help="value a file of policies")
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="CSV, Excel, Parquet, or a folder of Parquet files")
    parser.add_argument("--out", metavar="FILE", help="a .parquet, .csv or .xlsx file, or a folder for Parquet parts")
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")
    parser.add_argument("--cash-flows", metavar="FILE", help="write the projected cash flows, and any margins")
    parser.add_argument("--by-scenario", metavar="FILE", help="write the best estimate in each scenario")
    parser.add_argument("--by", action="append", default=[], metavar="COLUMN", help="give totals by this column")
    parser.add_argument("--present-values", action="store_true", help="add each flow's present value")
    parser.add_argument("--claims-only", action="store_true", help="value the claims in payment alone, flow by flow")
    arguments.add_premium_gap(parser)
    arguments.add_projection(parser, required=False)
    parser.add_argument("--hurdle", metavar="RATE", help="add each policy's NPV at this rate, and the book's measures")
    parser.add_argument("--sensitivities", action="store_true", help="move interest, expenses and each transition")
    arguments.add_reserve_held(parser)
    add_book(parser)
    scenario_flags.add_scenarios(parser)
    add_format(parser)
    parser.set_defaults(run=run)


def add_book(parser: argparse.ArgumentParser) -> None:
    group = books.add_book(parser)
    group.add_argument("--date", help="the valuation date, as 2026-12-31; without it, new business")
    group.add_argument("--guaranteed", action="store_true", help="add each policy's surrender and paid-up values")
    group.add_argument(
        "--roll-accounts", action="store_true", help="roll blank accounts from issue, on the tariff's series"
    )


def _groups(args: argparse.Namespace) -> list[str]:
    """The columns of --by as the results name them, checked before anything is valued or written."""
    from lifemodel.files.books import open_book

    if not args.by:
        return []
    offered = {code: lm.product(source) for code, source in books.codes_of(args).items()}
    book, _ = open_book(args.policies, offered, given_options(args, books.READING))
    names = [*book.columns, "premium"]
    if args.date:
        names += ["status", "t"]
    headers = {key(header): name for name in names for header in usual_headers(name)}
    headers |= {key(header): name for name, header in book.headers.items()}
    return [choose(find(by, names) or headers.get(key(by), by), names, "column") for by in args.by]


def _profit_options(args: argparse.Namespace) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if args.hurdle is not None:
        options["hurdle"] = arguments.number(args.hurdle, "--hurdle")
    if getattr(args, "sensitivities", False):
        options["shifts"] = usual_shifts([lm.basis(source) for source in books.bases_of(args.basis or []).values()])
    return options


def valuation(args: argparse.Namespace, policies: str, **options: Any) -> lm.Valuation:
    book = lm.value(
        books.codes_of(args),
        policies,
        basis=books.bases_of(args.basis or []),
        scenarios=scenario_flags.scenarios_of(args),
        **arguments.given(args, "date", "frequency", "order"),
        **arguments.given(args, "premium_gap", "reserve_held", "guaranteed", "roll_accounts"),
        **books.book_options(args),
        **_profit_options(args),
        **options,
    )
    for note in book.notes:
        tell(args, f"note: {note}")
    return book


def run(args: argparse.Namespace) -> None:
    if args.by_scenario and not args.scenarios:
        raise LifemodelError("--by-scenario goes with --scenarios.")
    if args.sensitivities and args.scenarios:
        raise LifemodelError("--sensitivities cannot be combined with --scenarios.")
    with writing(tables=[args.out, args.rejected, args.cash_flows, args.by_scenario], reads=[args.policies]):
        groups = _groups(args)
        book = valuation(
            args, args.policies, **arguments.given(args, "out", "present_values", "claims_only", "csv_style")
        )
        facts = _facts(book)
        tables = _tables(args, book, groups)
        if args.sensitivities:
            tables["sensitivities"] = book.sensitivities
        if args.cash_flows:
            has_margins = book.bases and not args.scenarios
            flows = beside_margins(book.cash_flows, book.margins) if has_margins else book.cash_flows
            books.write(args, flows, args.cash_flows)
        if args.by_scenario and isinstance(book, ScenarioValuation):
            books.write(args, book.by_scenario, args.by_scenario)
        if args.rejected:
            books.write(args, books.rejected_in_flags(args, book), args.rejected)
    show(args, book.source, facts, tables)
    books.answer_for_rejected(args, book)


def _facts(book: lm.Valuation) -> dict[str, Any]:
    totals = book.totals.row(0, named=True)
    facts = {
        "date": book.date or "at issue",
        "rows": book.rows,
        "valued": book.rows - book.rejected.height,
        "rejected": book.rejected.height,
        **{name: totals[name] for name in _HEADLINES if name in totals},
    }
    if "reserve_held" in facts and any(map(is_savings, book.products)):
        del facts["reserve"]  # the tariff's prospective value is not the account
    if "npv" in totals:
        facts |= {"npv": book.npv, "irr": book.irr, "profit_margin": book.profit_margin}
    return facts


def _tables(args: argparse.Namespace, book: lm.Valuation, groups: list[str]) -> dict[str, "pl.DataFrame"]:
    """The policies are printed unless they went to a file, or totals by group were asked for."""
    if groups:
        return {"totals": book.totals_by(*groups)}
    if args.out:
        return {"totals": book.totals}
    if args.format == "csv":
        return {"policies": book.policies}
    if args.format == "table" and book.policies.height > books.SHOWN:
        return {
            "totals": book.totals,
            f"first {books.SHOWN} policies (--out writes them all)": book.policies.head(books.SHOWN),
        }
    return {"totals": book.totals, "policies": book.policies}
