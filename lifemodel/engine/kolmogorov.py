"""Kolmogorov's equation: carry the lives over each panel by its transition probabilities.

Those probabilities are present values, solved by the same step as the reserves, so both follow one set of rules.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from attrs import define, evolve, field, frozen

from lifemodel.codegen.expr import INFINITY, Column, Expr, Floats, least
from lifemodel.engine.duration.cohorts import times_of_entry
from lifemodel.engine.duration.on_entry import compiling
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.grid import ENTRY, SLIVER
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.builder import BackwardStep, step_of
from lifemodel.engine.step.entries import PANEL_END, PANEL_START, weights
from lifemodel.engine.step.policies import Ints, Policies, distinct, run_step, sums
from lifemodel.engine.step.system import NO_ROW, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_NOBODY = 1e-30
_SETTLED = 1e-13  # the share of lives still on the move in a panel that is no longer followed
_MOST_ROUNDS = 200
_PANELS_AT_A_TIME = 24
_COMPILED_FROM = 200  # panels, from which one contract gains by compiling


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
        groups = [tuple(sorted(sources - timed)), *((state,) for state in sorted(timed))]
        never_left = set(range(self.count)) - sources - timed
        self.systems = {states: self._chances_from(states, never_left) for states in groups if states}
        # Each state that is entered from another group, with the part of the panel where that happens.
        chances = [chance for system in self.systems.values() for chance in system.present_values]
        self.ways_in = sorted({chance.arrival for chance in chances if chance.arrival})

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
        last = int(ends.max())
        if self.timed and last >= _COMPILED_FROM:
            policies = compiling(policies)
        dated = set(np.unique(grid.dates).tolist())
        yield from _on_dates(grid, 0, lives)
        for first in range(0, last, _PANELS_AT_A_TIME):
            panels = range(first, min(first + _PANELS_AT_A_TIME, last))
            march = _March(self, policies, grid, panels, lives.take(ends[lives.policy] > first), refusals)
            for panel in panels:
                march.cross(panel)
                if panel + 1 in dated or panel == panels[-1]:
                    lives = self._merged(march.lives(), policies.size)
                    yield from _on_dates(grid, panel + 1, lives)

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


def _on_dates(grid: Panels, edge: int, lives: Lives) -> Iterator[tuple[Ints, Lives]]:
    """The lives of the policies that have a date on this edge, with its number."""
    for date in np.flatnonzero((grid.dates == edge).any(axis=0)).tolist():
        found = lives.take(grid.dates[lives.policy, date] == edge)
        yield np.full(len(found.policy), date), found


class _March:
    """The lives of some policies, carried over a few panels.

    The chances do not depend on how many lives there are. So they are worked out first, in one call for each group.
    """

    def __init__(
        self, chain: Chain, policies: Policies, grid: Panels, panels: range, lives: Lives, refusals: Refusals
    ) -> None:
        self.refusals = refusals
        # By place and policy. The first places are the states where duration does not count; then come the ways in.
        self.shares = np.zeros((chain.count + len(chain.ways_in), policies.size))
        self.untimed, self.arrivals = self.shares[: chain.count], self.shares[chain.count :]
        is_timed = np.isin(lives.state, list(chain.timed))
        np.add.at(self.untimed, (lives.state[~is_timed], lives.policy[~is_timed]), lives.share[~is_timed])

        reach = reachable(np.unique(lives.state).tolist(), chain.moves)
        self.groups = [
            _Chances(chain, states, policies, grid, panels, lives, reach)
            for states in chain.systems
            if not reach.isdisjoint(states)
        ]

    def cross(self, panel: int) -> None:
        """Take the lives from the panel's start to its end."""
        leaving = [group.leave(self.untimed) for group in self.groups]
        for group, share in zip(self.groups, leaving, strict=True):
            group.staying.carry(panel, share, self.shares, self.refusals)
        # Those who enter during the panel may move again before it ends.
        for _ in range(_MOST_ROUNDS):
            entered = np.where(np.abs(self.arrivals) > _SETTLED, self.arrivals, 0.0)
            self.arrivals[:] = 0
            if not np.count_nonzero(entered):
                return
            for group in self.groups:
                share = entered[group.ways_in].ravel()
                if np.count_nonzero(share):
                    group.entering.carry(panel, share, self.shares, self.refusals)
        why = "lives pass to and fro too fast for their durations to be followed."
        self.refusals.update(dict.fromkeys(np.flatnonzero(entered.any(axis=0)).tolist(), why))
        self.arrivals[:] = 0

    def lives(self) -> Lives:
        state, policy = np.nonzero(self.untimed)
        untimed = Lives(policy, state, np.zeros(len(state)), self.untimed[state, policy])
        return Lives.joined([untimed, *(group.cohorts for group in self.groups if group.is_timed)])


class _Chances:
    """Those of one group over some panels: for the lives there at a panel's start, and for those who enter in it.

    A timed group has a cohort for each time of entry so far, and an empty one for each that is to come.
    """

    def __init__(
        self,
        chain: Chain,
        states: tuple[int, ...],
        policies: Policies,
        grid: Panels,
        panels: range,
        lives: Lives,
        reach: set[int],
    ) -> None:
        system, everyone = chain.systems[states], np.arange(policies.size)
        self.is_timed = states[0] in chain.timed
        panel = np.array(panels)[:, None]

        # A column for each way in and each policy, a row for each panel.
        self.ways_in = np.flatnonzero([state in states for state, _ in chain.ways_in])
        ways = np.array(chain.ways_in, np.intp).reshape(-1, 2)[self.ways_in]
        state, part = ways.repeat(policies.size, axis=0).T
        policy = np.tile(everyone, len(ways))
        entry, how = times_of_entry(grid, policy, panel, part)

        if self.is_timed:
            there = lives.take(lives.state == states[0])
            to_come = Lives(np.tile(policy, len(panels)), np.tile(state, len(panels)), entry.ravel(), 0 * entry.ravel())
            self.cohorts = Lives.joined([there, to_come])
            entered_in = np.append(np.full(len(there.policy), -1), panel.repeat(len(policy)))
            longest = least(INFINITY, *(move.after for move in chain.moves if move.source == states[0]))
            gone_by = self.cohorts.entry + policies.evaluate(longest)[self.cohorts.policy] + SLIVER
            can_be_there = (entered_in < panel) & (grid.edges[self.cohorts.policy, panel] < gone_by)
            same_cohort = np.broadcast_to(np.arange(len(entered_in)), can_be_there.shape)
            new_cohort = len(there.policy) + np.arange(entry.size).reshape(entry.shape)
        else:
            within_reach = np.array(sorted(reach.intersection(states)), np.intp)
            empty = np.zeros(len(within_reach) * policies.size)
            self.cohorts = Lives(np.tile(everyone, len(within_reach)), within_reach.repeat(policies.size), empty, empty)
            can_be_there, same_cohort, new_cohort = np.True_, None, None

        def crossing(policy: Ints, state: Ints, kept_in: Ints | None) -> _Crossing:
            return _Crossing(system, chain, policies, grid, panels, policy, state, self.cohorts.share, kept_in)

        self.staying = crossing(self.cohorts.policy, self.cohorts.state, same_cohort)
        self.staying.work_out(can_be_there, self.cohorts.entry, grid.edges[self.cohorts.policy, panel], 0.0)
        self.entering = crossing(policy, state, new_cohort)
        self.entering.work_out(np.True_, entry, entry, how)

    def leave(self, untimed: Floats) -> Floats:
        """Take the group's lives out of their places, to be carried over a panel."""
        if self.is_timed:
            share = self.cohorts.share.copy()
            self.cohorts.share[:] = 0
        else:
            share = untimed[self.cohorts.state, self.cohorts.policy]
            untimed[self.cohorts.state, self.cohorts.policy] = 0
        return share


@define
class _Crossing:
    """The chances of some lives of one group, up to the end of each panel. Each life is a column, each panel a row."""

    system: System
    chain: Chain
    policies: Policies
    grid: Panels
    panels: range
    policy: Ints
    state: Ints
    cohort_shares: Floats  # of a timed group
    kept_in: Ints | None  # the cohort that each life belongs to, if it stays there
    _given: dict[Expr, Floats] = field(init=False)
    _chances: Floats = field(init=False)  # by present value of the system, panel and life
    _failed: np.ndarray = field(init=False)

    def work_out(self, possible: Any, entry: Floats, t: Floats, entering: Column) -> None:
        """From `t`, for the lives that are `possible`. A fault counts only once some lives meet it."""
        panel, shape = np.array(self.panels)[:, None], (len(self.panels), len(self.policy))
        start, end = self.grid.edges[self.policy, panel], self.grid.edges[self.policy, panel + 1]
        given = {EARLIEST: t, ENTERING: entering, ENTRY: entry, PANEL_START: start, PANEL_END: end, LATEST: end}
        self._given = {x: np.broadcast_to(column, shape) for x, column in given.items()}
        self._chances, self._failed = np.zeros((self.system.outputs, *shape)), np.zeros(shape, bool)

        row, life = np.nonzero(possible & (panel < self.grid.dates[self.policy, -1]))
        if not len(life) or not self.system.groups:
            self._chances[:, row, life] = 1  # nobody leaves this state
            return
        step = self._step()
        results = self.policies.run(step, self.policy[life], self._inputs(row, life), Refusals())
        values, (_, fault, _, _) = results[: len(step.variables)], results[len(step.variables) :]
        failed = (fault > 0) | ~np.isfinite(values).all(axis=0)
        values[:, failed] = 0
        self._failed[row, life] = failed
        for state in self.system.states:
            here = np.flatnonzero(self.state[life] == state)
            for output, source in enumerate(self.system.output_rows(state)):
                if source != NO_ROW:
                    self._chances[output, row[here], life[here]] = values[source, here]

    def carry(self, panel: int, share: Floats, shares: Floats, refusals: Refusals) -> None:
        """Add these shares of the lives to their cohorts, or to the `shares` of the places where they go."""
        row = panel - self.panels.start
        if self._has_failed[row]:
            life = np.flatnonzero(self._failed[row] & (np.abs(share) > _NOBODY))
            if len(life):
                run_step(self._step(), self.policies, self.policy[life], self._inputs(row, life), refusals)
        moved = self._chances[:, row] * share
        if self.kept_in is not None:
            stays = self.places.index(self.system.states[0])
            self.cohort_shares[self.kept_in[row]] += moved[stays]
            moved[stays] = 0
        shares += sums(self._cells, moved.ravel(), shares.size).reshape(shares.shape)

    @cached_property
    def places(self) -> list[int]:
        """Where each of the system's chances leads."""
        places = []
        for chance in self.system.present_values:
            assert isinstance(chance.closing, tuple)
            way_in = chance.arrival
            places.append(self.chain.count + self.chain.ways_in.index(way_in) if way_in else chance.closing[0])
        return places

    @cached_property
    def _cells(self) -> Ints:
        return np.ravel(np.array(self.places)[:, None] * self.policies.size + self.policy)

    @cached_property
    def _has_failed(self) -> list[bool]:
        return [bool(row.any()) for row in self._failed]

    def _step(self) -> BackwardStep:
        return step_of(self.system, self.system.group(self.system.states[0]), for_entrants=bool(self.chain.timed))

    def _inputs(self, row: Ints | int, life: Ints) -> dict[Expr, Column]:
        given: dict[Expr, Column] = {x: column[row, life] for x, column in self._given.items()}
        variables = self._step().variables
        for (unknown, _), rank in self.system.group(self.system.states[0]).rows.items():
            given[variables[rank]] = 1.0 if unknown.present_value.closing == (unknown.state,) else 0.0
        return given
