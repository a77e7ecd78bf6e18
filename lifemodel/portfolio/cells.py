"""The columns of some rows of a book, as arrays, and the rows refused so far."""

from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column
from lifemodel.contract.dates import Days, days
from lifemodel.contract.selection import refuse
from lifemodel.engine import Refusals
from lifemodel.errors import LifemodelError, choose

if TYPE_CHECKING:
    import polars as pl


@frozen
class Cells:
    """A blank cell, or a column that is not there, gives NaN or NaT."""

    frame: "pl.DataFrame"
    refusals: Refusals

    def __contains__(self, name: str) -> bool:
        return name in self.frame

    @property
    def size(self) -> int:
        return self.frame.height

    def refuse(self, failed: Any, why: str, *figures: object) -> None:
        """`why` has a pair of braces for each of the `figures`."""
        refuse(self.refusals, self.size, failed, why.format, *figures)

    def holds_dates(self, name: str) -> bool:
        return name in self.frame and self.frame[name].dtype.is_temporal()

    def dates(self, name: str) -> Days:
        return self.frame[name].to_numpy() if self.holds_dates(name) else days(None)

    def numbers(self, name: str, absent: float = np.nan) -> Column:
        return self.frame[name].to_numpy() if name in self.frame and not self.holds_dates(name) else absent

    def codes(self, name: str, words: tuple[str, ...]) -> Column:
        """The rank of each cell among `words`."""
        if name not in self.frame:
            return np.nan
        column, codes = self.frame[name], np.full(self.size, np.nan)
        for word in column.drop_nulls().unique().to_list():
            here = column.eq_missing(word).to_numpy()
            try:
                codes[here] = words.index(choose(word, words, name))
            except LifemodelError as error:
                self.refuse(here, "{} If it stands for one of them, say which with words=.", str(error))
        return codes
