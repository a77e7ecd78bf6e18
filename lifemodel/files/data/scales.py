"""Scales of mortality improvement, by age or by age and calendar year."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.files.data.ages import AGE, ages_of, stands_for_younger
from lifemodel.files.data.measures import YEARS, number_in, year_columns
from lifemodel.files.data.soa import improvement_rates, is_soa_export, soa_document
from lifemodel.sheets.blocks import find_columns
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several, whole_beside
from lifemodel.sheets.grid import read_document
from lifemodel.sheets.headers import key, keys
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE
from lifemodel.sheets.options import FILE_OPTIONS, Options, refuse_unused, to_options
from lifemodel.sheets.units import rates_of

_GRID_OPTIONS = ("column", "columns", "where", "unit")
_CALENDAR_YEAR = keys("year", "calendar year", "année", "année civile", "jaar")


def read_scale(path: Path, given: Mapping[str, object]) -> dict[Any, float]:
    with within(path):
        options = to_options(given, (*FILE_OPTIONS, *_GRID_OPTIONS))
        document = read_document(path, options)
        if isinstance(document, str) or is_soa_export(document):
            refuse_unused(options, _GRID_OPTIONS, "an SOA scale")
            return improvement_rates(soa_document(document, options))
        return _scale(find_columns(document, AGE, options), options)


def _scale(columns: Sequence[Column], options: Options) -> dict[Any, float]:
    """One column by age; a column for each year; or a row for each age and year."""
    axes = [column for column in columns if key(column.header) in _CALENDAR_YEAR]
    chosen = pick([column for column in columns if column not in axes], options.column)
    by_year = [] if axes else year_columns(chosen)
    if len(by_year) > 1:
        years = [number_in(column.header) for column in by_year]
        if len(set(years)) < len(years):
            raise several(by_year, "the scale")
        scale: dict[Any, float] = {}
        for year, column in zip(years, by_year, strict=True):
            scale |= _rates(column, [year] * len(column.rows), columns, options)
        return scale
    if len(chosen) != 1:
        raise several(chosen, "the scale") if chosen else LifemodelError("there is no column of rates.")
    (column,) = chosen
    if key(column.header) in ("q", "qx", "qy", "lx", "ly"):
        raise LifemodelError(f"column '{column.label}' holds a mortality table, not a scale of improvement.")
    if axes:
        return _rates(column, whole_beside(axes[0], column, "year", *YEARS), columns, options)
    return {age: rate for (age, _), rate in _rates(column, [None] * len(column.rows), columns, options).items()}


def _rates(
    column: Column, years: Sequence[int | None], columns: Sequence[Column], options: Options
) -> dict[tuple[int, int | None], float]:
    ages = ages_of(column, may_stand_for_younger=True)
    places = list(zip(ages, years, strict=True))
    refuse_repeats(column, columns, places, "age")
    figures, unit = rates_of(column, options, small=HIGHEST_PLAIN_RATE)
    rates = {place: rate for place, rate in zip(places, figures, strict=True) if not math.isnan(rate)}
    highest = max(rates.values(), key=abs, default=0)
    if abs(highest) >= HIGHEST_PLAIN_RATE:
        fix = 'If the rates are percentages, say unit="percent".' if unit == 1 else "Check the unit."
        raise LifemodelError(f"column '{column.label}' holds an improvement of {100 * highest:g} % a year. {fix}")
    if stands_for_younger(column):
        youngest = min(ages)
        for (age, year), rate in list(rates.items()):
            if age == youngest:
                rates |= {(younger, year): rate for younger in range(youngest)}
    return rates
