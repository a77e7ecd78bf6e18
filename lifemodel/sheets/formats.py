"""What a file is, from its first bytes: exports are often misnamed, such as text saved as .xls."""

from pathlib import Path
from typing import Literal

from lifemodel.errors import LifemodelError
from lifemodel.sheets.text import check_file, first_bytes

Format = Literal["workbook", "parquet", "text"]
ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"


def format_of(path: Path) -> Format:
    check_file(path, None)
    head = first_bytes(path, 4)
    if not head:
        raise LifemodelError("the file is empty.")
    if head in (ZIP, _OLE):
        return "workbook"
    if head == b"PAR1":
        return "parquet"
    if head == b"%PDF" or head.startswith(b"\x1f\x8b"):
        raise LifemodelError("this is a PDF or a compressed file. Give CSV, xlsx, xls, ods or Parquet.")
    return "text"
