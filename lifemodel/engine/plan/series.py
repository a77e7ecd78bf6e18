"""A basis's series, lowered: the value of each at any time, and from that what formulas read of it in a period."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ONE, Expr, var, where
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import SAME, SLIVER
from lifemodel.engine.plan.lowering import Lowerer, SeriesVariables, series_variables
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.periods import ACCOUNTS_FROM, PERIOD_END, PERIOD_START
from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula
from lifemodel.model.accounts import Series

_TIME = var("series_time")
_NOT_POSITIVE = "growth() needs a level above 0, such as an index, and this one reaches {value:g}."


@frozen(eq=False, slots=False)
class LoweredSeries:
    variables: SeriesVariables
    value: Callable[[Expr], LoweredFormula]  # at a time, in years from issue
    grows: bool  # whether anything reads its growth

    @cached_property
    def opening(self) -> LoweredFormula:
        """As the period opens. Where a row gives the growth so far, that is its value today less that growth."""
        if not self.grows:
            return self.value(PERIOD_START)
        so_far = self.variables.so_far
        is_given = so_far.equals(so_far) & (PERIOD_START + SAME < ACCOUNTS_FROM)
        level = self.value(where(is_given, ACCOUNTS_FROM, PERIOD_START))
        return LoweredFormula(level.value / where(is_given, so_far, ONE), level.checks)

    @cached_property
    def growth(self) -> LoweredFormula:
        """Over the whole period."""
        return self.growth_until(PERIOD_END)

    def growth_until(self, t: Expr) -> LoweredFormula:
        """From the opening of the period."""
        level = self.value(t)
        return LoweredFormula(level.value / self.opening.value, level.checks)


def lower_series(name: str, key: str, lowerer: Lowerer, origin: Expr, *, grows: bool) -> LoweredSeries:
    """`origin` is when a file of dates starts. A formula reads `t` from issue, as any other does."""
    stated, place = lowerer.scope.series[name], lowerer.place(key)
    if isinstance(stated, Formula):
        lowered = lowerer.lower(stated, key, Occasion(_TIME, _TIME, ex.floor(_TIME + SAME), _TIME)).formula
        if grows:
            fault = Fault(place, _NOT_POSITIVE)
            lowered = lowered.adding(Check(~(lowered.value > 0), fault, lowered.value))
    else:
        lowered = _from_dates(stated, place, _TIME - origin, grows=grows)
    return LoweredSeries(series_variables(name), lambda t: lowered.replacing({_TIME: t}), grows)


def _from_dates(series: Series, place: str, elapsed: Expr, *, grows: bool) -> LoweredFormula:
    times, values = np.array(series.t), np.array(series.values)
    dates, last = ex.data(times), ex.number(times[-1])
    row = ex.clamp(ex.build("search", dates, elapsed + SLIVER) - 1, 0, ex.number(len(times) - 1))
    value = ex.build("gather", ex.data(values), row)
    if grows:
        if values.min() <= 0:
            raise LifemodelError(f"{place}: {_NOT_POSITIVE.format(value=values.min())} Give levels, not returns.")
        forces = np.append(np.diff(np.log(values)) / np.diff(times), 0)
        since_date = ex.greatest(elapsed - ex.build("gather", dates, row), 0)
        value *= ex.exp(ex.build("gather", ex.data(forces), row) * since_date)
    fault = Fault(place, "the series stops at t = {value:g} and the contract goes on. Give it later dates.")
    return LoweredFormula(value, (Check(elapsed > last + SLIVER, fault, last),))
