"""A curve from bond prices, by any method, with the errors that it leaves."""

from collections.abc import Iterable
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.interest import checks, fields
from lifemodel.interest.bonds import Bond
from lifemodel.interest.checks import SAME_TIME, Floats, require
from lifemodel.interest.curve import Curve
from lifemodel.interest.market import Market
from lifemodel.interest.nelson_siegel import fit_nelson_siegel
from lifemodel.interest.smith_wilson import fit_smith_wilson
from lifemodel.interest.splines import fit_cubic_spline, fit_exponential_spline
from lifemodel.interest.stripping import fit_bootstrap, fit_matrix

if TYPE_CHECKING:
    import polars as pl

# Each method, with the options that it reads.
METHODS = {
    "matrix": ("extrapolation", "weights"),
    "bootstrap": ("extrapolation",),
    "cubic_spline": ("extrapolation", "weights", "breaks"),
    "exponential_spline": ("extrapolation", "weights", "breaks", "long_force"),
    "nelson_siegel": ("extrapolation", "weights"),
    "svensson": ("extrapolation", "weights"),
    "smith_wilson": ("ufr", "alpha", "convergence"),
}
ENDLESS_FORMULAS = ("exponential_spline", "nelson_siegel", "svensson")


@frozen(eq=False)
class CurveFit:
    """A fitted curve. `residuals` has a row per bond, in the order given; errors are fitted less quoted."""

    curve: Curve
    method: str
    residuals: "pl.DataFrame" = field(repr=False)

    @property
    def rmse(self) -> float:
        """The root mean square of the price errors, unweighted."""
        return float(np.sqrt(np.mean(self.residuals["error"].to_numpy() ** 2)))


def fit_curve(
    bonds: Iterable[Bond],
    prices: ArrayLike,
    *,
    method: str,
    settlement: date | str | None = None,
    clean: bool = True,
    extrapolation: str | None = None,
    weights: ArrayLike | None = None,
    breaks: ArrayLike | None = None,
    long_force: float | None = None,
    ufr: float | None = None,
    alpha: float | None = None,
    convergence: float | None = None,
) -> CurveFit:
    """The curve, dated at `settlement`, that best explains the bonds' prices (`clean`: without accrued interest).

    `method` is `matrix`, `bootstrap`, `cubic_spline`, `exponential_spline`, `nelson_siegel`, `svensson` or
    `smith_wilson`. All but the last stop at the longest bond unless `extrapolation` is stated. `weights` multiply
    the squared price errors. Splines take `breaks`, the exponential one `long_force`, and Smith-Wilson `ufr` with
    `alpha` or `convergence`. An option that the method does not read is refused.
    """
    method = choose(method, METHODS, "method")
    options = {
        "extrapolation": extrapolation,
        "weights": weights,
        "breaks": breaks,
        "long_force": long_force,
        "ufr": ufr,
        "alpha": alpha,
        "convergence": convergence,
    }
    for name, value in options.items():
        if value is not None and name not in METHODS[method]:
            raise LifemodelError(f"method '{method}' does not use {name}. It takes: {', '.join(METHODS[method])}")
    held = list(bonds) if isinstance(bonds, Iterable) else [bonds]
    quotes, clean = checks.series(prices, "prices"), checks.flag(clean, "clean")
    market = _market(held, quotes, weights, settlement, clean)
    with within(method):
        curve = _fit(market, method, options)
        return CurveFit(curve, method, _residuals(curve, market, held, quotes, settlement))


def _fit(market: Market, method: str, options: dict[str, Any]) -> Curve:
    if method == "smith_wilson":
        market.require_one_bond_a_maturity()
        return fit_smith_wilson(market.times, market.flows, market.prices, *(options[key] for key in METHODS[method]))
    known = (*fields.EXTRAPOLATIONS, "formula") if method in ENDLESS_FORMULAS else fields.EXTRAPOLATIONS
    tail = "none" if options["extrapolation"] is None else choose(options["extrapolation"], known, "extrapolation")
    if method == "matrix":
        return fit_matrix(market, tail)
    if method == "bootstrap":
        return fit_bootstrap(market, tail)
    if method == "cubic_spline":
        return fit_cubic_spline(market, options["breaks"], tail)
    if method == "exponential_spline":
        return fit_exponential_spline(market, options["breaks"], options["long_force"], tail)
    return fit_nelson_siegel(market, 2 if method == "svensson" else 1, tail)


def _market(
    bonds: list[Bond], quotes: Floats, weights: ArrayLike | None, settlement: date | str | None, clean: bool
) -> Market:
    shares = np.ones(len(quotes)) if weights is None else checks.series(weights, "weights")
    checks.same_length(bonds=bonds, prices=quotes)
    checks.same_length(bonds=bonds, weights=shares)
    require(shares > 0, "weights holds {}: each must be above 0. To ignore a bond, leave it out", shares)
    if not bonds:
        raise LifemodelError("too few bonds: there is none to fit a curve to")
    names, schedules, prices, yields = [], [], [], []
    for row, (bond, quote) in enumerate(zip(bonds, quotes, strict=True), 1):
        if not isinstance(bond, Bond):
            raise LifemodelError(f"bond {row} must be a Bond(coupon, maturity), not {bond!r:.60}")
        names.append(bond.name or f"bond {row}")
        with within(names[-1]):
            schedules.append(bond.cash_flows(settlement=settlement))
            prices.append(quote + (bond.accrued(settlement=settlement) if clean else 0))
            yields.append(bond.yield_to_maturity(quote, settlement=settlement, clean=clean))
            require(
                -0.5 <= yields[-1] <= 1,
                "the price {} means a yield outside -50 % to 100 %. Prices are for a face of {}, with no % sign; "
                "a column of amounts held must not be read as the face",
                quote,
                bond.face,
            )
    times = np.unique(np.concatenate([t for t, _ in schedules]))
    times = times[np.diff(times, prepend=-1) > SAME_TIME]
    flows, maturities = np.zeros((len(bonds), len(times))), np.zeros(len(bonds))
    for row, (t, amounts) in enumerate(schedules):
        columns = np.searchsorted(times, t, side="right") - 1
        flows[row, columns], maturities[row] = amounts, times[columns[-1]]
    return Market(tuple(names), times, flows, np.array(prices), maturities, np.array(yields), shares)


def _residuals(
    curve: Curve, market: Market, bonds: list[Bond], quotes: Floats, settlement: date | str | None
) -> "pl.DataFrame":
    import polars as pl

    values = market.flows @ curve.discount(market.times)
    errors = values - market.prices
    yields = np.array(
        [
            bond.yield_to_maturity(value, settlement=settlement, clean=False)
            for bond, value in zip(bonds, values, strict=True)
        ]
    )
    return pl.DataFrame(
        {
            "bond": market.names,
            "t": market.maturities,
            "price": quotes,
            "fitted_price": quotes + errors,
            "error": errors,
            "yield": market.yields,
            "fitted_yield": yields,
            "yield_error": yields - market.yields,
        }
    )
