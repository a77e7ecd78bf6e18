"""What users hold of any run over a book."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from attrs import frozen

from lifemodel.model import Basis, Product
from lifemodel.portfolio.run import Run

if TYPE_CHECKING:
    import polars as pl


@frozen(slots=False, eq=False, repr=False)
class BookResults:
    rows: int
    rejected: "pl.DataFrame"
    notes: tuple[str, ...]
    _run: Run
    _scan: Callable[[], "pl.LazyFrame"]

    @property
    def products(self) -> tuple[Product, ...]:
        return tuple(dict.fromkeys(self._run.job.known.values()))

    @property
    def bases(self) -> tuple[Basis, ...]:
        return tuple(dict.fromkeys(self._run.job.bases.values()))

    @property
    def source(self) -> str:
        return self._run.book.name

    @cached_property
    def policies(self) -> "pl.DataFrame":
        """The user's columns, then the figures for one policy of each row, in row order."""
        return self._scan().collect()
