"""Write Excel files in which no figure and no identifier is lost, and a user's text is never run as a formula."""

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lifemodel.errors import LifemodelError

MOST_ROWS = 1_048_576
MOST_COLUMNS = 16_384
LONGEST_TEXT = 32_767
CUT_MARK = " […]"
_MOST_DIGITS = 15
# Excel has no date before 1900, and spreadsheets disagree by a day until its false 29 February 1900.
_FIRST_DATE = datetime.date(1900, 3, 1)


class _Memory(io.BytesIO):
    def close(self) -> None:
        """An archive that was given up writes its last bytes whenever Python collects it."""


@contextmanager
def new_workbook(path: Path, *, row_by_row: bool = False) -> Iterator[Any]:
    """An XlsxWriter workbook, saved at `path` if all goes well. A full disk raises OSError.

    With `row_by_row`, rows must be written in order, and are not held in memory.
    """
    import xlsxwriter

    content = _Memory()
    with TemporaryDirectory(dir=path.parent, ignore_cleanup_errors=True) as scratch:
        options = {
            "constant_memory": row_by_row,
            "tmpdir": scratch,
            "strings_to_formulas": False,
            "strings_to_urls": False,
            "nan_inf_to_errors": True,
            "default_date_format": "yyyy-mm-dd",
            "use_zip64": True,
        }
        workbook = xlsxwriter.Workbook(content, options)
        try:
            yield workbook
            workbook.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
        finally:
            # Windows cannot remove a temporary file that is still open.
            for sheet in workbook.worksheets():
                if sheet.row_data_fh is not None:
                    with suppress(OSError):
                        sheet.row_data_fh.close()
    path.write_bytes(content.getbuffer())


def checked(code: int | None) -> None:
    """XlsxWriter tells of what it has left out only by a negative return code."""
    if code is not None and code < 0:
        raise LifemodelError(
            f"this does not fit in an Excel sheet, which has {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns. "
            "Choose another kind of file."
        )


def write_cell(sheet: Any, row: int, column: int, value: object, look: Any = None) -> bool:
    """Write any value, as text where Excel would alter it. True if a text was too long, and ends in `CUT_MARK`."""
    if isinstance(value, bool):
        checked(sheet.write_boolean(row, column, value, look))
    elif _is_excel_number(value):
        checked(sheet.write_number(row, column, value, look))
    elif _is_excel_date(value):
        checked(sheet.write_datetime(row, column, value, look))
    elif value is None or value == "":
        checked(sheet.write_blank(row, column, None, look))
    else:
        text, was_cut = _fitted(str(value))
        checked(sheet.write_string(row, column, text, look))
        return was_cut
    return False


def _is_excel_number(value: object) -> bool:
    if isinstance(value, float):
        return True
    if isinstance(value, int):
        return bool(abs(value) < 10**_MOST_DIGITS)
    if isinstance(value, Decimal):
        return abs(value) < 10**_MOST_DIGITS and len(value.normalize().as_tuple().digits) <= _MOST_DIGITS
    return False


def _is_excel_date(value: object) -> bool:
    if isinstance(value, datetime.datetime):
        return value.tzinfo is None and value.date() >= _FIRST_DATE
    if isinstance(value, datetime.date):
        return value >= _FIRST_DATE
    return False


def _fitted(text: str) -> tuple[str, bool]:
    """Excel counts the length of a text in UTF-16 units, of two bytes each."""
    units = text.encode("utf-16-le", "replace")
    if len(units) <= 2 * LONGEST_TEXT:
        return units.decode("utf-16-le"), False
    kept = units[: 2 * (LONGEST_TEXT - len(CUT_MARK))]
    return kept.decode("utf-16-le", "ignore") + CUT_MARK, True
