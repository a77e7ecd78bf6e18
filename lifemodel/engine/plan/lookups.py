"""Tables as flat arrays that generated code can read, with what lies outside them coded in."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import INFINITY, ONE, Expr, build, clamp, data, least, number, where
from lifemodel.mortality.claims import ClaimTable
from lifemodel.mortality.table import Table

_MISSING, _UNCLOSED, _PAST = -1.0, -2.0, 2.0
_NO_RATE = "age {value:g} is outside the table '{subject}'. Check the age."
_NO_SELECT_RATE = (
    "age {value:g} is outside the table '{subject}' for that year since issue. "
    "Check the age at issue: the premium needs the select rates."
)


@frozen
class Found:
    value: Expr
    problems: tuple[tuple[Expr, str, Expr], ...]  # when, the message, the figure in it
    past: Expr | None = None
    closed_from: Expr = INFINITY  # the first age past a closed table


class AgeLookup:
    """The kind and the size of the table are numbers, so that another table makes the same code."""

    def __init__(self, table: Table) -> None:
        rows, width = table.rates.shape
        cells = np.pad(table.rates, ((0, 0), (1, 1)), constant_values=np.nan)
        last = width + 1 - np.argmax(~np.isnan(cells[:, ::-1]), axis=1)
        closed = cells[np.arange(rows), last] == 1
        if table.kind == "select":
            last, closed = np.full(rows, last[-1]), np.full(rows, closed[-1])
        beyond = np.arange(width + 2) > last[:, None]
        outside = np.where(beyond, np.where(closed[:, None], _PAST, _UNCLOSED), _MISSING)
        self.name, self.last_generation = table.name, table.first_generation + rows - 1
        self.select = table.kind == "select"
        self.cells = data(np.where(np.isnan(cells), outside, cells))
        self.closed_from = data(np.where(closed, table.first_age + last, np.inf))
        self.generational = number(table.kind == "generational") > 0
        self.first_age, self.first_generation = number(table.first_age), number(table.first_generation)
        self.rows, self.width = number(rows), number(width + 2)

    def read(self, age: Expr, years: Expr, born: Expr) -> Found:
        """The rate at a whole `age`, `years` after issue, for a life born in the year `born`."""
        cohort = born - self.first_generation
        own = clamp(cohort, 0, self.rows - 1)
        row = where(self.generational, own, clamp(years, 0, self.rows - 1))
        cell = build("gather", self.cells, row * self.width + clamp(age - self.first_age + 1, 0, self.width - 1))
        span = f"{self.first_generation.value:.0f} to {self.last_generation}"
        problems = (
            (
                self.generational & ~born.equals(born),
                "'{subject}' is by generation: give issue_year or birth_date.",
                ONE,
            ),
            (self.generational & ~cohort.equals(own), "'{subject}' has generations " + span + ", not {value:g}.", born),
            (cell.equals(_MISSING), _NO_SELECT_RATE if self.select else _NO_RATE, age),
            (
                cell.equals(_UNCLOSED),
                "the table '{subject}' stops at age {value:g} without closing, and cannot price beyond it. "
                "Shorten the term, or give the table the age at which q = 1, as in close = 120.",
                age - 1,
            ),
        )
        return Found(
            least(cell, 1), problems, cell > 1, build("gather", self.closed_from, where(self.generational, own, 0))
        )


class ClaimLookup:
    def __init__(self, table: ClaimTable) -> None:
        self.name, self.per = table.name, table.per
        cells = np.pad(table.rates, 1, constant_values=np.nan)
        # Nobody is left after a rate of 1: the row is closed, as a table by age is.
        emptied = np.pad((cells == 1).cumsum(axis=1) > 0, ((0, 0), (1, 0)))[:, :-1]
        self.cells = data(np.where(emptied & np.isnan(cells), _PAST, np.nan_to_num(cells, nan=_MISSING)))
        self.first_age, self.rows, self.width = number(table.first_age), *map(number, cells.shape)

    def read(self, entry_age: Expr, period: Expr) -> Found:
        row = clamp(entry_age - self.first_age + 1, 0, self.rows - 1)
        cell = build("gather", self.cells, row * self.width + clamp(period + 1, 0, self.width - 1))
        ages = f"{self.first_age.value:.0f} to {self.first_age.value + self.rows.value - 3:.0f}"
        problems = (
            (
                (row < 1) | (row > self.rows - 2),
                "entry age {value:g} is outside the table '{subject}', which covers " + ages + ".",
                entry_age,
            ),
            (
                cell < 0,
                "a duration of {value:g} " + self.per + "s, at age {age:g}, is outside the table '{subject}'. "
                "End the stay sooner, with 'after', 'end' or the term.",
                period,
            ),
        )
        return Found(least(cell, 1), problems, cell > 1)
