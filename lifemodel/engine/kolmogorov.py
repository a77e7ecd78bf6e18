"""Kolmogorov's equation: carry the lives over each panel by its transition probabilities.

Those probabilities are present values, solved by the same step as the reserves, so both follow one set of rules.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration.cohorts import times_of_entry
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.grid import ENTRY
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.entries import PANEL_END, PANEL_START, PARTS, weights
from lifemodel.engine.step.policies import Ints, Policies, distinct, run_step, sums
from lifemodel.engine.step.system import NO_ROW, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_NOBODY = 1e-30
_SETTLED = 1e-13  # the share of lives still on the move in a panel that is no longer followed
_MOST_ROUNDS = 200


@frozen
class Lives:
    """Shares of each policy, by state and by time of entry there."""

    policy: Ints
    state: Ints
    entry: Floats
    share: Floats

    @classmethod
    def all_in(cls, size: int, state: Ints | int, entry: Column) -> "Lives":
        return cls(np.arange(size), np.full(size, state, dtype=np.intp), np.full(size, entry), np.ones(size))

    def take(self, index: Ints | np.ndarray, first_policy: int = 0) -> "Lives":
        return Lives(self.policy[index] - first_policy, self.state[index], self.entry[index], self.share[index])

    @staticmethod
    def joined(several: Sequence["Lives"]) -> "Lives":
        return Lives(
            np.concatenate([some.policy for some in several]),
            np.concatenate([some.state for some in several]),
            np.concatenate([some.entry for some in several]),
            np.concatenate([some.share for some in several]),
        )


class Chain:
    """For each group, the chances of ending a panel in each of its states, and of entering another group on the way."""

    def __init__(self, plan: Plan, moves: tuple[Move, ...], timed: frozenset[int]) -> None:
        self.plan = plan
        self.count = len(plan.states)
        self.timed = timed
        self.moves = moves
        sources = {move.source for move in moves}
        groups = [tuple(sorted(sources - timed)), *((state,) for state in sorted(sources & timed))]
        never_left = set(range(self.count)) - sources - timed
        self.systems = {states: self._chances_from(states, never_left) for states in groups if states}

    def _chances_from(self, states: tuple[int, ...], never_left: set[int]) -> System:
        moves = tuple(move for move in self.moves if move.source in states)
        ends = sorted({*states, *(move.target for move in moves if move.target in never_left)})
        arrivals: dict[tuple[int, int], None] = {}
        for move in moves:
            if move.target not in ends:
                arrivals.update({(move.target, part): None for part in weights(move.when, from_entry=move.from_entry)})
        chances = [PresentValue((), moves, NO_INTEREST, closing=(state,)) for state in ends]
        chances += [PresentValue((), moves, NO_INTEREST, closing=(), arrival=arrival) for arrival in arrivals]
        return System(self.plan, chances, states, self.timed)

    def linked(self, states: Ints) -> bool:
        """Whether lives that start in `states` can pass from one group to another."""
        reach = reachable(np.unique(states).tolist(), self.moves)
        met = [system for own, system in self.systems.items() if not reach.isdisjoint(own)]
        return any(chance.arrival for system in met for chance in system.present_values)

    def follow(
        self, policies: Policies, grid: Panels, lives: Lives, refusals: Refusals
    ) -> Iterator[tuple[Ints, Lives]]:
        """The lives on the grid's dates, with the number of the date for each."""
        ends = grid.dates[:, -1]
        for edge in range(int(ends.max()) + 1):
            for date in np.flatnonzero((grid.dates == edge).any(axis=0)).tolist():
                found = lives.take(grid.dates[lives.policy, date] == edge)
                yield np.full(len(found.policy), date), found
            if edge < ends.max():
                lives = self._cross(policies, grid, edge, lives.take(ends[lives.policy] > edge), refusals)

    def _cross(self, policies: Policies, grid: Panels, panel: int, lives: Lives, refusals: Refusals) -> Lives:
        """The lives at a panel's end, from those at its start."""
        start = grid.edges[lives.policy, panel]
        stayed, arrivals = self._run(policies, grid, panel, lives, start, np.zeros(len(start)), refusals)
        found = [stayed]
        # Those who enter during the panel may move again before it ends.
        for _ in range(_MOST_ROUNDS):
            policy, state, part = np.nonzero(np.abs(arrivals) > _SETTLED)
            if not len(policy):
                break
            t, entering = times_of_entry(grid, policy, np.full(len(policy), panel), part)
            newcomers = Lives(policy, state, t, arrivals[policy, state, part])
            stayed, arrivals = self._run(policies, grid, panel, newcomers, t, entering, refusals)
            found.append(stayed)
        else:
            why = "lives pass to and fro too fast for their durations to be followed."
            refusals.update(dict.fromkeys(policy.tolist(), why))
        return self._merged(Lives.joined(found), policies.size)

    def _merged(self, lives: Lives, size: int) -> Lives:
        """One share for each policy and state, and for each time of entry where that matters."""
        is_timed = np.isin(lives.state, list(self.timed))
        cells = lives.state * size + lives.policy
        shares = sums(cells[~is_timed], lives.share[~is_timed], self.count * size)
        kept = np.flatnonzero(np.abs(shares) > _NOBODY)
        merged = Lives(kept % size, kept // size, np.zeros(len(kept)), shares[kept])
        if not is_timed.any():
            return merged
        timed = lives.take(is_timed)
        first, cohort = distinct(cells[is_timed], timed.entry)
        cohorts = evolve(timed.take(first), share=sums(cohort, timed.share))
        return Lives.joined([merged, cohorts.take(np.abs(cohorts.share) > _NOBODY)])

    def _run(
        self,
        policies: Policies,
        grid: Panels,
        panel: int,
        lives: Lives,
        t: Floats,
        entering: Floats,
        refusals: Refusals,
    ) -> tuple[Lives, Floats]:
        """From `t` to the panel's end: who is where, and the shares that entered a group, by policy, state and part."""
        can_move = np.isin(lives.state, [state for states in self.systems for state in states])
        stayed = [lives.take(~can_move)]
        arrivals = np.zeros((policies.size, self.count, PARTS))
        for states, system in self.systems.items():
            lanes = np.flatnonzero(np.isin(lives.state, states))
            if not len(lanes):
                continue
            own, group = lives.take(lanes), system.group(states[0])
            step = step_of(system, group, for_entrants=bool(self.timed))
            given: dict[Expr, Column] = {EARLIEST: t[lanes], ENTERING: entering[lanes], ENTRY: own.entry}
            given[PANEL_START] = grid.edges[own.policy, panel]
            given[PANEL_END] = given[LATEST] = grid.edges[own.policy, panel + 1]
            for (unknown, _), row in group.rows.items():
                given[step.variables[row]] = 1.0 if unknown.present_value.closing == (unknown.state,) else 0.0
            results, _ = run_step(step, policies, own.policy, given, refusals)

            results = np.vstack([results, np.zeros(len(lanes))])  # the last row is the one that NO_ROW points at
            rows = np.full((self.count, system.outputs), NO_ROW)
            rows[list(states)] = [system.output_rows(state) for state in states]
            for column, chance in enumerate(system.present_values):
                share = own.share * results[rows[own.state, column], np.arange(len(lanes))]
                if chance.arrival:
                    state, part = chance.arrival
                    arrivals[:, state, part] += sums(own.policy, share, policies.size)
                elif isinstance(chance.closing, tuple):
                    stayed.append(Lives(own.policy, np.full(len(lanes), chance.closing[0]), own.entry, share))
        return Lives.joined(stayed), arrivals
