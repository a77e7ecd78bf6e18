"""`lifemodel report`: a document on a contract, a transformation, a profit test or a book."""

import argparse
import os
from collections.abc import Callable
from functools import partial

import lifemodel as lm
from lifemodel.cli import arguments, books, scenario_flags, value
from lifemodel.cli.targets import writing
from lifemodel.errors import LifemodelError, printable
from lifemodel.profit.scenarios import ScenarioProfitTest
from lifemodel.reports.language import LANGUAGES

_DESCRIPTION = """Give NAME=VALUE inputs for a contract, with --at to transform it and --basis to profit-test it.
Give a file of policies in their place for a book."""


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("report", help="write an HTML or Excel report", description=_DESCRIPTION)
    parser.add_argument("product", metavar="PRODUCT", help="a catalogue name, a product file, or a saved contract")
    parser.add_argument("inputs", nargs="*", metavar="NAME=VALUE | POLICIES", help="such as age=50, or policies.xlsx")
    parser.add_argument("--out", required=True, metavar="FILE", help="an .html or .xlsx file")
    parser.add_argument("--language", choices=LANGUAGES, default="en")
    parser.add_argument("--title", metavar="TEXT", help="in place of the product's or the file's name")
    parser.add_argument("--author", metavar="NAME", help="who prepared the report")
    parser.add_argument("--currency", metavar="UNIT", help="such as EUR: it names the unit, and converts nothing")
    arguments.add_premium_gap(parser)
    arguments.add_projection(parser, required=False)
    arguments.add_hurdle(parser)
    arguments.add_reserve_held(parser)
    arguments.add_transformation(parser, required=False)
    value.add_book(parser)
    scenario_flags.add_scenarios(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    files = [word for word in args.inputs if "=" not in word or os.path.exists(word)]
    is_book = len(files) == 1 and (len(args.inputs) == 1 or os.path.exists(files[0]))
    with writing(reports=[args.out], reads=files):
        subject = _book(args, files[0]) if is_book else _contract(args)
        lm.report(subject, args.out, **arguments.given(args, "language", "title", "author", "currency"))
    print(f"Wrote {printable(args.out)}")
    if isinstance(subject, lm.Valuation):
        books.answer_for_rejected(args, subject)


def _contract(args: argparse.Namespace) -> lm.Contract | lm.ProfitTest | ScenarioProfitTest:
    _refuse(args, value.add_book, "goes with a file of policies, given after the product")
    if args.basis is not None and (paths := scenario_flags.scenarios_of(args)):
        return scenario_flags.profit_test(args, arguments.transformed(args), paths)
    if args.basis is not None:
        return arguments.profit_test(args, arguments.transformed(args))
    for add in (arguments.add_hurdle, arguments.add_reserve_held, partial(arguments.add_projection, required=False)):
        _refuse(args, add, "goes with a profit test: add --basis")
    _refuse(args, scenario_flags.add_scenarios, "goes with a profit test: add --basis")
    return arguments.transformed(args)


def _book(args: argparse.Namespace, policies: str) -> lm.Valuation:
    if len(args.inputs) > 1:
        raise LifemodelError(f"a book takes its inputs from the columns of {policies}. Give no NAME=VALUE.")
    add = partial(arguments.add_transformation, required=False)
    _refuse(args, add, "goes with one contract, not with a file of policies")
    return value.valuation(args, policies)


def _refuse(args: argparse.Namespace, add: Callable[[argparse.ArgumentParser], None], why: str) -> None:
    """A flag that would have no effect is refused, not ignored. `add` declares the flags in question."""
    parser = argparse.ArgumentParser()
    add(parser)
    for name, default in vars(parser.parse_args([])).items():
        if getattr(args, name) != default:
            flag = "--reduce, --stabilise or --preset" if name == "preset" else f"--{name.replace('_', '-')}"
            raise LifemodelError(f"{flag} {why}.")
