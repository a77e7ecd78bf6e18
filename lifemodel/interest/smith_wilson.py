"""The Smith-Wilson curve, in the form that EIOPA publishes, and its calibration."""

import math

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError
from lifemodel.interest import checks, fields
from lifemodel.interest.checks import Floats, require
from lifemodel.interest.curve import Curve, PointCurve

# EIOPA's rule: the least alpha from 0.05 that brings the forward rate within a basis point of the ultimate one.
LEAST_ALPHA, CONVERGENCE_GAP = 0.05, 1e-4
# That must happen 40 years after the last point, and no sooner than 60 years from today.
YEARS_TO_CONVERGE, EARLIEST_CONVERGENCE = 40, 60
NOT_POSITIVE = (
    "the Smith-Wilson discount factor is not positive at t = {}. Raise alpha, or look for prices that disagree"
)


@frozen
class SmithWilsonCurve(Curve):
    """A curve whose forward rate tends to `ufr` (yearly effective) at the speed `alpha`.

    `qb` is the calibration vector that EIOPA publishes, with one entry for each of the cash-flow `times`.
    """

    times: tuple[float, ...] = field(converter=fields.times)
    qb: tuple[float, ...] = field(converter=fields.qb)
    ufr: float = field(converter=fields.ufr)
    alpha: float = field(converter=fields.alpha)
    source: str = field(default="", eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        checks.same_length(times=self.times, qb=self.qb)
        checks.increasing_times(np.array(self.times))
        _check_parameters(self.ufr, self.alpha)
        # Past the last time the correction is monotonic, so its limit speaks for the whole tail.
        self._correction(np.array([*self.times, math.inf]))

    @classmethod
    def from_rates(
        cls,
        times: ArrayLike,
        rates: ArrayLike,
        *,
        ufr: float,
        alpha: float | None = None,
        convergence: float | None = None,
    ) -> "SmithWilsonCurve":
        """The curve through yearly effective spot rates.

        Without `alpha`, EIOPA's rule finds it at the time `convergence`: by default 40 years after the last
        point, and 60 at least.
        """
        points = PointCurve.from_rates(times, rates)
        t = np.array(points.times)
        return fit_smith_wilson(t, np.eye(len(t)), np.array(points.discounts), ufr, alpha, convergence)

    @property
    def knots(self) -> tuple[float, ...]:
        return self.times

    def _correction(self, t: Floats) -> Floats:
        """The discount factor over that of the ultimate rate, less 1."""
        correction = _wilson(t, np.array(self.times), self.alpha) @ self.qb
        require(correction > -1, NOT_POSITIVE, t)
        return correction

    def _log_discount(self, t: Floats) -> Floats:
        return np.asarray(np.log1p(self._correction(t)) - math.log1p(self.ufr) * t)

    def _force(self, t: Floats) -> Floats:
        slope = _wilson_slope(t, np.array(self.times), self.alpha) @ self.qb
        return np.asarray(math.log1p(self.ufr) - slope / (1 + self._correction(t)))


def _check_parameters(ufr: float, alpha: float) -> None:
    require(ufr < 1, "ufr = {} is 100 % or more. Rates are decimals: write 0.033 for 3.3 %", ufr)
    require(alpha > 0, "alpha = {} must be above 0; it is usually between 0.05 and 0.2", alpha)


def _wilson(t: Floats, times: Floats, alpha: float) -> Floats:
    """alpha min - exp(-alpha max) sinh(alpha min), written so that nothing overflows."""
    t = np.asarray(t)[..., np.newaxis]
    early = alpha * np.minimum(t, times)
    return np.asarray(early + np.exp(-alpha * np.abs(t - times)) * np.expm1(-2 * early) / 2)


def _wilson_slope(t: Floats, times: Floats, alpha: float) -> Floats:
    t = np.asarray(t)[..., np.newaxis]
    near, far = np.exp(-alpha * np.abs(t - times)), np.exp(-alpha * (t + times))
    return np.asarray(alpha * np.where(t < times, 1 - (near + far) / 2, (near - far) / 2))


def fit_smith_wilson(
    times: Floats, flows: Floats, prices: Floats, ufr: object, alpha: object, convergence: object
) -> SmithWilsonCurve:
    """The curve that matches every price; `flows` has a row per price and a column per time."""
    if ufr is None:
        raise LifemodelError("Smith-Wilson needs the ultimate forward rate: add ufr=0.033 for 3.3 %")
    if alpha is not None and convergence is not None:
        raise LifemodelError("convergence only serves to find alpha: give one or the other")
    ultimate = fields.ufr(ufr)
    speed = LEAST_ALPHA if alpha is None else fields.alpha(alpha)
    _check_parameters(ultimate, speed)
    # Each bond is brought to one size, so that a large face cannot drown the others in rounding.
    sizes = np.abs(flows).max(axis=1)
    discounted = flows / sizes[:, np.newaxis] * (1 + ultimate) ** -times
    missing = prices / sizes - discounted.sum(axis=1)
    if alpha is None:
        usual = max(times[-1] + YEARS_TO_CONVERGE, EARLIEST_CONVERGENCE)
        at = usual if convergence is None else checks.number(convergence, "convergence")
        require(at > times[-1], "convergence = {} is a time from today, and must follow the last, {}", at, times[-1])
        speed = _least_alpha(times, discounted, missing, at)
    return SmithWilsonCurve(times, _qb(times, discounted, missing, speed), ultimate, speed)


def _qb(times: Floats, discounted: Floats, missing: Floats, alpha: float) -> Floats:
    matrix = discounted @ _wilson(times, times, alpha) @ discounted.T
    solution = np.linalg.lstsq(matrix, missing, rcond=1e-16)[0]
    if np.any(np.abs(matrix @ solution - missing) > 1e-8 * np.abs(discounted).sum(axis=1)):
        raise LifemodelError("the equations are singular: some maturities are too close. Keep one of each group")
    return np.asarray(discounted.T @ solution)


def _least_alpha(times: Floats, discounted: Floats, missing: Floats, convergence: float) -> float:
    from scipy.optimize import brentq

    def excess(alpha: float) -> float:
        # The gap is |slope| / level. Multiplying through avoids its pole, and rejects a negative level.
        qb, at = _qb(times, discounted, missing, alpha), np.asarray(convergence)
        level = 1 + _wilson(at, times, alpha) @ qb
        return float(abs(_wilson_slope(at, times, alpha) @ qb) - CONVERGENCE_GAP * level)

    below = None
    for alpha in np.linspace(LEAST_ALPHA, 1, 191).tolist():
        if excess(alpha) <= 0:
            # EIOPA states alpha to six decimals; rounding up keeps the rule satisfied.
            return LEAST_ALPHA if below is None else math.ceil(1e6 * brentq(excess, below, alpha, xtol=1e-12)) / 1e6
        below = alpha
    raise LifemodelError(
        f"the fit did not converge: no alpha up to 1 brings the forward rate within a basis point of ufr at "
        f"t = {convergence:g}. Give a later convergence, or alpha itself"
    )
