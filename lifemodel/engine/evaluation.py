"""Formulas and moves as they stand at one reading of the reserve."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifemodel.codegen.expr import ZERO, Column, Expr, Floats, any_of, floor, ordered, substitute
from lifemodel.codegen.python import evaluate
from lifemodel.codegen.shape import is_affine, lines
from lifemodel.engine.accounts.rolling import period_values
from lifemodel.engine.backward import premiums_paid
from lifemodel.engine.plan.formulas import Refusals, reserve_in
from lifemodel.engine.plan.grid import ENTRY, HORIZON, INSTANT, LEFT, MOVING, SAME, SLIVER, SPAN_MIDDLE
from lifemodel.engine.plan.lowering import series_variables
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.periods import OF_THE_PERIOD
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.step.policies import Policies, plain
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula


def evaluate_formula(
    plan: Plan,
    formula: Formula,
    key: str,
    policies: Policies,
    t: Column,
    state: int,
    entry: Column,
    reserve: Callable[[int], Floats],
    refusals: Refusals,
) -> Floats:
    """A formula for each policy, at its own time. `reserve` gives the contractual reserves there, in any state."""
    with within(key):
        plan.lowerer.scope.check(formula, "amount")
    lowered = plan.lowerer.lower(formula, key, Occasion(LEFT, LEFT, floor(LEFT + SAME), LEFT, state=state)).formula
    values = {**policies.values, LEFT: t, ENTRY: entry}
    if not lowered.free.isdisjoint(variables := _by_period(plan)):
        values |= period_values(plan, policies, t, refusals)
        if (lowered.free & variables) - values.keys():
            raise LifemodelError(f"{key}: '{formula}' reads a series, a growth or a price that the product does not.")
    for other in range(len(plan.states)):
        if reserve_in(other) in lowered.free:
            values[reserve_in(other)] = reserve(other)
    for paid in lowered.paid:
        rate = plain(evaluate([paid.rate], policies.values)[0])
        values[paid.whole] = 0.0
        values[paid.to_come] = -premiums_paid(plan, policies, t, rate, refusals)
    return np.full(policies.size, lowered.work_out(values, policies.size, refusals, t) + 0.0, np.float64)


def _by_period(plan: Plan) -> frozenset[Expr]:
    """Every variable of the product's formulas that changes when a period ends."""

    def gather() -> frozenset[Expr]:
        variables = set(OF_THE_PERIOD)
        for account in plan.accounts.entries:
            variables |= {account.value, account.price}
        for series in map(series_variables, plan.product.basis.series):
            variables |= {series.level, series.growth}
        return frozenset(variables)

    return plan.keep("variables by period", gather)


def _whatever_the_period(policies: Policies, conditions: Sequence[Expr]) -> dict[Expr, Any]:
    """The policies' values, with NaN for any account or series that `conditions` read: no test of it then holds."""
    read = frozenset().union(*(condition.free for condition in conditions)) if policies.rolling else ()
    return {**dict.fromkeys(read, np.nan), **policies.values}


def is_past_tables(plan: Plan, policies: Policies, t: Column, state: int, entry: Column) -> Any:
    """Whether a life in `state` at `t` is older than a closed table that it reads."""
    past = any_of(move.past for move in plan.first.moves if move.source == state)
    at = plain(np.minimum(t + SLIVER, policies.values[HORIZON] - SLIVER))
    return evaluate([past], {**_whatever_the_period(policies, [past]), SPAN_MIDDLE: at, ENTRY: plain(entry)})[0]


def are_certain(moves: Sequence[Move], policies: Policies, t: Floats, entry: Floats) -> np.ndarray:
    """Whether each move is certain just after each time: a row for each move."""
    known = _whatever_the_period(policies, [move.certain for move in moves])
    just_after = {**known, **dict.fromkeys(MOVING, t + SLIVER), ENTRY: entry}
    certain = np.zeros((len(moves), len(t)), bool)
    for row, sure in zip(certain, evaluate([move.certain for move in moves], just_after), strict=True):
        row |= sure
    return certain


def entries_differ(
    plan: Plan, policies: Policies, one: Column, other: Column, *second_order: LoweredBasis
) -> np.ndarray:
    """Whether a condition on the time of entry alone, such as a carence, tells the entry `one` from the `other`."""
    bases = (plan.first, *second_order)
    conditions = plan.keep(("conditions on entry", bases), lambda: _conditions_on_entry(bases))
    differ = np.zeros(policies.size, bool)
    for condition in conditions:
        if condition.free <= {*policies.values, ENTRY}:
            first, second = (policies.having({ENTRY: entry}).evaluate(condition) for entry in (one, other))
            differ |= first != second
    return differ


def _conditions_on_entry(bases: Sequence[LoweredBasis]) -> list[Expr]:
    """The comparisons, in amounts and rates, that are linear in the time of entry and do not change during a stay."""
    roots = [move.rate.value for basis in bases for move in basis.moves]
    for basis in bases:
        roots += [amount.value for payment in basis.payments for amount in payment.amounts.values()]
    found: dict[Expr, None] = {}
    for node in ordered(roots, lambda node: ENTRY in node.free):
        if node.op not in ("lt", "le"):
            continue
        gap = substitute(node.args[0] - node.args[1], dict.fromkeys(MOVING, INSTANT))
        pieces = lines(gap, INSTANT)
        if pieces and all(slope is ZERO for slope, _ in pieces) and is_affine(gap, {ENTRY, INSTANT}):
            found[substitute(node, dict.fromkeys(MOVING, ZERO))] = None
    return list(found)
