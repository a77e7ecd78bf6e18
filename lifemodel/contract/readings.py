"""Reserves and formulas where the reserve is read: for many policies, or for one policy at many times."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Floats, var
from lifemodel.engine import SAME, Index, Plan, Policies, Refusals, as_reached, evaluate_formula, read, rows_of
from lifemodel.errors import within
from lifemodel.formula import Formula, Name, Number, as_formula
from lifemodel.formula.rewrite import replaced
from lifemodel.names import fold

# A single premium that a conversion has paid out of the reserve, so that the reserve at issue already holds it.
PREPAID = var("prepaid")


@frozen
class Position:
    """At time `t`, a life is in `state`, which it entered at `entry`."""

    t: Column = 0.0
    state: int = 0
    entry: Column = 0.0

    def take(self, index: Index) -> "Position":
        return Position(rows_of(self.t, index), self.state, rows_of(self.entry, index))

    def moved_to(self, state: int) -> "Position":
        """In another state, a life counts as having just entered it."""
        return self if state == self.state else Position(self.t, state, self.t)


def prepaid_at(policies: Policies, at: Position) -> Column:
    if PREPAID not in policies.values or at.state != 0:
        return 0.0
    return np.where(at.t <= SAME, policies.values[PREPAID], 0.0)


def reserve_at(plan: Plan, policies: Policies, at: Position, refusals: Refusals, level: str | None = None) -> Floats:
    """By default the contractual reserve."""
    reached = as_reached(plan, policies, at.t, refusals)
    found = read(plan, [plan.reserve(level)], reached, at.t, refusals, at.state, at.entry)
    # At issue, what is left of an equivalence is rounding.
    balanced = (at.t == 0) & (np.abs(found.values[0]) < 0.1 * plan.product.basis.tolerance * found.largest_amount)
    return np.where(balanced, 0.0, found.values[0]) + prepaid_at(policies, at)


def formula_at(
    plan: Plan,
    formula: Formula,
    key: str,
    policies: Policies,
    at: Position,
    refusals: Refusals,
    own_reserve: Floats | None = None,
) -> Floats:
    """`own_reserve` spares a pass where the reserve in the life's own state is known already."""

    def reserve(state: int) -> Floats:
        if state == at.state and own_reserve is not None:
            return own_reserve
        return reserve_at(plan, policies, at.moved_to(state), refusals)

    each = policies.repeated(np.size(at.t)) if policies.size == 1 else policies
    return evaluate_formula(plan, formula, key, each, at.t, at.state, at.entry, reserve, refusals)


def held_formula(plan: Plan, asked: Formula | None) -> Formula | None:
    """The reserve held, as a call asks for it or else as the product states it; None for the reserve itself."""
    formula = asked or plan.product.reserve_held
    if formula is None:
        return None

    def checked() -> Formula:
        whole = plan.product.with_surrender_value(formula)
        with within("reserve_held"):
            plan.product.scope().check(whole, "amount")
        return whole

    return plan.keep(("reserve held", formula), checked)


def surrender_formula(plan: Plan, state: int) -> Formula:
    """The product's `surrender_value`; nil if it has none, or if no lapse leads out of `state`."""
    product = plan.product
    if "surrender_value" in product.formulas and product.model.can_surrender(plan.states[state]):
        return product.formulas["surrender_value"]
    return as_formula(0)


def held_in(plan: Plan, held: Formula, state: int) -> Formula:
    """The formula of the reserve held, for a life in `state`. Where it cannot surrender, that value is nil."""
    product = plan.product
    if "surrender_value" not in product.formulas or product.model.can_surrender(plan.states[state]):
        return held

    def without_surrender() -> Formula:
        scope = product.scope()
        if "surrender_value" not in scope.check(held, "amount"):
            return held
        tree = held.tree
        for _ in product.formulas:  # each round writes out one more level of named formulas
            for name, formula in product.formulas.without(["surrender_value"]).items():
                tree = replaced(tree, Name(fold(name)), formula.tree)
        nil = Formula(held.text, replaced(tree, Name("surrender_value"), Number(0.0)))
        reads = scope.check(nil, "amount")
        # A product that holds its surrender value alone must still hold something for a claim in payment.
        has_other_measure = "reserve" in reads or any(name in product.accounts for name in reads)
        return nil if has_other_measure else as_formula("reserve")

    return plan.keep(("held with no surrender", held), without_surrender)
