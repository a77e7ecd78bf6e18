"""What `lifemodel movement` and `lifemodel study` share: a census, a period, a report and rejected rows."""

import argparse
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments, value
from lifemodel.cli.output import add_format, tell
from lifemodel.cli.table import add_reading_flags, given_options
from lifemodel.errors import LifemodelError
from lifemodel.reports.language import LANGUAGES

_REPORT = ("language", "title", "author", "currency")


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="the census: the policies in force, and those that ended")
    parser.add_argument("--start", required=True, metavar="DATE", help="the last closing, as 2025-12-31")
    parser.add_argument("--end", required=True, metavar="DATE", help="this closing, as 2026-12-31")
    parser.add_argument("--events", metavar="FILE", help="longer histories, in the columns id, date and state")
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")


def add_report_and_book(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the report")
    group.add_argument("--report", metavar="FILE", help="an .html or .xlsx file")
    group.add_argument("--language", choices=LANGUAGES)
    group.add_argument("--title", metavar="TEXT", help="in place of the file's name")
    group.add_argument("--author", metavar="NAME", help="who prepared the report")
    group.add_argument("--currency", metavar="UNIT", help="such as EUR: it names the unit, and converts nothing")
    group = parser.add_argument_group("the book")
    group.add_argument(
        "--products", action="append", default=[], metavar="CODE=PRODUCT", help="what a code in the file means"
    )
    group.add_argument("--accept-rejected", action="store_true", help="exit with 0 even if rows are rejected")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--threads", type=int, help="by default, one for each core")
    group.add_argument("--batch-size", type=int, metavar="ROWS")
    add_reading_flags(parser, value._READING)
    add_format(parser)


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that both calls take."""
    if not args.report and (stray := arguments.given(args, *_REPORT)):
        raise LifemodelError(f"--{next(iter(stray))} goes with a report: add --report FILE.")
    own = arguments.given(args, "start", "end", "events", "threads", "batch_size")
    return {"client": args.scheduler, **own, **given_options(args, value._READING)}


def facts(result: lm.Movement | lm.Study) -> dict[str, Any]:
    return {"start": result.start, "end": result.end, "rows": result.rows, "rejected": result.rejected.height}


def tell_and_write(args: argparse.Namespace, result: Any) -> None:
    """The notes, the rejected rows and the report of a movement or a study."""
    for note in result.notes:
        tell(args, f"note: {note}")
    if args.rejected:
        value._write(args, value._rejected_in_flags(args, result), args.rejected)
    if args.report:
        lm.report(result, args.report, **arguments.given(args, *_REPORT))
