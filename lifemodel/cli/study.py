"""`lifemodel study`: the moves that happened, against those expected."""

import argparse
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments, books, census
from lifemodel.cli.output import show
from lifemodel.cli.targets import writing


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("study", help="compare a book's deaths, lapses and claims with those expected")
    census.add_period(parser)
    parser.add_argument(
        "--basis", action="append", default=[], metavar="FILE", help="by default the tariff; or PRODUCT=FILE for each"
    )
    parser.add_argument("--opening", metavar="FILE", help="the extract made at the start, if rates read the accounts")
    parser.add_argument("--by", action="append", metavar="COLUMN", help="age, policy_year or a column; repeat it")
    parser.add_argument("--confidence", type=arguments.decimal, metavar="LEVEL", help="of the bounds; 0.95 by default")
    parser.add_argument("--out", metavar="FILE", help="write the table: .parquet, .csv or .xlsx")
    census.add_report_and_book(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    with writing(
        tables=[args.out, args.rejected], reports=[args.report], reads=[args.policies, args.events, args.opening]
    ):
        own = arguments.given(args, "by", "confidence", "opening") | census.options(args)
        study: Any = lm.study(books.codes_of(args), args.policies, basis=books.bases_of(args.basis), **own)
        census.tell_and_write(args, study)
        if args.out:
            books.write(args, study.table, args.out)
    tables = {"table": study.table} if study.by and not args.out else {}
    show(args, study.source, census.facts(study), tables | {"totals": study.totals})
    books.answer_for_rejected(args, study)
