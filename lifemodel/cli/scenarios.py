"""`lifemodel scenarios`: generate scenarios, or read a generator's files, and test them."""

import argparse
import os
from typing import TYPE_CHECKING, Any

import numpy as np

import lifemodel as lm
from lifemodel.cli import arguments, scenario_flags
from lifemodel.cli.output import add_format, show, tell
from lifemodel.cli.targets import writing
from lifemodel.economy import MartingaleTest, Scenarios
from lifemodel.errors import LifemodelError
from lifemodel.files.results import write_table
from lifemodel.interest import Curve, FlatCurve

if TYPE_CHECKING:
    import polars as pl

_DESCRIPTION = """With no file, generate Hull-White scenarios fitted to --curve. With files, read them.
Either way, make the martingale test on --curve and on each --index."""
_GENERATING = ("n", "years", "reversion", "volatility")
_READING = ("values", "series", "sheet", "decimal", "separator", "encoding")


def register(commands: arguments.Commands) -> None:
    parser = commands.add_parser("scenarios", help="generate or test economic scenarios", description=_DESCRIPTION)
    parser.add_argument("inputs", nargs="*", metavar="FILE | NAME=FILE", help="a file for all the series, or for each")
    parser.add_argument("--curve", metavar="FILE", help="today's yield curve, or a flat yearly rate")
    parser.add_argument("--extrapolation", metavar="RULE", help="how the curve goes on: flat_forward or flat_spot")
    parser.add_argument(
        "--index", action="append", default=[], metavar="NAME", help="to generate one: NAME=VOLATILITY[:CORRELATION]"
    )
    parser.add_argument("--out", metavar="FILE", help="write them, with a row for each scenario and date")
    generating = parser.add_argument_group("generating")
    generating.add_argument("--n", type=int, help="the number of scenarios")
    generating.add_argument("--years", metavar="T")
    generating.add_argument("--reversion", metavar="A", help="of the short rate, as in 0.05")
    generating.add_argument("--volatility", metavar="S", help="of the short rate, as in 0.01")
    generating.add_argument("--zero-coupon", action="append", metavar="NAME=YEARS", help="add that rate as a series")
    generating.add_argument("--seed", type=int)
    scenario_flags.add_reading(parser.add_argument_group("reading"), prefix="")
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    reads = [word if os.path.exists(word) else word.partition("=")[2] for word in args.inputs]
    with writing(tables=[args.out], reads=[*filter(None, reads), args.curve]):
        curve = _curve(args)
        paths = _read(args) if args.inputs else _generated(args, curve)
        names = [word.partition("=")[0] for word in args.index]
        test = paths.martingale_test(curve, names) if (curve or names) and len(paths) > 2 else None
        for note in write_table(_long(paths), args.out, args.csv_style) if args.out else ():
            tell(args, f"note: {args.out}: {note}")
        if args.out and paths.antithetic:
            tell(args, f"note: {args.out} does not say that its scenarios are in pairs: read it with --antithetic too")
    facts: dict[str, Any] = {"scenarios": len(paths), "series": ", ".join(paths), "years": float(paths.times[-1])}
    if test is None:
        show(args, paths.source, facts, {})
        return
    facts["martingale_test"] = "passed" if test.passed else "failed"
    table = _worst(test) if args.format == "table" else test.table
    show(args, paths.source, facts, {"furthest from 1" if args.format == "table" else "ratios": table})


def _curve(args: argparse.Namespace) -> Curve | None:
    if args.curve is None:
        return None
    if os.path.exists(args.curve) or any(letter.isalpha() for letter in args.curve):
        return lm.curve(args.curve, **arguments.given(args, "extrapolation"))
    return FlatCurve(arguments.number(args.curve, "--curve"))


def _read(args: argparse.Namespace) -> Scenarios:
    _refuse(args, (*_GENERATING, "zero_coupon", "seed"), "generates scenarios, and does not go with files of them")
    if stated := [word for word in args.index if "=" in word]:
        raise LifemodelError(f"--index {stated[0]}: with files, give the name of the series alone.")
    return scenario_flags.read_files(
        args, args.inputs, {name: getattr(args, name) for name in ("frequency", *_READING)}
    )


def _generated(args: argparse.Namespace, curve: Curve | None) -> Scenarios:
    _refuse(args, _READING, "goes with files of scenarios")
    missing = [f"--{name}" for name in ("curve", *_GENERATING) if getattr(args, name) is None]
    if missing or curve is None:
        raise LifemodelError(f"give files of scenarios or, to generate some, {', '.join(missing)}.")
    if bare := [word for word in args.index if "=" not in word]:
        raise LifemodelError(f"--index {bare[0]}: give its volatility, as in {bare[0]}=0.2, or {bare[0]}=0.2:0.3.")
    indices = {}
    for name, text in arguments.pairs(args.index).items():
        volatility, _, correlation = text.partition(":")
        indices[name] = {
            "volatility": arguments.number(volatility, f"--index {name}"),
            "correlation": arguments.number(correlation or "0", f"--index {name}"),
        }
    maturities = arguments.pairs(args.zero_coupon or [])
    return lm.economy.hull_white(
        curve,
        n=args.n,
        years=arguments.number(args.years, "--years"),
        reversion=arguments.number(args.reversion, "--reversion"),
        volatility=arguments.number(args.volatility, "--volatility"),
        indices=indices,
        zero_coupons={name: arguments.number(years, f"--zero-coupon {name}") for name, years in maturities.items()},
        antithetic=args.antithetic,
        **arguments.given(args, "frequency", "seed"),
    )


def _refuse(args: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    for name in arguments.given(args, *names):
        raise LifemodelError(f"--{name.replace('_', '-')} {why}.")


def _long(paths: Scenarios) -> "pl.DataFrame":
    import polars as pl

    keys = {"scenario": np.arange(1, len(paths) + 1).repeat(len(paths.times)), "t": np.tile(paths.times, len(paths))}
    if taken := [name for name in paths if name in keys]:
        raise LifemodelError(f"a series named '{taken[0]}' cannot be written beside the column of that name.")
    return pl.DataFrame(keys | {name: paths[name].ravel() for name in paths})


def _worst(test: MartingaleTest) -> "pl.DataFrame":
    """For each series, the date whose ratio is the most standard errors from 1."""
    import polars as pl

    gaps = test.table.with_columns(errors=((pl.col("ratio") - 1).abs() / pl.col("standard_error")).fill_nan(0))
    worst = gaps.group_by("series", maintain_order=True).agg(pl.all().get(pl.col("errors").arg_max()))
    return worst.rename({"errors": "standard_errors"}).with_columns(limit=test.limit)
