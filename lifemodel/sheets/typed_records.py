"""Records from a DataFrame or Parquet, where every row is a record and the header is known."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from attrs import evolve

from lifemodel.sheets.asides import MAY_BE_ASIDE, SURELY_TOTAL
from lifemodel.sheets.clues import Clues, Samples
from lifemodel.sheets.conversion import Conversion
from lifemodel.sheets.fields import Field, match_fields, output_names
from lifemodel.sheets.opening import as_records, sampled_positions
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.parquet import find_parts
from lifemodel.sheets.records import Loader, Records

Slices = Callable[[int], Iterator[tuple[int, Loader]]]  # from a size to each slice's first row and its loader
_SLICE = 250_000


def frame_records(frame: pl.DataFrame, fields: Sequence[Field], options: Options) -> Records:
    def slices(size: int) -> Iterator[tuple[int, Loader]]:
        return ((start, partial(pl.DataFrame.clone, frame.slice(start, size))) for start in range(0, len(frame), size))

    return _records("DataFrame", frame.schema, frame.height, slices, fields, options)


def parquet_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    parts = find_parts(path)

    def slices(size: int) -> Iterator[tuple[int, Loader]]:
        before = 0
        for part in parts:
            yield from ((before + start, partial(part.read, start, size)) for start in range(0, part.rows, size))
            before += part.rows

    return _records(str(path), parts[0].schema, sum(part.rows for part in parts), slices, fields, options)


def _records(
    name: str, schema: Mapping[str, pl.DataType], rows: int, slices: Slices, fields: Sequence[Field], options: Options
) -> Records:
    refuse_unused(options, ("sheet", "encoding", "separator", "header_row"), "Parquet or a DataFrame")
    headers = tuple(schema)
    found = match_fields(headers, fields, options.columns, options.ignore)
    names = dict(enumerate(output_names(headers, found, fields)))
    # Here a whole number may count days from 1899, 1960 or 1970: it is not taken for a date.
    conversion = evolve(Conversion.asked(headers, found, options, fields), names=names, serials=False)
    if conversion.open_questions(_raw(0, partial(pl.DataFrame, schema=schema), found).schema):
        clues = Clues()
        for start, load in slices(_SLICE):
            conversion.gather(_raw(start, load, found), clues)
        conversion = conversion.settled(clues, None)

    def samples() -> dict[int, list[str]]:
        taken = Samples(sampled_positions(conversion))
        for start, load in slices(_SLICE):
            if not taken.wanting:
                break
            taken.take(_raw(start, load, found))
        return taken.cells

    def loaders(size: int) -> Iterator[Loader]:
        return (partial(_converted, conversion, start, load) for start, load in slices(size))

    notes = list(conversion.notes())
    return as_records(name, rows, notes, conversion, loaders, fields=fields, options=options, samples=samples)


def _raw(start: int, load: Loader, fields: Mapping[int, Field]) -> pl.DataFrame:
    columns = load().get_columns()
    for position, field in fields.items():
        if field.kind != "kept" and columns[position].dtype in (pl.Categorical, pl.Enum):
            columns[position] = columns[position].cast(pl.String)
    size = len(columns[0]) if columns else 0
    rows = pl.Series(np.arange(start + 1, start + 1 + size, dtype=np.int64))
    by_position = {str(position): column for position, column in enumerate(columns)}
    return pl.DataFrame({**by_position, "_row": rows, "_problem": pl.Series(dtype=pl.String).clear(size)})


def _converted(conversion: Conversion, start: int, load: Loader) -> pl.DataFrame:
    batch = conversion(_raw(start, load, conversion.fields))
    if batch.schema.get("id") != pl.String:
        return batch
    # A table that was read from a sheet by other means may have kept its total.
    total = pl.when(pl.lit(batch["id"].str.contains(SURELY_TOTAL))).then(pl.lit(MAY_BE_ASIDE))
    return batch.with_columns(_problem=pl.coalesce(total, "_problem"))
