"""Roots of many equations at once: secants while they lead somewhere, a scan when they do not, then a bracket."""

from collections.abc import Callable

import numpy as np
from attrs import define

from lifemodel.engine.code.expr import Floats
from lifemodel.engine.policies import Ints

# For some lanes at some points: the residuals (NaN where there is none), and the size below which each is nil.
Residual = Callable[[Ints, Floats], tuple[Floats, Floats]]

_SECANTS = 10
_ROUNDS = 200
_NOISE = 5_000  # a bracket that has closed on a residual under this many nils has met noise, not a jump


@define
class Search:
    """Where `found` is false, either `a` and `b` enclose a jump, or `lowest` and `highest` bound all residuals seen."""

    x: Floats
    fx: Floats
    nil: Floats
    a: Floats
    fa: Floats
    b: Floats
    fb: Floats
    lowest: Floats
    highest: Floats
    found: np.ndarray

    def note(self, lanes: Ints, x: Floats, residual: Residual) -> None:
        """Try `x`, keeping the nearest points on each side of nil."""
        f, nil = residual(lanes, x)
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
        return ~np.isnan(self.fa + self.fb)


def find_roots(
    residual: Residual, first: Floats, second: Callable[[Floats], Floats], low: Floats, high: Floats
) -> Search:
    """Start at `first`, then at `second` of its residual, and stay between `low` and `high`."""
    size = len(first)
    search = Search(*np.full((9, size), np.nan), np.zeros(size, bool))  # type: ignore[call-arg]
    with np.errstate(all="ignore"):
        search.note(np.arange(size), first, residual)
        before, f_before, trial = first.copy(), search.fx.copy(), np.clip(second(search.fx), low, high)
        going, misses = ~search.found, np.zeros(size)
        for round_ in range(_ROUNDS):
            bracketed = search.bracketed
            width = np.abs(search.b - search.a)
            going &= np.where(bracketed, width > 1e-12 * np.maximum(np.abs(search.x), 1e-3), round_ < _SECANTS)
            # A secant that leaves its bracket, or has had its chance, gives way to halving.
            strays = ~((trial - search.a) * (trial - search.b) < 0) | (round_ > _SECANTS and round_ % 3 > 0)
            trial = np.where(bracketed & strays, (search.a + search.b) / 2, trial)
            going &= np.isfinite(trial) & (trial != search.x)
            if not going.any():
                lost = np.flatnonzero(~search.found & ~bracketed)
                if not len(lost) or not _scan(search, residual, lost, first, low, high):
                    break
                going[lost] = search.bracketed[lost] & ~search.found[lost]
                trial[lost] = np.nan
                continue
            lanes = np.flatnonzero(going)
            before[lanes], f_before[lanes] = search.x[lanes], search.fx[lanes]
            search.note(lanes, trial[lanes], residual)
            misses[lanes] += search.x[lanes] != trial[lanes]
            going &= ~search.found & (misses <= _SECANTS)
            secant = search.x - search.fx * (search.x - before) / (search.fx - f_before)
            trial = np.where(search.x == trial, np.clip(secant, low, high), (trial + search.x) / 2)
        # A bracket with holes in it shows no jump: the residual's own fault is the reason.
        search.x[search.bracketed & ~search.found & (misses > _SECANTS)] = np.nan
        search.found |= search.bracketed & ~np.isnan(search.x) & (np.abs(search.fx) <= _NOISE * search.nil)
    return search


def _scan(search: Search, residual: Residual, lanes: Ints, first: Floats, low: Floats, high: Floats) -> bool:
    """Try points across the whole range, nearest to `first` first; tell whether any lane is the better for it."""
    reach = np.where(np.isfinite(high - low), high - low, 1e12)[lanes]
    shares = np.concatenate([np.linspace(0, 1, 25), 10.0 ** np.arange(-16, -1.5, 0.5)])[:, None]
    points = low[lanes] + shares * reach
    points = np.take_along_axis(points, np.argsort(np.abs(points - first[lanes]), axis=0), axis=0)
    for row in points:
        lost = ~(search.found | search.bracketed)[lanes]
        if lost.any():
            search.note(lanes[lost], row[lost], residual)
    return bool((search.found | search.bracketed)[lanes].any())
