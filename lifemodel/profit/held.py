"""The reserve held by some lives, where a formula states it."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.readings import Position, formula_at, prepaid_at
from lifemodel.engine import HORIZON, SAME, Plan, Policies, Refusals, ValuedLives, pass_up, sums
from lifemodel.formula import Formula


def held_at(
    plan: Plan, held: Formula | None, policies: Policies, at: Position, reserve: Floats, refusals: Refusals
) -> Floats:
    """For lives whose contractual reserve is `reserve`. Nothing is held in a state where nothing can happen."""
    if held is None:
        return reserve
    if at.state not in states_in_force(plan):
        return np.zeros(len(reserve))
    return formula_at(plan, held, "reserve_held", policies, at, refusals, reserve)


def expected_held(
    plan: Plan, held: Formula, policies: Policies, dates: Floats, cohorts: ValuedLives, refusals: Refusals
) -> Floats:
    """By date and policy. The formula need not be linear, so it is read for each state and time of entry."""
    lives, count = cohorts.lives, dates.shape[1]
    t = dates[lives.policy, cohorts.date]
    covered = t <= policies[HORIZON][lives.policy] + SAME
    total = np.zeros(count * policies.size)
    for state in states_in_force(plan):
        if not len(here := np.flatnonzero(covered & (lives.state == state))):
            continue
        owners, failed = lives.policy[here], Refusals()
        some, at = policies.take(owners), Position(t[here], state, lives.entry[here])
        amounts = held_at(plan, held, some, at, cohorts.values[0, here] + prepaid_at(some, at), failed)
        amounts[list(failed)] = 0
        pass_up(failed, owners, refusals)
        total += sums(cohorts.date[here] * policies.size + owners, amounts * lives.share[here], len(total))
    return total.reshape(count, policies.size)
