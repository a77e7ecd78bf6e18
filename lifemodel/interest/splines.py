"""Discount factors as a cubic spline, in time or in Vasicek and Fong's exponential of time, and their fit."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.interest import checks, fields
from lifemodel.interest.checks import Floats, require
from lifemodel.interest.curve import BoundedCurve, check_end
from lifemodel.interest.market import Market

LONG_FORCE_RANGE = (0.001, 0.25)


@frozen(slots=False)
class SplineCurve(BoundedCurve):
    """Discount factors made of cubic pieces that join at `breaks` with two continuous derivatives.

    The pieces are cubic in t or, given `long_force` u, in exp(-u t): that spline falls to 0 at infinity, so its
    forward rate tends to u, and it needs no `end`. `coefficients` are those of the B-splines, whose equations are
    far better conditioned than the textbook's truncated powers and give the same curves.
    """

    breaks: tuple[float, ...] = field(converter=fields.breaks)
    coefficients: tuple[float, ...] = field(converter=fields.coefficients)
    end: float | None = field(default=None, converter=fields.end, kw_only=True)
    long_force: float | None = field(default=None, converter=fields.long_force, kw_only=True)
    extrapolation: str = field(default="none", converter=fields.extrapolation, kw_only=True)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        check_end(self.end, self.extrapolation)
        if self.end is None and self.long_force is None:
            raise LifemodelError("a cubic spline needs its end, the last time that it covers")
        _check_shape(self.breaks, self._end, self.long_force)
        if len(self.coefficients) != len(self.breaks) + 4:
            raise LifemodelError(
                f"{len(self.breaks)} breaks need {len(self.breaks) + 4} coefficients, not {len(self.coefficients)}"
            )
        if self.coefficients[0] != 1 or (self.long_force and self.coefficients[-1] != 0):
            raise LifemodelError("coefficients must start with 1, the factor at t = 0, and if exponential end with 0")
        self._check_positive()

    def _check_positive(self) -> None:
        from scipy.interpolate import PPoly

        # A spline is lowest at an end or where its slope is nil.
        turns = PPoly.from_spline(self._spline.derivative()).roots(extrapolate=False)
        last = float(_abscissa(np.asarray(self._end), self.long_force))
        x = np.sort(np.append(turns[turns < last], [] if self.end is None else [last]))
        with np.errstate(divide="ignore"):
            t = -np.log(-x) / self.long_force if self.long_force else x
        require(
            self._spline(x) > 0,
            "the spline's discount factor is not positive near t = {}. Look for a wrong price, change the breaks, or "
            'past the last bond use extrapolation = "flat_forward"',
            t,
        )

    @cached_property
    def _spline(self) -> Any:
        return _spline(self.breaks, self._end, self.long_force, np.array(self.coefficients))

    @property
    def knots(self) -> tuple[float, ...]:
        return self.breaks if self.end is None else (*self.breaks, self.end)

    @property
    def _end(self) -> float:
        return math.inf if self.end is None else self.end

    def _known_log_discount(self, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.where(t > 0, np.log(self._spline(_abscissa(t, self.long_force))), 0)

    def _known_force(self, t: Floats) -> Floats:
        x = _abscissa(t, self.long_force)
        speed = -self.long_force * x if self.long_force else 1
        with np.errstate(invalid="ignore"):
            return np.asarray(-self._spline(x, 1) * speed / self._spline(x))


def _check_shape(breaks: tuple[float, ...], end: float, long_force: float | None) -> None:
    if breaks:
        checks.increasing_times(np.array(breaks), "breaks")
        require(breaks[-1] < end, "breaks holds {}, which is not before the curve's end at {}", breaks[-1], end)
    if long_force is not None:
        require(0 < long_force < 1, "long_force = {} must lie between 0 and 1: write 0.04 for 4 %", long_force)


def _abscissa(t: Floats, long_force: float | None) -> Floats:
    # The minus sign makes it rise with t, from -1 to 0.
    return -np.exp(-long_force * t) if long_force else t


def _spline(breaks: tuple[float, ...], end: float, long_force: float | None, coefficients: Floats) -> Any:
    from scipy.interpolate import BSpline

    times = np.array([0.0] * 4 + list(breaks) + [math.inf if long_force else end] * 4)
    return BSpline(_abscissa(times, long_force), coefficients, 3)


def fit_cubic_spline(market: Market, breaks: object, extrapolation: str) -> SplineCurve:
    joins, end = _breaks(market, breaks), market.times[-1]
    market.require_maturities(len(joins) + 3)
    return SplineCurve(joins, _solve(market, joins, None)[0], end=end, extrapolation=extrapolation)


def fit_exponential_spline(market: Market, breaks: object, long_force: object, extrapolation: str) -> SplineCurve:
    joins, force = _breaks(market, breaks), fields.long_force(long_force)
    market.require_maturities(len(joins) + (3 if force is None else 2))
    if force is None:
        force = _best_long_force(market, joins)
    coefficients, _ = _solve(market, joins, force)
    if extrapolation == "formula":
        return SplineCurve(joins, coefficients, long_force=force)
    return SplineCurve(joins, coefficients, end=market.times[-1], long_force=force, extrapolation=extrapolation)


def _breaks(market: Market, breaks: object) -> tuple[float, ...]:
    """Those given, or else about sqrt(n) pieces with equal numbers of maturities, as McCulloch proposed."""
    if breaks is not None:
        return fields.breaks(breaks)
    maturities = np.unique(market.maturities)
    pieces = max(1, min(round(math.sqrt(len(maturities))), len(maturities) - 3))
    return tuple(np.quantile(maturities, np.arange(1, pieces) / pieces).tolist())


def _solve(market: Market, breaks: tuple[float, ...], long_force: float | None) -> tuple[Floats, float]:
    """The least-squares coefficients under B(0) = 1, and their squared error."""
    _check_shape(breaks, market.times[-1], long_force)
    flows, prices = market.weighted()
    size = len(breaks) + 4
    design = flows @ _spline(breaks, market.times[-1], long_force, np.eye(size))(_abscissa(market.times, long_force))
    free = slice(1, size - 1 if long_force else size)
    coefficients = np.eye(size)[0]
    coefficients[free], _, rank, _ = np.linalg.lstsq(design[:, free], prices - design[:, 0], rcond=1e-10)
    if rank < design[:, free].shape[1]:
        raise LifemodelError(
            "the equations are singular: too few bonds mature between some of the breaks. Give fewer breaks"
        )
    return coefficients, float(np.sum((design @ coefficients - prices) ** 2))


def _best_long_force(market: Market, breaks: tuple[float, ...]) -> float:
    from scipy.optimize import minimize_scalar

    def error(force: float) -> float:
        return _solve(market, breaks, force)[1]

    # The error has several dips, and the deepest may be too narrow to look so on the scan: refine them all.
    grid = np.geomspace(*LONG_FORCE_RANGE, 200)
    errors = np.array([np.inf, *map(error, grid), np.inf])
    dips = np.flatnonzero((errors[1:-1] <= errors[:-2]) & (errors[1:-1] <= errors[2:]))
    brackets = [(grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]) for k in map(int, dips)]
    fits = [minimize_scalar(error, bounds=bracket, method="bounded", options={"xatol": 1e-12}) for bracket in brackets]
    return float(min(fits, key=lambda fit: fit.fun).x)
