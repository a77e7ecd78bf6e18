"""Counting the rows of a book, and the policies that they stand for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl


def counted_rows(count: int) -> str:
    return "1 row" if count == 1 else f"{count} rows"


def counts_of(names: Sequence[str]) -> "pl.Expr":
    """How many policies each row stands for, in a table with these columns."""
    import polars as pl

    return pl.col("count").cast(pl.Float64) if "count" in names else pl.repeat(1.0, pl.len())
