"""A two-way table: rates by age at entry into a state and time spent there."""

from typing import Literal

from attrs import field, frozen

from lifemodel.mortality.table import SAME_GRID, Floats, read_only_grid


@frozen
class ClaimTable:
    """`rates[entry_age - first_age, k]` is the probability of the move during the (k+1)-th month or year.

    NaN stands after the last duration that the table gives for an entry age.
    """

    rates: Floats = field(converter=read_only_grid, eq=SAME_GRID, hash=False, repr=False)
    first_age: int = 0
    per: Literal["month", "year"] = "year"
    name: str = field(default="table", eq=False)
    origin: str = field(default="", eq=False, repr=False)
