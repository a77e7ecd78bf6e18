"""Run the forward step for some policies, in every scenario at once."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.python import evaluate
from lifemodel.engine.accounts.declared import tariff_lines
from lifemodel.engine.accounts.rolling import on_tariff
from lifemodel.engine.backward import paid_between, read
from lifemodel.engine.plan.discounting import CURVE_DATE
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import HORIZON, SAME, SLIVER
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, PERIOD
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.scenarios.interval import BARE_RESERVE, DISCOUNT
from lifemodel.engine.scenarios.step import ForwardStep, forward_step
from lifemodel.engine.scenarios.tables import SCENARIO
from lifemodel.engine.step.policies import Index, Policies, pass_up, plain, rows_of
from lifemodel.engine.step.thiele import EARLIEST, LATEST


class Carried:
    """Lives that are all in `state` at `t`, on their way forwards. Arrays go by policy, then by scenario.

    `width` is that of the scenarios' tables. A policy is `doubtful` once it has failed a check in any scenario: its
    figures then mean nothing.
    """

    def __init__(
        self, plan: Plan, step: ForwardStep, policies: Policies, t: Column, state: int, width: int, *, compiled: bool
    ) -> None:
        self.plan, self.step, self.compiled = plan, step, compiled
        self.shape = policies.size, width
        self.policies = policies.having({x: t for x in (CURVE_DATE, ACCOUNTS_FROM) if x not in policies.values})
        self.t = t
        self.doubtful = np.zeros(policies.size, bool)
        if plan.accounts.entries:
            # Accounts that are known at another time must first be rolled to this one.
            self.doubtful |= np.abs(self.policies[ACCOUNTS_FROM] - t) > SAME
        self.now: dict[Expr, Column] = {x: float(own == state) for own, x in enumerate(step.lives)}
        self.now |= {DISCOUNT: 1.0, **self._opening_accounts()}
        self.first_period = self._period()
        self.tariff = self._tariff_by_period() if step.reads_tariff else {}

    @property
    def lives(self) -> Floats:
        """By state. Only a step that can go on knows them, and the `discount` factor."""
        return np.array([self._spread(self.now[x]) for x in self.step.lives])

    @property
    def discount(self) -> Floats:
        return self._spread(self.now[DISCOUNT])

    def to_the_end(self) -> Floats:
        """The present values, with the sums due at the term."""
        values, _ = self.advance(self.policies.values[HORIZON] + SLIVER)
        return values

    def advance(self, until: Column) -> tuple[Floats, Floats]:
        """What falls due from here to the reading at `until`: each present value's part, and its amounts paid."""
        amounts = self._run(self._next_stop(until))
        while np.any(self.t + SAME < until):
            amounts += self._run(self._next_stop(until))
        self.doubtful |= ~np.isfinite(amounts.sum(axis=(0, 2)))
        values, paid = np.split(amounts, [len(amounts) - len(self.step.paid)])
        return values, paid

    def _next_stop(self, until: Column) -> Column:
        if not self.tariff:
            return until
        _, end = self.plan.accounts.periods.bounds(PERIOD)
        ends = self.policies.having({PERIOD: self._period()}).evaluate(end)
        return plain(np.where(ends > self.t + SAME, np.minimum(ends, until), until))

    def _run(self, until: Column) -> Floats:
        given: dict[Expr, Column] = {**self.policies.values, **self.now, EARLIEST: self.t, LATEST: until}
        if self.tariff:
            row = (self._period() - self.first_period).astype(np.intp)
            given |= {x: table[row, np.arange(len(row))] for x, table in self.tariff.items()}
        doubtful, amounts, carried = np.split(
            self._in_every_scenario(given), [1, len(self.step.program.outputs) - len(self.step.carried)]
        )
        self.doubtful |= doubtful[0].any(axis=1)
        self.now |= dict(zip(self.step.carried, carried, strict=True))
        self.t = plain(np.maximum(self.t, until))
        return amounts

    def _in_every_scenario(self, given: Mapping[Expr, Column]) -> Floats:
        program, (size, width) = self.step.program, self.shape
        if width == 1:
            columns = {x: plain(np.ravel(column)) for x, column in given.items()}
            return self.policies.runner(program, columns, size)[..., None]
        if self.compiled:
            from lifemodel.codegen.compiled.runner import run_crossed

            return run_crossed(program, given, SCENARIO, self.shape, [x for x in self.now if np.ndim(given[x]) == 2])
        columns = {x: self._spread(given[x]).ravel() if np.ndim(given[x]) else given[x] for x in given}
        columns[SCENARIO] = np.tile(np.arange(width, dtype=np.float64), size)
        return python.run(program, columns, size * width).reshape(-1, size, width)

    def _spread(self, column: Column) -> Floats:
        """A figure for each policy and scenario, from one that may be the same for many."""
        return np.broadcast_to(np.asarray(column)[:, None] if np.ndim(column) == 1 else column, self.shape)

    def _period(self) -> Floats:
        return self.policies.having({EARLIEST: self.t}).evaluate(self.plan.accounts.periods.period_at(EARLIEST))

    def _opening_accounts(self) -> dict[Expr, Column]:
        values: dict[Expr, Column] = {}
        for account in self.plan.accounts.entries:
            given, failed = self.policies[account.given], Refusals()
            values[account.value] = np.where(np.isnan(given), self.policies.work_out(account.opening, failed), given)
            self.doubtful[list(failed)] = True
        return values

    def _tariff_by_period(self) -> dict[Expr, Floats]:
        """As each period ends, by period and policy. No scenario changes them, so they are worked out once."""
        periods, failed = self.plan.accounts.periods, Refusals()
        count = int(np.max(self.policies.evaluate(periods.count) - self.first_period)) + 1
        numbers = self.first_period + np.arange(count)[:, None]
        (ends,) = evaluate([periods.bounds(PERIOD)[1]], {**self.policies.values, PERIOD: numbers})
        bare, prices = tariff_lines(self.plan, on_tariff(self.plan, self.policies), ends, failed)
        self.doubtful[list(failed)] = True
        variables = [account.price for account in self.plan.accounts.declared]
        return {BARE_RESERVE: bare, **dict(zip(variables, prices, strict=True))}


def read_on_tariff(
    plan: Plan,
    present_values: Sequence[PresentValue],
    policies: Policies,
    t: Column,
    refusals: Refusals,
    state: int = 0,
    entry: Column = 0.0,
) -> Floats:
    """As `read`, for many policies on the tariff. Accounts roll forwards, so going their way spares storing them."""

    def backwards(some: Policies, index: Index, failed: Refusals) -> Floats:
        return read(plan, present_values, some, rows_of(t, index), failed, state, rows_of(entry, index)).values

    return _forwards_if_possible(plan, present_values, policies, (t, np.inf), state, backwards, refusals)


def paid_on_tariff(
    plan: Plan,
    value: PresentValue,
    policies: Policies,
    t: Column,
    until: Column,
    refusals: Refusals,
    state: int = 0,
    entry: Column = 0.0,
) -> Floats:
    """As `paid_between`, likewise."""

    def backwards(some: Policies, index: Index, failed: Refusals) -> Floats:
        times = rows_of(t, index), rows_of(until, index)
        return paid_between(plan, value, some, *times, failed, state, rows_of(entry, index))[None]

    return np.asarray(_forwards_if_possible(plan, [value], policies, (t, until), state, backwards, refusals)[0])


def _forwards_if_possible(
    plan: Plan,
    present_values: Sequence[PresentValue],
    policies: Policies,
    times: tuple[Column, Column],
    state: int,
    backwards: Callable[[Policies, Index, Refusals], Floats],
    refusals: Refusals,
) -> Floats:
    # The tariff holds a declared account still, which the forward step does not.
    rolls = bool(plan.accounts.entries) and not plan.accounts.declared
    step = forward_step(plan, plan.first, present_values) if rolls else None
    if step is None or step.reads_tariff:
        return backwards(policies, slice(None), refusals)
    start, until = times
    carried = Carried(plan, step, policies, start, state, width=1, compiled=False)
    values = carried.advance(plain(np.minimum(until, policies.values[HORIZON] + SLIVER)))[0][..., 0]
    if carried.doubtful.any():
        index, failed = np.flatnonzero(carried.doubtful), Refusals()
        values[:, index] = backwards(policies.take(index), index, failed)
        pass_up(failed, index, refusals)
    return values
