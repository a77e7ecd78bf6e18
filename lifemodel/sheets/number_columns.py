"""The rules of `numbers`, on whole columns."""

import polars as pl

from lifemodel.sheets import numbers
from lifemodel.sheets.numbers import OTHER_MARK, WRITTEN_WITH, Evidence

_PLAIN = {
    None: r"^-?[0-9]+$",
    ".": r"^-?[0-9]+(?:\.[0-9]+)?$",
    ",": r"^-?[0-9]+(?:,[0-9]+)?$",
}
_YEARS = r"(?i)([0-9])\s*(?:ans?|ann[ée]es?|years?|yrs?|jaar)$"


def without_years(cells: pl.Series) -> pl.Series:
    """The "30" of "30 ans"."""
    return cells.str.replace(_YEARS, "${1}") if cells.str.contains("[a-zA-Z]$").any() else cells


def look_like_numbers(cells: pl.Series) -> pl.Series:
    """Whether each cell is a number under either decimal mark, with or without "ans"."""
    return to_numbers(without_years(cells), None).is_not_null()


def _tidy(text: pl.Expr) -> pl.Expr:
    plain = text.str.replace_all(r"\p{No}", "?").str.normalize("NFKC").str.replace_all(numbers.MINUS, "-")
    return plain.str.strip_chars().str.replace_all(numbers.CURRENCY, "")


def decimal_evidence(cells: pl.Series, rows: pl.Series, header: str) -> Evidence:
    marked = pl.DataFrame({"text": cells, "row": rows}).filter(pl.col("text").str.contains("[.,]"))
    if not marked["text"].str.contains("^[0-9.,]+$").all():
        marked = marked.with_columns(_tidy(pl.col("text")))
    point, comma = (marked["text"].str.contains(WRITTEN_WITH[mark]) for mark in ".,")
    readings = frozenset(mark for mark, alone in ((".", point & ~comma), (",", comma & ~point)) if alone.any())
    both = marked.filter(point & comma).filter(pl.col("text").str.contains(",").is_first_distinct())
    return Evidence(readings, tuple((f"row {row}, column '{header}'", text) for text, row in both.rows()))


def to_numbers(cells: pl.Series, decimal: str | None) -> pl.Series:
    """Float64, null where a cell is not a number."""
    if cells.str.contains(_PLAIN[decimal]).all():
        return (cells.str.replace(",", ".", literal=True) if decimal == "," else cells).cast(pl.Float64)
    text = pl.col("text")

    def read(mark: str) -> pl.Expr:
        digits = text.str.replace_all(f"{numbers.GROUPING}|[{OTHER_MARK[mark]}]", "")
        digits = digits.str.replace_many({",": ".", **numbers.SHARES})
        return pl.when(text.str.contains(WRITTEN_WITH[mark])).then(digits.cast(pl.Float64, strict=False))

    return cells.to_frame("text").select(_tidy(text)).select(pl.coalesce(map(read, decimal or ".,"))).to_series()
