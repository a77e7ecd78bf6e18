"""A table of one-year probabilities by attained age: aggregate, select or generational."""

from typing import Any, Literal

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.mortality.arrays import SAME_GRID as SAME_GRID
from lifemodel.mortality.arrays import (
    Figures,
    exits,
    figures,
    first_gap,
    integer,
    number,
    numbers,
    snap,
    span,
    together,
)
from lifemodel.mortality.arrays import Floats as Floats
from lifemodel.mortality.arrays import read_only_grid as read_only_grid

Kind = Literal["aggregate", "select", "generational"]
KINDS = ("aggregate", "select", "generational")
RADIX = 100_000.0


@frozen
class Table:
    """`rates[row, age - first_age]` is q; NaN stands before a row's first age and after its last.

    An aggregate table has one row. A select table has a row per whole year since issue, the last being the
    ultimate; its other rows are NaN wherever that duration is not given. A generational table has a row per year
    of birth from `first_generation`. A row is closed when its last rate is 1, and it ends at its first rate of 1.

    `survivors` holds the published l(x), one column wider than `rates`. Without it the radix is 100 000.
    """

    rates: Floats = field(converter=read_only_grid, eq=SAME_GRID, hash=False, repr=False)
    first_age: int = 0
    kind: Kind = "aggregate"
    first_generation: int = 0
    name: str = field(default="table", eq=False)
    origin: str = field(default="", eq=False, repr=False)
    survivors: Floats | None = field(default=None, eq=False, repr=False, kw_only=True)

    def __attrs_post_init__(self) -> None:
        with within(self.name):
            self._settle("kind", choose(self.kind, KINDS, "kind of table"))
            self._settle("first_age", integer(self.first_age, "first_age"))
            self._settle("first_generation", integer(self.first_generation, "first_generation"))
            rates = self._checked_rates()
            start, end = span(np.fmax.reduce(rates))
            if self.survivors is not None:
                self._settle("survivors", read_only_grid(self._checked_survivors(rates)[:, start : end + 2]))
            self._settle("rates", read_only_grid(rates[:, start : end + 1]))
            self._settle("first_age", self.first_age + start)

    def _settle(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _checked_rates(self) -> Floats:
        rates = self.rates.copy()
        if np.isnan(rates).all():
            raise LifemodelError("the table has no rates. Give at least one q(x), or l(x) at two ages.")
        if self.kind == "aggregate" and len(rates) > 1:
            raise LifemodelError(
                f"an aggregate table has one row of rates, not {len(rates)}. Say kind='select' or kind='generational'."
            )
        for index, row in enumerate(rates):
            label = _label(self.kind, self.first_generation, index)
            wrong = np.flatnonzero((row < 0) | (row > 1))
            if wrong.size:
                hint = " If the rates are per mille, state the unit: unit=1000." if row[wrong[0]] > 1 else ""
                raise LifemodelError(
                    f"q is {row[wrong[0]]:.12g} at age {self.first_age + wrong[0]}{label}, outside [0, 1].{hint}"
                )
            if np.isnan(row).all():
                raise LifemodelError(f"there is no rate at any age{label}. Fill that row or leave it out.")
            if self.kind == "select" and index < len(rates) - 1:
                continue  # each age of such a row belongs to a different life
            _refuse_gap(row, "rate", self.first_age, label)
            if (row == 1).any():
                row[np.argmax(row == 1) + 1 :] = np.nan
        return rates

    def _checked_survivors(self, rates: Floats) -> Floats:
        """Blank where the rates are, and refused if they tell another story than the rates."""
        lx = read_only_grid(self.survivors)
        given = ~np.isnan(rates)
        if lx.shape == (len(rates), rates.shape[1] + 1):
            before, after = lx[:, :-1][given], lx[:, 1:][given]
            if (np.abs(before * (1 - rates[given]) - after) <= 1e-12 * before + 1e-300).all():
                opens_a_year = np.pad(given, ((0, 0), (0, 1)))
                closes_a_year = np.pad(given, ((0, 0), (1, 0)))
                return np.where(opens_a_year | closes_a_year, lx, np.nan)
        raise LifemodelError("the survivors do not match the rates. Pass survivors=None, or use Table.from_lx.")

    @classmethod
    def from_qx(
        cls,
        qx: ArrayLike,
        first_age: int = 0,
        unit: float = 1,
        *,
        kind: Kind = "aggregate",
        first_generation: int = 0,
        name: str = "table",
        origin: str = "",
    ) -> "Table":
        """A table from rates out of `unit` (1000 for per mille); if 2-D, a row per duration or generation."""
        with within(name):
            if number(unit, "unit") <= 0:
                raise LifemodelError(f"unit must be above 0, not {unit}. Rates per mille have unit=1000.")
            rates = read_only_grid(qx) / unit
        return cls(rates, first_age, kind, first_generation, name, origin)

    @classmethod
    def from_lx(
        cls,
        lx: ArrayLike,
        first_age: int = 0,
        *,
        kind: Kind = "aggregate",
        first_generation: int = 0,
        name: str = "table",
        origin: str = "",
    ) -> "Table":
        """A table from survivors by attained age. It is closed only if they reach 0.

        In a select table a life moves down one row each year: l[x]+d leads to l[x]+d+1, then to the ultimate.
        """
        with within(name):
            grid = read_only_grid(lx)
            select = choose(kind, KINDS, "kind of table") == "select"
            first_age = integer(first_age, "first_age")
            following = np.vstack([grid[1:], grid[-1:]]) if select else grid
            for index, row in enumerate(grid):
                label = _label(kind, first_generation, index)
                wrong = np.flatnonzero((row < 0) | np.isinf(row))
                if wrong.size:
                    raise LifemodelError(
                        f"l is {row[wrong[0]]:.12g} at age {first_age + wrong[0]}{label}: not a number of survivors."
                    )
                if not select or index == len(grid) - 1:
                    _refuse_gap(row, "l(x)", first_age, label)
                rises = np.flatnonzero(following[index, 1:] > row[:-1])
                if rises.size:
                    k = rises[0]
                    raise LifemodelError(
                        f"survivors rise from {row[k]:.12g} at age {first_age + k} to {following[index, k + 1]:.12g} "
                        f"at age {first_age + k + 1}{label}. Correct the figure, or check that it is l(x), not q(x)."
                    )
        if select:
            before = np.where(grid[:, :-1] > 0, grid[:, :-1], np.nan)
            return cls((before - following[:, 1:]) / before, first_age, kind, first_generation, name, origin)
        return cls(exits(grid), first_age, kind, first_generation, name, origin, survivors=grid)

    @property
    def last_age(self) -> int:
        """The last age that has a rate."""
        return self.first_age + int(self.rates.shape[1]) - 1

    @property
    def is_closed(self) -> bool:
        """Whether the rates end on 1: in every generation, or in a select table's ultimate row."""
        rows = self.rates[-1:] if self.kind == "select" else self.rates
        return bool((rows == 1).any(axis=1).all())

    def q(self, age: ArrayLike, *, duration: ArrayLike | None = None, generation: ArrayLike | None = None) -> Figures:
        """The probability of dying within a year at a whole attained age, `duration` years after issue if select."""
        with within(self.name):
            rows, ages = together(row=self._rows(duration, generation), age=numbers(age, "age", whole=True))
            return figures(self._read(self.rates, rows, ages, "rate"))

    def l(self, age: ArrayLike, *, generation: ArrayLike | None = None) -> Figures:  # noqa: E743
        """The survivors at a whole age, on the published radix; 0 past the end of a closed table."""
        with within(self.name):
            lx = self.lx
            rows, ages = together(row=self._rows(None, generation), age=numbers(age, "age", whole=True))
            index = rows.astype(int)
            closing = np.where((self.rates == 1).any(axis=1), np.argmax(self.rates == 1, axis=1) + 1, np.inf)
            return figures(self._read(lx, rows, np.minimum(ages, self.first_age + closing[index]), "l(x)"))

    @property
    def lx(self) -> Floats:
        """The survivors in the layout of `rates`, with one more age."""
        if self.kind == "select":
            raise LifemodelError("a select table has survivors for each age at issue: use table.cohort(issue_age=...).")
        if self.survivors is not None:
            return self.survivors
        lx = np.full((len(self.rates), self.rates.shape[1] + 1), np.nan)
        for row, rates in zip(lx, self.rates, strict=True):
            start, end = span(rates)
            row[start : end + 2] = np.cumprod([RADIX, *(1 - rates[start : end + 1])])
        return lx

    def cohort(self, *, issue_age: int | None = None, generation: int | None = None) -> "Table":
        """The aggregate table that one life follows: selected at `issue_age`, or born in `generation`."""
        with within(self.name):
            if self.kind == "select" and issue_age is None:
                raise LifemodelError("this table is select: it needs issue_age.")
            if self.kind != "select" and issue_age is not None:
                raise LifemodelError(f"this table is {self.kind}: it takes no issue_age.")
            born = None if generation is None else integer(generation, "generation")
            row = int(self._rows(None if issue_age is None else 0, born))
            if issue_age is not None:
                return self._selected(integer(issue_age, "issue_age"), duration=0)
        if generation is None:
            return self
        name = f"{self.name} generation {born}"
        return Table(self.rates[row], self.first_age, name=name, origin=self.origin, survivors=self.lx[row])

    def _selected(self, issue_age: int, duration: int) -> "Table":
        """The rates of a life selected at `issue_age`, which has been insured for `duration` whole years.

        The years behind it need no rates. Its table stops, unclosed, at the first rate to come that is not given.
        """
        ultimate = len(self.rates) - 1
        age = issue_age + duration
        self._read(self.rates, np.array(float(min(duration, ultimate))), np.array(float(age)), "rate")
        ages = np.arange(max(issue_age, self.first_age), self.last_age + 1)
        rates = self.rates[np.minimum(ages - issue_age, ultimate), ages - self.first_age]
        unusable = np.isnan(rates) | (rates == 1)
        first = max(ages[(ages < age) & unusable] + 1, default=ages[0])
        end = min(ages[(ages > age) & np.isnan(rates)], default=self.last_age + 1)
        kept = rates[(ages >= first) & (ages < end)]
        return Table(kept, int(first), name=f"{self.name} selected at {issue_age}", origin=self.origin)

    def close(self, at: int) -> "Table":
        """The table with q(at) = 1 and nothing after. A row that has closed before that age stays as it is.

        Printed tables leave blanks once a generation has died out. So a row that stops early closes where it
        stops, provided that it has no more than 1 life in 10 000 left; otherwise it is refused.
        """
        with within(self.name):
            column = integer(at, "the closing age", self.first_age) - self.first_age
            rates = np.pad(self.rates, ((0, 0), (0, 1)), constant_values=np.nan)[:, : column + 1]
            select_rows = len(rates) - 1 if self.kind == "select" else 0
            for index in range(select_rows, len(rates)):
                start, end = span(self.rates[index])
                left = np.prod(1 - self.rates[index, start : end + 1])
                if column < start or (end < column - 1 and left > 1e-4):
                    raise LifemodelError(
                        f"cannot close at age {at}: the rates run from age {self.first_age + start} to "
                        f"{self.first_age + end}{_label(self.kind, self.first_generation, index)}. "
                        f"Close at an age from {self.first_age + start} to {self.first_age + end + 1}."
                    )
                rates[index, min(column, end + 1)] = 1
        if select_rows and column < rates.shape[1]:
            # Each select rate at that age becomes 1, and so does the cell that the life a row above moves on to.
            reached = ~np.isnan(rates[:, column])
            if column > 0:
                reached[1:] |= rates[:-1, column - 1] < 1
            rates[reached, column] = 1
        lx = None
        if self.survivors is not None:
            lx = np.pad(self.survivors, ((0, 0), (0, 1)))[:, : rates.shape[1] + 1]
            lx[:, 1:][rates == 1] = 0
        return Table(rates, self.first_age, self.kind, self.first_generation, self.name, self.origin, survivors=lx)

    def _rows(self, duration: ArrayLike | None, generation: ArrayLike | None) -> Floats:
        if self.kind == "select" and duration is None:
            raise LifemodelError("this table is select: give the years since issue as duration=.")
        if self.kind != "select" and duration is not None:
            raise LifemodelError(f"this table is {self.kind}, not select: leave out duration=.")
        if self.kind == "generational" and generation is None:
            raise LifemodelError("this table is generational: give the year of birth as generation=.")
        if self.kind != "generational" and generation is not None:
            raise LifemodelError(f"this table is {self.kind}, not generational: leave out generation=.")
        if duration is not None:
            return np.minimum(np.floor(snap(numbers(duration, "duration", 0))), len(self.rates) - 1)
        if generation is None:
            return np.array(0.0)
        born = numbers(generation, "generation", whole=True)
        last = self.first_generation + len(self.rates) - 1
        outside = (born < self.first_generation) | (born > last)
        if outside.any():
            raise LifemodelError(
                f"there is no generation {born[outside][0]:g}: the table runs from {self.first_generation} to {last}."
            )
        return born - self.first_generation

    def _read(self, grid: Floats, rows: Floats, ages: Floats, what: str) -> Floats:
        columns = ages - self.first_age
        inside = (columns >= 0) & (columns < grid.shape[1])
        values = np.where(inside, grid[rows.astype(int), np.where(inside, columns, 0).astype(int)], np.nan)
        missing = np.isnan(values)
        if missing.any():
            row = int(rows[missing][0])
            start, end = span(grid[row])
            raise LifemodelError(
                f"there is no {what} at age {ages[missing][0]:g}{_label(self.kind, self.first_generation, row)}: "
                f"the ages run from {self.first_age + start} to {self.first_age + end}."
            )
        return values


def as_table(table: object) -> Table:
    if not isinstance(table, Table):
        raise LifemodelError(f"expected a Table, not {table!r:.60}. Load one with lifemodel.table(name).")
    return table


def _label(kind: str, first_generation: int, row: int) -> str:
    if kind == "select":
        return f" for duration {row}"
    if kind == "generational":
        return f" for generation {first_generation + row}"
    return ""


def _refuse_gap(row: Floats, what: str, first_age: int, label: str) -> None:
    if gap := first_gap(row):
        start, end = (first_age + position for position in gap)
        ages = f"age {start}" if start == end else f"ages {start} to {end}"
        raise LifemodelError(f"there is a gap: no {what} at {ages}{label}. Give every age; nothing is interpolated.")
