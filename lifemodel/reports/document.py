"""What a report says, apart from how it looks. Every string is plain text, which each writer makes harmless."""

import datetime
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from attrs import frozen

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


@frozen
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1  # the first columns, which name a row and are repeated if the table is split
    total: Sequence[Cell] | None = None


@frozen
class Facts:
    rows: Sequence[tuple[str, Cell]]
    headline: bool = False


@frozen
class Heading:
    text: str
    major: bool = False  # it names a product, and other headings follow under it


@frozen
class Note:
    text: str
    warning: bool = False


@frozen
class Picture:
    figure: "Figure"
    caption: str


Block = Table | Facts | Heading | Note | Picture


@frozen
class Section:
    """A subject: a numbered part of the page, or a sheet."""

    title: str
    blocks: Sequence[Block]


@frozen
class Stamp:
    version: str
    fingerprint: str


@frozen
class Document:
    title: str
    subtitle: str
    summary: Sequence[Block]
    sections: Sequence[Section]
    colophon: Section  # last on a page, and on the first sheet of a workbook
    stamp: Stamp
    say: Language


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


def by_columns(columns: Sequence[tuple[str, Sequence[Cell]]], keys: int = 1) -> Table:
    return Table([name for name, _ in columns], list(zip(*(cells for _, cells in columns), strict=True)), keys)


def without_empty_columns(header: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Table:
    columns = [(name, [row[i] for row in rows]) for i, name in enumerate(header)]
    return by_columns([(name, cells) for name, cells in columns if any(cells)])
