"""The numbers of some policies, column by column, and one leg run for them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from lifemodel.engine.code import python
from lifemodel.engine.code.expr import Column, Expr, Floats
from lifemodel.engine.code.python import evaluate
from lifemodel.engine.leg import Leg
from lifemodel.engine.terms import Fault, Refusals, Term

Ints = NDArray[np.intp]
Index: TypeAlias = Ints | slice
_OVERFLOW = "a value grows too large to hold. Check the amounts and the rates."


def plain(column: Any) -> Column:
    """A single number as a Python float, which is far quicker than an array of one."""
    if isinstance(column, np.ndarray):
        return float(column.item()) if column.size == 1 else column
    return float(column)


@frozen(eq=False)
class Policies:
    """One contract is a book of one. A number that all policies share is kept once."""

    values: Mapping[Expr, Column]
    size: int
    runner: python.Runner = python.run
    # For a transformed contract: when these terms began, and the premiums due until then, at a given rate.
    since: float = 0.0
    paid_before: Callable[[Column], Column] | None = None

    def __getitem__(self, variable: Expr) -> Floats:
        return self._column(self.values[variable])

    def having(self, values: Mapping[Expr, Column]) -> "Policies":
        merged = {**self.values, **{x: plain(column) for x, column in values.items()}}
        return Policies(merged, self.size, self.runner, self.since, self.paid_before)

    def take(self, index: Ints) -> "Policies":
        if self.size == len(index) == 1:
            return self
        values = {x: plain(c.take(index)) if isinstance(c, np.ndarray) else c for x, c in self.values.items()}
        return Policies(values, len(index), self.runner, self.since, self.paid_before)

    def work_out(self, term: Term, refusals: Refusals, t: Column = 0.0) -> Any:
        return term.work_out(self.values, self.size, refusals, t)

    def evaluate(self, x: Expr) -> Floats:
        return self._column(evaluate([x], self.values)[0])

    def _column(self, value: Any) -> Floats:
        return np.array([value]) if self.size == 1 and isinstance(value, float) else np.broadcast_to(value, self.size)


def run_leg(
    leg: Leg, policies: Policies, lanes: Ints | None, given: Mapping[Expr, Column], refusals: Refusals
) -> tuple[Floats, Floats]:
    """The unknowns and the largest amount met, for each lane; `lanes` gives its policy, or is None for one each."""
    own = policies if lanes is None else policies.take(lanes)
    results = policies.runner(leg.program, {**own.values, **given}, own.size)
    values, gauge, codes = results[:-4], results[-4], results[-3]
    if not math.isfinite(results.sum()) or np.count_nonzero(codes):
        times, figures = results[-2:]
        failed = np.flatnonzero((codes > 0) | ~np.isfinite(values).all(axis=0))
        ages: dict[Fault, Floats] = {}
        for lane in failed[np.argsort(times[failed], kind="stable")].tolist():
            policy = lane if lanes is None else int(lanes[lane])
            if policy not in refusals and codes[lane]:
                fault = leg.faults[int(codes[lane]) - 1]
                if fault not in ages:
                    ages[fault] = own.evaluate(fault.life)
                refusals[policy] = fault.message(figures[lane], times[lane], ages[fault][lane])
            refusals.setdefault(policy, _OVERFLOW)
        values[:, failed] = 0
    return values, gauge


def sums(cells: Ints, amounts: Floats, size: int = 0) -> Floats:
    """The total of the amounts in each cell."""
    return np.bincount(cells, amounts, size).astype(np.float64, copy=False)


def pass_up(failed: Refusals, index: Ints, refusals: Refusals) -> None:
    """Add the refusals of the policies taken at `index` to those of the whole. A policy's first reason stands."""
    for i, why in failed.items():
        refusals.setdefault(int(index[i]), why)
