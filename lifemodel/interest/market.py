"""Bonds and their prices as the one matrix that every fit reads."""

import numpy as np
from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.interest.checks import SAME_TIME, Floats


@frozen(eq=False)
class Market:
    """`flows[bond, date]` falls due at `times[date]`; `prices` include accrued interest."""

    names: tuple[str, ...]
    times: Floats
    flows: Floats
    prices: Floats
    maturities: Floats
    yields: Floats
    weights: Floats

    def weighted(self) -> tuple[Floats, Floats]:
        """Flows and prices scaled so that plain least squares minimises the weighted sum."""
        scale = np.sqrt(self.weights / self.weights.max())
        return self.flows * scale[:, np.newaxis], self.prices * scale

    def require_maturities(self, parameters: int) -> None:
        count = len(np.unique(self.maturities))
        if count < parameters:
            raise LifemodelError(
                f"too few bonds: {parameters} parameters need as many different maturities, and there are {count}. "
                "Add bonds, or try method='bootstrap'"
            )

    def require_one_bond_a_maturity(self) -> None:
        order = np.argsort(self.maturities, kind="stable")
        for k in np.flatnonzero(np.diff(self.maturities[order]) <= SAME_TIME):
            raise LifemodelError(
                f"{self.names[order[k]]} and {self.names[order[k + 1]]} mature together, and this method matches "
                "every price exactly. Keep one of them, or try a least-squares method such as 'svensson'"
            )
