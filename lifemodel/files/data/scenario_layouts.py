"""What the cells of a file of scenarios mean: which series, which scenario and which date each figure is of.

A *wide* file has a column for each date, after any that number the scenario or name the series. A *long* file has a
column of dates, and one of figures for each series, or a single one beside columns that name the series.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from lifemodel.codegen.expr import Floats
from lifemodel.errors import LifemodelError
from lifemodel.files.data.scenario_sheets import Cells
from lifemodel.sheets.headers import key, keys, words
from lifemodel.sheets.numbers import to_number

Rows = NDArray[np.intp]

_SCENARIO = re.compile(
    r"(?:no?|num|numero|id)?(?:scenarios?|scen|simulations?|simu?|trials?|paths?|trajectoires?|tirages?)"
    r"(?:id|no|num|number|numero)?|id|no"
)
_YEARS, _MONTHS = keys("year", "years", "année", "années", "an"), keys("month", "months", "mois")
_TIME = _YEARS | _MONTHS | keys("t", "time", "temps", "date", "step", "time step", "pas", "period", "période")
_VALUE = keys("value", "valeur", "level", "niveau")
# As in "0", "0.25", "t=3", "Annee0" or "Month 12".
_DATE_HEADER = re.compile(r"([^\W\d_]*)[ _=.]*([0-9]+(?:[.,][0-9]+)?)")
_COUNTERS = keys("V", "col", "column", "colonne")  # what R and spreadsheets put over columns that have no name
_FIRST_CALENDAR_YEAR = 1900


@frozen(eq=False)
class Paths:
    figures: Floats  # a row for each scenario, a column for each date
    ids: tuple[str, ...] | None  # of the scenarios, if the file numbers them
    first_date: int | None  # 0 or 1, if the file says


@frozen(eq=False)
class Found:
    """A series of the file. It is read only if it is wanted, so that the others may have gaps."""

    label: str  # "" where the file names no series
    read: Callable[[], Paths]


@frozen
class Layout:
    series: list[Found]
    how: str


def layout_of(cells: Cells, frequency: int, *, one_series: bool) -> Layout:
    """`one_series` says that the user gave this file for a single series."""
    if not _has_header(cells, frequency):
        return _bare(cells)
    headers, body = cells.row_of_texts(0), cells.below_first_row()
    if not len(body.rows):
        raise LifemodelError("there is no row under the header.")
    ids = next((place for place, header in enumerate(headers) if _SCENARIO.fullmatch(key(header))), None)
    if ids is None and not headers[0]:
        ids = 0
    dated = [place for place, header in enumerate(headers) if _DATE_HEADER.fullmatch(header)]
    time = next((place for place, header in enumerate(headers) if key(header) in _TIME), None)
    if time is not None:
        return _long(body, headers, ids, time, frequency, one_series=one_series)
    if len(dated) < 2 or dated != list(range(dated[0], len(headers))):
        raise LifemodelError(
            f"row {cells.rows[0]}: the dates cannot be found. Head the last columns 0, 1, 2..., or give a column 't'."
        )
    if ids is None and dated[0] > 0 and _counts_scenarios(np.unique(body.numbers[:, 0])):
        ids = 0
    return _wide(body, headers, ids, dated, frequency)


def _has_header(cells: Cells, frequency: int) -> bool:
    """A first row of numbers alone is a header if it counts the dates."""
    first = cells.numbers[0]
    if np.isnan(first).any():
        is_text = np.isnan(first) & (np.array(cells.row_of_texts(0)) != "")
        return bool(is_text[0] or is_text.sum() > 1 or _counts_dates(first[1:], frequency))
    return len(cells.rows) > 1 and _counts_dates(first, frequency)


def _counts_dates(row: Floats, frequency: int) -> bool:
    steps = np.diff(row)
    if not len(steps) or not (row[0] in (0, 1) or row[0] >= _FIRST_CALENDAR_YEAR or abs(row[0] * frequency - 1) < 0.05):
        return False
    in_years = row[0] < 1 and np.allclose(steps * frequency, 1, atol=0.05)
    return bool(in_years or (steps[0] in (1, 3, 6, 12) and (steps == steps[0]).all()))


def _counts_scenarios(numbers: Floats) -> bool:
    return len(numbers) > 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def _bare(cells: Cells) -> Layout:
    """No header: a row for each scenario, which its first cell may number."""
    numbered = _counts_scenarios(cells.numbers[:, 0])
    dates = list(range(1 if numbered else 0, cells.texts.width))
    paths = Paths(cells.figures(dates), None, None)
    return Layout([Found("", lambda: paths)], "a row for each scenario" + (", after its number" if numbered else ""))


def _wide(body: Cells, headers: list[str], ids: int | None, dated: list[int], frequency: int) -> Layout:
    parts = [_DATE_HEADER.findall(headers[place])[0] for place in dated]
    unit = key(parts[0][0])
    dates = np.array([to_number(number.replace(",", "."), ".") for _, number in parts], np.float64)
    first_date = _first_date(dates, unit, frequency)
    if unit in _COUNTERS:
        first_date = None

    def read(rows: Rows) -> Paths:
        if ids is None:
            return Paths(body.figures(dated, rows), None, first_date)
        names, scenario = _scenarios(body, ids, rows)
        _refuse_repeats(body, rows, scenario, "this scenario")
        return Paths(body.figures(dated, rows[np.argsort(scenario)]), names, first_date)

    labels = [place for place in range(dated[0]) if place != ids]
    series = [Found(label, partial(read, rows)) for label, rows in _by_label(body, labels)]
    return Layout(series, "a row for each scenario")


def _long(body: Cells, headers: list[str], ids: int | None, time: int, frequency: int, *, one_series: bool) -> Layout:
    others = [place for place in range(len(headers)) if place not in (ids, time)]
    values = [place for place in others if key(headers[place]) in _VALUE]
    values = values or [place for place in others if not np.isnan(body.numbers[:, place]).all()]
    if not values:
        raise LifemodelError("there is no column of figures beside the dates.")

    def read(columns: list[int], rows: Rows) -> Paths:
        dates, date = np.unique(body.figures([time], rows)[:, 0], return_inverse=True)
        first_date = _first_date(dates, key(headers[time]), frequency)
        names, scenario = (None, np.zeros(len(rows), np.intp)) if ids is None else _scenarios(body, ids, rows)
        _refuse_repeats(body, rows, scenario * len(dates) + date, "this scenario and date")
        figures = np.full((scenario.max() + 1, len(dates), len(columns)), np.nan)
        figures[scenario, date] = body.figures(columns, rows)
        if names and np.isnan(figures).any():
            lacking, when, _ = np.argwhere(np.isnan(figures))[0]
            raise LifemodelError(f"scenario {names[lacking]} has no row for {headers[time]} = {dates[when]:g}.")
        return Paths(figures[..., 0] if len(columns) == 1 else figures[0].T, names, first_date)

    groups = list(_by_label(body, [place for place in others if place not in values]))
    numbered = all(_DATE_HEADER.fullmatch(headers[place]) for place in values)
    if ids is None and len(values) > 1 and one_series and numbered:
        return Layout([Found(label, partial(read, values, rows)) for label, rows in groups], "a row for each date")
    series = []
    for label, rows in groups:
        for place in values:
            header = "" if key(headers[place]) in _VALUE else headers[place]
            series.append(Found(f"{label} {header}".strip(), partial(read, [place], rows)))
    return Layout(series, "a row for each scenario and date")


def _by_label(body: Cells, columns: list[int]) -> Iterator[tuple[str, Rows]]:
    """The rows of each series, which is named by the cells of these columns."""
    if not columns:
        yield "", np.arange(len(body.rows))
        return
    labels = body.texts.select(label=pl.concat_str(pl.nth(columns), separator=" ").str.strip_chars())
    for label, rows in labels.with_row_index().group_by("label", maintain_order=True).agg("index").iter_rows():
        yield label, np.array(rows, np.intp)


def _scenarios(body: Cells, column: int, rows: Rows) -> tuple[tuple[str, ...], Rows]:
    """The scenarios' identifiers, and each row's place among them: by number, or else as they come."""
    numbers, texts = body.numbers[rows, column], body.texts.to_series(column).gather(rows)
    if (texts == "").any():
        raise LifemodelError(f"row {body.rows[rows[(texts == '').arg_true()[0]]]}: the scenario's number is missing.")
    if np.isnan(numbers).any():
        names = texts.unique(maintain_order=True)
        return tuple(names), texts.cast(pl.Enum(names)).to_physical().to_numpy().astype(np.intp)
    distinct, places = np.unique(numbers, return_inverse=True)
    return tuple(f"{number:.15g}" for number in distinct), places


def _refuse_repeats(body: Cells, rows: Rows, cells: Rows, what: str) -> None:
    repeated = (~pl.Series(cells).is_first_distinct()).arg_true()
    if len(repeated):
        first, again = body.rows[rows[cells == cells[repeated[0]]][:2]]
        raise LifemodelError(
            f"row {again}: {what} is in row {first} too. If they are different series, add a column that names them."
        )


def _first_date(dates: Floats, unit: str, frequency: int) -> int | None:
    """The number of the first date, unless the dates are calendar years. They must be a period apart."""
    if unit in _MONTHS:
        steps = [12 / frequency]
    elif unit in _YEARS or dates[0] >= _FIRST_CALENDAR_YEAR:
        steps = [1 / frequency]
    else:
        steps = [1, 1 / frequency]
    for step in steps:
        # Twelfths of a year are often rounded to two places.
        if np.allclose((dates - dates[0]) / step, np.arange(len(dates)), rtol=0, atol=0.1):
            if dates[0] >= _FIRST_CALENDAR_YEAR:
                return None
            if (first := round(dates[0] / step)) in (0, 1):
                return int(first)
    shown = ", ".join(f"{date:g}" for date in dates[:4])
    raise LifemodelError(
        f"the dates ({unit + ' ' if unit else ''}{shown}... {dates[-1]:g}) do not run from 0 at frequency={frequency} "
        "a year, with no gap. Check frequency=, and that no date is missing."
    )


def name_of(label: str) -> str:
    """A name that a formula can read: "Equity index" becomes equity_index."""
    name = "_".join(words(label))
    return "deflator" if name in ("deflators", "deflateur", "deflateurs") else name
