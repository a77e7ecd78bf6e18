"""What the audits of the profit and of the margins share: the cells of the lives, from one event to the next."""

from collections.abc import Callable

from attrs import frozen

from lifemodel.engine import Lives
from lifemodel.profit.projector import Projector
from lifemodel.reports.audit.cells import Calc
from lifemodel.reports.audit.period import Clock, Period
from lifemodel.reports.audit.steps import Course


@frozen
class Booking:
    """Where a profit counts: in which period of the test, and with what interest until that period ends."""

    period: int
    growth: Calc


@frozen
class Row:
    """The cells of one period that are the same on whatever basis it is valued."""

    lives: dict[int, Calc]  # by state, at its start
    opening: dict[int, Calc]  # the reserve of one life, by state
    closing: Callable[[int], Calc]  # the same at its end
    clock: Clock  # with the second-order interest
    booking: Booking | None  # None after the last period in which money moves


@frozen
class Stretch:
    """The lives that stay under one set of terms over some dates, with a table for each of the `states`."""

    label: str
    course: Course
    projector: Projector
    start: Lives
    states: list[int]
    rows: list[Row]


def profit_of(lives: Calc, opening: Calc, period: Period, clock: Clock) -> Calc:
    return lives * ((opening - period.outgo) * clock.growth - period.carried)
