"""Time in tables and charts: dates where there are dates, and a long table as ten years and then bands."""

import datetime
import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import date_at
from lifemodel.engine import SAME
from lifemodel.reports.document import Cell, Chart, Column, Number, Series, Table, by_columns, figures, times
from lifemodel.reports.language import Language, Style

# A page shows a table of up to so many rows whole.
_SHORT = 16
# In the brief form of such large amounts, cents would only push columns off the page.
_NO_CENTS_FROM = 100_000


@frozen(eq=False)
class Amounts:
    """A column with a figure for each period."""

    header: str
    values: Floats
    over_a_band: Callable[[Floats], float] = np.sum
    style: Style = "money"


def at_start(values: Floats) -> float:
    return float(values[0])


def at_end(values: Floats) -> float:
    return float(values[-1])


@frozen
class Timeline:
    """Years counted from issue or from the valuation date. `start` is that day, if it is known."""

    say: Language
    start: datetime.date | None
    restarts: Sequence[float] = ()  # the conversions from whose day the months are counted afresh

    @classmethod
    def of(cls, say: Language, contract: Contract) -> "Timeline":
        restarts = [event.at for event in contract.history if event.after and event.after.restart]
        return cls(say, contract.issue_date, restarts)

    def when(self, t: float) -> str:
        if self.start:
            return self.say.date(date_at(self.start, t, self.restarts))
        return f"t = {self.say.number(round(t, 4))}"

    def cells(self, t: Iterable[float]) -> list[Cell]:
        if self.start:
            return [date_at(self.start, float(x), self.restarts) for x in t]
        return times(t)

    def chart(self, title: str, t: Floats, series: Sequence[Series], events: Iterable[float] = ()) -> Chart:
        say = self.say
        if self.start is None:
            x_title, year = say("Years since issue", "Années depuis la souscription"), 0
        else:
            day = say.day_of_year(self.start)
            x_title, year = say(f"Year, on {day}", f"Année, au {day}"), self.start.year
        return Chart(title, x_title, year + t, series, self.cells(t), [year + at for at in events])

    def of_periods(self, t: Floats, columns: Sequence[Amounts], total: Sequence[Cell] = ()) -> Table:
        """A row for each period that ends at `t`. `total` has a cell for each of the columns."""
        ends = self.say("Period to", "Période au") if self.start else "t"
        whole = _with_total([(ends, self.cells(t))], [(x.header, figures(x.values, x.style)) for x in columns], total)
        if len(t) <= _SHORT:
            return whole
        bands = _bands(t)
        keys: list[Column] = [(self.say("Years", "Années"), [self._years_of(t[band]) for band in bands])]
        if self.start:
            keys.append((ends, self.cells(t[band][-1] for band in bands)))
        amounts = [(x.header, figures((x.over_a_band(x.values[band]) for band in bands), x.style)) for x in columns]
        brief = _with_total(keys, amounts, total)
        is_large = max(np.abs(column.values).max() for column in columns) >= _NO_CENTS_FROM
        return evolve(whole, brief=_without_cents(brief) if is_large else brief)

    def of_dates(self, t: Floats, columns: Sequence[Column]) -> Table:
        """A row for each date. A long table is shown briefly by the dates that end the bands."""
        keys: list[Column] = [("t", times(t))]
        if self.start:
            keys.insert(0, ("Date", self.cells(t)))
        whole = by_columns([*keys, *columns], len(keys))
        if len(t) <= _SHORT:
            return whole
        kept = sorted({0, *(band.stop - 1 for band in _bands(t))})
        return evolve(whole, brief=evolve(whole, rows=[whole.rows[row] for row in kept]))

    @staticmethod
    def _years_of(t: Floats) -> str:
        first, last = year_number(t[0]), year_number(t[-1])
        return str(first) if first == last else f"{first}–{last}"


def year_number(t: float) -> int:
    """The year in which a period that ends at `t` lies: 1 for the first, and 0 for the moment of issue."""
    return math.ceil(t - SAME)


def _end_of_band(t: float) -> int:
    year = year_number(t)
    length = 1 if year <= 10 else 5 if year <= 30 else 10
    return math.ceil(year / length) * length


def _bands(t: Floats) -> list[slice]:
    """The rows of each of the first ten years, then of five years at a time up to thirty, then of ten."""
    bands, first = [], 0
    for _, rows in itertools.groupby(t.tolist(), _end_of_band):
        count = len(list(rows))
        bands.append(slice(first, first + count))
        first += count
    return bands


def _with_total(keys: Sequence[Column], columns: Sequence[Column], total: Sequence[Cell]) -> Table:
    table = by_columns([*keys, *columns], len(keys))
    if not total:
        return table
    blanks = [None for _ in keys[1:]]
    return evolve(table, total=["Total", *blanks, *total])


def _without_cents(table: Table) -> Table:
    def rounded(row: Sequence[Cell]) -> list[Cell]:
        return [Number(x.value, "whole") if isinstance(x, Number) and x.style == "money" else x for x in row]

    return evolve(table, rows=[rounded(row) for row in table.rows], total=rounded(table.total or ()))
