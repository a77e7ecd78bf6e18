"""Records from a text file or a sheet, where the header must be found and not every row is a record."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import polars as pl
from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.files.reading import limits
from lifemodel.files.reading.asides import classify
from lifemodel.files.reading.conversion import Conversion, stripped
from lifemodel.files.reading.csv_batches import CsvBatches, line_blocks
from lifemodel.files.reading.delimited import SEPARATORS, declared_separator, split_record
from lifemodel.files.reading.fields import Field, match_fields, output_names
from lifemodel.files.reading.heading import Heading, Row, find_heading, scores
from lifemodel.files.reading.numbers import Evidence
from lifemodel.files.reading.options import Options, refuse_unused
from lifemodel.files.reading.records import Loader, Records, rebatched
from lifemodel.files.text import find_encoding


def text_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    refuse_unused(options, ("sheet",), "a text file")
    encoding = find_encoding(path, options.encoding)
    reach = _reach(options)
    lines = next(line_blocks(path, encoding), pl.Series([""])).head(reach + limits.LINES_IN_A_CELL).to_list()
    if lines[0].lstrip().startswith("<"):
        raise LifemodelError("this is XML or a web page. Open it in a spreadsheet and save it as xlsx or CSV.")

    def top(separator: str) -> list[Row]:
        return [(split_record(lines, i, separator) or ([], 1))[0] for i in range(min(reach, len(lines)))]

    separator = options.separator or declared_separator(lines)
    separator = separator or max(reversed(SEPARATORS), key=lambda mark: max(scores(top(mark), fields, options)))
    heading = find_heading(top(separator), fields, options)
    _, taken = split_record(lines, heading.row, separator) or ([], 1)
    named = max(position for position, header in enumerate(heading.headers, 1) if header)
    raw = CsvBatches(path, encoding, separator, heading.row + taken + heading.units + 1, len(heading.headers), named)
    notes = ["read as Windows-1252"] * (encoding == "cp1252")
    return _records(str(path), heading, raw, separator, notes, fields, options)


def sheet_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    from lifemodel.files.reading.workbook import read_sheet

    refuse_unused(options, ("encoding", "separator"), "a workbook")
    sheet = read_sheet(path, options.sheet, limits.SHEET_CELLS)
    heading = find_heading(
        [list(row) for row in sheet.text.head(_reach(options)).fill_null("").rows()], fields, options
    )
    raw = sheet.text.with_columns(
        *(column.alias(f"#{column.name}") for column in sheet.numbers),
        _row=pl.int_range(1, pl.len() + 1, dtype=pl.Int64),
        _problem=pl.lit(None, pl.String),
    ).slice(heading.row + 1 + heading.units)
    return _records(str(path), heading, [raw], None, [f"sheet '{sheet.name}'"], fields, options)


def _reach(options: Options) -> int:
    return max(limits.LINES_ABOVE_HEADER, options.header_row or 0) + 1


def _records(
    name: str,
    heading: Heading,
    raw: Iterable[pl.DataFrame],
    separator: str | None,
    notes: list[str],
    fields: Sequence[Field],
    options: Options,
) -> Records:
    """Go through the file once, so that its conventions and its end are known before any batch is given."""
    headers = heading.headers
    notes = (
        notes + [f"header on row {heading.row + 1}"] * (heading.row > 0) + ["units under the header"] * heading.units
    )
    found = match_fields(headers, fields, options.columns)
    conversion = Conversion(tuple(headers), {}, found, options.decimal, options.dates)
    used = {position for position, header in enumerate(headers) if header or position in found}
    marks, orders = Evidence(), Evidence()
    empty, totals, doubts, closing, rows = [], list[int](), list[int](), list[int](), 0
    for batch in raw:
        kinds = classify(batch, len(headers), found).with_columns(batch["_row"])
        empty.append(kinds.filter("empty")["_row"])
        totals.extend(kinds.filter("total")["_row"])
        doubts.extend(kinds.filter("label", total=False)["_row"])
        batch, kinds = (frame.filter(~kinds["empty"] & ~kinds["total"]) for frame in (batch, kinds))
        # Notes are passed over only below the last record: among the records, they are reported.
        last = kinds.filter(note=False)["_row"].tail(1).sum()
        closing = ([] if last else closing) + kinds.filter("note", pl.col("_row") > last)["_row"].to_list()
        doubts.extend(kinds.filter("note")["_row"])
        rows += batch.height
        used |= {i for i in range(len(headers)) if i not in used and stripped(batch[str(i)]).count()}
        more_marks, more_orders = conversion.evidence(batch.filter(pl.col("_problem").is_null()))
        marks, orders = marks | more_marks, orders | more_orders
    names = {i: column for i, column in enumerate(output_names(headers, found, fields)) if i in used}
    conversion = evolve(conversion.settled(marks, orders, separator), names=names)
    skipped = pl.concat([*empty, pl.Series("_row", totals + closing, pl.Int64)]).implode()
    doubt = pl.when(pl.col("_row").is_in(doubts)).then(pl.lit("the row looks like a total or a note: remove it"))

    def loaders(size: int) -> Iterator[Loader]:
        kept = (batch.filter(~pl.col("_row").is_in(skipped)) for batch in raw)
        given = (conversion(batch.with_columns(_problem=pl.coalesce("_problem", doubt))) for batch in kept)
        return (partial(pl.DataFrame.clone, batch) for batch in rebatched(given, size))

    for what, numbers in (("totals", totals), ("closing notes", closing)):
        if numbers:
            notes = [
                *notes,
                f"{what} passed over: row {', '.join(map(str, numbers[:10]))}{'...' * (len(numbers) > 10)}",
            ]
    return Records(name, tuple(names.values()), rows - len(closing), (*notes, *conversion.notes()), loaders)
