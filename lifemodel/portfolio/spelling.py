"""Results spell states and words as the product does, so that "Actif", "ACTIF" and a blank are one group."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lifemodel.names import find
from lifemodel.portfolio.job import Job

if TYPE_CHECKING:
    import polars as pl


def in_own_spelling(job: Job, frame: "pl.DataFrame") -> "pl.DataFrame":
    """A blank takes the word that it stands for. A word that the product does not know stays as it is."""
    import polars as pl

    for code in job.known:
        concerned = pl.col("product").eq_missing(code) if "product" in frame else pl.lit(True)
        for name, words, default in _choices(job, code):
            if frame.schema.get(name) == pl.String:
                spelt = {cell: find(cell, words) or cell for cell in frame[name].drop_nulls().unique()}
                own = pl.col(name).replace(spelt).fill_null(pl.lit(default, pl.String))
                frame = frame.with_columns(pl.when(concerned).then(own).otherwise(pl.col(name)).alias(name))
    return frame


def _choices(job: Job, code: str | None) -> Iterator[tuple[str, tuple[str, ...], str | None]]:
    """Each column of words, with those that it may hold and the one that a blank stands for."""
    product = job.known[code]
    yield "state", product.model.states, product.model.states[0]
    inputs = product.inputs | job.bases[code].inputs if code in job.bases else product.inputs
    for name, spec in inputs.items():
        if spec.words:
            yield name, spec.words, spec.default if isinstance(spec.default, str) else None
