"""From calendar dates to years."""

import datetime
import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lifemodel.codegen.expr import Floats
from lifemodel.engine import SAME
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


def is_date(value: object) -> bool:
    """Whether a value that may be a number or a date is meant for a date."""
    return isinstance(value, str | datetime.date | np.datetime64)


def days(date: datetime.date | None) -> Days:
    return np.array([date or "NaT"], dtype="datetime64[D]")


def year_of(dates: Days) -> Floats:
    return np.where(np.isnat(dates), np.nan, dates.astype("datetime64[Y]").astype(np.int64) + 1970.0)


def _periods_between(start: Days, end: Days, months: int) -> Floats:
    """Whole periods of so many months, plus the share of the running one in days.

    A period ends on the month's last day where the day of `start` does not exist.
    """
    missing = np.isnat(start) | np.isnat(end)
    start, end = (np.where(missing, np.datetime64(0, "D"), dates) for dates in (start, end))
    month = start.astype("datetime64[M]")
    day = start - month

    def anniversary(periods: NDArray[np.int64]) -> Days:
        first = month + months * periods
        return np.asarray(np.minimum(first + day, (first + 1).astype("datetime64[D]") - 1))

    whole = (end.astype("datetime64[M]") - month).astype(np.int64) // months
    whole = np.where(anniversary(whole) > end, whole - 1, whole)
    last = anniversary(whole)
    return np.where(missing, np.nan, whole + (end - last) / (anniversary(whole + 1) - last))


def years_between(start: Days, end: Days) -> Floats:
    """Time as policies count it: in calendar months, so that each instalment falls on its own day."""
    return _periods_between(start, end, months=1) / 12


def first_year_end(issue: Days) -> Floats:
    """The first 31 December on or after the day of issue, in years from it."""
    last_day = (issue.astype("datetime64[Y]") + 1).astype("datetime64[D]") - 1
    return years_between(issue, last_day)


def age_on(birth: Days, date: Days) -> Floats:
    """Whole birthdays, plus the share of the running year in days."""
    return _periods_between(birth, date, months=12)


def age_at_issue(birth: Days, issue: Days, rule: str) -> Floats:
    if rule == "millesime":
        return year_of(issue) - year_of(birth)
    exact = age_on(birth, issue)
    return exact if rule == "exact" else np.floor(exact + (0.5 if rule == "nearest" else 0))


def _days_around(start: datetime.date, t: float) -> Days:
    return days(start) + round(365.25 * t) + np.arange(-5, 6)


def date_at(start: datetime.date, t: float, restarts: Sequence[float] = ()) -> datetime.date:
    """The day nearest to `t` years after `start`. From each of the times `restarts`, months count from that day."""
    origin = 0.0
    for restart in restarts:
        if restart <= t:
            start, origin = date_at(start, restart - origin), restart
    near = _days_around(start, t - origin)
    return as_date(near[np.abs(origin + years_between(days(start), near) - t).argmin()], "t")


def time_on(start: datetime.date, date: datetime.date, restarts: Sequence[float] = ()) -> float:
    """The reverse of `date_at`."""
    origin = 0.0
    for restart in restarts:
        day = date_at(start, restart - origin)
        if date < day:
            break
        start, origin = day, restart
    return origin + float(years_between(days(start), days(date))[0])


def day_by_count_of_days(start: datetime.date, t: float) -> datetime.date | None:
    """The day that is exactly `t` years after `start` when years are shared out in days, if there is one."""
    near = _days_around(start, t)
    found = near[np.abs(age_on(days(start), near) - t) <= SAME]
    return as_date(found[0], "t") if len(found) else None


def years_and_months(years: float) -> str:
    whole, months = divmod(round(years * 12), 12)
    return f"{whole} year{'s' * (whole != 1)} {months} month{'s' * (months != 1)}"
