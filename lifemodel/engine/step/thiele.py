"""Thiele's equation for one group of states: between dates, and backwards over each step of a date."""

from collections.abc import Sequence

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Expr, any_of, substitute, total, var, where
from lifemodel.engine.plan.formulas import OWN_PREMIUM, Check, Fault, LoweredFormula, When, reserve_in
from lifemodel.engine.plan.grid import ENTRY, HORIZON, INSTANT, LEFT, RIGHT, SPAN_MIDDLE, is_due, on, same
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.timing import moment_of
from lifemodel.engine.step import moments
from lifemodel.engine.step.entries import Entering, weights
from lifemodel.engine.step.moments import Value
from lifemodel.engine.step.system import Group, Slot, System
from lifemodel.errors import LifemodelError

LATEST, EARLIEST, ENTERING = var("latest"), var("earliest"), var("entering")
EXIT_TIME, EXIT_MOVE = var("exit_time"), var("exit_move")  # of an account that follows one path

Values = dict[Slot, Value]


def shares(moves: Sequence[Move], live: Sequence[Expr]) -> tuple[list[Expr], Expr]:
    """The probability of each dated move out of a state, and that of staying."""
    found, left = [], ONE
    for move, alive in zip(moves, live, strict=True):
        found.append(where(alive, move.rate.value, 0) * (ONE if move.dependent else left))
        left = left - found[-1]
    certain = [move.certain & alive for move, alive in zip(moves, live, strict=True)]
    emptied = any_of(certain)
    return [where(emptied, part, p) for part, p in zip(equal_parts(certain), found, strict=True)], where(
        emptied, 0, left
    )


def equal_parts(certain: Sequence[Expr]) -> list[Expr]:
    counts = [where(sure, 1, 0) for sure in certain]
    several = sum(count is not ZERO for count in counts) > 1
    return [count / ex.greatest(total(counts), 1) if several else count for count in counts]


class Equations:
    """Builds the arithmetic, and notes in `used` every term that went into it."""

    def __init__(self, system: System, group: Group, stops_short: bool) -> None:
        self.system, self.group = system, group
        self.used: list[LoweredFormula] = []
        self.outflows: list[Expr] = []  # the force out of each state, between dates
        self.dated_premiums: list[tuple[Slot, Expr]] = []
        self.foreign: dict[tuple[Slot, int, int], Expr] = {}
        self.entering = ENTERING if stops_short else ex.const(Entering.READ)
        # For a life that enters early, one more tick is run for the sake of its payments in arrears.
        self.ghost = (SPAN_MIDDLE < EARLIEST) if stops_short else FALSE

    def between_dates(self, values: Values) -> Values:
        """The change of each value for each year gone back."""
        targets = {other for slot, other in self.system.links if other.state != slot.state}
        reached = self._emptied(values, targets)
        changes = {}
        for slot, value in values.items():
            live = self._live(slot)
            exits = [
                (self._use(move.rate, live), self._reached(slot, move, reached))
                for move in self._moves(slot, When.CONTINUOUS)
                if not slot.account.one_path
            ]
            outgo = total(
                self._amount(slot, p, When.CONTINUOUS, reached, live) for p in self._due(slot, When.CONTINUOUS)
            )
            self.outflows.append(total(force for force, _ in exits))
            changes[slot] = moments.growth(value, self._use(slot.account.interest.force, TRUE), outgo, exits)
        return changes

    def is_exact(self) -> bool:
        """Whether nothing but known interest happens between dates."""
        return all(
            slot.account.interest.exact
            and not self._due(slot, When.CONTINUOUS)
            and not self._moves(slot, When.CONTINUOUS)
            for slot in self.group.slots
        )

    def over_a_still_tick(self, values: Values) -> Values:
        changed = {}
        for slot, value in values.items():
            self._use(slot.account.interest.force, TRUE)
            factor = ex.exp(-slot.account.interest.within(LEFT, RIGHT))
            changed[slot] = moments.discounted(value, where(self.ghost, 1, factor))
        return changed

    def closing(self, values: Values) -> Values:
        """From the reading of the reserve at the tick's right end, back to just before that date."""
        return self._move(self._pay(values, When.ARREARS), When.CLOSING_MOVES)

    def opening(self, values: Values) -> Values:
        """From just after the tick's left end, back to the reading of the reserve there."""
        first = len(self.used)
        values = self._move(self._emptied(values, set(values)), When.CONTINUOUS)
        values = {slot: tuple(substitute(x, {INSTANT: LEFT}) for x in value) for slot, value in values.items()}
        self.used[first:] = [term.replacing({INSTANT: LEFT}) for term in self.used[first:]]
        values = self._move(self._pay(values, When.OPENING_SHARES), When.OPENING_MOVES)
        return self._corrected(self._move(self._pay(values, When.ADVANCE), When.FORCED_MOVES))

    def _corrected(self, values: Values) -> Values:
        """On an anniversary, each value takes in the year's Woolhouse correction, which starts again from nil."""
        changed = dict(values)
        for slot in values:
            for correction in slot.account.corrections:
                own = self.system.slot(correction, slot.state)
                if own is None or correction.year_origin is None:
                    continue
                on_anniversary = is_due(LEFT, ONE, correction.year_origin)
                changed[slot] = moments.plus(changed[slot], where(on_anniversary, values[own][0], 0))
                changed[own] = (where(on_anniversary, 0, values[own][0]),)
        return changed

    def _moves(self, slot: Slot, when: When) -> list[Move]:
        return [move for move in slot.moves if move.when is when]

    def _due(self, slot: Slot, when: When) -> list[Payment]:
        return [p for p in slot.payments if p.target is None and when in p.amounts]

    def _live(self, slot: Slot, when: When = When.CONTINUOUS, from_entry: bool = False) -> Expr:
        """Whether a life can be in the slot's state to see this step."""
        on_issue_clock = slot.shadow or not from_entry
        live = TRUE if when is When.ARREARS and on_issue_clock else ~self.ghost
        if when is not When.FORCED_MOVES:
            live &= ~any_of(move.certain for move in self._moves(slot, When.FORCED_MOVES))
        missed_from = {When.ADVANCE: 1, When.OPENING_MOVES: 1, When.OPENING_SHARES: 2}.get(when)
        if missed_from and on_issue_clock and not slot.shadow:
            live &= ~((self.entering >= missed_from) & same(LEFT, EARLIEST))
        return live

    def _use(self, term: LoweredFormula, live: Expr) -> Expr:
        self.used.append(term.only_if(live, where(live, term.value, 0)))
        return self.used[-1].value

    def _value(self, account: PresentValue, state: int, values: Values, when: When, from_entry: bool) -> Value:
        slot = self.system.slot(account, state)
        if slot is None or slot.is_one:
            return (ONE,) if slot else moments.nothing(account.moments)
        if slot in values:
            return values[slot]
        if when in (When.ARREARS, When.ADVANCE, When.OPENING_SHARES):
            raise LifemodelError(
                f"a dated payment cannot read reserve('{self.system.plan.states[state]}') from another state "
                "when one of the two depends on duration. Pay it on a transition, or continuously."
            )
        parts = weights(when, from_entry)
        if slot.is_arrival and account.arrival:
            return (parts.get(account.arrival[1], ZERO),)
        return tuple(
            total(
                w * self.foreign.setdefault((slot, k, part), var(f"w{len(self.foreign)}")) for part, w in parts.items()
            )
            for k in range(account.moments)
        )

    def _amount(
        self, slot: Slot, payment: Payment, when: When, values: Values, live: Expr, from_entry: bool = False
    ) -> Expr:
        account, term = slot.account, payment.amounts[when]
        changes = dict(account.trial)
        changes[OWN_PREMIUM] = changes.get(account.premium, account.premium)
        if slot.shadow:
            changes[ENTRY] = ZERO
        for state in self.system.reserves_read(payment):
            changes[reserve_in(state)] = self._value(account.reserve or account, state, values, when, from_entry)[0]
        for paid in term.paid:
            changes[paid.to_come] = -values[self.system.shadow(paid)][0]
        amount = self._use(term.replacing(changes), live)
        if payment.due is None:
            return amount
        discount = account.interest.to_due_date(moment_of(when).t, payment.due)
        self._use(discount, live & (SPAN_MIDDLE < HORIZON))
        return amount * discount.value

    def _reached(self, slot: Slot, move: Move, values: Values) -> Value:
        """The sums paid on a move, plus the value where it leads."""
        live = self._live(slot, move.when, move.from_entry)
        if move.when is not When.CONTINUOUS:
            # A sum is worked out when its move can happen, and need make no sense on other dates.
            live &= move.certain | (move.rate.value > 0)
        sums = total(
            self._amount(slot, p, move.when, values, live, move.from_entry)
            for p in slot.payments
            if p.target == move.target
        )
        if slot.account.ends_with_the_stay:
            return (sums,)
        return moments.plus(self._value(slot.account, move.target, values, move.when, move.from_entry), sums)

    def _pay(self, values: Values, when: When) -> Values:
        def paid(slot: Slot, seen: Values) -> Value:
            due = {
                p: self._amount(slot, p, when, seen, self._live(slot, when, p.from_entry))
                for p in self._due(slot, when)
            }
            self.dated_premiums += [(slot, amount) for p, amount in due.items() if p.kind == "premium"]
            return moments.plus(values[slot], total(due.values()))

        # Premiums due at this very step are still to come for premiums_paid().
        seen = values | {slot: paid(slot, values) for slot in values if slot.shadow}
        return {slot: seen[slot] if slot.shadow else paid(slot, seen) for slot in values}

    def _move(self, values: Values, when: When) -> Values:
        changed = dict(values)
        for slot, value in values.items():
            moves = self._moves(slot, when)
            if not moves or (when is When.CONTINUOUS and not slot.account.one_path):
                continue
            if slot.account.one_path:
                self._use(LoweredFormula(ZERO, marks=(on(EXIT_TIME),)), TRUE)
                now = same(RIGHT if when is When.CLOSING_MOVES else LEFT, EXIT_TIME) & ~self.ghost
                chances = [where(now & EXIT_MOVE.equals(slot.account.moves.index(move)), 1, 0) for move in moves]
                staying = 1 - total(chances)
            else:
                chances, staying = shares(moves, [self._live(slot, when, move.from_entry) for move in moves])
            for move in moves:
                self._use(move.rate, self._live(slot, when, move.from_entry))
            if any(move.dependent for move in moves):
                place = f"transitions out of '{self.system.plan.states[slot.state]}'"
                fault = Fault(place, "their probabilities sum to {value:g} at age {age:g}, above 1.", in_rate=True)
                self._use(LoweredFormula(ZERO, (Check(staying < -1e-12, fault, 1 - staying),)), TRUE)
            outcomes = [(p, self._reached(slot, move, values)) for p, move in zip(chances, moves, strict=True)]
            changed[slot] = moments.mixed([(staying, value), *outcomes])
        return changed

    def _emptied(self, values: Values, wanted: set[Slot]) -> Values:
        """Where a move is certain at once, a state is worth what that move leads to."""
        doomed = {
            slot: moves
            for slot in values
            if slot in wanted and not slot.account.one_path
            if (moves := [move for move in self._moves(slot, When.CONTINUOUS) if move.certain is not FALSE])
        }
        order, loops = _targets_first([move for moves in doomed.values() for move in moves])
        settled, stuck = dict(values), {slot.state: any_of(m.certain for m in moves) for slot, moves in doomed.items()}
        for state in order * (1 + loops):
            # The contractual reserve comes first: the other accounts' sums may read it.
            for slot in sorted((s for s in doomed if s.state == state), key=lambda s: s.account.reserve is not None):
                settled[slot] = self._at_once(slot, doomed[slot], settled)
                stuck[state] = any_of(move.certain & stuck.get(move.target, FALSE) for move in doomed[slot])
        fault = Fault("transitions", "certain moves lead round in a circle at age {age:g}.", in_rate=True)
        self._use(LoweredFormula(ZERO, (Check(any_of(stuck.values()), fault),)), ~self.ghost)
        return settled

    def _at_once(self, slot: Slot, moves: list[Move], values: Values) -> Value:
        certain = [move.certain & self._live(slot) for move in moves]

        def left(own: Value) -> Value:
            first, seen = len(self.used), values | {slot: own}
            outcomes = [
                (p, self._reached(slot, move, seen)) for p, move in zip(equal_parts(certain), moves, strict=True)
            ]
            self.used[first:] = [term.only_if(any_of(certain), term.value) for term in self.used[first:]]
            return moments.mixed(outcomes)

        before, after = values[slot], left(values[slot])
        reads_itself = self.system.slot(slot.account.reserve or slot.account, slot.state) is slot
        if reads_itself and any(reserve_in(slot.state) in p.free for p in slot.payments if p.target is not None):
            # The sum reads the very reserve that it makes. Aitken's formula gives that fixed point when it is linear.
            again = left(after)
            step, bend = again[0] - after[0], again[0] - 2 * after[0] + before[0]
            after = (where(abs(bend) > 1e-9 * abs(step), again[0] - step * step / bend, again[0]), *again[1:])
        return tuple(where(any_of(certain), new, old) for new, old in zip(after, before, strict=True))


def _targets_first(moves: list[Move]) -> tuple[list[int], bool]:
    """The sources of `moves`, each after its targets as far as can be; and whether they form a loop."""
    order, pending, loops = list[int](), list(dict.fromkeys(move.source for move in moves)), False
    while pending:
        ready = [s for s in pending if not any(move.source == s and move.target in pending for move in moves)]
        loops |= not ready
        order += ready or pending[:1]
        pending = [state for state in pending if state not in order]
    return order, loops
