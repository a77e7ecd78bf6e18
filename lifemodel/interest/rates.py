"""The ways to quote one rate, and what money is worth at another date."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose
from lifemodel.interest import checks
from lifemodel.interest.checks import Floats, Numbers, require
from lifemodel.interest.curve import Curve

KINDS = ("effective", "nominal", "discount", "nominal_discount", "force")
NOMINAL_KINDS = ("nominal", "nominal_discount")


def convert_rate(
    rate: ArrayLike, *, given: str = "effective", to: str = "effective", frequency: int | None = None
) -> Numbers:
    """The equivalent yearly rate of another kind.

    The kinds are `effective` (i), `discount` (d), `force` (delta), and with a `frequency` m, `nominal` (i(m))
    and `nominal_discount` (d(m)).
    """
    given, to = choose(given, KINDS, "kind of rate"), choose(to, KINDS, "kind of rate")
    nominal = given in NOMINAL_KINDS or to in NOMINAL_KINDS
    if nominal and frequency is None:
        raise LifemodelError("a nominal rate needs its frequency: add frequency=12 for monthly interest")
    if frequency is not None and not nominal:
        raise LifemodelError(f"frequency applies to 'nominal' and 'nominal_discount', not to '{given}' or '{to}'")
    m = 1 if frequency is None else checks.per_year(frequency)
    # Each kind but the force is k (exp(force / k) - 1): discounting is compounding backwards.
    periods = {"effective": 1, "nominal": m, "discount": -1, "nominal_discount": -m}
    force = checks.numbers(rate, "rate")
    if given != "force":
        k = periods[given]
        limit = "-100 % or less" if k > 0 else "a discount of 100 % or more"
        require(force / k > -1, f"rate = {{}} is {limit} a period. Rates are decimals: write 0.03 for 3 %", force)
        force = k * np.log1p(force / k)
    with np.errstate(over="ignore"):
        return checks.result(force if to == "force" else periods[to] * np.expm1(force / periods[to]), "the rate")


def accumulation(
    t: ArrayLike,
    interest: ArrayLike | Curve | None = None,
    *,
    start: ArrayLike = 0,
    force: Callable[[float], float] | None = None,
) -> Numbers:
    """What 1 placed at `start` is worth at `t`: a discount factor when `t` comes first.

    Give either `interest`, a yearly effective rate or a curve, or `force`, a function of time that is smooth
    within each year.
    """
    if (interest is None) == (force is None):
        raise LifemodelError("give either interest (a rate or a curve) or force (a function of time), and not both")
    first, last = checks.together(start=checks.numbers(start, "start"), t=checks.numbers(t, "t"))
    if force is not None:
        if not callable(force):
            raise LifemodelError("force must be a function of time; for a constant, write force=lambda t: 0.03")
        pairs = zip(first.flat, last.flat, strict=True)
        log = np.reshape([_integral(force, float(a), float(b)) for a, b in pairs], last.shape)
    elif isinstance(interest, Curve):
        log = interest._log_discount(interest._times(first, "start")) - interest._log_discount(interest._times(last))
    else:
        rate, years = checks.together(interest=checks.rates(interest, "interest"), t=last - first)
        log = years * np.log1p(rate)
    with np.errstate(over="ignore"):
        return checks.result(np.exp(log), "the accumulated value")


def _integral(force: Callable[[float], float], start: float, end: float) -> float:
    from scipy.integrate import quad

    def checked(t: float) -> float:
        return checks.number(force(t), f"the force at t = {t:g}")

    low, high = sorted((start, end))
    require(high - low <= 10_000, "a force cannot be followed for {} years: times are in years", high - low)
    # Rates mostly change on anniversaries, and quadrature can step over a jump that it is not told of.
    years = list(range(math.floor(low) + 1, math.ceil(high)))
    value, error, *_ = quad(
        checked, low, high, points=years or None, limit=len(years) + 500, epsabs=1e-13, epsrel=1e-13, full_output=1
    )
    if not error < 1e-10 * max(1, abs(value)):
        raise LifemodelError(
            f"the force is too irregular to integrate from {low:g} to {high:g}. "
            "For rates that change by steps, use PointCurve.from_forwards"
        )
    return float(value if end >= start else -value)


def present_value(times: ArrayLike, cash_flows: ArrayLike, interest: ArrayLike | Curve, *, at: float = 0) -> Numbers:
    """The value at time `at` of all the flows, earlier or later. An array of rates gives an array of values."""
    t, amounts = checks.series(times, "times"), checks.series(cash_flows, "cash_flows")
    checks.same_length(times=t, cash_flows=amounts)
    at = checks.number(at, "at")
    each: Curve | Floats
    if isinstance(interest, Curve):
        each = interest
        interest._times(t)
    else:
        each = checks.rates(interest, "interest")[..., np.newaxis]
    with np.errstate(over="ignore", invalid="ignore"):
        return checks.result(np.asarray(accumulation(at, each, start=t)) @ amounts, "the present value")
