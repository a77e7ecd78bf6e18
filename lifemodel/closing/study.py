"""An experience study, as users hold it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from lifemodel.closing.exposure import FIGURES, summed
from lifemodel.closing.observed import Observed, transitions_of
from lifemodel.errors import LifemodelError, choose
from lifemodel.model.states import arrow
from lifemodel.mortality import Experience

if TYPE_CHECKING:
    import polars as pl


@frozen(slots=False, eq=False, repr=False)
class Study(Observed):
    """Actual against expected moves. Every table goes by transition, and counts each row `count` times.

    `rate` is the events for each year lived. `ratio` is the events over those expected, and `lower` and `upper`
    bound it at the `confidence` asked for.
    """

    by: tuple[str, ...]
    confidence: float
    _cells: "pl.DataFrame"  # by transition, age, policy year and the columns `by`

    @cached_property
    def totals(self) -> "pl.DataFrame":
        """A row for each transition."""
        return self.totals_by()

    @cached_property
    def table(self) -> "pl.DataFrame":
        """By transition and the columns `by`."""
        return self.totals_by(*self.by)

    def totals_by(self, *columns: str) -> "pl.DataFrame":
        """By transition and some of: age, policy_year and the columns `by`."""
        import polars as pl

        keys = list(dict.fromkeys(["transition", *map(self._key, columns)]))
        table = summed(pl.DataFrame([self._cells[name] for name in (*keys, *FIGURES)]), len(keys))
        in_order = pl.col("transition").cast(pl.Enum(transitions_of(self._run.job)))
        table = table.sort(in_order, *(pl.nth(place) for place in range(1, len(keys))))
        return table.hstack(_measures(table, self.confidence))

    def experience(self, transition: str | None = None, **where: object) -> Experience:
        """One transition's events by age, ready for `rates`, `table`, `against` and `fit_makeham`.

        By default it is the only transition that is a death. `where` keeps one value of a column, as in sex="F".
        The lives at each age are so many that the crude rate is 1 - exp(-events / exposure).
        """
        import polars as pl

        name = self._death() if transition is None else arrow(transition)
        cells = self._cells.filter(pl.col("transition") == choose(name, transitions_of(self._run.job), "transition"))
        for column, value in where.items():
            cells = cells.filter(cells[self._key(column)].cast(pl.String) == _as_cell(value, cells[self._key(column)]))
        table = summed(cells.select("age", *FIGURES), 1).filter((pl.col("exposure") > 0) | (pl.col("events") > 0))
        if table.is_empty():
            raise LifemodelError(f"no life was exposed to '{name}'{f' with {where}' if where else ''} in this study.")
        years, events = table["exposure"].to_numpy(), table["events"].to_numpy()
        with np.errstate(divide="ignore", invalid="ignore"):
            lives = np.where(events > 0, events / -np.expm1(-events / years), years)
        return Experience(table["age"].to_numpy(), lives, events)

    def _key(self, column: str) -> str:
        try:
            return choose(column, self._cells.columns[: -len(FIGURES)], "column")
        except LifemodelError as error:
            raise LifemodelError(f"{error} For another column of the policies, run the study with by=...") from None

    def _death(self) -> str:
        deaths = list(dict.fromkeys(name for product in self.products for name in product.model.with_role("death")))
        if len(deaths) != 1:
            raise LifemodelError(f"say which transition. Choose from: {', '.join(transitions_of(self._run.job))}.")
        return deaths[0]


def _as_cell(value: object, column: "pl.Series") -> "pl.Series":
    """A value as the text of a cell of that column, so that 2 finds 2.0."""
    import polars as pl

    return pl.Series([value]).cast(column.dtype, strict=False).cast(pl.String)


def _measures(table: "pl.DataFrame", confidence: float) -> "pl.DataFrame":
    """The interval is Garwood's, which is exact for a Poisson count. A ratio to nil is left blank."""
    import polars as pl
    from scipy.special import gammaincinv

    years, events, expected = (table[name].to_numpy() for name in FIGURES)
    years, expected = np.where(years > 0, years, np.nan), np.where(expected > 0, expected, np.nan)
    tail = (1 - confidence) / 2
    fewest = np.where(events > 0, gammaincinv(np.where(events > 0, events, 1), tail), 0)
    most = gammaincinv(events + 1, 1 - tail)
    measures = {
        "rate": events / years,
        "ratio": events / expected,
        "lower": fewest / expected,
        "upper": most / expected,
    }
    return pl.DataFrame(measures, nan_to_null=True)
