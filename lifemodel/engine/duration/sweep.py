"""Sweep a system back over its panels, taking readings and, for each group that others enter, its values on entry.

Only the cohorts' current values and the values on entry are held, so memory grows with the grid, not its square.
"""

from itertools import pairwise

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration.cohorts import Cohorts, PendingReadings, ReadingPoints, entry_windows
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, SAME
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.entries import (
    PANEL_END,
    PANEL_START,
    PARTS,
)
from lifemodel.engine.step.policies import Index, Ints, Policies, plain, run_step
from lifemodel.engine.step.system import NO_ROW, Group, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_STRIDE = 48  # panels crossed at a time by a group that reads no other
_MOST_ROUNDS = 60


class _Sweep:
    def __init__(
        self, system: System, policies: Policies, grid: Panels, points: ReadingPoints, refusals: Refusals
    ) -> None:
        self.system = system
        self.policies = policies
        self.grid = grid
        self.points = points
        self.refusals = refusals
        for_entrants = system.linked or bool(points.own)
        self.steps = {group: step_of(system, group, for_entrants=for_entrants) for group in system.groups}
        self.count = grid.edges.shape[1] - 1
        # The edges on which a present value that covers one period starts again.
        self.resets = np.zeros(grid.edges.shape, bool)
        if any(unknown.present_value.closing is not None for group in system.groups for unknown in group.unknowns):
            self.resets[np.arange(policies.size)[:, None], grid.dates] = True
        # The parts of a panel at which other groups read each group, and its values there.
        self.parts: dict[Group, set[int]] = {group: set() for group in system.groups}
        for step in self.steps.values():
            for unknown, _, part in step.values_on_entry:
                self.parts[system.group(unknown.state)].add(part)
        self.on_entry = {
            group: np.zeros((len(group.rows), PARTS, policies.size, self.count))
            for group, used in self.parts.items()
            if used
        }
        self.first_entry, self.last_entry = entry_windows(system, policies, points)
        self.values = np.zeros((system.outputs, len(points.t)))
        self.largest = np.zeros(len(points.t))

    def entries(self, group: Group) -> tuple[Ints, Ints, Ints]:
        """The policy, panel and part of each value on entry that some other group reads."""
        states, edges = list(group.states), self.grid.edges
        first, last = self.first_entry[states].min(axis=0)[:, None], self.last_entry[states].max(axis=0)[:, None]
        policy, panel = np.nonzero((edges[:, 1:] > first + SAME) & (edges[:, :-1] < last - SAME))
        parts = np.array(sorted(self.parts[group]), dtype=np.intp)
        return policy.repeat(len(parts)), panel.repeat(len(parts)), np.tile(parts, len(panel))

    def stops(self, group: Group) -> list[int]:
        """The edges on which the sweep of a group halts."""
        if group.reads or not self.system.linked:
            return list(range(self.count + 1))
        return sorted({*range(0, self.count, _STRIDE), *np.flatnonzero(self.resets.any(axis=0)).tolist(), self.count})

    def run(self) -> None:
        for component in self.system.components:
            stops = self.stops(component[0])
            groups = [
                Cohorts(group, self.steps[group], self.policies, self.grid, self.points, self.entries(group), stops)
                for group in component
            ]
            self._go_back(groups, stops)
            # What the sweep did not need on its way is finished at once, for all panels.
            for cohorts in groups:
                if len(groups) == 1 and len(cohorts.arrivals.t):
                    table, cells = self._cells(cohorts, slice(None))
                    table[cells], _ = self._finish(cohorts, cohorts.arrivals, slice(None))
                self._answer(cohorts.on_edges.target, cohorts.on_edges.values, cohorts.on_edges.largest)
                if len(cohorts.inside.t):
                    self._answer(cohorts.inside.target, *self._finish(cohorts, cohorts.inside, slice(None)))

    def _go_back(self, groups: list[Cohorts], stops: list[int]) -> None:
        """Take the cohorts of one group, or of groups that read each other, from the last stop to the first."""
        resets = set(np.flatnonzero(self.resets.any(axis=0)).tolist())
        for first, last in reversed(list(pairwise(stops))):
            for cohorts in groups:
                if last in resets:
                    self._reset(cohorts, last)
                cohorts.arrivals.note(cohorts, first, last)
                cohorts.inside.note(cohorts, first, last)
            if len(groups) > 1:
                self._settle(groups, first)
            for cohorts in groups:
                self._cross(cohorts, first, last)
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

    def _cells(self, cohorts: Cohorts, part: Index) -> tuple[Floats, tuple[Index, Ints, Ints, Ints]]:
        """Where some of a group's values on entry are kept."""
        found = cohorts.arrivals
        cells = (slice(None), found.target[part], cohorts.policy[found.cohort[part]], found.panel[part])
        return self.on_entry[cohorts.group], cells

    def _settle(self, groups: list[Cohorts], panel: int) -> None:
        """Groups that lead to each other take turns, until their values on entry in this panel settle."""
        if panel + 1 < self.count:
            for cohorts in groups:
                self.on_entry[cohorts.group][..., panel] = self.on_entry[cohorts.group][..., panel + 1]
        unsettled = np.ones(self.policies.size, bool)
        for _ in range(_MOST_ROUNDS):
            # Each policy stops when it has settled, so that its figures owe nothing to its neighbours.
            going, unsettled = unsettled, np.zeros(self.policies.size, bool)
            for cohorts in groups:
                found = cohorts.arrivals
                part = np.arange(found.starts[panel], found.starts[panel + 1])
                part = part[going[cohorts.policy[found.cohort[part]]]]
                if len(part):
                    values, largest = self._finish(cohorts, found, part)
                    table, cells = self._cells(cohorts, part)
                    moved = np.abs(values - table[cells]) > 1e-8 * (np.abs(values) + 1e-2 * largest)
                    policy_of = cohorts.policy[found.cohort[part]]
                    unsettled[policy_of[moved.any(axis=0)]] = True
                    table[cells] = values
            if not (stuck := set(np.flatnonzero(unsettled).tolist()) - set(self.refusals)):
                return
        for policy in stuck:
            t = self.grid.edges[policy, panel]
            self.refusals[policy] = f"lives pass to and fro too fast near t = {t:g} for their durations to be followed."

    def _cross(self, cohorts: Cohorts, first: int, last: int) -> None:
        start = self.grid.edges[self._rows(cohorts.policy), first]
        going = ((cohorts.until <= first) & (cohorts.last > start)).nonzero()[0]
        if len(going):
            held = cohorts.values[:, going], cohorts.largest[going]
            cohorts.values[:, going], cohorts.largest[going] = self._back(cohorts, going, first, last, *held)

    def _finish(self, cohorts: Cohorts, found: PendingReadings, part: Index) -> tuple[Floats, Floats]:
        """Take some readings from the edge where they were noted to their own time."""
        held = found.values[:, part], found.largest[part]
        until = {EARLIEST: found.t[part], ENTERING: found.entering[part]}
        return self._back(cohorts, found.cohort[part], found.panel[part], found.noted[part], *held, until)

    def _answer(self, points: Ints, values: Floats, largest: Floats) -> None:
        self.largest[points] = largest
        states = self.points.state[points]
        for state in self.system.states:
            here = np.flatnonzero(states == state)
            for output, row in enumerate(self.system.output_rows(state) if len(here) else ()):
                if row != NO_ROW:
                    self.values[output, points[here]] = values[row, here]

    def _rows(self, policy: Ints) -> Ints | int:
        """With one policy, whatever the cohorts share stays a plain number."""
        return policy if self.policies.size > 1 else 0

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
        row = self._rows(policy)
        start, end = plain(self.grid.edges[row, first]), plain(self.grid.edges[row, last])
        given: dict[Expr, Column] = {x: column[index] for x, column in cohorts.own.items()}
        given |= {PANEL_START: start, PANEL_END: end, LATEST: np.minimum(end, cohorts.last[index])}
        given |= {EARLIEST: start, ENTERING: 0.0, ENTRY: cohorts.entry[index], **(until or {})}
        given |= zip(step.variables, values, strict=True)
        for (unknown, moment, part), x in step.values_on_entry.items():
            other = self.system.group(unknown.state)
            given[x] = plain(self.on_entry[other][other.rows[unknown, moment], part, row, first])
        values, largest = run_step(step, self.policies, policy, given, self.refusals)
        return values, np.maximum(largest, largest)


def sweep(
    system: System, policies: Policies, grid: Panels, points: ReadingPoints, refusals: Refusals
) -> tuple[Floats, Floats]:
    """For each reading point, a column of the present values, and the largest amount met."""
    done = _Sweep(system, policies, grid, points, refusals)
    done.run()
    return done.values, done.largest
