"""What the commands that read a file of policies share: their flags, their rejected rows and their files."""

import argparse
import os
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.advice import in_flags
from lifemodel.cli.output import tell
from lifemodel.cli.table import add_reading_flags, given_options
from lifemodel.errors import LifemodelError
from lifemodel.files.results import write_table
from lifemodel.reports.language import LANGUAGES

if TYPE_CHECKING:
    import polars as pl

READING = (
    "layout",
    "columns",
    "ignore",
    "words",
    "sheet",
    "header_row",
    "decimal",
    "dates",
    "years_from",
    "separator",
    "encoding",
)
SHOWN = 20
_REPORT = ("language", "title", "author", "currency")


def add_book(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Gives the group, to which a command may add flags of its own."""
    group = parser.add_argument_group("the book")
    group.add_argument(
        "--products", action="append", default=[], metavar="CODE=PRODUCT", help="what a code in the file means"
    )
    group.add_argument("--accept-rejected", action="store_true", help="exit with 0 even if rows are rejected")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--threads", type=int, help="by default, one for each core")
    group.add_argument("--batch-size", type=int, metavar="ROWS")
    add_reading_flags(parser, READING)
    return group


def book_options(args: argparse.Namespace) -> dict[str, Any]:
    """How to read the book and to run it."""
    return {"client": args.scheduler, **arguments.given(args, "threads", "batch_size"), **given_options(args, READING)}


def add_report(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the report")
    group.add_argument("--report", metavar="FILE", help="an .html or .xlsx file")
    group.add_argument("--language", choices=LANGUAGES)
    group.add_argument("--title", metavar="TEXT", help="in place of the file's name")
    group.add_argument("--author", metavar="NAME", help="who prepared the report")
    group.add_argument("--currency", metavar="UNIT", help="such as EUR: it names the unit, and converts nothing")


def report_options(args: argparse.Namespace) -> dict[str, Any]:
    options = arguments.given(args, *_REPORT)
    if options and not args.report:
        raise LifemodelError(f"--{next(iter(options))} goes with a report: add --report FILE.")
    return options


def codes_of(args: argparse.Namespace) -> dict[Any, str]:
    """By the code in the file, None standing for the rows that have none."""
    codes: dict[Any, str] = arguments.pairs(args.products)
    if args.product != "-":
        codes[None] = args.product
    return codes


def bases_of(given: list[str]) -> dict[Any, str]:
    """By product, None standing for all that have no basis of their own."""
    common = [word for word in given if "=" not in word or os.path.exists(word)]
    if len(common) > 1:
        raise LifemodelError("--basis is given twice. For a basis by product, write --basis PRODUCT=FILE for each.")
    bases: dict[Any, str] = arguments.pairs(word for word in given if word not in common)
    if common:
        bases[None] = common[0]
    return bases


def answer_for_rejected(args: argparse.Namespace, book: lm.Valuation) -> None:
    if book.rejected.is_empty():
        return
    for row, reason in book.rejected.select("row", "reason").head(SHOWN).iter_rows():
        tell(args, f"row {row}: {reason}")
    count = f"{book.rejected.height} of {book.rows} rows rejected"
    if not args.accept_rejected:
        raise LifemodelError(f"{count}, and left out of the results. Correct them, or pass --accept-rejected.")
    tell(args, f"{count}.")


def rejected_in_flags(args: argparse.Namespace, book: lm.Valuation) -> "pl.DataFrame":
    reasons = book.rejected["reason"]
    with_advice = reasons.filter(reasons.str.contains("[={]")).unique()
    reworded = {reason: in_flags(reason, args) for reason in with_advice}
    return book.rejected.with_columns(reasons.replace(reworded))


def write(args: argparse.Namespace, table: "pl.DataFrame", path: str) -> None:
    for note in write_table(table, path, args.csv_style):
        tell(args, f"note: {path}: {note}")
