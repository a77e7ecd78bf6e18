"""A small file of figures as rows of cells, whatever its format. Text files need nothing but Python."""

from collections.abc import Iterable
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path

from attrs import evolve, frozen

from lifemodel.errors import LifemodelError
from lifemodel.sheets import limits
from lifemodel.sheets.delimited import BLANKS, SPACES, declared_separator, likely_separator, split_record
from lifemodel.sheets.formats import format_of
from lifemodel.sheets.numbers import decimal_mark, evidence_of
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.text import check_file, find_encoding, text_blocks

Cell = str | float  # a float where the file itself says that the cell is a number; "" when blank


@frozen
class Grid:
    """`rows[0][0]` is the file's first cell, so that messages can give the user's own row numbers."""

    rows: list[list[Cell]]
    separator: str | None = None
    sheet: str | None = None
    is_turned: bool = False  # whether its rows are the file's columns

    @property
    def width(self) -> int:
        return max((len(cells) for cells in self.rows), default=0)

    @property
    def row_word(self) -> str:
        return "column" if self.is_turned else "row"

    @property
    def column_word(self) -> str:
        return "row" if self.is_turned else "column"

    def place(self, row: int) -> str:
        """Where a row is in the user's file."""
        return f"{self.row_word} {row + 1}"

    def turned(self) -> "Grid":
        rows = [list(cells) for cells in zip_longest(*self.rows, fillvalue="")]
        return evolve(self, rows=rows, is_turned=not self.is_turned)

    def prose(self, rows: range) -> str:
        """All that is written in these rows, as one text."""
        return " ".join(self.text(row, position) for row in rows for position in range(len(self.rows[row])))

    def cell(self, row: int, column: int) -> Cell:
        return self.rows[row][column] if column < len(self.rows[row]) else ""

    def text(self, row: int, column: int) -> str:
        cell = self.cell(row, column)
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def decimal(self, rows: Iterable[int], options: Options) -> str | None:
        """The decimal mark, judged on all the cells of these rows."""
        cells = ((f"row {row + 1}", cell) for row in rows for cell in self.rows[row] if isinstance(cell, str))
        return options.decimal or decimal_mark(evidence_of(cells), self.separator)


def read_document(path: Path, options: Options) -> Grid | str:
    """The cells of a file; or its text, if it is XML."""
    kind = format_of(path)
    if kind != "workbook":
        check_file(path, limits.GRID_BYTES)
        refuse_unused(options, ("sheet",), "a file that is not a workbook")
    if kind == "text":
        text = "".join(text_blocks(path, find_encoding(path, options.encoding)))
        return text.lstrip() if text.lstrip().startswith("<") else _from_text(text, options)
    refuse_unused(options, ("encoding", "separator"), "a file that is not text")
    return _from_workbook(path, options) if kind == "workbook" else _from_parquet(path)


def _check_cells(count: int) -> None:
    if count > limits.GRID_CELLS:
        raise LifemodelError(f"there are {count:,} cells, and the limit for a table is {limits.GRID_CELLS:,}.")


def _clean(text: str | None) -> str:
    return " ".join((text or "").strip(BLANKS).split())


def _from_text(text: str, options: Options) -> Grid:
    _check_cells(text.count("\n"))
    lines = text.removesuffix("\n").split("\n")
    separator = options.separator or declared_separator(lines) or likely_separator(lines[:500])
    _check_cells(len(text.split()) if separator == SPACES else len(lines) + text.count(separator))
    rows: list[list[Cell]] = []
    while len(rows) < len(lines):
        # A line with a stray quote is split as it stands: if it holds figures, they are refused where they are read.
        cells, taken = split_record(lines, len(rows), separator) or (lines[len(rows)].split(separator), 1)
        rows.append([_clean(cell) for cell in cells])
        rows += [[] for _ in range(taken - 1)]  # a cell over several lines must not shift the rows' numbers
    return Grid(rows, separator)


def _from_workbook(path: Path, options: Options) -> Grid:
    from lifemodel.sheets.workbook import read_sheet

    sheet = read_sheet(path, options.sheet, limits.GRID_CELLS)
    rows = [
        [_clean(text) if number is None else number for text, number in zip(texts, numbers, strict=True)]
        for texts, numbers in zip(sheet.text.rows(), sheet.numbers.rows(), strict=True)
    ]
    return Grid(rows, sheet=sheet.name)


def _from_parquet(path: Path) -> Grid:
    from lifemodel.sheets.parquet import find_parts

    (part,) = find_parts(path)
    _check_cells(part.rows * len(part.schema))
    rows: list[list[Cell]] = [list(part.schema)]
    for row in part.read(0, part.rows).rows():
        rows.append([_parquet_cell(cell) for cell in row])
    return Grid(rows)


def _parquet_cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return float(value)
    return _clean(str(value))
