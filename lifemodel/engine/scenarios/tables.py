"""Scenarios as tables that the steps read at the variable SCENARIO."""

import math
import threading
from weakref import WeakKeyDictionary

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ZERO, Expr, Floats, var
from lifemodel.economy.scenarios import DEFLATOR, Scenarios
from lifemodel.engine.plan.discounting import CURVE_DATE, Interest
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, MOMENT, SAME, SPAN_MIDDLE, every, on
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

    def _forces(self, levels: Floats) -> Expr:
        """From each date to the next, which makes the levels log-linear between them."""
        logarithms = np.log(levels)
        return ex.data(np.diff(logarithms, axis=0, append=logarithms[-1:]) * self.scenarios.frequency)

    def series(self, name: str, stated: LoweredSeries) -> LoweredSeries:
        dates, figures = self.dates, self._levels(name)
        if stated.grows and figures.min() <= 0:
            raise LifemodelError(
                f"scenarios: growth({name}) needs a level above 0, such as an index, and this one falls to "
                f'{figures.min():g}. If its figures are returns, say values="returns".'
            )
        levels, forces = ex.data(figures), self._forces(figures) if stated.grows else None

        def value(t: Expr) -> LoweredFormula:
            level = dates.read(levels, t)
            if forces is not None:
                level *= ex.exp(dates.read(forces, t) * ex.greatest(dates.since_date(t), 0))
            return LoweredFormula(level, (dates.reach(t),))

        return evolve(stated, value=value)

    def interest(self) -> Interest:
        dates, accumulated = self.dates, 1 / self._levels(DEFLATOR)
        logarithms, forces = ex.data(np.log(accumulated)), self._forces(accumulated)

        def integral(t: Expr) -> Expr:
            return dates.read(logarithms, t) + dates.read(forces, t) * dates.since_date(t)

        cuts = every(dates.frequency, CURVE_DATE), on(CURVE_DATE + dates.last / dates.frequency)
        force = LoweredFormula(dates.read(forces, CENTRE), (dates.reach(SPAN_MIDDLE),), cuts)
        return Interest(
            force,
            lambda a, b: force.value * (b - a),
            lambda a, b: LoweredFormula(integral(b) - integral(a), (dates.reach(b),)),
        )


@frozen(eq=False)
class _Dates:
    """Where a time, in years from issue, falls in the tables. They start on the valuation date."""

    frequency: Expr
    last: Expr
    width: Expr
    column: Expr
    too_short: Fault

    def row(self, t: Expr) -> Expr:
        return ex.clamp(ex.floor((t - CURVE_DATE + SAME) * self.frequency), 0, self.last)

    def read(self, table: Expr, t: Expr) -> Expr:
        return ex.build("gather", table, self.row(t) * self.width + self.column)

    def since_date(self, t: Expr) -> Expr:
        """Negative before the first date, as for a sum on death that is dated in the middle of the running year."""
        return t - CURVE_DATE - self.row(t) / self.frequency

    def reach(self, t: Expr) -> Check:
        end = self.last / self.frequency
        return Check(t - CURVE_DATE > end + MOMENT, self.too_short, end)
