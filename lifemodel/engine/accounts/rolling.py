"""Policies whose accounts follow some basis, and the backward step run over their periods, one at a time."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Column, Expr, Floats, var, where
from lifemodel.codegen.program import Program, Statement, While
from lifemodel.codegen.python import evaluate
from lifemodel.engine.accounts.path import Path, Roller, Together
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import HORIZON, SAME
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, OF_THE_PERIOD, PERIOD, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.step.builder import BackwardStep
from lifemodel.engine.step.policies import Ints, Policies, pass_up, plain, rows_of
from lifemodel.engine.step.thiele import EARLIEST, LATEST

_MOST_CELLS = 1_000_000  # periods times policies, in one path
_READ_AT = var("read_at")
_UNKNOWN = "the accounts and series are not known before t = {:g}, and this reads them there."


class Following:
    """How policies follow one basis: their accounts roll on its series. The tariff holds the declared ones still."""

    def __init__(self, plan: Plan, basis: LoweredBasis, *, holds_declared: bool) -> None:
        self.plan = plan
        self.basis = basis
        self.periods = plan.accounts.periods
        self.roller = Roller(plan, list(basis.series.values()), holds_declared=holds_declared)
        self.variables = self.roller.variables | OF_THE_PERIOD

    @classmethod
    def of(cls, plan: Plan, basis: LoweredBasis, *, holds_declared: bool) -> "Following":
        holds = holds_declared and bool(plan.accounts.declared)
        return plan.keep(("following", basis, holds), lambda: cls(plan, basis, holds_declared=holds))

    def run(
        self, step: BackwardStep, policies: Policies, lanes: Ints | None, given: Mapping[Expr, Column], no: Refusals
    ) -> Floats:
        """What the step's program gives, with the accounts and series of each period in their place."""
        read = self.variables & step.program.translated("variables read", _variables_read)
        owner = np.arange(policies.size) if lanes is None else lanes
        if read <= self.roller.held:
            held = self._at(policies, owner, rows_of(policies.values[ACCOUNTS_FROM], owner), no) if read else {}
            own = policies if lanes is None else policies.take(lanes)
            return policies.runner(step.program, {**own.values, **held, **given}, own.size)
        results = np.zeros((len(step.program.outputs), len(owner)))
        years = policies.values[HORIZON] - policies.values[ACCOUNTS_FROM]
        for some, index, here in self._in_lots(policies, owner, years):
            path = self._whole_path(some)
            pass_up(path.refusals, index, no)
            own_given = {variable: rows_of(column, here) for variable, column in given.items()}
            results[:, here] = self._back(step, read, path, some, owner[here] - index[0], own_given)
        return results

    def at(self, policies: Policies, t: Column, refusals: Refusals) -> dict[Expr, Column]:
        """All that holds in the period that runs from `t`: one time for each policy, or many for one policy."""
        owner = np.zeros(np.size(t), np.intp) if policies.size == 1 else np.arange(policies.size)
        return self._at(policies, owner, t, refusals)

    def restarted(self, policies: Policies, owner: Ints, t: Column, refusals: Refusals) -> Policies:
        """A copy of the policy of each `owner`, whose accounts start at `t` from the values that they have reached."""
        copies, failed = policies.take(owner), Refusals()
        values = {**copies.values, **self._at(policies, owner, t, refusals), _READ_AT: plain(t)}
        grown = [series for series in self.basis.series.values() if series.grows]
        so_far = Together({series.variables.so_far: series.growth_until(_READ_AT) for series in grown})
        start = {account.given: values[account.value] for account in self.plan.accounts.entries}
        start |= so_far.work_out(values, len(owner), failed, t)
        pass_up(failed, owner, refusals)
        return copies.having({**start, ACCOUNTS_FROM: t})

    def _at(self, policies: Policies, owner: Ints, t: Column, refusals: Refusals) -> dict[Expr, Column]:
        own = policies.take(owner).having({_READ_AT: t})
        period = own.evaluate(self.periods.period_at(_READ_AT))
        found = {PERIOD: np.array(period)}
        found[PERIOD_START], found[PERIOD_END] = map(own.having(found).evaluate, self.periods.bounds(PERIOD))
        found |= {variable: np.empty(len(owner)) for variable in self.roller.variables}
        since = own[ACCOUNTS_FROM]
        for some, index, here in self._in_lots(policies, owner, t - since):
            policy, last = owner[here] - index[0], np.zeros(some.size)
            np.fmax.at(last, policy, period[here])
            path = some.kept.get(self) or self._path(some, last)
            pass_up(path.refusals, index, refusals)
            for variable in self.roller.variables:
                found[variable][here] = path.in_period(variable, np.nan_to_num(period[here]), policy)
        for lane in np.flatnonzero(found[PERIOD_END] < since - SAME).tolist() if self.roller.variables else ():
            refusals.setdefault(int(owner[lane]), _UNKNOWN.format(since[lane]))
        return {variable: plain(column) for variable, column in found.items()}

    def _path(self, policies: Policies, last: Column) -> Path:
        return self.roller.roll(policies, on_tariff(self.plan, policies), plain(last))

    def _whole_path(self, policies: Policies) -> Path:
        if self not in policies.kept:
            policies.kept[self] = self._path(policies, policies.evaluate(self.periods.count))
        path: Path = policies.kept[self]
        return path

    def _in_lots(self, policies: Policies, owner: Ints, years: Column) -> Iterator[tuple[Policies, Ints, Ints]]:
        """Few enough policies for one path of so many `years`; with their positions, and the lanes that they own."""
        longest = np.max(np.nan_to_num(years), initial=0)
        at_a_time = max(1, int(_MOST_CELLS / (longest * self.periods.frequency + 2)))
        for first in range(0, policies.size, at_a_time):
            index = np.arange(first, min(first + at_a_time, policies.size))
            here = np.flatnonzero((owner >= first) & (owner <= index[-1]))
            if len(here):
                yield policies if len(index) == policies.size else policies.take(index), index, here

    def _back(
        self,
        step: BackwardStep,
        read: Iterable[Expr],
        path: Path,
        policies: Policies,
        owner: Ints,
        given: Mapping[Expr, Column],
    ) -> Floats:
        """Each lane goes back from its last period to its first. The values found in one start the one before."""
        periods, count = self.periods, len(step.variables)
        lanes = policies.take(owner).having(given)
        ends_in = where(LATEST > HORIZON + SAME, periods.count, periods.last_before(LATEST))
        first, period = lanes.evaluate(periods.period_at(EARLIEST)), np.array(lanes.evaluate(ends_in))
        start, end = periods.bounds(PERIOD)
        piece = [start, end, where(start > EARLIEST, start, EARLIEST), where(ends_in > PERIOD, end, LATEST)]
        rolled = [variable for variable in read if variable in path.tables]

        results = np.zeros((len(step.program.outputs), len(owner)))
        results[:count] = [lanes[variable] for variable in step.variables]
        refused = np.isin(owner, list(path.refusals))
        results[:count, refused] = np.nan
        going = np.flatnonzero((period >= first) & ~refused)
        while len(going):
            values: dict[Expr, Any] = {**lanes.take(going).values, PERIOD: plain(period[going])}
            bounds = map(plain, evaluate(piece, values))
            values |= zip((PERIOD_START, PERIOD_END, EARLIEST, LATEST), bounds, strict=True)
            values |= {variable: path.in_period(variable, period[going], owner[going]) for variable in rolled}
            values |= zip(step.variables, map(plain, results[:count, going]), strict=True)
            found = policies.runner(step.program, values, len(going))
            results[:, going] = _joined(results[:, going], found, count)
            period[going] -= 1
            going = going[(period[going] >= first[going]) & np.isfinite(results[:count, going].sum(axis=0))]
        return results


def _joined(later: Floats, earlier: Floats, count: int) -> Floats:
    """The results of two periods. After `count` values come the largest amount, and the record of a fault."""
    failed = earlier[count + 1] > 0
    earlier[:count, failed] = 0
    earlier[count] = np.maximum(earlier[count], later[count])
    earlier[count + 1 :, ~failed] = later[count + 1 :, ~failed]
    return earlier


def _variables_read(program: Program) -> frozenset[Expr]:
    def expressions(body: Sequence[Statement]) -> Iterator[Expr]:
        for statement in body:
            if isinstance(statement, While):
                yield statement.condition
                yield from expressions(statement.body)
            else:
                yield from statement.values.values()

    return frozenset().union(*(x.free for x in expressions(program.body)))


def following(plan: Plan, basis: LoweredBasis, policies: Policies, *, holds_declared: bool = False) -> Policies:
    """The policies, with their accounts rolling on the series of `basis`. What they do not give starts at issue."""
    defaults: dict[Expr, Column] = {ACCOUNTS_FROM: 0.0}
    defaults |= {account.given: np.nan for account in plan.accounts.entries}
    for stated in (plan.first, basis):
        defaults |= {series.variables.so_far: np.nan for series in stated.series.values()}
    rolling = Following.of(plan, basis, holds_declared=holds_declared)
    if policies.rolling is rolling and defaults.keys() <= policies.values.keys():
        return policies
    return evolve(policies, values={**defaults, **policies.values}, rolling=rolling)


def on_tariff(plan: Plan, policies: Policies) -> Policies:
    """The policies as the premium and `reserve` see them: on the tariff's series, the declared accounts held still."""
    return following(plan, plan.first, policies, holds_declared=True)


def _moving(plan: Plan, policies: Policies) -> tuple[Following, Policies]:
    """The same policies on the same series, with the declared accounts rolling too."""
    basis = policies.rolling.basis if isinstance(policies.rolling, Following) else plan.first
    return Following.of(plan, basis, holds_declared=False), following(plan, basis, policies)


def period_values(plan: Plan, policies: Policies, t: Column, refusals: Refusals) -> dict[Expr, Column]:
    """The accounts that the policies have reached at `t`, with the series and the period that then hold."""
    moving, policies = _moving(plan, policies)
    return moving.at(policies, t, refusals)


def restarted(plan: Plan, policies: Policies, t: Column, refusals: Refusals, owner: Ints | None = None) -> Policies:
    """The policies with their accounts starting at `t`, from the values reached. They follow the same basis.

    There is one time for each policy or, with `owner`, one for each copy that it asks of them.
    """
    moving, rolled = _moving(plan, policies)
    copies = moving.restarted(rolled, np.arange(policies.size) if owner is None else owner, t, refusals)
    return evolve(copies, rolling=policies.rolling)


def as_reached(plan: Plan, policies: Policies, t: Column, refusals: Refusals) -> Policies:
    """Ready for the tariff to value them at `t`, from the accounts that they have then reached.

    One policy read at many times may come back as a copy for each.
    """
    if policies.rolling is None:
        return policies
    tariff = on_tariff(plan, policies)
    follows_tariff = tariff.rolling is policies.rolling and not plan.accounts.declared
    if follows_tariff or np.all(np.abs(t - tariff.values[ACCOUNTS_FROM]) <= SAME):
        return tariff
    owner = np.zeros(np.size(t), np.intp) if policies.size == 1 else None
    return on_tariff(plan, restarted(plan, policies, t, refusals, owner))
