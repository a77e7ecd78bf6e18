"""The martingale test: on average over the scenarios, a deflated price must be today's price."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from lifemodel.economy.sampling import standard_error
from lifemodel.errors import LifemodelError
from lifemodel.interest.checks import Floats

if TYPE_CHECKING:
    import polars as pl

# The chance of failing a correct set, over all its dates and series together.
_FALSE_ALARM = 0.01
# Exported figures are rounded, and a ratio that hardly varies must not fail for that.
_ROUNDING = 1e-6


@frozen(eq=False, repr=False)
class MartingaleTest:
    """`table` has a row for each series and date: the `ratio`, which should be 1, and its `standard_error`.

    Half of all correct sets have some date outside its own 95 % band. So the test is `passed` if every ratio is within
    `limit` standard errors of 1, a limit that widens with the number of ratios.
    """

    table: "pl.DataFrame"
    limit: float

    @property
    def failures(self) -> "pl.DataFrame":
        """The rows of `table` that are beyond the limit."""
        gap = (self.table["ratio"] - 1).abs()
        return self.table.filter(gap > self.limit * self.table["standard_error"] + _ROUNDING)

    @property
    def passed(self) -> bool:
        return self.failures.is_empty()

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "failed"
        counts = f"{self.failures.height} of {self.table.height} ratios"
        return f"<Martingale test {verdict}: {counts} are more than {self.limit:.1f} standard errors from 1>"


def martingale_test(times: Floats, ratios: Mapping[str, Floats], *, paired: bool) -> MartingaleTest:
    """`ratios` have a row for each scenario, and a column for each of the `times`."""
    import polars as pl
    from scipy.special import stdtrit

    scenarios = len(next(iter(ratios.values())))
    draws = scenarios // 2 if paired else scenarios
    if draws < 2:
        raise LifemodelError("a martingale test needs several independent scenarios, and there is one.")
    tables = []
    for name, outcomes in ratios.items():
        errors = standard_error(outcomes, paired=paired)
        by_date = pl.DataFrame({"series": name, "t": times, "ratio": outcomes.mean(axis=0), "standard_error": errors})
        tables.append(by_date[1:])  # at date 0 every ratio is 1
    table = pl.concat(tables)
    # Bonferroni's rule: each ratio takes an equal part of the chance of a false alarm, half on each side.
    limit = stdtrit(draws - 1, 1 - _FALSE_ALARM / table.height / 2)
    return MartingaleTest(table, float(np.asarray(limit)))
