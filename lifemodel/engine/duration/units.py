"""Payments per unit of the inputs that enter them linearly: the capital, the benefit, the premium.

A value on entry is then a weighted sum of a few *units*. One sweep of the units serves every reserve, premium and flow
of all the policies that agree on the other inputs.
"""

import math
from collections.abc import Iterator, Sequence

from attrs import astuple, evolve, frozen

from lifemodel.codegen.expr import ONE, ZERO, Expr, substitute
from lifemodel.codegen.shape import is_affine, shift, with_known_values
from lifemodel.engine.duration.on_entry import Slots
from lifemodel.engine.plan.discounting import Interest
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import AGE, BIRTH_YEAR, ISSUE_YEAR, OWN_PREMIUM, PREMIUM, LoweredFormula
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.grid import ENTRY, HORIZON, MOVING, Cut
from lifemodel.engine.plan.linearity import payable
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.builder import OnItsOwnScale, step_of
from lifemodel.engine.step.entries import READ_AT_START, weights
from lifemodel.engine.step.system import Group, System, Unknown

_MOST_UNITS = 16


@frozen(eq=False)
class Unit:
    """What 1 of `variable` adds to a payment or, with none, what it pays with all its `linear` variables at nil."""

    payment: Payment
    linear: tuple[Expr, ...]
    variable: Expr | None

    def paid(self) -> Payment:
        nil, amounts = dict.fromkeys(self.linear, ZERO), {}
        for when, amount in self.payment.amounts.items():
            amounts[when] = amount.replacing(nil if self.variable is None else nil | {self.variable: ONE})
            if self.variable is not None and _has_fixed_part(amount, self.linear):
                amounts[when] = evolve(amounts[when], value=amounts[when].value - substitute(amount.value, nil))
        return evolve(self.payment, amounts=amounts)

    def weight(self, value: PresentValue) -> Expr:
        """How many of this unit a present value holds."""
        if self.payment not in value.payments:
            return ZERO
        if self.variable is None:
            return ONE
        changes = dict(value.trial)
        changes[OWN_PREMIUM] = changes.get(value.premium, value.premium)
        return changes.get(self.variable, self.variable)


@frozen
class Need:
    """What a life's own stay needs to know of the states that it can enter, on one basis."""

    moves: tuple[Move, ...]  # all that can follow an entry
    interest: Interest
    entries: frozenset[tuple[int, int]]  # each state that is read, with the part of the panel
    dates_a_year: int  # of the stay's moves on the policy's clock, which must be edges; 0 if it has none


class Units:
    """Those of some payments. `system` has a present value for each.

    Policies can share its sweep if they agree on `keys`, the age and the end of cover. If it `goes_by_age`, no formula
    tells one policy year from another: a policy is then worth what one issued whole years earlier is, at the same age.
    """

    def __init__(self, plan: Plan, payments: Sequence[Payment], units: Sequence[Unit], need: Need) -> None:
        self.payments = set(payments)
        self.units, self.dates_a_year = units, need.dates_a_year
        paid = [unit.paid() for unit in units]
        values = [OnItsOwnScale((payment,), need.moves, need.interest, rank=rank) for rank, payment in enumerate(paid)]
        self.system = System(plan, values, sorted({state for state, _ in need.entries}))
        wanted = [(self.system.group(state), part) for state, part in need.entries]
        wanted += [(group, READ_AT_START) for group in self.system.groups if not group.timed]
        self.slots = Slots(self.system, for_entrants=True, also=wanted)

        self.term = plan.variables.get("term", HORIZON)
        formulas = [*_rates(need), *(amount for payment in paid for amount in payment.amounts.values())]
        due_dates = [payment.due for payment in paid if payment.due is not None]
        read = set().union(*map(_variables, formulas), *(date.free for date in due_dates))
        self.keys = sorted(read - {AGE, HORIZON, ENTRY, self.term, *MOVING}, key=lambda x: x.name)

        a_year_earlier = {AGE: -1.0, **dict.fromkeys([HORIZON, ENTRY, self.term, *MOVING], 1.0)}
        parts = [x for formula in formulas for x in _parts(formula)]
        dates_follow = all(shift(with_known_values(date), a_year_earlier) == 1 for date in due_dates)
        self.goes_by_age = dates_follow and all(shift(x, a_year_earlier) == 0 for x in parts)

    def make_up(self, value: PresentValue) -> bool:
        """Whether they hold all of a present value's payments, and every input that it tries is taken out of them."""
        is_held = set(payable(value)) <= self.payments
        return is_held and {x for x, _ in value.trial}.isdisjoint([AGE, self.term, *self.keys])

    def terms(self, unknown: Unknown, part: int) -> list[tuple[int, Expr]]:
        """The slots whose weighted sum is an unknown's value on entry, each with its weight."""
        group, terms = self.system.group(unknown.state), []
        for unit, value in zip(self.units, self.system.present_values, strict=True):
            own, weight = self.system.unknown(value, unknown.state), unit.weight(unknown.present_value)
            if own is not None and weight is not ZERO:
                terms.append((self.slots.first[group, part] + group.rows[own, 0], weight))
        return terms


def units_for(system: System, group: Group) -> Units | None:
    """The units that make up all that a group reads from others, or None if that is no weighted sum."""
    plan, read = system.plan, step_of(system, group, for_entrants=True).values_on_entry
    values = list(dict.fromkeys(unknown.present_value for unknown, _, _ in read))
    if not values or not all(is_plain(value, values[0]) for value in values):
        return None
    entries = frozenset((unknown.state, part) for unknown, _, part in read)
    moves = values[0].moves
    reach = reachable(sorted({state for state, _ in entries}), moves)
    own_moves = [move for unknown in group.unknowns for move in unknown.moves if move.source not in reach]
    dates_a_year = _dates_a_year([move for move in own_moves if move.target not in group.states])
    if dates_a_year is None:
        return None
    moves_ahead = tuple(move for move in moves if move.source in reach)
    # With all the ways in, the groups that lead to each other need the same, and so share a sweep.
    for move in moves_ahead:
        entries |= {(move.target, part) for part in weights(move.when, from_entry=move.from_entry)}
    need = Need(moves_ahead, values[0].interest, entries, dates_a_year)
    if not all(_variables(rate) <= _known_variables(plan) for rate in _rates(need)):
        return None

    needed = tuple(dict.fromkeys(p for value in values for p in payable(value) if p.state in reach))
    # With all of the product's payments, each level and flow finds the same sweep.
    every = tuple(p for p in payable(PresentValue(plan.first.payments, moves, need.interest)) if p.state in reach)
    for payments in [every, needed] if set(needed) <= set(every) else [needed]:
        units = _made_once(plan, payments, need)
        if units is not None:
            tried = {x for value in values for x, _ in value.trial}
            return units if tried.isdisjoint([AGE, units.term, *units.keys]) else None
    return None


def _dates_a_year(moves: Sequence[Move]) -> int | None:
    """None if that depends on the policy."""
    frequencies = [move.frequency.value for move in moves if move.when is not When.CONTINUOUS and not move.from_entry]
    if None in frequencies:
        return None
    return math.lcm(*map(int, frequencies)) if frequencies else 0


def _made_once(plan: Plan, payments: tuple[Payment, ...], need: Need) -> Units | None:
    def make() -> Units | None:
        by_payment = [_split(plan, payment) for payment in payments]
        units = [unit for own in by_payment for unit in own or ()]
        if None in by_payment or not 0 < len(units) <= _MOST_UNITS:
            return None
        return Units(plan, payments, units, need)

    return plan.keep(("units", payments, need), make)


def is_plain(value: PresentValue, like: PresentValue) -> bool:
    """Whether it is the mean of its payments, on the same basis as `like`, and nothing more."""
    plain = PresentValue(value.payments, like.moves, like.interest, value.premium, value.reserve, trial=value.trial)
    return astuple(value, recurse=False) == astuple(plain, recurse=False)


def _split(plan: Plan, payment: Payment) -> list[Unit] | None:
    """None if it reads a reserve, or a premium otherwise than linearly."""
    amounts = [with_known_values(amount.value) for amount in payment.amounts.values()]
    on_dates = {x for amount in payment.amounts.values() for x in _read_by_cuts(amount)}
    # Of a share times a capital, only one can be taken out. The capital is the one with no default.
    inputs = sorted(plan.product.inputs.items(), key=lambda named: named[1].default is not None)
    linear: list[Expr] = []
    for x in [OWN_PREMIUM, PREMIUM, *(plan.variables[name] for name, _ in inputs if name not in ("age", "term"))]:
        is_read = any(x in amount.free for amount in amounts)
        if is_read and x not in on_dates and all(is_affine(amount, {*linear, x}) for amount in amounts):
            linear.append(x)
    if not all(_variables(amount) <= _known_variables(plan) | set(linear) for amount in payment.amounts.values()):
        return None
    has_fixed_part = any(_has_fixed_part(amount, linear) for amount in payment.amounts.values())
    variables: list[Expr | None] = [*linear, None] if has_fixed_part else [*linear]
    return [Unit(payment, tuple(linear), x) for x in variables]


def _has_fixed_part(amount: LoweredFormula, linear: Sequence[Expr]) -> bool:
    return substitute(with_known_values(amount.value), dict.fromkeys(linear, ZERO)) is not ZERO


def _known_variables(plan: Plan) -> set[Expr]:
    """Those of time, and those that a policy has from its issue."""
    return {*MOVING, ENTRY, HORIZON, AGE, BIRTH_YEAR, ISSUE_YEAR, *plan.variables.values(), *plan.birth_years.values()}


def _rates(need: Need) -> Iterator[LoweredFormula]:
    yield need.interest.force
    for move in need.moves:
        yield move.rate
        yield LoweredFormula(move.certain)
        if move.stopped is not None:
            yield LoweredFormula(move.stopped)


def _parts(formula: LoweredFormula) -> list[Expr]:
    """Its value, and the conditions under which it fails."""
    return [with_known_values(x) for x in (formula.value, *(check.failed for check in formula.checks))]


def _read_by_cuts(formula: LoweredFormula) -> set[Expr]:
    dates = [(cut.slope, cut.offset, cut.until) if isinstance(cut, Cut) else (cut.origin,) for cut in formula.cuts]
    return {x for date in dates for part in date for x in part.free}


def _variables(formula: LoweredFormula) -> set[Expr]:
    read = [*_parts(formula), *map(with_known_values, formula.switches)]
    return _read_by_cuts(formula).union(*(x.free for x in read))
