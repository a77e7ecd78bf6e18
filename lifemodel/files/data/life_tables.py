"""Tables by attained age: one column among several, a long form, or generations in columns."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.files.data.ages import ages_of, calendar_age, first_header, is_plain_age
from lifemodel.files.data.measures import (
    YEARS,
    from_zero,
    laid_out,
    looks_like_survivors,
    measure_in,
    measure_of,
    number_in,
    stated_measure,
    year_columns,
)
from lifemodel.files.data.padding import rates_without_padding, survivors_without_padding
from lifemodel.mortality.table import Floats, Kind, Table
from lifemodel.names import fold
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several, whole_beside
from lifemodel.sheets.headers import key, keys, listed
from lifemodel.sheets.limits import OLDEST_AGE
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import rates_of, refuse_monthly, unit_note

_GENERATIONS = keys("generation", "cohort", "cohorte", "année de naissance", "birth year", "year of birth")
_DURATIONS = keys("duration", "durée", "ancienneté")
# "Pour 100 000 naissances" and "espérance de vie à la naissance" are said of one calendar year's table too.
_YEAR_OF_BIRTH = r"generation|cohort|geboortejaar|(?<!a la )naissance(?!s)|(?<!at )birth(?!s|day)"


def life_table(columns: Sequence[Column], options: Options, name: str) -> tuple[Table, str]:
    """The table, and how it was read."""
    refuse_unused(options, ("repair", "survivors"), "a table by attained age")
    axes = [column for column in columns if key(column.header) in _GENERATIONS | _DURATIONS]
    if len(axes) > 1:
        raise LifemodelError(f"a table goes by age and one more column, not {listed([axis.label for axis in axes])}.")
    chosen = pick([column for column in columns if column not in axes], options.column)
    years = year_columns(chosen)
    if not axes and len(years) > 1:
        table, how = _generations_in_columns(years, columns, options, name)
        return table, how + _note_on_ages(years[0], columns, name)
    column, measure, partner = _choose(chosen, columns, options)
    ages = ages_of(column)
    kind, first_generation, rows = _second_axis(axes[0] if axes else None, column, options)
    refuse_repeats(column, columns, list(zip(rows, ages, strict=True)), "age")
    figures, how = _figures(column, measure, options)
    grid = laid_out(rows, ages, figures)
    how += f" from {column.name}"
    if partner is not None and kind != "select":
        grid = _checked_and_extended(grid, rows, ages, column, partner)
        how += f", in agreement with '{partner.label}'"
    return build_table(grid, measure, kind, first_generation, name), how + _note_on_ages(column, columns, name)


def _second_axis(axis: Column | None, column: Column, options: Options) -> tuple[Kind, int, list[int]]:
    """The kind of table, its first generation, and the row of the table that each figure belongs to."""
    if axis is not None and key(axis.header) in _GENERATIONS:
        refuse_unused(options, ("first_duration",), "a table without durations")
        born = whole_beside(axis, column, "generation", *YEARS)
        first = min(born)
        return "generational", first, [year - first for year in born]
    refuse_unused(options, ("kind",), "a table without generations")
    if axis is None:
        refuse_unused(options, ("first_duration",), "a table without durations")
        return "aggregate", 0, [0] * len(column.rows)
    header = first_header(column)
    if not (options.columns or is_plain_age(header)):
        raise LifemodelError(
            f"beside a duration, '{header}' could be the age at issue, whereas a select table is read by attained "
            f'age. If it is the attained age, say columns={{"age": "{header}"}}.'
        )
    return "select", 0, from_zero(whole_beside(axis, column, "duration", 0, OLDEST_AGE), options, "duration")


def _note_on_ages(column: Column, columns: Sequence[Column], name: str) -> str:
    """Say so if the table's years of age are calendar years: at 70, half a year is about 5 % of q."""
    if found := calendar_age(column, columns):
        kind_of_age, side = found
        note = f"by {kind_of_age}: on average, each rate starts half a year {side} the birthday"
        warnings.warn(f"{name} goes {note}. It is read as it stands.", stacklevel=1)
        return f", {note}"
    return ", by âge atteint" if "age atteint" in fold(f"{column.key_header} {column.label} {column.titles}") else ""


def _choose(chosen: list[Column], columns: Sequence[Column], options: Options) -> tuple[Column, str, Column | None]:
    """The column to read, what it measures, and the q(x) published beside its l(x), if any."""
    stated = stated_measure(options, ("lx", "qx"))
    measures = {column: measure_of(column, columns) for column in chosen}
    named = [column for column in chosen if measures[column] in ([stated] if stated else ["lx", "qx"])]
    if not named and stated and len(chosen) == 1:
        named = chosen
    if not named:
        named = [column for column in chosen if measures[column] is None]
    if not named:
        raise LifemodelError(
            f"no column holds l(x) or q(x): found {listed([column.label for column in chosen])}. "
            'Name one with column=, and say what it is with values="lx" or values="qx".'
        )
    if len(named) == 2 and options.unit is None:
        lx, qx = sorted(named, key=lambda column: measures[column] or "")
        if (measures[lx], measures[qx]) == ("lx", "qx") and qx in lx.beside(columns) and lx.group == qx.group:
            return lx, "lx", qx
    if len(named) > 1:
        raise several(named, "the table")
    return named[0], stated or measures[named[0]] or _unnamed(named, options.column is not None), None


def _unnamed(columns: Sequence[Column], rates_allowed: bool) -> str:
    """What columns hold when their headers do not say, if their figures leave no doubt."""
    figures = [column.numbers() for column in columns]
    if measure_in(columns[0].titles) != "other":
        if all(map(looks_like_survivors, figures)):
            return "lx"
        if rates_allowed and all(map(_looks_like_rates, figures)):
            return "qx"
    raise LifemodelError(
        f'nothing says what {columns[0].name} holds. Head it lx or qx, or say values="lx" (survivors) or '
        'values="qx" (rates).'
    )


def _looks_like_rates(figures: Sequence[float]) -> bool:
    """Rates of exit are mostly small, whereas p(x) and l(x) out of 1 start near 1."""
    given = [figure for figure in figures if not np.isnan(figure)]
    return bool(given) and max(given) <= 1 and given[0] < 0.5


def _figures(column: Column, measure: str, options: Options) -> tuple[list[float], str]:
    if measure == "lx":
        refuse_unused(options, ("unit",), "survivors")
        return column.numbers(), "l(x)"
    refuse_monthly(column, options)
    rates, unit = rates_of(column, options, small=1)
    return rates, f"q(x){unit_note(unit)}"


def _checked_and_extended(grid: Floats, rows: list[int], ages: list[int], column: Column, partner: Column) -> Floats:
    """Refuse l(x) and q(x) that differ by more than rounding; else let the last q(x) carry l(x) one age further."""
    lx = np.pad(grid, ((0, 0), (0, 1)), constant_values=np.nan)
    # Where nobody is alive, q(x) is padding: 0, 1, a blank or #DIV/0!.
    alive = np.flatnonzero(lx[rows, ages] > 0)
    row, age = np.array(rows)[alive], np.array(ages)[alive]
    rates = np.array(rates_of(evolve(partner, rows=tuple(partner.rows[i] for i in alive)), Options(), small=0)[0])
    expected = lx[row, age] * (1 - rates)
    rounding_of_lx = 1.0 if (lx >= 100).any() else 1e-5
    if (np.abs(expected - lx[row, age + 1]) > rounding_of_lx + lx[row, age] * _last_digit(rates)).any():
        raise several([column, partner], "the table, and they disagree")
    for index in np.flatnonzero(np.isnan(lx[row, age + 1])):
        later = lx[row[index], age[index] + 1 :]
        if np.isnan(later).all() or rates[index] == 1:
            later[0] = expected[index]
    return lx


def _last_digit(rates: Floats) -> float:
    """The step to which the rates were rounded, from 0.01 to 1e-8."""
    given = rates[~np.isnan(rates)]
    return next((10.0**-digits for digits in range(2, 9) if np.array_equal(given, given.round(digits))), 1e-8)


def _generations_in_columns(
    years: list[Column], columns: Sequence[Column], options: Options, name: str
) -> tuple[Table, str]:
    refuse_unused(options, ("first_duration",), "a table without durations")
    born = [number_in(column.header) or 0 for column in years]
    if len(set(born)) < len(born) or len({re.sub("[0-9]", "", column.label) for column in years}) > 1:
        raise several(years, "the table")
    first = years[0]
    measure = stated_measure(options, ("lx", "qx")) or measure_of(first) or _unnamed(years, rates_allowed=False)
    if measure not in ("lx", "qx"):
        raise LifemodelError(f"the columns headed '{first.label}' and so on hold neither l(x) nor q(x).")
    refuse_repeats(first, columns, ages_of(first), "age")
    read = [_figures(column, measure, options) for column in years]
    if len({how for _, how in read}) > 1:
        raise LifemodelError("the columns do not seem to share one unit. State it with unit=.")
    rows, ages, figures = [], [], []
    for year, column, (own_figures, _) in zip(born, years, read, strict=True):
        rows += [year - min(born)] * len(column.rows)
        ages += ages_of(column)
        figures += own_figures
    grid = laid_out(rows, ages, figures)
    if measure == "lx":
        grid = survivors_without_padding(grid)
    # Generations that were first observed in one year each start a year younger than the one before.
    first_ages = np.argmax(~np.isnan(grid), axis=1)
    staggered = (np.diff(first_ages) == -1).mean() > 0.5
    said = re.search(_YEAR_OF_BIRTH, fold(f"{first.titles} {first.key_header} {first.label}"))
    plural = f"{first.grid.column_word}s"
    if not (options.kind or staggered or said):
        raise LifemodelError(
            f"the {plural} {min(born)} to {max(born)} could be years of birth or calendar years. Say "
            f'kind="generational" for years of birth, or take one of them with column={max(born)}.'
        )
    how = f"{read[0][1]} with generations {min(born)} to {max(born)} in {plural}"
    return build_table(grid, measure, "generational", min(born), name), how


def build_table(grid: Floats, measure: str, kind: Kind, first_generation: int, name: str) -> Table:
    """From survivors or rates with a column per age from 0."""
    if kind != "select":  # there, each age of a row belongs to a different life
        grid = survivors_without_padding(grid) if measure == "lx" else rates_without_padding(grid)
    build = Table.from_lx if measure == "lx" else Table.from_qx
    return build(grid, kind=kind, first_generation=first_generation, name=name)
