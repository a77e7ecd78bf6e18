"""Where rates and amounts change abruptly with duration though no date says so, found by sampling them."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import ZERO, Expr, Floats, ordered, substitute, total
from lifemodel.codegen.peaks import turning_points
from lifemodel.codegen.python import evaluate
from lifemodel.codegen.shape import is_affine, shift, with_known_values
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.grid import ENTRY, INSTANT, LEFT, MOVING, RIGHT, SAME, SPAN_MIDDLE, Cut, Knots, Pace
from lifemodel.engine.plan.operations import at_whole_numbers
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.policies import Policies
from lifemodel.engine.step.system import System, Unknown

WIDEST = 1 / 12
_YEARS_SAMPLED = 5  # of a stay: rates that change fast do so early
_NARROWEST = 1e-4
_JUMPS_ALWAYS_FOLLOWED, _PANELS_FOR_JUMPS = 6, 1_500
_MOST_FOR_RAMPS = 2_000  # panels
_THIRD_DIFFERENCE = np.array([-1, 3, -3, 1])
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1])


@frozen
class Shape:
    """What some systems' panels depend on."""

    cuts: list[Cut | Knots]  # those that a value on entry can feel
    other_cuts: list[Cut | Knots]
    on_own_dates: set[Cut | Knots]  # those of formulas that are read only on dates counted from the entry
    switches: list[tuple[Expr, Expr]]  # each with the time after which it no longer matters
    curved_in_entry: list[Expr]  # the amounts and rates that follow a curve in the time of entry
    forces: dict[int, Expr]  # out of each state
    timed: int  # how many states read `duration`
    entered_at_a_point: set[int]  # the states that a move on the entry's clock leads to
    relapses: bool  # whether a life can come back to a group that it has left
    circles: bool  # whether moves on the entry's clock can follow each other for ever
    max_age: float | None  # where cover is for life

    @classmethod
    def of(cls, systems: Sequence[System]) -> "Shape":
        every = {group: step_of(system, group, for_entrants=True) for system in systems for group in system.groups}
        read = {other for group in every for other in group.reads}
        steps = [step for group, step in every.items() if group.timed or group in read]
        unknowns = [unknown for system in systems for group in system.groups for unknown in group.unknowns]
        moves = list(dict.fromkeys(move for unknown in unknowns for move in unknown.moves))
        moves = [move for move in moves if move.target != move.source]  # the others lead nowhere
        flowing, pointed = [m for m in moves if m.when is When.CONTINUOUS], [m for m in moves if m.from_entry]
        reach = entered = {move.target for move in pointed}
        for _ in pointed:
            reach = {move.target for move in pointed if move.source in reach}
        not_felt = [step for step in every.values() if step not in steps]
        sources = sorted({move.source for move in flowing})
        switches = dict.fromkeys((switch, step.last_time) for step in steps for switch in step.switches)
        payments = [payment for unknown in unknowns for payment in unknown.payments]
        formulas = [amount.value for payment in payments for amount in payment.amounts.values()]
        formulas += [move.rate.value for move in moves]
        plan = systems[0].plan
        return cls(
            cuts=list(dict.fromkeys(cut for step in steps for cut in step.cuts)),
            other_cuts=list(dict.fromkeys(cut for step in not_felt for cut in step.cuts)),
            on_own_dates=_cuts_read_on_own_dates(unknowns),
            switches=[(switch, last_time) for switch, last_time in switches if not _moves_by_jumps(switch)],
            curved_in_entry=[_unguarded(x) for x in dict.fromkeys(formulas) if _is_curved_in_entry(x)],
            forces={state: total(move.rate.value for move in flowing if move.source == state) for state in sources},
            timed=len(systems[0].timed),
            entered_at_a_point=entered,
            relapses=any(len(component) > 1 for system in systems for component in system.components),
            circles=bool(reach),
            max_age=None if "term" in plan.variables else plan.product.basis.max_age,
        )

    @cached_property
    def switches_on_entry(self) -> list[Expr]:
        """As a life that has just entered reads them."""
        switches = [switch for switch, _ in self.switches if ENTRY in switch.free]
        for cut in self.cuts:
            if isinstance(cut, Cut) and not is_affine(x := cut.slope * ENTRY + cut.offset, {ENTRY}):
                switches.append(at_whole_numbers(x, ENTRY) if cut.periodic else x)
        return [substitute(x, {ENTRY: INSTANT}) for x in switches]


def _cuts_read_on_own_dates(unknowns: Sequence[Unknown]) -> set[Cut | Knots]:
    own: set[Cut | Knots] = set()
    others: set[Cut | Knots] = set()
    for unknown in unknowns:
        for payment in unknown.payments:
            for amount in payment.amounts.values():
                (own if payment.from_entry else others).update(amount.cuts)
        for move in unknown.moves:
            (own if move.from_entry else others).update(move.rate.cuts)
    return {cut for cut in own - others if cut.pace is Pace.UNSEEN}


def _moves_by_jumps(x: Expr) -> bool:
    """Whether it reads time only through tables, roundings and conditions, whose jumps are known already."""
    smooth_parts = ordered([with_known_values(x)], lambda node: node.op not in ("floor", "gather") and not node.logical)
    return {INSTANT, LEFT, RIGHT, ENTRY}.isdisjoint(smooth_parts)


@lru_cache(maxsize=256)
def _is_settled_on_entry(x: Expr) -> bool:
    return shift(with_known_values(x), dict.fromkeys(MOVING, 0.5**0.5)) == 0


@lru_cache(maxsize=256)
def _reads_duration_alone(x: Expr) -> bool:
    return shift(with_known_values(x), dict.fromkeys([*MOVING, ENTRY], 0.5**0.5)) == 0


def _is_curved_in_entry(x: Expr) -> bool:
    for node in ordered(
        [x], lambda node: ENTRY in node.free and node.op not in ("floor", "gather") and not node.logical
    ):
        is_curve = node.op in ("exp", "log", "sqrt", "pow") or (node.op == "div" and ENTRY in node.args[1].free)
        if is_curve and _is_settled_on_entry(node) and not _moves_by_jumps(node):
            return True
    return False


def _unguarded(x: Expr) -> Expr:
    """An amount or a rate, whether or not it is due."""
    while x.op == "where" and x.args[2] is ZERO:
        x = x.args[1]
    return x


def sampled(x: Expr, policy: Policies, t: Floats, entry: Floats | float) -> Floats:
    return np.broadcast_to(evaluate([x], {**policy.values, **dict.fromkeys(MOVING, t), ENTRY: entry})[0], t.shape)


def hidden_switches(shape: Shape, policy: Policies, start: float, end: float) -> tuple[Floats, Floats, bool]:
    """The times, and the durations, at which a condition that is not linear flips; and whether those are all."""
    times, durations, are_all_followed = [np.zeros(0)], [np.zeros(0)], True
    for switch, last_time in shape.switches:
        if not _can_be_sampled(switch, policy):
            continue
        reads_duration = ENTRY in switch.free
        last = min(end, policy.having({ENTRY: start}).evaluate(last_time)[0]) if reads_duration else end
        roots = _flips(switch, policy, start, start, last)
        if not are_few(roots, end - start):
            are_all_followed = False
            continue
        if reads_duration:
            durations.append(roots - start)
        else:
            times.append(roots)
    return np.concatenate(times), np.concatenate(durations), are_all_followed


def switches_on_entry(shape: Shape, policy: Policies, start: float, end: float) -> Floats:
    """The times of entry at which such a condition flips, as `1.03 ** entry_age > 3.6` does."""
    on_entry = (x for x in shape.switches_on_entry if _can_be_sampled(x, policy))
    return np.concatenate([[], *(_flips(x, policy, 0.0, start, end) for x in on_entry)])


def are_few(jumps: Floats, years: float) -> bool:
    """Whether each can have an edge in every month. What jumps more often does so by little, as rounding does."""
    return len(np.unique(jumps.round(7))) <= max(_JUMPS_ALWAYS_FOLLOWED, _PANELS_FOR_JUMPS * WIDEST / max(years, 1))


def _can_be_sampled(x: Expr, policy: Policies) -> bool:
    return x.free <= {*policy.values, *MOVING, ENTRY}


def flips_on_no_fixed_date(shape: Shape, policy: Policies, start: float, end: float) -> bool:
    """Whether a condition that is not linear, and reads both the date and the duration, flips for some entrant."""
    for switch, last_time in shape.switches:
        is_simple = ENTRY not in switch.free or _reads_duration_alone(switch) or _is_settled_on_entry(switch)
        if is_simple or not _can_be_sampled(switch, policy):
            continue
        entry = np.linspace(start, end, 25)[:, None]
        last = np.minimum(evaluate([last_time], {**policy.values, ENTRY: entry})[0], end)
        samples = sampled(switch, policy, entry + (last - entry) * np.linspace(0, 1, 100), entry)
        if (samples < 0).any() and (samples > 0).any():
            return True
    return False


def with_ramps_followed(shape: Shape, policy: Policies, edges: Floats) -> tuple[Floats, bool]:
    """More edges, until a parabola follows what curves with the time of entry; and whether any was called for."""
    found, is_steep = edges, False
    for x in shape.curved_in_entry:
        if not _can_be_sampled(x, policy):
            continue
        peaks = _turning_times(substitute(x, {ENTRY: INSTANT}), policy, 0.0, edges)
        size = np.fmax.reduce(np.abs(_by_entry(x, policy, np.append(edges, peaks)[:, None])), axis=None)
        own = found
        while len(own) < len(edges) + _MOST_FOR_RAMPS:
            widths = np.diff(own)
            samples = _by_entry(x, policy, own[:-1, None] + widths[:, None] * np.linspace(0.01, 0.99, 4))
            is_rough = (np.abs(samples @ _THIRD_DIFFERENCE) > 1e-5 * size).any(axis=0)
            # A peak may stand far above all four samples.
            holding = np.minimum(own.searchsorted(peaks, side="right"), len(widths)) - 1
            above = _by_entry(x, policy, peaks[:, None]) - samples[:, holding]
            is_rough[holding[(np.abs(above).min(axis=2) > 1e-3 * size).any(axis=0)]] = True
            if not (is_rough := is_rough & (widths > _NARROWEST)).any():
                found = own
                break
            own, is_steep = np.union1d(own, (own[:-1] + widths / 2)[is_rough]), True
    return found, is_steep


def _by_entry(x: Expr, policy: Policies, entry: Floats) -> Floats:
    """At a few durations, then like `entry`: a row for each panel. Whole years keep the policy's dates on edges."""
    t = entry + np.array([0, 1, 3])[:, None, None]
    held = {**dict.fromkeys(MOVING, t), SPAN_MIDDLE: t.mean(axis=2, keepdims=True), ENTRY: entry}
    return np.broadcast_to(evaluate([x], {**policy.values, **held})[0], t.shape)


@lru_cache(maxsize=256)
def _turning_points(x: Expr) -> list[Expr]:
    """Between LEFT and RIGHT. They are the same expressions for every policy."""
    return turning_points(substitute(x, dict.fromkeys(MOVING, INSTANT)), INSTANT, LEFT, RIGHT)


def _turning_times(x: Expr, policy: Policies, entry: float, t: Floats) -> Floats:
    """Those between two times of `t`."""
    points = _turning_points(x)
    if not points or len(t) < 2:
        return np.zeros(0)
    found = np.array(evaluate(points, {**policy.values, ENTRY: entry, LEFT: t[:-1], RIGHT: t[1:]}))
    return np.asarray(found[(found > t[:-1]) & (found < t[1:])])


def _flips(x: Expr, policy: Policies, entry: float, start: float, end: float) -> Floats:
    """The times at which `x` passes through nil, by sampling and then bisection."""

    def switch(t: Floats) -> Floats:
        return sampled(x, policy, t, entry)

    t = np.append(np.arange(start, end, WIDEST / 4), end)
    t = np.union1d(t, _turning_times(x, policy, entry, t))
    samples = switch(t)
    below = samples < 0
    flips = np.flatnonzero(below[1:] != below[:-1])
    low, high = t[flips], t[flips + 1]
    for _ in range(40 if len(flips) else 0):
        middle = (low + high) / 2
        before = (switch(middle) < 0) == below[flips]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    # A switch that jumps over nil does so on a date that is known already.
    leap = np.abs(switch(high + 1e-7) - switch(low - 1e-7))
    return np.asarray(high[leap < 1e-3 * np.abs(samples[flips + 1] - samples[flips])])


def steep_durations(
    shape: Shape, policy: Policies, start: float, end: float, thresholds: Floats, periods: int
) -> Floats:
    """More durations to treat as thresholds, so that three points follow the survivors between any two."""
    if not shape.forces:
        return np.zeros(1)
    longest, added = min(end - start, max(_YEARS_SAMPLED, thresholds.max() + 1)), [np.zeros(1)]
    cuts = np.concatenate([np.arange(0, longest, WIDEST), np.arange(0, longest, 1 / periods), thresholds, [longest]])
    cuts = np.unique(cuts[cuts <= longest])
    for force in shape.forces.values():
        own = cuts[np.append(True, np.diff(cuts) > SAME)]
        while len(own) > 1:
            widths = np.diff(own)
            inside = own[:-1, None] + widths[:, None] * np.linspace(0.01, 0.99, 5)
            # Whatever holds still between dates is read once for each interval: its jumps have edges already.
            held = dict.fromkeys(MOVING, start + inside[:, 2:3]) | {INSTANT: start + inside, ENTRY: start}
            forces = np.broadcast_to(evaluate([force], {**policy.values, **held})[0], inside.shape)
            exits = widths * forces.mean(axis=1)
            left = np.exp(exits - exits.cumsum())
            error = np.maximum(
                (widths * forces.max(axis=1)) ** 6 / 2e6, 1e-3 * widths * np.abs(forces @ _FOURTH_DIFFERENCE)
            )
            if not (split := (left * error > 2e-7) & (widths > _NARROWEST)).any():
                break
            added.append((own[:-1] + widths / 2)[split])
            own = np.union1d(own, added[-1])
    return np.concatenate(added)
