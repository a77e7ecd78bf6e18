"""Small books, and what each of their rows is worth as a single contract."""

import calendar
import datetime
import itertools

import polars as pl

import lifemodel as lm

DATE = datetime.date(2026, 12, 31)
ENDOWMENT = {"age": 50, "term": 10, "capital": 10_000}


def months_later(start, months):
    """The same day of the month, or the month's last."""
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    return datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))


def _periods(start, end, months):
    n = next(n for n in itertools.count() if months_later(start, months * (n + 1)) > end)
    last, following = months_later(start, months * n), months_later(start, months * (n + 1))
    return n + (end - last).days / (following - last).days


def years(start, end):
    """Whole months, then the share of the running month in days, over 12."""
    return _periods(start, end, 1) / 12


def age(birth, date):
    """Whole birthdays, then the share of the running year in days."""
    return _periods(birth, date, 12)


def contract(product, row):
    others = ("id", "product", "count", "state", "entry_date", "agency")
    return lm.issue(product, **{name: x for name, x in row.items() if name not in others and x is not None})


def reading(row, date):
    """The time, state and duration at which a row's reserve is read."""
    t = years(row["issue_date"], date) if date else 0
    stay = years(row["entry_date"], date) if row.get("entry_date") else None
    return {"t": t, "state": row.get("state"), "duration": stay}


def figures(product, row, date=None):
    """The premium and the reserve, row after row."""
    one, at = contract(product, row), reading(row, date)
    return [one.premium, one.reserve(**at) if at["t"] <= one.horizon + 1e-9 else 0]


def results(book):
    return book.policies.select("premium", "reserve").to_numpy()


def endowments(size):
    """In force at DATE, and all different."""
    return pl.DataFrame(
        {
            "id": f"{i:05}",
            "agency": "ABC"[i % 3],
            "issue_date": DATE - datetime.timedelta(days=i * 137 % 1800),
            "age": 30 + i * 7.3 % 35,
            "term": 5 + i % 4,
            "capital": 1000.0 * (1 + i),
            "count": 1 + i % 5,
        }
        for i in range(size)
    )
