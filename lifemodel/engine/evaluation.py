"""Formulas and moves as they stand at one reading of the reserve."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifemodel.codegen.expr import Column, Floats, any_of, floor
from lifemodel.codegen.python import evaluate
from lifemodel.engine.backward import premiums_paid
from lifemodel.engine.plan.formulas import Refusals, reserve_in
from lifemodel.engine.plan.grid import ENTRY, HORIZON, LEFT, MOMENT, MOVING, SAME, SPAN_MIDDLE
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.step.policies import Policies, plain
from lifemodel.errors import within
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
    lowered = plan.lowerer.lower(formula, key, Occasion(LEFT, LEFT, floor(LEFT + SAME), LEFT, state=state)).term
    values = {**policies.values, LEFT: t, ENTRY: entry}
    for other in range(len(plan.states)):
        if reserve_in(other) in lowered.free:
            values[reserve_in(other)] = reserve(other)
    for paid in lowered.paid:
        rate = plain(evaluate([paid.rate], policies.values)[0])
        values[paid.whole] = 0.0
        values[paid.to_come] = -premiums_paid(plan, policies, t, rate, refusals)
    return np.full(policies.size, lowered.work_out(values, policies.size, refusals, t) + 0.0, np.float64)


def is_past_tables(plan: Plan, policies: Policies, t: Column, state: int, entry: Column) -> Any:
    """Whether a life in `state` at `t` is older than a closed table that it reads."""
    past = any_of(move.past for move in plan.first.moves if move.source == state)
    at = plain(np.minimum(t + MOMENT, policies.values[HORIZON] - MOMENT))
    return evaluate([past], {**policies.values, SPAN_MIDDLE: at, ENTRY: plain(entry)})[0]


def are_certain(moves: Sequence[Move], policies: Policies, t: Floats, entry: Floats) -> np.ndarray:
    """Whether each move is certain just after each time: a row for each move."""
    just_after = {**policies.values, **dict.fromkeys(MOVING, t + MOMENT), ENTRY: entry}
    certain = np.zeros((len(moves), len(t)), bool)
    for row, sure in zip(certain, evaluate([move.certain for move in moves], just_after), strict=True):
        row |= sure
    return certain
