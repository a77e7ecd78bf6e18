"""Thiele's equation for one group of states, written as expressions. Nothing is computed here.

An *unknown* is one present value in one state (system.py). The *reading* of the reserve is a point among the events of
a date: read plan/events.py first.

Time runs backwards. With V_j the value in state j, b the payments, μ a force and p a probability:

    between dates           -dV_j/dt = b_j - δ V_j + Σ_k μ_jk (b_jk + V_k - V_j)       `between_dates`
    over a dated payment     V_j <- V_j + b_j                                          `_over_payments`
    over dated moves         V_j <- V_j + Σ_k p_jk (b_jk + V_k - V_j)                  `_over_moves`

A life that may transform its contract has one more way out of the first state, an *option* (behaviour.py). It leads
to ρ times a fixed *unit contract*, ρ being the reserve carried over that contract's reserve (paid_up.py).

Each public method takes the values at one point of the current interval, from LEFT to RIGHT, and returns those at an
earlier point, or their slopes. builder.py puts them in a loop over the intervals, and moments.py does the algebra.
Every expression must hold for every policy and date, so a payment that is not due is there, with an amount of nil.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from attrs import frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Expr, any_of, total, var, where
from lifemodel.engine.plan.events import AFTER_READING, BEFORE_READING, MOVES, Entering, When, first_to_miss
from lifemodel.engine.plan.formulas import OWN_PREMIUM, Check, Fault, LoweredFormula, reserve_in
from lifemodel.engine.plan.graph import in_dependency_order
from lifemodel.engine.plan.grid import ENTRY, HORIZON, INSTANT, LEFT, RIGHT, SPAN_MIDDLE, is_due, on, same
from lifemodel.engine.plan.moves import Move, competing_chances, equal_parts
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import occasion_of
from lifemodel.engine.step import moments
from lifemodel.engine.step.behaviour import FIRST_STATE, Option
from lifemodel.engine.step.entries import weights
from lifemodel.engine.step.moments import Value
from lifemodel.engine.step.system import Group, System, Unknown
from lifemodel.errors import LifemodelError

# The step goes back from the reading at LATEST to the reading at EARLIEST, or to a life's entry on that date.
LATEST, EARLIEST = var("latest"), var("earliest")
ENTERING = var("entering")  # how it enters then: an `Entering`
# When a simulated life leaves its state, and the rank of the move that it makes.
EXIT_TIME, EXIT_MOVE = var("exit_time"), var("exit_move")

Values = dict[Unknown, Value]

# A reserve that should be nil may be below nil by this share of the unit contract's, through the step's error.
_RHO_SLACK = 1e-8


@frozen
class _Requests:
    """The rates at which lives ask for a transformation and get it, or are refused; and the ρ that they get."""

    met: Expr
    refused: Expr
    rho: Expr


class Equations:
    """Writes the arithmetic, and notes on the way what the builder must know of it.

    With `for_entrants`, the step may end on a life's entry into the group, part-way through the events of a date.
    """

    def __init__(self, system: System, group: Group, *, for_entrants: bool) -> None:
        self.system = system
        self.group = group
        self.entering = ENTERING if for_entrants else ex.const(Entering.READ)
        # A life that enters early is owed that date's payments in arrears, which close the interval before its entry.
        # So the step runs a sliver of that interval too, in which nothing else must happen.
        self.before_entry = (SPAN_MIDDLE < EARLIEST) if for_entrants else FALSE

        self.forces_out: list[Expr] = []  # of each state, between dates
        self.dated_premiums: list[tuple[Unknown, Expr]] = []
        # The variables through which other groups' values come in, by (unknown, moment, part of the panel).
        self.values_on_entry: dict[tuple[Unknown, int, int], Expr] = {}
        self._used: list[LoweredFormula] = []

    # One interval, from its right end to its left.

    def closing(self, values: Values) -> Values:
        """From the reading of the reserve at RIGHT, back to just before that date."""
        return self._over_events(self._over_options(values, When.CLOSING_MOVES), BEFORE_READING)

    def between_dates(self, values: Values) -> Values:
        """The change of each value for each year gone back, at INSTANT."""
        read_from_elsewhere = {other for unknown, other in self.system.links if other.state != unknown.state}
        seen = self._after_certain_moves(values, read_from_elsewhere)
        slopes = {}
        for unknown, value in values.items():
            is_there = self._is_present(unknown, When.CONTINUOUS)
            # A simulated life runs no risk: its own exit is a dated event.
            moves = [] if unknown.present_value.one_path else unknown.moves_at(When.CONTINUOUS)
            exits = [(self._use(move.rate, is_there), self._reached_by(move, unknown, seen)) for move in moves]
            payments = unknown.payments_at(When.CONTINUOUS)
            outgo = total(self._amount(unknown, payment, When.CONTINUOUS, seen, is_there) for payment in payments)
            interest = self._use(unknown.present_value.interest.force)
            slopes[unknown] = moments.growth(value, interest, outgo, exits)
            self.forces_out.append(total(force for force, _ in exits))
            for option in unknown.options:
                if option.move.when is When.CONTINUOUS:
                    slopes[unknown] = moments.plus(slopes[unknown], self._gain_from(option, value, seen))
        return slopes

    def has_only_interest(self) -> bool:
        """Whether nothing but interest, of known integral, happens between dates."""
        return all(
            unknown.present_value.interest.exact
            and not unknown.payments_at(When.CONTINUOUS)
            and not unknown.moves_at(When.CONTINUOUS)
            and all(option.move.when is not When.CONTINUOUS for option in unknown.options)
            for unknown in self.group.unknowns
        )

    def discounted(self, values: Values) -> Values:
        """Back over the whole interval at once, where it `has_only_interest`."""
        earlier = {}
        for unknown, value in values.items():
            interest = unknown.present_value.interest
            self._use(interest.force)
            factor = ex.exp(-interest.within(LEFT, RIGHT))
            earlier[unknown] = moments.discounted(value, where(self.before_entry, 1, factor))
        return earlier

    def opening(self, values: Values) -> Values:
        """From just after LEFT, back to the reading of the reserve there."""
        # Two kinds of continuous move are made at the interval's first instant: a certain one, and a simulated one.
        at_left = {INSTANT: LEFT}
        with self._changing_formulas_used(lambda formula: formula.replacing(at_left)):
            values = self._after_certain_moves(values, set(values))
            values = self._over_moves(values, When.CONTINUOUS)
        values = {unknown: moments.substituted(value, at_left) for unknown, value in values.items()}
        values = self._with_corrections(self._over_events(values, AFTER_READING))
        return self._over_options(values, When.OPENING_MOVES)

    def take_formulas(self) -> list[LoweredFormula]:
        """The formulas used since the last call. The step must stop on their dates, and make their checks."""
        used, self._used = self._used, []
        return used

    # The events of a date.

    def _over_events(self, values: Values, events: Sequence[When]) -> Values:
        for when in reversed(events):
            values = self._over_moves(values, when) if when in MOVES else self._over_payments(values, when)
        return values

    def _over_payments(self, values: Values, when: When) -> Values:
        # Amounts read the values just after this event. But premiums_paid() leaves out a premium due at this very
        # event, so the premiums to come are taken back over it first.
        to_come = {u: self._plus_payments(u, values, when) for u in values if u.for_premiums_paid}
        seen = values | to_come
        return {u: to_come[u] if u in to_come else self._plus_payments(u, seen, when) for u in values}

    def _plus_payments(self, unknown: Unknown, values: Values, when: When) -> Value:
        amounts = []
        for payment in unknown.payments_at(when):
            is_there = self._is_present(unknown, when, from_entry=payment.from_entry)
            amounts.append(self._amount(unknown, payment, when, values, is_there))
            if payment.kind == "premium":
                self.dated_premiums.append((unknown, amounts[-1]))
        return moments.plus(values[unknown], total(amounts))

    def _over_moves(self, values: Values, when: When) -> Values:
        earlier = dict(values)
        for unknown, value in values.items():
            moves, simulated = unknown.moves_at(when), unknown.present_value.one_path
            if not moves or (when is When.CONTINUOUS and not simulated):
                continue
            is_there = [self._is_present(unknown, when, from_entry=move.from_entry) for move in moves]
            chances, staying = self._drawn(unknown, when) if simulated else competing_chances(moves, is_there)
            for move, applies in zip(moves, is_there, strict=True):
                self._use(move.rate, applies)
            if any(move.dependent for move in moves):
                place = f"transitions out of '{self.system.plan.states[unknown.state]}'"
                fault = Fault(place, "their probabilities sum to {value:g} at age {age:g}, above 1.", in_rate=True)
                self._check(Check(staying < -1e-12, fault, 1 - staying))
            reached = [self._reached_by(move, unknown, values) for move in moves]
            earlier[unknown] = moments.mixed([(staying, value), *zip(chances, reached, strict=True)])
        return earlier

    def _drawn(self, unknown: Unknown, when: When) -> tuple[list[Expr], Expr]:
        """For a simulated life, the chance of each move and of staying: 1 for what it really does, else 0."""
        self._use(LoweredFormula(ZERO, cuts=(on(EXIT_TIME),)))
        leaves_now = same(RIGHT if when in BEFORE_READING else LEFT, EXIT_TIME) & ~self.before_entry
        ranks = [unknown.present_value.moves.index(move) for move in unknown.moves_at(when)]
        chances = [where(leaves_now & EXIT_MOVE.equals(rank), 1, 0) for rank in ranks]
        return chances, 1 - total(chances)

    def _with_corrections(self, values: Values) -> Values:
        """On an anniversary, each value takes in the year's Woolhouse correction, which starts again from nil."""
        corrected = dict(values)
        for unknown in values:
            for correction in unknown.present_value.corrections:
                held = self.system.unknown(correction, unknown.state)
                if held is None or correction.year_origin is None:
                    continue
                on_anniversary = is_due(LEFT, ONE, correction.year_origin)
                (amount,) = values[held]
                corrected[unknown] = moments.plus(corrected[unknown], where(on_anniversary, amount, 0))
                corrected[held] = (where(on_anniversary, 0, amount),)
        return corrected

    # The terms of the equations.

    def _is_present(self, unknown: Unknown, when: When, *, from_entry: bool = False) -> Expr:
        """Whether a life can be in the unknown's state to see an event.

        The event runs `from_entry` if its dates count from the entry in the state, as a claim's instalments do.
        """
        on_issue_clock = unknown.for_premiums_paid or not from_entry
        # The sliver before an entry is run for one thing only: the policy's payments in arrears of that date.
        is_there = TRUE if when is When.ARREARS and on_issue_clock else ~self.before_entry
        # A life whose stay has reached its limit has left, and sees nothing but that move.
        if when is not When.FORCED_MOVES:
            is_there &= ~any_of(move.certain for move in unknown.moves_at(When.FORCED_MOVES))
        # A life that enters part-way through a date misses that date's earlier events. `Entering` ranks how late it is.
        if when in AFTER_READING and on_issue_clock and not unknown.for_premiums_paid:
            entered_too_late = (self.entering >= first_to_miss(when).value) & same(LEFT, EARLIEST)
            is_there &= ~entered_too_late
        return is_there

    def _reached_by(self, move: Move, unknown: Unknown, values: Values) -> Value:
        """b_jk + V_k: the sums paid on a move, plus the value where it leads."""
        happens = self._is_present(unknown, move.when, from_entry=move.from_entry)
        if move.when is not When.CONTINUOUS:
            # A sum is worked out when its move can happen, and need make no sense on other dates.
            happens &= move.certain | (move.rate.value > 0)
        sums = total(
            self._amount(unknown, payment, move.when, values, happens, from_entry=move.from_entry)
            for payment in unknown.payments
            if payment.target == move.target
        )
        if unknown.present_value.ends_with_the_stay:
            return (sums,)
        there = self._value_in(move.target, unknown.present_value, values, move.when, from_entry=move.from_entry)
        return moments.plus(there, sums)

    def _amount(
        self, unknown: Unknown, payment: Payment, when: When, values: Values, applies: Expr, *, from_entry: bool = False
    ) -> Expr:
        """A payment's amount, with the premium, the reserves and the premiums paid put in their places."""
        present_value, formula = unknown.present_value, payment.amounts[when]
        changes = dict(present_value.trial)
        changes[OWN_PREMIUM] = changes.get(present_value.premium, present_value.premium)
        if unknown.for_premiums_paid:
            changes[ENTRY] = ZERO
        for state in self.system.reserves_read(payment):
            reserve = self._value_in(state, present_value.reserve_read, values, when, from_entry=from_entry)
            changes[reserve_in(state)] = reserve[0]
        for paid in formula.paid:
            changes[paid.to_come] = -values[self.system.premiums_to_come[paid]][0]
        amount = self._use(formula.replacing(changes), applies)
        if payment.due is None:
            return amount
        discount = present_value.interest.to_due_date(occasion_of(when).t, payment.due)
        self._use(discount, applies & (SPAN_MIDDLE < HORIZON))
        return amount * discount.value

    def _value_in(self, state: int, value: PresentValue, values: Values, when: When, *, from_entry: bool) -> Value:
        """V_k: one of this group's `values`, or else another group's value for a life that enters it now."""
        unknown = self.system.unknown(value, state)
        if unknown is None:
            return moments.nothing(value.moments)
        if unknown.is_one:
            return (ONE,)
        if unknown in values:
            return values[unknown]
        if when not in MOVES:
            raise LifemodelError(
                f"a dated payment cannot read reserve('{self.system.plan.states[state]}') from another state "
                "when one of the two depends on duration. Pay it on a transition, or continuously."
            )
        by_part = weights(when, from_entry=from_entry)
        if unknown.is_arrival and value.arrival:
            _, counted_part = value.arrival
            return (by_part.get(counted_part, ZERO),)
        return tuple(self._on_entry(unknown, moment, by_part) for moment in range(value.moments))

    def _on_entry(self, unknown: Unknown, moment: int, by_part: dict[int, Expr]) -> Expr:
        weighted = []
        for part, weight in by_part.items():
            new = var(f"on_entry{len(self.values_on_entry)}")
            weighted.append(weight * self.values_on_entry.setdefault((unknown, moment, part), new))
        return total(weighted)

    # Certain moves. Past the end of a closed table the force is infinite, so the move is made at once instead.

    def _after_certain_moves(self, values: Values, wanted: set[Unknown]) -> Values:
        """Where a move is certain at once, each `wanted` unknown is worth what that move leads to."""
        leaving: dict[Unknown, list[Move]] = {}
        for unknown in values:
            moves = [move for move in unknown.moves_at(When.CONTINUOUS) if move.certain is not FALSE]
            if moves and unknown in wanted and not unknown.present_value.one_path:
                leaving[unknown] = moves

        settled = dict(values)
        # Whether a life in each state is still on the move. Unless the moves go round for ever, it ends up false.
        on_the_move = {unknown.state: any_of(move.certain for move in moves) for unknown, moves in leaving.items()}
        for state in _targets_first(leaving):
            here = [unknown for unknown in leaving if unknown.state == state]
            # The contractual reserve comes first, since the sums of the other present values may read it.
            for unknown in sorted(here, key=lambda unknown: unknown.present_value.reserve is not None):
                moves = leaving[unknown]
                settled[unknown] = self._leaving_at_once(unknown, moves, settled)
                on_the_move[state] = any_of(move.certain & on_the_move.get(move.target, FALSE) for move in moves)
        fault = Fault("transitions", "certain moves lead round in a circle at age {age:g}.", in_rate=True)
        self._check(Check(any_of(on_the_move.values()), fault), ~self.before_entry)
        return settled

    def _leaving_at_once(self, unknown: Unknown, moves: list[Move], values: Values) -> Value:
        certain = [move.certain & self._is_present(unknown, When.CONTINUOUS) for move in moves]
        leaves = any_of(certain)

        def on_leaving(own: Value) -> Value:
            """What the moves lead to, if their sums read `own` as this state's value."""
            with self._changing_formulas_used(lambda formula: formula.only_if(leaves, formula.value)):
                reached = [self._reached_by(move, unknown, values | {unknown: own}) for move in moves]
            return moments.mixed(list(zip(equal_parts(certain), reached, strict=True)))

        staying = values[unknown]
        leaving = on_leaving(staying)
        if self._sums_read_itself(unknown):
            # The sum reads the very reserve that it makes. Aitken's formula gives that fixed point when it is linear.
            again = on_leaving(leaving)
            change, bend = again[0] - leaving[0], again[0] - 2 * leaving[0] + staying[0]
            fixed_point = where(abs(bend) > 1e-9 * abs(change), again[0] - change * change / bend, again[0])
            leaving = (fixed_point, *again[1:])
        return tuple(where(leaves, new, old) for new, old in zip(leaving, staying, strict=True))

    def _sums_read_itself(self, unknown: Unknown) -> bool:
        is_the_reserve = self.system.unknown(unknown.present_value.reserve_read, unknown.state) is unknown
        sums = [payment for payment in unknown.payments if payment.target is not None]
        return is_the_reserve and any(reserve_in(unknown.state) in payment.free for payment in sums)

    # Transformations.

    def _over_options(self, values: Values, when: When) -> Values:
        """Back over the dated transformations, just before the reading of the reserve or just after it."""
        earlier = dict(values)
        for unknown in values:
            for option in reversed(unknown.options):
                if option.move.when is when:
                    gain = self._gain_from(option, earlier[unknown], values)
                    earlier[unknown] = moments.plus(earlier[unknown], gain)
        return earlier

    def _gain_from(self, option: Option, value: Value, values: Values) -> Expr:
        """The rate of a transformation, times what it changes in a value."""
        requests = self._requests(option, values)
        fixed, unit = (self._in_first_state(part, values) for part in (option.fixed, option.unit))
        gain = requests.met * (fixed + requests.rho * unit - value[0])
        return gain + requests.refused if option.counts_refusals else gain

    def _requests(self, option: Option, values: Values) -> _Requests:
        move, terms, reserve = option.move, option.terms, self.system.plan.reserve()
        may_ask = self._owes_premiums(option, values)
        rate = self._use(move.rate, may_ask)
        if move.when is When.CONTINUOUS:
            detail = "the probability is 1 at age {age:g}. For all lives to transform at once, give it a timing."
            self._check(Check(move.certain, Fault(f"behaviour: {move.name}", detail, in_rate=True)), may_ask)
        else:
            rate = where(may_ask & move.certain, 1, rate)

        formula = terms.charge(move.when)
        reserves = {
            reserve_in(state): self._value_in(state, reserve, values, move.when, from_entry=False)[0]
            for state in range(len(self.system.plan.states))
            if reserve_in(state) in formula.free
        }
        charge = self._use(formula.replacing(reserves), rate > 0)
        carried = self._in_first_state(reserve, values) - charge
        unit_reserve = self._in_first_state(option.unit_reserve, values)
        has_cover = unit_reserve > 0
        rho = carried / where(has_cover, unit_reserve, 1)
        least, most = terms.limits()
        balances = has_cover & (charge >= 0) & (rho >= least - _RHO_SLACK) & (rho <= most) & terms.sets_allowed_values()
        if move.when is When.CONTINUOUS:
            # The rate jumps where terms start to balance, or stop.
            self._use(LoweredFormula(ZERO, switches=(where(rate > 0, rho - least + _RHO_SLACK, 0),)))
        met = where(balances, rate, 0)
        return _Requests(met, rate - met, where(balances, ex.greatest(rho, least), 0))

    def _owes_premiums(self, option: Option, values: Values) -> Expr:
        """Whether some premium is still due. Going back, a continuous one is due before it adds up to anything."""
        to_come = self.system.unknown(option.premiums_to_come, FIRST_STATE)
        if to_come is None:
            return FALSE
        owed = values[to_come][0]
        if option.move.when is When.CONTINUOUS:
            for payment in to_come.payments_at(When.CONTINUOUS):
                owed += self._amount(to_come, payment, When.CONTINUOUS, values, TRUE)
        return owed < 0

    def _in_first_state(self, value: PresentValue | None, values: Values) -> Expr:
        if value is None:
            return ZERO
        return self._value_in(FIRST_STATE, value, values, When.CONTINUOUS, from_entry=False)[0]

    # The record of the formulas used.

    def _use(self, formula: LoweredFormula, applies: Expr = TRUE) -> Expr:
        """A formula's value where it applies, and nil elsewhere. Its checks too hold only where it applies."""
        used = formula.only_if(applies, where(applies, formula.value, 0))
        self._used.append(used)
        return used.value

    def _check(self, check: Check, applies: Expr = TRUE) -> None:
        self._use(LoweredFormula(ZERO, (check,)), applies)

    @contextmanager
    def _changing_formulas_used(self, change: Callable[[LoweredFormula], LoweredFormula]) -> Iterator[None]:
        first = len(self._used)
        yield
        self._used[first:] = map(change, self._used[first:])


def _targets_first(leaving: dict[Unknown, list[Move]]) -> list[int]:
    """The states left, each after those that it leads to. States in a circle take as many turns as they are."""
    targets: dict[int, set[int]] = {}
    for unknown, moves in leaving.items():
        targets.setdefault(unknown.state, set()).update(move.target for move in moves)
    order = []
    for circle in in_dependency_order(targets):
        order += circle * len(circle)
    return order
