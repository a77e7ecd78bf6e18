"""A series, from a file of times and values."""

import math
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.model.accounts import Series
from lifemodel.sheets.blocks import find_columns
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several
from lifemodel.sheets.grid import read_document
from lifemodel.sheets.headers import key, keys
from lifemodel.sheets.keys import PER_YEAR, Axis
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE
from lifemodel.sheets.options import FILE_OPTIONS, to_options, to_path
from lifemodel.sheets.units import rates_of

_OPTIONS = (*FILE_OPTIONS, "column", "columns", "where", "unit")
_HEADERS = keys("t", "time", "temps", "year", "years", "année", "années")
_TIME = Axis(("t",), "t", (lambda text: key(text) in _HEADERS,))
# A month is written 0.083 or 0.0833, and must not fall on the wrong side of a period's end.
_ROUNDING = 0.0006


def load_series(source: str | Path, *, base: Path | None = None, **given: Any) -> Series:
    path = to_path(source, base)
    with within(path):
        options = to_options(given, _OPTIONS)
        grid = read_document(path, options)
        if isinstance(grid, str):
            raise LifemodelError("this is XML or a web page. Open it in a spreadsheet and save it as xlsx or CSV.")
        columns = find_columns(grid, _TIME, options)
        chosen = pick(columns, options.column)
        if len(chosen) > 1:
            raise several(chosen, "the series")
        (column,) = chosen
        times = _times(column)
        refuse_repeats(column, columns, times, "time")
        values, _ = rates_of(column, options, small=HIGHEST_PLAIN_RATE)
        for row, value in zip(column.rows, values, strict=True):
            if math.isnan(value):
                raise LifemodelError(f"{grid.place(row)}, {column.name}: the value is blank. Give it, or drop the row.")
        return Series(*zip(*sorted(zip(times, values, strict=True)), strict=True))


def _times(column: Column) -> list[float]:
    """In years."""
    times = [figure / PER_YEAR[written.unit or "year"] for figure, written in column.key_figures()]
    on_months = [round(12 * t) / 12 for t in times]
    all_on_months = all(abs(t - month) < _ROUNDING for t, month in zip(times, on_months, strict=True))
    return on_months if all_on_months else times
