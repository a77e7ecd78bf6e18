"""Scenarios as tables that the steps read at the variable SCENARIO."""

import math
import threading
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ZERO, Expr, Floats, var, where
from lifemodel.economy.scenarios import DEFLATOR, Scenarios
from lifemodel.engine.plan.discounting import CURVE_DATE, Interest
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, SAME, SLIVER, SPAN_MIDDLE, every, on, same
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, PERIOD_END, PERIOD_START
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.series import LoweredSeries
from lifemodel.errors import LifemodelError
from lifemodel.model import Basis

SCENARIO = var("scenario")  # a column of the tables, from 0
_SIDE_BY_SIDE = 8  # machine code takes so many columns at a time


@frozen(eq=False)
class UnderScenarios:
    """A second-order basis whose interest and series go by SCENARIO.

    The tables have a column for each of the `count` scenarios, and then repeat the certainty-equivalent path up to
    their `width`. A single scenario is its own certainty equivalent.
    """

    plan: Plan  # a copy, so that what is derived from these tables is freed with them
    basis: LoweredBasis
    count: int
    width: int

    @property
    def columns(self) -> int:
        """Those that differ. The last of them is the certainty-equivalent path."""
        return min(self.count + 1, self.width)


_LOWERED: WeakKeyDictionary[Scenarios, dict[tuple[Plan, LoweredBasis], UnderScenarios]] = WeakKeyDictionary()
_LOCK = threading.Lock()


def under_scenarios(plan: Plan, basis: Basis, scenarios: Scenarios) -> UnderScenarios:
    """`basis` must state every series that is read. What it says of those that the scenarios have plays no part."""
    second = plan.second(basis)
    with _LOCK:
        known = _LOWERED.setdefault(scenarios, {})
        if (plan, second) not in known:
            known[plan, second] = _lowered(plan, second, scenarios)
        return known[plan, second]


def _lowered(plan: Plan, second: LoweredBasis, scenarios: Scenarios) -> UnderScenarios:
    tables = _Tables(scenarios)
    series = {name: tables.series(name, own) if name in scenarios else own for name, own in second.series.items()}
    interest = tables.interest() if DEFLATOR in scenarios else second.interest
    return UnderScenarios(plan.apart(), evolve(second, interest=interest, series=series), len(scenarios), tables.width)


class _Tables:
    """Each table has a row for each date, so that the scenarios of one date lie side by side."""

    def __init__(self, scenarios: Scenarios) -> None:
        count = len(scenarios)
        self.scenarios = scenarios
        self.width = 1 if count == 1 else math.ceil((count + 1) / _SIDE_BY_SIDE) * _SIDE_BY_SIDE
        detail = "they stop at t = {value:g} and the contract goes on. Give them later dates."
        self.dates = _Dates(
            ex.const(scenarios.frequency),
            ex.number(len(scenarios.times) - 1),
            ex.number(self.width),
            ZERO if count == 1 else SCENARIO,
            Fault("scenarios", detail, in_rate=True),
        )

    def _levels(self, name: str) -> Floats:
        paths, equivalent = self.scenarios[name], self.scenarios.certainty_equivalent[name]
        return np.vstack([paths, equivalent.repeat(self.width - len(paths), axis=0)]).T

    def series(self, name: str, stated: LoweredSeries) -> LoweredSeries:
        dates, levels = self.dates, self._levels(name)
        if not stated.grows:
            table = ex.data(levels)
            return evolve(stated, value=lambda t: LoweredFormula(dates.last_value(table, t), (dates.reach(t),)))
        if levels.min() <= 0:
            raise LifemodelError(
                f"scenarios: growth({name}) needs a level above 0, such as an index, and this one falls to "
                f'{levels.min():g}. If its figures are returns, say values="returns".'
            )
        curve = LogLinear(dates, ex.data(levels), ex.data(np.log(levels)))

        def value(t: Expr) -> LoweredFormula:
            return LoweredFormula(ex.exp(curve.logarithm(ex.greatest(t, CURVE_DATE))), (dates.reach(t),))

        return IndexByScenario(stated.variables, value, True, curve)

    def interest(self) -> Interest:
        dates, levels = self.dates, self._levels(DEFLATOR)
        curve = LogLinear(dates, ex.data(levels), ex.data(np.log(levels)))
        cuts = every(dates.frequency, CURVE_DATE), on(CURVE_DATE + dates.last / dates.frequency)
        fall = -dates.rise(curve.logarithms, CENTRE)
        force = LoweredFormula(fall * dates.frequency, (dates.reach(SPAN_MIDDLE),), cuts)

        def between(a: Expr, b: Expr) -> LoweredFormula:
            return LoweredFormula(curve.logarithm(a) - curve.logarithm(b), (dates.reach(b),))

        return Deflator(force, lambda a, b: force.value * (b - a), between, curve=curve)


@frozen
class Shortcut:
    """Where `holds`, a figure is `value`, which is far quicker to work out than its general formula."""

    holds: Expr
    value: Expr


@frozen(eq=False)
class LogLinear:
    """A level in each scenario, whose logarithm runs straight from each date to the next."""

    dates: "_Dates"
    levels: Expr
    logarithms: Expr

    def logarithm(self, t: Expr) -> Expr:
        return self.dates.interpolated(self.logarithms, t)

    def ratio_on_dates(self, start: Expr, end: Expr) -> Shortcut:
        """The level at `end` over that at `start`. On two dates of the tables, it takes no exponential."""
        dates = self.dates
        ratio = dates.last_value(self.levels, end) / dates.last_value(self.levels, start)
        return Shortcut(dates.is_date(start) & dates.is_date(end), ratio)


@frozen(eq=False, slots=False)
class IndexByScenario(LoweredSeries):
    curve: LogLinear

    def growth_until(self, t: Expr) -> LoweredFormula:
        since, so_far = self._known_from()
        growth = ex.exp(self.curve.logarithm(t) - self.curve.logarithm(ex.greatest(since, CURVE_DATE)))
        return LoweredFormula(growth * so_far, (self.curve.dates.reach(t),))

    def growth_on_dates(self) -> Shortcut:
        since, so_far = self._known_from()
        ratio = self.curve.ratio_on_dates(since, PERIOD_END)
        return Shortcut(ratio.holds & so_far.equals(1), ratio.value)

    def _known_from(self) -> tuple[Expr, Expr]:
        """When the scenarios take over in the running period, and the growth until then."""
        so_far = self.variables.so_far
        is_given = so_far.equals(so_far) & (PERIOD_START + SAME < ACCOUNTS_FROM)
        return where(is_given, ACCOUNTS_FROM, PERIOD_START), where(is_given, so_far, 1)


@frozen(eq=False, kw_only=True)
class Deflator(Interest):
    curve: LogLinear


@frozen(eq=False)
class _Dates:
    """Where a time, in years from issue, falls in the tables. They start on the valuation date."""

    frequency: Expr
    last: Expr
    width: Expr
    column: Expr
    too_short: Fault

    def is_date(self, t: Expr) -> Expr:
        return same(t, CURVE_DATE + self._row(t, self.last) / self.frequency)

    def last_value(self, table: Expr, t: Expr) -> Expr:
        return self._read(table, self._row(t, self.last))

    def rise(self, table: Expr, t: Expr) -> Expr:
        """Between the two dates around `t`."""
        row = self._row(t, self.last - 1)
        return self._read(table, row + 1) - self._read(table, row)

    def interpolated(self, table: Expr, t: Expr) -> Expr:
        """The first line goes on backwards, for a sum on death that is dated in the middle of the running year."""
        row = self._row(t, self.last - 1)
        return self._read(table, row) + self.rise(table, t) * ((t - CURVE_DATE) * self.frequency - row)

    def reach(self, t: Expr) -> Check:
        end = self.last / self.frequency
        return Check(t - CURVE_DATE > end + SLIVER, self.too_short, end)

    def _row(self, t: Expr, latest: Expr) -> Expr:
        return ex.clamp(ex.floor((t - CURVE_DATE + SAME) * self.frequency), 0, latest)

    def _read(self, table: Expr, row: Expr) -> Expr:
        return ex.build("gather", table, row * self.width + self.column)
