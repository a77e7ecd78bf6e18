"""`lifemodel curve`: show a curve, or fit one to the prices of bonds."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lifemodel.cli.arguments import decimal
from lifemodel.cli.output import add_format, show
from lifemodel.cli.saving import save
from lifemodel.cli.table import FILE_FLAGS, add_reading_flags, given_options
from lifemodel.errors import LifemodelError

if TYPE_CHECKING:
    import polars as pl

    from lifemodel.interest import Curve

_POINT_FLAGS = ("column", "values", "per", "compounding", "interpolation")
_BOND_FLAGS = ("dates", "header_row")
_FIT_FLAGS = ("breaks", "long_force", "ufr", "alpha", "convergence")
_USUAL_TERMS = (0.5, *range(1, 11), 15, 20, 25, 30, 40, 50, 60, 80, 100)


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = commands.add_parser("curve", help="show a yield curve, or fit one to bond prices")
    parser.add_argument("file", type=Path, help="a curve; or with --fit, bonds and their prices")
    parser.add_argument("--at", type=decimal, nargs="+", metavar="T", help="the terms to show, in years")
    parser.add_argument("--out", type=Path, metavar="FILE.toml", help="save the curve, for use in a basis")
    fitting = parser.add_argument_group("fitting")
    fitting.add_argument(
        "--fit",
        metavar="METHOD",
        help="matrix, bootstrap, cubic_spline, exponential_spline, nelson_siegel, svensson or smith_wilson",
    )
    fitting.add_argument("--settlement", metavar="YYYY-MM-DD", help="the date of the prices, and so of the curve")
    fitting.add_argument("--breaks", type=decimal, nargs="+", metavar="T", help="where a spline's pieces join")
    fitting.add_argument("--long-force", type=decimal, help="the exponential spline's long-term force of interest")
    fitting.add_argument("--ufr", type=decimal, help="Smith-Wilson's ultimate forward rate, such as 0.033")
    fitting.add_argument("--alpha", type=decimal, help="Smith-Wilson's speed of convergence")
    fitting.add_argument("--convergence", type=decimal, metavar="T", help="or the term by which it must have converged")
    add_reading_flags(parser, (*FILE_FLAGS, *_POINT_FLAGS, *_BOND_FLAGS, "extrapolation"))
    add_format(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from lifemodel.files.curve_toml import curve_to_data

    if args.out is not None and args.out.suffix.lower() != ".toml":
        raise LifemodelError(f"a curve is saved as TOML: write --out {args.out.stem}.toml.")
    curve, facts, tables = _read(args) if args.fit is None else _fitted(args)
    # Parameters are facts; points are in the table.
    facts |= {name: value for name, value in curve_to_data(curve).items() if isinstance(value, str | float)}
    tables = {"curve": _points(curve, args.at), **tables}
    if args.out is not None:
        save(curve, args.out)
        facts["saved"] = str(args.out)
    show(args, args.file.name, facts, tables)


def _read(args: argparse.Namespace) -> tuple["Curve", dict[str, Any], dict[str, "pl.DataFrame"]]:
    from lifemodel.files.data.curves import read_curve

    _refuse(args, (*_BOND_FLAGS, *_FIT_FLAGS, "settlement"), "is for a file of bonds: add --fit METHOD")
    curve, how = read_curve(args.file, given_options(args, (*FILE_FLAGS, *_POINT_FLAGS, "extrapolation")))
    return curve, {"read": how}, {}


def _fitted(args: argparse.Namespace) -> tuple["Curve", dict[str, Any], dict[str, "pl.DataFrame"]]:
    from lifemodel.files.data.bonds import load_bonds

    _refuse(args, _POINT_FLAGS, "does not apply to a file of bonds")
    quotes = load_bonds(args.file, **given_options(args, (*FILE_FLAGS, *_BOND_FLAGS, "settlement")))
    fit = quotes.fit(args.fit, **given_options(args, (*_FIT_FLAGS, "extrapolation")))
    dated = {"settlement": quotes.settlement.isoformat()} if quotes.settlement else {}
    facts = {
        "read": "; ".join(quotes.notes),
        "bonds": len(quotes.bonds),
        **dated,
        "method": fit.method,
        "rmse": fit.rmse,
    }
    return fit.curve, facts, {"residuals": fit.residuals}


def _refuse(args: argparse.Namespace, names: tuple[str, ...], cause: str) -> None:
    for name in given_options(args, names):
        raise LifemodelError(f"--{name.replace('_', '-')} {cause}.")


def _points(curve: "Curve", terms: list[float] | None) -> "pl.DataFrame":
    import numpy as np
    import polars as pl

    from lifemodel.interest import PointCurve

    if terms is None and isinstance(curve, PointCurve):
        terms = list(curve.times)
    t = np.array(terms or sorted({min(term, curve.horizon) for term in _USUAL_TERMS}), dtype=np.float64)
    return pl.DataFrame({"t": t, "discount": curve.discount(t), "rate": curve.spot(t)})
