"""Dates as people write them, on whole columns. A year of two digits is completed only as the user says."""

import polars as pl

from lifemodel.errors import LifemodelError
from lifemodel.sheets.numbers import Evidence

_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?(?: ?[ap]m)?"
_ZONE = r" ?(?:z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)"
# With a zone, only midnight is sure: 23:00 UTC is midnight of the next day in Paris.
_TIME = rf"(?:[ t:](?:{_CLOCK}|00:00(?::00(?:[.,]0+)?)?{_ZONE}))?$"
_YEAR_FIRST = r"^(?<y>[0-9]{4})[-/.](?<m>[0-9]{1,2})[-/.](?<d>[0-9]{1,2})" + _TIME
_COMPACT = r"^(?<y>(?:19|20)[0-9]{2})(?<m>[0-9]{2})(?<d>[0-9]{2})$"
_YEAR_LAST = r"^(?<a>[0-9]{1,2})[-/.](?<b>[0-9]{1,2})[-/.](?<y>[0-9]{4})" + _TIME
_DAY_NAME = r"^(?<d>[0-9]{1,2})(?:er)?[-/ ]?(?<m>[a-z]+)\.?[-/ ]?(?<y>[0-9]{4})" + _TIME
_NAME_DAY = r"^(?<m>[a-z]+)\.? (?<d>[0-9]{1,2}),? (?<y>[0-9]{4})$"
_DAY_AND_MONTH = r"[0-9]{1,2}[-/.][0-9]{1,2}[-/.]|[0-9]{1,2}(?:er)?[-/ ]?\pL{3,}\.?[-/ ]?|\pL{3,}\.? [0-9]{1,2},? "
SHORT_YEAR = rf"(?i)^(?<before>{_DAY_AND_MONTH})(?<y>[0-9]{{2}})(?<after>{_TIME})"
WITH_ZONE = rf"(?i)[ t]{_CLOCK}{_ZONE}$"
_MONTH_NAMES = (
    "jan janv janvier january",
    "feb fev fevr fevrier february",
    "mar mars march",
    "apr avr avril april",
    "may mai",
    "jun juin june",
    "jul juil juill juillet july",
    "aug aou aout august",
    "sep sept septembre september",
    "oct octobre october",
    "nov novembre november",
    "dec decembre december",
)
_MONTHS = {name: str(month) for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
# Spreadsheet day numbers, 1906 to 2173. A smaller number is more likely a year than a day.
_SERIALS = (2200, 99_999)
_SERIAL_OF_1970 = 25_569


def _tidy(text: pl.Expr) -> pl.Expr:
    return text.str.normalize("NFKD").str.replace_all(r"\p{Mn}", "").str.to_lowercase()


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    written = pl.concat_str(year, month.str.zfill(2), day.str.zfill(2), separator="-")
    return written.str.to_date("%Y-%m-%d", strict=False)


def _both_orders(text: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    a, b, year = map(text.str.extract_groups(_YEAR_LAST).struct.field, "aby")
    return _date(year, b, a), _date(year, a, b)


def with_centuries(cells: pl.Series, first_year: int) -> pl.Series:
    """Years of two digits written in full, as the one of the hundred years from `first_year` that ends so."""
    before, short, after = map(pl.col("text").str.extract_groups(SHORT_YEAR).struct.field, ("before", "y", "after"))
    year = first_year + (short.cast(pl.Int32) - first_year) % 100
    return cells.to_frame("text").select(pl.coalesce(pl.concat_str(before, year, after), "text")).to_series()


def look_like_dates(cells: pl.Series, *, serials: bool = True) -> pl.Series:
    """Whether each cell is a date under some convention."""
    return to_dates(with_centuries(cells, 1950), None, serials=serials).is_not_null()


def order_evidence(cells: pl.Series, rows: pl.Series, header: str) -> Evidence:
    text = pl.col("text")
    dates = pl.DataFrame({"text": cells, "row": rows}).filter(text.str.contains(r"^[0-9]{1,2}[-/.][0-9]"))
    day, month = _both_orders(text.str.to_lowercase())
    dates = dates.filter(text.is_first_distinct()).with_columns(day_first=day, month_first=month)
    day, month = pl.col("day_first"), pl.col("month_first")
    alone = dates.filter(day.is_null() != month.is_null())
    return Evidence(
        frozenset(order for order in ("day_first", "month_first") if alone[order].count()),
        tuple((f"row {row}, column '{header}'", cell) for cell, row, *_ in dates.filter(day != month).head(1).rows()),
    )


def date_order(evidence: Evidence) -> str | None:
    """The file's order of day and month; None when every date has a single reading anyway."""
    if len(evidence.readings) == 1:
        return next(iter(evidence.readings))
    for place, text in evidence.doubtful:
        if evidence.readings:
            raise LifemodelError(
                f"{place}: in '{text}' the day or the month could come first, and the file uses both orders. "
                'State the order with dates="day_first" or dates="month_first".'
            )
        raise LifemodelError(
            f"{place}: in '{text}' the day or the month could come first, and no other date in the file tells. "
            'State the order with dates="day_first" or dates="month_first".'
        )
    return None


def to_dates(cells: pl.Series, order: str | None, *, serials: bool) -> pl.Series:
    """Dates, null where a cell is not one."""
    if cells.str.contains("^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        return cells.str.to_date("%Y-%m-%d", strict=False)
    text = pl.col("plain")
    day_first, month_first = _both_orders(text)
    readings = {"day_first": [day_first], "month_first": [month_first], None: [day_first, month_first]}[order]
    for pattern in (_YEAR_FIRST, _COMPACT, _DAY_NAME, _NAME_DAY):
        year, month, day = map(text.str.extract_groups(pattern).struct.field, "ymd")
        readings.append(_date(year, month.replace(_MONTHS), day))
    if serials:
        serial = text.str.extract(r"^([0-9]{4,5})(?:[.,]0+|[.,][0-9]{4,}|[.,][0-9]{1,2})?$").cast(pl.Int32)
        readings.append(pl.when(serial.is_between(*_SERIALS)).then(serial - _SERIAL_OF_1970).cast(pl.Date))
    # A book has few distinct dates: each is read once.
    distinct = cells.drop_nulls().unique().to_frame("text").with_columns(plain=_tidy(pl.col("text")))
    dates = distinct.select(pl.coalesce(readings)).to_series()
    return cells.replace_strict(distinct["text"], dates, default=None, return_dtype=pl.Date)
