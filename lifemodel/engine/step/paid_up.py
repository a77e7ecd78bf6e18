"""The contract that a preset leaves, where it is the same on every date but for its size.

That is so when the preset stops the premiums, and all that the contract then pays is in proportion to the input
solved for. A life that transforms at t holds ρ(t) times one *unit* contract, where

    ρ(t) = (the reserve - the charge) / the unit contract's reserve.

An expense may also have a part that does not vary with that input. So any present value on the new terms is its
*fixed* part plus ρ times its *unit* part (Buchardt and Møller, Risks, 2015).
"""

from collections.abc import Mapping, Set
from typing import TYPE_CHECKING

from attrs import evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import INFINITY, TRUE, ZERO, Expr, floor, substitute, var, where
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import BIRTH_YEAR, ISSUE_YEAR, OWN_PREMIUM, PREMIUM, LoweredFormula, reserve_in
from lifemodel.engine.plan.grid import ENTRY, LEFT, RIGHT, SAME
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import occasion_of
from lifemodel.formula import Formula
from lifemodel.names import fold

if TYPE_CHECKING:
    from lifemodel.engine.step.policies import Policies

# The input solved for, on the new terms. Its own variable keeps its old value, which the preset's formulas may read.
_SOLVED = var("solved_for")


@frozen
class Parts:
    """An amount, as what it is when the input solved for is nil, and what is in proportion to that input."""

    fixed: Expr
    unit: Expr


class PaidUp:
    """The terms that one of a product's presets leaves. Ask `obstacle` before anything else."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.plan = plan
        self.name = name
        self.preset = plan.product.transformations[name]
        self.solved_for = plan.product.input_name(self.preset.solve_for)
        self.variable = plan.variables.get(self.solved_for, PREMIUM)
        # The unit contract keeps the old amount, so that its values are of the same size as the others in the step.
        self.unit_amount = where(self.variable > 0, self.variable, 1)
        self.values_set = {self._variable_of(key): self._value_set(key) for key in self.preset.set}
        self.changed = frozenset({self.variable, *self.values_set})
        self._new_terms = {**self.values_set, OWN_PREMIUM: ZERO, self.variable: _SOLVED}
        self._money = {_SOLVED, *map(reserve_in, range(len(plan.states)))}

    # Whether the method applies.

    def obstacle(self) -> str | None:
        """Why the new terms are not one contract in several sizes; None if they are."""
        plan = self.plan
        if self.variable is PREMIUM or self.values_set.get(PREMIUM) is not ZERO:
            return "premiums go on after it"
        inputs = {ISSUE_YEAR, BIRTH_YEAR, *plan.variables.values()}
        if any(not value.free <= inputs for value in self.values_set.values()):
            return "what it sets depends on the date"
        if self.charge(When.CONTINUOUS).paid or self.reads_entry:
            return "its charge depends on the life's past"
        if not self.changed.isdisjoint(plan.horizon().free):
            return "it changes the length of cover"
        spec = plan.product.inputs[self.solved_for]
        if spec.whole or spec.choices:
            return "the input that it solves for takes only some values"
        for payment in plan.reserve().payments:
            parts = self._payment_parts(payment)
            if parts is None or parts[0] is not None:
                return "some flow is not in proportion to the input that it solves for"
        return None

    @property
    def reads_entry(self) -> bool:
        """Whether the preset's own formulas depend on when the life entered its state."""
        formulas = [*self.values_set.values(), self.charge(When.CONTINUOUS).value]
        return any(ENTRY in formula.free for formula in formulas)

    def splits(self, payment: Payment) -> bool:
        """Whether a payment on the new terms is a fixed part plus one in proportion."""
        return self._payment_parts(payment) is not None

    def splits_formula(self, formula: Formula, key: str) -> bool:
        """The same, for a formula that is read with the reserve."""
        lowered = self.plan.lowerer.lower(formula, key, _reading(LEFT)).formula
        return not lowered.paid and _parts(substitute(lowered.value, self._new_terms), self._money) is not None

    # What a transformation depends on.

    def charge(self, when: When) -> LoweredFormula:
        """For a transformation at the end of an interval, at its start, or inside it."""
        dated = {When.CLOSING_MOVES: _reading(RIGHT), When.OPENING_MOVES: _reading(LEFT)}
        occasion = dated.get(when) or occasion_of(When.CONTINUOUS)
        return self.plan.lowerer.lower(self.preset.charge, f"transformations: {self.name}: charge", occasion).formula

    def limits(self) -> tuple[Expr, Expr]:
        """The least and the greatest ρ that the bounds of the input allow."""
        low, high = self._bounds(self.solved_for)
        return ex.greatest(low, 0) / self.unit_amount, high / self.unit_amount

    def sets_allowed_values(self) -> Expr:
        """Whether the inputs that the preset sets stay within their bounds."""
        allowed = TRUE
        for name, variable in self.plan.variables.items():
            if variable in self.values_set:
                low, high = (substitute(bound, {_SOLVED: self.unit_amount}) for bound in self._bounds(name))
                allowed &= (self.values_set[variable] >= low - SAME) & (self.values_set[variable] <= high + SAME)
        return allowed

    # The new terms.

    def fixed(self, value: PresentValue) -> PresentValue:
        """The part of a present value that follows the head count."""
        return self._part_of(value, 0)

    def unit(self, value: PresentValue) -> PresentValue:
        """The part that ρ multiplies."""
        return self._part_of(value, 1)

    def applied(self, policies: "Policies", rho: ex.Floats) -> "Policies":
        """The policies on the new terms."""
        values = {variable: policies.evaluate(value) for variable, value in self.values_set.items()}
        values[self.variable] = rho * policies.evaluate(self.unit_amount)
        values[self.plan.reserve().premium] = values[PREMIUM]
        return policies.having(values)

    def _part_of(self, value: PresentValue, part: int) -> PresentValue:
        def make() -> PresentValue:
            payments = []
            for payment in value.payments:
                parts = self._payment_parts(payment)
                assert parts is not None, "the caller has checked that every payment splits"
                if (own := parts[part]) is not None:
                    payments.append(own)
            closing = self._part_of(value.closing, part) if isinstance(value.closing, PresentValue) else value.closing
            reserve = self.unit(value.reserve) if value.reserve else None
            return evolve(value, payments=tuple(payments), closing=closing, reserve=reserve)

        return self.plan.keep(("part", self, value, part), make)

    def _payment_parts(self, payment: Payment) -> tuple[Payment | None, Payment | None] | None:
        """Its fixed part and its unit part, each None if it is nil; or None if it is no such sum."""

        def make() -> tuple[Payment | None, Payment | None] | None:
            due = payment.due and substitute(payment.due, self._new_terms)
            if due is not None and _SOLVED in due.free:
                return None
            fixed, unit = {}, {}
            for when, amount in payment.amounts.items():
                new = amount.replacing(self._new_terms)
                parts = _parts(new.value, self._money)
                if parts is None or amount.paid:
                    return None
                fixed[when] = evolve(new, value=parts.fixed)
                unit[when] = evolve(new, value=parts.unit)
            return self._paying(payment, fixed, due), self._paying(payment, unit, due)

        return self.plan.keep(("parts", self, payment), make)

    def _paying(self, payment: Payment, amounts: Mapping[When, LoweredFormula], due: Expr | None) -> Payment | None:
        if all(amount.value is ZERO for amount in amounts.values()):
            return None
        at_unit = {when: amount.replacing({_SOLVED: self.unit_amount}) for when, amount in amounts.items()}
        return evolve(payment, amounts=at_unit, due=due)

    def _variable_of(self, key: str) -> Expr:
        return self.plan.variables.get(self.plan.product.input_name(key), PREMIUM)

    def _value_set(self, key: str) -> Expr:
        product, formula = self.plan.product, self.preset.set[key]
        name = product.input_name(key)
        if name in product.inputs and (words := product.inputs[name].words):
            return ex.const([fold(word) for word in words].index(fold(formula.text.strip("'\""))))
        if formula.number == 0:
            return ZERO
        return self.plan.lowerer.lower(formula, f"set: {name}", _reading(LEFT)).formula.value

    def _bounds(self, name: str) -> tuple[Expr, Expr]:
        """Those of an input, on the new terms."""

        def bound(key: str, default: Expr) -> Expr:
            formula = getattr(self.plan.product.inputs[name], key)
            if not isinstance(formula, Formula):
                return default
            return substitute(self.plan.lowerer.fixed(formula, f"inputs: {name}: {key}").value, self._new_terms)

        return bound("min", -INFINITY), bound("max", INFINITY)


def paid_up_terms(plan: Plan, name: str) -> PaidUp:
    return plan.keep(("paid up", name), lambda: PaidUp(plan, name))


def _reading(t: Expr) -> Occasion:
    """Where the reserve is read, as for a transformation that is asked for on that date."""
    return Occasion(t, t, floor(t + SAME), t)


def _parts(root: Expr, money: Set[Expr]) -> Parts | None:
    """Split `root`, given that the variables in `money` are all multiplied by one number that is not negative."""
    found: dict[Expr, Parts | None] = {x: Parts(ZERO, x) for x in money}

    def parts_of(node: Expr) -> Parts | None:
        if node in found:
            return found[node]
        is_nil = not node.free and not node.logical and node.op != "data" and node.value == 0
        return Parts(ZERO if is_nil else node, ZERO)

    for node in ex.ordered([root], lambda node: bool(node.args) and not node.free.isdisjoint(money)):
        operands = [parts for parts in map(parts_of, node.args) if parts is not None]
        found[node] = _combined(node, operands, money) if len(operands) == len(node.args) else None
    return parts_of(root) if root in found else Parts(root, ZERO)


def _combined(node: Expr, operands: list[Parts], money: Set[Expr]) -> Parts | None:
    """The parts of `node`, from its operands'. A condition that holds at any size counts as in proportion."""
    first, last = operands[0], operands[-1]
    holds_money = [not arg.free.isdisjoint(money) for arg in node.args]
    in_proportion = all(parts.fixed is ZERO or arg.logical for arg, parts in zip(node.args, operands, strict=True))
    match node.op:
        case "add" | "sub":
            return Parts(ex.build(node.op, first.fixed, last.fixed), ex.build(node.op, first.unit, last.unit))
        case "neg":
            return Parts(_opposite(first.fixed), _opposite(first.unit))
        case "mul" if not holds_money[0]:
            return Parts(node.args[0] * last.fixed, node.args[0] * last.unit)
        case "mul" | "div" if not holds_money[1]:
            return Parts(ex.build(node.op, first.fixed, node.args[1]), ex.build(node.op, first.unit, node.args[1]))
        case "where" if not holds_money[0] and not node.logical:
            condition, then = node.args[0], operands[1]
            return Parts(where(condition, then.fixed, last.fixed), where(condition, then.unit, last.unit))
        case "min" | "max" | "abs" | "where" | "lt" | "le" | "eq" | "and" | "or" | "not" if in_proportion:
            return Parts(ZERO, node)
    return None


def _opposite(x: Expr) -> Expr:
    return ZERO if x is ZERO else -x
