"""The unknowns that some present values need, in the groups of states that are solved together.

A Markov model is a single group. A state that reads `duration` is *timed*: it is a group of its own, solved once for
each time of entry. Groups then see each other only through their values on entry.
"""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property

from attrs import Factory, define, frozen

from lifemodel.codegen.expr import ZERO
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import OWN_PREMIUM, Paid, reserve_in
from lifemodel.engine.plan.graph import in_dependency_order, reachable
from lifemodel.engine.plan.grid import ENTRY
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.behaviour import FIRST_STATE, Option, options_of
from lifemodel.errors import LifemodelError

MOST_UNKNOWNS = 2_000
NO_ROW = -1  # of a present value that is nil in a state


@frozen(eq=False)
class Unknown:
    """A present value in one state, V_j in Thiele's equation, with the payments there and the moves out of it."""

    present_value: PresentValue
    state: int
    payments: tuple[Payment, ...]
    moves: tuple[Move, ...]
    # premiums_paid() needs the premiums to come in the first state, whatever state the life is in. So that unknown
    # is carried by every group that reads it, and runs from the issue, not from the group's own entry.
    for_premiums_paid: bool = False

    @property
    def options(self) -> tuple[Option, ...]:
        """The transformations that a life in this state may ask for."""
        return options_of(self.present_value) if self.state == FIRST_STATE else ()

    @property
    def is_one(self) -> bool:
        """Whether it is the chance of ending in a state that nobody leaves, once there."""
        closing = self.present_value.closing
        holds_still = not (self.payments or self.moves) and self.present_value.interest.force.value is ZERO
        return holds_still and isinstance(closing, tuple) and self.state in closing

    @property
    def is_arrival(self) -> bool:
        """Whether its present value counts the entries into this very state."""
        arrival = self.present_value.arrival
        return arrival is not None and arrival[0] == self.state

    def moves_at(self, when: When) -> list[Move]:
        return [move for move in self.moves if move.when is when]

    def payments_at(self, when: When) -> list[Payment]:
        """Those for being in the state, not those on a move."""
        return [payment for payment in self.payments if payment.target is None and when in payment.amounts]


@define(eq=False)
class Group:
    """States that are solved together. `reads` are the groups whose values on entry they need."""

    states: frozenset[int]
    timed: bool
    unknowns: list[Unknown] = Factory(list)
    reads: set["Group"] = Factory(set)

    @cached_property
    def rows(self) -> dict[tuple[Unknown, int], int]:
        """The row of each moment of each unknown, in the step's results. Moment 0 is the mean."""
        rows: dict[tuple[Unknown, int], int] = {}
        for unknown in self.unknowns:
            for moment in range(unknown.present_value.moments):
                rows[unknown, moment] = len(rows)
        return rows


def timed_states(payments: Iterable[Payment], moves: Iterable[Move]) -> frozenset[int]:
    """The states in which an amount or a rate depends on the time of entry."""
    states = {payment.state for payment in payments if ENTRY in payment.free}
    return frozenset(states | {move.source for move in moves if ENTRY in move.free})


class System:
    """All that must be solved to read `present_values` in `states`. The states in `timed` are timed in any case."""

    def __init__(
        self,
        plan: Plan,
        present_values: Iterable[PresentValue],
        states: Iterable[int],
        timed: frozenset[int] = frozenset(),
    ) -> None:
        self.plan = plan
        self.present_values = tuple(present_values)
        self.states = tuple(states)
        self.premiums_to_come: dict[Paid, Unknown] = {}  # for each premiums_paid() that an amount reads
        self._unknowns: dict[tuple[PresentValue, int], Unknown | None] = {}
        self._by_content: dict[Hashable, Unknown] = {}

        needs = self._needs([self.unknown(value, state) for value in self.present_values for state in self.states])
        if len(needs) > MOST_UNKNOWNS:
            raise LifemodelError(
                f"this takes {len(needs):,} equations at once, and the limit is {MOST_UNKNOWNS:,}. Use fewer states, "
                "flows or transitions."
            )
        needs = {unknown: read for unknown, read in needs.items() if not unknown.for_premiums_paid}
        self.timed = timed.union(*(timed_states(unknown.payments, unknown.moves) for unknown in needs))

        every_state = range(len(plan.states))
        markov = Group(frozenset(every_state) - self.timed, timed=False)
        self._groups = [Group(frozenset([s]), timed=True) if s in self.timed else markov for s in every_state]
        self.links: list[tuple[Unknown, Unknown]] = []  # an unknown, and one that it reads
        for unknown, read in needs.items():
            self._place(unknown, read)
        self.groups = [group for group in dict.fromkeys(self._groups) if group.unknowns]

    @property
    def linked(self) -> bool:
        """Whether some group needs another's values on entry."""
        return any(group.reads for group in self.groups)

    @cached_property
    def components(self) -> list[list[Group]]:
        """The groups, each after those that it reads. Groups that read each other come together."""
        return in_dependency_order({group: group.reads for group in self.groups})

    def group(self, state: int) -> Group:
        return self._groups[state]

    def unknown(self, present_value: PresentValue, state: int) -> Unknown | None:
        """None where it is worth nothing. Present values that cannot differ in a state share their unknown there."""
        if (present_value, state) not in self._unknowns:
            self._unknowns[present_value, state] = self._make(present_value, state)
        return self._unknowns[present_value, state]

    def output_rows(self, state: int) -> list[int]:
        """Where each moment of each present value stands among the rows of the state's group, or NO_ROW."""
        rows, found = self.group(state).rows, []
        for value in self.present_values:
            unknown = self.unknown(value, state)
            for moment in range(value.moments):
                found.append(rows.get((unknown, moment), NO_ROW) if unknown else NO_ROW)
        return found

    def is_nil_in(self, state: int) -> bool:
        return all(row == NO_ROW for row in self.output_rows(state))

    @property
    def outputs(self) -> int:
        """The number of figures in one reading."""
        return sum(value.moments for value in self.present_values)

    def reserves_read(self, payment: Payment) -> list[int]:
        """The states whose reserve a payment reads."""
        free = payment.free
        return [state for state in range(len(self.plan.states)) if reserve_in(state) in free]

    def _make(self, value: PresentValue, state: int) -> Unknown | None:
        reach = {state} if value.ends_with_the_stay else reachable([state], value.moves)
        moves = tuple(move for move in value.moves if move.source in reach)
        ways = {(move.source, move.target) for move in moves}
        payments = tuple(
            p for p in value.payments if p.state in reach and (p.target is None or (p.state, p.target) in ways)
        )
        options = options_of(value) if FIRST_STATE in reach else ()
        if not payments and not options and not self._ends_with_something(value, reach):
            return None

        # All that the value in this state depends on. A premium or a reserve counts only if an amount reads it.
        free = frozenset().union(*(payment.free for payment in payments))
        reads_reserve = any(reserve_in(other) in free for other in range(len(self.plan.states)))
        content = (
            (state, payments, moves, value.interest, value.closing, value.moments, value.arrival, value.one_path),
            options,
            value.premium if OWN_PREMIUM in free else None,
            value.reserve_read if reads_reserve else None,
            tuple((x, tried) for x, tried in value.trial if x in free or OWN_PREMIUM in free),
        )
        paid_here = tuple(payment for payment in payments if payment.state == state)
        ways_out = tuple(move for move in moves if move.source == state)
        return self._by_content.setdefault(content, Unknown(value, state, paid_here, ways_out))

    def _ends_with_something(self, value: PresentValue, reach: set[int]) -> bool:
        """Whether it can be worth something with no payment, by what it finds in the states within reach."""
        if isinstance(value.closing, PresentValue):
            return any(self.unknown(value.closing, state) for state in reach)
        if value.arrival is not None and value.arrival[0] in reach:
            return True
        return not reach.isdisjoint(value.closing or ())

    def _needs(self, wanted: list[Unknown | None]) -> dict[Unknown, list[Unknown]]:
        """Each unknown that must be solved for, with those that it reads."""
        needs: dict[Unknown, list[Unknown]] = {}
        pending = [unknown for unknown in wanted if unknown and not unknown.is_one]
        for unknown in pending:  # which grows as we go
            if unknown not in needs:
                read = dict.fromkeys(self._read_by(unknown))
                needs[unknown] = [other for other in read if other and not other.is_one and not other.is_arrival]
                pending += needs[unknown]
        return needs

    def _read_by(self, unknown: Unknown) -> Iterator[Unknown | None]:
        value = unknown.present_value
        if not value.ends_with_the_stay:
            for move in unknown.moves:
                yield self.unknown(value, move.target)
        for option in unknown.options:
            for other in option.values_read():
                yield self.unknown(other, unknown.state)
            for state in range(len(self.plan.states)):
                if reserve_in(state) in option.terms.charge(option.move.when).free:
                    yield self.unknown(self.plan.reserve(), state)
        for correction in value.corrections:
            yield self.unknown(correction, unknown.state)
        if isinstance(value.closing, PresentValue):
            yield self.unknown(value.closing, unknown.state)
        for payment in unknown.payments:
            for state in self.reserves_read(payment):
                yield self.unknown(value.reserve_read, state)
            for amount in payment.amounts.values():
                yield from map(self._premiums_to_come, amount.paid)

    def _premiums_to_come(self, paid: Paid) -> Unknown:
        if paid not in self.premiums_to_come:
            premiums = self.plan.premiums_at(paid.rate)
            if any(self.reserves_read(payment) for payment in premiums.payments):
                raise LifemodelError("premiums_paid() cannot follow premiums that depend on the reserve.")
            self.premiums_to_come[paid] = Unknown(premiums, 0, premiums.payments, (), for_premiums_paid=True)
        return self.premiums_to_come[paid]

    def _place(self, unknown: Unknown, read: list[Unknown]) -> None:
        """Put an unknown in its group, and note what it reads."""
        group = self._groups[unknown.state]
        group.unknowns.append(unknown)
        for other in read:
            if other.for_premiums_paid:
                if other not in group.unknowns:
                    group.unknowns.append(other)
                continue
            self.links.append((unknown, other))
            if other.state not in group.states:
                group.reads.add(self._groups[other.state])


def plan_system(plan: Plan, present_values: tuple[PresentValue, ...], states: tuple[int, ...]) -> System:
    """The system that reads `present_values` in `states`, built once for the plan."""
    return plan.keep(("system", present_values, states), lambda: System(plan, present_values, states))
