"""One period at a time, for a life in one state: its chances of moving, and what each flow costs.

The engine gives each as a present value that starts again on every date. So none is worked out from the reserve of its
own state and date, which is what the sheet goes on to rebuild.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, partial

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats, const
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.engine import (
    NO_INTEREST,
    SAME,
    SLIVER,
    Lives,
    Payment,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    constant_interest,
    discount_factors,
    in_force,
    project,
    reachable,
    read_in_states,
    timed_states,
)

# The date of a flow shows in how interest changes its value. Where there is next to no interest, this force stands in.
_TRIAL_FORCE = 0.01
_AT_TRIAL_FORCE = constant_interest(const(_TRIAL_FORCE))
# The engine solves for each present value in each state. So many equations at once keep its work in proportion.
_MOST_EQUATIONS = 200
# Many moves in one period are possible, but their chance is lost in rounding: it gets no column.
_NEGLIGIBLE = 1e-15
FROM_THE_RESERVE = "single premium paid by the reserve"

# Gives the figures of some present values: by present value, then by state, then by period.
Reader = Callable[[Sequence[PresentValue]], Floats]


@frozen
class Flow:
    """`value` at the period's start is positive for outgo. `states` are where it is paid or, `on_move`, its targets."""

    name: str
    is_premium: bool
    on_move: bool
    states: frozenset[int]
    value: Floats
    delay: Floats  # from the period's start to its mean date


@frozen
class Steps:
    """The givens of one state, with an entry for each period."""

    chances: dict[int, Floats]  # of being in each other state at its end
    flows: list[Flow]
    reserve: Floats  # at its start
    by_duration: Floats  # the expected reserve at its end, counting only the states that depend on duration


@frozen
class Question:
    """What is asked of the engine for the tables of some `states`.

    `wanted` holds the reserve, the reserve expected at the period's end, the chance of ending it in each state within
    `reach`, and then each of the `flows` at each of a few `interests`.
    """

    states: Sequence[int]
    reach: list[int]
    flows: list[tuple[Payment, ...]]
    interests: int
    wanted: list[PresentValue]


@frozen(eq=False, slots=False)
class Course:
    """A contract on one basis, over the dates `t`.

    `valued` holds the payments, moves and interest that each period is valued with. `real` holds those that the lives
    really follow: the same, except on the way from the first-order basis to the second. If the course `closes`, its
    last period takes in the lump sums at the term.
    """

    terms: Terms
    policies: Policies
    valued: PresentValue
    real: PresentValue
    t: Floats
    closes: bool

    @property
    def plan(self) -> Plan:
        return self.terms.plan

    @cached_property
    def timed(self) -> frozenset[int]:
        """The states in which a figure depends on the time spent there."""
        first = self.plan.first
        return timed_states(first.payments + self.real.payments, first.moves + self.real.moves)

    @property
    def live(self) -> list[int]:
        """The states that a life can leave, or in which something is paid."""
        return in_force(self.real.payments, self.real.moves)

    def reach(self, states: Iterable[int]) -> list[int]:
        return sorted(reachable(states, self.real.moves))

    @cached_property
    def rates(self) -> Floats:
        """The yearly effective interest of each period."""
        start, end, interest = self._own_t[None, :-1], self._own_t[None, 1:], self.valued.interest
        factors = alone(lambda refusals: discount_factors(self.plan, interest, self.policies, start, end, refusals))
        return yearly_rates(factors[0], np.diff(self.t))

    def of_one_life(self, states: Sequence[int]) -> dict[int, Steps]:
        """For a life in the first state since issue, or that has just entered another."""
        if not states:
            return {}
        (found,) = _steps([self], states, partial(self._read, states, self._own_t[:-1], self._period_ends))
        return found

    def of_those_there(self, states: Sequence[int], start: Lives) -> dict[int, Steps]:
        """Where duration matters, the mean over the lives that are in the state on each date."""
        (found,) = self.on_each_basis([self.valued], states, start)
        return found

    def on_each_basis(
        self, bases: Sequence[PresentValue], states: Sequence[int], start: Lives
    ) -> list[dict[int, Steps]]:
        """The same, with each of the `bases` as what is `valued`. Following the lives is slow, so they share that."""
        courses = [evolve(self, valued=basis) for basis in bases]
        groups = [([state], partial(self._means, state, start)) for state in states if state in self.timed]
        if others := [state for state in states if state not in self.timed]:
            groups.append((others, partial(self._read, others, self._own_t[:-1], self._period_ends)))
        found: list[dict[int, Steps]] = [{} for _ in courses]
        for group, read in groups:
            for own, steps in zip(found, _steps(courses, group, read), strict=True):
                own.update(steps)
        return found

    def lives_at_end(self, start: Lives) -> Lives:
        # The reserve comes along so that lives keep their durations wherever it depends on them.
        wanted = self._kept("lives", lambda: [self.plan.reserve(), self.real])
        return self._project(wanted, start, self.reach(start.state.tolist()))[2]

    @property
    def _own_t(self) -> Floats:
        """The dates on the clock of these terms, which a conversion may have restarted."""
        return np.maximum(self.t - self.terms.origin, 0.0)

    @property
    def _period_ends(self) -> Floats:
        t = self._own_t
        return np.append(t[:-1], t[-1] + SLIVER) if self.closes else t

    def _read(self, states: Sequence[int], t: Floats, ends: Floats | None, wanted: Sequence[PresentValue]) -> Floats:
        asked, times = np.repeat(states, len(t)), np.tile(t, len(states))
        entry = np.where(asked == 0, 0.0, times)

        def work(refusals: Refusals) -> Floats:
            return read_in_states(self.plan, wanted, self.policies, times, asked, entry, refusals, ends).values

        return alone(work).reshape(len(wanted), len(states), len(t))

    def _project(
        self, wanted: Sequence[PresentValue], start: Lives, states: Sequence[int]
    ) -> tuple[Floats, Floats, Lives]:
        """The lives by date and state, the values of those in `states` by date, and the lives on the last date."""
        moves, ends = self.real.moves, self._period_ends[None, :]
        run = alone(lambda refusals: project(self.plan, moves, wanted, self.policies, ends, start, refusals, states))
        return run.lives[..., 0], run.values[..., 0], run.last

    def _means(self, state: int, start: Lives, wanted: Sequence[PresentValue]) -> Floats:
        lives, values, _ = self._project(wanted, start, [state])
        there = lives[:-1, state]
        return np.asarray(values[:-1].T / np.where(there == 0, np.inf, there))[:, None, :]

    def _kept(self, key: Hashable, make: Callable[[], list[PresentValue]]) -> list[PresentValue]:
        """Kept with the plan, so that the next report on this product generates no code."""
        bases = tuple((own.payments, own.moves, own.interest, own.premium) for own in (self.valued, self.real))
        return self.plan.keep(("audit", key, bases), make)

    def question(self, states: Sequence[int]) -> Question:
        valued, reserve = self.valued, self.plan.reserve()
        reach = sorted(reachable(states, valued.moves))
        flows = _by_flow(payment for payment in valued.payments if payment.state in reach)
        interests = [valued.interest, NO_INTEREST]
        if (np.abs(self.rates[np.diff(self.t) > SAME]) < 1e-4).any():
            interests.append(_AT_TRIAL_FORCE)

        def present_values() -> list[PresentValue]:
            expected_reserve = PresentValue((), valued.moves, NO_INTEREST, closing=reserve)
            chances = [PresentValue((), valued.moves, NO_INTEREST, closing=(state,)) for state in reach]
            costs = [
                evolve(valued, payments=payments, interest=interest, reserve=reserve, closing=())
                for payments in flows
                for interest in interests
            ]
            return [reserve, expected_reserve, *chances, *costs]

        wanted = self._kept(("steps", len(interests), tuple(states)), present_values)
        return Question(states, reach, flows, len(interests), wanted)

    def steps_from(self, question: Question, figures: Floats) -> dict[int, Steps]:
        states, reach, flows, force = question.states, question.reach, question.flows, np.log1p(self.rates)
        found = {}
        for place, state in enumerate(states):
            opening, expected, rest = figures[0, place], figures[1, place], figures[2:, place]
            chances = {
                other: chance
                for other, chance in zip(reach, rest[: len(reach)], strict=True)
                if other != state and np.abs(chance).max() > _NEGLIGIBLE
            }
            costs = rest[len(reach) :].reshape(len(flows), question.interests, len(opening))
            least = _NEGLIGIBLE * np.abs(costs).max(initial=0)
            shown = [
                _flow(payments, cost[0], _delay(*cost, force=force))
                for payments, cost in zip(flows, costs, strict=True)
                if np.abs(cost[0]).max() > least
            ]
            found[state] = Steps(chances, shown, opening, self._by_duration(state, chances, expected))
        if self.terms.prepaid and 0 in found:
            found[0] = self._with_premium_in_reserve(found[0])
        return found

    def _with_premium_in_reserve(self, steps: Steps) -> Steps:
        """On the day of a conversion, the reserve still holds the single premium that it is about to pay."""
        paid = np.where(self._own_t[:-1] <= SAME, self.terms.prepaid, 0.0)
        flow = Flow(FROM_THE_RESERVE, False, False, frozenset([0]), paid, np.zeros(len(paid)))
        return evolve(steps, flows=[*steps.flows, flow], reserve=steps.reserve + paid)

    def _by_duration(self, state: int, chances: dict[int, Floats], expected: Floats) -> Floats:
        """What is left of the expected closing reserve once the states that ignore duration are taken out."""
        ends = chances | {state: 1 - sum(chances.values(), np.zeros(len(expected)))}
        if self.timed.isdisjoint(ends):
            return np.zeros(len(expected))
        others = [other for other in ends if other not in self.timed]
        if not others:
            return expected
        (closing,) = self._read(others, self._own_t[1:], None, [self.plan.reserve()])
        if self.closes:
            closing[:, -1] = 0
        return np.asarray(expected - sum(ends[other] * own for other, own in zip(others, closing, strict=True)))


def _steps(courses: Sequence[Course], states: Sequence[int], read: Reader) -> list[dict[int, Steps]]:
    questions = [course.question(states) for course in courses]
    wanted = [value for question in questions for value in question.wanted]
    at_once = max(4, _MOST_EQUATIONS // max(len(question.reach) for question in questions))
    figures = np.concatenate([read(wanted[first : first + at_once]) for first in range(0, len(wanted), at_once)])
    answers = np.split(figures, np.cumsum([len(question.wanted) for question in questions])[:-1])
    return [course.steps_from(asked, answer) for course, asked, answer in zip(courses, questions, answers, strict=True)]


def _by_flow(payments: Iterable[Payment]) -> list[tuple[Payment, ...]]:
    groups: dict[tuple[str, str], list[Payment]] = {}
    for payment in payments:
        groups.setdefault((payment.kind, payment.flow), []).append(payment)
    return [tuple(group) for group in groups.values()]


def _flow(payments: Sequence[Payment], value: Floats, delay: Floats) -> Flow:
    first = payments[0]
    states = frozenset(payment.state if payment.target is None else payment.target for payment in payments)
    return Flow(first.flow, first.kind == "premium", first.target is not None, states, value, delay)


def _delay(value: Floats, paid: Floats, at_trial_force: Floats | None = None, *, force: Floats) -> Floats:
    """The one date on which all that is `paid` would have the same `value`."""
    discounted, at_force = (value, force) if at_trial_force is None else (at_trial_force, _TRIAL_FORCE)
    with np.errstate(all="ignore"):
        delay = np.log(paid / discounted) / at_force
    return np.asarray(np.round(np.where(np.isfinite(delay), delay, 0).clip(0, 2), 8) + 0.0)


def yearly_rates(factors: Floats, lengths: Floats) -> Floats:
    """From the discount factor over each period; nil where it has no length."""
    lasts = lengths > SAME
    rates = np.where(lasts, factors, 1) ** (-1 / np.where(lasts, lengths, 1)) - 1
    return np.asarray(np.round(rates, 14) + 0.0)


def dates(start: float, end: float, frequency: int, *others: float) -> Floats:
    """`start`, the ends of the periods that follow it, any `others` on the way, and `end`."""
    period_ends = np.arange(np.ceil(start * frequency), end * frequency) / frequency
    inner = [t for t in (*period_ends, *others) if start + SAME < t < end - SAME]
    t = np.unique([start, *inner, end])
    return np.asarray(t[np.append(True, np.diff(t) > SAME)])
