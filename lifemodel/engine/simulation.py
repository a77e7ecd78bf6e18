"""Draw lives through the plan's moves, stay by stay, then value each stay with the same step as the reserves."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial.legendre import leggauss

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import TRUE, Expr, Floats, total, where
from lifemodel.codegen.python import evaluate
from lifemodel.engine.backward import read_many
from lifemodel.engine.duration.cohorts import Probes
from lifemodel.engine.plan.formulas import Refusals, When
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    CENTRE,
    ENTRY,
    HORIZON,
    INSTANT,
    LEFT,
    MOMENT,
    RIGHT,
    SAME,
    SPAN_MIDDLE,
    Mark,
    Pace,
)
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.woolhouse import LAST_READING, cuts_a_year, with_instalments
from lifemodel.engine.step.entries import Entering
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.stepper import LONGEST_WITH_A_SWITCH
from lifemodel.engine.step.system import System
from lifemodel.engine.step.thiele import ENTERING, EXIT_MOVE, EXIT_TIME, equal_parts, shares

_NODES, _WEIGHTS = leggauss(3)
_MOST_DOUBT = 1e-6  # on the hazard of one piece of the quadrature
_ENTERING = {
    When.CLOSING_MOVES: Entering.EARLY,
    When.FORCED_MOVES: Entering.READ,
    When.OPENING_MOVES: Entering.LATE,
    When.CONTINUOUS: Entering.AFTER,
}


@frozen
class Stays:
    """`move` is the rank of the move that ends each stay, or -1 if it lasts to the end of cover."""

    life: Ints
    state: Ints
    entry: Floats
    start: Floats
    entering: Floats
    end: Floats
    move: Ints


class _Exits:
    """The ways out of one state, as expressions of the current tick."""

    def __init__(self, moves: Sequence[Move], state: int, policy: Policies, random: np.random.Generator) -> None:
        self.policy, self.random = policy, random
        self.ranks = {
            when: [i for i, m in enumerate(moves) if m.source == state and m.when is when] for when in _ENTERING
        }
        self.moves = {when: [moves[i] for i in ranks] for when, ranks in self.ranks.items()}
        marks = [ANNIVERSARIES, *(mark for own in self.moves.values() for move in own for mark in move.rate.marks)]
        dates = [
            mark.after(LEFT) for mark in dict.fromkeys(marks) if isinstance(mark, Mark) and mark.pace is not Pace.UNSEEN
        ]
        self.next_date = ex.least(HORIZON, *(where(date > LEFT + SAME, date, HORIZON) for date in dates))
        self.force = total(move.rate.value for move in self.moves[When.CONTINUOUS])
        self.smooth = INSTANT in self.force.free
        switches = any(move.rate.switches for move in self.moves[When.CONTINUOUS])
        self.longest = LONGEST_WITH_A_SWITCH if switches else 1.0

    def at(self, x: Expr, tick: Mapping[Expr, Any]) -> Floats:
        return np.broadcast_to(evaluate([x], {**self.policy.values, **tick})[0], len(tick[LEFT]))

    def pick(self, when: When, chances: Sequence[Expr], tick: Mapping[Expr, Any]) -> Ints:
        """The rank of the move that each life makes, or -1."""
        if not chances:
            return np.full(len(tick[LEFT]), -1)
        reached = np.cumsum([self.at(chance, tick) for chance in chances], axis=0)
        passed: Ints = (self.random.random(reached.shape[1]) >= reached).sum(axis=0)
        return np.array([*self.ranks[when], -1])[passed]

    def dated(self, when: When, tick: Mapping[Expr, Any], missed: Expr = ex.FALSE) -> Ints:
        live = [TRUE if move.from_entry else ~missed for move in self.moves[when]]
        return self.pick(when, shares(self.moves[when], live)[0], tick)

    def hazard(self, tick: Mapping[Expr, Any], until: Floats) -> Floats:
        """The integral of the force from the tick's left end."""
        width = until - tick[LEFT]
        points = zip(_NODES, _WEIGHTS, strict=True) if self.smooth else [(0.0, 2.0)]
        return np.asarray(
            sum(
                w / 2 * width * self.at(self.force, {**tick, INSTANT: tick[LEFT] + width * (x + 1) / 2})
                for x, w in points
            )
        )

    def _piece(self, tick: Mapping[Expr, Any], right: Floats) -> Floats:
        """How far towards `right` the quadrature holds: as far as Simpson's rule, which sees both ends, agrees."""
        left = tick[LEFT]
        right, doubtful = np.minimum(right, left + self.longest), np.arange(len(left))
        while len(doubtful):
            own = {x: column[doubtful] for x, column in tick.items()}
            start, end = left[doubtful], right[doubtful]
            a, b, c = (self.at(self.force, own | {INSTANT: t}) for t in (start, (start + end) / 2, end))
            doubt = np.abs((end - start) * (a + 4 * b + c) / 6 - self.hazard(own, end))
            doubtful = doubtful[(doubt > _MOST_DOUBT) & (end - start > 3 * MOMENT)]
            right[doubtful] = (2 * left[doubtful] + right[doubtful]) / 3
        return np.asarray(right)

    def draw(self, start: Floats, entry: Floats, entering: Floats) -> tuple[Floats, Ints]:
        size, horizon = len(start), float(self.policy[HORIZON][0])
        now, move, budget = start.copy(), np.full(size, -1), self.random.exponential(size=size)
        flowing = self.moves[When.CONTINUOUS]
        while len(lanes := np.flatnonzero((move < 0) & (now < horizon - SAME))):
            left = now[lanes]
            tick: dict[Expr, Any] = {
                LEFT: left,
                ENTRY: entry[lanes],
                ENTERING: np.where(left == start[lanes], entering[lanes], 0),
            }
            right = self.at(self.next_date, tick)
            tick |= dict.fromkeys((SPAN_MIDDLE, CENTRE, INSTANT), (left + right) / 2)
            tick[RIGHT] = right = self._piece(tick, right) if self.smooth else right
            made = self.dated(When.FORCED_MOVES, tick)
            at_once = self.pick(When.CONTINUOUS, equal_parts([m.certain for m in flowing]), tick)
            for other in (self.dated(When.OPENING_MOVES, tick, ENTERING > 0), at_once):
                made = np.where(made < 0, other, made)
            spent, ends = self.hazard(tick, right), np.where(made < 0, right, left)
            if len(hit := np.flatnonzero((made < 0) & (spent > budget[lanes]))):
                ends[hit], made[hit] = self._inside({x: column[hit] for x, column in tick.items()}, budget[lanes[hit]])
            budget[lanes] -= spent
            now[lanes], move[lanes] = ends, np.where(made < 0, self.dated(When.CLOSING_MOVES, tick), made)
        return now, move

    def _inside(self, tick: dict[Expr, Any], budget: Floats) -> tuple[Floats, Ints]:
        """When, in the tick, the hazard reaches each life's budget, and which cause strikes."""
        low, high = tick[LEFT], tick[RIGHT]
        for _ in range(24):
            middle = (low + high) / 2
            over = self.hazard(tick, middle) > budget
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        # Strictly inside, so that the move is not taken for one on a date.
        t = np.clip((low + high) / 2, tick[LEFT] + 10 * SAME, tick[RIGHT] - 10 * SAME)
        causes = [move.rate.value / self.force for move in self.moves[When.CONTINUOUS]]
        return t, self.pick(When.CONTINUOUS, [*causes[:-1], ex.ONE], tick | {INSTANT: t})


def draw_stays(plan: Plan, policy: Policies, t: float, state: int, entry: float, lives: int, seed: int) -> Stays:
    random, moves = np.random.default_rng(seed), plan.first.moves
    exits = [_Exits(moves, own, policy, random) for own in range(len(plan.states))]
    targets, enterings = (
        np.array([m.target for m in moves], np.intp),
        np.array([_ENTERING[m.when] for m in moves], float),
    )
    life, states = np.arange(lives), np.full(lives, state)
    entries, start, entering, rounds = np.full(lives, entry), np.full(lives, t), np.zeros(lives), []
    while len(life):
        end, move = np.full(len(life), policy[HORIZON][0]), np.full(len(life), -1)
        for own in np.unique(states).tolist():
            if any(exits[own].moves.values()):
                here = states == own
                end[here], move[here] = exits[own].draw(start[here], entries[here], entering[here])
        rounds.append((life, states, entries, start, entering, end, move))
        on = move >= 0
        life, states, entries, start, entering = life[on], targets[move[on]], end[on], end[on], enterings[move[on]]
    return Stays(*map(np.concatenate, zip(*rounds, strict=True)))


def value_stays(plan: Plan, account: PresentValue, policy: Policies, stays: Stays, refusals: Refusals) -> Floats:
    """The value, at its start, of all that each stay pays, the sum on the move that ends it included."""
    states = range(len(plan.states))
    # Every life's first stay begins at the reading.
    if cuts_a_year([account], stays.start[0], stays.entry[0]):
        account = with_instalments(plan, account, several_readings=False)
        policy = policy.having({LAST_READING: stays.start[0]})
    path = evolve(account, reserve=plan.reserve(), one_path=True)
    system = plan.keep(("path", account), lambda: System(plan, [path], states))
    paying = np.flatnonzero(np.isin(stays.state, [s for s in states if system.slot(system.accounts[0], s)]))
    keys = np.column_stack([stays.state, stays.entry, stays.start, stays.entering, stays.end, stays.move])[paying]
    distinct, place = np.unique(keys, axis=0, return_inverse=True)
    state, entry, start, entering, end, move = distinct.T
    own = {ENTERING: entering, EXIT_TIME: end, EXIT_MOVE: move}
    probes = Probes(np.zeros(len(state), np.intp), start, state.astype(np.intp), entry, own)
    values = np.zeros(len(stays.life))
    values[paying] = read_many(system, policy, probes, refusals).values[0][place.ravel()]
    return values
