"""What a user would write with scipy: DOP853 from each date where something jumps to the one before."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import lifemodel as lm


def disability_reserve(age: float, term: float, capital: float, premium: float, tolerance: float) -> float:
    def thiele(t, values):
        healthy, sick = values
        sickness = 4e-4 + 3.4674e-6 * math.exp(0.138155 * (age + t))
        mortality = 5e-4 + 7.5858e-5 * math.exp(0.087498 * (age + t))
        return (
            0.043 * healthy + premium - sickness * (sick - healthy) - mortality * (capital - healthy),
            0.04 * sick - 0.2 * capital - 0.1 * sickness * (healthy - sick) - mortality * (capital - sick),
        )

    # Nothing jumps in this product, so one call covers the whole term.
    return solve_ivp(thiele, (term, 0), (0, 0), "DOP853", rtol=tolerance, atol=tolerance * capital).y[0, -1]


@cache
def _forces() -> list[float]:
    return (-np.log1p(-lm.table("XK").q(np.arange(110)))).tolist()


def floor_reserves(age: float, term: float, capital: float, premium: float, tolerance: float) -> list[float]:
    """The reserve on each anniversary, from issue on."""
    birthdays = np.arange(math.ceil(age) - age, term)
    reserve, reserves, interest = capital, [], math.log(1.0025)
    for end, start in pairwise(sorted({term, *range(math.ceil(term)), *birthdays.tolist()}, reverse=True)):
        death, penalty = _forces()[int(age + (start + end) / 2)], 0.02 * 0.01 * (start < 7)

        def thiele(_, value, death=death, penalty=penalty):
            return ((interest + penalty) * value[0] - death * max(0.8 * capital - value[0], 0),)

        reserve = solve_ivp(thiele, (end, start), (reserve,), "DOP853", rtol=tolerance, atol=tolerance * capital).y[
            0, -1
        ]
        if start == int(start):
            reserve -= premium
            reserves.append(reserve)
    return reserves[::-1]


def floor_premium(age: float, term: float, capital: float, tolerance: float) -> float:
    return brentq(
        lambda premium: floor_reserves(age, term, capital, premium, tolerance)[0], 0, capital, xtol=tolerance * capital
    )
