"""Curves given as points: maturities, and discount factors or spot rates."""

import math
import re
from collections.abc import Sequence

from lifemodel.errors import LifemodelError
from lifemodel.files.data.measures import stated_measure
from lifemodel.interest import PointCurve
from lifemodel.sheets.blocks import find_columns
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several, source_note
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import listed, words
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import rates_of, refuse_monthly, unit_note

_MATURITY = (
    r"(?:t|time|temps|terms?|terme|tenor|maturit(?:y|ies|es?)|echeances?|duree|years?|annees?)"
    r"(?: (?:t|en|in|years?|ans|annees|mois|months?))*"
)
# In this order: "taux d'actualisation" is a rate, and "taux forward" is not a spot rate.
_MEASURES = {
    "other": r"\b(?:forwards?|fwd|terme|swaps?|par|pair)\b",
    "rate": r"\b(?:rates?|taux|spot|yields?|rendements?)\b",
    "discount": r"\b(?:discounts?|df|facteurs?|deflateurs?|actualisation)\b",
}


def point_curve(grid: Grid, options: Options) -> tuple[PointCurve, str]:
    """The curve, and how it was read."""
    columns = find_columns(grid, _is_maturity, "t (or maturity, maturité, échéance)", options)
    column, measure = _choose(pick(columns, options.column), options)
    times = _times(column)
    refuse_repeats(column, columns, times, "maturity")
    if measure == "discount":
        refuse_unused(options, ("compounding",), "discount factors")
    else:
        _refuse_other_rates(column, options)
    figures, unit = rates_of(column, options, small=HIGHEST_PLAIN_RATE if measure == "rate" else 1)
    points = sorted(zip(times, figures, column.rows, strict=True))
    while len(points) > 1 and math.isnan(points[-1][1]):
        points.pop()  # a column may stop before its neighbours do
    for t, figure, row in points:
        if math.isnan(figure):
            raise LifemodelError(f"row {row + 1}: there is no figure at t = {t:g}. Fill it in, or remove the row.")
        bare = unit == 1 and options.unit is None and not grid.text(row, column.position).endswith("%")
        if measure == "rate" and bare and abs(figure) > HIGHEST_PLAIN_RATE:
            raise LifemodelError(
                f"row {row + 1}: a rate of {figure:g} means {figure * 100:g} %. If the rates are percentages, say "
                'unit="percent"; if this is meant, unit=1.'
            )
    times, figures = [t for t, _, _ in points], [figure for _, figure, _ in points]
    rules = (options.extrapolation or "none", options.interpolation or "log_linear")
    source = f"{unit_note(unit)} from column '{column.label}'{source_note(column, options)}"
    if measure == "discount":
        return PointCurve(times, figures, *rules), f"discount factors{source}"
    compounding = _compounding(column, options)
    if compounding == "continuous":
        figures = [math.expm1(min(force, 1)) for force in figures]  # a force of 1 or more is refused just below
    return PointCurve.from_rates(times, figures, *rules), f"{compounding} spot rates{source}"


def _is_maturity(header: str) -> bool:
    return bool(re.fullmatch(_MATURITY, " ".join(words(header))))


def _measure(column: Column) -> str | None:
    texts = (" ".join(words(text)) for text in (column.header, column.group))
    return next((name for text in texts for name, pattern in _MEASURES.items() if re.search(pattern, text)), None)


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


def _times(column: Column) -> list[float]:
    in_months = bool({"mois", "month", "months"} & set(words(column.key_header)))
    times = [t / 12 if (unit.startswith("m") if unit else in_months) else t for t, unit in column.key_figures()]
    if min(times) > 1000:
        raise LifemodelError(f"'{column.key_header}' holds dates or calendar years. Give years from the curve's date.")
    return times


def _compounding(column: Column, options: Options) -> str:
    if options.compounding is not None:
        return options.compounding
    if any(word.startswith("continu") for word in words(column.label)):
        return "continuous"
    if any(word.startswith("continu") for word in words(column.titles)):
        raise LifemodelError('the title speaks of continuous rates. State compounding="continuous" or "yearly".')
    return "yearly"
