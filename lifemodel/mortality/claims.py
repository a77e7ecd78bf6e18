"""A two-way table: rates by age at entry into a state and time spent there."""

from typing import Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike, NDArray

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.mortality.arrays import (
    SAME_GRID,
    Figures,
    Floats,
    exits,
    figures,
    integer,
    number,
    numbers,
    read_only_grid,
    snap,
    together,
)

Period = Literal["month", "year"]
Repair = Literal["running_minimum"]


@frozen
class ClaimTable:
    """`rates[entry_age - first_age, k]` is the probability of the move during the (k+1)-th month or year.

    NaN stands after the last duration that the table gives for an entry age.
    """

    rates: Floats = field(converter=read_only_grid, eq=SAME_GRID, hash=False, repr=False)
    first_age: int = 0
    per: Period = "year"
    name: str = field(default="table", eq=False)
    origin: str = field(default="", eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        with within(self.name):
            object.__setattr__(self, "per", choose(self.per, ("month", "year"), "period"))
            object.__setattr__(self, "first_age", integer(self.first_age, "first_age"))
            _refuse_gaps(self.rates, self.first_age, self.per)
            wrong = (self.rates < 0) | (self.rates > 1)
            if wrong.any():
                raise LifemodelError(
                    f"rates are outside [0, 1] at {_cells(wrong, self.first_age, self.per, self.rates)}. "
                    "If they are per 10 000, state the unit: unit=10_000."
                )
            width = int((~np.isnan(self.rates)).sum(axis=1).max())
            object.__setattr__(self, "rates", read_only_grid(self.rates[:, :width]))

    @classmethod
    def from_rates(
        cls, rates: ArrayLike, first_age: int, per: Period, unit: float = 1, *, name: str = "table", origin: str = ""
    ) -> "ClaimTable":
        """From the probabilities of the move in each month or year, out of `unit`; a row per entry age."""
        with within(name):
            if number(unit, "unit") <= 0:
                raise LifemodelError(f"unit must be above 0, not {unit}. Rates per mille have unit=1000.")
            grid = read_only_grid(rates) / unit
        return cls(grid, first_age, per, name, origin)

    @classmethod
    def from_survivors(
        cls,
        lx: ArrayLike,
        first_age: int,
        per: Period,
        repair: Repair | None = None,
        *,
        name: str = "table",
        origin: str = "",
    ) -> "ClaimTable":
        """The rates of leaving, from those still in the state after 0, 1, 2... months or years.

        Survivors that rise are refused unless `repair="running_minimum"` holds each at the lowest figure so far.
        """
        with within(name):
            survivors = _survivors(read_only_grid(lx), integer(first_age, "first_age"), per, repair)
        return cls(exits(survivors), first_age, per, name, origin)

    @classmethod
    def from_moves(
        cls,
        counts: ArrayLike,
        lx: ArrayLike,
        first_age: int,
        per: Period,
        repair: Repair | None = None,
        *,
        name: str = "table",
        origin: str = "",
    ) -> "ClaimTable":
        """The rates of one move: its `counts` in each period, over the survivors `lx` at the start of that period.

        Both grids start at `first_age` and count the same number of entrants; `lx` may go further.
        """
        with within(name):
            first_age = integer(first_age, "first_age")
            moves, grid = read_only_grid(counts), read_only_grid(lx)
            _refuse_gaps(moves, first_age, per)
            height, width = moves.shape
            grid = np.pad(grid, ((0, height), (0, width)), constant_values=np.nan)[:height, :width]
            alone = ~np.isnan(moves) & np.isnan(grid)
            if alone.any():
                raise LifemodelError(
                    f"there are moves but no survivors at {_cells(alone, first_age, per, moves)}. "
                    "Give survivors for every entry age and duration that has a count."
                )
            survivors = _survivors(grid, first_age, per, repair)
            wrong = (moves < 0) | (moves > survivors)
            if wrong.any():
                raise LifemodelError(
                    f"moves are negative or outnumber the survivors at {_cells(wrong, first_age, per, moves)}. "
                    "Check that both grids count the same number of entrants."
                )
        return cls(moves / np.where(survivors > 0, survivors, np.nan), first_age, per, name, origin)

    @property
    def last_age(self) -> int:
        """The last age at entry."""
        return self.first_age + len(self.rates) - 1

    def q(self, entry_age: ArrayLike, duration: ArrayLike) -> Figures:
        """The probability of the move over the month or year (see `per`) under way after `duration` *years*.

        The age at entry is the age last birthday.
        """
        with within(self.name):
            ages, years = together(entry_age=numbers(entry_age, "entry_age"), duration=numbers(duration, "duration", 0))
            rows = np.floor(snap(ages)) - self.first_age
            outside = (rows < 0) | (rows >= len(self.rates))
            if outside.any():
                raise LifemodelError(
                    f"there is no entry age {ages[outside][0]:g}: "
                    f"the table runs from {self.first_age} to {self.last_age}."
                )
            periods = np.floor(snap(years * (12 if self.per == "month" else 1)))
            given = (~np.isnan(self.rates)).sum(axis=1)[rows.astype(int)]
            outside = periods >= given
            if outside.any():
                raise LifemodelError(
                    f"there is no rate at duration {years[outside][0]:g} (in years) for entry age "
                    f"{ages[outside][0]:g}: the table covers the first {np.asarray(given)[outside][0]} {self.per}s."
                )
            return figures(self.rates[rows.astype(int), periods.astype(int)])


def _cells(where: NDArray[np.bool_], first_age: int, per: str, grid: Floats) -> str:
    found = np.argwhere(where)
    shown = "; ".join(f"entry age {first_age + row}, {per} {k} ({grid[row, k]:.12g})" for row, k in found[:20])
    return shown + (f"; and {len(found) - 20} more cells" if len(found) > 20 else "")


def _refuse_gaps(grid: Floats, first_age: int, per: str) -> None:
    blank = np.isnan(grid)
    if blank.all():
        raise LifemodelError("the table has no rates. Give at least one rate, or survivors at two durations.")
    for row, blanks in enumerate(blank):
        if blanks.all():
            raise LifemodelError(f"there is a gap: no rate for entry age {first_age + row}. Give every entry age.")
        if blanks.any() and not blanks[np.argmax(blanks) :].all():
            raise LifemodelError(
                f"there is a gap: no figure for entry age {first_age + row}, {per} {np.argmax(blanks)}. "
                "Give every duration from 0; nothing is interpolated."
            )


def _survivors(grid: Floats, first_age: int, per: str, repair: Repair | None) -> Floats:
    _refuse_gaps(grid, first_age, per)
    wrong = (grid < 0) | np.isinf(grid)
    if wrong.any():
        raise LifemodelError(f"survivors are negative or infinite at {_cells(wrong, first_age, per, grid)}.")
    if repair is not None:
        choose(repair, ("running_minimum",), "repair rule")
        return np.minimum.accumulate(grid, axis=1)
    rises = np.pad(np.diff(grid) > 0, ((0, 0), (1, 0)))
    if rises.any():
        raise LifemodelError(
            f"survivors rise at {_cells(rises, first_age, per, grid)}. "
            'Correct these cells, or name a rule: repair="running_minimum".'
        )
    return grid
