"""From calendar dates to years."""

import datetime
import re
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lifemodel.codegen.expr import Floats
from lifemodel.errors import LifemodelError

Days: TypeAlias = NDArray[np.datetime64]


def as_date(value: object, name: str) -> datetime.date:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[D]").item()
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    try:
        if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value.strip()):
            return datetime.date.fromisoformat(value.strip())
        # With a day above 12, or equal to the month, the order is beyond doubt.
        if isinstance(value, str) and (found := re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", value.strip())):
            day, month, year = map(int, found.groups())
            if day > 12 or day == month:
                return datetime.date(year, month, day)
    except ValueError:
        pass
    raise LifemodelError(f"{name}: {value!r:.60} is not a date, or could be two. Write it as 2026-12-31.")


def days(date: datetime.date | None) -> Days:
    return np.array([date or "NaT"], dtype="datetime64[D]")


def year_of(dates: Days) -> Floats:
    return np.where(np.isnat(dates), np.nan, dates.astype("datetime64[Y]").astype(np.int64) + 1970.0)


def years_between(start: Days, end: Days) -> Floats:
    """Whole anniversaries, plus the share of the current year in days. 29 February falls on the 28th."""
    missing = np.isnat(start) | np.isnat(end)
    start, end = (np.where(missing, np.datetime64(0, "D"), dates) for dates in (start, end))
    month = start.astype("datetime64[M]")
    day = start - month

    def anniversary(years: NDArray[np.int64]) -> Days:
        first = month + 12 * years
        return np.asarray(np.minimum(first + day, (first + 1).astype("datetime64[D]") - 1))

    whole = (year_of(end) - year_of(start)).astype(np.int64)
    whole -= anniversary(whole) > end
    last = anniversary(whole)
    return np.where(missing, np.nan, whole + (end - last) / (anniversary(whole + 1) - last))


def date_at(start: datetime.date, t: float) -> datetime.date:
    """The day nearest to `t` years after `start`."""
    near = days(start) + np.arange(-3, 4) + round(365.25 * t)
    return as_date(near[np.abs(years_between(days(start), near) - t).argmin()], "t")


def age_at_issue(birth: Days, issue: Days, rule: str) -> Floats:
    if rule == "millesime":
        return year_of(issue) - year_of(birth)
    exact = years_between(birth, issue)
    return exact if rule == "exact" else np.floor(exact + (0.5 if rule == "nearest" else 0))


def years_and_months(years: float) -> str:
    whole, months = divmod(round(years * 12), 12)
    return f"{whole} year{'s' * (whole != 1)} {months} month{'s' * (months != 1)}"
