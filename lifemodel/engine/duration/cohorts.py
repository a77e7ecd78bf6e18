"""A cohort is the lives of one policy that entered a group of states at one time."""

from collections.abc import Mapping

import numpy as np
from attrs import Factory, frozen

from lifemodel.codegen.expr import INFINITY, ZERO, Expr, Floats, least
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.grid import ENTRY, HORIZON, MOMENT, SAME
from lifemodel.engine.step.entries import (
    EARLY_AT_END,
    LATE_AT_START,
    NODES,
    PARTS,
    Entering,
)
from lifemodel.engine.step.leg import Leg
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.system import Group, System
from lifemodel.engine.step.thiele import ENTERING

_PLACE = np.array([*NODES, 1, 0, 0])
_ENTERING = np.zeros(PARTS)
_ENTERING[[EARLY_AT_END, LATE_AT_START]] = Entering.EARLY, Entering.LATE


@frozen
class Probes:
    """Readings to take. `own` holds whatever else differs between them, and makes each its own cohort."""

    policy: Ints
    t: Floats
    state: Ints
    entry: Floats
    own: Mapping[Expr, Floats] = Factory(dict)

    def take(self, index: Ints, first_policy: int = 0) -> "Probes":
        own = {x: column[index] for x, column in self.own.items()}
        return Probes(self.policy[index] - first_policy, self.t[index], self.state[index], self.entry[index], own)


def entry_points(grid: Panels, policy: Ints, panel: Ints, part: Ints) -> tuple[Floats, Floats]:
    """The time of each part of a panel, and how a life enters there."""
    start, end, place = grid.edges[policy, panel], grid.edges[policy, panel + 1], _PLACE[part]
    return np.where(place == 1, end, start + place * (end - start)), _ENTERING[part]


def entry_windows(system: System, policies: Policies, probes: Probes) -> tuple[Floats, Floats]:
    """The first and last time that each state can be entered: tables are not read for lives that cannot exist."""
    shape = (len(system.plan.states), policies.size)
    first, last, stay = np.full(shape, np.inf), np.full(shape, -np.inf), np.full(shape, -np.inf)
    if not system.linked:
        return first, last
    np.maximum.at(stay, (probes.state, probes.policy), probes.entry)
    ways: set[tuple[int, int, Expr, Expr, Expr]] = set()
    for slot, other in (link for link in system.links if link[0].state != link[1].state):
        bounds = [(move.start, move.end) for move in slot.moves if move.target == other.state]
        if any(other.state in system.reserves_read(payment) for payment in slot.payments):
            bounds = [(ZERO, HORIZON)]
        longest = least(INFINITY, *(move.after for move in slot.moves))
        ways.update((slot.state, other.state, start, end, longest) for start, end in bounds)
    while True:
        before = last.copy()
        for source, target, start, end, longest in ways:
            entered = np.maximum(stay[source], last[source])
            leaves = np.where(entered > -np.inf, np.maximum(entered, 0) + policies.evaluate(longest) + MOMENT, -np.inf)
            first[target] = np.minimum(first[target], policies.evaluate(start))
            last[target] = np.maximum(last[target], np.minimum(leaves, policies.evaluate(end)))
        # A policy that was refused may hold NaN.
        if np.array_equal(before, last, equal_nan=True):
            return first, last


class Readings:
    """Sorted by panel. `target` is the probe that each answers, or the part of the panel that it stands for.

    Each notes its cohort's values as the march goes by, and the edge where it did.
    """

    def __init__(
        self, cohort: Ints, t: Floats, entering: Floats, panel: Ints, target: Ints, rows: int, edges: int
    ) -> None:
        order = np.argsort(panel, kind="stable")
        self.cohort, self.panel, self.target = cohort[order], panel[order], target[order]
        self.t, self.entering = t[order], entering[order]
        self.starts: list[int] = self.panel.searchsorted(np.arange(edges)).tolist()
        self.values, self.gauge, self.noted = np.zeros((rows, len(t))), np.zeros(len(t)), np.zeros(len(t), np.intp)

    def note(self, cohorts: "Cohorts", first: int, last: int) -> None:
        """For the readings between two edges."""
        if self.starts[first] < self.starts[last]:
            part = slice(self.starts[first], self.starts[last])
            own = self.cohort[part]
            self.values[:, part], self.gauge[part], self.noted[part] = cohorts.values[:, own], cohorts.gauge[own], last


class Cohorts:
    """Those of one group: one for each time of entry that a probe asks for, or that another group reads.

    `entries` gives the policy, panel and part of the latter, and `stops` the edges where the march will halt.
    """

    def __init__(
        self,
        group: Group,
        leg: Leg,
        policies: Policies,
        grid: Panels,
        probes: Probes,
        entries: tuple[Ints, Ints, Ints],
        stops: list[int],
    ) -> None:
        self.group, self.leg = group, leg
        asked = np.flatnonzero(np.isin(probes.state, list(group.states)))
        policy, panel, part = entries
        t, entering = entry_points(grid, policy, panel, part)
        owners, times = np.append(probes.policy[asked], policy), np.append(probes.entry[asked], t)
        # A complex number sorts as a pair. No time of entry is negative, so a probe's own key meets no other.
        keys = owners + 1j * times if group.timed else owners
        if probes.own:
            keys = keys - 1j * np.append(1000 * (1 + asked), np.zeros(len(t)))
        _, first, cohort = np.unique(keys, return_index=True, return_inverse=True)
        self.policy, self.entry = owners[first], times[first]
        self.own = {x: np.append(column[asked], np.full(len(t), -1.0))[first] for x, column in probes.own.items()}
        self.values, self.gauge = np.zeros((len(group.rows), len(first))), np.zeros(len(first))
        self.last = policies.take(self.policy).having({ENTRY: self.entry}).evaluate(leg.last_moment)
        shape = len(group.rows), grid.edges.shape[1]
        self.arrivals = Readings(cohort[len(asked) :], t, entering, panel, part, *shape)

        how = probes.own[ENTERING][asked] if ENTERING in probes.own else np.zeros(len(asked))
        holding = grid.holding(probes.policy[asked], probes.t[asked] - np.where(how < 0, MOMENT / 2, 0))
        on_edge = (np.abs(grid.edges[probes.policy[asked], holding] - probes.t[asked]) <= SAME) & (how == 0)
        on_edge &= np.isin(holding, stops)
        self.on_edges, self.inside = (
            Readings(cohort[: len(asked)][x], probes.t[asked][x], how[x], holding[x], asked[x], *shape)
            for x in (on_edge, ~on_edge)
        )
        # The earliest edge that each cohort must reach.
        self.until = np.full(len(first), grid.edges.shape[1])
        for readings, beyond in ((self.arrivals, 1), (self.inside, 1), (self.on_edges, 0)):
            np.minimum.at(self.until, readings.cohort, readings.panel + beyond)
