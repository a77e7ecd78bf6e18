"""March a system back over its panels, taking readings and, for each group that others enter, its values on entry.

Only the cohorts' current values and the values on entry are held, so memory grows with the grid, not its square.
"""

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration.cohorts import Cohorts, Probes, Readings, entry_windows
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, SAME
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.entries import (
    PANEL_END,
    PANEL_START,
    PARTS,
)
from lifemodel.engine.step.leg import leg_of
from lifemodel.engine.step.policies import Index, Ints, Policies, plain, run_leg
from lifemodel.engine.step.system import Group, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_STRIDE = 48  # panels crossed at a time by a group that reads no other
_MOST_ROUNDS = 60


def output_rows(system: System, state: int) -> list[int]:
    """Where each moment of each account stands among the unknowns of the state's group; -1 if it is nil."""
    rows = system.group(state).rows
    slots = [(system.slot(account, state), k) for account in system.accounts for k in range(account.moments)]
    return [rows.get((slot, k), -1) if slot else -1 for slot, k in slots]


class _March:
    def __init__(self, system: System, policies: Policies, grid: Panels, probes: Probes, refusals: Refusals) -> None:
        self.system, self.policies, self.grid, self.probes, self.refusals = system, policies, grid, probes, refusals
        self.legs = {group: leg_of(system, group, system.linked or bool(probes.own)) for group in system.groups}
        self.count = grid.edges.shape[1] - 1
        self.resets = np.zeros(grid.edges.shape, bool)
        if any(slot.account.closing is not None for group in system.groups for slot in group.slots):
            self.resets[np.arange(policies.size)[:, None], grid.dates] = True
        self.parts: dict[Group, set[int]] = {group: set() for group in system.groups}
        for leg in self.legs.values():
            for slot, _, part in leg.foreign:
                self.parts[system.group(slot.state)].add(part)
        self.on_entry = {
            group: np.zeros((len(group.rows), PARTS, policies.size, self.count))
            for group, used in self.parts.items()
            if used
        }
        self.first_entry, self.last_entry = entry_windows(system, policies, probes)
        self.values = np.zeros((len(output_rows(system, 0)), len(probes.t)))
        self.gauge = np.zeros(len(probes.t))

    def entries(self, group: Group) -> tuple[Ints, Ints, Ints]:
        """The policy, panel and part of each value on entry that some other group reads."""
        states, edges = list(group.states), self.grid.edges
        first, last = self.first_entry[states].min(axis=0)[:, None], self.last_entry[states].max(axis=0)[:, None]
        policy, panel = np.nonzero((edges[:, 1:] > first + SAME) & (edges[:, :-1] < last - SAME))
        parts = np.array(sorted(self.parts[group]), dtype=np.intp)
        return policy.repeat(len(parts)), panel.repeat(len(parts)), np.tile(parts, len(panel))

    def stops(self, group: Group) -> list[int]:
        if group.reads or not self.system.linked:
            return list(range(self.count + 1))
        return sorted({*range(0, self.count, _STRIDE), *np.flatnonzero(self.resets.any(axis=0)).tolist(), self.count})

    def run(self) -> None:
        for component in self.system.components():
            stops = self.stops(component[0])
            groups = [
                Cohorts(group, self.legs[group], self.policies, self.grid, self.probes, self.entries(group), stops)
                for group in component
            ]
            in_turn, resets = len(groups) > 1, set(np.flatnonzero(self.resets.any(axis=0)).tolist())
            for first, last in zip(stops[-2::-1], stops[:0:-1], strict=True):
                for cohorts in groups:
                    if last in resets:
                        self._reset(cohorts, last)
                    cohorts.arrivals.note(cohorts, first, last)
                    cohorts.inside.note(cohorts, first, last)
                if in_turn:
                    self._settle(groups, first)
                for cohorts in groups:
                    self._cross(cohorts, first, last)
                    cohorts.on_edges.note(cohorts, first, first + 1)
            # What the march did not need on its way is finished at once, for all panels.
            for cohorts in groups:
                if not in_turn and len(cohorts.arrivals.t):
                    table, cells = self._cells(cohorts, slice(None))
                    table[cells], _ = self._finish(cohorts, cohorts.arrivals, slice(None))
                self._answer(cohorts.on_edges.target, cohorts.on_edges.values, cohorts.on_edges.gauge)
                if len(cohorts.inside.t):
                    self._answer(cohorts.inside.target, *self._finish(cohorts, cohorts.inside, slice(None)))

    def _reset(self, cohorts: Cohorts, edge: int) -> None:
        due = self.resets[cohorts.policy, edge]
        for (slot, _), row in cohorts.group.rows.items():
            closing = slot.account.closing
            if isinstance(closing, PresentValue):
                other = self.system.slot(closing, slot.state)
                np.copyto(cohorts.values[row], cohorts.values[cohorts.group.rows[other, 0]] if other else 0, where=due)
            elif closing is not None:
                np.copyto(cohorts.values[row], float(slot.state in closing), where=due)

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
                    values, gauge = self._finish(cohorts, found, part)
                    table, cells = self._cells(cohorts, part)
                    moved = np.abs(values - table[cells]) > 1e-8 * (np.abs(values) + 1e-2 * gauge)
                    unsettled[cells[2][moved.any(axis=0)]] = True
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
            held = cohorts.values[:, going], cohorts.gauge[going]
            cohorts.values[:, going], cohorts.gauge[going] = self._back(cohorts, going, first, last, *held)

    def _finish(self, cohorts: Cohorts, found: Readings, part: Index) -> tuple[Floats, Floats]:
        """Take some readings from the edge where they were noted to their own time."""
        held = found.values[:, part], found.gauge[part]
        until = {EARLIEST: found.t[part], ENTERING: found.entering[part]}
        return self._back(cohorts, found.cohort[part], found.panel[part], found.noted[part], *held, until)

    def _answer(self, probes: Ints, values: Floats, gauge: Floats) -> None:
        self.gauge[probes] = gauge
        states = self.probes.state[probes]
        for state in self.system.states:
            here = np.flatnonzero(states == state)
            for output, row in enumerate(output_rows(self.system, state) if len(here) else ()):
                if row >= 0:
                    self.values[output, probes[here]] = values[row, here]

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
        gauge: Floats,
        until: dict[Expr, Floats] | None = None,
    ) -> tuple[Floats, Floats]:
        """Some cohorts' `values` at the edge `last`, taken back to the edge `first`, or `until` some later time."""
        leg, policy = cohorts.leg, cohorts.policy[index]
        row = self._rows(policy)
        start, end = plain(self.grid.edges[row, first]), plain(self.grid.edges[row, last])
        given: dict[Expr, Column] = {x: column[index] for x, column in cohorts.own.items()}
        given |= {PANEL_START: start, PANEL_END: end, LATEST: np.minimum(end, cohorts.last[index])}
        given |= {EARLIEST: start, ENTERING: 0.0, ENTRY: cohorts.entry[index], **(until or {})}
        given |= zip(leg.unknowns, values, strict=True)
        for (slot, moment, part), x in leg.foreign.items():
            other = self.system.group(slot.state)
            given[x] = plain(self.on_entry[other][other.rows[slot, moment], part, row, first])
        values, largest = run_leg(leg, self.policies, policy, given, self.refusals)
        return values, np.maximum(largest, gauge)


def sweep(
    system: System, policies: Policies, grid: Panels, probes: Probes, refusals: Refusals
) -> tuple[Floats, Floats]:
    """For each probe, a column of the accounts' values, and the largest amount met."""
    march = _March(system, policies, grid, probes, refusals)
    march.run()
    return march.values, march.gauge
