"""`lifemodel value`: a book of policies."""

import argparse
import os
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.advice import in_flags
from lifemodel.cli.output import add_format, beside_margins, show, tell
from lifemodel.cli.table import add_reading_flags, given_options
from lifemodel.cli.targets import writing
from lifemodel.errors import LifemodelError, choose
from lifemodel.files.data.policies import usual_headers
from lifemodel.files.results import write_table
from lifemodel.names import find
from lifemodel.profit.shifts import usual_shifts
from lifemodel.sheets.headers import key

if TYPE_CHECKING:
    import polars as pl

_READING = (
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
_SHOWN = 20
_HEADLINES = ("in_force", "premium_due", "reserve", "reserve_held", "best_estimate")


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("value", help="value a file of policies")
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="CSV, Excel, Parquet, or a folder of Parquet files")
    parser.add_argument("--out", metavar="FILE", help="a .parquet, .csv or .xlsx file, or a folder for Parquet parts")
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")
    parser.add_argument("--cash-flows", metavar="FILE", help="write the projected cash flows, and any margins")
    parser.add_argument("--by", action="append", default=[], metavar="COLUMN", help="give totals by this column")
    parser.add_argument("--present-values", action="store_true", help="add each flow's present value")
    parser.add_argument("--claims-only", action="store_true", help="value the claims in payment alone, flow by flow")
    arguments.add_premium_gap(parser)
    arguments.add_projection(parser, required=False)
    parser.add_argument("--hurdle", metavar="RATE", help="add each policy's NPV at this rate, and the book's measures")
    parser.add_argument("--sensitivities", action="store_true", help="move interest, expenses and each transition")
    arguments.add_reserve_held(parser)
    add_book(parser)
    add_format(parser)
    parser.set_defaults(run=run)


def add_book(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the book")
    group.add_argument("--date", help="the valuation date, as 2026-12-31; without it, new business")
    group.add_argument(
        "--products", action="append", default=[], metavar="CODE=PRODUCT", help="what a code in the file means"
    )
    group.add_argument("--guaranteed", action="store_true", help="add each policy's surrender and paid-up values")
    group.add_argument(
        "--roll-accounts", action="store_true", help="roll blank accounts from issue, on the tariff's series"
    )
    group.add_argument("--accept-rejected", action="store_true", help="exit with 0 even if rows are rejected")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument("--threads", type=int, help="by default, one for each core")
    group.add_argument("--batch-size", type=int, metavar="ROWS")
    add_reading_flags(parser, _READING)


def _codes(args: argparse.Namespace) -> dict[Any, str]:
    """By the code in the file, None standing for the rows that have none."""
    codes: dict[Any, str] = arguments.pairs(args.products)
    if args.product != "-":
        codes[None] = args.product
    return codes


def _bases(given: list[str]) -> dict[Any, str]:
    """By product, None standing for all that have no basis of their own."""
    common = [word for word in given if "=" not in word or os.path.exists(word)]
    if len(common) > 1:
        raise LifemodelError("--basis is given twice. For a basis by product, write --basis PRODUCT=FILE for each.")
    bases: dict[Any, str] = arguments.pairs(word for word in given if word not in common)
    if common:
        bases[None] = common[0]
    return bases


def _groups(args: argparse.Namespace) -> list[str]:
    """The columns of --by as the results name them, checked before anything is valued or written."""
    from lifemodel.files.books import open_book

    if not args.by:
        return []
    offered = {code: lm.product(source) for code, source in _codes(args).items()}
    book, _ = open_book(args.policies, offered, given_options(args, _READING))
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
        options["shifts"] = usual_shifts([lm.basis(source) for source in _bases(args.basis or []).values()])
    return options


def valuation(args: argparse.Namespace, policies: str, **options: Any) -> lm.Valuation:
    book = lm.value(
        _codes(args),
        policies,
        basis=_bases(args.basis or []),
        client=args.scheduler,
        **arguments.given(args, "date", "frequency", "order", "threads", "batch_size"),
        **arguments.given(args, "premium_gap", "reserve_held", "guaranteed", "roll_accounts"),
        **given_options(args, _READING),
        **_profit_options(args),
        **options,
    )
    for note in book.notes:
        tell(args, f"note: {note}")
    return book


def answer_for_rejected(args: argparse.Namespace, book: lm.Valuation) -> None:
    if book.rejected.is_empty():
        return
    for row, reason in book.rejected.select("row", "reason").head(_SHOWN).iter_rows():
        tell(args, f"row {row}: {reason}")
    count = f"{book.rejected.height} of {book.rows} rows rejected"
    if not args.accept_rejected:
        raise LifemodelError(f"{count}, and left out of the results. Correct them, or pass --accept-rejected.")
    tell(args, f"{count}.")


def run(args: argparse.Namespace) -> None:
    with writing(tables=[args.out, args.rejected, args.cash_flows], reads=[args.policies]):
        groups = _groups(args)
        book = valuation(
            args, args.policies, **arguments.given(args, "out", "present_values", "claims_only", "csv_style")
        )
        facts = _facts(book)
        tables = _tables(args, book, groups)
        if args.sensitivities:
            tables["sensitivities"] = book.sensitivities
        if args.cash_flows:
            flows = beside_margins(book.cash_flows, book.margins) if book.bases else book.cash_flows
            _write(args, flows, args.cash_flows)
        if args.rejected:
            _write(args, _rejected_in_flags(args, book), args.rejected)
    show(args, book.source, facts, tables)
    answer_for_rejected(args, book)


def _facts(book: lm.Valuation) -> dict[str, Any]:
    totals = book.totals.row(0, named=True)
    facts = {
        "date": book.date or "at issue",
        "rows": book.rows,
        "valued": book.rows - book.rejected.height,
        "rejected": book.rejected.height,
        **{name: totals[name] for name in _HEADLINES if name in totals},
    }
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
    if args.format == "table" and book.policies.height > _SHOWN:
        return {"totals": book.totals, f"first {_SHOWN} policies (--out writes them all)": book.policies.head(_SHOWN)}
    return {"totals": book.totals, "policies": book.policies}


def _rejected_in_flags(args: argparse.Namespace, book: lm.Valuation) -> "pl.DataFrame":
    reasons = book.rejected["reason"]
    with_advice = reasons.filter(reasons.str.contains("[={]")).unique()
    reworded = {reason: in_flags(reason, args) for reason in with_advice}
    return book.rejected.with_columns(reasons.replace(reworded))


def _write(args: argparse.Namespace, table: "pl.DataFrame", path: str) -> None:
    for note in write_table(table, path, args.csv_style):
        tell(args, f"note: {path}: {note}")
