"""`lifemodel solvency`: the best estimate, the SCR and the risk margin of a book."""

import argparse
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.cli import arguments, books
from lifemodel.cli.output import add_format, show, tell
from lifemodel.cli.targets import writing
from lifemodel.closing.solvency.result import LEFT_OUT
from lifemodel.errors import LifemodelError

if TYPE_CHECKING:
    import polars as pl


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("solvency", help="Solvency II for a file of policies: life and SLT health risks")
    parser.add_argument("product", metavar="PRODUCT", help="for the rows that name none; - if all do")
    parser.add_argument("policies", metavar="POLICIES", help="CSV, Excel, Parquet, or a folder of Parquet files")
    parser.add_argument("--date", required=True, help="the valuation date, as 2026-12-31")
    parser.add_argument(
        "--basis", required=True, action="append", metavar="FILE", help="a second-order basis; or PRODUCT=FILE for each"
    )
    parser.add_argument("--rules", metavar="YEAR", help="2016 or 2027; by default those in force on the date")
    parser.add_argument(
        "--group-pensions", action="append", metavar="PRODUCT", help="a product whose mass lapse is 70 %%; repeat it"
    )
    parser.add_argument("--scr-only", action="store_true", help="leave out the risk margin and the interest shocks")
    parser.add_argument("--out", metavar="FILE", help="write each policy's figures: .parquet, .csv or .xlsx")
    parser.add_argument("--rejected", metavar="FILE", help="write the rejected rows, with their reasons")
    arguments.add_premium_gap(parser)
    books.add_report(parser)
    books.add_book(parser)
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    for_report = books.report_options(args)
    if args.scr_only and args.report:
        raise LifemodelError("a report holds the risk margin and the interest shocks: leave out --scr-only.")
    with writing(tables=[args.out, args.rejected], reports=[args.report], reads=[args.policies]):
        capital = lm.solvency(
            books.codes_of(args),
            args.policies,
            basis=books.bases_of(args.basis),
            **arguments.given(args, "date", "rules", "group_pensions", "premium_gap", "out", "csv_style"),
            **books.book_options(args),
        )
        for note in (*capital.notes, LEFT_OUT):
            tell(args, f"note: {note}")
        facts, tables = _facts(capital), _tables(capital)
        if not args.scr_only:
            try:
                facts["risk_margin"], tables["interest"] = capital.risk_margin, capital.interest
            except LifemodelError as error:
                raise LifemodelError(f"{error} For the SCR alone, pass --scr-only.") from None
        if args.rejected:
            books.write(args, books.rejected_in_flags(args, capital.valuation), args.rejected)
        if args.report:
            lm.report(capital, args.report, **for_report)
    show(args, capital.source, facts, tables)
    books.answer_for_rejected(args, capital.valuation)


def _facts(capital: lm.Solvency) -> dict[str, Any]:
    return {
        "date": capital.date,
        "rules": capital.rules,
        "rows": capital.rows,
        "valued": capital.rows - capital.rejected.height,
        "rejected": capital.rejected.height,
        "best_estimate": capital.best_estimate,
        "scr": capital.scr,
    }


def _tables(capital: lm.Solvency) -> dict[str, "pl.DataFrame"]:
    """CSV holds only the first, so with health products that one has the risks of both modules."""
    import polars as pl

    if not any(product.module == "health" for product in capital.valuation.products):
        return {"risks": capital.risks}
    life = capital.risks.select(pl.lit("life").alias("module"), pl.all())
    health = capital.health.select(pl.lit("health").alias("module"), pl.all())
    return {"risks": pl.concat([life, health]), "modules": capital.modules}
