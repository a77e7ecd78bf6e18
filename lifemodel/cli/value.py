"""`lifemodel value`: a book of policies."""

import argparse
import os
import sys
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.cli.table import add_reading_flags, given_options
from lifemodel.errors import LifemodelError, choose
from lifemodel.files.data.policies import usual_headers
from lifemodel.files.results import check_apart, check_results, write_table
from lifemodel.names import find
from lifemodel.reports.terminal import as_text
from lifemodel.sheets.headers import key

_READING = ("columns", "words", "sheet", "header_row", "decimal", "dates", "separator", "encoding")
_SHOWN = 20


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("value", help="value a file of policies")
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="CSV, Excel, Parquet, or a folder of Parquet files")
    parser.add_argument("--out", metavar="FILE", help="a .parquet, .csv or .xlsx file, or a folder for Parquet parts")
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")
    parser.add_argument("--cash-flows", metavar="FILE", help="write the projected cash flows, and any margins")
    parser.add_argument("--by", action="append", default=[], metavar="COLUMN", help="give totals by this column")
    parser.add_argument("--present-values", action="store_true", help="add each flow's present value")
    arguments.add_projection(parser, required=False)
    add_book(parser)
    add_format(parser)
    parser.set_defaults(run=run)


def add_book(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the book")
    group.add_argument("--date", help="the valuation date, as 2026-12-31; without it, new business")
    group.add_argument(
        "--products", action="append", default=[], metavar="CODE=PRODUCT", help="what a code in the file means"
    )
    group.add_argument("--accept-rejected", action="store_true", help="exit with 0 even if rows are rejected")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--threads", type=int, help="by default, one for each core")
    group.add_argument("--batch-size", type=int, metavar="ROWS")
    add_reading_flags(parser, _READING)


def _codes(args: argparse.Namespace) -> dict[Any, str]:
    return {**arguments.pairs(args.products), **({} if args.product == "-" else {None: args.product})}


def _bases(given: list[str]) -> dict[Any, str]:
    """By product, None standing for all that have no basis of their own."""
    common = [word for word in given if "=" not in word or os.path.exists(word)]
    if len(common) > 1:
        raise LifemodelError("--basis is given twice. For a basis by product, write --basis PRODUCT=FILE for each.")
    return {**arguments.pairs(word for word in given if word not in common), **({None: common[0]} if common else {})}


def _groups(args: argparse.Namespace) -> list[str]:
    """The columns of --by as the results name them, checked before anything is valued or written."""
    from lifemodel.files.books import open_book

    if not args.by:
        return []
    offered = {code: lm.product(source) for code, source in _codes(args).items()}
    options = given_options(args, _READING)
    names = [*open_book(args.policies, offered, options)[0].columns, "premium", *["status", "t"] * bool(args.date)]
    headers = {key(header): name for name in names for header in usual_headers(name)}
    headers |= {key(header): name for name, header in options.get("columns", {}).items() if header}
    return [choose(find(by, names) or headers.get(key(by), by), names, "column") for by in args.by]


def valuation(args: argparse.Namespace, policies: str, **options: Any) -> lm.Valuation:
    options |= {name: getattr(args, name) for name in ("date", "frequency", "order", "threads", "batch_size")}
    book = lm.value(
        _codes(args),
        policies,
        basis=_bases(args.basis or []),
        client=args.scheduler,
        **options,
        **given_options(args, _READING),
    )
    for note in book.notes:
        print(f"note: {as_text(note)}", file=sys.stderr)
    return book


def answer_for_rejected(args: argparse.Namespace, book: lm.Valuation) -> None:
    for row, reason in book.rejected.select("row", "reason").head(_SHOWN).iter_rows():
        print(f"row {row}: {as_text(reason)}", file=sys.stderr)
    count = f"{book.rejected.height} of {book.rows} rows rejected"
    if book.rejected.height and not args.accept_rejected:
        raise LifemodelError(f"{count}, and left out of the results. Correct them, or pass --accept-rejected.")
    if book.rejected.height:
        print(f"{count}.", file=sys.stderr)


def run(args: argparse.Namespace) -> None:
    check_apart(args.policies, args.out, args.rejected, args.cash_flows)
    for path in filter(None, (args.rejected, args.cash_flows)):
        check_results(path)
    groups = _groups(args)
    book = valuation(args, args.policies, out=args.out, present_values=args.present_values)
    tables = {"totals": book.totals_by(*groups)}
    if not args.out and not args.by:
        tables = tables | {"policies": book.policies} if args.format != "csv" else {"policies": book.policies}
        if args.format == "table" and book.policies.height > _SHOWN:
            tables[f"first {_SHOWN} policies (--out writes them all)"] = tables.pop("policies").head(_SHOWN)
    if args.cash_flows:
        margins = book.margins.drop("t").rename(lambda name: f"margin: {name}").get_columns() if book.bases else []
        write_table(book.cash_flows.hstack(margins), args.cash_flows)
    if args.rejected:
        write_table(book.rejected, args.rejected)
    facts = {
        "date": book.date or "at issue",
        "rows": book.rows,
        "valued": book.rows - book.rejected.height,
        "rejected": book.rejected.height,
    }
    show(args, book.source, facts, tables)
    answer_for_rejected(args, book)
