"""The periods over which accounts roll.

They are numbered from 0 at issue. The end of cover ends the last one, and the sums due at the term fall in one more,
of no length:

    origin     issue                                  HORIZON
      |..........|-------|----------|----------|--------|
                     0         1          2         3    4

An account, a series and a period's own bounds hold still over a period. So formulas read them as plain variables,
and whoever runs a step sets those variables for one period at a time.
"""

from attrs import frozen

from lifemodel.codegen.expr import ZERO, Expr, floor, greatest, var, where
from lifemodel.engine.plan.formulas import YEAR_END
from lifemodel.engine.plan.grid import HORIZON, SAME

PERIOD, PERIOD_START, PERIOD_END = var("period"), var("period_start"), var("period_end")
OF_THE_PERIOD = frozenset([PERIOD, PERIOD_START, PERIOD_END])
# The time from which a policy's accounts roll: its issue, its last transformation or the valuation date.
ACCOUNTS_FROM = var("accounts_from")
NEEDS_ISSUE_DATE = "the calendar clock needs the date of issue: give issue_date."


@frozen
class Periods:
    """`frequency` a year from `origin`, which is the issue or the last period end before it."""

    frequency: int
    origin: Expr = ZERO

    @classmethod
    def on_clock(cls, frequency: int, clock: str) -> "Periods":
        if clock == "issue":
            return cls(frequency)
        return cls(frequency, YEAR_END + floor((SAME - YEAR_END) * frequency) / frequency)

    @property
    def count(self) -> Expr:
        """The number of periods until the end of cover, which is that of the period of the sums at the term."""
        return self.last_before(HORIZON) + 1

    def last_before(self, t: Expr) -> Expr:
        """The period that runs just before `t`, within the cover."""
        return -floor((self.origin + SAME - t) * self.frequency) - 1

    def period_at(self, t: Expr) -> Expr:
        """The period that runs just after `t`."""
        return where(t < HORIZON - SAME, floor((t - self.origin + SAME) * self.frequency), self.count)

    def bounds(self, period: Expr) -> tuple[Expr, Expr]:
        return self._start(period), self._start(period + 1)

    def _start(self, period: Expr) -> Expr:
        t = self.origin + period / self.frequency
        return where(t < HORIZON - SAME, greatest(t, 0), HORIZON)
