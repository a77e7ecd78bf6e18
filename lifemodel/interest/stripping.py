"""Discount factors read straight from prices: all at once, or one maturity after another."""

import numpy as np

from lifemodel.errors import LifemodelError
from lifemodel.interest.checks import Floats
from lifemodel.interest.curve import PointCurve
from lifemodel.interest.market import Market
from lifemodel.interest.returns import irr_roots


def fit_matrix(market: Market, extrapolation: str) -> PointCurve:
    """Solve prices = flows x factors; by least squares if there are more bonds than dates."""
    bonds, dates = market.flows.shape
    if bonds < dates:
        raise LifemodelError(
            f"too few bonds: {bonds} cannot fix the factors of {dates} payment dates. "
            "Keep bonds that share their coupon dates, or try method='bootstrap'"
        )
    discounts, _, rank, _ = np.linalg.lstsq(*market.weighted(), rcond=1e-10)
    if rank < dates:
        raise LifemodelError(
            f"the matrix of flows is singular: it fixes only {rank} of {dates} factors, as some bonds are "
            "combinations of others. Give a bond that matures on each date, or try method='bootstrap'"
        )
    return PointCurve(market.times, discounts, extrapolation)


def fit_bootstrap(market: Market, extrapolation: str) -> PointCurve:
    """Match each bond in turn with a constant forward rate from the maturity before."""
    market.require_one_bond_a_maturity()
    times, logs = [0.0], [0.0]
    for bond in np.argsort(market.maturities):
        flows: Floats = market.flows[bond]
        known = market.times <= times[-1]
        earlier = flows[known] @ np.exp(np.interp(market.times[known], times, logs))
        # What is left of the price, carried to the last known date, buys the later flows at that forward rate.
        left = (market.prices[bond] - earlier) * np.exp(-logs[-1])
        forward = irr_roots(np.append(times[-1], market.times[~known]), np.append(-left, flows[~known]))
        if not forward:
            raise LifemodelError(
                f"{market.names[bond]} costs {market.prices[bond]:g} with accrued interest, and its flows up to "
                f"t = {times[-1]:g} are worth {earlier:g}: no forward rate fits the rest. Check its price"
            )
        logs.append(logs[-1] - (market.maturities[bond] - times[-1]) * np.log1p(forward[0]))
        times.append(market.maturities[bond])
    return PointCurve(times[1:], np.exp(logs[1:]), extrapolation)
