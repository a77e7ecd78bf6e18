"""The way in for every list of records."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from lifemodel.errors import LifemodelError, within
from lifemodel.sheets.fields import Field
from lifemodel.sheets.formats import format_of
from lifemodel.sheets.options import Options, to_path
from lifemodel.sheets.records import Records
from lifemodel.sheets.saved_records import sheet_records, text_records
from lifemodel.sheets.typed_records import frame_records, parquet_records


def open_records(source: pl.DataFrame | str | Path, fields: Sequence[Field], options: Options) -> Records:
    if isinstance(source, pl.DataFrame):
        return frame_records(source, fields, options)
    if not isinstance(source, str | Path):
        raise LifemodelError(
            f"a file's name or a polars DataFrame is expected, not a {type(source).__module__.partition('.')[0]} "
            f"{type(source).__name__}. Convert it with polars.DataFrame(...), or collect() it."
        )
    path = to_path(source)
    with within(path):
        readers = {"parquet": parquet_records, "workbook": sheet_records, "text": text_records}
        return readers["parquet" if os.path.isdir(path) else format_of(path)](path, fields, options)
