"""What must be known of a whole book before any of it is valued."""

import difflib
import re
from collections.abc import Collection

import numpy as np

from lifemodel.errors import LifemodelError
from lifemodel.model import Product
from lifemodel.names import fold
from lifemodel.portfolio.columns import columns_of
from lifemodel.portfolio.job import Book

FIXED_COLUMNS = ("id", "product", "count", "birth_date", "issue_date", "issue_year", "state", "entry_date", "premium")
# Words in a header that the reader does not trust alone: a monthly premium, say, is not the yearly one.
_HINTS = {"prime": "premium", "cotisation": "premium", "statut": "state"}
_SIZE = 200_000


def product_names(book: Book) -> list[str | None]:
    if "product" not in book.columns:
        return [None]
    return list({name: None for batch in book.batches(_SIZE) for name in batch["product"].unique(maintain_order=True)})


def check_columns(book: Book, products: Collection[Product], in_force: bool, declined: Collection[str]) -> list[str]:
    """Refuse a column that is missing, or that seems meant for one that is; give notes on what plays no part.

    The user has said that the book has no column for the names in `declined`.
    """
    inputs = [(name, spec) for product in products for name, spec in product.inputs.items()]
    by_dates = "birth_date" in book.columns and "age" not in book.columns
    book.require(*["issue_date"] * (in_force or by_dates))
    from_dates = {"age": by_dates, "issue_year": "issue_date" in book.columns}
    book.require(*(name for name, spec in inputs if spec.default is None and not from_dates.get(name)))
    known = [*FIXED_COLUMNS, *(column.name for product in products for column in columns_of(product))]
    absent = {fold(name): name for name in known if name not in book.columns and name != "id"}
    wanted = absent.keys() - set(map(fold, declined))
    unused = [header for header in book.columns if header not in known]
    for header in unused:
        hinted = [_HINTS[word] for word in re.findall("[a-z]+", fold(header)) if _HINTS.get(word) in wanted]
        for near in difflib.get_close_matches(fold(header), wanted, n=1, cutoff=0.88) or hinted:
            raise LifemodelError(
                f"{book.name}: the column '{header}' would be passed over, but it looks like '{absent[near]}'. "
                f'If it is, say columns={{"{absent[near]}": "{header}"}}; if not, columns={{"{absent[near]}": ""}}.'
                + " A premium is yearly or single: convert a monthly one first."
                * (near == "premium")
            )
    notes = [f"kept, but not used in any figure: {', '.join(map(repr, unused))}"] * bool(unused)
    notes += ["with no premium column, each premium is solved for at issue"] * (in_force and "premium" in absent)
    defaults = {
        product.name: [
            f"{name} = {spec.default}"
            for name, spec in product.inputs.items()
            if fold(name) in absent and spec.default is not None
        ]
        for product in products
    }
    return notes + [
        f"with no column of their own, {name} takes these defaults: {', '.join(own)}"
        for name, own in defaults.items()
        if own
    ]


def repeated_ids(book: Book) -> dict[int, str]:
    """By row number, why each row whose identifier stands higher up is rejected. It takes 8 bytes a row."""
    import polars as pl

    if "id" not in book.columns:
        return {}
    hashes = np.concatenate(
        [np.zeros(0, np.uint64), *(b["id"].drop_nulls().hash().to_numpy() for b in book.batches(_SIZE))]
    )
    hashes.sort()
    twice = pl.Series(np.unique(hashes[1:][hashes[1:] == hashes[:-1]]))
    if twice.is_empty():
        return {}
    suspects = (
        b.select("id", "_row").drop_nulls().filter(pl.col("id").hash().is_in(twice.implode()))
        for b in book.batches(_SIZE)
    )
    found = (
        pl.concat(suspects).with_columns(first=pl.col("_row").min().over("id")).filter(pl.col("_row") > pl.col("first"))
    )
    return {row: f"duplicate id '{name}', first met in row {first}." for name, row, first in found.iter_rows()}
