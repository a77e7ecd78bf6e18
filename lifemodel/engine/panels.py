"""Panels: the stretches of time over which a state's value on entry is smooth.

That value jumps or bends wherever a date of the stay (a threshold on duration, a payment counted from entry) meets
a date of the policy (an anniversary, a birthday, a bound). All such times repeat, so few residues describe them.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from attrs import frozen

from lifemodel.engine.code.expr import Floats, evaluate
from lifemodel.engine.grid import ENTRY, HORIZON, INSTANT, MOMENT, MOST_DATES_A_YEAR, SAME, SPAN_MIDDLE, Knots, Mark
from lifemodel.engine.leg import leg_of
from lifemodel.engine.policies import Ints, Policies
from lifemodel.engine.system import System
from lifemodel.engine.terms import When
from lifemodel.engine.thiele import EXIT_TIME
from lifemodel.errors import LifemodelError

WIDEST = 1 / 12
MOST_PANELS = 20_000
_MOST_EXITS = 1.5  # the force out of a state, times the width of a panel
_MOST_KNOTS = 4


@frozen
class Panels:
    """A row of rising `edges` for each policy, the last repeated; `dates` points at those where periods end."""

    edges: Floats
    dates: Ints

    def holding(self, policy: Ints, t: Floats) -> Ints:
        """The panel that starts at or before each time."""
        low, high = np.zeros(len(t), np.intp), np.full(len(t), self.edges.shape[1] - 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            before = self.edges[policy, middle] <= t + SAME
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        return low


def on_dates(policies: Policies, dates: Floats) -> Panels:
    """Where no group reads another, the dates themselves will do."""
    edges = np.column_stack([dates, policies[HORIZON] + MOMENT])
    return Panels(edges, np.broadcast_to(np.arange(dates.shape[1]), dates.shape))


def smooth(systems: Sequence[System], policies: Policies, dates: Floats) -> Panels:
    """Panels from each policy's first date to its horizon, with an edge on each of its `dates`."""
    legs = [leg_of(system, group, stops_short=True) for system in systems for group in system.groups]
    marks = list(dict.fromkeys(mark for leg in legs for mark in leg.marks))
    rows = []
    for i in range(policies.size):
        one = policies.take(np.array([i]))
        one = one.having(one.values)
        edges = _edges(marks, one, dates[i], chain=len(systems[0].timed))
        rows.append(np.append(_narrowed(edges, systems, one), edges[-1] + MOMENT))
    width = max(map(len, rows))
    found = [row.searchsorted(own - SAME) for row, own in zip(rows, dates, strict=True)]
    return Panels(np.array([np.pad(row, (0, width - len(row)), mode="edge") for row in rows]), np.array(found))


def _edges(marks: Iterable[Mark | Knots], policy: Policies, dates: Floats, chain: int) -> Floats:
    start, end = float(dates[0]), float(policy[HORIZON][0])
    fixed, thresholds, knots, periods = [dates[dates <= end]], [np.zeros(1)], [np.zeros(1)], 1
    for mark in marks:
        if isinstance(mark, Knots):
            knots.append(mark.times.value[mark.times.value < end] + policy.evaluate(mark.origin)[0])
        elif EXIT_TIME not in mark.offset.free:
            slope, offsets = evaluate([mark.slope, mark.offset], {**policy.values, ENTRY: np.array([0.0, 1.0])})
            slope, (offset, later) = float(np.ravel(slope)[0]), np.broadcast_to(offsets, 2)
            on_entry = slope + later - offset
            if abs(on_entry) > SAME:
                fixed.append(_crossings(on_entry, offset, mark.periodic, end))
            elif mark.periodic and abs(offset) < SAME and slope.is_integer() and 0 < abs(slope) <= MOST_DATES_A_YEAR:
                periods = math.lcm(periods, abs(int(slope)))
            elif abs(slope) > SAME:
                thresholds.append(_crossings(slope, offset, mark.periodic, end))
    _limit(periods * (end - start))
    # A curve's bends are slight: they are followed when that is cheap.
    bends = _residues(np.concatenate(knots), periods)
    residues = _residues(np.concatenate([*fixed, *([bends] if len(bends) <= _MOST_KNOTS else [])]), periods)
    shifts = _residues(np.concatenate(thresholds), periods)
    for _ in range(chain + 1):
        _limit(len(residues) * periods * (end - start))
        residues = _residues(np.subtract.outer(residues, shifts).ravel(), periods)
    _limit(len(residues) * periods * (end - start))
    times = np.add.outer(np.arange(math.floor(start * periods), end * periods) / periods, residues).ravel()
    # Dates are kept exactly; an edge within a moment of another adds nothing.
    exact = np.union1d(fixed[0], [start, end])
    nearest = exact[np.clip(exact.searchsorted(times - 2 * MOMENT), 0, len(exact) - 1)]
    edges = np.union1d(exact, times[(times > start) & (times < end) & (np.abs(times - nearest) > 2 * MOMENT)])
    return edges[np.append(np.diff(edges) > SAME, True)]


def _crossings(slope: float, offset: float, periodic: bool, end: float) -> Floats:
    low, high = sorted((offset, offset + slope * end))
    if periodic and abs(slope) > MOST_DATES_A_YEAR:
        return np.zeros(0)
    times = ((np.arange(math.floor(low), high + 1) if periodic else np.zeros(1)) - offset) / slope
    return np.asarray(times[(times >= 0) & (times <= end + SAME)])


def _residues(times: Floats, periods: int) -> Floats:
    """The distinct places of `times` in a period. Of two a moment apart, the later is the real date."""
    places = np.sort(np.append(times - np.floor(times * periods + 2 * MOMENT * periods) / periods, 0))
    return np.asarray(places[np.append(np.diff(places) > 2 * MOMENT, True)])


def _narrowed(edges: Floats, systems: Sequence[System], policy: Policies) -> Floats:
    """Split panels that are wide, or in which most of those who enter would leave again."""
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    moves = {
        m: None for s in systems for g in s.groups for slot in g.slots for m in slot.moves if m.when is When.CONTINUOUS
    }
    at_entry = {**policy.values, INSTANT: middles, SPAN_MIDDLE: middles, ENTRY: edges[:-1]}
    fastest = np.zeros(len(widths))
    for force in evaluate([move.rate.value for move in moves], at_entry):
        fastest = np.fmax(fastest, np.where(force < 200, force, 0))
    pieces = np.ceil(np.maximum(widths / WIDEST, widths * fastest / _MOST_EXITS) - MOMENT).clip(1).astype(np.intp)
    _limit(pieces.sum())
    within = np.arange(pieces.sum()) - np.repeat(pieces.cumsum() - pieces, pieces)
    return np.append(np.repeat(edges[:-1], pieces) + within * np.repeat(widths / pieces, pieces), edges[-1])


def _limit(panels: float) -> None:
    if panels > MOST_PANELS:
        raise LifemodelError(
            f"following duration here takes over {MOST_PANELS} panels of time, the limit. Put thresholds on duration "
            "at whole months, or pay less often."
        )
