"""`lifemodel transform`: the terms before and after, side by side."""

import argparse

from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.cli.saving import save
from lifemodel.cli.targets import writing
from lifemodel.contract.dates import years_and_months
from lifemodel.reports.terminal import as_text

_FACTS = ("at", "state", "solved_for", "charge", "paid_in", "paid_out", "carried")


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

    with writing(toml=[args.save]):
        contract = arguments.transformed(args)
        event = contract.history[-1]
        rows = event.comparison()
        if args.save:
            save(contract, args.save)
    title = f"{event.before.product.name}: {event.kind}"
    facts = {name: getattr(event, name) for name in _FACTS}
    if args.format == "json":
        facts["before"] = {item: before for item, before, _ in rows}
        facts["after"] = {item: after for item, _, after in rows}
        show(args, title, facts, {})
        return
    facts = {name: value for name, value in facts.items() if value or name in ("at", "carried")}
    cells = [(item, _cell(args, item, before), _cell(args, item, after)) for item, before, after in rows]
    show(args, title, facts, {"terms": pl.DataFrame(cells, ["item", "before", "after"], orient="row")})


def _cell(args: argparse.Namespace, item: str, value: float | str | None) -> str:
    """A column mixes figures and words, so all of it is text."""
    if value is None:
        return ""
    if args.format == "csv":
        has_decimal_comma = args.csv_style == "french" and isinstance(value, float)
        return str(value).replace(".", ",") if has_decimal_comma else str(value)
    if item.endswith("term") and isinstance(value, float) and not value.is_integer():
        return f"{as_text(value)} ({years_and_months(value)})"
    return as_text(value)
