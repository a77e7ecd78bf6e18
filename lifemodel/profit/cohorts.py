"""Dated transformations of any kind, with a cohort for each date.

A projection is linear in its lives. So the lives are first projected as if none transformed. Then, for those who do
on some date, what they would have brought from that date on is taken off, and what their new terms bring is added.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import ZERO, Floats
from lifemodel.contract.carrying import with_preset
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import sound
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    HORIZON,
    PREMIUM,
    SAME,
    Ints,
    Lives,
    Move,
    Policies,
    Refusals,
    chances_of_asking,
    closes_its_period,
    discount_factors,
    paid_up_terms,
    pass_up,
    project,
    read,
    rows_of,
    sums,
    timed_states,
)
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula
from lifemodel.profit.projector import HURDLE, Periods, Projector, on_reserves_held
from lifemodel.profit.stretch import Calendar, Dates, Stretch, in_one_pass

_CELLS = 200_000  # periods times cohorts, held at one time


@frozen
class _Requests:
    """The dates on which the lives of some policies may ask for a transformation."""

    policy: Ints
    t: Floats
    behaviour: Ints  # its rank among those that go by cohort
    chance: Floats

    def take(self, index: Ints | np.ndarray) -> "_Requests":
        return _Requests(self.policy[index], self.t[index], self.behaviour[index], self.chance[index])


@frozen
class _Cohorts:
    """Shares of some policies, each of which transforms at its time `t`."""

    lives: Lives
    t: Floats
    horizon: Floats  # the end of cover on the new terms

    def take(self, index: Ints) -> "_Cohorts":
        return _Cohorts(self.lives.take(index), self.t[index], self.horizon[index])

    @staticmethod
    def joined(several: list["_Cohorts"]) -> "_Cohorts":
        t, horizon = np.concatenate([own.t for own in several]), np.concatenate([own.horizon for own in several])
        return _Cohorts(Lives.joined([own.lives for own in several]), t, horizon)


def with_cohorts(
    stretch: Stretch, policies: Policies, lives: Lives, calendar: Calendar, held: Formula | None, refusals: Refusals
) -> Stretch:
    """`stretch` took `lives` to the end of cover, without the behaviours that go by cohort. Add those."""
    projector, start = stretch.projector, stretch.t[0]
    census = _Census(projector, policies, refusals)
    census.follow(lives, start)
    cohorts = {move: _Cohorts.joined(several) for move, several in census.cohorts.items()}

    end = policies[HORIZON].copy()
    for own in cohorts.values():
        np.maximum.at(end, own.lives.policy, own.horizon)
    total = _Total(projector, policies, calendar, calendar.dates(start, end), refusals)
    total.add_all_lives(stretch)
    for move, own in cohorts.items():
        for some in _in_batches(own, len(total.dates.rows)):
            _add_cohorts(total, move, some, held)
    return total.dates.filled(projector, total.periods(stretch.periods, census.refused))


def _in_batches(cohorts: _Cohorts, periods: int) -> Iterator[_Cohorts]:
    size = max(1, _CELLS // periods)
    for first in range(0, len(cohorts.t), size):
        yield cohorts.take(np.arange(first, min(first + size, len(cohorts.t))))


def _add_cohorts(total: "_Total", move: Move, cohorts: _Cohorts, held: Formula | None) -> None:
    projector, calendar, owners, t = total.projector, total.calendar, cohorts.lives.policy, cohorts.t
    old, failed = total.policies.take(owners), Refusals()
    new = _new_terms(projector, move, old, Position(t, 0, cohorts.lives.entry), failed)
    # Each cohort counts its periods from the one that it starts in, so that all can be projected together.
    origin, frequency = rows_of(calendar.origin, owners), calendar.frequency
    row = Calendar(origin, frequency).row(t + 2 * SAME)
    own_calendar = Calendar(origin + (row - 1) / frequency, frequency)
    one_each = Lives.all_in(len(t), 0, cohorts.lives.entry)
    gained = in_one_pass(projector.without_behaviour(), new, one_each, own_calendar, t, None, held, failed)
    lost = in_one_pass(projector, old, one_each, own_calendar, t, None, held, failed)
    pass_up(failed, owners, total.refusals)

    first_period, share = row - total.dates.rows[0], cohorts.lives.share
    on_period_end = own_calendar.is_period_end(t) & closes_its_period(move)
    in_force = gained.periods.lives[:, projector.in_force].sum(axis=1)
    gained = evolve(gained, periods=evolve(gained.periods, transformed={move.name: in_force}))
    total.add_cohorts(gained, _Placing(owners, first_period, share, on_period_end), move.name)
    total.add_cohorts(lost, _Placing(owners, first_period, -share, on_period_end), move.name)


def _new_terms(projector: Projector, move: Move, old: Policies, at: Position, refusals: Refusals) -> Policies:
    """Those that the preset would quote. What the second-order basis reads of the policies stays."""
    plan = projector.plan
    with within(f"behaviour: {move.name}"):
        new = with_preset(plan, old, at, plan.product.transformations[move.name], refusals)
    new = evolve(new, values={**old.values, **new.values})
    with np.errstate(all="ignore"):
        # Where another premium is tried, later ones move in proportion.
        paid = np.where(old[PREMIUM] > 0, old[OTHER_PREMIUM] / old[PREMIUM], 1.0) * new[PREMIUM]
        return with_horizon(plan, new.having({OTHER_PREMIUM: paid}), refusals, projector.basis)


class _Census:
    """Follows the lives that have not transformed from date to date, and notes those who do."""

    def __init__(self, projector: Projector, policies: Policies, refusals: Refusals) -> None:
        self.projector, self.policies, self.refusals = projector, policies, refusals
        self.moves = projector.behaviour.by_cohort
        self.cohorts: defaultdict[Move, list[_Cohorts]] = defaultdict(list)
        self.refused = {move.name: np.zeros(policies.size) for move in self.moves}
        self.timed = _states_whose_entry_matters(projector)
        for move in self.moves:
            if not paid_up_terms(projector.plan, move.name).changed.isdisjoint(projector.basis.interest.force.free):
                raise LifemodelError(
                    f"behaviour: {move.name}: it changes an input that the second-order interest reads. "
                    "State that interest without it."
                )

    def follow(self, lives: Lives, start: Floats) -> None:
        requests, now = self._requests(start), start.copy()
        # The n-th requests of all policies are met together.
        turn = np.arange(len(requests.t)) - np.searchsorted(requests.policy, requests.policy)
        for number in range(int(turn.max(initial=-1)) + 1):
            due = requests.take((turn == number) & ~np.isin(requests.policy, list(self.refusals)))
            lives = self._carried(lives.take(np.isin(lives.policy, due.policy)), now, due)
            now[due.policy] = due.t
            for rank, move in enumerate(self.moves):
                lives = self._after(lives, move, due.take(due.behaviour == rank))

    def _requests(self, start: Floats) -> _Requests:
        """By policy, then in the order in which they happen."""
        found = [self._dates_of(rank, move, start) for rank, move in enumerate(self.moves)]
        policy, t, behaviour, chance = (np.concatenate(column) for column in zip(*found, strict=True))
        opens_its_period = np.array([not closes_its_period(move) for move in self.moves])[behaviour]
        return _Requests(policy, t, behaviour, chance).take(np.lexsort((behaviour, opens_its_period, t, policy)))

    def _dates_of(self, rank: int, move: Move, start: Floats) -> tuple[Ints, Floats, Ints, Floats]:
        """The dates of one behaviour on which premiums are still due, with its probability on each."""
        index = sound(self.policies.size, True, self.refusals)
        frequency, begun = self.policies.evaluate(move.frequency)[index], start[index]
        # What closes a period on the first date has happened already; what opens one has not.
        first = np.floor((begun + SAME if closes_its_period(move) else begun - SAME) * frequency) + 1
        counts = (np.ceil((self.policies[HORIZON][index] - SAME) * frequency) - first).clip(0).astype(np.intp)
        owner = np.repeat(np.arange(len(index)), counts)
        number = np.arange(len(owner)) - np.searchsorted(owner, owner)
        policy, t = index[owner], (first[owner] + number) / frequency[owner]

        plan, failed, chance = self.projector.plan, Refusals(), np.zeros(0)
        if len(t):
            owes = read(plan, [plan.premiums_at(ZERO)], self.policies.take(policy), t, failed).values[0] < 0
            pass_up(failed, policy, self.refusals)
            policy, t, failed = policy[owes], t[owes], Refusals()
        if len(t):
            chance = chances_of_asking(move, self.policies.take(policy), t, failed)
            pass_up(failed, policy, self.refusals)
        asks = chance > 0
        return policy[asks], t[asks], np.full(np.count_nonzero(asks), rank), chance[asks]

    def _carried(self, lives: Lives, now: Floats, due: _Requests) -> Lives:
        """From each policy's time `now` to that of its request."""
        later = due.take(due.t > now[due.policy] + SAME)
        if not len(later.t):
            return lives
        projector, moving, failed = self.projector, np.isin(lives.policy, later.policy), Refusals()
        start = evolve(lives.take(moving), policy=np.searchsorted(later.policy, lives.policy[moving]))
        last = project(
            projector.plan,
            projector.basis.moves,
            (),
            self.policies.take(later.policy),
            np.column_stack([now[later.policy], later.t]),
            start,
            failed,
            behaviour=projector.behaviour.in_one_pass,
            timed=self.timed,
        ).last
        pass_up(failed, later.policy, self.refusals)
        return Lives.joined([lives.take(~moving), evolve(last, policy=later.policy[last.policy])])

    def _after(self, lives: Lives, move: Move, due: _Requests) -> Lives:
        """The lives less those who ask for a preset on their date, and get it."""
        asking = np.flatnonzero((lives.state == 0) & (lives.share != 0) & np.isin(lives.policy, due.policy))
        if not len(asking):
            return lives
        request = due.take(np.searchsorted(due.policy, lives.policy[asking]))
        some, impossible = evolve(lives.take(asking), share=lives.share[asking] * request.chance), Refusals()
        at = Position(request.t, 0, some.entry)
        new = _new_terms(self.projector, move, self.policies.take(some.policy), at, impossible)
        refused, met = np.array(list(impossible), np.intp), sound(len(asking), True, impossible)
        self.refused[move.name] += sums(some.policy[refused], some.share[refused], self.policies.size)
        if len(met):
            self.cohorts[move].append(_Cohorts(some, request.t, new[HORIZON]).take(met))
        share = lives.share.copy()
        share[asking[met]] -= some.share[met]
        return evolve(lives, share=share)


def _states_whose_entry_matters(projector: Projector) -> frozenset[int]:
    """The first state, if the terms or the flows of a life there depend on when it came back; else none."""
    plan, second = projector.plan, projector.basis
    timed = timed_states(plan.first.payments + second.payments, plan.first.moves + second.moves)
    by_preset = any(paid_up_terms(plan, move.name).reads_entry for move in projector.behaviour.by_cohort)
    return frozenset([0]) if 0 in timed or by_preset else frozenset()


@frozen
class _Placing:
    """Where each column of a stretch goes in a total."""

    policy: Ints
    first_period: Ints
    weight: Floats
    on_first_date: np.ndarray  # whether it counts on the date that starts that period, or only after it


class _Total:
    """The sum of several stretches, on dates that take them all in."""

    def __init__(
        self, projector: Projector, policies: Policies, calendar: Calendar, dates: Dates, refusals: Refusals
    ) -> None:
        self.projector, self.policies, self.calendar, self.dates = projector, policies, calendar, dates
        self.refusals = refusals
        zeros = partial(np.zeros, dates.t.shape)
        # Each has a row for each date. For what goes by period, the last row stays empty.
        self.lives = np.zeros((len(projector.plan.states), *dates.t.shape))
        self.reserves, self.held, self.cash_flow = zeros(), zeros(), zeros()
        self.premiums, self.premiums_at_hurdle = zeros(), zeros()
        self.flows: defaultdict[tuple[str, str], Floats] = defaultdict(zeros)
        self.margins = {name: zeros() for name in (*projector.order, *projector.behaviour.names)}
        self.transformed = {name: zeros() for name in projector.behaviour.names}
        self.refused = {name: np.zeros(policies.size) for name in projector.behaviour.names}

    def add_all_lives(self, stretch: Stretch) -> None:
        size = self.policies.size
        placing = _Placing(np.arange(size), np.zeros(size, np.intp), np.ones(size), np.ones(size, bool))
        self._add(stretch, placing, self._growth(stretch, placing))

    def add_cohorts(self, stretch: Stretch, placing: _Placing, source: str) -> None:
        """All that a transformation changes in the profit of its own period is the margin of its `source`."""
        periods, growth = stretch.periods, self._growth(stretch, placing)
        self._add(stretch, placing, growth)
        on_period_end = placing.on_first_date
        rest_of_period = (periods.cash_flow[:1] - periods.reserves[1:2]) * growth[:1]
        earned = np.where(on_period_end, -periods.reserves[:1], rest_of_period)
        own_period = evolve(placing, first_period=placing.first_period - np.where(on_period_end, 1, 0))
        self._put(self.margins[source], earned, own_period)

    def periods(self, without: Periods, refused: dict[str, Floats]) -> Periods:
        """`without` is what the lives brought before any cohort was added."""
        t = self.dates.t
        periods = Periods(
            lives=self.lives.swapaxes(0, 1),
            reserves=self.reserves,
            flows={name: amounts[:-1] for name, amounts in self.flows.items()},
            cash_flow=self.cash_flow[:-1],
            margins={name: amounts[:-1] for name, amounts in self.margins.items()},
            premiums=self.premiums[:-1],
            premiums_at_hurdle=self.premiums_at_hurdle[:-1],
            discount=self._discount(np.arange(self.policies.size), t[:-1], t[1:]),
            last=without.last,
            transformed=self.transformed,
            refused=self.refused | refused,
        )
        return periods if without.held is None else on_reserves_held(periods, self.held)

    def _add(self, stretch: Stretch, placing: _Placing, growth: Floats) -> None:
        periods = stretch.periods
        counts = np.ones(stretch.t.shape, bool)
        counts[0] = placing.on_first_date
        running = counts.copy()
        running[1:] = stretch.t[1:] < stretch.t[-1] - SAME
        for state, total in enumerate(self.lives):
            self._put(total, np.where(running, periods.lives[:, state], 0), placing)
        for name, lives in periods.transformed.items():
            self._put(self.transformed[name], np.where(running, lives, 0), placing)
        self._put(self.reserves, np.where(counts, periods.reserves, 0), placing)
        self._put(self.held, np.where(counts, periods.booked, 0), placing)

        for key, amounts in periods.flows.items():
            self._put(self.flows[key], amounts, placing)
        self._put(self.cash_flow, periods.cash_flow * growth, placing)
        for name, total in self.margins.items():
            if name in periods.margins:
                self._put(total, np.where(counts[:-1], periods.margins[name] * growth, 0), placing)
        for name, requests in periods.refused.items():
            self.refused[name] += sums(placing.policy, requests * placing.weight, self.policies.size)

        # Premiums are valued at their period's start, and the first period may have begun before the stretch.
        began = self.dates.t[placing.first_period, placing.policy]
        premiums, at_hurdle = periods.premiums.copy(), periods.premiums_at_hurdle.copy()
        premiums[:1] *= self._discount(placing.policy, began[None], stretch.t[:1])
        at_hurdle[0] *= (1 + self.policies[HURDLE][placing.policy]) ** (began - stretch.t[0])
        self._put(self.premiums, premiums, placing)
        self._put(self.premiums_at_hurdle, at_hurdle, placing)

    def _put(self, total: Floats, amounts: Floats, placing: _Placing) -> None:
        """Rows past the total's last are those of a stretch that has ended, and hold nothing."""
        rows = np.minimum(np.arange(len(amounts))[:, None] + placing.first_period, len(total) - 1)
        cells = rows * self.policies.size + placing.policy
        total += sums(cells.ravel(), (amounts * placing.weight).ravel(), total.size).reshape(total.shape)

    def _growth(self, stretch: Stretch, placing: _Placing) -> Floats:
        """A stretch may end before the total does: the amounts of its last period earn interest for the rest."""
        end = stretch.t[-1]
        ended = stretch.t[1:] >= end - SAME
        last_period = placing.first_period + ended.argmax(axis=0)
        closes = np.maximum(self.dates.t[last_period + 1, placing.policy], end)
        return np.where(ended, 1 / self._discount(placing.policy, end[None], closes[None]), 1.0)

    def _discount(self, policy: Ints, start: Floats, end: Floats) -> Floats:
        projector, failed = self.projector, Refusals()
        some = self.policies.take(policy)
        factors = discount_factors(projector.plan, projector.basis.interest, some, start.T, end.T, failed).T
        factors[:, list(failed)] = 1
        pass_up(failed, policy, self.refusals)
        return factors
