"""Single premiums of sums paid on death or on survival, and their moments."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lifemodel.classical.cover import Benefit, Cover, Steps, value_each, variance
from lifemodel.errors import LifemodelError, choose
from lifemodel.mortality.arrays import Figures, Floats, integer, numbers
from lifemodel.mortality.life import Status
from lifemodel.mortality.lifetime import Lifetime, Straightened, dates, integral, passed, pieces


def insurance(
    life: Status,
    interest: ArrayLike,
    term: ArrayLike | None = None,
    *,
    deferred: ArrayLike = 0,
    on_death: ArrayLike = 1,
    on_survival: ArrayLike = 0,
    timing: Literal["end_of_period", "mid_period", "immediate"] = "end_of_period",
    frequency: int = 1,
    benefit: Benefit = "level",
    steps: Steps = 1,
    cap: ArrayLike | None = None,
    indexation: ArrayLike = 0,
    method: Literal["exact", "udd", "claims_acceleration"] = "exact",
    statistic: Literal["mean", "second_moment", "variance", "covariance"] = "mean",
) -> Figures:
    """The present value of `on_death` within `term` years from `deferred`, and of `on_survival` at their end.

    With no term it is whole life, A_x; `on_survival=1` makes an endowment. A year has `frequency` periods.

    Both sums are multiplied by `benefit` (1, 2, 3... or n, n-1..., in `steps` steps a year, never above `cap`) and by
    (1 + indexation) for each whole year of cover; the survival sum takes the last such amount.

    `method="udd"` is the i/delta approximation, "claims_acceleration" the (1+i)^((m-1)/2m) one.
    `statistic="covariance"` is that of the death and survival parts.
    """
    when = choose(timing, ("end_of_period", "mid_period", "immediate"), "timing")
    how = choose(method, ("exact", "udd", "claims_acceleration"), "method")
    wanted = choose(statistic, ("mean", "second_moment", "variance", "covariance"), "statistic")
    periods = integer(frequency, "frequency", 1)
    if when == "immediate" and periods != 1:
        raise LifemodelError("an immediate payment has no frequency: leave it out, or use timing='end_of_period'.")
    if how == "claims_acceleration" and steps != 1:
        raise LifemodelError("claims acceleration needs an amount that is level within each year: use method='udd'.")
    survival_sums = numbers(on_survival, "on_survival")
    if term is None and survival_sums.any():
        raise LifemodelError("on_survival is paid at the term: give term=.")
    if wanted == "covariance" and not survival_sums.any():
        raise LifemodelError("the covariance is that of the death and survival parts: give term= and on_survival=.")

    # A death is paid `lag` of the way through its period; None stands for at once.
    lag = {"end_of_period": 1.0, "mid_period": 0.5, "immediate": None}[when]
    if how == "claims_acceleration":  # each year's claims are all paid on their mean date
        lag = (periods + 1) / (2 * periods) if when == "end_of_period" else 0.5
        periods = 1

    def value(lifetime: Lifetime, terms: Cover, on_death: float, on_survival: float) -> float:
        if how == "udd":
            lifetime = Straightened(lifetime, terms.start)

        def parts(power: int) -> tuple[float, float]:
            death = _on_death(lifetime, terms, lag, periods, power) if on_death else 0.0
            survival = _on_survival(lifetime, terms, power) if on_survival else 0.0
            return float(np.power(on_death, power) * death), float(np.power(on_survival, power) * survival)

        # One part is paid only when the other is not: their product is nil, and their moments add up.
        if wanted == "covariance":
            return 0.0 - float(np.prod(parts(1)))
        if wanted == "variance":
            return variance(sum(parts(1)), sum(parts(2)))
        return sum(parts(1 if wanted == "mean" else 2))

    sums = {"on_death": numbers(on_death, "on_death"), "on_survival": survival_sums}
    return value_each(value, life, interest, term, deferred, benefit, steps, cap, indexation, **sums)


def pure_endowment(
    life: Status,
    interest: ArrayLike,
    term: ArrayLike,
    *,
    statistic: Literal["mean", "second_moment", "variance"] = "mean",
) -> Figures:
    """nE_x: the present value of 1 paid in `term` years to a life that is still there."""
    choose(statistic, ("mean", "second_moment", "variance"), "statistic")
    return insurance(life, interest, numbers(term, "term", 0), on_death=0, on_survival=1, statistic=statistic)


def _on_survival(life: Lifetime, terms: Cover, power: int) -> float:
    end = np.array([terms.end])
    alive = life.survival(end)[0]
    return float(alive * (terms.amount(end, closing=True) * terms.discount(end))[0] ** power) if alive else 0.0


def _on_death(life: Lifetime, terms: Cover, lag: float | None, periods: int, power: int) -> float:
    """E[Z^power], Z being paid at once or `lag` of the way through the period of death."""
    end = life.until(terms.end)
    if end <= terms.start:
        return 0.0
    opens, closes = pieces(terms.start, end, life.kinks(end), terms.kinks(end), dates(terms.start, end, periods))
    first, slope = terms.lines(opens, closes)
    left = life.survival(closes)
    due = opens
    if lag is not None:
        due = terms.start + (passed(opens - terms.start, periods) + lag) / periods
    factor = terms.discount(due)
    total = float((first * factor) ** power @ (life.survival(opens) - left))
    delta = terms.delta if lag is None else 0.0
    if delta == 0 and not slope.any():
        return total

    # By parts: add what Z^power gains through a piece, for those yet to die in it. This needs no density, so it
    # holds where q = 1 puts all the deaths on one date.
    def gain(t: Floats) -> Floats:
        amount, discount = first + slope * (t - opens), factor * np.exp(-delta * (t - opens))
        return power * amount ** (power - 1) * (slope - delta * amount) * discount**power * (life.survival(t) - left)

    return total + integral(gain, opens, closes, beside=total)
