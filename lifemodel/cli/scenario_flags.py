"""The flags by which a command is given files of scenarios."""

import argparse
import os
import re
from typing import Any

import lifemodel as lm
from lifemodel.cli import arguments
from lifemodel.cli.output import tell
from lifemodel.economy import Scenarios
from lifemodel.errors import LifemodelError
from lifemodel.profit.scenarios import ScenarioProfitTest

_OPTIONS = ("frequency", "values", "series", "sheet", "decimal", "separator", "encoding")


def add_scenarios(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("scenarios")
    group.add_argument(
        "--scenarios", action="append", metavar="FILE", help="a file for all the series; or NAME=FILE for each"
    )
    add_reading(group, prefix="scenario-")


def add_reading(group: Any, prefix: str) -> None:
    """Where the command has a `--frequency` and a `--sheet` of its own, those of the scenarios take a `prefix`."""
    group.add_argument(f"--{prefix}frequency", type=int, metavar="M", help="dates a year")
    group.add_argument(
        f"--{prefix}values", action="append", metavar="KIND", help="levels, returns or factors; or NAME=KIND for each"
    )
    group.add_argument(f"--{prefix}series", action="append", metavar="NAME=WORDS", help="choose a series in the file")
    group.add_argument(f"--{prefix}sheet", metavar="NAME")
    group.add_argument(f"--{prefix}decimal", metavar="MARK")
    group.add_argument(f"--{prefix}separator", metavar="SIGN")
    group.add_argument(f"--{prefix}encoding", metavar="NAME")
    group.add_argument("--antithetic", action="store_true", help="the scenarios come in mirrored pairs")


def scenarios_of(args: argparse.Namespace) -> Scenarios | None:
    """Those of `add_scenarios`, if the command has them and they were given."""
    options = {name: getattr(args, f"scenario_{name}", None) for name in _OPTIONS}
    if not getattr(args, "scenarios", None):
        stray = [f"--scenario-{name}" for name, value in options.items() if value is not None]
        if stray or getattr(args, "antithetic", False):
            raise LifemodelError(f"{(stray or ['--antithetic'])[0]} goes with --scenarios.")
        return None
    try:
        return read_files(args, args.scenarios, options)
    except LifemodelError as error:
        # Its advice must lead to these flags, and not to those of the policies.
        raise LifemodelError(re.sub(rf"\b({'|'.join(_OPTIONS)})=", r"scenario_\1=", str(error))) from None


def profit_test(args: argparse.Namespace, tested: lm.Contract, paths: Scenarios) -> ScenarioProfitTest:
    hurdle = None if args.hurdle is None else arguments.number(args.hurdle, "--hurdle")
    options = arguments.given(args, "frequency", "order", "reserve_held")
    inputs = arguments.basis_inputs(args)
    return lm.profit_test(tested, args.basis, scenarios=paths, hurdle=hurdle, inputs=inputs, **options)


def read_files(args: argparse.Namespace, files: list[str], options: dict[str, Any]) -> Scenarios:
    by_name = {
        "values": _one_or_by_name(options["values"], "values"),
        "series": arguments.pairs(options["series"] or []),
    }
    paths = lm.scenarios(_one_or_by_name(files, "file"), antithetic=args.antithetic, **options | by_name)
    for note in paths.notes:
        tell(args, f"note: {note}")
    return paths


def _one_or_by_name(words: list[str] | None, what: str) -> Any:
    if not words:
        return None
    plain = [word for word in words if "=" not in word or os.path.exists(word)]
    if plain and len(words) > 1:
        raise LifemodelError(f"'{plain[0]}' names no series. With several, write each as NAME={what.upper()}.")
    return plain[0] if plain else arguments.pairs(words)
