"""Numbers that a sheet shows otherwise than it holds them: 123 as 000123, and 0.025 as 2.5 %. For xlsx and ods."""

import re
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from lifemodel.sheets import archive
from lifemodel.sheets.formats import ZIP
from lifemodel.sheets.markup import parse_xml
from lifemodel.sheets.text import first_bytes
from lifemodel.sheets.workbook import Sheet

_BUILT_IN = {"9": "0%", "10": "0.00%"}
_LITERAL = r'"[^"]*"|\\.|\[[^\]]*\]'


def with_leading_zeros(path: Path, sheet: Sheet, column: int) -> pl.Series:
    """The column's text, where whole numbers have the zeros that their format shows."""
    text, numbers = sheet.text[str(column)], sheet.numbers[str(column)]
    if not numbers.count():
        return text
    widths = dict(_formats(path, sheet, column, _digits_shown, b"<text:p>0"))
    padding = pl.zeros(len(text), pl.UInt32, eager=True).scatter(list(widths), list(widths.values()))
    whole = (numbers >= 0) & (numbers % 1 == 0)
    return pl.select(pl.when(whole).then(text.str.zfill(padding)).otherwise(text)).to_series()


def with_percent_signs(path: Path, sheet: Sheet, column: int) -> pl.Series:
    """The column's text, where numbers that are formatted as percentages are written so."""
    text, numbers = sheet.text[str(column)], sheet.numbers[str(column)]
    if not numbers.count():
        return text
    rows = [row for row, _ in _formats(path, sheet, column, _is_percentage, b'"percentage"')]
    marked = pl.repeat(False, len(text), eager=True).scatter(rows, True)
    written = (numbers * 100).round(12).cast(pl.String) + " %"
    return pl.select(pl.coalesce(pl.when(marked).then(written), text)).to_series()


def _digits_shown(code: str) -> int:
    """For a format such as 000000, its width; else 0."""
    digits = code.split(";")[0].replace("#", "")
    return len(digits) if re.fullmatch("0{2,40}", digits) else 0


def _is_percentage(code: str) -> bool:
    return "%" in re.sub(_LITERAL, "", code)


def _formats(path: Path, sheet: Sheet, column: int, tell: Callable[[str], int], sign: bytes) -> list[tuple[int, int]]:
    """The rows, from 0, of whose number format `tell` has something to say, and what it says.

    An ods file is gone through only if it holds `sign`.
    """
    if first_bytes(path, 4) != ZIP:
        return []
    with archive.opened(path) as parts:
        if "xl/workbook.xml" in parts.namelist():
            found = _in_xlsx(parts, sheet.position, column, tell)
        else:
            found = _in_ods(parts, sheet, column, tell, sign)
        return [(row, told) for row, told in found if row < sheet.text.height]


def _in_xlsx(
    parts: zipfile.ZipFile, position: int, column: int, tell: Callable[[str], int]
) -> Iterator[tuple[int, int]]:
    if "xl/styles.xml" not in parts.namelist():
        return
    styles = parse_xml(parts.read("xl/styles.xml"))
    own = {item.get("numFmtId", ""): item.get("formatCode", "") for item in styles.iterfind("{*}numFmts/{*}numFmt")}
    codes = _BUILT_IN | own
    told = [tell(codes.get(style.get("numFmtId", ""), "")) for style in styles.iterfind("{*}cellXfs/{*}xf")]
    if not any(told):
        return
    styled = re.compile(rb'<(?:\w+:)?c\s(?=[^>]*?\br="' + _letters(column) + rb'([0-9]+)")[^>]*?\bs="([0-9]+)"')
    for block in archive.rows_of(parts, archive.sheet_member(parts, position)):
        for row, style in styled.findall(block):
            if int(style) < len(told) and told[int(style)]:
                yield int(row) - 1, told[int(style)]


def _in_ods(
    parts: zipfile.ZipFile, sheet: Sheet, column: int, tell: Callable[[str], int], sign: bytes
) -> Iterator[tuple[int, int]]:
    """An ods cell holds its text as it is shown, which gives its format away."""
    for top, height, left, width, cell in archive.open_document_cells(parts, sheet.position, sign):
        if left <= column < left + width:
            shown = "".join(cell.itertext()).strip()
            if told := tell(re.sub("[0-9]", "0", shown)):
                yield from ((row, told) for row in range(top, min(top + height, sheet.text.height)))


def _letters(column: int) -> bytes:
    """b"A" for column 0."""
    before, last = divmod(column, 26)
    return (_letters(before - 1) if before else b"") + bytes([ord("A") + last])
