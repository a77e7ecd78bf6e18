"""The commutation columns of a closed table."""

from typing import TYPE_CHECKING

import numpy as np

from lifemodel.classical.cover import force_of
from lifemodel.errors import LifemodelError
from lifemodel.mortality.arrays import Floats, number
from lifemodel.mortality.table import Table, as_table

if TYPE_CHECKING:
    import polars as pl


def commutations(
    table: Table, interest: float, *, indexation: float = 0, generation: int | None = None, issue_age: int | None = None
) -> "pl.DataFrame":
    """A row per age, down to l = 0: l, d, D, N, S, then C, M, R for deaths paid at the year's end and at mid-year.

    With `indexation` every column is at the rate w such that 1 + w = (1 + interest) / (1 + indexation).
    A generational table needs `generation`, and a select one `issue_age`.
    """
    import polars as pl

    force_of_interest = force_of(number(interest, "interest"), "interest")
    delta = force_of_interest - force_of(number(indexation, "indexation"), "indexation")
    table = as_table(table).cohort(generation=generation, issue_age=issue_age)
    if not table.is_closed:
        raise LifemodelError(
            f"{table.name}: the rates stop at age {table.last_age} without closing, and N and M are sums to the end "
            f"of life. Close the table: table.close(at={table.last_age + 1})."
        )
    ages = np.arange(table.first_age, table.last_age + 2)
    lx = table.lx[0]
    dx = lx - np.append(lx[1:], 0)
    columns = {"l": lx, "d": dx}
    with np.errstate(over="ignore", invalid="ignore"):
        columns["D"], columns["N"], columns["S"] = _with_sums(lx * np.exp(-delta * ages))
        columns["C"], columns["M"], columns["R"] = _with_sums(dx * np.exp(-delta * (ages + 1)))
        columns["C_mid"], columns["M_mid"], columns["R_mid"] = _with_sums(dx * np.exp(-delta * (ages + 0.5)))
    if not np.isfinite(list(columns.values())).all():
        raise LifemodelError(
            f"the columns overflow at interest {interest} and indexation {indexation}. Write 0.02 for 2 %."
        )
    return pl.DataFrame({"age": ages, **columns})


def _with_sums(column: Floats) -> tuple[Floats, Floats, Floats]:
    """The column, its sum from each age on, and the like sum of that."""
    once = np.cumsum(column[::-1])[::-1]
    twice = np.cumsum(once[::-1])[::-1]
    return column, once, twice
