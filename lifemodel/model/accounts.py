"""Accounts, which roll forward from period to period, and the series that drive them."""

from itertools import pairwise
from typing import Any

from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula, Name, as_formula
from lifemodel.model.fields import Checked, checked, flag, frequency, frozen_value, instance, named, number
from lifemodel.names import fold

ACCOUNT_CLOCKS = ("issue", "calendar")
# The keys of [accounts] that are no account, and the field of a product that holds each.
ACCOUNT_SETTINGS = {"frequency": "account_frequency", "clock": "account_clock"}
NOT_ON_MONTH_ENDS = (
    "on the calendar clock, periods end on month ends: 'frequency' is 1, 2, 3, 4, 6 or 12, not {value:g}."
)
_MOST_DATES = 100_000


def check_month_ends(clock: str | None, periods: Formula) -> None:
    if clock == "calendar" and periods.number is not None and 12 % periods.number:
        raise LifemodelError(NOT_ON_MONTH_ENDS.format(value=periods.number))


def _series_name(value: Any) -> Formula:
    """It is kept as a formula, so that a block's prefix reaches it."""
    formula = as_formula(value)
    if not isinstance(formula.tree, Name):
        raise LifemodelError(f"expected the name of a series, got '{formula}'.")
    return formula


@frozen_value(kw_only=True)
class Account(Checked):
    """It starts at `opening`, and takes the value of `next` at the end of each period.

    In a profit test, the sum `invested` earns the series `earns`. A `declared` account is a bonus: the tariff holds
    it at the value reached. A row of a book is rejected if it gives a value outside `min` and `max`.
    """

    opening: Formula = checked(as_formula)
    next: Formula = checked(as_formula)
    invested: Formula | None = checked(as_formula, None)
    earns: Formula | None = checked(_series_name, None)
    declared: bool = checked(flag, False)
    min: float | None = checked(number, None)
    max: float | None = checked(number, None)

    def __attrs_post_init__(self) -> None:
        if (self.invested is None) != (self.earns is None):
            raise LifemodelError("'invested' and 'earns' go together: which sum is invested, and in which series.")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise LifemodelError(f"min = {self.min:g} is above max = {self.max:g}.")


def _account_name(name: Any) -> str:
    if fold(str(name)) in ACCOUNT_SETTINGS:
        raise LifemodelError("this name already has a meaning. Choose another.")
    return str(name)


as_accounts = named(instance(Account), _account_name)


def periods_a_year(value: Any) -> int:
    periods = frequency(value).number
    if periods is None:
        raise LifemodelError(f"'{value}' is a formula. Give the number of periods a year, such as 1 or 12.")
    return int(periods)


def _figures(values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise LifemodelError(f"expected a list of numbers, got {values!r:.60}.")
    if len(values) > _MOST_DATES:
        raise LifemodelError(f"{len(values):,} dates are more than the limit of {_MOST_DATES:,}.")
    return tuple(map(number, values))


@frozen_value()
class Series(Checked):
    """A value for each time `t`, in years from 0."""

    t: tuple[float, ...] = checked(_figures)
    values: tuple[float, ...] = checked(_figures)

    def __attrs_post_init__(self) -> None:
        if len(self.t) != len(self.values):
            raise LifemodelError(f"there are {len(self.t)} times and {len(self.values)} values. Give one for each.")
        if len(self.t) < 2:
            raise LifemodelError("a series needs two dates or more. For one that holds still, write the number alone.")
        if self.t[0] != 0:
            raise LifemodelError(
                f"the series starts at t = {self.t[0]:g}. Give it a value at t = 0: t is in years from the issue or, "
                "in a second-order basis, from the valuation date."
            )
        for earlier, later in pairwise(self.t):
            if later <= earlier:
                raise LifemodelError(f"t = {later:g} comes after t = {earlier:g}. The times must rise.")


SeriesEntry = Formula | Series
as_series = named(lambda value: value if isinstance(value, Series) else as_formula(value))
