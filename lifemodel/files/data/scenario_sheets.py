"""The cells of a file of scenarios. There may be millions, so they are held by column and not as a `Grid`."""

from pathlib import Path

import numpy as np
import polars as pl
from attrs import frozen
from numpy.typing import NDArray

from lifemodel.codegen.expr import Floats
from lifemodel.errors import LifemodelError
from lifemodel.sheets import limits
from lifemodel.sheets.delimited import BLANKS, declared_separator, likely_separator, split_record
from lifemodel.sheets.formats import format_of
from lifemodel.sheets.number_columns import decimal_evidence, to_numbers
from lifemodel.sheets.numbers import Evidence, decimal_mark
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.text import check_file, find_encoding, text_blocks

MOST_BYTES = 200 * limits.MEGABYTE
_LINES_AT_A_TIME = 2_000


@frozen(eq=False)
class Cells:
    """The rows and columns that hold something. `numbers` has NaN wherever a cell is not a number."""

    texts: pl.DataFrame  # "" where blank
    numbers: Floats
    rows: NDArray[np.intp]  # as the user sees them

    def row_of_texts(self, row: int) -> list[str]:
        return list(self.texts.row(row))

    def below_first_row(self) -> "Cells":
        return Cells(self.texts[1:], self.numbers[1:], self.rows[1:])

    def figures(self, columns: list[int], rows: NDArray[np.intp] | None = None) -> Floats:
        """The numbers of some columns, in which every cell must be one."""
        rows = np.arange(len(self.rows)) if rows is None else rows
        block = self.numbers[np.ix_(rows, np.array(columns, np.intp))]
        if np.isnan(block).any():
            row, place = np.argwhere(np.isnan(block))[0]
            text = self.texts[int(rows[row]), columns[place]]
            found = f"'{text[:40]}' is not a number" if text else "a figure is missing"
            raise LifemodelError(f"row {self.rows[rows[row]]}: {found}. Every scenario needs one for every date.")
        return block


def read_cells(path: Path, options: Options) -> Cells:
    kind = format_of(path)
    if kind != "workbook":
        check_file(path, MOST_BYTES)
        refuse_unused(options, ("sheet",), "a file that is not a workbook")
    if kind != "text":
        refuse_unused(options, ("encoding", "separator"), "a file that is not text")
    separator, typed = None, None
    if kind == "text":
        texts, separator = _from_text(path, options)
    else:
        texts, typed = _from_workbook(path, options) if kind == "workbook" else _from_parquet(path)
    texts = texts.select(pl.all().fill_null("").str.strip_chars(BLANKS))
    rows, columns = _table_in(texts)
    texts = texts[rows][:, columns.tolist()]
    numbers = np.full(texts.shape, np.nan) if typed is None else typed[np.ix_(rows, columns)]
    return Cells(texts, _with_written_numbers(numbers, texts, rows + 1, separator, options), rows + 1)


def _check_cells(count: int) -> None:
    if count > limits.SHEET_CELLS:
        raise LifemodelError(f"there are {count:,} cells, and the limit is {limits.SHEET_CELLS:,}.")


def _from_text(path: Path, options: Options) -> tuple[pl.DataFrame, str]:
    lines = "".join(text_blocks(path, find_encoding(path, options.encoding))).split("\n")
    declared = declared_separator(lines)
    separator = options.separator or declared or likely_separator(lines[:500])
    if declared:
        lines[0] = ""
    parts = []
    for first in range(0, len(lines), _LINES_AT_A_TIME):
        records = [_record(line, separator) for line in lines[first : first + _LINES_AT_A_TIME]]
        parts.append(pl.Series(records, dtype=pl.List(pl.String)))
    cells = pl.concat(parts)
    width = int(cells.list.len().to_numpy().max())
    _check_cells(width * len(lines))
    columns = {str(place): cells.list.get(place, null_on_oob=True) for place in range(width)}
    return pl.DataFrame(columns), separator


def _record(line: str, separator: str) -> list[str]:
    found = split_record([line], 0, separator)
    return found[0] if found else line.split(separator)


def _from_workbook(path: Path, options: Options) -> tuple[pl.DataFrame, Floats]:
    from lifemodel.sheets.workbook import read_sheet

    sheet = read_sheet(path, options.sheet, limits.SHEET_CELLS)
    return sheet.text, sheet.numbers.cast(pl.Float64).to_numpy()


def _from_parquet(path: Path) -> tuple[pl.DataFrame, Floats]:
    from lifemodel.sheets.parquet import find_parts

    (part,) = find_parts(path)
    _check_cells(part.rows * len(part.schema))
    frame = part.read(0, part.rows)
    numbers = np.full((frame.height + 1, frame.width), np.nan)
    for place, column in enumerate(frame):
        if column.dtype.is_numeric():
            numbers[1:, place] = column.cast(pl.Float64).to_numpy()
        elif column.dtype.is_nested() or column.dtype == pl.Binary:
            raise LifemodelError(f"the column '{column.name}' holds neither numbers nor text.")
    numbers[np.isinf(numbers)] = np.nan
    header = pl.DataFrame({name: [name] for name in frame.columns})
    return pl.concat([header, frame.cast(pl.String)]), numbers


def _table_in(texts: pl.DataFrame) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The rows and the columns that are not blank, less any titles above the table."""
    filled = texts.select(pl.all() != "").to_numpy()
    if not filled.any():
        raise LifemodelError("the file is empty.")
    widths = filled.sum(axis=1)
    top = int(np.argmax(widths > widths.max() / 2))
    # A short row of figures is no title: it must be refused for what it lacks.
    while top and any(to_numbers(pl.Series(texts.row(top - 1)), None).is_not_null()[1:]):
        top -= 1
    rows = top + np.flatnonzero(widths[top:])
    return rows, np.flatnonzero(filled[rows].any(axis=0))


def _with_written_numbers(
    numbers: Floats, texts: pl.DataFrame, rows: NDArray[np.intp], separator: str | None, options: Options
) -> Floats:
    """Add the numbers that are written as text, under the one decimal mark that the whole file uses."""
    height = len(rows)
    by_column = numbers.T.flatten()
    places = np.flatnonzero(np.isnan(by_column))
    written = pl.concat([column.alias("") for column in texts], rechunk=True).gather(places)
    mark = options.decimal
    if mark is None:
        evidence = decimal_evidence(written, pl.Series(rows[places % height]), "")
        doubtful = tuple((place.partition(",")[0], text) for place, text in evidence.doubtful)
        mark = decimal_mark(Evidence(evidence.readings, doubtful), separator)
    by_column[places] = to_numbers(written, mark).to_numpy()
    by_column[np.isinf(by_column)] = np.nan
    return by_column.reshape(-1, height).T
