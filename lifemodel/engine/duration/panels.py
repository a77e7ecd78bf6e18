"""Panels: the stretches of time over which a state's value on entry is smooth.

That value jumps or bends wherever a date of the stay (a threshold on duration, a payment counted from entry) meets
a date of the policy (an anniversary, a birthday, a bound). All such times repeat with the stay's
periods, so each is kept as its *residue*: its place within one period.
"""

import math
from collections.abc import Sequence

import numpy as np
from attrs import Factory, define, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.codegen.python import evaluate
from lifemodel.engine.duration.roughness import (
    WIDEST,
    Shape,
    are_few,
    flips_on_no_fixed_date,
    hidden_switches,
    sampled,
    steep_durations,
    switches_on_entry,
    with_ramps_followed,
)
from lifemodel.engine.plan.formulas import AGE, Refusals
from lifemodel.engine.plan.grid import ENTRY, HORIZON, MOST_DATES_A_YEAR, SAME, SLIVER, Cut, Knots, on
from lifemodel.engine.step.policies import Ints, Policies
from lifemodel.engine.step.system import System
from lifemodel.engine.step.thiele import EXIT_TIME
from lifemodel.errors import LifemodelError

MOST_PANELS = 20_000
_MOST_EXITS, _MOST_EXITS_AT_A_POINT = 1.0, 0.1  # the force out of a state, times the width of a panel
_MOST_PIECES = 16
_MOST_FOR_SLIGHT_BENDS = 5_000
_MORE_FOR_RELAPSES = 3


@frozen
class Panels:
    """A row of rising `edges` for each policy, the last repeated; `dates` points at those where periods end.

    For the `doubtful` policies, a value on entry may still bend or jump inside a panel.
    """

    edges: Floats
    dates: Ints
    doubtful: tuple[int, ...] = ()

    @classmethod
    def of(cls, rows: Sequence[Floats], dates: Floats, doubtful: Sequence[int]) -> "Panels":
        """From each policy's edges up to its horizon."""
        rows = [np.append(edges, edges[-1] + SLIVER) for edges in rows]
        width = max(map(len, rows))
        found = [row.searchsorted(own - SAME) for row, own in zip(rows, dates, strict=True)]
        edges = np.array([np.pad(row, (0, width - len(row)), mode="edge") for row in rows])
        return cls(edges, np.array(found), tuple(doubtful))

    def halved(self) -> "Panels":
        """With twice as many panels for the doubtful policies."""
        rows = [np.unique(row)[:-1] for row in self.edges]
        for policy in self.doubtful:
            rows[policy] = _with(rows[policy], (rows[policy][1:] + rows[policy][:-1]) / 2)
        return Panels.of(rows, np.take_along_axis(self.edges, self.dates, axis=1), self.doubtful)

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
    edges = np.column_stack([dates, policies[HORIZON] + SLIVER])
    return Panels(edges, np.broadcast_to(np.arange(dates.shape[1]), dates.shape))


def smooth(systems: Sequence[System], policies: Policies, dates: Floats, refusals: Refusals) -> Panels:
    """Panels from each policy's first date to its horizon, with an edge on each of its `dates`."""
    shape = systems[0].plan.keep(("shape", *systems), lambda: Shape.of(systems))
    rows, doubtful = [], []
    for i in range(policies.size):
        one = policies.take(np.array([i]))
        try:
            # A rate that is not a number is refused by the step, which can say why.
            with np.errstate(all="ignore"):
                edges, has_odd_breaks = _edges(shape, one, dates[i])
                edges, is_steep = with_ramps_followed(shape, one, _narrowed(edges, shape, one))
            if has_odd_breaks or is_steep:
                doubtful.append(i)
        except LifemodelError as error:
            refusals.setdefault(i, str(error))
            edges = np.unique(np.minimum([*dates[i], np.inf], one[HORIZON]))
        rows.append(edges)
    return Panels.of(rows, dates, doubtful)


@define
class _Breaks:
    """The times at which something jumps or bends for one policy, sorted by what they are counted from."""

    on_policy: list[Floats]  # years from issue
    on_stay: list[Floats]  # durations
    knots: list[Floats]  # a curve's points, in years from issue
    periods: int = 1  # a year holds so many of the shortest period that runs from the entry
    # Thresholds such as `duration > 0.3 * t`, each as its date for an entry at issue and how that moves with the entry.
    moving: list[tuple[float, float]] = Factory(list)

    def add(self, cut: Cut | Knots, policy: Policies, end: float, *, on_own_dates: bool) -> None:
        if isinstance(cut, Knots):
            self.knots.append(cut.times.value[cut.times.value < end] + policy.evaluate(cut.origin)[0])
            return
        if cut == on(HORIZON) or EXIT_TIME in cut.offset.free:
            return
        slope, offset = evaluate([cut.slope, cut.offset], {**policy.values, ENTRY: 0.0})
        _, offset_a_year_later = evaluate([cut.slope, cut.offset], {**policy.values, ENTRY: 1.0})
        # How the cut's formula moves for a life read at its own entry. It holds still if it reads the duration alone.
        slope_on_entry = slope + offset_a_year_later - offset
        if min(abs(slope), abs(slope_on_entry), abs(slope_on_entry - slope)) > SAME:
            self.moving.append((-offset / slope, 1 - slope_on_entry / slope))
        if abs(slope_on_entry) > SAME:
            self.on_policy.append(_crossings(slope_on_entry, offset, end, periodic=cut.periodic))
        elif cut.periodic and abs(offset) < SAME and slope.is_integer() and 0 < abs(slope) <= MOST_DATES_A_YEAR:
            self.periods = math.lcm(self.periods, abs(int(slope)))
        elif abs(slope) > SAME and not on_own_dates:
            # Otherwise it only picks among the stay's own dates, and picks the same ones whenever the stay began.
            self.on_stay.append(_crossings(slope, offset, end, periodic=cut.periodic))

    def met_by_moving_thresholds(self, end: float) -> Floats:
        """The times of entry from which one falls on a date of the policy, or on one of the stay."""
        dates = np.concatenate([*self.on_policy, [end]])
        durations = np.concatenate([*self.on_stay, np.arange(0, end, 1 / self.periods)])
        times = [np.zeros(0)]
        for date, rate in self.moving:
            times += [(dates - date) / rate, (durations - date) / (rate - 1)]
        return np.concatenate(times)


def _edges(shape: Shape, policy: Policies, dates: Floats) -> tuple[Floats, bool]:
    """One policy's edges: its `dates`, and every time at which a value on entry jumps or bends.

    Also whether some of those times follow no period, and so may have been missed.
    """
    start, end = float(dates[0]), float(policy[HORIZON][0])
    exact = np.union1d(dates[dates <= end], end)
    on_policy, on_stay, are_all_followed = hidden_switches(shape, policy, start, end)
    breaks = _Breaks([exact[1:-1], on_policy], [np.zeros(1), on_stay], [np.zeros(0)])
    on_entry_only = switches_on_entry(shape, policy, start, end)
    is_repeated = are_few(on_entry_only, end - start)
    if is_repeated:
        breaks.on_policy.append(on_entry_only)
    # Cover for life that ends before the greatest age ends with nobody in it.
    if shape.max_age is None or policy[AGE][0] + end > shape.max_age - SLIVER:
        breaks.on_policy.append(exact[-1:])
    for cut in shape.cuts:
        breaks.add(cut, policy, end, on_own_dates=cut in shape.on_own_dates)

    residues = _entry_residues(breaks, shape, policy, start, end)
    period_starts = np.arange(math.floor(start * breaks.periods), end * breaks.periods) / breaks.periods
    periodic = np.add.outer(period_starts, residues).ravel()
    times = np.concatenate([periodic, on_entry_only, breaks.met_by_moving_thresholds(end)])
    # What no value on entry feels needs an edge on its own dates alone.
    for cut in shape.other_cuts:
        if isinstance(cut, Cut) and EXIT_TIME not in cut.offset.free:
            slope, offset = evaluate([cut.slope, cut.offset], policy.values)
            own = _crossings(slope, offset, end, periodic=cut.periodic)
            exact = _with(exact, own[own > start])
    has_odd_breaks = bool(breaks.moving) or not (is_repeated and are_all_followed)
    has_odd_breaks = has_odd_breaks or flips_on_no_fixed_date(shape, policy, start, end)
    return _with(exact, times[(times > start) & (times < end)]), has_odd_breaks


def _entry_residues(breaks: _Breaks, shape: Shape, policy: Policies, start: float, end: float) -> Floats:
    """The residues of the times of entry from which a break of the stay falls on a break of the policy."""
    periods, durations = breaks.periods, np.concatenate(breaks.on_stay)
    repeats = periods * (end - start)  # the edges that each residue makes
    _limit(repeats)

    def shifted(places: Floats, by: Floats) -> Floats:
        _limit(len(places) * max(repeats, 1))
        return _residues(np.subtract.outer(places, _residues(by, periods)).ravel(), periods)

    residues = _residues(np.concatenate(breaks.on_policy), periods)
    # Each continuous move smooths a bend, but moves on the entry's clock hand it on as it is, round and round.
    relapses = _MORE_FOR_RELAPSES if shape.relapses else 0
    most_moves = MOST_PANELS if shape.circles else shape.timed + 1 + relapses
    for moves in range(most_moves):
        more = shifted(residues, durations)
        are_slight = moves > shape.timed and not shape.circles
        if len(more) == len(residues) or (are_slight and len(more) * repeats > _MOST_FOR_SLIGHT_BENDS):
            break
        residues = more
    residues = shifted(residues, steep_durations(shape, policy, start, end, durations, periods))
    # A curve's bends are slight, and are followed unless that would take very many panels.
    bends = _residues(np.concatenate(breaks.knots), periods)
    if len(bends) * len(_residues(durations, periods)) * repeats < _MOST_FOR_SLIGHT_BENDS:
        residues = _residues(np.append(residues, shifted(bends, durations)), periods)
    _limit(len(residues) * repeats)
    return residues


def _with(edges: Floats, more: Floats) -> Floats:
    """`edges` are kept exactly; another within a sliver of one adds nothing."""
    nearest = edges[np.clip(edges.searchsorted(more - 2 * SLIVER), 0, len(edges) - 1)]
    found = np.union1d(edges, more[np.abs(more - nearest) > 2 * SLIVER])
    return np.compress(np.diff(found, append=np.inf) > SAME, found)


def _crossings(slope: float, offset: float, end: float, *, periodic: bool) -> Floats:
    """The dates of a cut, from 0 to `end`."""
    low, high = sorted((offset, offset + slope * end))
    if not slope or (periodic and abs(slope) > MOST_DATES_A_YEAR):
        return np.zeros(0)
    times = ((np.arange(math.floor(low), high + 1) if periodic else np.zeros(1)) - offset) / slope
    return np.asarray(times[(times >= 0) & (times <= end + SAME)])


def _residues(times: Floats, periods: int) -> Floats:
    """The distinct places of `times` in a period. Of two a sliver apart, the later is the real date."""
    places = np.sort(times - np.floor(times * periods + 2 * SLIVER * periods) / periods)
    return np.asarray(places[np.diff(places, append=np.inf) > 2 * SLIVER])


def _narrowed(edges: Floats, shape: Shape, policy: Policies) -> Floats:
    """Split panels that are wide, or in which many of those who enter would leave again."""
    widths, middles = np.diff(edges), (edges[1:] + edges[:-1]) / 2
    needed = widths / WIDEST
    for state, force in shape.forces.items():
        # A move on the entry's clock reads the parabola at one point, with no integral to even its error out.
        most = _MOST_EXITS_AT_A_POINT if state in shape.entered_at_a_point else _MOST_EXITS
        exits = widths * sampled(force, policy, middles, edges[:-1])
        needed = np.fmax(needed, np.minimum(exits / most, _MOST_PIECES))
    pieces = np.ceil(needed - SLIVER).clip(1).astype(np.intp)
    _limit(pieces.sum())
    within = np.arange(pieces.sum()) - np.repeat(pieces.cumsum() - pieces, pieces)
    return np.append(np.repeat(edges[:-1], pieces) + within * np.repeat(widths / pieces, pieces), edges[-1])


def _limit(panels: float) -> None:
    if panels > MOST_PANELS:
        raise LifemodelError(
            f"following duration here takes over {MOST_PANELS} panels of time, the limit. Put thresholds on duration "
            "at whole months, or pay less often."
        )
