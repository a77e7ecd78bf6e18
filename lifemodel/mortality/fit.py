"""Makeham's law by maximum likelihood."""

import numpy as np

from lifemodel.errors import LifemodelError
from lifemodel.mortality.arrays import Floats
from lifemodel.mortality.laws import Makeham


def fit_makeham(ages: Floats, lives: Floats, deaths: Floats) -> Makeham:
    from scipy.optimize import minimize
    from scipy.special import xlog1py, xlogy

    informative = int(((deaths > 0) & (deaths < lives)).sum())
    if informative < 3:
        raise LifemodelError(
            f"Makeham's law has three constants: it needs deaths and survivors at three ages, not {informative}."
        )
    # A year's hazard is level * (p0 + exp(p1 + p2 z)), z being the age in tens of years from the mean age at death:
    # the three unknowns are then of order 1 and nearly independent, which a, b and c are not.
    total = deaths.sum()
    centre, level = ages @ deaths / total, total / lives.sum()
    z, crude = (ages - centre) / 10, deaths / lives

    def hazards(p: Floats) -> tuple[Floats, Floats]:
        """Each age's hazard, and its slopes in the unknowns."""
        ageing = level * np.exp(p[1] + p[2] * z)
        return level * p[0] + ageing, np.array([np.full(z.shape, level), ageing, ageing * z])

    def deviance(p: Floats) -> tuple[float, Floats]:
        """Half the binomial deviance per death, and its gradient."""
        hazard, slopes = hazards(p)
        q = -np.expm1(-hazard)
        # The survivors' term is written with the hazard itself, so that it stays finite where q rounds to 1.
        value = xlogy(deaths, crude / q) + xlog1py(lives - deaths, -crude) + (lives - deaths) * hazard
        return float(value.sum() / total), slopes @ (lives - deaths / q) / total

    bounds = [(0.0, 1e3), (-30.0, 10.0), (1e-3, 7.0)]  # c from 1.0001 to 2
    options = {"ftol": 1e-16, "gtol": 1e-12, "maxiter": 1000}
    starts = ([0.1, 0.0, 1.0], [0.5, -1.0, 2.0], [0.0, 0.0, 0.3])
    fits = [minimize(deviance, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options) for start in starts]  # type: ignore[call-overload]
    p = min(fits, key=lambda fit: fit.fun).x

    # Judge the answer rather than the optimiser's word: a Newton step from it must gain nothing, in standard errors.
    hazard, slopes = hazards(p)
    score = deviance(p)[1] * total
    free = np.array([p[0] > 0 or score[0] < 0, True, True])
    information = (slopes[free] * lives * np.exp(-hazard) / -np.expm1(-hazard)) @ slopes[free].T
    if (
        not bounds[2][0] < p[2] < bounds[2][1]
        or np.linalg.cond(information) > 1e12
        or score[free] @ np.linalg.solve(information, score[free]) > 1e-6
    ):
        raise LifemodelError(
            f"the Makeham fit does not converge on ages {ages[0]:g} to {ages[-1]:g}: the rates do not grow with age "
            "like a + b c^x. Leave out childhood, or take more ages or more years of observation."
        )
    growth = p[2] / 10
    return Makeham(level * p[0], level * np.exp(p[1] - growth * centre) * growth / np.expm1(growth), np.exp(growth))
