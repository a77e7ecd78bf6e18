"""Spreadsheet formulas that know their own value, so that a reader which does not recalculate still shows it."""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

from attrs import Factory, define, frozen
from xlsxwriter.utility import xl_rowcol_to_cell

from lifemodel.reports.language import Style

# A "given" may be changed by the reader. "ours" is lifemodel's own figure, to compare the "rebuilt" one with.
Role = Literal["given", "formula", "rebuilt", "ours"]
LABEL_WIDTH = 3  # the columns that a label takes up, before its figure
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


@frozen
class Calc:
    """`text` holds references, operators and numbers only: never a word of the user's."""

    text: str
    value: float
    rank: int = _ATOM  # how tightly its last operator binds, which says where brackets are needed

    def _with(self, sign: str, other: "Calc", rank: int, work: Callable[[float, float], float]) -> "Calc":
        reads_left_to_right = self.rank == rank and rank != _POWER
        left = self.text if reads_left_to_right else self._wrapped(rank)
        return Calc(f"{left}{sign}{other._wrapped(rank)}", work(self.value, other.value), rank)

    def _wrapped(self, rank: int) -> str:
        return self.text if self.rank > rank else f"({self.text})"

    def __add__(self, other: "Calc") -> "Calc":
        if self is NIL:
            return other
        return self if other is NIL else self._with("+", other, _SUM, operator.add)

    def __sub__(self, other: "Calc") -> "Calc":
        if self is NIL:
            return -other
        return self if other is NIL else self._with("-", other, _SUM, operator.sub)

    def __neg__(self) -> "Calc":
        # Excel's minus binds tighter than its powers.
        return self if self is NIL else Calc(f"-{self._wrapped(_POWER)}", -self.value, _SUM)

    def __mul__(self, other: "Calc") -> "Calc":
        if self is NIL or other is NIL:
            return NIL
        if self is ONE:
            return other
        return self if other is ONE else self._with("*", other, _PRODUCT, operator.mul)

    def __truediv__(self, other: "Calc") -> "Calc":
        return self if self is NIL else self._with("/", other, _PRODUCT, operator.truediv)

    def __pow__(self, other: "Calc") -> "Calc":
        return self._with("^", other, _POWER, operator.pow)


NIL, ONE = Calc("0", 0.0), Calc("1", 1.0)


def total(parts: Iterable[Calc]) -> Calc:
    return sum(parts, NIL)


def span(cells: Sequence[Calc]) -> str:
    """The range of some cells that follow each other."""
    return f"{cells[0].text}:{cells[-1].text.rpartition('!')[2]}"


def largest(ranges: Sequence[Sequence[Calc]]) -> Calc:
    """The largest of some ranges, sign apart."""
    # Excel takes at most 255 arguments.
    parts = []
    for first in range(0, len(ranges), 200):
        spans = ",".join(map(span, ranges[first : first + 200]))
        parts += [f"MAX({spans})", f"-MIN({spans})"]
    return Calc(f"MAX({','.join(parts)})", max(abs(cell.value) for cells in ranges for cell in cells))


@frozen
class Entry:
    content: Calc | float
    style: Style
    role: Role


@frozen
class Words:
    text: str
    role: Literal["title", "heading", "note", "header", "label"]


@define
class Sheet:
    """Cells by row and column, filled from the top. Its `name` is one of ours, with no apostrophe."""

    name: str
    cells: dict[tuple[int, int], Entry | Words] = Factory(dict)
    height: int = 0

    def line(self, text: str, role: Literal["title", "heading", "note", "label"]) -> int:
        if role == "heading":
            self.height += 1
        self.cells[self.height, 0] = Words(text, role)
        self.height += 1
        return self.height - 1

    def put(self, row: int, column: int, entry: Entry) -> Calc:
        self.cells[row, column] = entry
        value = entry.content.value if isinstance(entry.content, Calc) else entry.content
        return Calc(f"'{self.name}'!{xl_rowcol_to_cell(row, column)}", value)

    def fact(self, label: str) -> Callable[[Calc], Calc]:
        """A line whose figure is filled in once the rows below it are known."""
        row = self.line(label, "label")
        return lambda calc: self.put(row, LABEL_WIDTH, Entry(calc, "gap", "rebuilt"))

    def grid(self, heading: str, rows: int) -> "Grid":
        self.line(heading, "heading")
        self.height += rows + 1
        return Grid(self, self.height - rows)


@define
class Grid:
    """A table in a sheet. A column takes its place when it is first named."""

    sheet: Sheet
    top: int
    columns: dict[str, int] = Factory(dict)

    def open(self, *headers: str) -> None:
        for header in headers:
            if header not in self.columns:
                self.sheet.cells[self.top - 1, len(self.columns)] = Words(header, "header")
                self.columns[header] = len(self.columns)

    def label(self, row: int, text: str) -> None:
        self.open("")
        self.sheet.cells[self.top + row, self.columns[""]] = Words(text, "label")

    def put(self, header: str, row: int, content: Calc | float, style: Style, role: Role | None = None) -> Calc:
        self.open(header)
        role = role or ("formula" if isinstance(content, Calc) else "given")
        entry = Entry(content if isinstance(content, Calc) else float(content), style, role)
        return self.sheet.put(self.top + row, self.columns[header], entry)

    def check(self, headers: Sequence[str], row: int, rebuilt: Calc, ours: float) -> tuple[Calc, Calc]:
        """Three cells side by side: the rebuilt figure, ours, and their difference. It gives the first and last."""
        cell = self.put(headers[0], row, rebuilt, "money", "rebuilt")
        return cell, self.put(headers[2], row, cell - self.put(headers[1], row, ours, "money", "ours"), "gap")
