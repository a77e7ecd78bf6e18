"""`lifemodel report`: a document on a contract, a transformation, a profit test or a book."""

import argparse
import os
from collections.abc import Callable

import lifemodel as lm
from lifemodel.cli import arguments, value
from lifemodel.errors import LifemodelError
from lifemodel.reports.language import LANGUAGES
from lifemodel.reports.target import check_target
from lifemodel.reports.terminal import as_text

_DESCRIPTION = """Give NAME=VALUE inputs for a contract, with --at to transform it and --basis to profit-test it.
Give a file of policies in their place for a book."""


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("report", help="write an HTML or Excel report", description=_DESCRIPTION)
    parser.add_argument("product", metavar="PRODUCT", help="a catalogue name, a product file, or a saved contract")
    parser.add_argument("inputs", nargs="*", metavar="NAME=VALUE | POLICIES", help="such as age=50, or policies.xlsx")
    parser.add_argument("--out", required=True, metavar="FILE", help="an .html or .xlsx file")
    parser.add_argument("--language", choices=LANGUAGES, default="en")
    arguments.add_projection(parser, required=False)
    arguments.add_hurdle(parser)
    arguments.add_transformation(parser, required=False)
    value.add_book(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    files = [word for word in args.inputs if "=" not in word or os.path.exists(word)]
    check_target(args.out, *files)
    if len(files) == 1 and (len(args.inputs) == 1 or os.path.exists(files[0])):
        _book(args, files[0])
    else:
        _contract(args)


def _contract(args: argparse.Namespace) -> None:
    _refuse(args, value.add_book, "goes with a file of policies, given after the product")
    if args.basis is None:
        for add in (arguments.add_hurdle, lambda parser: arguments.add_projection(parser, required=False)):
            _refuse(args, add, "goes with a profit test: add --basis")
    contract = arguments.transformed(args)
    _write(args, contract if args.basis is None else arguments.profit_test(args, contract))


def _book(args: argparse.Namespace, policies: str) -> None:
    if len(args.inputs) > 1:
        raise LifemodelError(f"a book takes its inputs from the columns of {policies}. Give no NAME=VALUE.")
    for add in (arguments.add_hurdle, lambda parser: arguments.add_transformation(parser, required=False)):
        _refuse(args, add, "goes with one contract, not with a file of policies")
    book = value.valuation(args, policies)
    _write(args, book)
    value.answer_for_rejected(args, book)


def _write(args: argparse.Namespace, subject: lm.Contract | lm.ProfitTest | lm.Valuation) -> None:
    lm.report(subject, args.out, language=args.language)
    print(f"Wrote {as_text(args.out)}")


def _refuse(args: argparse.Namespace, add: Callable[[argparse.ArgumentParser], None], why: str) -> None:
    """A flag that would have no effect is refused, not ignored."""
    parser = argparse.ArgumentParser()
    add(parser)
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            flag = "--reduce, --stabilise or --preset" if name == "preset" else f"--{name.replace('_', '-')}"
            raise LifemodelError(f"{flag} {why}.")
