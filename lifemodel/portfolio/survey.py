"""What must be known of a whole book before any of it is valued."""

import numpy as np

from lifemodel.portfolio.job import Book

_SIZE = 200_000


def product_names(book: Book) -> list[str | None]:
    if "product" not in book.columns:
        return [None]
    names: dict[str | None, None] = {}
    for batch in book.batches(_SIZE):
        names |= dict.fromkeys(batch["product"].unique(maintain_order=True))
    return list(names)


def repeated_ids(book: Book) -> dict[int, str]:
    """By row number, why each row whose identifier stands higher up is rejected. It takes 8 bytes a row."""
    import polars as pl

    if "id" not in book.columns:
        return {}
    parts = [batch["id"].drop_nulls().hash().to_numpy() for batch in book.batches(_SIZE)]
    hashes = np.concatenate([np.zeros(0, np.uint64), *parts])
    del parts
    hashes.sort()
    twice = pl.Series(np.unique(hashes[1:][hashes[1:] == hashes[:-1]]))
    if twice.is_empty():
        return {}
    # Two identifiers may share a hash, so the suspects are compared in full.
    suspected = pl.col("id").hash().is_in(twice.implode())
    suspects = pl.concat(batch.select("id", "_row").drop_nulls().filter(suspected) for batch in book.batches(_SIZE))
    repeats = suspects.with_columns(first=pl.col("_row").min().over("id")).filter(pl.col("_row") > pl.col("first"))
    return {row: f"duplicate id '{name}', first met in row {first}." for name, row, first in repeats.iter_rows()}
