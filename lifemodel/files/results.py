"""Tables of results, to files."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+([.,]\d+)?$"


def harmless(table: "pl.DataFrame") -> "pl.DataFrame":
    """For CSV: an apostrophe before any text or header that a spreadsheet would run as a formula."""
    import polars as pl

    def quoted(text: "pl.Expr") -> "pl.Expr":
        return pl.when(text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)).then("'" + text).otherwise(text)

    names = pl.DataFrame({"name": table.columns}, schema={"name": pl.String}).select(quoted(pl.col("name"))).to_series()
    words = (pl.String, pl.Categorical, pl.Enum)
    return table.select(
        (quoted(pl.nth(i).cast(pl.String)) if dtype in words else pl.nth(i)).alias(name)
        for i, (name, dtype) in enumerate(zip(names, table.dtypes, strict=True))
    )
