"""Hull and White's short rate with lognormal indices, fitted to any curve and simulated with no bias at any step.

With a the reversion and s the volatility, the short rate is a known function of time plus x, where dx = -a x dt + s dZ.
Write B(h) = (1 - exp(-a h)) / a, V(h) for s^2 times the integral of B^2 up to h, and I for the integral of x. Then

    deflator(t) = P(0, t) exp(-I - V(t) / 2)
    index(t)    = exp(v W - v^2 t / 2) / deflator(t)
    P(t, T)     = P(0, T) / P(0, t) exp(-B(T - t) x + (V(T - t) - V(T) + V(t)) / 2)

where P(0, t) is the curve's discount factor, and v and W are the index's volatility and Brownian motion.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import frozen
from numpy.polynomial import legendre

from lifemodel.economy.scenarios import DEFLATOR, Scenarios, check_size
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.interest import Curve, FlatCurve, checks
from lifemodel.interest.checks import SAME_TIME, Floats
from lifemodel.names import find

_NODES, _WEIGHTS = legendre.leggauss(12)


@frozen
class _ShortRate:
    reversion: float
    volatility: float

    def b(self, h: Floats | float) -> Floats:
        a = self.reversion
        return np.asarray(-np.expm1(-a * h) / a if a else h, np.float64)

    def integral_of_b(self, h: Floats | float, power: int) -> Floats:
        """The integral of B, or of its square, from 0 to h."""
        a, h = self.reversion, np.asarray(h, np.float64)
        # The closed forms lose their digits where a h is small, and there Gauss's rule is exact to rounding.
        by_gauss = h / 2 * (self.b(np.multiply.outer(h, (_NODES + 1) / 2)) ** power @ _WEIGHTS)
        if (a * h < 1).all():
            return np.asarray(by_gauss)
        closed = (h - self.b(h)) / a if power == 1 else (h - 2 * self.b(h) + self.b(2 * h) / 2) / a**2
        return np.where(a * h < 1, by_gauss, closed)

    def v(self, h: Floats | float) -> Floats:
        return self.volatility**2 * self.integral_of_b(h, 2)

    def paths(self, h: float, moves: Floats, other_draws: Floats) -> tuple[Floats, Floats]:
        """x and I on every date, from the `moves` of Z over steps of length h, and standard normals apart from them."""
        # Over a step, I gains s times the integral of B(h - u) dZ(u): a multiple of Z's move, and a part of its own.
        covariance, variance = float(self.integral_of_b(h, 1)), float(self.integral_of_b(h, 2))
        own_part = math.sqrt(max(variance - covariance**2 / h, 0))
        into_integral = self.volatility * (covariance / h * moves + own_part * other_draws)
        into_x = self.volatility * moves - self.reversion * into_integral
        count, steps = moves.shape
        x, integral = np.zeros((2, count, steps + 1))
        for step in range(steps):
            x[:, step + 1] = x[:, step] * math.exp(-self.reversion * h) + into_x[:, step]
            integral[:, step + 1] = integral[:, step] + x[:, step] * self.b(h) + into_integral[:, step]
        return x, integral

    def zero_coupon_rates(self, curve: Curve, t: Floats, x: Floats, maturity: float) -> Floats:
        forward = np.log(curve.discount(t + maturity) / curve.discount(t))
        convexity = (self.v(maturity) - self.v(t + maturity) + self.v(t)) / 2
        return np.asarray(np.expm1(-(forward - self.b(maturity) * x + convexity) / maturity))


@frozen
class _Index:
    volatility: float
    correlation: float  # with the short rate


def hull_white(
    curve: Curve | float,
    *,
    n: int,
    years: float,
    reversion: float,
    volatility: float,
    indices: Mapping[str, Mapping[str, float]] | None = None,
    correlations: Mapping[tuple[str, str], float] | None = None,
    zero_coupons: Mapping[str, float] | None = None,
    frequency: int = 1,
    antithetic: bool = False,
    seed: int = 0,
) -> Scenarios:
    """`n` risk-neutral scenarios of the deflator, on a curve or a flat yearly rate.

    `indices={"fund": {"volatility": 0.2, "correlation": 0.3}}` adds an index from 1, so correlated with the short rate.
    Two indices are linked through that rate alone, unless `correlations={("fund", "property"): 0.5}` says otherwise.
    `zero_coupons={"market": 10}` adds the yearly zero-coupon rate for 10 years, as it stands on each date.
    """
    curve = curve if isinstance(curve, Curve) else FlatCurve(checks.number(curve, "curve"))
    rate = _ShortRate(_between(reversion, "reversion", 0, 10), _between(volatility, "volatility", 0, 0.2))
    assets = {name: _index(name, given) for name, given in _named(indices, "indices").items()}
    maturities = {
        name: _between(maturity, f"zero_coupons: {name}: the maturity", 1 / 365, 150)
        for name, maturity in _named(zero_coupons, "zero_coupons").items()
    }
    names = _distinct([DEFLATOR, *assets, *maturities])
    frequency, count, seed = _whole(frequency, "frequency", 1), _whole(n, "n", 1), _whole(seed, "seed", 0)
    steps = math.ceil(_between(years, "years", 1 / 365, 200) * frequency - SAME_TIME)
    check_size(count * (steps + 1) * len(names))
    if checks.flag(antithetic, "antithetic") and count % 2:
        raise LifemodelError(f"antithetic scenarios come in pairs, so n = {count} must be even.")

    t, h = np.arange(steps + 1, dtype=np.float64) / frequency, 1 / frequency
    draws = _draws(seed, count, steps, len(assets) + 2, antithetic=antithetic)
    moves = math.sqrt(h) * draws[..., 1:] @ _mixing(assets, correlations or {})
    x, integral = rate.paths(h, moves[..., 0], draws[..., 0])
    deflator = curve.discount(t) * np.exp(-integral - rate.v(t) / 2)
    series = {DEFLATOR: deflator}
    for place, (name, index) in enumerate(assets.items(), 1):
        brownian = np.pad(moves[..., place].cumsum(axis=1), ((0, 0), (1, 0)))
        series[name] = np.exp(index.volatility * brownian - index.volatility**2 * t / 2) / deflator
    for name, maturity in maturities.items():
        with within(f"zero_coupons: {name}"):
            series[name] = rate.zero_coupon_rates(curve, t, x, maturity)
    source = f"Hull-White (a = {rate.reversion:g}, s = {rate.volatility:g}, seed = {seed})"
    return Scenarios(series, frequency, antithetic, source, curve=curve, indices=tuple(assets), zero_coupons=maturities)


def _draws(seed: int, count: int, steps: int, factors: int, *, antithetic: bool) -> Floats:
    """Standard normals by scenario, step and factor. Asking for more scenarios leaves the first ones as they were."""
    random = np.random.default_rng(seed)
    if not antithetic:
        return random.standard_normal((count, steps, factors))
    draws = random.standard_normal((count // 2, steps, factors)).repeat(2, axis=0)
    draws[1::2] *= -1
    return draws


def _mixing(assets: Mapping[str, _Index], stated: Mapping[tuple[str, str], float]) -> Floats:
    """What turns independent normals into the correlated ones of the short rate and of each index, in that order."""
    names = list(assets)
    with_rate = np.array([index.correlation for index in assets.values()])
    # The correlations of the indices are made of what they owe to the rate, and of the rest.
    through_rate = np.outer(with_rate, with_rate)
    rest = np.diag(1 - with_rate**2)
    for pair, correlation in stated.items():
        if not isinstance(pair, tuple) or len(set(pair)) != 2:
            raise LifemodelError('correlations go by pairs of indices, as in {("fund", "property"): 0.5}.')
        i, j = (names.index(choose(name, names, "index")) for name in pair)
        rest[i, j] = rest[j, i] = _between(correlation, f"the correlation of {pair}", -1, 1) - through_rate[i, j]
    variances, directions = np.linalg.eigh(rest)
    if (variances < -1e-12).any():
        raise LifemodelError("these correlations cannot all hold together. Bring some of them nearer to nil.")
    mixing = np.zeros((len(names) + 1, len(names) + 1))
    mixing[0] = [1, *with_rate]
    mixing[1:, 1:] = directions * np.sqrt(variances.clip(min=0)) @ directions.T
    return mixing


def _named(given: object, option: str) -> Mapping[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise LifemodelError(f"{option} takes a dictionary by the name of each series, not {given!r:.60}.")
    return given


def _index(name: str, given: object) -> _Index:
    with within(f"indices: {name}"):
        if not isinstance(given, Mapping) or "volatility" not in given:
            raise LifemodelError('give its volatility, as in {"volatility": 0.2, "correlation": 0.3}.')
        stated = {choose(key, ("volatility", "correlation"), "key"): value for key, value in given.items()}
        correlation = _between(stated.get("correlation", 0), "correlation", -1, 1)
        return _Index(_between(stated["volatility"], "volatility", 0, 2), correlation)


def _distinct(names: list[str]) -> list[str]:
    for place, name in enumerate(names):
        if find(name, names[:place]):
            raise LifemodelError(f"two series are named '{name}'. Rename one of them.")
    return names


def _between(value: object, name: str, low: float, high: float) -> float:
    number = checks.number(value, name)
    if not low <= number <= high:
        advice = " Write 1 % as 0.01." if name in ("volatility", "correlation") and number > high else ""
        raise LifemodelError(f"{name} = {number:g} must be from {low:.3g} to {high:g}.{advice}")
    return number


def _whole(value: object, name: str, least: int) -> int:
    number = checks.number(value, name)
    if number < least or not number.is_integer():
        raise LifemodelError(f"{name} = {number:g} must be a whole number, {least} or more.")
    return int(number)
