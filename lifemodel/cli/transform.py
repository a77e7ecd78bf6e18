"""`lifemodel transform`: the terms before and after, side by side."""

import argparse

from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.cli.saving import save
from lifemodel.contract.dates import years_and_months
from lifemodel.reports.terminal import as_text


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser(
        "transform", help="quote a réduction, a stabilisation, a rachat or any change of terms"
    )
    arguments.add_contract(parser)
    arguments.add_transformation(parser, required=True)
    parser.add_argument("--save", metavar="FILE", help="save the new contract, to transform or test it again")
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    import polars as pl

    contract = arguments.transformed(args)
    event = contract.history[-1]
    facts = {
        name: getattr(event, name) for name in ("at", "state", "solved_for", "charge", "paid_in", "paid_out", "carried")
    }
    rows = event.comparison()
    if args.format == "json":
        facts |= {side: {row[0]: row[k] for row in rows} for k, side in ((1, "before"), (2, "after"))}
    else:
        facts = {name: value for name, value in facts.items() if value or name in ("at", "carried")}

    def cell(name: str, value: float | str | None) -> str:
        if args.format == "csv":
            return "" if value is None else str(value)
        in_months = isinstance(value, float) and name.endswith("term") and not value.is_integer()
        return as_text(value) + (f" ({years_and_months(float(value or 0))})" if in_months else "")

    table = pl.DataFrame(
        [(name, cell(name, a), cell(name, b)) for name, a, b in rows], ["item", "before", "after"], orient="row"
    )
    if args.save:
        save(contract, args.save)
    show(args, f"{event.before.product.name}: {event.kind}", facts, {} if args.format == "json" else {"terms": table})
