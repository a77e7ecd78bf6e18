"""A table of results as CSV or as an Excel sheet."""

import datetime
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from lifemodel.files.workbooks import CUT_MARK, LONGEST_TEXT, new_workbook, write_cell

if TYPE_CHECKING:
    import polars as pl

# The options of polars' writer. A French or Belgian Excel splits cells at semicolons, and reads a decimal comma.
CSV_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "french": {"separator": ";", "decimal_comma": True, "datetime_format": "%Y-%m-%d %H:%M:%S"},
}
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+([.,]\d+)?$"
_DIGITS_THAT_EXCEL_ALTERS = r"^(0\d+|\d{16,})$"


def csv_text(table: "pl.DataFrame", style: str) -> str:
    return str(_harmless(table).write_csv(**CSV_STYLES[style]))


def write_csv(tables: Iterable["pl.DataFrame"], file: IO[bytes], style: str) -> list[str]:
    """Write the tables one under the other, and give notes. The byte-order mark tells Excel that this is UTF-8."""
    at_risk: dict[str, None] = {}
    for number, table in enumerate(tables):
        is_first = number == 0
        _harmless(table).write_csv(file, include_header=is_first, include_bom=is_first, **CSV_STYLES[style])
        if style == "french":
            at_risk |= dict.fromkeys(_columns_that_excel_alters(table))
    return [
        f"on opening a CSV file, Excel drops leading zeros and digits past the 15th, as in column '{name}'. "
        "An .xlsx file keeps them."
        for name in at_risk
    ]


def _columns_that_excel_alters(table: "pl.DataFrame") -> list[str]:
    import polars as pl

    codes = [column for column in table if column.dtype == pl.String or column.dtype.is_integer()]
    return [column.name for column in codes if column.cast(pl.String).str.contains(_DIGITS_THAT_EXCEL_ALTERS).any()]


def _harmless(table: "pl.DataFrame") -> "pl.DataFrame":
    """An apostrophe before any text or header that a spreadsheet would run as a formula."""
    import polars as pl

    def quoted(texts: "pl.Series") -> "pl.Series":
        is_formula = texts.str.contains(_FORMULA) & ~texts.str.contains(_NUMBER)
        return ("'" + texts).zip_with(is_formula.fill_null(False), texts)

    columns = []
    for name, column in zip(quoted(pl.Series(table.columns, dtype=pl.String)), table, strict=True):
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):  # CSV has no form for these
            column = pl.Series([None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String)
        if column.dtype in (pl.String, pl.Categorical, pl.Enum):
            column = quoted(column.cast(pl.String))
        columns.append(column.alias(name))
    return pl.DataFrame(columns)


def write_sheet(tables: Iterable["pl.DataFrame"], path: Path) -> list[str]:
    """Write the tables one under the other, and give notes."""
    cut = Counter[str]()
    with new_workbook(path, row_by_row=True) as workbook:
        sheet = workbook.add_worksheet("results")
        with_time = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"})
        row = 0
        for table in tables:
            names = table.columns
            if row == 0:
                _write_header(sheet, names, workbook.add_format({"bold": True}))
                row = 1
            for cells in table.iter_rows():
                for column, cell in enumerate(cells):
                    look = with_time if isinstance(cell, datetime.datetime) else None
                    if write_cell(sheet, row, column, cell, look):
                        cut[names[column]] += 1
                row += 1
    return [
        f"an Excel cell holds {LONGEST_TEXT:,} characters, so text in column '{name}' was cut, "
        f"and ends in{CUT_MARK} ({count} {'row' if count == 1 else 'rows'})."
        for name, count in cut.items()
    ]


def _write_header(sheet: Any, names: list[str], look: Any) -> None:
    sheet.freeze_panes(1, 0)
    for column, name in enumerate(names):
        # In a column of the usual width, Excel shows a date as ########.
        sheet.set_column(column, column, min(max(len(name) + 2, 19), 40))
        write_cell(sheet, 0, column, name, look)
