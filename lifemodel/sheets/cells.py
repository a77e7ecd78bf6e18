"""Columns of cells as text."""

import polars as pl

from lifemodel.sheets.delimited import BLANKS


def stripped(cells: pl.Series) -> pl.Series:
    """Text without the spaces around it, null when blank."""
    text = cells.str.strip_chars(BLANKS)
    return text.set(text == "", None) if (text == "").any() else text


def has_text(dtype: pl.DataType) -> bool:
    """Whether cells of this type can be written as text."""
    return not dtype.is_nested() and dtype not in (pl.Object, pl.Binary)


def as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    text = cells.cast(pl.String)
    return text.str.strip_suffix(".0") if cells.dtype.is_float() else text


def unpadded(cells: pl.Series) -> pl.Series:
    """A column in its own type, where "Lyon" and "Lyon  " are one value."""
    if cells.dtype == pl.String:
        return stripped(cells)
    if cells.dtype == pl.Categorical:
        return stripped(cells.cast(pl.String)).cast(cells.dtype)
    if isinstance(cells.dtype, pl.Enum):
        categories = stripped(cells.dtype.categories).drop_nulls().unique(maintain_order=True)
        return stripped(cells.cast(pl.String)).cast(pl.Enum(categories))
    return cells
