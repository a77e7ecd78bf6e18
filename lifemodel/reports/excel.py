"""A report as a workbook: a summary, the charts, a sheet for each subject, then the audit."""

import io
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lifemodel.files.workbooks import checked, new_workbook, write_cell
from lifemodel.reports import excel_charts, front
from lifemodel.reports.audit.cells import Calc, Sheet, Words
from lifemodel.reports.document import (
    Block,
    Cell,
    Charts,
    Code,
    Contents,
    Cover,
    Facts,
    Heading,
    Note,
    Number,
    Picture,
    Section,
    Table,
)
from lifemodel.reports.language import Language
from lifemodel.reports.palette import BLUE, GREY

_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14, "font_color": BLUE},
    "heading": {"bold": True, "font_size": 12},
    "note": {"font_color": GREY, "text_wrap": True},
    "warning": {"bg_color": "#FDF3E1", "text_wrap": True},
    "header": {"bold": True, "bg_color": "#E8F0F8", "bottom": 1, "text_wrap": True, "valign": "bottom"},
    "label": {"bold": True},
    "cell": {"text_wrap": True},
    "signature": {"bottom": 1, "bottom_color": GREY, "valign": "bottom", "text_wrap": True},
    "total": {"bold": True, "top": 1},
    "given": {"font_color": "#0000FF"},
    "formula": {},
    "rebuilt": {"bold": True},
    "ours": {},
}
_WIDEST, _NOTE_WIDTH, _AUDIT_WIDTH = 45, 110, 16  # in characters
_LINE_POINTS, _LINE_PIXELS = 15, 20  # the height of a row
_MOST_FROZEN_ROWS = 6  # more would leave little of the window to scroll
_A4 = 9


def write(contents: Contents, cover: Cover, audit: Sequence[Sheet], path: Path) -> None:
    say = contents.say
    with new_workbook(path) as workbook:
        properties = {"title": front.title(contents, cover), "author": cover.author}
        properties["comments"] = f"lifemodel {cover.version}, {cover.fingerprint}"
        workbook.set_properties({name: _printable(text) for name, text in properties.items()})
        writer = _Writer(workbook, say, cover)
        writer.summary(contents)
        charts = [block for section in contents.sections for block in section.blocks if isinstance(block, Charts)]
        chart_sheet = writer.new_sheet(say("Charts", "Graphiques")) if charts else None
        for section in [*contents.sections, *contents.annexes]:
            for name, part in _sheets_of(section):
                writer.section(name, part)
        for sheet in audit:
            writer.audit(sheet)
        if chart_sheet:
            writer.charts(chart_sheet, charts)


def _sheets_of(section: Section) -> Iterator[tuple[str, Section]]:
    """Each sheet's name, and what it holds."""
    name, title = section.title, section.title
    blocks: list[Block] = []
    for block in section.blocks:
        if isinstance(block, Heading) and block.sheet:
            yield name, Section(title, blocks)
            name, title, blocks = block.sheet, block.text, []
        elif not isinstance(block, Charts):
            blocks.append(block)
    yield name, Section(title, blocks)


class _Writer:
    def __init__(self, workbook: Any, say: Language, cover: Cover) -> None:
        self.workbook, self.say, self.cover = workbook, say, cover
        self.formats: dict[tuple[str, str, str], Any] = {}
        # Excel shows the decimal mark and the thousands of the reader's own settings.
        self.numbers = {
            "money": "#,##0." + "0" * say.cents,
            "rate": "0.00####%",
            "percent": "0.00%",
            "share": "0.000000",
            "plain": "General",
            "whole": "#,##0",
            "time": "0.0000",
            "gap": "0.0E+00",
            "date": say("yyyy-mm-dd", "dd/mm/yyyy"),
            "text": "General",
        }

    def new_sheet(self, name: str) -> Any:
        sheet = self.workbook.add_worksheet(name)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer(f"&L{self.cover.footer}&C&A&R&P / &N")
        return sheet

    def summary(self, contents: Contents) -> None:
        say, cover = self.say, self.cover
        blocks = [Heading(contents.kind), *front.byline(contents, cover), *contents.summary]
        blocks += front.traceability(say, cover).blocks
        sheet, widths = self.new_sheet(say("Summary", "Synthèse")), [42.0, 30.0, 16.0, 30.0]
        sheet.set_portrait()
        top = self._fill(sheet, Section(front.title(contents, cover), blocks), widths)
        signatures = front.signatures(say, cover)
        for column, name in enumerate(signatures.header):
            self._cell(sheet, top, column, name, "header")
        for row, cells in enumerate(signatures.rows, top + 1):
            sheet.set_row(row, 2.5 * _LINE_POINTS)
            for column, cell in enumerate(cells):
                self._cell(sheet, row, column, cell, "signature")

    def section(self, name: str, section: Section) -> None:
        self._fill(self.new_sheet(name), section, _widths(section.blocks))

    def charts(self, sheet: Any, all_charts: Sequence[Charts]) -> None:
        data_sheet = self.new_sheet(self.say("Chart data", "Données des graphiques"))
        widths = [16.0] * 8
        sheet.set_column(0, len(widths) - 1, widths[0])
        data_sheet.set_column(0, 30, 18)
        row = data_row = 0
        tops = []
        for charts in all_charts:
            for chart in charts.panels:
                self._cell(data_sheet, data_row, 0, chart.title, "heading")
                table = excel_charts.table_of(chart)
                place = excel_charts.Place(data_sheet.name, data_row + 1)
                drawn = excel_charts.native(self.workbook, chart, place, title_row=data_row)
                data_row += self._table(data_sheet, place.row, table, [18.0] * len(table.header)) + 2
                tops.append(row)
                checked(sheet.insert_chart(row, 0, drawn, {"description": _printable(charts.caption)}))
                row += excel_charts.HEIGHT // _LINE_PIXELS + 1
            self._paragraph(sheet, row - 1, charts.caption, "note", widths)
            row += 1
        sheet.set_portrait()
        sheet.set_h_pagebreaks(tops[3::3])

    def audit(self, audit: Sheet) -> None:
        sheet = self.new_sheet(audit.name)
        sheet.set_tab_color(BLUE)
        # Its tables have different columns, so only their dates stay in view.
        sheet.freeze_panes(0, 1)
        sheet.set_column(0, max(10, *(column for _, column in audit.cells)), _AUDIT_WIDTH)
        headers: defaultdict[int, list[str]] = defaultdict(list)
        for (row, column), cell in sorted(audit.cells.items()):
            if isinstance(cell, Words) and cell.role == "note":
                self._paragraph(sheet, row, cell.text, "note", [_AUDIT_WIDTH] * 10)
            elif isinstance(cell, Words) and cell.role == "header":
                self._cell(sheet, row, column, cell.text, "header", "right")
                headers[row].append(cell.text)
            elif isinstance(cell, Words):
                self._cell(sheet, row, column, cell.text, cell.role)
            elif isinstance(cell.content, Calc):
                formula = "=" + cell.content.text.replace(f"'{audit.name}'!", "")
                look = self._look(cell.role, cell.style, "right")
                checked(sheet.write_formula(row, column, formula, look, cell.content.value))
            else:
                self._cell(sheet, row, column, Number(cell.content, cell.style), cell.role, "right")
        for row, texts in headers.items():
            sheet.set_row(row, _height(texts, [_AUDIT_WIDTH] * len(texts)))

    def _look(self, role: str, style: str = "text", align: str = "left") -> Any:
        if (role, style, align) not in self.formats:
            own = {"valign": "vcenter", "align": align, "num_format": self.numbers[style]} | _LOOKS[role]
            if align == "left" and role in ("cell", "header", "total", "signature"):
                # Text in a table stands off from a number on its left.
                own["indent"] = 1
            self.formats[role, style, align] = self.workbook.add_format(own)
        return self.formats[role, style, align]

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell, role: str = "cell", align: str = "left") -> None:
        if isinstance(cell, Number):
            is_round_sum = cell.style == "plain" and abs(cell.value) >= 10_000 and cell.value % 1 == 0
            look = self._look(role, "whole" if is_round_sum else cell.style, align)
            write_cell(sheet, row, column, float(cell.value), look)
        elif isinstance(cell, str | Code | None):
            if write_cell(sheet, row, column, _text(cell), self._look(role, "text", align)):
                note = self.say("This text is too long for a cell, and was cut.", "Texte tronqué : il est trop long.")
                checked(sheet.write_comment(row, column, note))
        else:
            write_cell(sheet, row, column, cell, self._look(role, "date", align))

    def _paragraph(self, sheet: Any, row: int, text: str, role: str, widths: Sequence[float]) -> None:
        """Across enough columns to read well."""
        count = next((n for n in range(2, len(widths)) if sum(widths[:n]) >= _NOTE_WIDTH), len(widths))
        checked(sheet.merge_range(row, 0, row, count - 1, "", self._look(role)))
        self._cell(sheet, row, 0, text, role)
        sheet.set_row(row, _height([text], [sum(widths[:count])]) + 3)

    def _fill(self, sheet: Any, section: Section, widths: Sequence[float]) -> int:
        """It gives the first free row."""
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        self._cell(sheet, 0, 0, section.title, "title")
        row, tables = 2, []
        for block, following in zip(section.blocks, [*section.blocks[1:], None], strict=False):
            if isinstance(block, Table):
                tables.append((row, block))
            row += self._block(sheet, row, block, widths)
            stay_together = isinstance(block, Heading) or (isinstance(block, Note) and isinstance(following, Note))
            if not stay_together:
                row += 1
        if tables:
            header_row, first = tables[0]
            # A frozen header would mislead above a table with other columns.
            if header_row < _MOST_FROZEN_ROWS and all(table.header == first.header for _, table in tables):
                is_wide = sum(widths[: len(first.header)]) > 2 * _WIDEST + _NOTE_WIDTH / 2
                sheet.freeze_panes(header_row + 1, first.keys if is_wide else 0)
                sheet.repeat_rows(header_row)
        return row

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
                return self._picture(sheet, row, block, widths)
            case Table():
                return self._table(sheet, row, block, widths)
            case Charts():
                return 0  # they are all on their own sheet

    def _picture(self, sheet: Any, row: int, picture: Picture, widths: Sequence[float]) -> int:
        from lifemodel.reports.canvas import as_png

        options = {"image_data": io.BytesIO(as_png(picture.figure)), "description": _printable(picture.caption)}
        # It moves with its cell, and keeps its size.
        checked(sheet.insert_image(row, 0, "figure.png", options | {"object_position": 2}))
        height = int(picture.figure.get_figheight() * 72 / _LINE_POINTS) + 1
        self._paragraph(sheet, row + height, picture.caption, "note", widths)
        return height + 1

    def _table(self, sheet: Any, top: int, table: Table, widths: Sequence[float]) -> int:
        rows = [("header", table.header), *(("cell", cells) for cells in table.rows)]
        if table.total:
            rows.append(("total", table.total))
        aligns = ["right" if table.is_numeric(column) else "left" for column in range(len(table.header))]
        for row, (role, cells) in enumerate(rows, top):
            sheet.set_row(row, _height(cells, widths))
            for column, cell in enumerate(cells):
                self._cell(sheet, row, column, cell, role, aligns[column])
        return len(rows)


def _text(cell: Cell) -> str:
    return cell.text if isinstance(cell, Code) else str(cell or "")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _height(cells: Sequence[Cell], widths: Sequence[float]) -> float:
    """In points, with room for the text that wraps: spreadsheets do not all work it out on opening."""
    lines = 1
    for cell, width in zip(cells, widths, strict=False):
        letters = int(width) - 2
        if isinstance(cell, str | Code) and len(_text(cell)) > letters:
            lines = max(lines, len(textwrap.wrap(_text(cell), letters)))
    return min(400, _LINE_POINTS * lines)


def _widths(blocks: Sequence[Block]) -> list[float]:
    """In characters, for each column."""
    rows: list[Sequence[Cell]] = []
    for block in blocks:
        if isinstance(block, Facts):
            rows += block.rows
        elif isinstance(block, Table):
            rows += [[_longest_line(name) for name in block.header], *block.rows, block.total or ()]
    widths = [12.0] * max([8, *map(len, rows)])
    for row in rows:
        for column, cell in enumerate(row):
            widths[column] = max(widths[column], min(1.1 * _length(cell) + 3, 80))
    return widths


def _longest_line(header: str) -> str:
    return max(textwrap.wrap(header, 16, break_long_words=False), key=len, default="")


def _length(cell: Cell) -> int:
    """Long text wraps. A number never does, so its column must have room for it."""
    if isinstance(cell, Number):
        return len(f"{cell.value:,.4f}")
    text = _text(cell)
    return min(len(text), 70 if len(text) > 2 * _WIDEST else _WIDEST)
