"""The Nelson-Siegel curve and Svensson's extension, and their fit to prices."""

import math
from itertools import permutations

import numpy as np
from attrs import field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.interest import fields
from lifemodel.interest.checks import Floats, require
from lifemodel.interest.curve import BoundedCurve, check_end
from lifemodel.interest.market import Market

# Outside this range of years a hump cannot be told from the level or the slope.
TAU_RANGE = (0.05, 50.0)
STARTING_TAUS = (0.3, 1.0, 3.0, 8.0, 20.0)
MAX_EVALUATIONS = 300


@frozen
class NelsonSiegelCurve(BoundedCurve):
    """Continuous spot rates made of a level, a slope and a hump for each tau: two humps make Svensson's curve.

    `betas` are decimals, not percent. The formula holds for every t, or up to `end` and then by `extrapolation`.
    """

    betas: tuple[float, ...] = field(converter=fields.betas)
    taus: tuple[float, ...] = field(converter=fields.taus)
    end: float | None = field(default=None, converter=fields.end, kw_only=True)
    extrapolation: str = field(default="none", converter=fields.extrapolation, kw_only=True)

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
    """The best least-squares fit from several starts: the squared error has many local minima in the taus."""
    from scipy.optimize import least_squares

    count = humps + 2
    market.require_maturities(count + humps)
    t, (flows, prices) = market.times, market.weighted()

    def errors(guess: Floats) -> Floats:
        spots = _spot_loadings(t, np.exp(guess[count:])) @ guess[:count]
        # A wild trial step must look bad, not overflow.
        return flows @ np.exp(np.minimum(-t * spots, 50)) - prices

    def jacobian(guess: Floats) -> Floats:
        betas, taus = guess[:count], np.exp(guess[count:])
        loadings, x = _spot_loadings(t, taus), t[:, np.newaxis] / taus
        by_log_tau = betas[2:] * (loadings[:, 2:] - x * np.exp(-x))
        by_log_tau[:, 0] += betas[1] * loadings[:, 2]
        return np.asarray((flows * -t * np.exp(-t * (loadings @ betas))) @ np.hstack([loadings, by_log_tau]))

    low, high = (
        [-np.inf] * count + [math.log(TAU_RANGE[0])] * humps,
        [np.inf] * count + [math.log(TAU_RANGE[1])] * humps,
    )
    fits = []
    for taus in permutations(STARTING_TAUS, humps):
        # Yields to maturity are near enough to spot rates to start from.
        betas = np.linalg.lstsq(_spot_loadings(market.maturities, taus), np.log1p(market.yields), rcond=1e-3)[0]
        start = np.append(betas, np.log(taus))
        fit = least_squares(
            errors,
            start,
            jacobian,
            (low, high),
            x_scale="jac",
            ftol=1e-10,
            xtol=1e-12,
            gtol=1e-12,
            max_nfev=MAX_EVALUATIONS,
        )
        if fit.success:
            fits.append(fit)
    if not fits:
        raise LifemodelError(
            "the fit did not converge from any start. Look for a wrong price, add bonds, or try method='cubic_spline'"
        )
    best = min(fits, key=lambda fit: fit.cost).x
    if extrapolation == "formula":
        return NelsonSiegelCurve(best[:count], np.exp(best[count:]))
    return NelsonSiegelCurve(best[:count], np.exp(best[count:]), end=t[-1], extrapolation=extrapolation)
