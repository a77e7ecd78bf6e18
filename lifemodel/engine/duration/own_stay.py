"""A reading from the values on entry of the policy's family: all that is left to value is the life's own stay."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import ZERO, Column, Expr, Floats
from lifemodel.engine.duration.families import Table, is_book, members, membership, store_for
from lifemodel.engine.duration.units import Units, units_of
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, SAME
from lifemodel.engine.step.entries import PANEL_END, PANEL_START, READ_AT_START
from lifemodel.engine.step.policies import Ints, Policies, run_step
from lifemodel.engine.step.system import NO_ROW, Group, System
from lifemodel.engine.step.thiele import EARLIEST, ENTERING, LATEST

_FAMILIES_AT_A_TIME = 96
_MOST_FIGURES = 4_000_000  # values on entry that are interpolated at a time


@frozen
class _Stays:
    """Some lives, on their families' clocks. `table` is the rank of each one's among `tables`."""

    policies: Policies
    tables: list[Table]
    table: Ints
    place: Floats
    t: Floats
    entry: Floats

    def take(self, index: Ints) -> "_Stays":
        own = self.table[index], self.place[index], self.t[index], self.entry[index]
        return _Stays(self.policies.take(index), self.tables, *own)

    def holding(self, t: Floats) -> Ints:
        """The panel that starts at or before each time."""
        panel = np.zeros(len(t), np.intp)
        for table, own in self.by_table():
            low, high = np.zeros(len(own), np.intp), np.full(len(own), len(table.edges) - 1)
            place, time = self.place[own], t[own] + SAME
            for _ in range(len(table.edges).bit_length()):
                middle = (low + high) // 2
                before = table.edges[middle] + place * table.edges_by_place[middle] <= time
                low, high = np.where(before, middle, low), np.where(before, high, middle)
            panel[own] = low
        return panel

    def by_table(self) -> list[tuple[Table, Ints]]:
        return [(self.tables[rank], np.flatnonzero(self.table == rank)) for rank in np.unique(self.table).tolist()]

    def ahead(self, first: Ints, count: int, slots: Ints) -> tuple[Floats, Floats]:
        """For `count` panels from each life's `first`: their edges, and the values in `slots`. Lives come last."""
        edges, values = np.empty((count + 1, len(first))), np.empty((count, len(slots), len(first)))
        for table, own in self.by_table():
            panels = np.minimum(first[own, None] + np.arange(count + 1), len(table.edges) - 1)
            edges[:, own] = (table.edges[panels] + self.place[own, None] * table.edges_by_place[panels]).T
            values[:, :, own] = table.at(self.place[own], panels[:, :-1], slots).transpose(1, 2, 0)
        return edges, values


def read_from_families(
    system: System, policies: Policies, t: Floats, state: int, entry: Floats
) -> tuple[Floats, Floats, Ints]:
    """Each policy's present values and largest amount; and the policies left out, which need a sweep of their own.

    A policy that meets any fault is left out, so that its own sweep words the refusal or finds that there is none.
    """
    values, largest = np.zeros((system.outputs, policies.size)), np.zeros(policies.size)
    units = system.plan.keep(("units of", system), lambda: units_of(system))
    if units is None or not (is_book(policies) or policies.size == 1) or not units.system.group(state).reads:
        return values, largest, np.arange(policies.size)

    found, store = membership(units, policies), store_for(policies)
    per_unit, is_read = np.zeros((len(units.units), policies.size)), np.zeros(policies.size, bool)
    # Those in the store come first, before others take their place.
    order = sorted(range(len(found.families)), key=lambda rank: not store.holds(units, found.families[rank]))
    for first in range(0, len(order), _FAMILIES_AT_A_TIME):
        ranks = order[first : first + _FAMILIES_AT_A_TIME]
        tables = zip(ranks, store.get(units, [found.families[rank] for rank in ranks], policies), strict=True)
        usable = dict(sorted((rank, table) for rank, table in tables if table))
        index = np.flatnonzero(np.isin(found.family, list(usable)))
        if len(index):
            family, place, later = found.family[index], found.place[index], found.years_earlier[index]
            alike = members(units, found.families, family, place, policies)
            table = np.searchsorted(list(usable), family)
            stays = _Stays(alike, list(usable.values()), table, place, t[index] + later, entry[index] + later)
            per_unit[:, index], is_read[index] = _per_unit(units, stays, state)

    for row, value in enumerate(system.present_values):
        is_real = all(tried is ZERO for _, tried in value.trial)
        for unit, worth in zip(units.units, per_unit, strict=True):
            if (weight := unit.weight(value)) is not ZERO:
                amount = policies.evaluate(weight) * worth
                values[row] += amount
                if is_real:
                    largest = np.maximum(largest, np.abs(amount))
    return values, largest, np.flatnonzero(~(is_read & np.isfinite(values).all(axis=0)))


def _per_unit(units: Units, stays: _Stays, state: int) -> tuple[Floats, np.ndarray]:
    """The value of each unit for each life, and whether it met no fault."""
    group = units.system.group(state)
    end = stays.policies.having({ENTRY: stays.entry}).evaluate(units.slots.steps[group].last_moment)
    first = stays.holding(stays.t)
    # Where duration does not count, the family has the life's own value at the next edge.
    counts = np.maximum(stays.holding(end - 2 * SAME) - first, 0) + 1 if group.timed else np.ones_like(first)

    values, is_sound = np.zeros((len(group.rows), len(first))), np.ones(len(first), bool)
    longest_first = np.argsort(-counts, kind="stable")
    while len(longest_first):
        size = max(1, _MOST_FIGURES // (counts[longest_first[0]] * len(units.slots.read_by[group])))
        some, longest_first, failed = longest_first[:size], longest_first[size:], Refusals()
        values[:, some] = _back_over(units, group, stays.take(some), first[some], counts[some], end[some], failed)
        is_sound[some[list(failed)]] = False
    rows = units.system.output_rows(state)
    return np.array([values[row] if row != NO_ROW else np.zeros(len(first)) for row in rows]), is_sound


def _back_over(
    units: Units, group: Group, stays: _Stays, first: Ints, counts: Ints, end: Floats, refusals: Refusals
) -> Floats:
    """The group's values for lives that have `counts` panels ahead of them, the most first."""
    step = units.slots.steps[group]
    edges, on_entry = stays.ahead(first, int(counts[0]), units.slots.read_by[group])
    if group.timed:
        values = np.zeros((len(group.rows), len(first)))
    else:
        _, (values,) = stays.ahead(first + 1, 1, units.slots.of_rows(group, np.array([READ_AT_START]))[:, 0])
    for panel in reversed(range(counts[0])):
        own = slice(np.count_nonzero(counts > panel))
        start, stop = edges[panel, own], edges[panel + 1, own]
        given: dict[Expr, Column] = {PANEL_START: start, PANEL_END: stop, LATEST: np.minimum(stop, end[own])}
        given |= {EARLIEST: start if panel else stays.t, ENTERING: 0.0, ENTRY: stays.entry[own]}
        given |= zip(step.variables, values[:, own], strict=True)
        given |= zip(step.values_on_entry.values(), on_entry[panel, :, own], strict=True)
        values[:, own], _ = run_step(step, stays.policies, np.arange(own.stop), given, refusals)
    return values
