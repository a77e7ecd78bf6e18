"""The forward pass, Kolmogorov's equation: carry the lives over each panel by its transition probabilities.

Those probabilities are accounts of the same step as the reserves, so both passes follow one set of rules.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.backward import LINKED_POLICIES, with_premiums_paid
from lifemodel.engine.duration import panels as paneling
from lifemodel.engine.duration.cohorts import Probes, entry_points
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.duration.sweep import output_rows, sweep
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.graph import reachable
from lifemodel.engine.plan.grid import ENTRY, HORIZON, SAME
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.woolhouse import LAST_READING, cuts_a_year, with_instalments
from lifemodel.engine.step.entries import PANEL_END, PANEL_START, PARTS, weights
from lifemodel.engine.step.leg import leg_of
from lifemodel.engine.step.policies import Ints, Policies, pass_up, run_leg, sums
from lifemodel.engine.step.system import System, plan_system, timed_states
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_NOBODY = 1e-30
_SETTLED = 1e-13  # the share of lives still on the move in a panel that is no longer followed
_MOST_ROUNDS = 200
_MOST_PROBES = 400_000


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
        return Lives(*(np.concatenate([getattr(x, f) for x in several]) for f in ("policy", "state", "entry", "share")))


@frozen
class ValuedLives:
    """The lives on every date of a projection, with the present values of one life of each share."""

    lives: Lives
    date: Ints  # the number of each share's date
    values: Floats  # a row for each present value, a column for each share; nil past the end of cover

    @staticmethod
    def joined(several: Sequence["ValuedLives"]) -> "ValuedLives":
        return ValuedLives(
            Lives.joined([some.lives for some in several]),
            np.concatenate([some.date for some in several]),
            np.hstack([some.values for some in several]),
        )


@frozen
class Projection:
    """By date, then by state or by account, then by policy."""

    lives: Floats
    values: Floats  # the expected value of each account at that date, per policy at the start
    last: Lives
    cohorts: ValuedLives | None = None  # kept on request, for figures that are not linear in the present values


def project(
    plan: Plan,
    moves: tuple[Move, ...],
    present_values: Sequence[PresentValue],
    policies: Policies,
    dates: Floats,
    start: Lives,
    refusals: Refusals,
    states: Sequence[int] | None = None,
    *,
    keep_cohorts: bool = False,
) -> Projection:
    """Follow the lives from the first of `dates` to the last, a row of them for each policy, as they make `moves`.

    The present values are read for the lives in `states`, by default in all.
    """
    covered = np.minimum(dates, policies[HORIZON][:, None])
    if cuts_a_year(present_values, covered, entry=None):
        present_values = [with_instalments(plan, value, several_readings=True) for value in present_values]
        policies = policies.having({LAST_READING: covered[:, -1]})
    read_in = tuple(range(len(plan.states)) if states is None else states)
    system = plan_system(plan, tuple(present_values), read_in) if present_values else None
    timed = timed_states((), moves) | (system.timed if system else frozenset())
    chain = plan.keep(("chain", moves, timed), lambda: _Chain(plan, moves, timed))
    if system:
        policies = with_premiums_paid(system, policies, refusals)
    count = dates.shape[1]
    lives = np.zeros((count, len(plan.states), policies.size))
    values = np.zeros((count, len(system.accounts) if system else 0, policies.size))
    linked = chain.linked(start.state) or (system is not None and system.linked)
    size, ends = max(1, LINKED_POLICIES // count) if linked else max(1, _MOST_PROBES // count), []
    kept = []
    for first in range(0, policies.size, size):
        index, part, failed = np.arange(first, min(first + size, policies.size)), slice(first, first + size), Refusals()
        some, here = policies.take(index), start.take((start.policy >= first) & (start.policy < first + size), first)
        systems = [*([system] if system else []), *chain.systems.values()]
        grid = paneling.smooth(systems, some, dates[part], failed) if linked else paneling.on_dates(some, dates[part])
        seen = list(chain.follow(some, grid, here, failed))
        everyone = Lives.joined([found for _, found in seen])
        date = np.concatenate([k for k, _ in seen])
        cells = (date * len(plan.states) + everyone.state) * some.size + everyone.policy
        lives[..., part] = sums(cells, everyone.share, lives[..., part].size).reshape(lives[..., part].shape)
        ends.append(everyone.take(date == count - 1, -first))
        per_life = np.zeros((values.shape[1], len(date)))
        if system:
            t = dates[part][everyone.policy, date]
            valued = [state for state in system.states if max(output_rows(system, state)) >= 0]
            asked = np.flatnonzero(np.isin(everyone.state, valued) & (t <= some[HORIZON][everyone.policy] + SAME))
            probed = everyone.take(asked)
            found, _ = sweep(system, some, grid, Probes(probed.policy, t[asked], probed.state, probed.entry), failed)
            per_life[:, asked] = found
            for row, column in enumerate(found):
                totals = sums(date[asked] * some.size + probed.policy, column * probed.share, count * some.size)
                values[:, row, part] = totals.reshape(count, some.size)
        if keep_cohorts:
            kept.append(ValuedLives(evolve(everyone, policy=everyone.policy + first), date, per_life))
        pass_up(failed, index, refusals)
    return Projection(lives, values, Lives.joined(ends), ValuedLives.joined(kept) if keep_cohorts else None)


class _Chain:
    """For each group, the chances of ending a panel in each of its states, and of entering another group on the way."""

    def __init__(self, plan: Plan, moves: tuple[Move, ...], timed: frozenset[int]) -> None:
        self.count, self.timed, self.moves = len(plan.states), timed, moves
        sources = {move.source for move in moves}
        sinks = set(range(self.count)) - sources - timed
        self.systems: dict[tuple[int, ...], System] = {}
        for states in (tuple(sorted(sources - timed)), *((state,) for state in sorted(sources & timed))):
            own = tuple(move for move in moves if move.source in states)
            ends = sorted({*states, *(move.target for move in own if move.target in sinks)})
            entered = dict.fromkeys(
                (move.target, part)
                for move in own
                if move.target not in ends
                for part in weights(move.when, move.from_entry)
            )
            accounts = [PresentValue((), own, NO_INTEREST, closing=(state,)) for state in ends]
            accounts += [PresentValue((), own, NO_INTEREST, closing=(), arrival=arrival) for arrival in entered]
            if states:
                self.systems[states] = System(plan, accounts, states, timed)

    def linked(self, states: Ints) -> bool:
        """Whether lives that start in `states` can pass from one group to another."""
        reach = reachable(np.unique(states).tolist(), self.moves)
        return any(a.arrival for own, system in self.systems.items() if reach & set(own) for a in system.accounts)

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
        start = grid.edges[lives.policy, panel]
        stayed, entered = self._run(policies, grid, panel, lives, start, np.zeros(len(start)), refusals)
        found, arrivals = [stayed], np.zeros((policies.size, self.count, PARTS))
        for lanes, state, part, share in entered:
            arrivals[:, state, part] += sums(lives.policy[lanes], share, policies.size)
        # Those who enter during the panel may move again before it ends.
        for _ in range(_MOST_ROUNDS):
            policy, state_of, part_of = np.nonzero(np.abs(arrivals) > _SETTLED)
            if not len(policy):
                break
            t, entering = entry_points(grid, policy, np.full(len(policy), panel), part_of)
            newcomers = Lives(policy, state_of, t, arrivals[policy, state_of, part_of])
            stayed, entered = self._run(policies, grid, panel, newcomers, t, entering, refusals)
            found.append(stayed)
            arrivals[:] = 0
            for lanes, state, part, share in entered:
                arrivals[:, state, part] += sums(policy[lanes], share, policies.size)
        else:
            refusals.update(
                dict.fromkeys(policy.tolist(), "lives pass to and fro too fast for their durations to be followed.")
            )
        return self._merged(Lives.joined(found), policies.size)

    def _merged(self, lives: Lives, size: int) -> Lives:
        """One share for each policy and state, and for each time of entry where that matters."""
        timed = np.isin(lives.state, list(self.timed))
        cells = lives.state * size + lives.policy
        shares = sums(cells[~timed], lives.share[~timed], self.count * size)
        kept = np.flatnonzero(np.abs(shares) > _NOBODY)
        merged = Lives(kept % size, kept // size, np.zeros(len(kept)), shares[kept])
        if not timed.any():
            return merged
        keys, cohort = np.unique(cells[timed] + 1j * lives.entry[timed], return_inverse=True)
        cell, shares = keys.real.astype(np.intp), sums(cohort, lives.share[timed])
        return Lives.joined(
            [merged, Lives(cell % size, cell // size, keys.imag, shares).take(np.abs(shares) > _NOBODY)]
        )

    def _run(
        self,
        policies: Policies,
        grid: Panels,
        panel: int,
        lives: Lives,
        t: Floats,
        entering: Floats,
        refusals: Refusals,
    ) -> tuple[Lives, list[tuple[Ints, int, int, Floats]]]:
        """From `t` to the panel's end: who is where, and who has entered which part of another group."""
        moving = np.isin(lives.state, [state for states in self.systems for state in states])
        stayed, entered = [lives.take(~moving)], []
        for states, system in self.systems.items():
            lanes = np.flatnonzero(np.isin(lives.state, states))
            if not len(lanes):
                continue
            own, group = lives.take(lanes), system.group(states[0])
            leg = leg_of(system, group, stops_short=bool(self.timed))
            given: dict[Expr, Column] = {EARLIEST: t[lanes], ENTERING: entering[lanes], ENTRY: own.entry}
            given[PANEL_START] = grid.edges[own.policy, panel]
            given[PANEL_END] = given[LATEST] = grid.edges[own.policy, panel + 1]
            given |= {
                leg.unknowns[row]: float(slot.account.closing == (slot.state,)) for (slot, _), row in group.rows.items()
            }
            chances, _ = run_leg(leg, policies, own.policy, given, refusals)
            chances = np.vstack([chances, np.zeros(len(lanes))])
            rows = np.full((self.count, len(system.accounts)), -1)
            rows[list(states)] = [output_rows(system, state) for state in states]
            for column, account in enumerate(system.accounts):
                share = own.share * chances[rows[own.state, column], np.arange(len(lanes))]
                if account.arrival:
                    entered.append((lanes, *account.arrival, share))
                elif isinstance(account.closing, tuple):
                    stayed.append(Lives(own.policy, np.full(len(lanes), account.closing[0]), own.entry, share))
        return Lives.joined(stayed), entered
