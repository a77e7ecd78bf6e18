"""Internal rates of return: all of them, or the only one."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError
from lifemodel.interest import checks
from lifemodel.interest.checks import Floats

# Outside these forces of interest, a float cannot tell the yearly rate from -100 % or from infinity.
LOWEST_FORCE, HIGHEST_FORCE = -36.0, 709.0
EPSILON = float(np.finfo(np.float64).eps)


def irr(times: ArrayLike, cash_flows: ArrayLike) -> float:
    """The yearly effective rate at which the flows are worth nothing; refuses if there is not exactly one."""
    roots = irr_roots(times, cash_flows)
    if len(roots) == 1:
        return roots[0]
    if roots:
        listed = ", ".join(f"{100 * root:.6g} %" for root in roots)
        raise LifemodelError(
            f"these cash flows have {len(roots)} internal rates of return: {listed}. "
            "irr_roots gives them all; a present value at a chosen rate is the safer measure"
        )
    _, amounts = _net_flows(times, cash_flows)
    if not len(amounts):
        cause = "they are all nil, so every rate fits"
    elif len(set(np.sign(amounts))) == 1:
        cause = "they all have the same sign. Write what is paid out as negative"
    else:
        cause = "their present value is zero at no rate above -100 %"
    raise LifemodelError(f"these cash flows have no internal rate of return: {cause}")


def irr_roots(times: ArrayLike, cash_flows: ArrayLike) -> tuple[float, ...]:
    """Every yearly effective rate above -100 % at which the flows are worth nothing, in increasing order.

    A multiple root appears once. Flows that are all nil have none.
    """
    t, amounts = _net_flows(times, cash_flows)
    signs = np.sign(amounts)
    changes = np.flatnonzero(signs[1:] != signs[:-1])
    if not len(changes):
        return ()
    # The present value is a sum of exponentials in the force. Multiplying each flow by (pivot - t) is
    # differentiating it, up to a positive factor, and removes the change of sign at the pivot. By Rolle the roots
    # of each such sum separate those of the one before, so none can be missed, as it could be on a grid.
    t = t - t[0]
    sums = [(signs, np.log(np.abs(amounts) / np.abs(amounts).max()))]
    for change in changes[:-1]:
        factors = (t[change] + t[change + 1]) / 2 - t
        logs = sums[-1][1] + np.log(np.abs(factors))
        sums.append((sums[-1][0] * np.sign(factors), logs - logs.max()))
    low, high = _bounds(t, sums[0][1])
    forces: list[float] = []
    for signs, logs in reversed(sums):
        forces = _roots_between(sorted({low, 0.0, high, *forces}), t, signs, logs)
    return tuple(sorted(set(np.expm1(forces).tolist())))


def _net_flows(times: object, cash_flows: object) -> tuple[Floats, Floats]:
    """One flow per date, in order, without the nil ones."""
    t, amounts = checks.series(times, "times"), checks.series(cash_flows, "cash_flows")
    checks.same_length(times=t, cash_flows=amounts)
    order = np.argsort(t)
    t, amounts = t[order], amounts[order]
    firsts = np.flatnonzero(np.diff(t, prepend=-np.inf) > checks.SAME_TIME)
    net = np.add.reduceat(amounts, firsts)
    # What rounding leaves of flows that cancel would bring a root of its own.
    kept = np.abs(net) > 4 * EPSILON * np.add.reduceat(np.abs(amounts), firsts)
    return t[firsts][kept], net[kept]


def _bounds(t: Floats, logs: Floats) -> tuple[float, float]:
    """Forces beyond which the last flow, or the first, outweighs all the others together."""
    margin = np.log(2 * len(t))
    low = -np.max((logs[:-1] - logs[-1] + margin) / (t[-1] - t[:-1]))
    high = np.max((logs[1:] - logs[0] + margin) / t[1:])
    return float(np.clip(low, LOWEST_FORCE, 0)), float(np.clip(high, 0, HIGHEST_FORCE))


def _roots_between(fences: list[float], t: Floats, signs: Floats, logs: Floats) -> list[float]:
    """The roots of sum(signs * exp(logs - force * t)), given at most one between neighbouring fences."""
    from scipy.optimize import brentq

    def terms(force: float) -> Floats:
        exponents = logs - force * t
        # Terms below exp(-100) of the largest change nothing, and underflow is slow.
        return np.asarray(np.exp(np.maximum(exponents - exponents.max(), -100)))

    def value(force: float) -> float:
        sizes = terms(force)
        return float(signs @ sizes / sizes.sum())

    def side(force: float) -> float:
        sizes = terms(force)
        total = signs @ sizes
        noise = 2 * EPSILON * (sizes @ (1 + np.abs(logs) + abs(force) * t))
        return 0.0 if abs(total) <= noise else float(np.sign(total))

    roots = []
    sides = [side(fence) for fence in fences]
    for k, (left, right) in enumerate(pairwise(fences)):
        if sides[k] * sides[k + 1] < 0:
            roots.append(brentq(value, left, right, xtol=1e-16, maxiter=500))
    # A sum that touches zero without crossing does so on a fence. Neighbours that both touch are one root.
    touching = [k for k, found in enumerate(sides) if found == 0]
    return roots + [fences[k] for k in touching if k - 1 not in touching]
