"""The Nelson-Siegel curve and Svensson's extension, and their fit to prices."""

import math
from functools import lru_cache
from itertools import permutations
from typing import Any

import numpy as np
from attrs import field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.interest import fields
from lifemodel.interest.checks import Floats, require
from lifemodel.interest.curve import BoundedCurve, check_end
from lifemodel.interest.market import Market

# Outside this range of years a hump cannot be told from the level or the slope.
TAU_RANGE = (0.05, 50.0)
LONG_RATE_RANGE = (-0.02, 0.2)
SCANNED_TAUS, STARTS, MAX_EVALUATIONS = 18, 10, 100


@frozen
class NelsonSiegelCurve(BoundedCurve):
    """Continuous spot rates made of a level, a slope and a hump for each tau: two humps make Svensson's curve.

    `betas` are decimals, not percent. The formula holds for every t, or up to `end` and then by `extrapolation`.
    """

    betas: tuple[float, ...] = field(converter=fields.betas)
    taus: tuple[float, ...] = field(converter=fields.taus)
    end: float | None = field(default=None, converter=fields.end, kw_only=True)
    extrapolation: str = field(default="none", converter=fields.extrapolation, kw_only=True)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if (len(self.betas), len(self.taus)) not in ((3, 1), (4, 2)):
            raise LifemodelError(
                f"there are {len(self.betas)} betas and {len(self.taus)} taus: "
                "Nelson-Siegel takes 3 and 1, Svensson 4 and 2"
            )
        require(np.array(self.taus) > 0, "taus holds {}: each is a time in years, above 0", self.taus)
        check_end(self.end, self.extrapolation)
        # Single betas may be huge and cancel, so the rates are what gives percent away.
        t = np.minimum([1.0, 5.0, 10.0, 30.0], self._end)
        spots = _spot_loadings(t, self.taus) @ self.betas
        require(
            np.abs(spots) <= math.log(2),
            "betas give a continuous spot rate of {} at t = {}. They are decimals: divide published percents by 100",
            spots,
            t,
        )

    @property
    def knots(self) -> tuple[float, ...]:
        return () if self.end is None else (self.end,)

    @property
    def _end(self) -> float:
        return math.inf if self.end is None else self.end

    def _known_log_discount(self, t: Floats) -> Floats:
        return -t * (_spot_loadings(t, self.taus) @ self.betas)

    def _known_force(self, t: Floats) -> Floats:
        humps = sum(beta * t / tau * np.exp(-t / tau) for beta, tau in zip(self.betas[2:], self.taus, strict=True))
        return np.asarray(self.betas[0] + self.betas[1] * np.exp(-t / self.taus[0]) + humps)


def _spot_loadings(t: Floats, taus: tuple[float, ...] | Floats) -> Floats:
    """What each beta adds to the spot rate, along a new last axis."""
    x = np.asarray(t)[..., np.newaxis] / taus
    slopes = np.where(x > 0, -np.expm1(-x) / np.where(x > 0, x, 1), 1)
    return np.concatenate([np.ones_like(x[..., :1]), slopes[..., :1], slopes - np.exp(-x)], axis=-1)


def fit_nelson_siegel(market: Market, humps: int, extrapolation: str) -> NelsonSiegelCurve:
    """The best least-squares fit from several starts: the squared error has many local minima in the taus.

    Only the taus are searched, each time with their best betas. Searching both together crawls along valleys.
    """
    from scipy.optimize import least_squares

    market.require_maturities(2 * humps + 2)

    @lru_cache(maxsize=1)
    def profile(*log_taus: float) -> Any:
        return _fit_betas(market, np.exp(log_taus))

    def errors(log_taus: Floats) -> Floats:
        return np.asarray(profile(*log_taus).fun)

    def jacobian(log_taus: Floats) -> Floats:
        return _tau_jacobian(market, np.exp(log_taus), profile(*log_taus))

    fits = [
        least_squares(
            errors,
            start,
            jacobian,
            bounds=(math.log(TAU_RANGE[0]), math.log(TAU_RANGE[1])),
            ftol=1e-10,
            xtol=1e-10,
            gtol=1e-12,
            max_nfev=MAX_EVALUATIONS,
        )
        for start in _starts(market, humps)
    ]
    converged = [fit for fit in fits if fit.success and profile(*fit.x).success]
    if not converged:
        raise LifemodelError(
            "the fit did not converge from any start. Look for a wrong price, add bonds, or try method='cubic_spline'"
        )
    best = min(converged, key=lambda fit: fit.cost).x
    betas, taus = profile(*best).x, np.exp(best)
    if extrapolation != "formula":
        return NelsonSiegelCurve(betas, taus, end=market.times[-1], extrapolation=extrapolation)
    # Prices say little about the level at infinity: on real bonds, the best fit can put it above 100 %.
    require(
        LONG_RATE_RANGE[0] <= betas[0] <= LONG_RATE_RANGE[1],
        "past the last bond, the fitted formula tends to a rate of {} %, which cannot serve to extrapolate. "
        'Use extrapolation = "flat_forward"',
        round(100 * betas[0], 1),
    )
    return NelsonSiegelCurve(betas, taus)


def _starts(market: Market, humps: int) -> Floats:
    """The logarithms of the taus at the deepest dips of a scan, then at the next best points."""
    from scipy.ndimage import minimum_filter

    edges = np.linspace(math.log(TAU_RANGE[0]), math.log(TAU_RANGE[1]), SCANNED_TAUS + 1)
    grid = (edges[:-1] + edges[1:]) / 2
    costs = np.full((SCANNED_TAUS,) * humps, np.inf)
    for index in permutations(range(SCANNED_TAUS), humps):
        costs[index] = _fit_betas(market, np.exp(grid[list(index)])).cost
    order = np.lexsort((costs.ravel(), (costs > minimum_filter(costs, size=3)).ravel()))
    return grid[np.transpose(np.unravel_index(order[:STARTS], costs.shape))]


def _fit_betas(market: Market, taus: Floats) -> Any:
    """For given taus, prices are almost linear in the betas: a flat curve is start enough."""
    from scipy.optimize import least_squares

    flows, prices = market.weighted()
    exposures = -market.times[:, np.newaxis] * _spot_loadings(market.times, taus)

    def values(betas: Floats) -> Floats:
        # A wild trial step must look bad, not overflow.
        return np.asarray(flows * np.exp(np.minimum(exposures @ betas, 50)))

    def errors(betas: Floats) -> Floats:
        return np.asarray(values(betas).sum(axis=1) - prices)

    def jacobian(betas: Floats) -> Floats:
        return values(betas) @ exposures

    return least_squares(
        errors,
        np.append(np.log1p(np.median(market.yields)), np.zeros(len(taus) + 1)),
        jacobian,
        method="lm",
        x_scale="jac",
        ftol=1e-12,
        xtol=1e-12,
        max_nfev=MAX_EVALUATIONS,
    )


def _tau_jacobian(market: Market, taus: Floats, fit: Any) -> Floats:
    """How the errors move with the logarithm of each tau, less what the betas would take back."""
    t, betas = market.times, fit.x
    loadings, x = _spot_loadings(t, taus), t[:, np.newaxis] / taus
    spot_moves = betas[2:] * (loadings[:, 2:] - x * np.exp(-x))
    spot_moves[:, 0] += betas[1] * loadings[:, 2]
    moves = (market.weighted()[0] * -t * np.exp(-t * (loadings @ betas))) @ spot_moves
    return np.asarray(moves - fit.jac @ np.linalg.lstsq(fit.jac, moves)[0])
