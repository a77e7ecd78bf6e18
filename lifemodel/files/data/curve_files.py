"""Curves given as points: maturities, and discount factors or spot rates."""

import math
import re
from collections.abc import Sequence

from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.files.data.eiopa import eiopa_rates
from lifemodel.files.data.maturities import MATURITY, maturities_of
from lifemodel.files.data.measures import stated_measure
from lifemodel.interest import PointCurve
from lifemodel.sheets.blocks import find_columns
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several, source_note
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import listed, words
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import rates_of, refuse_monthly, unit_note

# In this order: "taux d'actualisation" is a rate, and "taux forward" is not a spot rate.
_MEASURES = {
    "other": r"\b(?:forwards?|fwd|terme|swaps?|par|pair)\b",
    "rate": r"\b(?:rates?|taux|spot|yields?|rendements?)\b",
    "discount": r"\b(?:discounts?|df|facteurs?|deflateurs?|actualisation)\b",
}


def point_curve(grid: Grid, options: Options, name: str) -> tuple[PointCurve, str]:
    """The curve, and how it was read."""
    if (published := eiopa_rates(grid)) is not None:
        grid, options = published, evolve(options, values=options.values or "rate")
    columns = find_columns(grid, MATURITY, options)
    column, measure = _choose(pick(columns, options.column), options)
    times, time_unit = maturities_of(column, options)
    refuse_repeats(column, columns, times, "maturity")
    if measure == "discount":
        refuse_unused(options, ("compounding",), "discount factors")
    else:
        _refuse_other_rates(column, options)
    figures, unit = rates_of(column, options, small=HIGHEST_PLAIN_RATE if measure == "rate" else 1)
    if measure == "rate" and unit == 1 and options.unit is None:
        _refuse_likely_percentages(column, figures)
    times, figures = _in_order(column, times, figures)
    rules = (options.extrapolation or "none", options.interpolation or "log_linear")
    if measure == "discount":
        curve, what = PointCurve(times, figures, *rules), "discount factors"
    else:
        compounding = _compounding(column, options)
        if compounding == "continuous":
            figures = [math.expm1(min(force, 1)) for force in figures]  # a force of 1 or more is refused just below
        curve, what = PointCurve.from_rates(times, figures, *rules), f"{compounding} spot rates"
    how = f"{what}{unit_note(unit)} from {column.name}{source_note(column, options)}"
    if time_unit != "year":
        how += f", with maturities in {time_unit}s"
    return evolve(curve, source=_source(name, column, options)), how


def _source(name: str, column: Column, options: Options) -> str:
    """The file's name, with what was chosen in it: "rates.xlsx [December, France]"."""
    chosen = [str(value) for value in options.where.values()]
    if options.sheet is not None:
        chosen.insert(0, str(column.grid.sheet))
    if options.column is not None:
        chosen.append(column.label or str(options.column))
    return f"{name} [{', '.join(chosen)}]" if chosen else name


def _refuse_likely_percentages(column: Column, rates: list[float]) -> None:
    for row, text, rate in zip(column.rows, column.texts, rates, strict=True):
        if abs(rate) > HIGHEST_PLAIN_RATE and not text.endswith("%"):
            raise LifemodelError(
                f"{column.grid.place(row)}: a rate of {rate:g} means {rate * 100:g} %. If the rates are percentages, "
                'say unit="percent"; if this is meant, unit=1.'
            )


def _in_order(column: Column, times: list[float], figures: list[float]) -> tuple[list[float], list[float]]:
    """The points by maturity. A column may stop before its neighbours do, but may have no gap."""
    points = sorted(zip(times, figures, column.rows, strict=True))
    while len(points) > 1 and math.isnan(points[-1][1]):
        points.pop()
    for t, figure, row in points:
        if math.isnan(figure):
            raise LifemodelError(
                f"{column.grid.place(row)}: there is no figure at t = {t:g}. "
                f"Fill it in, or remove the {column.grid.row_word}."
            )
    return [t for t, _, _ in points], [figure for _, figure, _ in points]


def _measure(column: Column) -> str | None:
    for text in (column.header, column.group):
        for measure, pattern in _MEASURES.items():
            if re.search(pattern, " ".join(words(text))):
                return measure
    return None


def _choose(columns: Sequence[Column], options: Options) -> tuple[Column, str]:
    stated = stated_measure(options, ("rate", "discount"))
    named = [column for column in columns if _measure(column) in ([stated] if stated else ["rate", "discount"])]
    if len(named or columns) > 1 and (named or stated):
        raise several(named or columns, "the curve")
    measure = stated or (_measure(named[0]) if named else None)
    if measure is None:
        raise LifemodelError(
            f"no column is headed as spot rates or discount factors: found {listed([c.label for c in columns])}. "
            'Name one with column=, and say what it is with values="rate" or values="discount".'
        )
    return (named or columns)[0], measure


def _refuse_other_rates(column: Column, options: Options) -> None:
    refuse_monthly(column, options)
    title = " ".join(words(column.titles))
    named = re.search(r"\b(?:spot|zero|zc)\b", f"{title} {' '.join(words(column.label))}")
    # An ultimate forward rate is a parameter of a spot curve.
    if options.values is None and not named and re.search(r"(?<!ultimate )\b(?:forwards?|fwd)\b(?! ultime)", title):
        raise LifemodelError('the title speaks of forward rates. If the column holds spot rates, say values="rate".')


def _compounding(column: Column, options: Options) -> str:
    if options.compounding is not None:
        return options.compounding
    if any(word.startswith("continu") for word in words(column.label)):
        return "continuous"
    if any(word.startswith("continu") for word in words(column.titles)):
        raise LifemodelError('the title speaks of continuous rates. State compounding="continuous" or "yearly".')
    return "yearly"
