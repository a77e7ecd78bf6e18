"""What `lifemodel movement` and `lifemodel study` share: a census, a period, a report and rejected rows."""

import argparse
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments, books
from lifemodel.cli.output import add_format, tell


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="the census: the policies in force, and those that ended")
    parser.add_argument("--start", required=True, metavar="DATE", help="the last closing, as 2025-12-31")
    parser.add_argument("--end", required=True, metavar="DATE", help="this closing, as 2026-12-31")
    parser.add_argument("--events", metavar="FILE", help="longer histories, in the columns id, date and state")
    parser.add_argument(
        "--roll-accounts", action="store_true", help="roll accounts that are not given, on the tariff's series"
    )
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")


def add_report_and_book(parser: argparse.ArgumentParser) -> None:
    books.add_report(parser)
    books.add_book(parser)
    add_format(parser)


def options(args: argparse.Namespace) -> dict[str, Any]:
    """Those that both calls take."""
    books.report_options(args)  # a stray flag is refused before any work is done
    return arguments.given(args, "start", "end", "events", "roll_accounts") | books.book_options(args)


def facts(result: lm.Movement | lm.Study) -> dict[str, Any]:
    return {"start": result.start, "end": result.end, "rows": result.rows, "rejected": result.rejected.height}


def tell_and_write(args: argparse.Namespace, result: Any) -> None:
    """The notes, the rejected rows and the report of a movement or a study."""
    for note in result.notes:
        tell(args, f"note: {note}")
    if args.rejected:
        books.write(args, books.rejected_in_flags(args, result), args.rejected)
    if args.report:
        lm.report(result, args.report, **books.report_options(args))
