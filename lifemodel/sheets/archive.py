"""What must be known of a workbook before it is loaded: its true size, and its cells that hold an error.

The loader reads #N/A, or a formula that was never calculated, as a blank. A blank may take a default, so these
cells are looked for here.
"""

import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree.ElementTree import Element

from lifemodel.errors import LifemodelError
from lifemodel.sheets import limits
from lifemodel.sheets.formats import ZIP
from lifemodel.sheets.markup import parse_xml
from lifemodel.sheets.text import first_bytes

Errors = dict[tuple[int, int], str]  # by row and column, from 0

_CELL = rb'<(?:\w+:)?c\s(?=[^>]*?\br="([A-Z]+)([0-9]+)")'
_FILLED = re.compile(_CELL + rb"[^>]*[^/]><(?!/)")
_FORMULA = rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)"
_ERROR = re.compile(_CELL + rb'[^>]*\bt="e"[^>]*>(?:' + _FORMULA + rb")?<(?:\w+:)?v>([^<]*)")
_UNCALCULATED = re.compile(_CELL + rb'(?![^>]*\bt="str")[^>]*>' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</(?:\w+:)?c>")
_DIMENSION = re.compile(rb'dimension ref="[A-Z0-9]+:([A-Z]+)([0-9]+)"')
# Binary workbooks: the record that opens a sheet, an error constant, and a formula whose result is an error.
_BIFF = re.compile(
    rb"(\x09\x08\x10\x00\x00\x06\x10\x00)|\x05\x02\x08\x00(....)..[\x00\x07\x0f\x17\x1d\x24\x2a]\x01"
    rb"|\x06\x00.[\x00-\x07](....)..\x02\x00[\x00\x07\x0f\x17\x1d\x24\x2a]\x00\x00\x00\xff\xff",
    re.DOTALL,
)


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError) as error:
        raise LifemodelError(f"the workbook is damaged ({error}). Open it and save it again.") from None


def check_unpacked_size(path: Path) -> None:
    if first_bytes(path, 4) != ZIP:
        return
    with opened(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if size > limits.UNPACKED_BYTES:
            raise LifemodelError(
                f"the workbook unpacks to {size:,} bytes, and the limit is {limits.UNPACKED_BYTES:,}. "
                "Save the sheet as CSV."
            )
        for member in archive.namelist():
            if member.endswith((".xml", ".rels")):
                with archive.open(member) as part:
                    if b"<!ENTITY" in part.read(4096):
                        raise LifemodelError("the workbook declares XML entities, which are never expanded.")


def check_extent(rows: int, columns: int, limit: int) -> None:
    if rows * columns > limit:
        raise LifemodelError(
            f"the values spread over {rows:,} rows and {columns:,} columns, and the limit is {limit:,} cells. "
            "Delete stray cells far from the data."
        )


def inspect_sheet(path: Path, position: int, limit: int) -> Errors:
    """The errors in the sheet at `position`, after checking that its values span at most `limit` cells."""
    if first_bytes(path, 4) != ZIP:
        return _binary_errors(path.read_bytes(), position)
    with opened(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return _open_document_errors(archive, position)
        errors: Errors = {}
        small, rows, columns = False, 0, 0
        for block in rows_of(archive, sheet_member(archive, position)):
            # The stated dimension also counts formatted blanks: when it is too large, look at the cells.
            if stated := _DIMENSION.search(block, 0, 4096):
                small = int(stated[2]) * column_of(stated[1]) <= limit
            if not small:
                for letters, row in _FILLED.findall(block):
                    rows, columns = max(rows, int(row)), max(columns, column_of(letters))
                check_extent(rows, columns, limit)
            for letters, row, text in _ERROR.findall(block) if b't="e"' in block else ():
                errors[int(row) - 1, column_of(letters) - 1] = text.decode(errors="replace")
            for letters, row in _UNCALCULATED.findall(block) if re.search(rb"[<:]f[ >]", block) else ():
                errors[int(row) - 1, column_of(letters) - 1] = "#UNCALCULATED FORMULA"
        return errors


def column_of(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def sheet_member(archive: zipfile.ZipFile, position: int) -> str:
    sheet = parse_xml(archive.read("xl/workbook.xml")).findall("{*}sheets/{*}sheet")[position]
    link = next((value for name, value in sheet.items() if name.endswith("}id")), None)
    targets = {item.get("Id"): item.get("Target", "") for item in parse_xml(archive.read("xl/_rels/workbook.xml.rels"))}
    return posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")


def rows_of(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """The sheet's XML in blocks that end between rows."""
    rest = b""
    with archive.open(member) as part:
        while block := part.read(4 * limits.MEGABYTE):
            whole, end, rest = (rest + block).rpartition(b"row>")
            yield whole + end
    yield rest


def _binary_errors(content: bytes, position: int) -> Errors:
    errors: Errors = {}
    sheet = -1
    for opening, constant, result in _BIFF.findall(content):
        sheet += bool(opening)
        if not opening and sheet == position:
            row, column = struct.unpack("<HH", constant or result)
            errors[row, column] = "#ERROR"
    return errors


def open_document_cells(
    archive: zipfile.ZipFile, position: int, sign: bytes
) -> Iterator[tuple[int, int, int, int, Element]]:
    """Each cell of an ods sheet, after its row, height, column and width; none unless the file holds `sign`."""
    if "content.xml" not in archive.namelist() or not any(sign in block for block in rows_of(archive, "content.xml")):
        return
    top = 0
    for row in parse_xml(archive.read("content.xml")).findall(".//{*}table")[position].iterfind(".//{*}table-row"):
        left, height = 0, count_of(row, "number-rows-repeated")
        for cell in row:
            width = count_of(cell, "number-columns-repeated")
            yield top, height, left, width, cell
            left += width
        top += height


def _open_document_errors(archive: zipfile.ZipFile, position: int) -> Errors:
    errors: Errors = {}
    for top, height, left, width, cell in open_document_cells(archive, position, b'value-type="error"'):
        if any(name.endswith("value-type") and value == "error" for name, value in cell.items()):
            check_extent(top + height, left + width, limits.SHEET_CELLS)
            text = "".join(cell.itertext())
            errors |= {(top + i, left + j): text for i in range(height) for j in range(width)}
    return errors


def count_of(element: Element, attribute: str) -> int:
    return next((int(value) for name, value in element.items() if name.endswith(attribute)), 1)
