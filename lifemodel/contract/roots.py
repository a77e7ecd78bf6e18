"""Roots of many equations at once: secants while they lead somewhere, a scan when they do not, then a bracket."""

from collections.abc import Callable

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.codegen.python import FEW_LANES
from lifemodel.engine import Ints

# For some lanes at some points: the residuals (NaN where there is none), and the size below which each is nil.
Residual = Callable[[Ints, Floats], tuple[Floats, Floats]]
Trial = tuple[Ints, Floats, Floats, Floats]  # the lanes, the points, their residuals and their nils

_SECANTS = 8
_MOST_MISSES = 10
_ROUNDS = 200
_CALLS_OF_A_SCAN = 5
_NOISE = 5_000  # a bracket that has closed on a residual under this many nils has met noise, not a jump


class Search:
    """Where `found` is false, either `a` and `b` enclose a jump, or `lowest` and `highest` bound all residuals seen.

    `x` is NaN where the residual itself failed. `at_once` lists the lanes whose first point was a root.
    """

    def __init__(self, size: int) -> None:
        self.x, self.fx, self.nil, self.a, self.fa, self.b, self.fb, self.lowest, self.highest = np.full(
            (9, size), np.nan
        )
        self.found, self.at_once = np.zeros(size, bool), np.zeros(0, np.intp)

    def note(self, lanes: Ints, x: Floats, f: Floats, nil: Floats) -> None:
        """Keep the latest points on each side of nil."""
        valid = ~np.isnan(f)
        lanes, x, f = lanes[valid], x[valid], f[valid]
        self.x[lanes], self.fx[lanes], self.nil[lanes] = x, f, nil[valid]
        self.found[lanes] = np.abs(f) <= nil[valid]
        self.lowest[lanes], self.highest[lanes] = np.fmin(self.lowest[lanes], f), np.fmax(self.highest[lanes], f)
        below = f < 0
        self.a[lanes[below]], self.fa[lanes[below]] = x[below], f[below]
        self.b[lanes[~below]], self.fb[lanes[~below]] = x[~below], f[~below]

    @property
    def bracketed(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.fa + self.fb))


def find_roots(
    residual: Residual, first: Floats, second: Callable[[Floats], Floats], low: Floats, high: Floats
) -> Search:
    """Start at `first`, then at `second` of its residual, and stay between `low` and `high`."""
    search = Search(len(first))
    with np.errstate(all="ignore"):
        trials = _secants(search, residual, first, second, low, high)
        if len(search.at_once) or not search.found.all():
            for trial in trials:
                search.note(*trial)
            _scan(search, residual, first, low, high)
            _close_in(search, residual)
    return search


def _secants(
    search: Search, residual: Residual, x: Floats, second: Callable[[Floats], Floats], low: Floats, high: Floats
) -> list[Trial]:
    lanes, trials, before, f_before = np.arange(len(x)), list[Trial](), x, x
    for round_ in range(_SECANTS):
        f, nil = residual(lanes, x)
        trials.append((lanes, x, f, nil))
        done, failed = np.abs(f) <= nil, np.isnan(f)
        search.x[lanes], search.found[lanes] = np.where(done, x, np.nan), done
        if not round_:
            search.at_once = lanes[done]
        if done.all():
            break
        trial = np.minimum(np.maximum(x - f * (x - before) / (f - f_before) if round_ else second(f), low), high)
        if round_ and failed.any():
            # From a point with no residual, go halfway back.
            trial, x, f = np.where(failed, ((x + before) / 2, before, f_before), (trial, x, f))
        before, f_before, x = x, f, trial
        if not (going := ~done & np.isfinite(x) & (x != before)).all():
            lanes, x, before, f_before, low, high = lanes[going], *(v[going] for v in (x, before, f_before, low, high))
            if not len(lanes):
                break
    return trials


def _scan(search: Search, residual: Residual, first: Floats, low: Floats, high: Floats) -> None:
    """Where there is no bracket yet, try points across the whole range, nearest to `first` first."""
    lanes = np.flatnonzero(~(search.found | search.bracketed))
    reach = np.where(np.isfinite(high - low), high - low, 1e12)[lanes]
    shares = np.concatenate([np.linspace(0, 1, 25), 10.0 ** np.arange(-16, -1.5, 0.5)])[:, None]
    points = low[lanes] + shares * reach
    points = np.take_along_axis(points, np.argsort(np.abs(points - first[lanes]), axis=0), axis=0)
    # A book runs on arrays, where a call for a few lanes costs as much as one for many.
    for rows in np.array_split(points, len(points) if len(first) <= FEW_LANES else _CALLS_OF_A_SCAN):
        if len(own := lanes[lost := ~(search.found | search.bracketed)[lanes]]):
            found = np.reshape(residual(np.tile(own, len(rows)), rows[:, lost].ravel()), (2, len(rows), -1))
            for x, f, nil in zip(rows[:, lost], *found, strict=True):
                still = ~(search.found | search.bracketed)[own]
                search.note(own[still], x[still], f[still], nil[still])


def _close_in(search: Search, residual: Residual) -> None:
    """Shrink each bracket, by its chord and by halves in turn, until it holds a root or nothing but a jump."""
    misses = np.zeros(len(search.x))
    for round_ in range(_ROUNDS):
        wide = np.abs(search.b - search.a) > 1e-12 * np.maximum(np.abs(search.x), 1e-3)
        if not len(lanes := np.flatnonzero(wide & ~search.found & (misses <= _MOST_MISSES))):
            break
        share = 0.5 if round_ % 2 else search.fa / (search.fa - search.fb)
        x = (search.a + share * (search.b - search.a))[lanes]
        f, nil = residual(lanes, x)
        search.note(lanes, x, f, nil)
        misses[lanes] += np.isnan(f)
    # A bracket with holes in it shows no jump: the residual's own fault is the reason.
    holed = ~search.found & (misses > _MOST_MISSES)
    search.x[holed] = np.nan
    search.found |= search.bracketed & ~holed & (np.abs(search.fx) <= _NOISE * search.nil)
