"""Totals by period, and the tables that show them. A contract and a book fill the same ledger."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, define

from lifemodel.codegen.expr import Floats
from lifemodel.engine import Ints, sums

if TYPE_CHECKING:
    import polars as pl

Key = tuple[str, str]
KINDS = ("premium", "benefit", "management", "acquisition", "collection", "expense")
IN_FORCE, OPENING, CLOSING = ("total", "in_force"), ("total", "opening_reserve"), ("total", "closing_reserve")
CASH_FLOW, PROFIT = ("total", "cash_flow"), ("total", "profit")
EXCESS_HELD = ("total", "excess_held")  # the closing reserve held, less the contractual one
EXPENSE_MARGIN, HELD_MARGIN = ("margin", "expenses"), ("margin", "reserve_held")
_FIXED = (
    "t",
    "in_force",
    "opening_reserve",
    "premiums",
    "benefits",
    "expenses",
    "interest",
    "closing_reserve",
    "cash_flow",
    "profit",
)


@define
class Ledger:
    """Columns by (group, name). Row 0 is the moment of issue, and row k the k-th period."""

    columns: defaultdict[Key, Floats] = Factory(lambda: defaultdict(partial(np.zeros, 0)))

    def add(self, key: Key, rows: Ints | int, amounts: Floats | float) -> None:
        self._merge(key, sums(np.atleast_1d(rows), np.atleast_1d(amounts)))

    def absorb(self, other: Mapping[Key, Floats]) -> None:
        for key, column in other.items():
            self._merge(key, column)

    def _merge(self, key: Key, column: Floats) -> None:
        size = max(len(column), len(self.columns[key]))
        self.columns[key] = self.get(key, size) + np.pad(column, (0, size - len(column)))

    def get(self, key: Key, size: int) -> Floats:
        column = self.columns.get(key, np.zeros(0))[:size]
        return np.pad(column, (0, size - len(column)))

    def group(self, size: int, *groups: str) -> dict[Key, Floats]:
        return {key: self.get(key, size) for group in groups for key in self.columns if key[0] == group}

    def busy_rows(self) -> int:
        """The number of rows up to the last in which any money moves or is held."""
        money = [column for key, column in self.columns.items() if key[0] in KINDS or key in (OPENING, PROFIT)]
        return max([2, *(int(np.flatnonzero(column)[-1]) + 1 for column in money if column.any())])

    def table(self, t: Floats, first_row: int, with_reserves: bool = True) -> "pl.DataFrame":
        """Each row reads: opening_reserve + premiums - benefits - expenses + interest - closing_reserve = profit."""
        import polars as pl

        size, nil = len(t), np.zeros(len(t))
        columns = {"t": t, "in_force": self.get(IN_FORCE, size)}
        for (group, name), column in self.group(size, "lives", "transformed").items():
            columns[f"{group}: {name}"] = column
        for (kind, name), column in self.group(size, *KINDS).items():
            columns[f"{name} ({kind})" if name in columns or name in _FIXED else name] = column
        for total, kinds in (("premiums", KINDS[:1]), ("benefits", KINDS[1:2]), ("expenses", KINDS[2:])):
            columns[total] = sum(self.group(size, *kinds).values(), nil)
        net = columns["premiums"] - columns["benefits"] - columns["expenses"]
        opening, closing, profit = (self.get(key, size) for key in (OPENING, CLOSING, PROFIT))
        if with_reserves:
            columns |= {
                "interest": profit - opening - net + closing,
                "opening_reserve": opening,
                "closing_reserve": closing,
            }
        columns["cash_flow"] = self.get(CASH_FLOW, size)
        return pl.DataFrame(columns | ({"profit": profit} if with_reserves else {}))[first_row:]

    def margins(self, t: Floats, first_row: int) -> "pl.DataFrame":
        import polars as pl

        return pl.DataFrame({"t": t} | {name: column for (_, name), column in self.group(len(t), "margin").items()})[
            first_row:
        ]
