"""What a report says, apart from how it looks. Every string is plain text, which each writer makes harmless."""

import datetime
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.reports.language import Language, Style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@frozen
class Number:
    value: float
    style: Style


@frozen
class Code:
    """A formula, shown as it was written."""

    text: str


Cell = str | Code | Number | datetime.date | None
Column = tuple[str, Sequence[Cell]]  # a header, and the cells under it


@frozen
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1  # the first columns, which name a row and are repeated if the table is split
    total: Sequence[Cell] | None = None
    brief: "Table | None" = None  # a page shows this one, and folds the whole table away beneath it

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Number | datetime.date) for row in self.rows)


@frozen
class Facts:
    rows: Sequence[tuple[str, Cell]]
    headline: bool = False


@frozen
class Heading:
    text: str
    major: bool = False  # it names a product, and other headings follow under it
    sheet: str = ""  # in a workbook, it starts a sheet of this name, so that its table can have a frozen header


@frozen
class Note:
    text: str
    warning: bool = False


@frozen
class Picture:
    """A drawing that holds no figures, such as the state diagram. A workbook takes it as an image."""

    figure: "Figure"
    caption: str


# Bars and areas are stacked, and a fan is shaded between its series, given from the lowest to the highest. Each shape
# is drawn in canvas.py for a page, and in excel_charts.py for a workbook.
Shape = Literal["bars", "area", "fan", "line", "points"]


@frozen(eq=False)
class Series:
    name: str
    shape: Shape
    values: Floats  # one for each x of the chart, and NaN where there is none
    colour: int = 0  # a place in the palette
    hidden: bool = False  # bars that only lift those stacked on them


@frozen(eq=False)
class Chart:
    title: str
    x_title: str
    x: Floats
    series: Sequence[Series]
    x_labels: Sequence[Cell] = ()  # what stands for each x: a number, a date, or a word for bars that are no periods
    events: Sequence[float] = ()  # the x at which something happened
    tops: Sequence[str] = ()  # on a page, what is written above the bars at each x


@frozen
class Charts:
    """Charts that go together: panels of one figure on a page, and Excel's own charts in a workbook."""

    panels: Sequence[Chart]
    caption: str


Block = Table | Facts | Heading | Note | Picture | Charts


@frozen
class Section:
    """A subject: a numbered part of the page, or a sheet."""

    title: str
    blocks: Sequence[Block]


@frozen
class Contents:
    """What one kind of result has to say: figures and what needs attention first, and how they arose in annexes."""

    name: str
    kind: str
    summary: Sequence[Block]
    sections: Sequence[Section]
    annexes: Sequence[Section]
    say: Language


@frozen
class Cover:
    """Whose report it is, and what it was made from."""

    version: str
    fingerprint: str
    title: str = ""
    author: str = ""
    currency: str = ""

    @property
    def footer(self) -> str:
        return f"lifemodel {self.version} · {self.fingerprint[:16]}"


def figure(value: float | None, style: Style) -> Number | None:
    return None if value is None or math.isnan(value) else Number(float(value), style)


def money(value: float | None) -> Number | None:
    return figure(value, "money")


def figures(values: Iterable[float | None], style: Style) -> list[Cell]:
    return [figure(value, style) for value in values]


def times(values: Iterable[float]) -> list[Cell]:
    """Years, with decimals only if some need them."""
    column = list(values)
    return figures(column, "whole" if all(abs(t - round(t)) < 1e-9 for t in column) else "time")


def by_columns(columns: Sequence[Column], keys: int = 1) -> Table:
    header = [name for name, _ in columns]
    rows = zip(*(cells for _, cells in columns), strict=True)
    return Table(header, list(rows), keys)


def without_empty_columns(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Table:
    columns = []
    for place, name in enumerate(header):
        cells = [row[place] for row in rows]
        if any(cells):
            columns.append((name, cells))
    return by_columns(columns)


def as_shown(say: Language, cell: Cell) -> str:
    if isinstance(cell, Number):
        return say.number(cell.value, cell.style)
    if isinstance(cell, datetime.date):
        return say.date(cell)
    return cell.text if isinstance(cell, Code) else cell or ""
