"""What insurances and annuities have in common: interest, a window of cover, and an amount that varies."""

from collections.abc import Callable
from math import inf, isfinite
from typing import Literal

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose
from lifemodel.mortality.arrays import Figures, Floats, integer, numbers, snap
from lifemodel.mortality.life import Status, status
from lifemodel.mortality.lifetime import Lifetime, dates, passed

Benefit = Literal["level", "increasing", "decreasing"]
Steps = int | Literal["continuous"]


def force_of(rate: ArrayLike, what: str) -> Floats:
    """ln(1 + rate)."""
    rates = numbers(rate, what)
    if (rates <= -1).any():
        raise LifemodelError(f"{what} must be above -100 %, not {rates.min():g}. Write -0.005 for -0.5 %.")
    return np.log1p(rates)


@frozen
class Cover:
    """One policy's figures. Cover opens at `start`; periods, steps and indexation all run from there."""

    delta: float
    start: float
    term: float
    benefit: str
    steps: int | None  # a year; None if the amount moves continuously
    cap: float
    growth: float  # the force of indexation

    @property
    def end(self) -> float:
        return self.start + self.term

    def discount(self, t: Floats) -> Floats:
        return np.exp(-self.delta * t)

    def amount(self, t: Floats, closing: bool = False) -> Floats:
        """The amount in force from `t` on, or with `closing` up to `t`."""
        since = t - self.start
        if self.benefit == "level":
            base = np.ones(since.shape)
        elif self.steps is None:
            base = since if self.benefit == "increasing" else self.term - since
        elif self.benefit == "increasing":
            base = (passed(since, self.steps, closing) + 1) / self.steps
        else:
            base = self.term - passed(since, self.steps, closing) / self.steps
        whole_years = np.maximum(passed(since, 1, closing), 0)
        return np.asarray(np.minimum(base, self.cap) * np.exp(self.growth * whole_years))

    def lines(self, opens: Floats, closes: Floats) -> tuple[Floats, Floats]:
        """The amount at the opening of each piece, and its slope through the piece."""
        first = self.amount(opens)
        if self.steps is not None:
            return first, np.zeros(first.shape)
        return first, (self.amount(closes, closing=True) - first) / (closes - opens)

    def kinks(self, end: float) -> Floats:
        """The times between which the amount is a straight line."""
        capped = self.start + self.cap if self.benefit == "increasing" else self.start + (self.term - self.cap)
        return np.append(dates(self.start, end, self.steps or 1), [capped] if self.cap < inf else [])


def value_each(
    function: Callable[..., float],
    life: Status,
    interest: ArrayLike,
    term: ArrayLike | None,
    deferred: ArrayLike,
    benefit: Benefit,
    steps: Steps,
    cap: ArrayLike | None,
    indexation: ArrayLike,
    **others: Floats,
) -> Figures:
    """Check the arguments, then call `function(lifetime, terms, **others)` for each policy that they describe."""
    shape = choose(benefit, ("level", "increasing", "decreasing"), "benefit")
    if isinstance(steps, str):
        choose(steps, ("continuous",), "steps")
    per_year = None if isinstance(steps, str) else integer(steps, "steps", 1)
    if shape == "level" and (per_year != 1 or cap is not None):
        raise LifemodelError("steps= and cap= shape an amount that varies: add benefit='increasing' or 'decreasing'.")
    if shape == "decreasing" and term is None:
        raise LifemodelError("a decreasing benefit starts from its term: give term=.")

    def one(
        lifetime: Lifetime, interest: float, term: float, deferred: float, cap: float, indexation: float, **rest: float
    ) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            value = function(lifetime, Cover(interest, deferred, term, shape, per_year, cap, indexation), **rest)
        if not isfinite(value):
            raise LifemodelError(
                f"the value overflows at interest {np.expm1(interest):g} and indexation {np.expm1(indexation):g}. "
                "Write 0.02 for 2 %."
            )
        return value

    return status(life)._each(
        one,
        interest=force_of(interest, "interest"),
        term=np.array(inf) if term is None else snap(numbers(term, "term", 0)),
        deferred=numbers(deferred, "deferred", 0),
        cap=np.array(inf) if cap is None else numbers(cap, "cap", 0),
        indexation=force_of(indexation, "indexation"),
        **others,
    )


def variance(mean: float, second_moment: float) -> float:
    """Rounding can take the difference just under 0 when the outcome is certain."""
    return max(second_moment - mean * mean, 0.0)
