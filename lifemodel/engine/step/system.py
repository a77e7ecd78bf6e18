"""The unknowns that some accounts need, in the groups of states that are solved together.

A Markov model is a single group. A state that reads `duration` is a group of its own, solved once for each
time of entry; groups then see each other only through their values on entry.
"""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property

from attrs import Factory, define, frozen

from lifemodel.codegen.expr import ZERO
from lifemodel.engine.plan.formulas import OWN_PREMIUM, Paid, When, reserve_in
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.grid import ENTRY
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.errors import LifemodelError

MOST_UNKNOWNS = 2_000


@frozen(eq=False)
class Slot:
    """The value of an account in a state. A `shadow` is the first state's premiums, followed from any state."""

    account: PresentValue
    state: int
    payments: tuple[Payment, ...]
    moves: tuple[Move, ...]
    shadow: bool = False

    @property
    def is_one(self) -> bool:
        """The chance of ending in a state that nobody leaves, once there."""
        still = not (self.payments or self.moves) and self.account.interest.force.value is ZERO
        return still and isinstance(self.account.closing, tuple) and self.state in self.account.closing

    @property
    def is_arrival(self) -> bool:
        return self.account.arrival is not None and self.account.arrival[0] == self.state


@define(eq=False)
class Group:
    states: frozenset[int]
    timed: bool
    slots: list[Slot] = Factory(list)
    reads: set["Group"] = Factory(set)

    @cached_property
    def rows(self) -> dict[tuple[Slot, int], int]:
        pairs = [(slot, moment) for slot in self.slots for moment in range(slot.account.moments)]
        return {pair: row for row, pair in enumerate(pairs)}


def timed_states(payments: Iterable[Payment], moves: Iterable[Move]) -> frozenset[int]:
    states = {p.state for p in payments if ENTRY in p.free}
    return frozenset(states | {move.source for move in moves if ENTRY in move.free})


class System:
    def __init__(
        self, plan: Plan, accounts: Iterable[PresentValue], states: Iterable[int], timed: frozenset[int] = frozenset()
    ) -> None:
        self.plan, self.accounts, self.states = plan, tuple(accounts), tuple(states)
        self.paid: dict[Paid, None] = {}
        self._slots: dict[tuple[PresentValue, int], Slot | None] = {}
        self._alike: dict[Hashable, Slot] = {}
        self._shadows: dict[Paid, Slot] = {}
        needs = self._close([self.slot(account, state) for account in self.accounts for state in self.states])
        own = [slot for slot in needs if not slot.shadow]
        if len(needs) > MOST_UNKNOWNS:
            raise LifemodelError(
                f"this takes {len(needs):,} equations at once, and the limit is {MOST_UNKNOWNS:,}. Use fewer states, "
                "flows or transitions."
            )
        self.timed = timed.union(*(timed_states(slot.payments, slot.moves) for slot in own))
        shared = Group(frozenset(range(len(plan.states))) - self.timed, timed=False)
        self._groups = [
            Group(frozenset([s]), timed=True) if s in self.timed else shared for s in range(len(plan.states))
        ]
        for slot in own:
            group = self._groups[slot.state]
            group.slots += [slot, *(s for s in dict.fromkeys(needs[slot]) if s.shadow and s not in group.slots)]
            group.reads.update(
                self._groups[s.state] for s in needs[slot] if not s.shadow and s.state not in group.states
            )
        self.groups = [group for group in dict.fromkeys(self._groups) if group.slots]
        self.links = list(dict.fromkeys((slot, other) for slot in own for other in needs[slot] if not other.shadow))

    @property
    def linked(self) -> bool:
        """Whether some group needs another's values on entry."""
        return any(group.reads for group in self.groups)

    def group(self, state: int) -> Group:
        return self._groups[state]

    def slot(self, account: PresentValue, state: int) -> Slot | None:
        """None where the account is worth nothing. Accounts that cannot differ in a state share its slot."""
        if (account, state) not in self._slots:
            self._slots[account, state] = self._make(account, state)
        return self._slots[account, state]

    def _make(self, account: PresentValue, state: int) -> Slot | None:
        reach = {state} if account.ends_with_the_stay else reachable([state], account.moves)
        moves = tuple(move for move in account.moves if move.source in reach)
        ways = {(move.source, move.target) for move in moves}
        payments = tuple(
            p for p in account.payments if p.state in reach and (p.target is None or (p.state, p.target) in ways)
        )
        closing = account.closing
        if isinstance(closing, PresentValue):
            ends = any(self.slot(closing, other) for other in reach)
        else:
            ends = not reach.isdisjoint(closing or ()) or (account.arrival is not None and account.arrival[0] in reach)
        if not payments and not ends:
            return None
        free = frozenset().union(*(p.free for p in payments))
        reads_reserve = any(reserve_in(other) in free for other in range(len(self.plan.states)))
        key = (
            (state, payments, moves, account.interest, closing, account.moments, account.arrival, account.one_path),
            account.premium if OWN_PREMIUM in free else None,
            (account.reserve or account) if reads_reserve else None,
            tuple(pair for pair in account.trial if pair[0] in free or OWN_PREMIUM in free),
        )
        here = tuple(p for p in payments if p.state == state), tuple(move for move in moves if move.source == state)
        return self._alike.setdefault(key, Slot(account, state, *here))

    def shadow(self, paid: Paid) -> Slot:
        if paid not in self._shadows:
            account = self.plan.premiums_at(paid.rate)
            slot = self._shadows[paid] = Slot(account, 0, account.payments, (), shadow=True)
            self.paid[paid] = None
            if any(self.reserves_read(payment) for payment in slot.payments):
                raise LifemodelError("premiums_paid() cannot follow premiums that depend on the reserve.")
        return self._shadows[paid]

    def reserves_read(self, payment: Payment) -> list[int]:
        return [state for state in range(len(self.plan.states)) if reserve_in(state) in payment.free]

    def _close(self, wanted: list[Slot | None]) -> dict[Slot, list[Slot]]:
        """Each slot that must be solved for, with those that it reads."""
        needs: dict[Slot, list[Slot]] = {}
        pending = [slot for slot in wanted if slot and not slot.is_one]
        for slot in pending:
            if slot not in needs:
                needs[slot] = [s for s in self._read_by(slot) if s and not s.is_one and not s.is_arrival]
                pending += needs[slot]
        return needs

    def _read_by(self, slot: Slot) -> Iterator[Slot | None]:
        account = slot.account
        if not account.ends_with_the_stay:
            yield from (self.slot(account, move.target) for move in slot.moves)
        yield from (self.slot(correction, slot.state) for correction in account.corrections)
        if isinstance(account.closing, PresentValue):
            yield self.slot(account.closing, slot.state)
        for payment in slot.payments:
            yield from (self.slot(account.reserve or account, state) for state in self.reserves_read(payment))
            term = payment.amounts.get(When.CONTINUOUS) or next(iter(payment.amounts.values()))
            yield from map(self.shadow, term.paid)

    def components(self) -> list[list[Group]]:
        """Groups that read each other, together; each after all that it reads."""
        reach = {group: {group} | group.reads for group in self.groups}
        for middle in self.groups:
            for group in self.groups:
                if middle in reach[group]:
                    reach[group] |= reach[middle]
        found = dict.fromkeys(
            tuple(other for other in self.groups if other in reach[group] and group in reach[other])
            for group in sorted(self.groups, key=lambda group: len(reach[group]))
        )
        return [list(component) for component in found]


def plan_system(plan: Plan, accounts: tuple[PresentValue, ...], states: tuple[int, ...]) -> System:
    """The system that reads `accounts` in `states`, built once for the plan."""
    return plan.keep(("system", accounts, states), lambda: System(plan, accounts, states))
