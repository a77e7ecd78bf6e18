"""One batch of a book, from its rows to its results."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from lifemodel.engine.code.expr import Floats
from lifemodel.engine.plan import plan_of
from lifemodel.engine.terms import Refusals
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
    figures = {name: np.zeros(size) for name in figure_names(job)}
    t, matured = np.zeros(size), np.zeros(size, bool)
    for name in frame["product"].unique(maintain_order=True).to_list() if "product" in frame else [None][:size]:
        index = np.flatnonzero(frame["product"].eq_missing(name).to_numpy()) if "product" in frame else np.arange(size)
        product, part = job.products[name], slice(None) if len(index) == size else index
        if isinstance(product, str):
            refusals = dict.fromkeys(index.tolist(), product) | refusals
            continue
        failed = {i: refusals[row] for i, row in enumerate(index.tolist()) if row in refusals} if refusals else {}
        rows = Rows(job, name, plan_of(product), frame if len(index) == size else frame[index], failed)
        found = {"premium": rows.price(), **rows.figures()}
        if job.projects:
            found["best_estimate"] = project_rows(rows, found["reserve"], ledger)
        for column in found.keys() & figures.keys():
            figures[column][part] = found[column]
        t[part], matured[part] = rows.t, rows.matured
        refusals |= {int(index[i]): why for i, why in failed.items()}
    results = pl.DataFrame(figures)
    if job.date:
        results = results.select(
            pl.Series("t", t), pl.Series("status", ["in force", "matured"]).gather(matured.astype(np.uint32)), pl.all()
        )
    own, refused = frame.drop("_row", "_problem"), sorted(refusals)
    reasons = {
        "row": frame["_row"].gather(refused),
        "reason": pl.Series([refusals[i] for i in refused], dtype=pl.String),
    }
    rejected = pl.DataFrame(reasons).hstack(
        _apart(own, list(reasons)).select(pl.all().gather(pl.Series(refused, dtype=pl.UInt32)))
    )
    valued = _apart(own.drop("premium", strict=False), results.columns).hstack(results)
    if refused:
        valued = valued.filter(~np.isin(np.arange(size), refused))
    return Results(valued, rejected, dict(ledger.columns))


def _apart(frame: "pl.DataFrame", ours: list[str]) -> "pl.DataFrame":
    """A user's column that bears the name of a result is kept, under a name that says so."""
    renamed = {}
    for name in set(ours) & set(frame.columns):
        renamed[name] = f"{name} (given)"
        while renamed[name] in frame.columns:
            renamed[name] += " (given)"
    return frame.rename(renamed) if renamed else frame
