"""A question, its book, and the means to run one on the other."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from attrs import frozen

from lifemodel.portfolio import executors
from lifemodel.portfolio.batch import answer_batch
from lifemodel.portfolio.executors import Store
from lifemodel.portfolio.job import Book, Job
from lifemodel.portfolio.question import Question, Totals

if TYPE_CHECKING:
    import polars as pl


@frozen
class Gathered:
    rows: int  # how many were read
    rejected: "pl.DataFrame"
    totals: Totals


@frozen
class Run:
    question: Question
    job: Job
    book: Book
    repeats: Mapping[int, str]
    means: executors.Means
    unchanged: Callable[[], None]  # refuses if the book is no longer as it was

    def gather(self, store: Store | None, take: Store) -> Gathered:
        """The rows that are not rejected go to `store` where they were valued, or else to `take`, in order."""
        import polars as pl

        rows, rejected, totals = 0, [], Totals()
        answer = partial(answer_batch, self.question, repeats=self.repeats)
        with (
            executors.progress(self.book.rows, self.means.progress) as bar,
            closing(self.means.results(self.job, self.book, answer, store, bar)) as results,
        ):
            for number, (size, found) in enumerate(results):
                take(number, found.policies)
                rejected.append(found.rejected)
                totals.add(found.totals)
                rows += size
                bar.advance(size)
        if not rejected:
            # An empty book still has its columns.
            schema = dict.fromkeys(self.book.columns, pl.String) | {"_row": pl.Int64, "_problem": pl.String}
            found = answer(self.job, pl.DataFrame(schema=schema))
            (store or take)(0, found.policies)
            rejected.append(found.rejected)
        return Gathered(rows, pl.concat(rejected), totals)
