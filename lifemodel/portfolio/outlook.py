"""Which flows are still ahead of each life, from their dates and the model's transitions alone."""

from functools import reduce
from typing import Any

import numpy as np

from lifemodel.codegen.expr import Column
from lifemodel.engine import HORIZON, SAME, Plan, Policies, reads_own_premium, reads_reserve
from lifemodel.model import LumpSum, StateModel


def premiums_matter(plan: Plan, policies: Policies, t: Column, state: Any) -> Any:
    """Whether a premium may yet fall due, for the life itself or in a reserve that its amounts read."""
    flows = {payment.flow for payment in plan.first.payments if reads_own_premium(payment)}
    # An amount may read the reserve of a state that the life will never be in.
    anywhere = any(reads_reserve(plan, payment) for payment in plan.first.payments)
    return any_ahead(plan, flows, policies, t, 0 if anywhere else state)


def any_ahead(plan: Plan, flows: set[str], policies: Policies, t: Column, state: Any) -> Any:
    """Whether a life in `state` at `t` may yet meet one of the `flows`."""
    ahead = []
    for name in sorted(flows):
        paid_in = {payment.state for payment in plan.first.payments if payment.flow == name}
        can_reach = np.isin(state, _leading_to(plan.product.model, paid_in))
        is_open = _is_open(plan, name, policies, t)
        ahead.append(is_open if can_reach.all() else can_reach & is_open)
    return reduce(np.logical_or, ahead) if ahead else np.False_


def _leading_to(model: StateModel, states: set[int]) -> list[int]:
    """`states`, and all from which some transitions lead to them."""
    ways, found = [model.ends(name) for name in model.transitions], set(states)
    while new := {source for source, target in ways if target in found} - found:
        found |= new
    return sorted(found)


def _is_open(plan: Plan, name: str, policies: Policies, t: Column) -> Any:
    flow = plan.product.flows[name]

    def date(key: str) -> Column:
        formula = getattr(flow, key)
        lowered = plan.keep(("date", name, key), lambda: plan.lowerer.fixed(formula, f"flows: {name}: {key}"))
        return policies.evaluate(lowered.value)

    if isinstance(flow, LumpSum):
        return t <= (date("at") if flow.clock == "issue" else policies.values[HORIZON]) + SAME
    return t < (date("end") if flow.end else policies.values[HORIZON]) - SAME
