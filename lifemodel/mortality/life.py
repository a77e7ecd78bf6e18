"""A life of any real age on a table or a law, and the statuses made of two."""

from collections.abc import Callable
from functools import cache
from math import inf
from typing import Any, Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike, NDArray

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.mortality.arrays import ROUNDING, Figures, Floats, figures, numbers, snap, together
from lifemodel.mortality.laws import Law
from lifemodel.mortality.lifetime import Lifetime, OnLaw, OnTable, Pair, dates, integral, pieces
from lifemodel.mortality.table import Table

Fractional = Literal["constant_force", "udd", "balducci"]


@frozen
class Survivors:
    """The binomial number of survivors in a group of independent lives."""

    mean: Figures
    variance: Figures

    @property
    def std(self) -> Figures:
        return figures(np.sqrt(self.variance))

    def chebyshev(self, margin: ArrayLike) -> Figures:
        """A bound on the probability that the number misses its mean by `margin` lives or more."""
        variance, margins = together(variance=np.asarray(self.variance), margin=numbers(margin, "margin", 0))
        return figures(np.divide(variance, margins**2, out=np.ones(variance.shape), where=margins**2 > variance))


@frozen(eq=False)
class Status:
    """Something that lasts, then fails: a life, or two lives together. It may be an array of them."""

    _lifetimes: NDArray[Any] = field(repr=False)

    def survival(self, t: ArrayLike = 1) -> Figures:
        """The probability of lasting `t` more years."""
        return self._at(lambda life, times: life.survival(times), numbers(t, "t", 0))

    def death(self, t: ArrayLike = 1, *, deferred: ArrayLike = 0) -> Figures:
        """The probability of failing within the `t` years that start in `deferred` years."""
        length, start = together(t=numbers(t, "t", 0), deferred=numbers(deferred, "deferred", 0))
        return figures(self.survival(start) - self.survival(start + length))

    def force(self, t: ArrayLike = 0) -> Figures:
        """The force of mortality in `t` years; on a birthday, that of the year which opens."""
        return self._at(_force, numbers(t, "t", 0))

    def expectancy(self, term: ArrayLike | None = None, *, curtate: bool = False) -> Figures:
        """The expected years to be lived, within `term` if given; whole years only if `curtate`."""

        def years(life: Lifetime, term: float) -> float:
            end = life.until(term)
            if curtate:
                return float(life.survival(dates(0, end, 1)[1:]).sum())
            life.survival(np.array([end]))
            return integral(life.survival, *pieces(0, end, life.kinks(end)))

        return self._each(years, term=np.array(inf) if term is None else numbers(term, "term", 0))

    def survivors(self, count: ArrayLike, t: ArrayLike = 1) -> Survivors:
        """How many of `count` such lives are left after `t` years."""
        n, p = together(count=numbers(count, "count", 0), survival=np.asarray(self.survival(t)))
        return Survivors(figures(n * p), figures(n * p * (1 - p)))

    def joint(self, other: "Status") -> "Status":
        """The status that lasts until the first death. The two lives are independent."""
        return self._paired(other, joint=True)

    def last_survivor(self, other: "Status") -> "Status":
        """The status that lasts until the last death. The two lives are independent."""
        return self._paired(other, joint=False)

    def _paired(self, other: "Status", joint: bool) -> "Status":
        xs, ys = together(first_life=self._index, second_life=status(other)._index)
        pairs = [Pair(self._pick(x), other._pick(y), joint) for x, y in zip(xs.flat, ys.flat, strict=True)]
        return Status(_objects(pairs, xs.shape))

    @property
    def _index(self) -> Floats:
        return np.arange(float(self._lifetimes.size)).reshape(self._lifetimes.shape)

    def _pick(self, index: Any) -> Lifetime:
        life: Lifetime = self._lifetimes.flat[int(index)]
        return life

    def _at(self, function: Callable[[Lifetime, Floats], Floats], t: Floats) -> Figures:
        """`function` of each life and all the times that go with it."""
        index, times = together(age=self._index, t=t)
        grouped = np.argsort(index, axis=None, kind="stable")
        result = np.empty(times.shape)
        if result.size:
            for life, places in zip(self._lifetimes.flat, grouped.reshape(self._lifetimes.size, -1), strict=True):
                result.flat[places] = function(life, times.flat[places])
        return figures(result)

    def _each(self, function: Callable[..., float], **arrays: Floats) -> Figures:
        """`function` of each life and the one figure of each array that goes with it."""
        index, *columns = together(age=self._index, **arrays)
        result = np.empty(index.shape)
        for place in np.ndindex(index.shape):
            keywords = {name: float(column[place]) for name, column in zip(arrays, columns, strict=True)}
            result[place] = function(self._pick(index[place]), **keywords)
        return figures(result)


@frozen(init=False, eq=False)
class Life(Status):
    """A life aged `age` (a number or an array, whole or not) on a table or a law.

    `fractional` spreads a table's deaths within each year of age. A generational table needs `generation`, the year
    of birth. A select table needs `duration`, the years since issue, and a whole age at issue.
    """

    mortality: Table | Law
    age: Figures
    fractional: Fractional

    def __init__(
        self,
        mortality: Table | Law,
        age: ArrayLike,
        *,
        fractional: Fractional = "constant_force",
        generation: ArrayLike | None = None,
        duration: ArrayLike | None = None,
    ) -> None:
        ages = snap(numbers(age, "age", 0))
        assumption = choose(fractional, ("constant_force", "udd", "balducci"), "fractional assumption")
        if isinstance(mortality, Table):
            lifetimes = _on_table(mortality, ages, assumption, generation, duration)
        elif not isinstance(mortality, Law):
            raise LifemodelError(
                f"a life needs a Table or a law, not {mortality!r:.60}. Load a table with lifemodel.table(name)."
            )
        elif assumption != "constant_force" or generation is not None or duration is not None:
            raise LifemodelError(
                "a law gives the force at every age: leave out fractional=, generation= and duration=, "
                "or use its yearly rates, law.table(...)."
            )
        else:
            lifetimes = _objects([OnLaw(mortality, float(x)) for x in ages.flat], ages.shape)
        ages.flags.writeable = False
        self.__attrs_init__(lifetimes, mortality, figures(ages), assumption)  # type: ignore[arg-type]


def status(life: object) -> Status:
    if not isinstance(life, Status):
        raise LifemodelError(f"expected a life, not {life!r:.60}. Write Life(table, age).")
    return life


def _on_table(
    table: Table, ages: Floats, fractional: str, generation: ArrayLike | None, duration: ArrayLike | None
) -> NDArray[Any]:
    with within(table.name):
        table._rows(duration, generation)  # refuses the one that is missing or out of place
        if duration is not None:
            ages, since = together(age=ages, duration=numbers(duration, "duration"))
            issue_ages = numbers(snap(ages - since), "the age at issue (age less duration)", 0, whole=True)
            selected = cache(table._selected)
            tables = [selected(int(x), int(age - x)) for age, x in zip(ages.flat, issue_ages.flat, strict=True)]
        elif generation is not None:
            ages, born = together(age=ages, generation=numbers(generation, "generation"))
            cohort = cache(table.cohort)
            tables = [cohort(generation=int(year)) for year in born.flat]
        else:
            tables = [table] * ages.size
    lives = [OnTable.of(own, float(age), fractional) for own, age in zip(tables, ages.flat, strict=True)]
    return _objects(lives, ages.shape)


def _objects(lifetimes: list[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.array(lifetimes, dtype=object).reshape(shape)


def _force(life: Lifetime, t: Floats) -> Floats:
    alive, density = life.survival(t), life.density(t)
    gone = (alive == 0) | (t >= life.horizon - ROUNDING)
    if gone.any():
        raise LifemodelError(f"there is no force at t = {t[gone][0]:g}: nobody is left by then.")
    if not np.isfinite(density).all():
        raise LifemodelError(
            f"the force is infinite at t = {t[~np.isfinite(density)][0]:g}, where q is 1. "
            "fractional='udd' keeps it finite through the last year of a table."
        )
    return density / alive
