"""One period at a time, for a life in one state: its chances of moving, and what each flow costs.

Each is the value of an account that starts again on every date, so none is worked out from a reserve of its own
state and date, which is what the sheet goes on to rebuild.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np
from attrs import evolve, field, frozen

from lifemodel.codegen.expr import Floats, const
from lifemodel.contract.terms import alone
from lifemodel.engine import (
    MOMENT,
    NO_INTEREST,
    SAME,
    Lives,
    Plan,
    Policies,
    PresentValue,
    constant_interest,
    discount_factors,
    in_force,
    project,
    reachable,
    read,
    timed_states,
)

# Where there is next to no interest, this force tells when in the period a flow falls.
_PROBE = 0.01
_AT_PROBE = constant_interest(const(_PROBE))


@frozen
class Flow:
    """`value` at the period's start is positive for outgo. `states` are where it is paid or, `on_move`, its targets."""

    name: str
    is_premium: bool
    on_move: bool
    states: frozenset[int]
    value: Floats
    delay: Floats


@frozen
class Steps:
    """An entry for each period."""

    chances: dict[int, Floats]  # of being in each other state at its end
    flows: list[Flow]
    reserve: Floats  # at its start
    held: Floats  # the expected reserve at its end, counting only the states that depend on duration


@frozen(eq=False)
class Course:
    """The payments, moves and interest of an account, over the dates `t`. If it `closes`, the last period takes in
    the lump sums at the term."""

    plan: Plan
    policies: Policies
    account: PresentValue
    t: Floats
    closes: bool
    _reserves: dict[int, Floats] = field(factory=dict, init=False)

    @property
    def timed(self) -> frozenset[int]:
        """The states in which a figure depends on the time spent there."""
        first, own = self.plan.first, self.account
        return timed_states(first.payments + own.payments, first.moves + own.moves)

    @property
    def live(self) -> list[int]:
        """The states that a life can leave, or in which something is paid."""
        return in_force(self.account.payments, self.account.moves)

    def reach(self, states: Iterable[int]) -> list[int]:
        return sorted(reachable(states, self.account.moves))

    def rates(self) -> Floats:
        """The yearly effective interest of each period."""
        start, end, interest = self.t[None, :-1], self.t[None, 1:], self.account.interest
        factors = alone(lambda refusals: discount_factors(self.plan, interest, self.policies, start, end, refusals))
        return yearly_rates(factors[0], np.diff(self.t))

    def of_one_life(self, state: int) -> Steps:
        """For a life in the first state since issue, or that has just entered another."""
        t = self.t[:-1]
        entry = t * (state != 0)

        def figures(wanted: Sequence[PresentValue]) -> Floats:
            return alone(lambda no: read(self.plan, wanted, self.policies, t, no, state, entry, self._dates[0])).values

        return self._steps(state, figures)

    def of_those_there(self, state: int, start: Lives) -> Steps:
        """The mean over the lives that are in `state` on each date, whatever their durations."""

        def figures(wanted: Sequence[PresentValue]) -> Floats:
            moves = self.account.moves
            run = alone(lambda no: project(self.plan, moves, wanted, self.policies, self._dates, start, no, [state]))
            lives = run.lives[:-1, state, 0]
            return np.asarray(run.values[:-1, :, 0].T / np.where(lives == 0, np.inf, lives))

        return self._steps(state, figures)

    def lives_at_end(self, start: Lives) -> Lives:
        moves = self.account.moves
        # The reserve comes along so that lives keep their durations wherever it depends on them.
        wanted = self._kept("lives", lambda: [self.plan.reserve(), self.account])
        states = self.reach(start.state.tolist())
        return alone(lambda no: project(self.plan, moves, wanted, self.policies, self._dates, start, no, states)).last

    @property
    def _dates(self) -> Floats:
        return np.append(self.t[:-1], self.t[-1] + MOMENT * self.closes)[None, :]

    def _kept(self, key: Hashable, make: Callable[[], list[PresentValue]]) -> list[PresentValue]:
        """Kept with the plan, so that the next report on this product generates no code."""
        own = self.account
        return self.plan.keep(("audit", key, own.payments, own.moves, own.interest, own.premium), make)

    def _steps(self, state: int, figures: Callable[[Sequence[PresentValue]], Floats]) -> Steps:
        own, reserve, reach = self.account, self.plan.reserve(), self.reach([state])
        others, force = [other for other in reach if other != state], np.log1p(self.rates())
        groups = {
            name: tuple(p for p in own.payments if (p.kind, p.flow) == name)
            for name in dict.fromkeys((p.kind, p.flow) for p in own.payments if p.state in reach)
        }
        probed = bool((np.abs(force[np.diff(self.t) > SAME]) < 1e-4).any())
        interests = (own.interest, NO_INTEREST, *[_AT_PROBE] * probed)

        def accounts() -> list[PresentValue]:
            closings: list[PresentValue | tuple[int]] = [reserve, *((other,) for other in others)]
            return [
                reserve,
                *(PresentValue((), own.moves, NO_INTEREST, closing=closing) for closing in closings),
                *(
                    evolve(own, payments=payments, interest=interest, reserve=reserve, closing=())
                    for payments in groups.values()
                    for interest in interests
                ),
            ]

        opening, carried, *rest = figures(self._kept(("steps", probed, state), accounts))
        values = np.reshape(rest[len(others) :], (len(groups), len(interests), len(opening)))
        flows = [
            Flow(
                name,
                kind == "premium",
                payments[0].target is not None,
                frozenset(p.state if p.target is None else p.target for p in payments),
                rows[0],
                _delay(rows[1], rows[-1] if probed else rows[0], _PROBE if probed else force),
            )
            for ((kind, name), payments), rows in zip(groups.items(), values, strict=True)
            if rows[0].any()
        ]
        chances = {other: row for other, row in zip(others, rest, strict=False) if row.any()}
        return Steps(chances, flows, opening, self._held(state, chances, carried))

    def _held(self, state: int, chances: dict[int, Floats], carried: Floats) -> Floats:
        """What is left of the expected closing reserve once the states that ignore duration are taken out."""
        ends = chances | {state: 1 - sum(chances.values(), 0 * carried)}
        if self.timed.isdisjoint(ends):
            return 0 * carried
        return carried - sum((p * self._closing(k) for k, p in ends.items() if k not in self.timed), 0 * carried)

    def _closing(self, state: int) -> Floats:
        """The reserve at the end of each period, in a state that ignores duration."""
        t = self.t[1:]
        if state not in self._reserves:
            found = alone(lambda no: read(self.plan, [self.plan.reserve()], self.policies, t, no, state, t)).values[0]
            self._reserves[state] = np.append(found[:-1], 0 if self.closes else found[-1])
        return self._reserves[state]


def _delay(paid: Floats, value: Floats, force: Floats | float) -> Floats:
    """The one date on which all that is paid would have the same value."""
    with np.errstate(all="ignore"):
        delay = np.log(paid / value) / force
    return np.asarray(np.round(np.where(np.isfinite(delay), delay, 0).clip(0, 2), 8) + 0.0)


def yearly_rates(factors: Floats, lengths: Floats) -> Floats:
    """From the discount factor over each period; nil where it has no length."""
    lasts = lengths > SAME
    return np.asarray(np.round(np.where(lasts, factors, 1) ** (-1 / np.where(lasts, lengths, 1)) - 1, 14) + 0.0)


def dates(start: float, end: float, frequency: int, *others: float) -> Floats:
    """`start`, the ends of the periods that follow it, any `others` on the way, and `end`."""
    inner: Sequence[float] = [*(np.arange(np.ceil(start * frequency), end * frequency) / frequency), *others]
    t = np.unique([start, *(x for x in inner if start + SAME < x < end - SAME), end])
    return np.asarray(t[np.append(True, np.diff(t) > SAME)])
