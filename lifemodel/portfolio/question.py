"""What may be asked of a book besides its value: reading, batches, rejected rows and clusters are the same for all."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from attrs import Factory, define

from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.notes import Tally
from lifemodel.profit.ledger import Ledger

if TYPE_CHECKING:
    import polars as pl


@define
class Totals:
    """What is gathered over all the rows, in their order."""

    ledger: Ledger = Factory(Ledger)  # any amounts that add up, by name and by period
    tally: Tally = Factory(Tally)
    counts: Counter[str] = Factory(Counter)  # anything else that a note counts
    tables: list["pl.DataFrame"] = Factory(list)  # partial results, to be joined at the end

    def add(self, other: "Totals") -> None:
        self.ledger.absorb(other.ledger.columns)
        self.tally.add(other.tally)
        self.counts.update(other.counts)
        self.tables += other.tables


class Question(Protocol):
    """It is plain data, so that a worker on another machine can be handed it."""

    def columns(self, job: Job) -> Sequence[BookColumn]:
        """Those that it reads, besides the products' own."""

    def figure_names(self, job: Job) -> list[str]:
        """The columns that it adds to each row. `status` holds a rank in STATUSES."""

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        """The figures of some rows that have the same product, `name`, and the same history."""


STATUSES = ("in force", "matured", "ended")
