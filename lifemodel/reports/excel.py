"""A document as a workbook: a sheet for each subject, then the audit. Text is only ever written as a string."""

import datetime
import io
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from lifemodel.reports.audit.cells import Calc, Sheet, Words
from lifemodel.reports.canvas import as_png
from lifemodel.reports.document import (
    Block,
    Cell,
    Code,
    Document,
    Facts,
    Heading,
    Note,
    Number,
    Picture,
    Section,
    Table,
)

_BLUE, _GREY = "#1F5F99", "#56626E"
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _BLUE},
    "heading": {"bold": True, "font_size": 12},
    "note": {"font_color": _GREY, "text_wrap": True},
    "warning": {"bg_color": "#FDF3E1", "text_wrap": True},
    "header": {"bold": True, "bg_color": "#E8F0F8", "bottom": 1, "text_wrap": True, "valign": "bottom"},
    "label": {"bold": True},
    "cell": {"text_wrap": True},
    "total": {"bold": True, "top": 1},
    "given": {"font_color": "#0000FF"},
    "formula": {},
    "rebuilt": {"bold": True},
    "ours": {},
}
_LONGEST_TEXT = 32_767
_WIDEST, _NOTE_WIDTH, _LINE_HEIGHT, _AUDIT_WIDTH = 45, 110, 15, 16


def write(document: Document, audit: Sequence[Sheet], path: Path) -> None:
    say, stamp = document.say, document.stamp
    opening = [Heading(document.subtitle), *document.summary, *document.colophon.blocks]
    try:
        with xlsxwriter.Workbook(path) as workbook:
            workbook.set_properties({"comments": f"lifemodel {stamp.version}, {stamp.fingerprint}"})
            writer = _Writer(workbook, document)
            writer.section(say("Summary", "Synthèse"), Section(document.title, opening))
            for section in document.sections:
                writer.section(section.title, section)
            for sheet in audit:
                writer.audit(sheet)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None


class _Writer:
    def __init__(self, workbook: Any, document: Document) -> None:
        self.workbook, self.stamp, self.say = workbook, document.stamp, document.say
        self.formats: dict[tuple[str, str, str], Any] = {}
        # Excel shows the decimal mark and the thousands of the reader's own settings.
        self.numbers = {
            "money": "#,##0." + "0" * self.say.cents,
            "rate": "0.00####%",
            "percent": "0.00%",
            "share": "0.000000",
            "plain": "General",
            "whole": "#,##0",
            "time": "0.0000",
            "gap": "0.0E+00",
            "date": self.say("yyyy-mm-dd", "dd/mm/yyyy"),
            "": "General",
        }

    def look(self, role: str, style: str = "", align: str = "left") -> Any:
        if (role, style, align) not in self.formats:
            own = {"valign": "vcenter", "align": align, "num_format": self.numbers[style]} | _LOOKS[role]
            # Text in a table stands off from a number on its left.
            own["indent"] = int(align == "left" and role in ("cell", "header", "total"))
            self.formats[role, style, align] = self.workbook.add_format(own)
        return self.formats[role, style, align]

    def _sheet(self, name: str) -> Any:
        sheet = self.workbook.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&Llifemodel {self.stamp.version} · {self.stamp.fingerprint[:16]}&C&A&R&P / &N")
        return sheet

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell, role: str = "cell", align: str = "left") -> None:
        if isinstance(cell, Number):
            sheet.write_number(row, column, cell.value, self.look(role, cell.style, align))
        elif isinstance(cell, datetime.date) and cell.year > 1900:
            sheet.write_datetime(row, column, cell, self.look(role, "date", align))
        elif text := _text(cell):
            look = self.look(role, "", align)
            text = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 4] + " […]"
            if text.startswith("<r>") and text.endswith("</r>"):
                # XlsxWriter would copy such a string into the file as its own markup.
                sheet.write_rich_string(row, column, text[:1], text[1:2], text[2:], look)
            else:
                sheet.write_string(row, column, text, look)
        else:
            sheet.write_blank(row, column, None, self.look(role))

    def _paragraph(self, sheet: Any, row: int, text: str, role: str, widths: Sequence[float]) -> None:
        """Across enough columns to read well."""
        count = next((n for n in range(2, len(widths)) if sum(widths[:n]) >= _NOTE_WIDTH), len(widths))
        sheet.merge_range(row, 0, row, count - 1, "", self.look(role))
        self._cell(sheet, row, 0, text, role)
        sheet.set_row(row, _height([text], [sum(widths[:count])]) + 3)

    def section(self, name: str, section: Section) -> None:
        sheet, widths, row = self._sheet(name), _widths(section.blocks), 2
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        self._cell(sheet, 0, 0, section.title, "title")
        for block in section.blocks:
            row += self._block(sheet, row, block, widths) + (not isinstance(block, Heading))

    def _block(self, sheet: Any, row: int, block: Block, widths: Sequence[float]) -> int:
        """It gives the number of rows that it took."""
        match block:
            case Heading():
                self._cell(sheet, row, 0, block.text, "title" if block.major else "heading")
                return 1
            case Note():
                self._paragraph(sheet, row, block.text, "warning" if block.warning else "note", widths)
                return 1
            case Facts():
                for line, (name, cell) in enumerate(block.rows, row):
                    self._cell(sheet, line, 0, name, "label")
                    self._cell(sheet, line, 1, cell)
                    sheet.set_row(line, _height([name, cell], widths))
                return len(block.rows)
            case Picture():
                picture = {"image_data": io.BytesIO(as_png(block.figure)), "description": _printable(block.caption)}
                sheet.insert_image(row, 0, "figure.png", picture | {"object_position": 2})
                height = int(block.figure.get_figheight() * 72 / _LINE_HEIGHT) + 1
                self._paragraph(sheet, row + height, block.caption, "note", widths)
                return height + 1
            case Table():
                rows = [("header", block.header), *(("cell", cells) for cells in block.rows)]
                rows += [("total", block.total)] if block.total else []
                for column in range(len(block.header)):
                    numeric = any(isinstance(cells[column], Number | datetime.date) for cells in block.rows)
                    for line, (role, cells) in enumerate(rows, row):
                        self._cell(sheet, line, column, cells[column], role, "right" if numeric else "left")
                for line, (_, cells) in enumerate(rows, row):
                    sheet.set_row(line, _height(cells, widths))
                return len(rows)

    def audit(self, audit: Sheet) -> None:
        sheet = self._sheet(audit.name)
        sheet.set_tab_color(_BLUE)
        sheet.freeze_panes(0, 1)
        sheet.set_column(0, max(10, *(column for _, column in audit.cells)), _AUDIT_WIDTH)
        headers: defaultdict[int, list[str]] = defaultdict(list)
        for (row, _), cell in audit.cells.items():
            if isinstance(cell, Words) and cell.role == "header":
                headers[row].append(cell.text)
        for row, texts in headers.items():
            sheet.set_row(row, _height(texts, [_AUDIT_WIDTH] * len(texts)))
        for (row, column), cell in sorted(audit.cells.items()):
            if isinstance(cell, Words):
                if cell.role == "note":
                    self._paragraph(sheet, row, cell.text, "note", [_AUDIT_WIDTH] * 10)
                else:
                    self._cell(sheet, row, column, cell.text, cell.role, "right" if cell.role == "header" else "left")
            elif isinstance(calc := cell.content, Calc):
                formula = "=" + calc.text.replace(f"'{audit.name}'!", "")
                sheet.write_formula(row, column, formula, self.look(cell.role, cell.style, "right"), calc.value)
            else:
                sheet.write_number(row, column, calc, self.look(cell.role, cell.style, "right"))


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Code) else str(cell or "")


def _height(cells: Sequence[Cell], widths: Sequence[float]) -> float:
    """In points, with room for the text that wraps: spreadsheets do not all work it out on opening."""
    texts = [(_text(x), int(width) - 2) for x, width in zip(cells, widths, strict=False) if isinstance(x, str | Code)]
    lines = max((len(textwrap.wrap(text, width)) for text, width in texts if len(text) > width), default=1)
    return min(400, _LINE_HEIGHT * max(1, lines))


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _widths(blocks: Sequence[Block]) -> list[float]:
    """In characters. Longer text wraps; a number never does, so its column has room for it."""
    rows: list[Sequence[Cell]] = []
    for block in blocks:
        if isinstance(block, Facts):
            rows += block.rows
        elif isinstance(block, Table):
            header = [max(textwrap.wrap(name, 16, break_long_words=False) or [""], key=len) for name in block.header]
            rows += [header, *block.rows, block.total or ()]
    widths = [12.0] * max([8, *map(len, rows)])
    for row in rows:
        for column, cell in enumerate(row):
            if isinstance(cell, Number):
                size = len(f"{cell.value:,.4f}")
            else:
                size = (
                    len(_text(cell))
                    if isinstance(cell, Code) and " " not in cell.text
                    else min(len(_text(cell)), _WIDEST)
                )
            widths[column] = max(widths[column], min(size * 1.1 + 3, 80))
    return widths
