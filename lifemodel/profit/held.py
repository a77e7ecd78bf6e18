"""The reserve held by some lives, where a formula states it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.readings import Position, formula_at, held_in, prepaid_at
from lifemodel.engine import (
    HORIZON,
    NOT_TRANSFORMED,
    SAME,
    Move,
    Plan,
    Policies,
    Refusals,
    ValuedLives,
    paid_up_terms,
    pass_up,
    sums,
)
from lifemodel.formula import Formula


def held_at(
    plan: Plan, held: Formula | None, policies: Policies, at: Position, reserve: Floats, refusals: Refusals
) -> Floats:
    """For lives whose contractual reserve is `reserve`. Nothing is held in a state where nothing can happen."""
    if held is None:
        return reserve
    if at.state not in states_in_force(plan):
        return np.zeros(len(reserve))
    return formula_at(plan, held_in(plan, held, at.state), "reserve_held", policies, at, refusals, reserve)


def expected_held(
    plan: Plan,
    held: Formula,
    policies: Policies,
    dates: Floats,
    cohorts: ValuedLives,
    refusals: Refusals,
    behaviour: Sequence[Move] = (),
) -> Floats:
    """By date and policy. The formula need not be linear, so it is read for each state and time of entry.

    For the lives that a `behaviour` has transformed it is linear, so their mean terms will do.
    """
    lives, count = cohorts.lives, dates.shape[1]
    t = dates[lives.policy, cohorts.date]
    covered = t <= policies[HORIZON][lives.policy] + SAME
    total = np.zeros(count * policies.size)
    for state, preset in product(states_in_force(plan), [NOT_TRANSFORMED, *range(len(behaviour))]):
        if not len(here := np.flatnonzero(covered & (lives.state == state) & (cohorts.preset == preset))):
            continue
        owners, failed = lives.policy[here], Refusals()
        some, at = policies.take(owners), Position(t[here], state, lives.entry[here])
        if preset != NOT_TRANSFORMED:
            some = paid_up_terms(plan, behaviour[preset].name).applied(some, cohorts.rho[here])
        amounts = held_at(plan, held, some, at, cohorts.values[0, here] + prepaid_at(some, at), failed)
        amounts[list(failed)] = 0
        pass_up(failed, owners, refusals)
        total += sums(cohorts.date[here] * policies.size + owners, amounts * lives.share[here], len(total))
    return total.reshape(count, policies.size)
