"""Tables of results, to files. They are gathered as Parquet parts, which become the file at the end."""

import os
import re
import secrets
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, TYPE_CHECKING

from attrs import Factory, define, frozen

from lifemodel.errors import LifemodelError, choose
from lifemodel.files.atomic import replacing
from lifemodel.files.result_formats import CSV_STYLES, write_csv, write_sheet
from lifemodel.files.targets import check_extension, check_writable, unwritable
from lifemodel.files.workbooks import MOST_ROWS

if TYPE_CHECKING:
    import polars as pl

Scan = Callable[[], "pl.LazyFrame"]


@frozen
class Parts:
    """A folder of Parquet files, one for each batch. Any worker may write any part, more than once."""

    folder: Path

    def __call__(self, number: int, table: "pl.DataFrame") -> None:
        draft = self.folder / f".{secrets.token_hex(8)}.draft"
        with _polars_errors(), draft.open("wb") as file:
            table.write_parquet(file)
        draft.replace(self.folder / f"part-{number:06}.parquet")

    def files(self) -> list[Path]:
        return sorted(self.folder.glob("part-*.parquet"))

    def scan(self) -> "pl.LazyFrame":
        import polars as pl

        return pl.scan_parquet(self.files(), glob=False)

    def tables(self) -> Iterator["pl.DataFrame"]:
        import polars as pl

        for file in self.files():
            yield pl.read_parquet(file, glob=False)


@define
class ResultFile:
    """Fill `parts`. Once the file is written, `scan` reads the results back, and `notes` say what it could not hold."""

    parts: Parts
    scan: Scan
    notes: list[str] = Factory(list)


@contextmanager
def _polars_errors() -> Iterator[None]:
    """polars words a full disk its own way. Hand it open files: given a path, it may create it after an interrupt."""
    import polars as pl

    try:
        yield
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error)) from None


def is_folder(out: str | Path) -> bool:
    """Whether results go to a folder of Parquet parts."""
    return os.path.isdir(out) or not Path(out).suffix or str(out).endswith(("/", os.sep))


def check_results(out: str | Path, rows: int | None = None) -> None:
    """Refuse, before any work, a path that so many rows of results cannot go to."""
    suffix, folder = Path(out).suffix.lower(), is_folder(out)
    if not folder:
        choose(suffix, (".parquet", ".csv", ".xlsx"), f"kind of file for {out},")
    elif os.path.isdir(out) and not _holds_only_parts(out):
        raise LifemodelError(f"{out}: this folder holds other files than earlier results. Name a new one.")
    check_writable(out, folder=folder)
    check_extension(out, ".parquet" if folder else suffix)
    if suffix == ".xlsx" and rows is not None and rows >= MOST_ROWS:
        raise LifemodelError(
            f"{out}: {rows:,} rows do not fit in an Excel sheet, which holds {MOST_ROWS - 1:,} under its header. "
            "Write a .parquet or a .csv file."
        )


def _holds_only_parts(folder: str | Path) -> bool:
    try:
        return all(re.fullmatch(r"part-\d+\.parquet", name) for name in os.listdir(folder))
    except OSError as error:
        raise unwritable(folder, error) from None


@contextmanager
def result_file(out: str | Path, *, rows: int | None = None, csv_style: str = "plain") -> Iterator[ResultFile]:
    """Parts to fill with about so many `rows`. They become `out` at the end, if all goes well."""
    check_results(out, rows)
    csv_style = choose(csv_style, CSV_STYLES, "csv_style")
    suffix, folder = Path(out).suffix.lower(), is_folder(out)
    with replacing(out, folder=folder) as draft:
        parts = Parts(draft if folder else draft.with_name("parts"))
        parts.folder.mkdir(exist_ok=True)
        results = ResultFile(parts, parts.scan)
        yield results
        for leftover in parts.folder.glob(".*.draft"):  # of a worker that died
            leftover.unlink()
        with _polars_errors():
            if folder:
                results.scan = _reading_back(draft, out)
            elif suffix == ".parquet":
                with draft.open("wb") as file:
                    parts.scan().sink_parquet(file)
                results.scan = _reading_back(draft, out)
            elif suffix == ".csv":
                with draft.open("wb") as file:
                    results.notes = write_csv(parts.tables(), file, csv_style)
                results.scan = _reading_a_copy(parts)
            else:
                results.notes = write_sheet(parts.tables(), draft)
                results.scan = _reading_a_copy(parts)


def write_table(table: "pl.DataFrame", out: str | Path, csv_style: str = "plain") -> list[str]:
    """It gives notes on what the file could not hold."""
    with result_file(out, rows=table.height, csv_style=csv_style) as results:
        results.parts(0, table)
    return results.notes


def _reading_back(draft: Path, out: str | Path) -> Scan:
    """Parquet results are read when they are first asked for. By then another run may have replaced them."""
    target, written = Path(os.path.realpath(out)), _stamp(draft)

    def scan() -> "pl.LazyFrame":
        import polars as pl

        path = draft if draft.exists() else target  # a draft waits for a command's other outputs
        if _stamp(path) != written:
            raise LifemodelError(f"{out} has changed since this valuation, which still reads it. Value the book again.")
        return Parts(path).scan() if path.is_dir() else pl.scan_parquet(path, glob=False)

    return scan


def _stamp(path: Path) -> list[tuple[int, int]] | None:
    with suppress(OSError):
        files = Parts(path).files() if path.is_dir() else [path]
        return [(status.st_size, status.st_mtime_ns) for status in map(Path.stat, files)]
    return None


def _reading_a_copy(parts: Parts) -> Scan:
    """CSV and Excel lose types and digits. The copy has no name, so it goes with the process however that ends."""
    import polars as pl

    copy: IO[bytes] = TemporaryFile(buffering=0)  # noqa: SIM115

    def scan() -> "pl.LazyFrame":
        copy.seek(0)
        return pl.scan_parquet(copy)

    weakref.finalize(scan, copy.close)
    parts.scan().sink_parquet(copy)
    return scan
