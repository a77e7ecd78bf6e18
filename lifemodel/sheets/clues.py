"""What the cells of a list say of how it is written. It is gathered over the whole file, batch by batch."""

import polars as pl
from attrs import Factory, define

from lifemodel.sheets.cells import as_text, has_text, stripped
from lifemodel.sheets.date_columns import look_like_dates
from lifemodel.sheets.number_columns import look_like_numbers
from lifemodel.sheets.numbers import Evidence

SAMPLE_SIZE = 200


@define
class Votes:
    """For a column that may hold numbers or dates: how many of each it has, and what each kind says."""

    numbers: int = 0
    dates: int = 0
    marks: Evidence = Factory(Evidence)
    orders: Evidence = Factory(Evidence)

    def count(self, cells: pl.Series) -> None:
        """A number as large as a spreadsheet's day number counts as a date."""
        counts = cells.drop_nulls().rename("text").value_counts()
        dated = look_like_dates(counts["text"])
        self.dates += int(counts["count"].filter(dated).sum())
        self.numbers += int(counts["count"].filter(~dated & look_like_numbers(counts["text"])).sum())


@define
class Clues:
    marks: Evidence = Factory(Evidence)  # of the decimal mark
    orders: Evidence = Factory(Evidence)  # of the order of day and month
    votes: dict[int, Votes] = Factory(dict)  # by the column's position


class Samples:
    """The first few distinct values of some columns, as text. A column blank at the top is read further down."""

    def __init__(self, positions: list[int]) -> None:
        self.cells: dict[int, list[str]] = {position: [] for position in positions}

    @property
    def wanting(self) -> list[int]:
        return [position for position, cells in self.cells.items() if len(cells) < SAMPLE_SIZE]

    def take(self, raw: pl.DataFrame) -> None:
        for position in self.wanting:
            column = raw[str(position)]
            if has_text(column.dtype):
                distinct = column.drop_nulls().unique(maintain_order=True).head(2 * SAMPLE_SIZE)
                met = stripped(as_text(distinct)).drop_nulls().str.head(100).to_list()
                self.cells[position] = list(dict.fromkeys(self.cells[position] + met))[:SAMPLE_SIZE]
