"""Tables of results, to files."""

import os
import re
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING

from attrs import frozen

from lifemodel.errors import LifemodelError, choose
from lifemodel.files.atomic import remove, replacing

if TYPE_CHECKING:
    import polars as pl

_EXCEL_ROWS = 1_048_576
_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+-]?\d+([.,]\d+)?$"


def harmless(table: "pl.DataFrame") -> "pl.DataFrame":
    """For CSV: an apostrophe before any text or header that a spreadsheet would run as a formula."""
    import polars as pl

    def quoted(text: "pl.Expr") -> "pl.Expr":
        return pl.when(text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)).then("'" + text).otherwise(text)

    names = pl.DataFrame({"name": table.columns}, schema={"name": pl.String}).select(quoted(pl.col("name"))).to_series()
    words = (pl.String, pl.Categorical, pl.Enum)
    return table.select(
        (quoted(pl.nth(i).cast(pl.String)) if dtype in words else pl.nth(i)).alias(name)
        for i, (name, dtype) in enumerate(zip(names, table.dtypes, strict=True))
    )


@frozen
class Parts:
    """A folder of Parquet files, one for each batch. Any worker may write any part, more than once."""

    folder: Path

    def __call__(self, number: int, table: "pl.DataFrame") -> None:
        draft = self.folder / f".{secrets.token_hex(8)}.draft"
        with _writing(draft) as file:
            table.write_parquet(file)
        draft.replace(self.folder / f"part-{number:06}.parquet")

    def scan(self) -> "pl.LazyFrame":
        import polars as pl

        return pl.scan_parquet(sorted(self.folder.glob("part-*.parquet")), glob=False)


@contextmanager
def _writing(path: Path) -> Iterator[IO[bytes]]:
    """Given a path, polars may create it after an interrupt has been cleared up. It words a full disk its own way."""
    import polars as pl

    try:
        with path.open("wb") as file:
            yield file
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error)) from None


def check_apart(*paths: object) -> None:
    """No file that a run writes may be one that it reads, or another that it writes."""
    seen: dict[str, object] = {}
    for path in (path for path in paths if isinstance(path, str | Path)):
        if os.path.realpath(path) in seen:
            raise LifemodelError(f"{path} is named twice, and one would replace the other. Name another file.")
        seen[os.path.realpath(path)] = path


def is_folder(out: str | Path) -> bool:
    """Whether results go to a folder of Parquet parts. What cannot be written is refused before any work."""
    path = Path(out)
    if path.is_dir() or not path.suffix or str(out).endswith(("/", os.sep)):
        if path.is_dir() and not all(re.fullmatch(r"part-\d+\.parquet", file.name) for file in path.iterdir()):
            raise LifemodelError(f"{out}: this folder holds other files than earlier results. Name a new one.")
        return True
    choose(path.suffix, (".parquet", ".csv", ".xlsx"), f"kind of file for {out},")
    return False


@contextmanager
def result_parts(out: str | Path) -> Iterator[tuple[Parts, Callable[[], "pl.LazyFrame"]]]:
    """Parts to fill, which become `out` at the end if all goes well, and the means to read the results then."""
    import polars as pl

    path = Path(out).absolute()
    folder, keep = is_folder(out), path.suffix.lower() != ".parquet"
    with replacing(out) as draft:
        if folder:
            draft.mkdir()
            yield Parts(draft), Parts(path).scan
            for leftover in draft.glob(".*.draft"):
                leftover.unlink()
            return
        # CSV and Excel lose types and digits, so the parts stay, out of sight, for as long as the results are held.
        scratch = TemporaryDirectory(
            prefix=".lifemodel", dir=None if keep else draft.parent, ignore_cleanup_errors=True
        )
        try:
            parts = Parts(Path(scratch.name))
            yield (
                parts,
                (lambda: Parts(Path(scratch.name)).scan()) if keep else lambda: pl.scan_parquet(path, glob=False),
            )
            _write(parts, draft)
        except BaseException:
            keep = False
            raise
        finally:
            if not keep:
                remove(Path(scratch.name))
                scratch.cleanup()


def write_table(table: "pl.DataFrame", out: str | Path) -> None:
    with result_parts(out) as (parts, _):
        parts(0, table)


def _write(parts: Parts, path: Path) -> None:
    import polars as pl

    if path.suffix.lower() == ".xlsx":
        _write_workbook(parts.scan(), path)
        return
    with _writing(path) as file:
        if path.suffix.lower() == ".parquet":
            parts.scan().sink_parquet(file)
        else:
            for number, part in enumerate(sorted(parts.folder.glob("part-*.parquet"))):
                table = harmless(pl.read_parquet(part, glob=False))
                table.write_csv(file, include_header=not number, include_bom=not number)


def _write_workbook(table: "pl.LazyFrame", path: Path) -> None:
    import polars as pl
    import xlsxwriter

    if (rows := table.select(pl.len()).collect().item()) >= _EXCEL_ROWS:
        raise LifemodelError(f"{rows} rows do not fit in a sheet. Write a .parquet or a .csv file.")
    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "nan_inf_to_errors": True,
    }
    try:
        with xlsxwriter.Workbook(
            path, options | {"default_date_format": "yyyy-mm-dd", "remove_timezone": True}
        ) as book:
            sheet = book.add_worksheet("results")
            # `write` would take "{=...}" for a formula, whatever the options say.
            sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
            sheet.write_row(0, 0, table.collect_schema().names())
            for first in range(0, rows, 50_000):
                for number, row in enumerate(table.slice(first, 50_000).collect().iter_rows(), first + 1):
                    sheet.write_row(
                        number, 0, [str(cell) if isinstance(cell, list | dict | bytes) else cell for cell in row]
                    )
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from None
