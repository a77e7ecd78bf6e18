"""Life annuities, exactly or by the classical approximations, and their moments."""

from math import ceil, inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lifemodel.classical.cover import Benefit, Cover, Steps, force_of, value_each, variance
from lifemodel.errors import LifemodelError, choose
from lifemodel.mortality.arrays import ROUNDING, Figures, Floats, figures, integer
from lifemodel.mortality.life import Status
from lifemodel.mortality.lifetime import Lifetime, Straightened, dates, integral, pieces


def annuity(
    life: Status,
    interest: ArrayLike,
    term: ArrayLike | None = None,
    *,
    deferred: ArrayLike = 0,
    timing: Literal["advance", "arrears", "continuous"] = "advance",
    frequency: int = 1,
    benefit: Benefit = "level",
    steps: Steps = 1,
    cap: ArrayLike | None = None,
    indexation: ArrayLike = 0,
    method: Literal["exact", "udd", "woolhouse", "woolhouse3"] = "exact",
    statistic: Literal["mean", "second_moment", "variance"] = "mean",
) -> Figures:
    """The present value of 1 a year in `frequency` instalments, while the life lasts, for `term` years from `deferred`.

    With no term it is for life, ä_x. The yearly amount is multiplied by `benefit` (1, 2, 3... or n, n-1..., in
    `steps` steps a year, never above `cap`) and by (1 + indexation) for each whole year of payment.

    `method="udd"` is the alpha and beta approximation; "woolhouse" has two terms and "woolhouse3" three.
    """
    when = choose(timing, ("advance", "arrears", "continuous"), "timing")
    how = choose(method, ("exact", "udd", "woolhouse", "woolhouse3"), "method")
    wanted = choose(statistic, ("mean", "second_moment", "variance"), "statistic")
    periods = integer(frequency, "frequency", 1)
    if when == "continuous" and periods != 1:
        raise LifemodelError("a continuous annuity has no frequency: leave it out, or use 'advance' or 'arrears'.")
    by_woolhouse = how in ("woolhouse", "woolhouse3")
    if by_woolhouse and (wanted != "mean" or steps != 1):
        raise LifemodelError(
            "Woolhouse's formula gives only the mean of an amount that is level within each year: "
            "use method='exact' or 'udd'."
        )

    def value(lifetime: Lifetime, terms: Cover) -> float:
        if by_woolhouse:
            return _woolhouse(lifetime, terms, when, periods, third_term=how == "woolhouse3")
        if how == "udd":
            lifetime = Straightened(lifetime, terms.start)

        def moment(power: int) -> float:
            if when == "continuous":
                return _continuous(lifetime, terms, power)
            return _instalments(lifetime, terms, when == "arrears", periods, power)

        if wanted == "variance":
            return variance(moment(1), moment(2))
        return moment(1) if wanted == "mean" else moment(2)

    return value_each(value, life, interest, term, deferred, benefit, steps, cap, indexation)


def alpha_beta(interest: ArrayLike, frequency: int | Literal["continuous"]) -> tuple[Figures, Figures]:
    """alpha(m) and beta(m): with uniform deaths, the m-thly annuity-due is alpha ä - beta."""
    from scipy.special import exprel, hyp1f1

    delta = force_of(interest, "interest")
    if isinstance(frequency, str):
        choose(frequency, ("continuous",), "frequency")
    step = 0.0 if isinstance(frequency, str) else 1 / integer(frequency, "frequency", 1)
    # Each rate is divided by delta, and i - i(m) by its square, so that nothing is 0/0 at 0 %.
    nominal = exprel(delta * step) * exprel(-delta * step)
    excess = (hyp1f1(1, 3, delta) - step * hyp1f1(1, 3, delta * step)) / 2
    return figures(exprel(delta) * exprel(-delta) / nominal), figures(excess / nominal)


def _instalments(life: Lifetime, terms: Cover, arrears: bool, periods: int, power: int) -> float:
    due = dates(terms.start, life.until(terms.end), periods)
    due = due[1:] if arrears else due[due < terms.end - ROUNDING]
    paid = terms.amount(due, closing=arrears) * terms.discount(due) / periods
    # What each instalment adds to the sum received, or to its square.
    gain = paid if power == 1 else paid * (2 * np.cumsum(paid) - paid)
    return float(gain @ life.survival(due))


def _continuous(life: Lifetime, terms: Cover, power: int) -> float:
    from scipy.special import exprel, hyp1f1

    end = life.until(terms.end)
    if end <= terms.start:
        return 0.0
    life.survival(np.array([end]))  # refuses a term that the table does not reach, by however little
    opens, closes = pieces(terms.start, end, life.kinks(end), terms.kinks(end))
    first, slope = terms.lines(opens, closes)

    def received(t: Floats) -> Floats:
        """The annuity certain from the opening of each piece."""
        h = t - opens
        value = first * h * exprel(-terms.delta * h) + slope * h * h * hyp1f1(2, 3, -terms.delta * h) / 2
        return np.asarray(terms.discount(opens) * value)

    def paid(t: Floats) -> Floats:
        return (first + slope * (t - opens)) * terms.discount(t) * life.survival(t)

    if power == 1:
        return integral(paid, opens, closes)
    before = np.append(0, np.cumsum(received(closes))[:-1])
    return integral(lambda t: 2 * (before + received(t)) * paid(t), opens, closes)


def _woolhouse(life: Lifetime, terms: Cover, timing: str, periods: int, third_term: bool) -> float:
    """The formula year by year, so that it also holds for an amount that changes on anniversaries."""
    if terms.term < inf and not terms.term.is_integer():
        raise LifemodelError(f"Woolhouse's formula needs a whole term, not {terms.term:g}: use method='exact'.")
    years = max(ceil(life.until(terms.end) - terms.start - ROUNDING), 0)
    t = terms.start + np.arange(years + 1.0)
    step = 0.0 if timing == "continuous" else 1 / periods
    closing_share = (1 + step) / 2 if timing == "arrears" else (1 - step) / 2
    amounts, endowments = terms.amount(t[:-1]), terms.discount(t) * life.survival(t)
    total = amounts @ ((1 - closing_share) * endowments[:-1] + closing_share * endowments[1:])
    if third_term and step < 1:
        # The third terms of two years cancel where they meet, but for a change in the amount.
        changes = np.diff(amounts, prepend=0, append=0)
        at = changes != 0
        density = life.density(t[at], smooth=True)
        if not np.isfinite(density).all():
            raise LifemodelError(
                f"Woolhouse's third term needs the force at t = {t[at][~np.isfinite(density)][0]:g}, where the table "
                "closes and it is infinite. Give a shorter term, or use method='woolhouse' or 'exact'."
            )
        total -= (1 - step**2) / 12 * changes[at] @ (terms.delta * endowments[at] + terms.discount(t[at]) * density)
    return float(total)
