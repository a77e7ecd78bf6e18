"""Direct integration: the value of one stay, weighted by the density of entering it."""

from itertools import pairwise

import numpy as np
from scipy.linalg import expm

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def integral(f, start, end, breaks=()):
    """Of a function of one number, smooth between `breaks`."""
    edges = sorted({start, end, *(b for b in breaks if start < b < end)}) if end > start else []
    return sum(
        (b - a) / 2 * w * f((a + b + (b - a) * x) / 2)
        for a, b in pairwise(edges)
        for x, w in zip(_NODES, _WEIGHTS, strict=True)
    )


def near(point, sign=1):
    """Breaks that close in on a point where the integrand is steep."""
    return [point + sign * 0.5**k for k in range(14)]


def decay(force, start, end):
    """The integral of exp(-force u) from `start` to `end`, or nil."""
    return (np.exp(-force * start) - np.exp(-force * end)) / force if end > start else 0.0


def staying(generator, t):
    """The chances of each state of a Markov chain, from its first."""
    return expm(np.asarray(generator, float) * t)[0]
