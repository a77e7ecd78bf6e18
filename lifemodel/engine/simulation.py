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
from lifemodel.engine.duration.cohorts import ReadingPoints
from lifemodel.engine.plan.events import AFTER_READING, MOVES, When, first_to_miss
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import (
    ANNIVERSARIES,
    CENTRE,
    ENTRY,
    HORIZON,
    INSTANT,
    LEFT,
    RIGHT,
    SAME,
    SLIVER,
    SPAN_MIDDLE,
    Cut,
    Knots,
    Pace,
)
from lifemodel.engine.plan.moves import Move, competing_chances, equal_parts
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.woolhouse import LAST_READING, cuts_a_year, with_instalments
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.stepper import LONGEST_WITH_A_SWITCH
from lifemodel.engine.step.system import System
from lifemodel.engine.step.thiele import ENTERING, EXIT_MOVE, EXIT_TIME

_NODES, _WEIGHTS = leggauss(3)
_MOST_DOUBT = 1e-6  # on the hazard of one piece of the quadrature
NO_MOVE = -1


@frozen
class Stays:
    """`move` is the rank of the move that ends each stay, or NO_MOVE if it lasts to the end of cover."""

    life: Ints
    state: Ints
    entry: Floats
    start: Floats  # the entry, or the reading for a life's first stay
    entering: Floats  # how much of that date it sees: an `Entering`
    end: Floats
    move: Ints


class _Exits:
    """The ways out of one state, as expressions of the current interval.

    An `interval` gives the variables of time their values, with a column for each life.
    """

    def __init__(self, moves: Sequence[Move], state: int, policy: Policies, random: np.random.Generator) -> None:
        self.policy, self.random = policy, random
        self.ranks: dict[When, list[int]] = {when: [] for when in MOVES}
        self.moves: dict[When, list[Move]] = {when: [] for when in MOVES}
        cuts: dict[Cut | Knots, None] = {ANNIVERSARIES: None}
        for rank, move in enumerate(moves):
            if move.source == state:
                self.ranks[move.when].append(rank)
                self.moves[move.when].append(move)
                cuts.update(dict.fromkeys(move.rate.cuts))
        dates = [cut.after(LEFT) for cut in cuts if isinstance(cut, Cut) and cut.pace is not Pace.UNSEEN]
        self.next_date = ex.least(HORIZON, *(where(date > LEFT + SAME, date, HORIZON) for date in dates))
        self.force = total(move.rate.value for move in self.moves[When.CONTINUOUS])
        self.smooth = INSTANT in self.force.free
        switches = any(move.rate.switches for move in self.moves[When.CONTINUOUS])
        self.longest = LONGEST_WITH_A_SWITCH if switches else 1.0

    def at(self, x: Expr, interval: Mapping[Expr, Any]) -> Floats:
        return np.broadcast_to(evaluate([x], {**self.policy.values, **interval})[0], len(interval[LEFT]))

    def pick(self, when: When, chances: Sequence[Expr], interval: Mapping[Expr, Any]) -> Ints:
        """The rank of the move that each life makes, or NO_MOVE."""
        if not chances:
            return np.full(len(interval[LEFT]), NO_MOVE)
        reached = np.cumsum([self.at(chance, interval) for chance in chances], axis=0)
        passed: Ints = (self.random.random(reached.shape[1]) >= reached).sum(axis=0)
        return np.array([*self.ranks[when], NO_MOVE])[passed]

    def dated(self, when: When, interval: Mapping[Expr, Any]) -> Ints:
        """The move that each life makes at a dated event, unless it entered too late for it."""
        missed = (first_to_miss(when).value <= ENTERING) if when in AFTER_READING else ex.FALSE
        present = [TRUE if move.from_entry else ~missed for move in self.moves[when]]
        chances, _ = competing_chances(self.moves[when], present)
        return self.pick(when, chances, interval)

    def on_opening(self, interval: Mapping[Expr, Any]) -> Ints:
        """The move that each life makes on the interval's first date: the first drawn, in the order of events."""
        certain = [move.certain for move in self.moves[When.CONTINUOUS]]
        drawn = {
            When.FORCED_MOVES: self.dated(When.FORCED_MOVES, interval),
            When.CONTINUOUS: self.pick(When.CONTINUOUS, equal_parts(certain), interval),
            When.OPENING_MOVES: self.dated(When.OPENING_MOVES, interval),
        }
        made = np.full(len(interval[LEFT]), NO_MOVE)
        for when in When:
            if when in drawn:
                made = np.where(made == NO_MOVE, drawn[when], made)
        return made

    def hazard(self, interval: Mapping[Expr, Any], until: Floats) -> Floats:
        """The integral of the force from the interval's left end."""
        width = until - interval[LEFT]
        points = zip(_NODES, _WEIGHTS, strict=True) if self.smooth else [(0.0, 2.0)]
        return np.asarray(
            sum(
                w / 2 * width * self.at(self.force, {**interval, INSTANT: interval[LEFT] + width * (x + 1) / 2})
                for x, w in points
            )
        )

    def _piece(self, interval: Mapping[Expr, Any], right: Floats) -> Floats:
        """How far towards `right` the quadrature holds: as far as Simpson's rule, which sees both ends, agrees."""
        left = interval[LEFT]
        right, doubtful = np.minimum(right, left + self.longest), np.arange(len(left))
        while len(doubtful):
            own = {x: column[doubtful] for x, column in interval.items()}
            start, end = left[doubtful], right[doubtful]
            a, b, c = (self.at(self.force, own | {INSTANT: t}) for t in (start, (start + end) / 2, end))
            doubt = np.abs((end - start) * (a + 4 * b + c) / 6 - self.hazard(own, end))
            doubtful = doubtful[(doubt > _MOST_DOUBT) & (end - start > 3 * SLIVER)]
            right[doubtful] = (2 * left[doubtful] + right[doubtful]) / 3
        return np.asarray(right)

    def draw(self, start: Floats, entry: Floats, entering: Floats) -> tuple[Floats, Ints]:
        """When each life leaves the state, and by which move."""
        size, horizon = len(start), float(self.policy[HORIZON][0])
        now, move = start.copy(), np.full(size, NO_MOVE)
        budget = self.random.exponential(size=size)  # a life leaves once its cumulative hazard reaches this
        while len(here := np.flatnonzero((move == NO_MOVE) & (now < horizon - SAME))):
            left = now[here]
            interval: dict[Expr, Any] = {
                LEFT: left,
                ENTRY: entry[here],
                ENTERING: np.where(left == start[here], entering[here], 0),
            }
            right = self.at(self.next_date, interval)
            interval |= dict.fromkeys((SPAN_MIDDLE, CENTRE, INSTANT), (left + right) / 2)
            if self.smooth:
                right = self._piece(interval, right)
            interval[RIGHT] = right

            made = self.on_opening(interval)
            ends = np.where(made == NO_MOVE, right, left)
            spent = self.hazard(interval, right)
            struck = np.flatnonzero((made == NO_MOVE) & (spent > budget[here]))
            if len(struck):
                theirs = {x: column[struck] for x, column in interval.items()}
                ends[struck], made[struck] = self._inside(theirs, budget[here[struck]])
            budget[here] -= spent
            now[here] = ends
            move[here] = np.where(made == NO_MOVE, self.dated(When.CLOSING_MOVES, interval), made)
        return now, move

    def _inside(self, interval: dict[Expr, Any], budget: Floats) -> tuple[Floats, Ints]:
        """When, in the interval, the hazard reaches each life's budget, and which cause strikes."""
        low, high = interval[LEFT], interval[RIGHT]
        for _ in range(24):
            middle = (low + high) / 2
            over = self.hazard(interval, middle) > budget
            low, high = np.where(over, low, middle), np.where(over, middle, high)
        # Strictly inside, so that the move is not taken for one on a date.
        t = np.clip((low + high) / 2, interval[LEFT] + 10 * SAME, interval[RIGHT] - 10 * SAME)
        causes = [move.rate.value / self.force for move in self.moves[When.CONTINUOUS]]
        return t, self.pick(When.CONTINUOUS, [*causes[:-1], ex.ONE], interval | {INSTANT: t})


def draw_stays(plan: Plan, policy: Policies, t: float, state: int, entry: float, lives: int, seed: int) -> Stays:
    """The stays of so many lives, all in `state` at `t`. Each round draws the next stay of those that moved."""
    random, moves = np.random.default_rng(seed), plan.first.moves
    exits = [_Exits(moves, own, policy, random) for own in range(len(plan.states))]
    targets = np.array([move.target for move in moves], np.intp)
    enterings = np.array([MOVES[move.when] for move in moves], float)
    life, states = np.arange(lives), np.full(lives, state)
    entries, start, entering = np.full(lives, entry), np.full(lives, t), np.zeros(lives)
    rounds = []
    while len(life):
        end, move = np.full(len(life), policy[HORIZON][0]), np.full(len(life), NO_MOVE)
        for own in np.unique(states).tolist():
            if any(exits[own].moves.values()):
                here = states == own
                end[here], move[here] = exits[own].draw(start[here], entries[here], entering[here])
        rounds.append((life, states, entries, start, entering, end, move))
        moved = move != NO_MOVE
        life, states, entering = life[moved], targets[move[moved]], enterings[move[moved]]
        entries = start = end[moved]
    return Stays(*map(np.concatenate, zip(*rounds, strict=True)))


def value_stays(plan: Plan, present_value: PresentValue, policy: Policies, stays: Stays, refusals: Refusals) -> Floats:
    """The value, at its start, of all that each stay pays, the sum on the move that ends it included."""
    states = range(len(plan.states))
    # Every life's first stay begins at the reading.
    if cuts_a_year([present_value], stays.start[0], stays.entry[0]):
        present_value = with_instalments(plan, present_value, several_readings=False)
        policy = policy.having({LAST_READING: stays.start[0]})
    path = evolve(present_value, reserve=plan.reserve(), one_path=True)
    system = plan.keep(("path", present_value), lambda: System(plan, [path], states))
    paying = np.flatnonzero(np.isin(stays.state, [s for s in states if system.unknown(system.present_values[0], s)]))
    keys = np.column_stack([stays.state, stays.entry, stays.start, stays.entering, stays.end, stays.move])[paying]
    distinct, place = np.unique(keys, axis=0, return_inverse=True)
    state, entry, start, entering, end, move = distinct.T
    own = {ENTERING: entering, EXIT_TIME: end, EXIT_MOVE: move}
    points = ReadingPoints(np.zeros(len(state), np.intp), start, state.astype(np.intp), entry, own)
    values = np.zeros(len(stays.life))
    values[paying] = read_many(system, policy, points, refusals).values[0][place.ravel()]
    return values
