"""A reading from the values on entry of the policy's family: all that is left to value is the life's own stay."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.duration.families import Table, is_book, membership, store_for
from lifemodel.engine.duration.units import Units, is_plain, units_for
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, SAME
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.entries import PANEL_END, PANEL_START, READ_AT_START
from lifemodel.engine.step.policies import Ints, Policies, run_step
from lifemodel.engine.step.system import NO_ROW, Group, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_FAMILIES_AT_A_TIME = 96
_MOST_FIGURES = 2_000_000  # values on entry that are interpolated at a time

Terms = list[tuple[int, Expr]]  # slots, each with its weight


@frozen
class _Members:
    """Some policies, in the order of their families' `tables`. Each table's end at its `ends`."""

    policies: Policies
    tables: list[Table]
    ends: Ints
    place: Floats
    years_earlier: Floats

    def by_table(self) -> Iterator[tuple[Table, slice]]:
        return zip(self.tables, map(slice, [0, *self.ends], self.ends), strict=False)

    def holding(self, t: Floats) -> Ints:
        """The panel that starts at or before each time."""
        panel, latest = np.zeros(len(t), np.intp), t + self.years_earlier + SAME
        for table, own in self.by_table():
            # No edge passes another within a family, so each is looked for from where it stands at the middle.
            found = np.clip(table.edges.searchsorted(latest[own]) - 1, 0, len(table.edges) - 2)
            while True:
                start, end = table.edges_at(self.place[own], found + np.array([[0], [1]]))
                step = np.where(start > latest[own], -1, np.where(end <= latest[own], 1, 0))
                moved = np.clip(found + step, 0, len(table.edges) - 2)
                if np.array_equal(moved, found):
                    break
                found = moved
            panel[own] = found
        return panel

    def any_rough(self, first: Ints, count: Ints) -> np.ndarray:
        found = np.zeros(len(first), bool)
        for table, own in self.by_table():
            found[own] = table.rough_before[first[own] + count[own]] > table.rough_before[first[own]]
        return found

    def ahead(self, first: Ints, count: int, sums: Sequence[Terms]) -> tuple[Floats, Floats]:
        """For `count` panels from each policy's `first`: their edges, and each of the `sums`. Policies come last."""
        slots = sorted({slot for terms in sums for slot, _ in terms})
        edges, in_slots = np.empty((count + 1, len(first))), np.empty((len(slots), count, len(first)))
        for table, own in self.by_table():
            panels = np.minimum(first[own] + np.arange(count + 1)[:, None], len(table.edges) - 1)
            edges[:, own] = table.edges_at(self.place[own], panels) - self.years_earlier[own]
            in_slots[:, :, own] = table.at(self.place[own], panels[:-1], np.array(slots, np.intp))
        values = np.zeros((len(sums), count, len(first)))
        weights = {weight: self.policies.evaluate(weight) for terms in sums for _, weight in terms}
        for total, terms in zip(values, sums, strict=True):
            for slot, weight in terms:
                total += weights[weight] * in_slots[slots.index(slot)]
        return edges, values


class _Stay:
    """How a stay in one group is valued from some units."""

    def __init__(self, system: System, group: Group, units: Units) -> None:
        self.group, self.units = group, units
        self.step = step_of(system, group, for_entrants=True)
        self.on_entry = [units.terms(unknown, part) for unknown, _, part in self.step.values_on_entry]
        # Lives may come back to the group. The family's panels were then made to suit it too.
        swept = {unknown.state for other in units.system.groups for unknown in other.unknowns}
        read = next(iter(self.step.values_on_entry))[0].present_value
        self.is_swept = all(
            unknown.state in swept and is_plain(unknown.present_value, read) and units.make_up(unknown.present_value)
            for unknown in group.unknowns
        )
        # If duration does not count there either, the family has the life's own values at the next edge.
        self.at_next_edge: list[Terms] | None = None
        if self.is_swept and units.system.timed.isdisjoint(group.states) and not group.timed:
            self.at_next_edge = [units.terms(unknown, READ_AT_START) for unknown, _ in group.rows]

    def value(self, members: _Members, t: Floats, entry: Floats) -> tuple[Floats, Floats, np.ndarray]:
        """The group's rows and the largest amount for each life, and whether they can be relied on."""
        end = members.policies.having({ENTRY: entry}).evaluate(self.step.last_time)
        first = members.holding(t)
        if self.at_next_edge is None:
            counts = np.maximum(members.holding(end - 2 * SAME) - first, 0) + 1
            values = np.zeros((len(self.group.rows), len(t)))
        else:
            counts = np.ones_like(first)
            values = members.ahead(first + 1, 1, self.at_next_edge)[1][:, 0]

        largest, failed = np.zeros(len(t)), Refusals()
        at_a_time = max(1, _MOST_FIGURES // (len(t) * max(self.units.slots.count, len(self.on_entry))))
        for lot in reversed(range(0, counts.max(), at_a_time)):
            size = min(at_a_time, counts.max() - lot)
            edges, on_entry = members.ahead(first + lot, size, self.on_entry)
            for panel in reversed(range(size)):
                own = np.flatnonzero(counts > lot + panel)
                start, stop = edges[panel, own], edges[panel + 1, own]
                given: dict[Expr, Column] = {PANEL_START: start, PANEL_END: stop, LATEST: np.minimum(stop, end[own])}
                given |= {EARLIEST: start if lot + panel else t, ENTERING: 0.0, ENTRY: entry[own]}
                given |= zip(self.step.variables, values.take(own, axis=1), strict=True)
                given |= zip(self.step.values_on_entry.values(), on_entry[:, panel].take(own, axis=1), strict=True)
                values[:, own], met = run_step(self.step, members.policies, own, given, failed)
                largest[own] = np.maximum(largest[own], met)

        # A parabola is read over part of a panel where the stay starts, and wherever it has dates of its own.
        in_part = np.where(t - edges[0] > SAME, 1, 0) if self.is_swept else counts
        is_sound = ~members.any_rough(first, in_part)
        is_sound[list(failed)] = False
        return values, largest, is_sound


def read_from_families(
    system: System, policies: Policies, t: Floats, state: int, entry: Floats
) -> tuple[Floats, Floats, Ints]:
    """Each policy's present values and largest amount; and the policies left out, which need a sweep of their own.

    A policy that meets any fault is left out, so that its own sweep words the refusal or finds that there is none.
    """
    values, largest = np.zeros((system.outputs, policies.size)), np.zeros(policies.size)
    is_read = np.zeros(policies.size, bool)
    stay = _stay_in(system, system.group(state)) if is_book(policies) or policies.size == 1 else None
    for index, members in _by_family(stay.units, policies) if stay else ():
        assert stay is not None
        found, largest[index], is_read[index] = stay.value(members, t[index], entry[index])
        for output, row in enumerate(system.output_rows(state)):
            if row != NO_ROW:
                values[output, index] = found[row]
    return values, largest, np.flatnonzero(~is_read)


def _stay_in(system: System, group: Group) -> _Stay | None:
    def make() -> _Stay | None:
        covers_one_period = any(unknown.present_value.closing is not None for unknown in group.unknowns)
        units = None if covers_one_period else units_for(system, group)
        return _Stay(system, group, units) if units else None

    return system.plan.keep(("own stay", group), make)


def _by_family(units: Units, policies: Policies) -> Iterator[tuple[Ints, _Members]]:
    """The policies whose family has a table, a few families at a time."""
    found, store = membership(units, policies), store_for(policies)
    # Those in the store come first, before others take their place.
    order = sorted(range(len(found.families)), key=lambda rank: not store.holds(units, found.families[rank]))
    for first in range(0, len(order), _FAMILIES_AT_A_TIME):
        ranks = order[first : first + _FAMILIES_AT_A_TIME]
        tables = store.get(units, [found.families[rank] for rank in ranks], policies)
        own = [np.flatnonzero(found.family == rank) for rank, table in zip(ranks, tables, strict=True) if table]
        if own:
            index, ends = np.concatenate(own), np.cumsum([len(some) for some in own])
            usable = [table for table in tables if table]
            yield index, _Members(policies.take(index), usable, ends, found.place[index], found.years_earlier[index])
