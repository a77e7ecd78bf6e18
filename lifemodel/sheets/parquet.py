"""Parquet: one file, or a folder of part files, possibly partitioned as `product=mixte/`."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote

import polars as pl
from attrs import evolve, frozen

from lifemodel.errors import LifemodelError
from lifemodel.sheets.headers import listed


@contextmanager
def _loading(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise LifemodelError(f"'{path.name}' cannot be read as Parquet ({cause:.150}). Export it again.") from None


@frozen
class Part:
    path: Path
    rows: int
    partition: Mapping[str, str | None]
    schema: Mapping[str, pl.DataType]

    def read(self, start: int, count: int) -> pl.DataFrame:
        with _loading(self.path):
            stored = _scan(self.path, self.partition).slice(start, count).collect()
            frame = pl.DataFrame({name: stored[name].cast(dtype) for name, dtype in self.schema.items()})
        if frame.height != min(count, self.rows - start):
            raise LifemodelError(f"'{self.path.name}' changed while it was being read. Run again.")
        return frame


def find_parts(source: Path) -> list[Part]:
    """The files in row order, all read under one schema."""
    source = source.absolute()  # a worker may run in another folder
    parts = [_part(path, source) for path in (_part_files(source) if source.is_dir() else [source])]
    for part in parts:
        if different := sorted(set(part.schema) ^ set(parts[0].schema)):
            raise LifemodelError(
                f"'{part.path.name}' and '{parts[0].path.name}' do not have the same columns: {listed(different)}."
            )
    with _loading(source):
        schema = pl.concat([pl.DataFrame(schema=part.schema) for part in parts], how="diagonal_relaxed").schema
    return [evolve(part, schema=dict(schema)) for part in parts]


def _part_files(folder: Path) -> list[Path]:
    paths = [
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in (".parquet", ".parq", ".pq")
        and path.is_file()
        and not any(name.startswith((".", "_")) for name in path.relative_to(folder).parts)
    ]
    if not paths:
        raise LifemodelError("this folder holds no .parquet file. Give a file, or a folder of Parquet parts.")
    # part.2 comes before part.10.
    return sorted(paths, key=lambda path: re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.as_posix()))


def _part(path: Path, source: Path) -> Part:
    pairs = (name.split("=", 1) for name in path.relative_to(source).parts[:-1] if "=" in name)
    partition = {unquote(k): None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}
    with _loading(path):
        stored = _scan(path, {})
        partition = {name: value for name, value in partition.items() if name not in stored.collect_schema()}
        return Part(path, stored.select(pl.len()).collect().item(), partition, _scan(path, partition).collect_schema())


def _scan(path: Path, partition: Mapping[str, str | None]) -> pl.LazyFrame:
    stored = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    return stored.with_columns(pl.lit(value, pl.String).alias(name) for name, value in partition.items())
