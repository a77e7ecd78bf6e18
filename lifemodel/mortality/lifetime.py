"""The future lifetime of one life or one pair: the survival function that every classical value is summed from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import ceil, floor, inf

import numpy as np
from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.mortality.arrays import ROUNDING, Floats, snap
from lifemodel.mortality.laws import Law
from lifemodel.mortality.table import Table


class Lifetime(ABC):
    __slots__ = ()

    @property
    @abstractmethod
    def horizon(self) -> float:
        """The time at which nobody is left; infinite if a table stops without closing."""

    @abstractmethod
    def survival(self, t: Floats) -> Floats:
        """P(T >= t): a life that dies at once on reaching a rate of 1 is still alive on that birthday."""

    @abstractmethod
    def density(self, t: Floats, smooth: bool = False) -> Floats:
        """Survival times force. `smooth` estimates a table's force across birthdays, as Woolhouse needs."""

    @abstractmethod
    def kinks(self, end: float) -> Floats:
        """The times before `end` between which survival is smooth."""

    def until(self, end: float) -> float:
        """`end`, or the horizon if that comes first."""
        end = min(end, self.horizon)
        if end == inf:
            self.survival(np.array([inf]))  # the table refuses, naming its last age
        return end


@frozen(eq=False)
class OnLaw(Lifetime):
    law: Law
    age: float

    def __attrs_post_init__(self) -> None:
        if self.horizon <= 0:
            raise LifemodelError(f"nobody reaches age {self.age:g} under {self.law}. Give a lower age.")

    @property
    def horizon(self) -> float:
        return self.law._horizon(self.age)

    def survival(self, t: Floats) -> Floats:
        return np.exp(-self.law._hazard(self.age, np.minimum(t, 4 * self.horizon)))

    def density(self, t: Floats, smooth: bool = False) -> Floats:
        alive = np.where(t < self.horizon - ROUNDING, self.survival(t), 0)
        return alive * self.law._force(self.age + np.where(alive > 0, t, 0))

    def kinks(self, end: float) -> Floats:
        return np.append(np.arange(1.0, min(end, self.horizon)), self.horizon)


@frozen(eq=False)
class OnTable(Lifetime):
    """A life on an aggregate table. `reached[k]` is the survival from its last birthday to the k-th after.

    `rates` run from that birthday, with a 0 added so that the end of the last year can be read too.
    """

    table: Table
    age: float
    fractional: str
    rates: Floats
    reached: Floats

    @classmethod
    def of(cls, table: Table, age: float, fractional: str) -> "OnTable":
        if not table.first_age <= age < table.last_age + 1:
            raise LifemodelError(
                f"{table.name}: there is no rate at age {age:g}: "
                f"the ages run from {table.first_age} to {table.last_age}."
            )
        rates = table.rates[0, floor(age) - table.first_age :]
        life = cls(table, age, fractional, np.append(rates, 0), np.cumprod([1, *(1 - rates)]))
        if life._within(rates[:1], np.array(age % 1)) == 0:
            raise LifemodelError(
                f"{table.name}: nobody reaches age {age:g}: q({floor(age)}) is 1, and with '{fractional}' all die on "
                "that birthday. fractional='udd' spreads those deaths over the year."
            )
        return life

    @property
    def horizon(self) -> float:
        is_closed = self.rates[-2] == 1
        return self.table.last_age + 1 - self.age if is_closed else inf

    def survival(self, t: Floats) -> Floats:
        year, part = self._place(t)
        start = self._within(self.rates[:1], np.array(self.age % 1))[0]
        return np.asarray(self.reached[year.astype(int)] * self._within(self.rates[year.astype(int)], part) / start)

    def density(self, t: Floats, smooth: bool = False) -> Floats:
        alive = self.survival(t)
        year, part = self._place(t)
        q = self.rates[year.astype(int)]
        with np.errstate(divide="ignore", invalid="ignore"):
            if smooth:  # each year's mean force, set at mid-year: -ln(p(x-1) p(x)) / 2 on a birthday
                middles = np.arange(self.table.first_age, self.table.last_age + 1) + 0.5
                force = np.interp(floor(self.age) + year + part, middles, -np.log1p(-self.table.rates[0]))
            elif self.horizon == inf and (year == len(self.rates) - 1).any():
                raise self._unclosed()
            elif self.fractional == "constant_force":
                force = -np.log1p(-q)
            else:
                force = q / (1 - q * (part if self.fractional == "udd" else 1 - part))
            return np.where(alive > 0, alive * force, 0)

    def kinks(self, end: float) -> Floats:
        birthdays = np.arange(1, len(self.rates)) - self.age % 1
        return np.asarray(birthdays[birthdays < end], dtype=np.float64)

    def _place(self, t: Floats) -> tuple[Floats, Floats]:
        """Whole years since the life's last birthday, and the part of the next."""
        years = len(self.rates) - 1
        since = snap(np.minimum(self.age % 1 + t, years + 1))
        if self.horizon == inf and (since > years).any():
            raise self._unclosed()
        since = np.minimum(since, years)
        return np.floor(since), since % 1

    def _within(self, q: Floats, part: Floats) -> Floats:
        """Survival from a birthday over `part` of the year."""
        if self.fractional == "udd":
            return 1 - part * q
        if self.fractional == "constant_force":
            return (1 - q) ** part
        return np.where(part > 0, (1 - q) / np.where(part > 0, 1 - q + part * q, 1), 1)

    def _unclosed(self) -> LifemodelError:
        last = self.table.last_age
        return LifemodelError(
            f"{self.table.name}: the rates stop at age {last} without closing, so a life aged {self.age:g} cannot be "
            f"followed past age {last + 1}. Give a shorter term, or close the table: table.close(at={last + 1})."
        )


@frozen(eq=False)
class Pair(Lifetime):
    """Two independent lifetimes, until the first death if `joint`, else until the last."""

    x: Lifetime
    y: Lifetime
    joint: bool

    @property
    def horizon(self) -> float:
        horizons = self.x.horizon, self.y.horizon
        return min(horizons) if self.joint else max(horizons)

    def survival(self, t: Floats) -> Floats:
        t = np.minimum(t, self.horizon)  # once one life is gone, a joint status needs no more of the other's table
        x, y = self.x.survival(t), self.y.survival(t)
        return x * y if self.joint else x + y - x * y

    def density(self, t: Floats, smooth: bool = False) -> Floats:
        t = np.minimum(t, self.horizon)
        total = np.zeros(t.shape)
        for dying, other in ((self.x, self.y), (self.y, self.x)):
            ends_it = other.survival(t) if self.joint else 1 - other.survival(t)
            total += np.where(ends_it > 0, dying.density(t, smooth), 0) * ends_it
        return total

    def kinks(self, end: float) -> Floats:
        return np.append(self.x.kinks(end), self.y.kinks(end))


@frozen(eq=False)
class Straightened(Lifetime):
    """`of` with its deaths spread evenly over each year from `start`: what i/delta, alpha and beta assume."""

    of: Lifetime
    start: float

    @property
    def horizon(self) -> float:
        return inf if self.of.horizon == inf else self.start + ceil(self.of.horizon - self.start - ROUNDING)

    def survival(self, t: Floats) -> Floats:
        since = snap(np.minimum(t - self.start, 1e9))
        before = self.of.survival(self.start + np.floor(since))
        after = self.of.survival(self.start + np.ceil(since))
        return before + (after - before) * (since % 1)

    def density(self, t: Floats, smooth: bool = False) -> Floats:
        year = self.start + np.floor(snap(t - self.start))
        return self.of.survival(year) - self.of.survival(year + 1)

    def kinks(self, end: float) -> Floats:
        return np.arange(self.start, end)


def passed(time: Floats, per_year: int, closing: bool = False) -> Floats:
    """The whole periods in `time`, rounding noise aside. With `closing`, one that ends just then is not counted."""
    return np.floor((time + (-ROUNDING if closing else ROUNDING)) * per_year)


def dates(start: float, end: float, per_year: int) -> Floats:
    """`start`, then every 1/per_year of a year up to `end` included."""
    count = float(passed(np.array(end - start), per_year)) + 1
    if count > 5e6:
        raise LifemodelError(
            f"{per_year} dates a year for {end - start:.0f} years are too many. Use a continuous timing, or a term."
        )
    return start + np.arange(max(count, 0)) / per_year


def pieces(start: float, end: float, *cuts: Floats) -> tuple[Floats, Floats]:
    """The openings and closings of the intervals into which `cuts` divide [start, end]."""
    inner = np.unique(np.concatenate(cuts))
    inner = inner[(inner > start + ROUNDING) & (inner < end - ROUNDING)]
    bounds = np.concatenate([[start], inner[np.diff(inner, prepend=-inf) > ROUNDING], [end]])
    return bounds[:-1], bounds[1:]


def integral(function: Callable[[Floats], Floats], opens: Floats, closes: Floats, beside: float = 0) -> float:
    """The sum of the integrals over the pieces, to 12 digits of itself or of `beside`.

    `function` takes one time in each piece. The rule is adaptive because Balducci's curve is very steep near q = 1.
    """
    from scipy.integrate import quad

    widths = closes - opens
    value, error, *_ = quad(
        lambda u: float(widths @ function(opens + u * widths)),
        0,
        1,
        epsabs=1e-13 * abs(beside),
        epsrel=1e-12,
        limit=200,
        full_output=True,
    )
    if error > 1e-9 * max(abs(value), abs(beside), 1e-3):
        raise LifemodelError(
            f"an integral of {value:.6g} is only known to {error:.1g}. Check the rates and the interest."
        )
    return float(value)
