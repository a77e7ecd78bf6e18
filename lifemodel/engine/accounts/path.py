"""The path of some policies' accounts and series: their values in each period, rolled forwards."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Expr, Floats, any_of, total, var, where
from lifemodel.codegen.python import evaluate
from lifemodel.engine.accounts.declared import tariff_lines
from lifemodel.engine.plan.accounts import LoweredAccount
from lifemodel.engine.plan.formulas import LoweredFormula, Refusals, reserve_in
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, PERIOD, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.series import LoweredSeries
from lifemodel.engine.step.policies import Ints, Policies, plain

_LAST_PERIOD = var("last_period")
_BARE_RESERVE = var("bare_reserve")  # the tariff's, with no declared account


@frozen(eq=False)
class Path:
    """Each table has a row for each period from a policy's `first`, and a column for each policy."""

    first: Ints
    tables: dict[Expr, Floats]  # by the variable that formulas read
    refusals: Refusals

    def in_period(self, variable: Expr, period: Any, policy: Any) -> Column:
        """NaN before the first period."""
        row = np.asarray(period - self.first[policy], np.intp)
        return plain(np.where(row < 0, np.nan, self.tables[variable][np.maximum(row, 0), policy]))


class Together:
    """Formulas that are worked out at once, each to give a variable its value."""

    def __init__(self, formulas: Mapping[Expr, LoweredFormula]) -> None:
        self.formulas = formulas
        failed = any_of(check.failed for formula in formulas.values() for check in formula.checks)
        self.roots = [failed, *(formula.value for formula in formulas.values())]

    def work_out(self, values: Mapping[Expr, Any], size: int, refusals: Refusals, t: Any) -> dict[Expr, Any]:
        failed, *results = evaluate(self.roots, values)
        if np.count_nonzero(failed):
            for formula in self.formulas.values():
                formula.work_out(values, size, refusals, t)
        return dict(zip(self.formulas, map(plain, results), strict=True))


class Roller:
    """Rolls a plan's accounts on some series. With `holds_declared`, the declared ones stay where they start."""

    def __init__(self, plan: Plan, series: Sequence[LoweredSeries], *, holds_declared: bool) -> None:
        self.plan = plan
        entries = plan.accounts.entries
        self.opening = Together({account.value: _opening(account) for account in entries})

        moving = [account for account in entries if not (account.declared and holds_declared)]
        # The reserve is read before the roll, at the accounts with which the period opened.
        reserve = _BARE_RESERVE + total(account.value * account.price for account in plan.accounts.declared)
        goes_on = PERIOD < _LAST_PERIOD
        if "term" not in plan.variables and len(plan.accounts.declared) == len(entries):
            # Cover for life ends with nobody left: a bonus would have no price there, and nobody to receive it.
            goes_on &= plan.accounts.periods.count > PERIOD + 1
        rolled = {account.value: account.next.replacing({reserve_in(0): reserve}) for account in moving}
        self.next = Together({x: new.only_if(goes_on, where(goes_on, new.value, x)) for x, new in rolled.items()})
        of_the_tariff = {_BARE_RESERVE, *(account.price for account in entries)}
        self.reads_tariff = any(not new.free.isdisjoint(of_the_tariff) for new in rolled.values())

        levels = {one.variables.level: one.opening for one in series}
        self.series = Together(levels | {one.variables.growth: one.growth for one in series if one.grows})
        self.variables = frozenset([*self.opening.formulas, *self.series.formulas])
        self.held = frozenset(self.opening.formulas) - frozenset(rolled)

    def roll(self, policies: Policies, on_tariff: Policies, last: Column) -> Path:
        """From ACCOUNTS_FROM to each policy's period `last`. `on_tariff` are the same, following the tariff."""
        periods, size, refusals = self.plan.accounts.periods, policies.size, Refusals()
        first = plain(policies.evaluate(periods.period_at(ACCOUNTS_FROM)))
        last = plain(np.maximum(last, first))
        count = int(np.max(np.nan_to_num(last - first))) + 1
        tables = {variable: np.empty((count, size)) for variable in self.variables}
        tariff = self._tariff(on_tariff, first, count - 1, refusals) if self.reads_tariff and count > 1 else {}

        bounds = periods.bounds(PERIOD)
        values: dict[Expr, Any] = {**policies.values, _LAST_PERIOD: last}
        values |= self.opening.work_out(values, size, refusals, 0.0)
        for row in range(count):
            values[PERIOD] = plain(np.minimum(first + row, last))
            values[PERIOD_START], values[PERIOD_END] = map(plain, evaluate(bounds, values))
            values |= self.series.work_out(values, size, refusals, values[PERIOD_START])
            for variable, table in tables.items():
                table[row] = values[variable]
            if row < count - 1:
                values |= {variable: plain(table[row]) for variable, table in tariff.items()}
                values |= self.next.work_out(values, size, refusals, values[PERIOD_END])
        return Path(np.full(size, np.nan_to_num(first)).astype(np.intp), tables, refusals)

    def _tariff(self, policies: Policies, first: Column, count: int, refusals: Refusals) -> dict[Expr, Floats]:
        """At the end of each period: the reserve with no declared account, and the price of each."""
        _, end = self.plan.accounts.periods.bounds(PERIOD)
        numbers = np.broadcast_to(first, policies.size) + np.arange(count)[:, None]
        (ends,) = evaluate([end], {**policies.values, PERIOD: numbers})
        bare, prices = tariff_lines(self.plan, policies, ends, refusals)
        variables = [account.price for account in self.plan.accounts.declared]
        return {_BARE_RESERVE: bare, **dict(zip(variables, prices, strict=True))}


def _opening(account: LoweredAccount) -> LoweredFormula:
    is_given = account.given.equals(account.given)
    return account.opening.only_if(~is_given, where(is_given, account.given, account.opening.value))
