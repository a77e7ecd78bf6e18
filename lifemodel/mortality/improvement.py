"""A table carried to later years by a scale of mortality improvement."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.mortality.arrays import Floats, integer, number
from lifemodel.mortality.table import Table, as_table

Scale = Mapping[int, float] | Mapping[tuple[int, int], float]  # by age, or by age and calendar year

YEARS_OF_BIRTH_AHEAD = 100
CALENDAR_YEARS = range(1700, 2301)


def improve(
    table: Table,
    scale: Scale | float,
    *,
    base_year: int,
    year: int | None = None,
    other_ages: Literal["nearest", "unchanged"] | None = None,
    name: str | None = None,
) -> Table:
    """q(x, y) = q(x, y - 1) (1 - s(x, y)), from the table's own rates in `base_year`.

    With `year`, the result is the table of that calendar year. Without, it is generational, and each generation
    starts at the age that it reaches in `base_year`. A scale's last year holds for all later ones. `other_ages`
    says what becomes of the ages that the scale leaves out. A closing rate of 1 stays 1.
    """
    with within(as_table(table).name):
        base_year = _calendar_year(base_year, "base_year")
        if table.kind == "generational":
            raise LifemodelError("a generational table allows for improvement already. Start from one year's table.")
        if year is None and table.kind == "select":
            raise LifemodelError("a table cannot be both select and generational. Give year=, or take its cohort(...).")
        if year is not None and _calendar_year(year, "year") < base_year:
            raise LifemodelError(f"year = {year} is before base_year = {base_year}: a scale only goes forward.")
        last_year = base_year + YEARS_OF_BIRTH_AHEAD + table.last_age if year is None else int(year)
        improvements = _improvements(table, scale, range(base_year + 1, last_year + 1), other_ages)
        # factors[k, age] takes the base year's rate k years forward.
        factors = np.cumprod(np.vstack([np.ones(table.rates.shape[1]), 1 - improvements]), axis=0)
        if year is None:
            generations = range(base_year - table.last_age, base_year + YEARS_OF_BIRTH_AHEAD + 1)
            factors = _by_generation(factors, table, base_year, generations)
        else:
            factors = factors[-1]
        rates = table.rates * np.where((table.rates == 1) & ~np.isnan(factors), 1, factors)
        if (rates > 1).any():
            age = table.first_age + np.argmax((rates > 1).any(axis=0))
            raise LifemodelError(f"the scale takes q above 1 at age {age}. An improvement is a positive rate.")
    how = f"improved from {base_year}" if year is None else f"improved from {base_year} to {year}"
    name, origin = name or f"{table.name} ({how})", table.origin
    if year is None:
        return Table(rates, table.first_age, "generational", generations[0], name, origin)
    return Table(rates, table.first_age, table.kind, name=name, origin=origin)


def _calendar_year(value: object, what: str) -> int:
    year = integer(value, what)
    if year not in CALENDAR_YEARS:
        raise LifemodelError(f"{what} must be a calendar year such as 2012, not {year}.")
    return year


def _by_generation(factors: Floats, table: Table, base_year: int, generations: range) -> Floats:
    """From a row per calendar year to a row per year of birth, blank before the base year."""
    ages = np.arange(table.first_age, table.last_age + 1)
    elapsed = np.array(generations)[:, np.newaxis] + ages - base_year
    return np.where(elapsed >= 0, factors[np.maximum(elapsed, 0), ages - table.first_age], np.nan)


def _improvements(table: Table, scale: Scale | float, years: range, other_ages: str | None) -> Floats:
    """The scale's rates, with a row for each of these years and a column for each age of the table."""
    rule = None if other_ages is None else choose(other_ages, ("nearest", "unchanged"), "value of other_ages")
    ages = range(table.first_age, table.last_age + 1)
    rates = _by_age_and_year(scale if isinstance(scale, Mapping) else dict.fromkeys(ages, scale), years.start)
    youngest, oldest = min(age for age, _ in rates), max(age for age, _ in rates)
    last_year = max(year for _, year in rates)
    improvements = np.zeros((len(years), len(ages)))
    for column, age in enumerate(ages):
        if not (table.rates[:, column] < 1).any():
            continue
        nearest = min(max(age, youngest), oldest)
        if nearest != age and rule is None:
            raise LifemodelError(
                f"the scale runs from age {youngest} to {oldest}, and the table has a rate at {age}. Say "
                'other_ages="nearest" to use the scale\'s nearest age there, or other_ages="unchanged".'
            )
        if nearest != age and rule == "unchanged":
            continue
        for row, year in enumerate(years):
            place = nearest, min(year, last_year)
            if place not in rates:
                raise LifemodelError(f"the scale has no rate at age {nearest} for {place[1]}. Nothing is interpolated.")
            improvements[row, column] = rates[place]
    return improvements


def _by_age_and_year(scale: Mapping[Any, Any], first_year: int) -> dict[tuple[int, int], float]:
    """The scale, checked. One by age alone has a single year, which holds for all later ones."""
    by_year = [isinstance(place, tuple) and len(place) == 2 for place in scale]
    if not scale or any(by_year) != all(by_year):
        raise LifemodelError("a scale is {age: rate} or {(age, year): rate}, as lifemodel.improvement_scale gives it.")
    rates = {}
    for place, given in scale.items():
        age = integer(place[0] if by_year[0] else place, "an age of the scale")
        year = _calendar_year(place[1], "a year of the scale") if by_year[0] else first_year
        rate = number(given, "a rate of improvement")
        if abs(rate) >= 0.25:
            raise LifemodelError(f"the improvement at age {age} is {100 * rate:g} % a year. Write 0.015 for 1.5 %.")
        rates[age, year] = rate
    if max(rates.values()) <= 0 and min(rates.values()) < 0:
        warnings.warn(
            "no rate of this scale is positive, so it makes mortality rise. If its publisher writes an improvement "
            "as a negative rate, change the signs.",
            stacklevel=4,
        )
    return rates
