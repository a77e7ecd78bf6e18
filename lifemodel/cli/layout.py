"""`lifemodel layout`: propose a layout file for an extract."""

import argparse
import os

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.output import tell
from lifemodel.cli.table import add_reading_flags, given_options
from lifemodel.cli.targets import writing
from lifemodel.errors import LifemodelError, printable
from lifemodel.files.atomic import write_text
from lifemodel.files.data.policies import POLICY_OPTIONS


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("layout", help="propose a layout file for an extract that comes back every year")
    parser.add_argument("policies", metavar="FILE", help="CSV, Excel, Parquet, or a folder of Parquet files")
    parser.add_argument("--product", metavar="PRODUCT", help="for the rows that name none")
    parser.add_argument(
        "--products", action="append", default=[], metavar="CODE=PRODUCT", help="what a code in the file means"
    )
    parser.add_argument("--out", metavar="FILE", help="a new .toml file; without it, the proposal is printed")
    add_reading_flags(parser, POLICY_OPTIONS)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if not args.out:
        print(_proposal(args), end="")
        return
    if os.path.lexists(args.out):
        raise LifemodelError(
            f"{args.out}: this file exists, and may hold your own choices. Name another, or remove it."
        )
    with writing(toml=[args.out]):
        write_text(args.out, _proposal(args))
    print(f"Wrote {printable(args.out)}. Check it, and settle any line marked TO SETTLE.")


def _proposal(args: argparse.Namespace) -> str:
    from lifemodel.files.books import open_book
    from lifemodel.files.data.layout_proposals import propose_layout

    offered: dict[str | None, lm.Product] = {}
    for code, source in arguments.pairs(args.products).items():
        offered[code] = lm.product(source)
    if args.product not in (None, "-"):
        offered[None] = lm.product(args.product)
    options = given_options(args, POLICY_OPTIONS)
    book, named = open_book(args.policies, offered, options)
    products = {name: product for name, product in named.items() if not isinstance(product, str)}
    for reason in named.values():
        if isinstance(reason, str):
            tell(args, f"note: some rows have no product: {reason}")
    if named and not products:
        raise LifemodelError(f"{book.name}: no row names a known product. Give --product, or --products CODE=PRODUCT.")
    return propose_layout(book, products or offered, options)
