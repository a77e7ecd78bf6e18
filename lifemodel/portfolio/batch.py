"""One batch of a book, from its rows to its results."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.engine import Ints, Refusals, pass_up
from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.figures import figure_names as figure_names
from lifemodel.portfolio.figures import figures_of
from lifemodel.portfolio.history import History, apply_history, by_history, check_terms_at_issue, check_undated
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.notes import Tally
from lifemodel.portfolio.projection import project_rows
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.ledger import Key, Ledger

if TYPE_CHECKING:
    import polars as pl


@frozen
class Results:
    policies: "pl.DataFrame"
    rejected: "pl.DataFrame"
    ledger: Mapping[Key, Floats]
    tally: Tally


_STATUSES = ("in force", "matured", "ended")


def value_batch(job: Job, frame: "pl.DataFrame", repeats: Mapping[int, str]) -> Results:
    """`repeats` says, by row number, which identifiers have been met before."""
    import polars as pl

    size, refusals, ledger = frame.height, Refusals(), Ledger()
    if frame["_problem"].null_count() < size:
        refusals |= dict(frame.select(pl.int_range(size), "_problem").drop_nulls().rows())
    if repeats:
        refusals = {i: repeats[row] for i, row in enumerate(frame["_row"].to_list()) if row in repeats} | refusals
    tally = Tally()
    figures = _figures(job, frame, refusals, ledger, tally)
    status = figures.pop("status")
    results = pl.DataFrame([pl.Series(name, x, nan_to_null=name.startswith("paid_up_")) for name, x in figures.items()])
    if job.date:
        results.insert_column(1, pl.Series("status", _STATUSES).gather(status.astype(np.uint32)))
    columns = [column for column in frame.get_columns() if column.name not in ("_row", "_problem")]
    valued = _beside([column for column in columns if column.name != "premium"], results.get_columns())
    refused = pl.Series(sorted(refusals), dtype=pl.UInt32)
    reasons = [
        pl.Series("row", frame["_row"].to_numpy()[sorted(refusals)]),
        pl.Series("reason", [refusals[i] for i in refused], pl.String),
    ]
    rejected = _beside([column.gather(refused) if refusals else column.clear() for column in columns], reasons)
    valued_rows = pl.DataFrame(valued).filter(~np.isin(np.arange(size), refused)) if refusals else pl.DataFrame(valued)
    return Results(valued_rows, pl.DataFrame(rejected[-2:] + rejected[:-2]), dict(ledger.columns), tally)


def _figures(job: Job, frame: "pl.DataFrame", refusals: Refusals, ledger: Ledger, tally: Tally) -> dict[str, Floats]:
    """Value the rows group by group. A figure that a row's product does not have is nil."""
    names = ["t", "status", *figure_names(job)] if job.date else ["status", *figure_names(job)]
    figures = {name: np.zeros(frame.height) for name in names}
    for name, history, index in _groups(job, frame, refusals):
        whole = len(index) == frame.height
        failed = {i: refusals[row] for i, row in enumerate(index.tolist()) if row in refusals} if refusals else {}
        rows = Rows(job, name, Cells(frame if whole else frame[index], failed))
        for column, found in _value_rows(rows, history, ledger, tally).items():
            if column in figures:
                figures[column][slice(None) if whole else index] = found
        pass_up(failed, index, refusals)
    return figures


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
            yield name, history, index[own]


def _value_rows(rows: Rows, history: History, ledger: Ledger, tally: Tally) -> dict[str, Any]:
    check_terms_at_issue(rows)
    rows.price(split_all=bool(history))
    off_tariff = notes.off_tariff(rows, history)
    apply_history(rows, history)
    rows.place_in_time()
    check_undated(rows)
    found = figures_of(rows, history)
    if rows.job.projects:
        found["best_estimate"] = project_rows(rows, found, ledger)
    tally.add(notes.tally(rows, history, found["reserve"], off_tariff))
    return {"t": rows.t, "status": np.where(rows.ended, 2, np.where(rows.matured, 1, 0)), **found}


def _beside(theirs: list["pl.Series"], ours: list["pl.Series"]) -> list["pl.Series"]:
    """A user's column that bears the name of a result is kept, under a name that says so."""
    results, taken, kept = {column.name for column in ours}, {column.name for column in theirs}, []
    for column in theirs:
        name = column.name
        while name in results or (name != column.name and name in taken):
            name += " (given)"
        kept.append(column.alias(name))
    return kept + ours
