"""Two-way tables by age at entry and time in the state: a row per cell, or a grid with durations in columns."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from lifemodel.errors import LifemodelError
from lifemodel.files.data.ages import ages_of, corner, is_entry_age, stands_for_younger
from lifemodel.files.data.measures import from_zero, laid_out, measure_in, measure_of, number_in, stated_measure
from lifemodel.mortality.claims import ClaimTable, Period
from lifemodel.mortality.table import Floats
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several, whole_beside
from lifemodel.sheets.headers import words
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import rates_of, unit_note

_LONGEST = 1500
_MONTHS = frozenset(("month", "months", "mois"))
_YEARS = frozenset(("year", "years", "an", "ans", "annee", "annees"))
_DURATIONS = frozenset(("duration", "duree", "anciennete"))
_MEASURES = ("lx", "qx", "moves")


@frozen
class ClaimFigures:
    """A row per entry age from `first_age`, a column per duration from 0."""

    grid: Floats
    first_age: int
    per: Period
    measure: str
    how: str


def is_claim_table(columns: Sequence[Column], options: Options) -> bool:
    if options.kind == "claims" or options.per is not None:
        return True
    unnamed = [column for column in columns if measure_in(column.header) is None]
    if any(_MONTHS & set(words(_across(column))) for column in unnamed):
        return True
    has_durations = any(map(_is_duration, columns)) or any(number_in(column.header) in (0, 1) for column in unnamed)
    return has_durations and is_entry_age(columns[0].key_header)


def claim_figures(columns: Sequence[Column], options: Options) -> ClaimFigures:
    refuse_unused(options, ("close",), "a table by entry age and duration")
    if options.kind not in (None, "claims"):
        refuse_unused(options, ("kind",), "a table by entry age and duration")
    axes = [column for column in columns if _is_duration(column)]
    chosen = pick([column for column in columns if column not in axes], options.column)
    stated = stated_measure(options, _MEASURES) or ("moves" if options.survivors else None)
    if len(axes) > 1:
        raise several(axes, "the duration")
    if axes:
        chosen = [column for column in chosen if measure_of(column) in ([stated] if stated else _MEASURES)] or chosen
        if len(chosen) != 1:
            raise several(chosen, "the table") if chosen else LifemodelError("there is no column of figures.")
        durations = whole_beside(axes[0], chosen[0], "duration", 0, _LONGEST)
        refuse_repeats(
            chosen[0], columns, list(zip(_entry_ages(chosen[0]), durations, strict=True)), "age and duration"
        )
        where, hint = f"from {chosen[0].name}", axes[0].label
    else:
        chosen = _grid_columns(chosen)
        refuse_repeats(chosen[0], columns, _entry_ages(chosen[0]), "entry age")
        durations = [number_in(column.header) or 0 for column in chosen for _ in column.rows]
        where, hint = f"with durations in {chosen[0].grid.column_word}s", _across(chosen[0])
    per = _period(hint, options)
    ages = [age for column in chosen for age in _entry_ages(column)]
    first_age = min(ages)
    rows, positions = [age - first_age for age in ages], from_zero(durations, options, per)
    grid = laid_out(rows, positions, [figure for column in chosen for figure in column.numbers()])
    measure = stated or _measure(chosen[0], grid)
    what = "survivors" if measure == "lx" else "counts of moves"
    if measure == "qx":
        read = [rates_of(column, options, small=1) for column in chosen]
        if len({unit for _, unit in read}) > 1:
            raise LifemodelError("the columns do not seem to share one unit. State it with unit=.")
        grid = laid_out(rows, positions, [rate for rates, _ in read for rate in rates])
        what = f"rates{unit_note(read[0][1])}"
    else:
        refuse_unused(options, ("unit",), what)
    how = f"{what} by entry age and {per} {where}"
    if stands_for_younger(chosen[0]):
        grid = np.pad(grid, ((first_age, 0), (0, 0)), mode="edge")
        return ClaimFigures(grid, 0, per, measure, f"{how}, age {first_age} standing for all younger ones")
    return ClaimFigures(grid, first_age, per, measure, how)


def _entry_ages(column: Column) -> list[int]:
    return ages_of(column, may_stand_for_younger=True)


def claim_table(
    figures: ClaimFigures, options: Options, name: str, survivors: Callable[[], tuple[ClaimFigures, str]]
) -> tuple[ClaimTable, str]:
    """The table, and how it was read. `survivors` reads the file that counts of moves are shares of."""
    grid, first_age, per, how = figures.grid, figures.first_age, figures.per, figures.how
    repair: Any = options.repair
    if figures.measure != "moves":
        refuse_unused(options, ("survivors",), "a table that does not count moves")
    if figures.measure == "qx":
        refuse_unused(options, ("repair",), "a table of rates")
        return ClaimTable.from_rates(grid, first_age, per, name=name), how
    if figures.measure == "lx":
        grid = np.where(_after_the_last_stayer(grid), np.nan, grid)
        return ClaimTable.from_survivors(grid, first_age, per, repair, name=name), how + _repairs(grid, repair)
    if options.survivors is None:
        raise LifemodelError('the figures count moves. Name the table of those still in the state: survivors="file".')
    staying, source = survivors()
    if (staying.measure, staying.per) != ("lx", per) or staying.first_age > first_age:
        raise LifemodelError(f"{source} must give survivors by {per} from entry age {first_age}, not {staying.how}.")
    lx = staying.grid[first_age - staying.first_age :]
    table = ClaimTable.from_moves(grid, lx, first_age, per, repair, name=name)
    return table, f"{how}, over the survivors of {source}{_repairs(lx[: len(grid), : grid.shape[1]], repair)}"


def _after_the_last_stayer(lx: Floats) -> NDArray[np.bool_]:
    """The zeros that only pad a row, since an earlier one has closed it and nobody comes back."""
    padding = np.zeros(lx.shape, dtype=bool)
    for row, survivors in enumerate(lx):
        if (survivors == 0).any():
            after = np.argmax(survivors == 0) + 1
            padding[row, after:] = not np.nan_to_num(survivors[after:]).any()
    return padding


def _repairs(lx: Floats, repair: str | None) -> str:
    changed = int((lx > np.fmin.accumulate(lx, axis=1)).sum())
    return f", {changed} cells lowered by {repair}" if repair else ""


def _across(column: Column) -> str:
    return f"{column.label} {corner(column.key_header)[1]}".strip()


def _is_duration(column: Column) -> bool:
    parts = set(words(column.header)) - {"en", "in", "state", "d"}
    return bool(parts) and parts <= _MONTHS | _YEARS | _DURATIONS


def _grid_columns(columns: list[Column]) -> list[Column]:
    numbered = [column for column in columns if number_in(column.header) is not None]
    durations = [number_in(column.header) or 0 for column in numbered]
    if not numbered or min(durations) < 0 or max(durations) > _LONGEST:
        raise LifemodelError("found no durations: give a column headed month or year, or columns headed 0, 1, 2...")
    if len(set(durations)) < len(durations):
        raise several(numbered, "the table")
    # "36 et plus" or "Ultimate" to the right of the grid would be lost.
    for column in columns:
        if column not in numbered and column.position > numbered[0].position:
            raise LifemodelError(f"column {column.position + 1}, '{column.label}', is not a duration. Remove it.")
    return numbered


def _period(text: str, options: Options) -> Period:
    parts = set(re.findall(r"[a-z]+", " ".join(words(text))))
    in_months, in_years = bool(parts & _MONTHS), bool(parts & _YEARS)
    if in_months == in_years:
        if options.per is None:
            raise LifemodelError('nothing says whether durations are months or years. State per="month" or per="year".')
        return "month" if options.per == "month" else "year"
    written: Period = "month" if in_months else "year"
    if options.per not in (None, written):
        raise LifemodelError(f"per=\"{options.per}\" contradicts the header '{text}'.")
    return written


def _measure(column: Column, grid: Floats) -> str:
    measure = measure_of(column)
    if measure is None and set(grid[:, 0]) in ({1e3}, {1e4}, {1e5}, {1e6}):
        return "lx"
    if measure is None or measure not in _MEASURES:
        raise LifemodelError(
            'nothing says what the figures are. State values="lx" (survivors), values="qx" (rates), or, for counts of '
            'moves, survivors="file".'
        )
    return measure
