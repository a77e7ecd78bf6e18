"""Some lives under one set of terms, projected over the periods of a ledger."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Floats
from lifemodel.engine import HORIZON, SAME, SLIVER, Ints, Lives, Policies, Refusals
from lifemodel.formula import Formula
from lifemodel.profit.projector import Periods, Projector


@frozen
class Calendar:
    """The ledger's periods: `frequency` a year, from the time `origin` of each policy.

    On the calendar clock, the time `opens` cuts the first of them short.
    """

    origin: Column
    frequency: int
    opens: float = -np.inf

    def row(self, t: Column) -> Ints:
        """The period that ends at or after `t`."""
        rows = np.ceil((t - self.origin - SAME) * self.frequency)
        return np.asarray(np.where(t <= self.opens + SAME, 0, rows), np.intp)

    def end_of(self, row: Ints | int) -> Floats:
        return np.asarray(np.maximum(self.origin + row / self.frequency, self.opens))

    def is_period_end(self, t: Column) -> np.ndarray:
        return np.asarray(np.abs(t - self.end_of(self.row(t))) <= SAME)

    def dates(self, start: Column, end: Floats) -> "Dates":
        """From `start`, which is in the same period for all policies, to each one's `end`."""
        # A period's end belongs to the next period, unless cover ends there.
        last_row = max(1, int(self.row(end).max()))
        first_row = min(int(self.row(start + 2 * SAME).max()), last_row)
        rows = np.arange(first_row, last_row + 1)
        edges = self.end_of(np.append(first_row - 1, rows)[:, None]) + np.zeros(len(end))
        t = np.minimum(edges, end)
        t[0] = start
        at_end = t >= end - SAME
        at_end[0] = False
        return Dates(rows, edges, t, at_end)


@frozen
class Dates:
    """Those of a stretch: a row for each date, and a column for each policy."""

    rows: Ints  # the ledger's row for each period
    edges: Floats  # where the ledger's periods start and end
    t: Floats  # the same, kept within the stretch
    at_end: np.ndarray  # whether the stretch is over

    def filled(self, projector: Projector, periods: Periods) -> "Stretch":
        on_edge = np.abs(self.t - self.edges) <= SAME
        opens, closes = on_edge[:-1] & ~self.at_end[:-1], on_edge[1:]
        return Stretch(projector, periods, self.rows, self.t, self.edges[1:], opens, closes)


@frozen
class Stretch:
    """Some lives under one set of terms, from one time to another. Its first and last periods may be cut short.

    Arrays have a row for each period, or for each date, and a column for each policy.
    """

    projector: Projector
    periods: Periods
    rows: Ints  # the ledger's row for each period
    t: Floats  # its dates, which stop at its end
    period_ends: Floats  # where the ledger's periods end
    opens: np.ndarray  # whether each period starts with the ledger's
    closes: np.ndarray  # whether it ends with the ledger's

    @property
    def is_instant(self) -> bool:
        """Whether it is only the sums at the term, in a period that the terms before it have closed already."""
        return bool(np.all(self.closes[0] & (self.t[1] <= self.t[0] + SAME)))


def in_one_pass(
    projector: Projector,
    policies: Policies,
    lives: Lives,
    calendar: Calendar,
    start: Column,
    until: float | None,
    held: Formula | None,
    refusals: Refusals,
) -> Stretch:
    """From `start` to `until`, or else to the end of cover, its sums included. It leaves out `projector.by_cohort`."""
    end = policies[HORIZON] if until is None else np.full(policies.size, until)
    dates = calendar.dates(start, end)
    readings = np.where(dates.at_end, end + SLIVER if until is None else end, dates.t)
    return dates.filled(projector, projector.run(policies, np.ascontiguousarray(readings.T), lives, refusals, held))
