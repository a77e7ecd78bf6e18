"""Sweep a system back over its panels, taking readings and, for each group that others enter, its values on entry.

Only the cohorts' current values and the values on entry are held, so memory grows with the grid, not its square.
"""

import warnings
from itertools import pairwise

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration.cohorts import Cohorts, PendingReadings, ReadingPoints, entry_windows
from lifemodel.engine.duration.on_entry import Slots, compiling
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, HORIZON, SAME, SLIVER
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.entries import PANEL_END, PANEL_START
from lifemodel.engine.step.policies import Ints, Policies, plain, run_step
from lifemodel.engine.step.system import NO_ROW, Group, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_STRIDE = 48  # panels crossed at a time by a group that reads no other
_MOST_ROUNDS = 60
_SETTLED = 1e-7  # the last turn's change in a value on entry. What is left after it is smaller still
_ACCURACY = 1e-6  # as a share of the largest amount
# From so many panels, times the rows of the timed groups that halt on each, one contract gains by compiling.
_COMPILED_FROM = 600
_NONE = np.zeros(0, np.intp)

Windows = tuple[Floats, Floats]  # the first and last time of entry, by state and policy


def sweep(
    system: System, policies: Policies, grid: Panels, points: ReadingPoints, refusals: Refusals
) -> tuple[Floats, Floats]:
    """For each reading point, a column of the present values, and the largest amount met."""
    slots = Slots(system, for_entrants=system.linked or bool(points.own))
    done = _Sweep(system, slots, policies, grid, points, entry_windows(system, policies, points), refusals)
    done.run()
    return done.values, done.largest


def checked_sweep(
    system: System, policies: Policies, grid: Panels, points: ReadingPoints, refusals: Refusals
) -> tuple[Floats, Floats]:
    """The same. Where the panels are in doubt they are halved, and the user is told if the figures then move."""
    values, largest = sweep(system, policies, grid, points, refusals)
    if not grid.doubtful:
        return values, largest
    finer, largest = sweep(system, policies, grid.halved(), points, refusals)
    errors = np.abs(finer - values) / np.maximum(np.abs(finer), np.maximum(largest, SAME))
    error = errors[:, ~np.isin(points.policy, list(refusals))].max(initial=0)
    if error > _ACCURACY:
        warnings.warn(
            f"{system.plan.product.name}: figures may be off by about {error:.0e} of the largest amount, not 1e-06. "
            "A formula changes abruptly with the time of entry, or has a threshold that reads both the date and the "
            "duration. To be exact, write thresholds on one of the two at a time.",
            stacklevel=2,
        )
    return finer, largest


def values_on_entry(system: System, slots: Slots, policies: Policies, grid: Panels, refusals: Refusals) -> Floats:
    """By panel, slot and policy: all that the stay of any life may need, wherever it stands."""
    last = np.tile(policies[HORIZON], (len(system.plan.states), 1))
    # Where duration does not count, a value on entry is also that of the lives who were there before, up to the term.
    last[[state for state in range(len(last)) if state not in system.timed]] += SLIVER / 2
    no_points = ReadingPoints(_NONE, np.zeros(0), _NONE, np.zeros(0))
    done = _Sweep(system, slots, policies, grid, no_points, (np.zeros_like(last), last), refusals)
    done.run()
    return done.on_entry


class _Sweep:
    def __init__(
        self,
        system: System,
        slots: Slots,
        policies: Policies,
        grid: Panels,
        points: ReadingPoints,
        windows: Windows,
        refusals: Refusals,
    ) -> None:
        self.system = system
        self.slots = slots
        self.grid = grid
        self.points = points
        self.first_entry, self.last_entry = windows
        self.refusals = refusals
        self.count: int = grid.edges.shape[1] - 1
        self.policies = compiling(policies) if self._is_long() else policies
        # The edges on which a present value that covers one period starts again.
        self.resets = np.zeros(grid.edges.shape, bool)
        if any(unknown.present_value.closing is not None for group in system.groups for unknown in group.unknowns):
            self.resets[np.arange(policies.size)[:, None], grid.dates] = True
        self.on_entry = np.zeros((self.count, slots.count, policies.size))
        self.values = np.zeros((system.outputs, len(points.t)))
        self.largest = np.zeros(len(points.t))
        self._arrival_slots: dict[Cohorts, Ints] = {}

    def _is_long(self) -> bool:
        rows = sum(len(group.rows) for group in self.system.groups if group.timed and group.reads)
        return self.count * rows >= _COMPILED_FROM

    def run(self) -> None:
        for component in self.system.components:
            stops = self._stops(component[0])
            # Those who enter a timed state seldom leave it within the panel, so its turn comes first.
            groups = [self._cohorts(group, stops) for group in sorted(component, key=lambda group: not group.timed)]
            if any(len(cohorts.policy) for cohorts in groups):
                self._go_back(groups, stops)
            # What the sweep did not need on its way is finished at once, for all panels.
            for cohorts in groups:
                if len(groups) == 1 and len(cohorts.arrivals.t):
                    cells = self._cells(cohorts, np.arange(len(cohorts.arrivals.t)))
                    self.on_entry[cells], _ = self._finish(cohorts, cohorts.arrivals)
                self._answer(cohorts.on_edges.target, cohorts.on_edges.values, cohorts.on_edges.largest)
                if len(cohorts.inside.t):
                    self._answer(cohorts.inside.target, *self._finish(cohorts, cohorts.inside))

    def _stops(self, group: Group) -> list[int]:
        """The edges on which the sweep of a group halts."""
        if group.reads or not self.slots.count:
            return list(range(self.count + 1))
        return sorted({*range(0, self.count, _STRIDE), *np.flatnonzero(self.resets.any(axis=0)).tolist(), self.count})

    def _cohorts(self, group: Group, stops: list[int]) -> Cohorts:
        """With one for each value on entry that some other group reads."""
        states, edges = list(group.states), self.grid.edges
        first, last = self.first_entry[states].min(axis=0)[:, None], self.last_entry[states].max(axis=0)[:, None]
        policy, panel = np.nonzero((edges[:, 1:] > first + SAME) & (edges[:, :-1] < last - SAME))
        parts = np.array(self.slots.parts[group], dtype=np.intp)
        entries = policy.repeat(len(parts)), panel.repeat(len(parts)), np.tile(parts, len(panel))
        cohorts = Cohorts(group, self.slots.steps[group], self.policies, self.grid, self.points, entries, stops)
        self._arrival_slots[cohorts] = self.slots.of_rows(group, cohorts.arrivals.target)
        return cohorts

    def _go_back(self, groups: list[Cohorts], stops: list[int]) -> None:
        """Take the cohorts of one group, or of groups that read each other, from the last stop to the first."""
        resets = set(np.flatnonzero(self.resets.any(axis=0)).tolist())
        for first, last in reversed(list(pairwise(stops))):
            for cohorts in groups:
                if last in resets:
                    self._reset(cohorts, last)
                cohorts.arrivals.note(cohorts, first, last)
                cohorts.inside.note(cohorts, first, last)
                cohorts.reach(first)
            crossed = self._settle(groups, first) if len(groups) > 1 else []
            for cohorts in groups:
                going = cohorts.going
                if len(going) and cohorts not in crossed:
                    held = cohorts.values[:, going], cohorts.largest[going]
                    cohorts.values[:, going], cohorts.largest[going] = self._back(cohorts, going, first, last, *held)
                cohorts.on_edges.note(cohorts, first, first + 1)

    def _reset(self, cohorts: Cohorts, edge: int) -> None:
        """Start a new period for the present values that cover one at a time."""
        due = self.resets[cohorts.policy, edge]
        for (unknown, _), row in cohorts.group.rows.items():
            closing = unknown.present_value.closing
            if isinstance(closing, PresentValue):
                other = self.system.unknown(closing, unknown.state)
                np.copyto(cohorts.values[row], cohorts.values[cohorts.group.rows[other, 0]] if other else 0, where=due)
            elif closing is not None:
                np.copyto(cohorts.values[row], 1.0 if unknown.state in closing else 0.0, where=due)

    def _cells(self, cohorts: Cohorts, arriving: Ints) -> tuple[Ints, Ints, Ints]:
        """Where the values of some of a group's arrivals are kept."""
        found = cohorts.arrivals
        return found.panel[arriving], self._arrival_slots[cohorts][:, arriving], cohorts.policy[found.cohort[arriving]]

    # Groups that lead to each other.

    def _settle(self, groups: list[Cohorts], panel: int) -> list[Cohorts]:
        """The groups take turns, until their values on entry in this panel settle.

        A call costs more than a few cheap lanes, so some groups cross the panel in the same call. It returns those.
        """
        if panel + 1 < self.count:
            for cohorts in groups:
                own = self.slots.of_group[cohorts.group]
                self.on_entry[panel, own] = self.on_entry[panel + 1, own]
        crossing = {c: (c.values[:, c.going], c.largest[c.going]) for c in groups if c.is_cheap_to_cross}
        # Each policy stops when it has settled, so that its figures owe nothing to its neighbours.
        outdated = {cohorts: np.ones(self.policies.size, bool) for cohorts in groups}
        for turn in range(_MOST_ROUNDS * len(groups)):
            cohorts = groups[turn % len(groups)]
            wanted = outdated[cohorts]
            if not wanted.any():
                continue
            # The very first turn works on a guess, and will be taken again.
            moved = self._take_turn(cohorts, panel, wanted, crossing.get(cohorts) if turn else None)
            if turn:
                wanted[:] = False
            for reader in groups:
                if cohorts.group in reader.group.reads:
                    outdated[reader][moved] = True
            unsettled = np.logical_or.reduce(list(outdated.values()))
            unsettled[list(self.refusals)] = False
            if not unsettled.any():
                return list(crossing)
        for policy in np.flatnonzero(unsettled).tolist():
            t = self.grid.edges[policy, panel]
            self.refusals[policy] = f"lives pass to and fro too fast near t = {t:g} for their durations to be followed."
        return list(crossing)

    def _take_turn(
        self, cohorts: Cohorts, panel: int, wanted: np.ndarray, at_end: tuple[Floats, Floats] | None
    ) -> Ints:
        """Work out a group's values on entry for the `wanted` policies, and give those for which they have moved.

        With `at_end`, their values and largest amounts at the panel's end, its cohorts cross the panel too.
        """
        found = cohorts.arrivals
        arriving = np.arange(found.starts[panel], found.starts[panel + 1])
        going = cohorts.going if at_end else _NONE
        values, largest = at_end or (cohorts.values[:, _NONE], cohorts.largest[_NONE])
        if not wanted.all():
            arriving = arriving[wanted[cohorts.policy[found.cohort[arriving]]]]
            kept = wanted[cohorts.policy[going]]
            going, values, largest = going[kept], values[:, kept], largest[kept]
        count = len(arriving)
        if not count + len(going):
            return _NONE

        until = {
            EARLIEST: np.concatenate([found.t[arriving], self.grid.edges[cohorts.policy[going], panel]]),
            ENTERING: np.concatenate([found.entering[arriving], np.zeros(len(going))]),
        }
        values = np.concatenate([found.values[:, arriving], values], axis=1)
        largest = np.concatenate([found.largest[arriving], largest])
        lanes = np.concatenate([found.cohort[arriving], going])
        values, largest = self._back(cohorts, lanes, panel, panel + 1, values, largest, until)
        cohorts.values[:, going], cohorts.largest[going] = values[:, count:], largest[count:]

        on_entry, cells = values[:, :count], self._cells(cohorts, arriving)
        moved = np.abs(on_entry - self.on_entry[cells]) > _SETTLED * (np.abs(on_entry) + 1e-2 * largest[:count])
        self.on_entry[cells] = on_entry
        _, _, policy = cells
        return np.asarray(policy[moved.any(axis=0)])

    # Readings, and the step itself.

    def _finish(self, cohorts: Cohorts, found: PendingReadings) -> tuple[Floats, Floats]:
        """Take readings from the edge where they were noted to their own time."""
        until = {EARLIEST: found.t, ENTERING: found.entering}
        return self._back(cohorts, found.cohort, found.panel, found.noted, found.values, found.largest, until)

    def _answer(self, points: Ints, values: Floats, largest: Floats) -> None:
        self.largest[points] = largest
        states = self.points.state[points]
        for state in self.system.states:
            here = np.flatnonzero(states == state)
            for output, row in enumerate(self.system.output_rows(state) if len(here) else ()):
                if row != NO_ROW:
                    self.values[output, points[here]] = values[row, here]

    def _back(
        self,
        cohorts: Cohorts,
        index: Ints,
        first: Ints | int,
        last: Ints | int,
        values: Floats,
        largest: Floats,
        until: dict[Expr, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """Some cohorts' `values` at the edge `last`, taken back to the edge `first`, or `until` some later time."""
        step, policy = cohorts.step, cohorts.policy[index]
        # With one policy, whatever the cohorts share stays a plain number.
        row = policy if self.policies.size > 1 else 0
        start, end = plain(self.grid.edges[row, first]), plain(self.grid.edges[row, last])
        given: dict[Expr, Column] = {x: column[index] for x, column in cohorts.own.items()}
        given |= {PANEL_START: start, PANEL_END: end, LATEST: np.minimum(end, cohorts.last[index])}
        given |= {EARLIEST: start, ENTERING: 0.0, ENTRY: cohorts.entry[index], **(until or {})}
        given |= zip(step.variables, values, strict=True)
        given |= zip(step.values_on_entry.values(), self._read(cohorts.group, first, policy), strict=True)
        values, met = run_step(step, self.policies, policy, given, self.refusals)
        return values, np.maximum(largest, met)

    def _read(self, group: Group, panel: Ints | int, policy: Ints) -> list[Column]:
        """The values on entry that a group's step reads, for each lane."""
        slots = self.slots.read_by[group]
        if not isinstance(panel, int):
            return list(self.on_entry[panel, slots[:, None], policy])
        if self.policies.size == 1:
            return list(self.on_entry[panel, slots, 0].tolist())
        return list(self.on_entry[panel, slots].take(policy, axis=1))
