"""The dates where something jumps. No grid is stored: each life works out its next date as it goes.

A *cut* is a date, or a series of dates, on which the step must stop. Slow cuts (anniversaries, birthdays, bounds,
thresholds) divide time into *spans*, over which table look-ups and windows hold still. Fast cuts (monthly payments and
moves, a curve's points) divide a span into *intervals*, inside which nothing jumps.

    SPAN_START                    SPAN_MIDDLE
        |---------|---------|----------+---------|---------|
                LEFT CENTRE RIGHT

What holds still over a span is read at SPAN_MIDDLE, where no rounding can put it on the wrong side of a cut.
"""

from collections.abc import Iterable
from enum import Enum

from attrs import frozen

from lifemodel.codegen.expr import INFINITY, ONE, ZERO, Expr, Operand, build, clamp, const, floor, greatest, var, where

# Two dates closer than this, in years, are the same date.
SAME = 1e-9
# A stretch long enough to be told from a date, too short to hold anything. The step runs two such stretches: one past
# the end of cover, for the lump sums at the term, and one before an entry, for that date's payments in arrears.
SLIVER = 1e-6
MOST_DATES_A_YEAR = 400

SPAN_START, SPAN_MIDDLE = var("span_start"), var("span_middle")
LEFT, RIGHT, CENTRE = var("left"), var("right"), var("centre")  # of the interval
INSTANT = var("instant")  # inside the interval
ENTRY = var("entry")  # when the life entered its state
HORIZON = var("horizon")  # the end of cover
MOVING = frozenset({SPAN_START, SPAN_MIDDLE, LEFT, RIGHT, CENTRE, INSTANT})


class Pace(Enum):
    SLOW = 1  # ends a span
    FAST = 2  # ends an interval
    UNSEEN = 3  # only dated amounts jump there, so the step need not stop


@frozen
class Cut:
    """The date where slope * t + offset is nil or, if `periodic`, every date where it is whole."""

    slope: Expr
    offset: Expr
    periodic: bool = False
    pace: Pace = Pace.SLOW
    until: Expr = INFINITY  # the step need not stop on periodic dates from this time on

    def before(self, t: Expr) -> Expr:
        """Its one date or, if periodic, the last before `t`. -1 stands for none."""
        if self.slope is ZERO:
            return const(-1)
        if not self.periodic:
            return -self.offset / self.slope
        rate, shift = self._rising()
        date = (-1 - floor(-rate * (t - SAME) - shift) - shift) / rate
        if self.until is not INFINITY:
            date = where(date < self.until, date, -1)
        return where(rate <= MOST_DATES_A_YEAR, date, -1)

    def after(self, t: Expr) -> Expr:
        """Its one date or, if periodic, the first after `t`."""
        if self.slope is ZERO or not self.periodic:
            return self.before(t)
        rate, shift = self._rising()
        return where(rate <= MOST_DATES_A_YEAR, (floor(rate * (t + SAME) + shift) + 1 - shift) / rate, -1)

    def _rising(self) -> tuple[Expr, Expr]:
        return abs(self.slope), where(self.slope < 0, -self.offset, self.offset)


@frozen
class Knots:
    """Irregular dates, counted from `origin`."""

    times: Expr
    origin: Expr
    pace: Pace = Pace.FAST

    def piece(self, t: Expr) -> Expr:
        return clamp(build("search", self.times, t - self.origin) - 1, 0, float("inf"))

    def before(self, t: Expr) -> Expr:
        return build("gather", self.times, self.piece(t - SAME)) + self.origin


def on(date: Operand) -> Cut:
    return Cut(ONE, -const(date))


def every(frequency: Expr, origin: Expr, pace: Pace = Pace.FAST) -> Cut:
    return Cut(frequency, -origin * frequency, periodic=True, pace=pace)


ANNIVERSARIES = every(ONE, ZERO, Pace.SLOW)


def previous(cuts: Iterable[Cut | Knots], t: Expr, limit: Expr) -> Expr:
    """The latest date before `t`, and `limit` at the earliest."""
    dates = (cut.before(t) for cut in dict.fromkeys(cuts))
    latest = greatest(limit, *(where(date < t - SAME, date, -1) for date in dates))
    return where(latest < limit + SAME, limit, latest)


def is_past_cover() -> Expr:
    """Whether the current span is the sliver from HORIZON to HORIZON + SLIVER."""
    return abs(SPAN_MIDDLE - HORIZON - SLIVER / 2) < SLIVER / 4


def same(a: Expr, b: Operand) -> Expr:
    return abs(a - b) <= SAME


def is_due(t: Expr, frequency: Expr, origin: Expr) -> Expr:
    """Whether `t` is a whole number of periods from `origin`."""
    periods = (t - origin) * frequency
    return abs(periods - floor(periods + 0.5)) <= SAME * frequency
