"""The numbers of some policies, column by column, and the generated step run for them.

A *lane* is one run of the step: a policy, or one of a policy's cohorts. Lanes run side by side.
"""

import math
from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from lifemodel.codegen import python
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.python import evaluate
from lifemodel.engine.plan.formulas import Fault, LoweredFormula, Refusals
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.step.builder import BackwardStep

Ints = NDArray[np.intp]
Index: TypeAlias = Ints | slice
AnyColumn = TypeVar("AnyColumn", bound="np.ndarray | float")
_OVERFLOW = "a value grows too large to hold. Check the amounts and the rates."


def plain(column: Any) -> Column:
    """A single number as a Python float, which is far quicker than an array of one."""
    if isinstance(column, np.ndarray):
        return float(column.item()) if column.size == 1 else column
    return float(column)


def rows_of(column: AnyColumn, index: Index) -> AnyColumn:
    """Some rows of a column that may be one number for all."""
    return cast(AnyColumn, column[index]) if isinstance(column, np.ndarray) else column


@frozen(eq=False)
class EarlierTerms:
    """What transformed policies were until the times `until`. The premiums paid so far are worked out from them."""

    plan: Plan
    policies: "Policies"
    until: Column

    def take(self, index: Ints) -> "EarlierTerms":
        return EarlierTerms(self.plan, self.policies.take(index), plain(rows_of(self.until, index)))


class Rolling(Protocol):
    """Runs a step for policies that have accounts or read series. See engine/accounts/."""

    def run(
        self, step: BackwardStep, policies: "Policies", lanes: Ints | None, given: Mapping[Expr, Column], no: Refusals
    ) -> Floats: ...


@frozen(eq=False)
class Policies:
    """One contract is a book of one. A number that all policies share is kept once."""

    values: Mapping[Expr, Column]
    size: int
    runner: python.Runner = python.run
    earlier: EarlierTerms | None = None
    rolling: Rolling | None = None
    kept: dict[Rolling, Any] = field(factory=dict, init=False)  # the accounts, once they have been rolled

    def __getitem__(self, variable: Expr) -> Floats:
        return self._column(self.values[variable])

    @property
    def since(self) -> Column:
        """When these terms began, in years from issue."""
        return self.earlier.until if self.earlier else 0.0

    def having(self, values: Mapping[Expr, Column]) -> "Policies":
        merged = {**self.values, **{x: plain(column) for x, column in values.items()}}
        return Policies(merged, self.size, self.runner, self.earlier, self.rolling)

    def take(self, index: Ints) -> "Policies":
        if self.size == len(index) == 1:
            return self
        values = {x: plain(c.take(index)) if isinstance(c, np.ndarray) else c for x, c in self.values.items()}
        earlier = self.earlier.take(index) if self.earlier else None
        return Policies(values, len(index), self.runner, earlier, self.rolling)

    def repeated(self, times: int) -> "Policies":
        """One policy as a book of so many copies."""
        return self.take(np.zeros(times, np.intp))

    def run(self, step: BackwardStep, lanes: Ints | None, given: Mapping[Expr, Column], refusals: Refusals) -> Floats:
        """All that the step's program gives. `run_step` turns its record of faults into refusals."""
        if self.rolling:
            return self.rolling.run(step, self, lanes, given, refusals)
        own = self if lanes is None else self.take(lanes)
        return self.runner(step.program, {**own.values, **given}, own.size)

    def work_out(self, lowered: LoweredFormula, refusals: Refusals, t: Column = 0.0) -> Any:
        return lowered.work_out(self.values, self.size, refusals, t)

    def evaluate(self, x: Expr) -> Floats:
        return self._column(evaluate([x], self.values)[0])

    def _column(self, value: Any) -> Floats:
        return np.array([value]) if self.size == 1 and isinstance(value, float) else np.broadcast_to(value, self.size)


def run_step(
    step: BackwardStep, policies: Policies, lanes: Ints | None, given: Mapping[Expr, Column], refusals: Refusals
) -> tuple[Floats, Floats]:
    """Each lane's variables and largest amount met. `lanes` gives each one's policy, or is None for one each."""
    results = policies.run(step, lanes, given, refusals)
    values, record = results[: len(step.variables)], results[len(step.variables) :]
    largest, codes, times, figures = record
    if math.isfinite(values.sum()) and not np.count_nonzero(codes):
        return values, largest

    failed = np.flatnonzero((codes > 0) | ~np.isfinite(values).all(axis=0))
    own, ages = policies if lanes is None else policies.take(lanes), dict[Fault, Floats]()
    # A policy with several lanes is refused for its earliest fault.
    for lane in failed[np.argsort(times[failed], kind="stable")].tolist():
        policy = lane if lanes is None else int(lanes[lane])
        if policy not in refusals and codes[lane]:
            fault = step.faults[int(codes[lane]) - 1]
            if fault not in ages:
                ages[fault] = own.evaluate(fault.life)
            refusals[policy] = fault.message(figures[lane], times[lane], ages[fault][lane])
        refusals.setdefault(policy, _OVERFLOW)
    values[:, failed] = 0
    return values, largest


def sums(cells: Ints, amounts: Floats, size: int = 0) -> Floats:
    """The total of the amounts in each cell."""
    return np.bincount(cells, amounts, size).astype(np.float64, copy=False)


def distinct(*columns: np.ndarray) -> tuple[Ints, Ints]:
    """The first row of each distinct combination of the columns, in rising order; and each row's combination."""
    order = np.lexsort(columns[::-1])
    is_new = np.zeros(len(order), bool)
    is_new[:1] = True
    for column in columns:
        rising = column[order]
        is_new[1:] |= rising[1:] != rising[:-1]
    combination = np.empty(len(order), np.intp)
    combination[order] = is_new.cumsum() - 1
    return order[is_new], combination


def pass_up(failed: Refusals, index: Ints, refusals: Refusals) -> None:
    """Add the refusals of the policies taken at `index` to those of the whole. A policy's first reason stands."""
    for i, why in failed.items():
        refusals.setdefault(int(index[i]), why)
