"""`lifemodel movement`: how last year's reserve became this year's."""

import argparse
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.cli import arguments, books, census
from lifemodel.cli.output import show, tell
from lifemodel.cli.targets import writing
from lifemodel.closing.lines import BY_TRANSITION, SIGNS
from lifemodel.closing.observed import transitions_of
from lifemodel.errors import LifemodelError
from lifemodel.portfolio.counts import counted_rows

if TYPE_CHECKING:
    import polars as pl


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("movement", help="explain how a book's reserve moved over a period")
    census.add_period(parser)
    parser.add_argument("--opening", metavar="FILE", help="last year's extract: its accounts, and changes of data")
    parser.add_argument("--basis", metavar="FILE", help="a basis that states the period's real series")
    parser.add_argument("--investment-income", type=arguments.decimal, metavar="AMOUNT", help="earned in the period")
    parser.add_argument("--expenses", type=arguments.decimal, metavar="AMOUNT", help="really spent in the period")
    parser.add_argument("--by", action="append", default=[], metavar="COLUMN", help="give totals by this column")
    parser.add_argument("--out", metavar="FILE", help="write each policy's lines: .parquet, .csv or .xlsx")
    parser.add_argument("--vanished", metavar="FILE", help="write last year's policies that are no longer there")
    arguments.add_premium_gap(parser)
    arguments.add_reserve_held(parser)
    census.add_report_and_book(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if args.vanished and not args.opening:
        raise LifemodelError("--vanished needs last year's extract: add --opening FILE.")
    reads = [args.policies, args.events, args.opening, args.basis]
    with writing(tables=[args.out, args.rejected, args.vanished], reports=[args.report], reads=reads):
        own = arguments.given(args, "opening", "basis", "investment_income", "expenses", "premium_gap", "reserve_held")
        year: Any = lm.movement(books.codes_of(args), args.policies, **own, **census.options(args))
        tables = _tables(args, year)
        census.tell_and_write(args, year)
        if args.out:
            books.write(args, year.policies, args.out)
        if args.vanished:
            books.write(args, year.vanished, args.vanished)
    result = {"late_claims": year.totals["late_claims"][0]} if args.opening else {}
    if args.expenses is not None:
        result["result"] = year.result
    opening = {"opening_rejected": year.opening_rejected.height} if args.opening else {}
    show(args, year.source, census.facts(year) | opening | result, tables)
    _tell_opening_rejected(args, year)
    books.answer_for_rejected(args, year)
    if opening.get("opening_rejected") and not args.accept_rejected:
        raise LifemodelError(
            f"{args.opening}: {counted_rows(year.opening_rejected.height)} rejected, and left out of the opening "
            "reserve. Correct that extract, or pass --accept-rejected."
        )


def _tell_opening_rejected(args: argparse.Namespace, year: lm.Movement) -> None:
    if year.opening_rejected is not None:
        for row, reason in year.opening_rejected.select("row", "reason").head(books.SHOWN).iter_rows():
            tell(args, f"{args.opening}: row {row}: {reason}")


def _tables(args: argparse.Namespace, year: lm.Movement) -> dict[str, "pl.DataFrame"]:
    """A reader gets the lines one under the other, each with its sign. A script gets the totals as Python has them."""
    import polars as pl

    from lifemodel.files.census import as_named

    tables = {}
    if args.by or args.format != "table":
        tables["totals"] = year.totals_by(*(as_named(year._run.book, column) for column in args.by))
    if args.format == "table":
        total = year.totals.row(0, named=True)
        lines = [("" if name == "opening" else "+" if sign > 0 else "-", name) for name, sign in SIGNS.items()]
        rows = [
            (sign, name, total[name]) for sign, name in [*lines, ("-", "residual"), ("=", "closing")] if name in total
        ]
        tables["movement"] = pl.DataFrame(rows, ["sign", "line", "amount"], orient="row")
        names = transitions_of(year._run.job)
        by_transition = {line: [total[f"{line}: {name}"] for name in names] for line in BY_TRANSITION}
        tables["by transition"] = pl.DataFrame({"transition": names, **by_transition})
    if args.expenses is not None:
        tables["surplus"] = year.surplus
    return tables
