"""A table of one-year probabilities by attained age: aggregate, select or generational."""

from typing import Any, Literal

import numpy as np
from attrs import cmp_using, field, frozen
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def read_only_grid(values: Any) -> Floats:
    grid = np.array(values, dtype=np.float64, ndmin=2)
    grid.flags.writeable = False
    return grid


SAME_GRID = cmp_using(eq=lambda a, b: np.array_equal(a, b, equal_nan=True))


@frozen
class Table:
    """`rates[row, age - first_age]` is q; NaN stands before a row's first age and after its last.

    An aggregate table has one row. A select table has a row per whole year since issue, the last being the
    ultimate. A generational table has a row per year of birth from `first_generation`. A row is closed when
    its last rate is 1.
    """

    rates: Floats = field(converter=read_only_grid, eq=SAME_GRID, hash=False, repr=False)
    first_age: int = 0
    kind: Literal["aggregate", "select", "generational"] = "aggregate"
    first_generation: int = 0
    name: str = field(default="table", eq=False)
    origin: str = field(default="", eq=False, repr=False)
