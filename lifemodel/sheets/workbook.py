"""One sheet of an xlsx, xls or ods workbook, with its true numbers kept apart from its text."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import fastexcel
import polars as pl
from attrs import frozen

from lifemodel.errors import LifemodelError, choose
from lifemodel.names import find
from lifemodel.sheets import archive, limits
from lifemodel.sheets.formats import ZIP
from lifemodel.sheets.headers import listed
from lifemodel.sheets.text import check_file, first_bytes
from lifemodel.stopping import interruptibly

_DAMAGED = "the workbook is damaged, or was cut short. Copy it again, or save it again from Excel."
_XLS_HEADER = 512
_UNUSED = 0xFFFFFFFF


@frozen
class Sheet:
    """Two frames of one shape, from cell A1: every cell as text, and the cells that are numbers."""

    name: str
    text: pl.DataFrame
    numbers: pl.DataFrame
    position: int


def read_sheet(path: Path, wanted: str | int | None, limit: int) -> Sheet:
    """The sheet named; with no name, the only visible one that holds anything."""
    check_file(path, limits.WORKBOOK_BYTES)
    archive.check_unpacked_size(path)
    _check_whole(path)
    return interruptibly(lambda: _read_sheet(path, wanted, limit))


def _check_whole(path: Path) -> None:
    """An xls file is made of sectors, and its header lists those of the table that says which are in use.

    One that ends before the last of them would make the loader panic.
    """
    content = path.read_bytes() if first_bytes(path, 4) != ZIP else b""
    if len(content) < _XLS_HEADER:
        return
    size = 4096 if content[30] == 12 else 512
    last = 0
    for number, sector in enumerate(struct.unpack_from("<109I", content, 76)):
        if sector != _UNUSED:
            table = content[(sector + 1) * size : (sector + 2) * size]
            in_use = math.ceil(len(table.rstrip(b"\xff")) / 4)
            last = max(last, sector + 1, number * size // 4 + in_use if in_use else 0)
    if len(content) < (last + 1) * size:
        raise LifemodelError(_DAMAGED)


def _read_sheet(path: Path, wanted: str | int | None, limit: int) -> Sheet:
    with _loading():
        # As bytes, so that the format is told from the content and not from the name.
        book = fastexcel.read_excel(path.read_bytes())
        names = book.sheet_names
        if wanted is not None:
            by_position = isinstance(wanted, int) and find(str(wanted), names) is None and 1 <= wanted <= len(names)
            return _load(book, path, int(wanted) - 1 if by_position else _position(str(wanted), names), limit)
        filled = [i for i in range(len(names)) if len(names) == 1 or _is_used(book, path, i)]
        if len(filled) != 1:
            cause = "several sheets hold data" if filled else "no visible sheet holds data"
            raise LifemodelError(f"{cause}. Choose with sheet=: {listed([names[i] for i in filled] or names, 30)}.")
        return _load(book, path, filled[0], limit)


@contextmanager
def _loading() -> Iterator[None]:
    try:
        yield
    except (fastexcel.FastExcelError, OSError) as error:
        raise LifemodelError(
            f"this cannot be read as a workbook ({str(error).splitlines()[0]:.120}). If it is damaged or has a "
            "password, open it and save it again without one."
        ) from None
    except BaseException as error:
        # A panic in the loader is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise LifemodelError(_DAMAGED) from None


def _position(name: str, names: list[str]) -> int:
    return names.index(name if name in names else choose(name, names, "sheet"))


def _is_used(book: fastexcel.ExcelReader, path: Path, position: int) -> bool:
    archive.inspect_sheet(path, position, limits.SHEET_CELLS)
    sheet = book.load_sheet(position, header_row=None, dtypes="string")
    return sheet.visible == "visible" and sheet.total_height > 0


def _load(book: fastexcel.ExcelReader, path: Path, position: int, limit: int) -> Sheet:
    errors = archive.inspect_sheet(path, position, limit)

    def cells(dtype: Literal["string", "float", "boolean"]) -> list[pl.Series]:
        sheet = book.load_sheet(position, header_row=None, skip_rows=0, dtypes=dtype)
        if not sheet.width:
            raise LifemodelError(f"the sheet '{sheet.name}' is empty.")
        archive.check_extent(sheet.height, sheet.width, limit)
        columns = sheet.to_polars().get_columns()
        return [columns[0].clear(sheet.height)] * sheet.selected_columns[0].absolute_index + columns

    texts, numbers = {}, {}
    # As text the loader keeps nine decimals, and as floats it also parses text such as "1.234". Only true numbers
    # and truth values have a boolean reading, which tells them apart.
    for i, (text, number, truth) in enumerate(zip(cells("string"), cells("float"), cells("boolean"), strict=True)):
        exact = pl.select(pl.when(truth.is_not_null() & ~text.is_in(["true", "false"])).then(number)).to_series()
        shown = pl.coalesce(exact.cast(pl.String).str.strip_suffix(".0"), text.str.strip_suffix(" 00:00:00"))
        texts[str(i)], numbers[str(i)] = pl.select(shown).to_series(), exact
    faults: dict[str, dict[int, str]] = {}
    for (row, column), error in errors.items():
        if str(column) in texts and row < len(texts[str(column)]):
            faults.setdefault(str(column), {})[row] = error
    for name, rows in faults.items():
        texts[name] = texts[name].scatter(list(rows), list(rows.values()))
        numbers[name] = numbers[name].scatter(list(rows), None)
    return Sheet(book.sheet_names[position], pl.DataFrame(texts), pl.DataFrame(numbers), position)
