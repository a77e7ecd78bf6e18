"""Rows of a sheet or a text file that are not records: empty rows, totals and closing notes."""

from collections.abc import Mapping

import polars as pl

from lifemodel.sheets.delimited import BLANKS
from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import TOTAL

# Prose, and not a record whose separators went wrong.
_NOTE = r"(?i)^(?:```|[*#(]|(?:sources?|notes?|n\.?b|page|fin|end|export\w*)\b|\pL[^:]*:)|\pL+ \S+ \S*\pL"
_PACKED = r"[;,\t|].*[;,\t|]|[0-9][;\t|]|[;\t|][0-9]"


def classify(raw: pl.DataFrame, width: int, fields: Mapping[int, Field]) -> pl.DataFrame:
    """For each row: is it `empty`; is it surely a `total`, or perhaps (`label`); could it be a `note`."""
    cells = [pl.col(str(position)) for position in range(width)]
    text = raw.select(cell.str.strip_chars(BLANKS).fill_null("") for cell in cells)
    filled = pl.sum_horizontal(cell != "" for cell in cells)
    kinds = [fields[position].kind if position in fields else None for position in range(width)]
    labels = [cell.str.contains(TOTAL) for cell in cells]
    # A total has figures and its label, and nothing else: a client may well be called Total.
    worded = pl.sum_horizontal(cell.str.contains(r"\pL\pL|[0-9][-/.][0-9]+[-/.][0-9]") for cell in cells)
    label = pl.any_horizontal(labels)
    if text.select(label.any()).item():
        label &= worded == 1
    unfit = [flag for flag, kind in zip(labels, kinds, strict=True) if kind in ("number", "date", "kept")]
    nameless = [cells[position] == "" for position, field in fields.items() if field.name in ("id", "age")]
    alone = pl.when(filled == 1).then(pl.concat_str(cells))
    return text.select(
        empty=filled == 0,
        label=label,
        total=label & pl.any_horizontal(False, *unfit, *nameless),
        note=((width > 1) & alone.str.contains(_NOTE) & ~alone.str.contains(_PACKED)).fill_null(False)
        if text.select((filled == 1).any()).item()
        else False,
    )
