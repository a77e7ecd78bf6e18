"""Cells of a sheet that are merged over several rows. The loader gives their value in the first, and blanks below."""

import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lifemodel.sheets import archive
from lifemodel.sheets.formats import ZIP
from lifemodel.sheets.text import first_bytes

_RANGE = re.compile(rb'mergeCell\s+ref="([A-Z]+)([0-9]+):([A-Z]+)([0-9]+)"')
_SHEET_OPENS, _MERGES = b"\x09\x08\x10\x00\x00\x06\x10\x00", re.compile(rb"\xe5\x00(?=(....))", re.DOTALL)


class Merge(NamedTuple):
    """Its first and last row and column, from 0."""

    top: int
    bottom: int
    left: int
    right: int


def tall_merges(path: Path, position: int) -> list[Merge]:
    if first_bytes(path, 4) != ZIP:
        found = list(_in_binary(path.read_bytes(), position))
    else:
        with archive.opened(path) as parts:
            found = list((_in_xlsx if "xl/workbook.xml" in parts.namelist() else _in_ods)(parts, position))
    return [merge for merge in found if merge.bottom > merge.top]


def _in_xlsx(parts: zipfile.ZipFile, position: int) -> Iterator[Merge]:
    for block in archive.rows_of(parts, archive.sheet_member(parts, position)):
        for left, top, right, bottom in _RANGE.findall(block):
            yield Merge(int(top) - 1, int(bottom) - 1, archive.column_of(left) - 1, archive.column_of(right) - 1)


def _in_ods(parts: zipfile.ZipFile, position: int) -> Iterator[Merge]:
    for top, _, left, _, cell in archive.open_document_cells(parts, position, b"number-rows-spanned"):
        rows, columns = (archive.count_of(cell, f"number-{what}-spanned") for what in ("rows", "columns"))
        yield Merge(top, top + rows - 1, left, left + columns - 1)


def _in_binary(content: bytes, position: int) -> Iterator[Merge]:
    """A record of merges is known by its type, then a length that agrees with its count."""
    for sheet in content.split(_SHEET_OPENS)[position + 1 : position + 2]:
        for found in _MERGES.finditer(sheet):
            length, count = struct.unpack("<HH", found[1])
            ranges = sheet[found.end() + 4 : found.end() + 2 + length]
            if length == 2 + 8 * count == 2 + len(ranges):
                yield from map(Merge._make, struct.iter_unpack("<4H", ranges))
