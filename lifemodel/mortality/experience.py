"""Estimating mortality from lives observed for a year and their deaths, which are binomial."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose
from lifemodel.mortality.arrays import SAME_GRID, Figures, Floats, number, numbers, together
from lifemodel.mortality.fit import fit_makeham
from lifemodel.mortality.laws import Law, Makeham
from lifemodel.mortality.life import Life
from lifemodel.mortality.table import Table

if TYPE_CHECKING:
    import polars as pl


@frozen(eq=False)
class Comparison:
    """Actual against expected deaths. `z` is their difference in standard deviations; `table` has a row per age."""

    actual: float
    expected: float
    ratio: float
    z: float
    p_value: float
    table: "pl.DataFrame" = field(repr=False)


@frozen(init=False)
class Experience:
    """At each whole age, the `lives` observed from that birthday and their `deaths` before the next."""

    ages: Floats = field(eq=SAME_GRID, hash=False)
    lives: Floats = field(eq=SAME_GRID, hash=False)
    deaths: Floats = field(eq=SAME_GRID, hash=False)

    def __init__(self, ages: ArrayLike, lives: ArrayLike, deaths: ArrayLike) -> None:
        x, n, d = np.atleast_1d(numbers(ages, "age", 0, whole=True), numbers(lives, "lives"), numbers(deaths, "deaths"))
        if x.ndim != 1 or not x.size or not x.shape == n.shape == d.shape:
            raise LifemodelError(
                f"ages, lives and deaths must be three lists of one length, not {x.shape}, {n.shape} and {d.shape}."
            )
        order = np.argsort(x)
        x, n, d = x[order], n[order], d[order]
        for wrong, cause in (
            (np.diff(x, prepend=-1) == 0, "this age is given twice. Add its rows together."),
            (n <= 0, "there is nobody to observe. Leave that age out."),
            (d < 0, "deaths cannot be negative."),
            (d > n, "there are more deaths than lives. Check that the two columns are not swapped."),
        ):
            if wrong.any():
                raise LifemodelError(
                    f"age {x[wrong][0]:g}, lives {n[wrong][0]:.12g}, deaths {d[wrong][0]:.12g}: {cause}"
                )
        for column in (x, n, d):
            column.flags.writeable = False
        self.__attrs_init__(x, n, d)

    def rates(self, confidence: float = 0.95, *, interval: Literal["exact", "normal"] = "exact") -> "pl.DataFrame":
        """The crude rates with a two-sided interval: Clopper and Pearson's, or the normal approximation.

        The normal bounds are not clipped: one outside [0, 1] shows that there are too few deaths for them.
        """
        from scipy.special import betaincinv

        tail = _tail(confidence)
        n, d = self.lives, self.deaths
        q = d / n
        error = np.sqrt(q * (1 - q) / n)
        if choose(interval, ("exact", "normal"), "interval") == "normal":
            margin = -NormalDist().inv_cdf(tail) * error
            lower, upper = q - margin, q + margin
        else:
            lower = np.where(d > 0, betaincinv(np.where(d > 0, d, 1), n - d + 1, tail), 0)
            upper = np.where(d < n, betaincinv(d + 1, np.where(d < n, n - d, 1), 1 - tail), 1)
        return self._frame(q=q, std_error=error, lower=lower, upper=upper)

    def table(self, *, name: str = "crude rates", origin: str = "") -> Table:
        """The crude rates as a table. The ages must follow one another."""
        rates = np.full(int(self.ages[-1]) + 1, np.nan)
        rates[self.ages.astype(int)] = self.deaths / self.lives
        certain = self.ages[:-1][(self.deaths == self.lives)[:-1]]
        if certain.size:
            raise LifemodelError(
                f"{name}: everybody observed at age {certain[0]:g} died, so the table would close there and lose the "
                "later ages. Stop the experience at that age, or fit a law."
            )
        return Table(rates, name=name, origin=origin)

    def against(
        self, mortality: Table | Law, *, generation: ArrayLike | None = None, duration: ArrayLike | None = None
    ) -> Comparison:
        """The deaths observed against those that a table or a law expects, with a two-sided normal test."""
        import polars as pl

        q = Life(mortality, self.ages, generation=generation, duration=duration).death()
        if q.shape != self.ages.shape:
            raise LifemodelError("give one generation or duration, or a list with one for each age.")
        expected = self.lives * q
        variance = expected * (1 - q)
        if not variance.sum() > 0:
            raise LifemodelError("the expected rates are all 0 or 1 at these ages: there is nothing to test against.")
        table = self._frame(expected=expected, variance=variance).with_columns(
            ratio=pl.when(pl.col("expected") > 0).then(pl.col("deaths") / pl.col("expected")),
            z=pl.when(pl.col("variance") > 0).then((pl.col("deaths") - pl.col("expected")) / pl.col("variance").sqrt()),
        )
        actual, total = float(self.deaths.sum()), float(expected.sum())
        z = (actual - total) / float(np.sqrt(variance.sum()))
        return Comparison(actual, total, actual / total, z, 2 * NormalDist().cdf(-abs(z)), table.drop("variance"))

    def fit_makeham(self) -> Makeham:
        """The law a + b c^x, with a >= 0, that makes these deaths most likely."""
        return fit_makeham(self.ages, self.lives, self.deaths)

    def _frame(self, **columns: Floats) -> "pl.DataFrame":
        import polars as pl

        return pl.DataFrame({"age": self.ages.astype(np.int64), "lives": self.lives, "deaths": self.deaths, **columns})


def sample_size(
    precision: ArrayLike, confidence: float = 0.95, *, q: ArrayLike = 0.5, relative: bool = False
) -> Figures:
    """The fewest lives whose crude rate falls within `precision` of q, by the normal approximation.

    q = 0.5 is the worst case, for when nothing is known. With `relative`, the precision is a share of q.
    """
    z = NormalDist().inv_cdf(_tail(confidence))
    margin, rate = together(precision=numbers(precision, "precision"), q=numbers(q, "q"))
    for what, value in (("precision", margin), ("q", rate)):
        wrong = (value <= 0) | (value >= 1)
        if wrong.any():
            raise LifemodelError(f"{what} must be between 0 and 1, not {value[wrong][0]:g}. Write 0.01 for 1 %.")
    lives = np.ceil(rate * (1 - rate) * (z / (margin * rate if relative else margin)) ** 2)
    if (lives > 2.0**53).any():
        raise LifemodelError(f"a precision of {margin.min():g} needs more lives than can be counted. Ask for less.")
    return int(lives) if lives.ndim == 0 else lives.astype(np.int64)


def _tail(confidence: float) -> float:
    if not 0 < number(confidence, "confidence") < 1:
        raise LifemodelError(f"confidence must be between 0 and 1, not {confidence}. Write 0.95 for 95 %.")
    return (1 - confidence) / 2
