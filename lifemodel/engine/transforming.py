"""Lives that transform their contract, going forwards.

A transformation changes no rate, so the lives in each state are those of a projection without it. Of them, a number
n are on the new terms, and their ρ add up to w. Over a period, with u lives that have not transformed:

    n <- n P + u N            w <- w P + u W

P holds the chances of going from state to state, N those of doing so and transforming on the way, and W the same
weighted by ρ. All three are present values, read in the same backward pass as the money.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats, where
from lifemodel.engine.kolmogorov import Lives
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.graph import in_force
from lifemodel.engine.plan.grid import CENTRE, ENTRY, LEFT, RIGHT, SLIVER, SPAN_MIDDLE, SPAN_START
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import LoweredBasis, Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.behaviour import FIRST_STATE, Behaving, leading_nowhere, without_options
from lifemodel.engine.step.paid_up import paid_up_terms
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.system import timed_states

NOT_TRANSFORMED = -1
_NOBODY = 1e-30


@frozen
class ValuedLives:
    """The lives on every date of a projection, with the present values of one life of each share."""

    lives: Lives
    date: Ints  # the number of each share's date
    values: Floats  # a row for each present value, a column for each share; nil past the end of cover
    preset: Ints  # the rank of the behaviour that has transformed each share, or NOT_TRANSFORMED
    rho: Floats  # the mean ρ of a transformed share

    @classmethod
    def untransformed(cls, lives: Lives, date: Ints, values: Floats) -> "ValuedLives":
        return cls(lives, date, values, np.full(len(date), NOT_TRANSFORMED), np.ones(len(date)))

    def take(self, index: Ints | np.ndarray) -> "ValuedLives":
        lives = self.lives.take(index)
        return ValuedLives(lives, self.date[index], self.values[:, index], self.preset[index], self.rho[index])

    @staticmethod
    def joined(several: Sequence["ValuedLives"]) -> "ValuedLives":
        return ValuedLives(
            Lives.joined([some.lives for some in several]),
            np.concatenate([some.date for some in several]),
            np.hstack([some.values for some in several]),
            np.concatenate([some.preset for some in several]),
            np.concatenate([some.rho for some in several]),
        )


def obstacle(plan: Plan, second: LoweredBasis, move: Move) -> str | None:
    """Why one of a basis's behaviours needs a cohort for each date; None if one pass gives it."""
    terms = paid_up_terms(plan, move.name)
    payments, moves = plan.first.payments + second.payments, plan.first.moves + second.moves
    if timed_states(payments, (*moves, move)):
        return "some rate or amount depends on the time spent in a state"
    if any(payment.instalments for payment in payments):
        return "some flow uses Woolhouse's approximation"
    if reason := terms.obstacle():
        return reason
    read_by_rates = plan.first.interest.force.free.union(second.interest.force.free, *(own.free for own in moves))
    if not terms.changed.isdisjoint(read_by_rates):
        return "it changes an input that some rate reads"
    if not all(map(terms.splits, (*plan.payments("premium", "benefit"), *second.payments))):
        return "some expense is not a fixed amount plus one in proportion to the input that it solves for"
    return None


def is_dated(move: Move) -> bool:
    return move.when is not When.CONTINUOUS


def closes_its_period(move: Move) -> bool:
    """Whether it comes just before the reading of the reserve, and not just after."""
    return move.when is When.CLOSING_MOVES


def chances_of_asking(move: Move, policies: Policies, t: Floats, refusals: Refusals) -> Floats:
    """The probability of a dated behaviour, for each policy on its date `t`."""
    other_end = t - SLIVER if closes_its_period(move) else t + SLIVER
    left, right, middle = np.minimum(t, other_end), np.maximum(t, other_end), (t + other_end) / 2
    interval: dict[Expr, Column] = {
        LEFT: left,
        RIGHT: right,
        SPAN_START: left,
        CENTRE: middle,
        SPAN_MIDDLE: middle,
        ENTRY: 0.0,
    }
    chance = evolve(move.rate, value=where(move.certain, 1, move.rate.value))
    return np.broadcast_to(policies.having(interval).work_out(chance, refusals, t), policies.size)


class Transforming:
    """`present_values` are those asked for, then all that it takes to tell the transformed lives from the others."""

    def __init__(
        self, plan: Plan, moves: tuple[Move, ...], asked: Sequence[PresentValue], behaviour: Sequence[Move]
    ) -> None:
        self.present_values = list(asked)
        self.asked = len(asked)
        # Transformed lives are followed only where something may still happen to them.
        payments = [payment for value in asked for payment in value.payments]
        self.states = sorted({FIRST_STATE, *in_force([*plan.first.payments, *payments], plan.first.moves + moves)})
        self.never_left = [rank for rank, state in enumerate(self.states) if state not in in_force((), moves)]

        plain = [without_options(value) for value in asked]
        chances = [PresentValue((), moves, NO_INTEREST, closing=(state,)) for state in self.states]
        nothing = PresentValue((), moves, NO_INTEREST, closing=())
        options = leading_nowhere(plan, behaviour)
        self.moving = self._also(chances)
        self.fixed, self.unit, self.by_head, self.by_rho = [], [], [], []
        for rank, option in enumerate(options):
            self.fixed.append(self._also([option.terms.fixed(value) for value in plain]))
            self.unit.append(self._also([option.terms.unit(value) for value in plain]))
            before, after = options[:rank], options[rank + 1 :]
            heads = [Behaving.of(nothing, [*before, evolve(option, fixed=chance), *after]) for chance in chances]
            rhos = [Behaving.of(nothing, [*before, evolve(option, unit=chance), *after]) for chance in chances]
            self.by_head.append(self._also(heads))
            self.by_rho.append(self._also(rhos))

    def _also(self, values: Sequence[PresentValue]) -> slice:
        """Add some present values, and give their rows."""
        first = len(self.present_values)
        self.present_values += values
        return slice(first, len(self.present_values))

    def apart(self, found: ValuedLives, covered: np.ndarray) -> ValuedLives:
        """Split each share into its lives that have not transformed, and those on each preset's terms.

        `covered` says, by policy and date, whether cover is still running.
        """
        followed = np.flatnonzero(np.isin(found.lives.state, self.states))
        some = found.take(followed)
        cells = some.date, np.searchsorted(self.states, some.lives.state), some.lives.policy
        heads, rhos = self._transformed(some, cells, covered.T)

        share = found.lives.share.copy()
        share[followed] -= heads.sum(axis=0)[cells]
        parts = [evolve(found, lives=evolve(found.lives, share=share), values=found.values[: self.asked])]
        for rank, (fixed, unit) in enumerate(zip(self.fixed, self.unit, strict=True)):
            count = heads[rank][cells]
            there = count > _NOBODY
            rho = rhos[rank][cells] / np.where(there, count, 1)
            values = some.values[fixed] + rho * some.values[unit]
            own = ValuedLives(evolve(some.lives, share=count), some.date, values, np.full(len(rho), rank), rho)
            parts.append(own.take(there))
        return ValuedLives.joined(parts)

    def _transformed(
        self, some: ValuedLives, cells: tuple[Ints, Ints, Ints], covered: np.ndarray
    ) -> tuple[Floats, Floats]:
        """The n and the w above, by preset, date, state and policy."""
        dates, size = covered.shape
        states = len(self.states)

        def by_cell(rows: slice) -> Floats:
            """By date, state at the period's start, policy, and state at its end."""
            table = np.zeros((dates, states, size, states))
            table[cells] = some.values[rows].T
            return table

        def carried(lives: Floats, chances: Floats) -> Floats:
            return np.asarray(np.einsum("ip,ipj->jp", lives, chances))

        everyone = np.zeros((dates, states, size))
        everyone[cells] = some.lives.share
        moving = np.where(covered[:, None, :, None], by_cell(self.moving), np.eye(states)[:, None, :])
        for rank in self.never_left:
            moving[:, rank, :, rank] = 1
        by_head, by_rho = list(map(by_cell, self.by_head)), list(map(by_cell, self.by_rho))

        heads, rhos = np.zeros((2, len(by_head), dates, states, size))
        for date in range(dates - 1):
            others = everyone[date] - heads[:, date].sum(axis=0)
            for totals, gains in ((heads, by_head), (rhos, by_rho)):
                for total, gain in zip(totals, gains, strict=True):
                    total[date + 1] = carried(total[date], moving[date]) + carried(others, gain[date])
        return heads, rhos
