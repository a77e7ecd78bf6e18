"""One batch of a book, from its rows to its results."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.engine import Refusals, pass_up, plan_of
from lifemodel.portfolio.job import Job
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
    blanks: Mapping[str, int]  # how many blank cells were filled in, by what took their place


def figure_names(job: Job) -> list[str]:
    flows = [f"pv: {name}" for product in job.known.values() for name in product.flows] * job.present_values
    return ["premium", "reserve", *["best_estimate"] * bool(job.bases), *dict.fromkeys(flows)]


def value_batch(job: Job, frame: "pl.DataFrame", repeats: Mapping[int, str]) -> Results:
    """`repeats` says, by row number, which identifiers have been met before."""
    import polars as pl

    size, refusals, ledger = frame.height, Refusals(), Ledger()
    if frame["_problem"].null_count() < size:
        refusals |= dict(frame.select(pl.int_range(size), "_problem").drop_nulls().rows())
    if repeats:
        refusals = {i: repeats[row] for i, row in enumerate(frame["_row"].to_list()) if row in repeats} | refusals
    blanks = Counter[str]()
    figures = _figures(job, frame, refusals, ledger, blanks)
    status = figures.pop("status")
    results = pl.DataFrame(figures)
    if job.date:
        results.insert_column(1, pl.Series("status", ["in force", "matured", "ended"]).gather(status.astype(np.uint32)))
    columns = [column for column in frame.get_columns() if column.name not in ("_row", "_problem")]
    valued = _beside([column for column in columns if column.name != "premium"], results.get_columns())
    refused = pl.Series(sorted(refusals), dtype=pl.UInt32)
    reasons = [
        pl.Series("row", frame["_row"].to_numpy()[sorted(refusals)]),
        pl.Series("reason", [refusals[i] for i in refused], pl.String),
    ]
    rejected = _beside([column.gather(refused) if refusals else column.clear() for column in columns], reasons)
    valued_rows = pl.DataFrame(valued).filter(~np.isin(np.arange(size), refused)) if refusals else pl.DataFrame(valued)
    return Results(valued_rows, pl.DataFrame(rejected[-2:] + rejected[:-2]), dict(ledger.columns), +blanks)


def _figures(
    job: Job, frame: "pl.DataFrame", refusals: Refusals, ledger: Ledger, blanks: Counter[str]
) -> dict[str, Floats]:
    """Value the rows product by product."""
    size, names = frame.height, [*["t"] * bool(job.date), "status", *figure_names(job)]
    figures = {name: np.zeros(size) for name in names}
    for name in frame["product"].unique(maintain_order=True).to_list() if "product" in frame else [None][:size]:
        index = np.flatnonzero(frame["product"].eq_missing(name).to_numpy()) if "product" in frame else np.arange(size)
        product, whole = job.products[name], len(index) == size
        if isinstance(product, str):
            refusals |= dict.fromkeys(index.tolist(), product) | refusals
            continue
        failed = {i: refusals[row] for i, row in enumerate(index.tolist()) if row in refusals} if refusals else {}
        rows = Rows(job, name, plan_of(product), frame if whole else frame[index], failed)
        found: dict[str, Any] = {
            "t": rows.t,
            "status": np.where(rows.ended, 2, rows.matured),
            "premium": rows.price(),
            **rows.figures(),
        }
        blanks.update(rows.blanks())
        if job.projects:
            found["best_estimate"] = project_rows(rows, found["reserve"], ledger)
        for column in found.keys() & figures.keys():
            if whole and np.ndim(found[column]):
                figures[column] = found[column]
            else:
                figures[column][slice(None) if whole else index] = found[column]
        pass_up(failed, index, refusals)
    return figures


def _beside(theirs: list["pl.Series"], ours: list["pl.Series"]) -> list["pl.Series"]:
    """A user's column that bears the name of a result is kept, under a name that says so."""
    results, taken, kept = {column.name for column in ours}, {column.name for column in theirs}, []
    for column in theirs:
        name = column.name
        while name in results or (name != column.name and name in taken):
            name += " (given)"
        kept.append(column.alias(name))
    return kept + ours
