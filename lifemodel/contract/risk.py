"""The loss as a random amount: its moments, its chance of being positive, and its simulation."""

import math
from functools import cached_property, partial
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from lifemodel.codegen.expr import Floats
from lifemodel.contract.readings import prepaid_at
from lifemodel.contract.roots import find_roots
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import OTHER_PREMIUM, Terms, as_number
from lifemodel.contract.transformation import Point
from lifemodel.engine import Ints, Stays, as_reached, discount_factors, draw_stays, read, sums, value_stays
from lifemodel.errors import LifemodelError
from lifemodel.model.fields import whole

if TYPE_CHECKING:
    import polars as pl

MOST_LIVES = 2_000_000


@frozen
class Loss:
    mean: float
    variance: float
    skewness: float

    @property
    def std(self) -> float:
        return math.sqrt(self.variance)

    def probability(self, policies: int = 1) -> float:
        """The chance that so many independent policies make a loss in all, by the normal approximation."""
        count = whole(policies, "policies", 1, 10**12)
        if self.variance == 0:
            return float(self.mean > 0)
        return NormalDist().cdf(self.mean * math.sqrt(count) / self.std)


def loss(terms: Terms, point: Point, level: str | None, loading: float = 0.0) -> Loss:
    plan, reserve = terms.plan, terms.plan.reserve(level)
    spread = plan.keep(
        ("moments", reserve), lambda: evolve(reserve, premium=OTHER_PREMIUM, reserve=plan.reserve(), moments=3)
    )
    policies = terms.policies.having({OTHER_PREMIUM: terms.policies[reserve.premium] * (1 + loading)})
    at = terms.position(point.t, point.state, point.entry)
    policies = alone(partial(as_reached, plan, policies, at.t))
    found = alone(lambda refusals: read(plan, [spread], policies, at.t, refusals, at.state, at.entry))
    mean, variance, third = found.values[:, 0].tolist()
    mean += float(prepaid_at(policies, at))
    # Below the tolerance of the step, a mean or a spread is rounding.
    noise = 10 * plan.product.basis.tolerance * float(found.largest_amount[0])
    if variance <= noise**2:
        return Loss(mean if abs(mean) > noise else 0.0, 0.0, 0.0)
    return Loss(mean, variance, third / variance**1.5)


def safety_loading(terms: Terms, policies: int, probability: float, level: str | None) -> float:
    count = whole(policies, "policies", 1, 10**12)
    if not 0 < as_number(probability, "probability") < 1:
        raise LifemodelError(f"probability must be between 0 and 1, not {probability}. Write 5 % as 0.05.")
    deviations = NormalDist().inv_cdf(1 - probability) / math.sqrt(count)

    def shortfall(_: Ints, loading: Floats) -> tuple[Floats, Floats]:
        found = loss(terms, Point(0.0, 0, 0.0), level, float(loading[0]))
        return np.array([found.mean + deviations * found.std]), np.array([1e-10 * found.std])

    search = find_roots(shortfall, np.zeros(1), lambda _: np.full(1, 0.1), np.full(1, -1.0), np.full(1, 1e4))
    if not search.found[0]:
        raise LifemodelError(
            f"no loading holds the chance of a loss on {count} policies at {probability:g}. "
            "There is no premium to load, or too few policies."
        )
    return float(search.x[0])


@frozen(eq=False, slots=False)
class Simulation:
    """`losses` holds the present value of each life's outgo less its premiums."""

    losses: Floats = field(repr=False)
    _stays: Stays = field(repr=False)
    _states: tuple[str, ...] = field(repr=False)

    @property
    def mean(self) -> float:
        return float(self.losses.mean())

    @property
    def std(self) -> float:
        return float(self.losses.std(ddof=1))

    @property
    def mean_error(self) -> float:
        """The standard error of `mean`."""
        return self.std / math.sqrt(len(self.losses))

    @property
    def std_error(self) -> float:
        """The standard error of `std`."""
        squares = (self.losses - self.mean) ** 2
        return float(squares.std(ddof=1)) / math.sqrt(len(squares)) / (2 * self.std) if self.std else 0.0

    @cached_property
    def paths(self) -> "pl.DataFrame":
        """A row for each stay of each life: its state, from `start` to `end`."""
        import polars as pl

        stays = self._stays
        states = pl.Series(self._states).gather(stays.state)
        table = pl.DataFrame({"life": stays.life, "state": states, "start": stays.start, "end": stays.end})
        return table.sort("life", maintain_order=True)

    def quantiles(self, probabilities: ArrayLike = (0.005, 0.05, 0.5, 0.95, 0.995)) -> "pl.DataFrame":
        """Each quantile of the loss, with its standard error from the order statistics around it."""
        import polars as pl

        p = np.array([as_number(x, "a probability") for x in np.ravel(probabilities).tolist()])
        if not ((p > 0) & (p < 1)).all():
            raise LifemodelError("each probability must be between 0 and 1. Write 99.5 % as 0.995.")
        spread = np.sqrt(p * (1 - p) / len(self.losses))
        low, middle, high = (
            np.quantile(self.losses, np.clip(p + k * spread, 0, 1), method="inverted_cdf") for k in (-2, 0, 2)
        )
        return pl.DataFrame({"probability": p, "loss": middle, "standard_error": (high - low) / 4})

    def __repr__(self) -> str:
        mean = f"{self.mean:.2f} ± {self.mean_error:.2f}"
        return f"<Simulation of {len(self.losses)} lives: mean {mean}, std {self.std:.2f}>"


def simulate(terms: Terms, point: Point, level: str | None, lives: int, seed: int) -> Simulation:
    lives, seed = whole(lives, "lives", 2, MOST_LIVES), whole(seed, "seed", 0, 2**63)
    plan, policy = terms.plan, terms.policies
    if plan.first.rolls:
        raise LifemodelError("a product with accounts or series cannot be simulated. loss() gives the spread.")
    # Valuing the contract refuses any rate that makes no sense, before lives are drawn with it.
    point.reserve(terms, level)
    at = terms.position(point.t, point.state, point.entry)
    stays = draw_stays(plan, policy, float(at.t), at.state, float(at.entry), lives, seed)
    values = alone(lambda refusals: value_stays(plan, plan.reserve(level), policy, stays, refusals))
    paying = np.flatnonzero(values)
    starts = stays.start[None, paying]
    factors = alone(
        lambda refusals: discount_factors(plan, plan.first.interest, policy, 0 * starts + at.t, starts, refusals)
    )
    losses = sums(stays.life[paying], values[paying] * factors[0], lives) + prepaid_at(policy, at)
    return Simulation(
        losses, evolve(stays, start=stays.start + terms.origin, end=stays.end + terms.origin), plan.states
    )
