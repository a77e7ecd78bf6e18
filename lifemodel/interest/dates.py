"""Calendar dates as times."""

import calendar
from datetime import date, datetime, time

from lifemodel.errors import LifemodelError


def to_date(value: object, name: str) -> date:
    if isinstance(value, datetime):
        if value.time() == time():
            return value.date()
    elif isinstance(value, date):
        return value
    elif isinstance(value, str):
        try:
            return date.fromisoformat(value.strip())
        except ValueError:
            pass
    raise LifemodelError(f"{name} = {value!r:.60} is not a date: write it as YYYY-MM-DD, with no time of day")


def add_months(day: date, months: int, *, end_of_month: bool = False) -> date:
    """The same day of another month, or that month's last if it is shorter or `end_of_month` asks."""
    year, month = divmod(12 * day.year + day.month - 1 + months, 12)
    if not date.min.year <= year <= date.max.year:
        raise LifemodelError(f"{day} is too near the end of the calendar: check its year")
    last = calendar.monthrange(year, month + 1)[1]
    return date(year, month + 1, last if end_of_month else min(day.day, last))


def years_between(start: date, end: date) -> float:
    """Whole anniversaries plus the elapsed share of the current year, in days: a contract's own clock."""
    whole = end.year - start.year
    if add_months(start, 12 * whole) > end:
        whole -= 1
    last, following = add_months(start, 12 * whole), add_months(start, 12 * whole + 12)
    return whole + (end - last) / (following - last)
