"""Mortality laws: a force at every real age, so they need no assumption within the year."""

from abc import ABC, abstractmethod
from math import ceil, exp, log

import numpy as np
from attrs import field, frozen

from lifemodel.errors import LifemodelError, within
from lifemodel.mortality.arrays import Floats, integer, number
from lifemodel.mortality.table import RADIX, Table


class Law(ABC):
    """What `Life` needs of a law. Ages and times reach these methods already checked."""

    __slots__ = ()

    @abstractmethod
    def _force(self, age: Floats) -> Floats: ...

    @abstractmethod
    def _hazard(self, age: Floats | float, t: Floats | float) -> Floats:
        """The force summed over the `t` years that follow `age`."""

    @abstractmethod
    def _horizon(self, age: float) -> float:
        """The years after which nobody of this age is left."""

    def _table(self, close_at: int, first_age: int, radix: float, name: str, origin: str) -> Table:
        first_age = integer(first_age, "first_age")
        ages = np.arange(first_age, integer(close_at, "close_at", first_age), dtype=np.float64)
        rates = np.append(-np.expm1(-self._hazard(ages, 1.0)), 1.0)
        lx = np.cumprod([radix * np.exp(-self._hazard(0.0, float(first_age))), *(1 - rates)])
        return Table(rates, first_age, name=name, origin=origin, survivors=lx)


@frozen
class Makeham(Law):
    """The force a + b c^x. `radix` is l(0)."""

    a: float
    b: float
    c: float
    radix: float = field(default=RADIX, eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        with within(f"{type(self).__name__} law"):
            for name in ("a", "b", "c", "radix"):
                object.__setattr__(self, name, number(getattr(self, name), name))
            if self.b <= 0 or self.c <= 1 or self.radix <= 0:
                raise LifemodelError(
                    f"the force a + b c^x needs b > 0, c > 1 and a radix above 0, not b = {self.b:g}, "
                    f"c = {self.c:g} and {self.radix:g}."
                )
            if self.a + self.b < 0:
                raise LifemodelError(f"a = {self.a:g} makes the force negative at age 0: a must be -b or more.")

    @staticmethod
    def from_constants(k: float, s: float, g: float, c: float) -> "Makeham":
        """The law l(x) = k s^x g^(c^x), as Belgian regulation writes it."""
        k, s, g, c = number(k, "k"), number(s, "s"), number(g, "g"), number(c, "c")
        if not (k > 0 and s > 0 and 0 < g < 1 and c > 1):
            raise LifemodelError(
                f"l(x) = k s^x g^(c^x) needs k > 0, s > 0, 0 < g < 1 and c > 1, not k = {k}, s = {s}, g = {g}, c = {c}."
            )
        return Makeham(-log(s), -log(g) * log(c), c, radix=k * g)

    @property
    def constants(self) -> dict[str, float]:
        """k, s, g and c of l(x) = k s^x g^(c^x)."""
        g = exp(-self.b / log(self.c))
        return {"k": self.radix / g, "s": exp(-self.a), "g": g, "c": self.c}

    def table(self, close_at: int, *, first_age: int = 0, name: str | None = None, origin: str = "") -> Table:
        """The law's yearly rates, unrounded, with q(close_at) = 1."""
        return self._table(close_at, first_age, self.radix, name or type(self).__name__, origin or repr(self))

    def _force(self, age: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.a + self.b * self.c**age

    def _hazard(self, age: Floats | float, t: Floats | float) -> Floats:
        growth = log(self.c)
        with np.errstate(over="ignore"):  # an infinite hazard is certain death
            return np.asarray(self.a * t + self.b * np.exp(growth * age) * np.expm1(growth * t) / growth)

    def _horizon(self, age: float) -> float:
        # A hazard of 200 leaves 1e-87 of the lives: nothing, even when accumulated at a negative rate.
        growth = log(self.c)
        return float(np.logaddexp(0, log(200 * growth / self.b) - growth * age) / growth)


@frozen(init=False)
class Gompertz(Makeham):
    """The force b c^x."""

    def __init__(self, b: float, c: float, *, radix: float = RADIX) -> None:
        Makeham.__init__(self, 0.0, b, c, radix=radix)


@frozen
class DeMoivre(Law):
    """Deaths spread evenly from birth to age `omega`: l(x) = l(0) (1 - x / omega)."""

    omega: float

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "omega", number(self.omega, "De Moivre's omega"))
        if self.omega <= 0:
            raise LifemodelError(f"De Moivre's omega must be above 0, not {self.omega:g}.")

    def table(self, *, first_age: int = 0, name: str = "De Moivre", origin: str = "") -> Table:
        """The law's yearly rates, closed in the year of age that holds omega."""
        return self._table(ceil(self.omega) - 1, first_age, RADIX, name, origin or repr(self))

    def _force(self, age: Floats) -> Floats:
        return 1 / (self.omega - age)

    def _hazard(self, age: Floats | float, t: Floats | float) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(-np.log1p(-np.minimum(t / (self.omega - age), 1)))

    def _horizon(self, age: float) -> float:
        return self.omega - age
