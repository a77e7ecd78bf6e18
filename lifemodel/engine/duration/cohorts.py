"""A cohort is the lives of one policy that entered a group of states at one time."""

from collections.abc import Mapping

import numpy as np
from attrs import Factory, frozen

from lifemodel.codegen.expr import INFINITY, ZERO, Expr, Floats, least
from lifemodel.engine.duration.panels import Panels
from lifemodel.engine.plan.events import Entering, When
from lifemodel.engine.plan.grid import ENTRY, HORIZON, SAME, SLIVER
from lifemodel.engine.step.builder import BackwardStep
from lifemodel.engine.step.entries import (
    EARLY_AT_END,
    LATE_AT_START,
    NODES,
    PARTS,
)
from lifemodel.engine.step.policies import Ints, Policies, distinct
from lifemodel.engine.step.system import Group, System
from lifemodel.engine.step.thiele import ENTERING

# For each part of a panel: where it lies, from 0 to 1, and how a life enters there.
_PLACE = np.array([*NODES, 1, 0, 0])
_ENTERING = np.zeros(PARTS)
_ENTERING[[EARLY_AT_END, LATE_AT_START]] = Entering.EARLY, Entering.LATE


@frozen
class ReadingPoints:
    """Readings to take. `own` holds whatever else differs between them, and makes each its own cohort."""

    policy: Ints
    t: Floats
    state: Ints
    entry: Floats
    own: Mapping[Expr, Floats] = Factory(dict)

    def take(self, index: Ints, first_policy: int = 0) -> "ReadingPoints":
        own = {x: column[index] for x, column in self.own.items()}
        return ReadingPoints(
            self.policy[index] - first_policy, self.t[index], self.state[index], self.entry[index], own
        )


def times_of_entry(grid: Panels, policy: Ints, panel: Ints, part: Ints) -> tuple[Floats, Floats]:
    """The time of each part of a panel, and how a life enters there."""
    start, end, place = grid.edges[policy, panel], grid.edges[policy, panel + 1], _PLACE[part]
    return np.where(place == 1, end, start + place * (end - start)), _ENTERING[part]


def entry_windows(system: System, policies: Policies, points: ReadingPoints) -> tuple[Floats, Floats]:
    """The first and last time that each state can be entered: tables are not read for lives that cannot exist."""
    shape = (len(system.plan.states), policies.size)
    first, last, stay = np.full(shape, np.inf), np.full(shape, -np.inf), np.full(shape, -np.inf)
    if not system.linked:
        return first, last
    np.maximum.at(stay, (points.state, points.policy), points.entry)
    ways: set[tuple[int, int, Expr, Expr, Expr]] = set()
    for unknown, other in system.links:
        if unknown.state == other.state:
            continue
        bounds = [(move.start, move.end) for move in unknown.moves if move.target == other.state]
        if any(other.state in system.reserves_read(payment) for payment in unknown.payments):
            bounds = [(ZERO, HORIZON)]
        longest = least(INFINITY, *(move.after for move in unknown.moves))
        ways.update((unknown.state, other.state, start, end, longest) for start, end in bounds)
    while True:
        before = last.copy()
        for source, target, start, end, longest in ways:
            entered = np.maximum(stay[source], last[source])
            leaves = np.where(entered > -np.inf, np.maximum(entered, 0) + policies.evaluate(longest) + SLIVER, -np.inf)
            first[target] = np.minimum(first[target], policies.evaluate(start))
            last[target] = np.maximum(last[target], np.minimum(leaves, policies.evaluate(end)))
        # A policy that was refused may hold NaN.
        if np.array_equal(before, last, equal_nan=True):
            return first, last


class PendingReadings:
    """Readings that wait for the sweep to reach them, sorted by panel.

    `target` is the reading point that each answers, or the part of the panel that it stands for. Each notes its
    cohort's values as the sweep goes by, and the edge where it did.
    """

    def __init__(
        self, cohort: Ints, t: Floats, entering: Floats, panel: Ints, target: Ints, rows: int, edges: int
    ) -> None:
        order = np.argsort(panel, kind="stable")
        self.cohort, self.panel, self.target = cohort[order], panel[order], target[order]
        self.t, self.entering = t[order], entering[order]
        self.starts: list[int] = self.panel.searchsorted(np.arange(edges)).tolist()
        self.values, self.largest, self.noted = np.zeros((rows, len(t))), np.zeros(len(t)), np.zeros(len(t), np.intp)

    def note(self, cohorts: "Cohorts", first: int, last: int) -> None:
        """For the readings between two edges."""
        if self.starts[first] < self.starts[last]:
            part = slice(self.starts[first], self.starts[last])
            own = self.cohort[part]
            self.values[:, part], self.largest[part], self.noted[part] = (
                cohorts.values[:, own],
                cohorts.largest[own],
                last,
            )


class Cohorts:
    """Those of one group: one for each time of entry that a reading point asks for, or that another group reads.

    `entries` gives the policy, panel and part of the latter, and `stops` the edges where the sweep will halt.
    """

    def __init__(
        self,
        group: Group,
        step: BackwardStep,
        policies: Policies,
        grid: Panels,
        points: ReadingPoints,
        entries: tuple[Ints, Ints, Ints],
        stops: list[int],
    ) -> None:
        self.group, self.step = group, step
        asked = np.flatnonzero(np.isin(points.state, list(group.states)))
        policy, panel, part = entries
        t, entering = times_of_entry(grid, policy, panel, part)
        owners, times = np.append(points.policy[asked], policy), np.append(points.entry[asked], t)
        keys = [owners, times] if group.timed else [owners]
        if points.own:
            keys.append(np.append(asked, np.full(len(t), -1)))
        first, cohort = distinct(*keys)
        self.policy, self.entry = owners[first], times[first]
        self.own = {x: np.append(column[asked], np.full(len(t), -1.0))[first] for x, column in points.own.items()}
        self.values, self.largest = np.zeros((len(group.rows), len(first))), np.zeros(len(first))
        # Nothing is left to value for a cohort after this time.
        self.last = policies.take(self.policy).having({ENTRY: self.entry}).evaluate(step.last_time)
        shape = len(group.rows), grid.edges.shape[1]
        self.arrivals = PendingReadings(cohort[len(asked) :], t, entering, panel, part, *shape)

        how = points.own[ENTERING][asked] if ENTERING in points.own else np.zeros(len(asked))
        holding = grid.holding(points.policy[asked], points.t[asked] - np.where(how == Entering.EARLY, SLIVER / 2, 0))
        on_edge = (np.abs(grid.edges[points.policy[asked], holding] - points.t[asked]) <= SAME) & (how == Entering.READ)
        on_edge &= np.isin(holding, stops)

        def pending(chosen: np.ndarray) -> PendingReadings:
            own = asked[chosen]
            return PendingReadings(
                cohort[: len(asked)][chosen], points.t[own], how[chosen], holding[chosen], own, *shape
            )

        self.on_edges, self.inside = pending(on_edge), pending(~on_edge)
        # The earliest edge that each cohort must reach.
        self.until = np.full(len(first), grid.edges.shape[1])
        for readings, beyond in ((self.arrivals, 1), (self.inside, 1), (self.on_edges, 0)):
            np.minimum.at(self.until, readings.cohort, readings.panel + beyond)

        # The cohorts that cross the sweep's current panel. Each joins them at the last panel where it has a value.
        self.going = np.zeros(0, np.intp)
        last_panel = grid.holding(self.policy, self.last - 2 * SAME)
        self._by_last_panel = np.argsort(last_panel, kind="stable")
        self._joining: list[int] = last_panel[self._by_last_panel].searchsorted(np.arange(grid.edges.shape[1])).tolist()
        self._waiting = len(first)
        has_forces = any(unknown.moves_at(When.CONTINUOUS) for unknown in group.unknowns)
        self.is_cheap_to_cross = not (group.timed and has_forces)

    def reach(self, panel: int) -> None:
        """Bring `going` up to date, as the sweep comes back to a panel."""
        joining = self._by_last_panel[self._joining[panel] : self._waiting]
        self._waiting = self._joining[panel]
        going = np.concatenate([self.going, joining])
        self.going = going[self.until[going] <= panel]
