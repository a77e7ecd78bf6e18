"""One batch of a book, from its rows to its results."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.engine import Ints, Refusals, pass_up
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.history import History, by_history
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.later_moves import count_undone, without_later_moves
from lifemodel.portfolio.paid_up_rows import refuse_presets_as_states
from lifemodel.portfolio.question import STATUSES, Question, Totals
from lifemodel.portfolio.spelling import in_own_spelling

if TYPE_CHECKING:
    import polars as pl


@frozen
class Results:
    policies: "pl.DataFrame"
    rejected: "pl.DataFrame"
    totals: Totals


def answer_batch(question: Question, job: Job, frame: "pl.DataFrame", repeats: Mapping[int, str]) -> Results:
    """`repeats` says, by row number, which identifiers have been met before."""
    import polars as pl

    size, refusals, totals = frame.height, Refusals(), Totals()
    if frame["_problem"].null_count() < size:
        refusals |= dict(frame.select(pl.int_range(size), "_problem").drop_nulls().rows())
    if repeats:
        refusals = {i: repeats[row] for i, row in enumerate(frame["_row"].to_list()) if row in repeats} | refusals
    # A question that reads the previous states follows each life's moves by itself.
    follows_moves = any(column.name == "previous_state" for column in question.columns(job))
    on_the_date, undone = (frame, np.zeros(0, np.intp)) if follows_moves else without_later_moves(job, frame, refusals)
    figures = _figures(question, job, on_the_date, refusals, totals)
    count_undone(totals, undone, refusals)
    results = [_series(name, column) for name, column in figures.items()]
    columns = [column for column in frame.get_columns() if column.name not in ("_row", "_problem")]
    # The premium that was given comes back among the results.
    replaced = {"_row", "_problem"} | ({"premium"} & {column.name for column in results})
    valued = _beside([column for column in in_own_spelling(job, on_the_date) if column.name not in replaced], results)
    refused = pl.Series(sorted(refusals), dtype=pl.UInt32)
    reasons = [
        pl.Series("row", frame["_row"].to_numpy()[sorted(refusals)]),
        pl.Series("reason", [refusals[i] for i in refused], pl.String),
    ]
    rejected = _beside([column.gather(refused) if refusals else column.clear() for column in columns], reasons)
    valued_rows = pl.DataFrame(valued).filter(~np.isin(np.arange(size), refused)) if refusals else pl.DataFrame(valued)
    return Results(valued_rows, pl.DataFrame(rejected[-2:] + rejected[:-2]), totals)


def _series(name: str, column: Floats) -> "pl.Series":
    import polars as pl

    if name == "status":
        return pl.Series(name, STATUSES).gather(column.astype(np.uint32))
    # There may be no réduction to quote, and a claim may be valued with no premium.
    return pl.Series(name, column, nan_to_null=name == "premium" or name.startswith("paid_up_"))


def _figures(
    question: Question, job: Job, frame: "pl.DataFrame", refusals: Refusals, totals: Totals
) -> dict[str, Floats]:
    """Group by group. A figure that a row's product does not have is nil."""
    names, figures = question.figure_names(job), dict[str, Floats]()
    for name, history, index in _groups(job, frame, refusals):
        whole = len(index) == frame.height
        failed = {i: refusals[row] for i, row in enumerate(index.tolist()) if row in refusals} if refusals else {}
        cells = Cells(frame if whole else frame[index], failed)
        refuse_presets_as_states(job.known[name], cells)
        for column, found in question.answer(job, name, history, cells, totals).items():
            if column not in names:
                continue
            if whole:
                figures[column] = np.ascontiguousarray(np.broadcast_to(found, frame.height), np.float64)
            else:
                if column not in figures:
                    figures[column] = np.zeros(frame.height)
                figures[column][index] = found
        pass_up(failed, index, refusals)
    return {name: figures[name] if name in figures else np.zeros(frame.height) for name in names}


def _groups(job: Job, frame: "pl.DataFrame", refusals: Refusals) -> Iterator[tuple[str | None, History, Ints]]:
    """The rows that have the same product and the same history. Those of an unknown product are refused."""
    if frame.is_empty():
        return
    for name in frame["product"].unique(maintain_order=True).to_list() if "product" in frame else [None]:
        index = (
            np.flatnonzero(frame["product"].eq_missing(name).to_numpy())
            if "product" in frame
            else np.arange(frame.height)
        )
        product = job.products[name]
        if isinstance(product, str):
            refusals |= dict.fromkeys(index.tolist(), product) | refusals
            continue
        for history, own in by_history(job, product, frame if len(index) == frame.height else frame[index]):
            yield name, history, index if len(own) == len(index) else index[own]


def _beside(theirs: list["pl.Series"], ours: list["pl.Series"]) -> list["pl.Series"]:
    """A user's column that bears the name of a result is kept, under a name that says so."""
    results, taken, kept = {column.name for column in ours}, {column.name for column in theirs}, []
    for column in theirs:
        name = column.name
        while name in results or (name != column.name and name in taken):
            name += " (given)"
        kept.append(column.alias(name))
    return kept + ours
