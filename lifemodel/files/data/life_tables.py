"""Tables by attained age: one column among several, a long form, or generations in columns."""

import re
from collections.abc import Sequence

import numpy as np

from lifemodel.errors import LifemodelError
from lifemodel.files.data.measures import (
    ages_of,
    from_zero,
    laid_out,
    looks_like_survivors,
    measure_in,
    measure_of,
    number_in,
    stated_measure,
    whole,
)
from lifemodel.mortality.table import Floats, Kind, Table
from lifemodel.names import fold
from lifemodel.sheets.columns import Column, pick, refuse_repeats, several
from lifemodel.sheets.headers import key, keys, listed
from lifemodel.sheets.limits import OLDEST_AGE
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import rates_of, refuse_monthly, unit_note

_GENERATIONS = keys("generation", "cohort", "cohorte", "année de naissance", "birth year", "year of birth")
_DURATIONS = keys("duration", "durée", "ancienneté")
_YEARS = (1700, 2300)


def life_table(columns: Sequence[Column], options: Options, name: str) -> tuple[Table, str]:
    """The table, and how it was read."""
    refuse_unused(options, ("repair", "survivors"), "a table by attained age")
    axes = [column for column in columns if key(column.header) in _GENERATIONS | _DURATIONS]
    if len(axes) > 1:
        raise LifemodelError(f"a table goes by age and one more column, not {listed([axis.label for axis in axes])}.")
    chosen = pick([column for column in columns if column not in axes], options.column)
    years = [column for column in chosen if _YEARS[0] <= (number_in(column.header) or 0) <= _YEARS[1]]
    if not axes and len(years) > 1:
        return _generations_in_columns(years, columns, options, name)
    column, measure, partner = _choose(chosen, columns, options)
    ages, rows, first = ages_of(column), [0] * len(column.rows), 0
    kind: Kind = "aggregate"
    if axes and key(axes[0].header) in _GENERATIONS:
        born = whole(axes[0].numbers(), column, "generation", *_YEARS)
        kind, first, rows = "generational", min(born), [year - min(born) for year in born]
    elif axes:
        kind, rows = (
            "select",
            from_zero(whole(axes[0].numbers(), column, "duration", 0, OLDEST_AGE), options, "duration"),
        )
    if kind != "select":
        refuse_unused(options, ("first_duration",), "a table without durations")
    if kind != "generational":
        refuse_unused(options, ("kind",), "a table without generations")
    refuse_repeats(column, columns, list(zip(rows, ages, strict=True)), "age")
    figures, how = _figures(column, measure, options)
    grid = laid_out(rows, ages, figures)
    how += f" from column '{column.label}'"
    if partner is not None and kind != "select":
        grid = np.pad(grid, ((0, 0), (0, 1)), constant_values=np.nan)
        _check_and_extend(grid, rows, ages, column, partner)
        how += f", in agreement with '{partner.label}'"
    return _build(grid, measure, kind, first, name), how


def _choose(chosen: list[Column], columns: Sequence[Column], options: Options) -> tuple[Column, str, Column | None]:
    """The column to read, what it measures, and the q(x) published beside its l(x), if any."""
    stated = stated_measure(options, ("lx", "qx"))
    measures = {column: measure_of(column, columns) for column in chosen}
    named = [column for column in chosen if measures[column] in ([stated] if stated else ["lx", "qx"])]
    if not named:
        named = [c for c in chosen if measures[c] is None or (stated and len(chosen) == 1)]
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
        # Rates of exit are mostly small, whereas p(x) and l(x) out of 1 start near 1.
        if rates_allowed and all(np.nanmax(f) <= 1 and next(x for x in f if not np.isnan(x)) < 0.5 for f in figures):
            return "qx"
    raise LifemodelError(
        f"nothing says what column '{columns[0].label}' holds. Head it lx or qx, or say values=\"lx\" (survivors) or "
        'values="qx" (rates).'
    )


def _figures(column: Column, measure: str, options: Options) -> tuple[list[float], str]:
    if measure == "lx":
        refuse_unused(options, ("unit",), "survivors")
        return column.numbers(), "l(x)"
    refuse_monthly(column, options)
    rates, unit = rates_of(column, options, small=1)
    return rates, f"q(x){unit_note(unit)}"


def _check_and_extend(lx: Floats, rows: list[int], ages: list[int], column: Column, partner: Column) -> None:
    """Refuse l(x) and q(x) that differ by more than rounding; else let the last q(x) carry l(x) one age further."""
    rates = np.array(rates_of(partner, Options(), small=0)[0])
    now, following = lx[rows, ages], lx[rows, np.array(ages) + 1]
    given = rates[~np.isnan(rates)]
    step = next((10.0**-digits for digits in range(2, 9) if np.array_equal(given, given.round(digits))), 1e-8)
    slack = 1.0 if np.nanmax(lx) >= 100 else 1e-5
    if (np.abs(now * (1 - rates) - following) > slack + now * step).any():
        raise several([column, partner], "the table, and they disagree")
    last = np.isnan(following) & (now > 0) & (np.array(ages) >= [np.nanargmax(np.cumsum(lx[r] >= 0)) for r in rows])
    lx[np.array(rows)[last], np.array(ages)[last] + 1] = (now * (1 - rates))[last]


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
    rows = [year - min(born) for year, column in zip(born, years, strict=True) for _ in column.rows]
    ages = [age for column in years for age in ages_of(column)]
    grid = laid_out(rows, ages, [figure for figures, _ in read for figure in figures])
    # Generations that were first observed in one year each start a year younger than the one before.
    staggered = (np.diff(np.argmax(~np.isnan(grid), axis=1)) == -1).mean() > 0.5
    said = re.search("generation|cohort|naissance|birth", fold(f"{first.titles} {first.key_header} {first.label}"))
    if not (options.kind or staggered or said):
        raise LifemodelError(
            f"the columns {min(born)} to {max(born)} could be years of birth or calendar years. Say "
            f'kind="generational" for years of birth, or take one of them with column={max(born)}.'
        )
    how = f"{read[0][1]} with generations {min(born)} to {max(born)} in columns"
    return _build(grid, measure, "generational", min(born), name), how


def _build(grid: Floats, measure: str, kind: Kind, first_generation: int, name: str) -> Table:
    build = Table.from_lx if measure == "lx" else Table.from_qx
    return build(grid, kind=kind, first_generation=first_generation, name=name)
