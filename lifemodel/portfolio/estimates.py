"""The best estimates of some rows, in every scenario and flow by flow. A few policies are held at a time.

There are three ways to the same figures, and each row takes the quickest that is open to it: the forward step; the
backward step, with a lane for each policy and scenario; or a whole projection of those lanes.
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen import python
from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.selection import sound
from lifemodel.engine import (
    CURVE_DATE,
    SAME,
    SCENARIO,
    Carried,
    ForwardStep,
    Ints,
    Payment,
    Policies,
    PresentValue,
    Refusals,
    UnderScenarios,
    following,
    forward_step,
    read,
    reads_reserve,
    rows_of,
)
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.projection import project_rows
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.ledger import Key, Ledger

_LANES = 1 << 17  # policies times scenarios, held at one time


@frozen(eq=False, slots=False)
class Outgo:
    """What really happens on a second-order basis: the product's premiums and benefits, and the basis's expenses."""

    under: UnderScenarios
    payments: tuple[Payment, ...]
    whole: PresentValue
    by_flow: dict[Key, PresentValue]  # by kind and name

    @classmethod
    def of(cls, under: UnderScenarios, job: Job, *, by_instalments: bool = False) -> "Outgo":
        """With `by_instalments`, a stream under Woolhouse's approximation pays its real instalments."""
        plan, basis, at_issue = under.plan, under.basis, job.date is None

        def valued(payments: tuple[Payment, ...]) -> PresentValue:
            return PresentValue(payments, basis.moves, basis.interest, reserve=plan.reserve())

        def make() -> Outgo:
            real = plan.payments("premium", "benefit") + tuple(p for p in basis.payments if at_issue or not p.upfront)
            if by_instalments:
                real = tuple(payment.instalments or payment for payment in real)
            flows = dict.fromkeys((payment.kind, payment.flow) for payment in real)
            by_flow = {key: valued(tuple(p for p in real if (p.kind, p.flow) == key)) for key in flows}
            return cls(under, real, valued(real), by_flow)

        return plan.keep(("outgo", basis, at_issue, by_instalments), make)

    @property
    def has_behaviour(self) -> bool:
        return bool(self.under.basis.behaviour)

    @cached_property
    def can_go_backwards(self) -> bool:
        """Where accounts roll, `reserve` is the tariff's value of what they reach, which takes a projection."""
        read_reserve = any(reads_reserve(self.under.plan, payment) for payment in self.payments)
        return not self.has_behaviour and not (self.under.basis.rolls and read_reserve)

    @property
    def can_be_split(self) -> bool:
        return self.can_go_backwards or self.step(by_flow=True) is not None

    def present_values(self, *, by_flow: bool) -> list[PresentValue]:
        return list(self.by_flow.values()) if by_flow and self.by_flow else [self.whole]

    def step(self, *, by_flow: bool, by_period: bool = False) -> ForwardStep | None:
        if self.has_behaviour:
            return None
        return forward_step(
            self.under.plan, self.under.basis, self.present_values(by_flow=by_flow), by_period=by_period
        )


class Estimator:
    """`figures` are the rows' own, on the tariff. A row that fails in any scenario is refused."""

    def __init__(self, rows: Rows, history: History, figures: dict[str, Floats], under: UnderScenarios) -> None:
        self.rows, self.history, self.figures, self.under = rows, history, figures, under
        policies = with_horizon(rows.plan, rows.policies.having({CURVE_DATE: rows.t}), rows.refusals, under.basis)
        self.policies = following(under.plan, under.basis, policies) if under.basis.rolls else policies

    def lots(self) -> Iterator[tuple[Ints, int, Outgo]]:
        """The rows in force, a few at a time, with the state that they are in and what they pay."""
        rows = self.rows
        usual = Outgo.of(self.under, rows.job)
        # Periods that cut the policy years leave no whole year to approximate, as in any projection.
        cut = (np.abs(rows.t - np.round(rows.t)) > SAME) | (rows.job.frequency > 1)
        by_instalments = np.logical_and(cut, any(payment.instalments for payment in usual.payments))
        size = max(1, _LANES // self.under.width)
        for state in np.unique(rows.state).tolist():
            for exact in np.unique(by_instalments).tolist():
                chosen = ~rows.matured & (rows.state == state) & (by_instalments == exact)
                index = sound(rows.size, chosen, rows.refusals)
                for first in range(0, len(index), size):
                    yield index[first : first + size], state, Outgo.of(self.under, rows.job, by_instalments=exact)

    def carried(self, step: ForwardStep, index: Ints, state: int) -> Carried:
        under, t = self.under, rows_of(self.rows.t, index)
        compiled = bool(self.rows.job.compiled)
        return Carried(under.plan, step, self.policies.take(index), t, state, under.width, compiled=compiled)

    def values(self, index: Ints, state: int, outgo: Outgo, *, by_flow: bool) -> Floats:
        """By present value, row and column of the scenarios' tables. They are nil for a row that is refused."""
        step, wanted = outgo.step(by_flow=by_flow), outgo.present_values(by_flow=by_flow)
        if step is None:
            values, left = np.zeros((len(wanted), len(index), self.under.columns)), np.arange(len(index))
        else:
            carried = self.carried(step, index, state)
            values, left = carried.to_the_end()[..., : self.under.columns], np.flatnonzero(carried.doubtful)
        if len(left) and outgo.can_go_backwards:
            values[:, left] = self._backwards(wanted, index[left], state)
        elif len(left):
            values[:, left] = self.projected(index[left], Ledger())
            if by_flow:
                why = "its best estimate cannot be split by flow, since a flow reads `reserve` inside a period."
                self.rows.cells.refuse(np.isin(np.arange(self.rows.size), index[left]), why)
        if self.rows.refusals:
            values[:, np.isin(index, list(self.rows.refusals))] = 0
        return values

    def _backwards(self, wanted: list[PresentValue], index: Ints, state: int) -> Floats:
        owner, scenario, policies = self._lanes(index)
        t, entry, failed = rows_of(self.rows.t, owner), rows_of(self.rows.entry, owner), Refusals()
        values = read(self.under.plan, wanted, policies, t, failed, state, entry).values
        self._refuse(failed, owner, scenario)
        return values.reshape(len(wanted), len(index), -1)

    def projected(self, index: Ints, ledger: Ledger) -> Floats:
        """The best estimates by row and column. The mean of the rows' cash flows is added to `ledger`."""
        owner, scenario, policies = self._lanes(index)
        rows, lanes = self.rows, copy(self.rows)
        lanes.plan, lanes.second, lanes.policies = self.under.plan, self.under.basis, policies
        lanes.size, lanes.refusals, lanes.matured = len(owner), Refusals(), np.False_
        lanes.t, lanes.entry = rows_of(rows.t, owner), rows_of(rows.entry, owner)
        lanes.state = np.broadcast_to(rows.state, rows.size)[owner]
        lanes.count = np.where(scenario < self.under.count, rows_of(rows.count, owner) / self.under.count, 0)
        figures = {name: rows_of(column, owner) for name, column in self.figures.items()}
        best = project_rows(lanes, figures, ledger, self.history)
        self._refuse(lanes.refusals, owner, scenario)
        return best.reshape(len(index), -1)

    def _lanes(self, index: Ints) -> tuple[Ints, Ints, Policies]:
        """A copy of each row for each column of the tables."""
        columns = self.under.columns
        owner, scenario = index.repeat(columns), np.tile(np.arange(columns), len(index))
        policies = self.policies.take(owner).having({SCENARIO: scenario.astype(np.float64)})
        if columns > 1 and not self.rows.job.compiled:
            policies = evolve(policies, runner=python.run)
        return owner, scenario, policies

    def _refuse(self, failed: Refusals, owner: Ints, scenario: Ints) -> None:
        """Name the first scenario in which a row fails, unless it fails in all."""
        failures = np.bincount(owner[list(failed)])
        for lane in sorted(failed):
            row, why = int(owner[lane]), failed[lane]
            if scenario[lane] == self.under.count:
                why = f"on the certainty-equivalent path: {why}"
            elif failures[row] < self.under.columns:
                why = f"in scenario {scenario[lane] + 1}: {why}"
            self.rows.refusals.setdefault(row, why)
