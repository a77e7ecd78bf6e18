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
from lifemodel.files.reading.delimited import BLANKS, SEPARATORS, declared_separator, split_record
from lifemodel.files.reading.fields import Field, count_known, match_fields, output_names
from lifemodel.files.reading.numbers import Evidence, marks_that_fit
from lifemodel.files.reading.options import Options, refuse_unused
from lifemodel.files.reading.records import Loader, Records, rebatched
from lifemodel.files.text import find_encoding

Row = list[str]


def text_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    refuse_unused(options, ("sheet",), "a text file")
    encoding = find_encoding(path, options.encoding)
    reach = options.header_row or limits.LINES_ABOVE_HEADER
    lines = next(line_blocks(path, encoding), pl.Series([""])).head(reach + limits.LINES_IN_A_CELL).to_list()
    if lines[0].lstrip().startswith("<"):
        raise LifemodelError("this is XML or a web page. Open it in a spreadsheet and save it as xlsx or CSV.")
    stated = options.separator or declared_separator(lines)
    readings = []
    for separator in [stated] if stated else reversed(SEPARATORS):
        records = [split_record(lines, i, separator) or ([], 1) for i in range(min(reach, len(lines)))]
        score, at, headers = _find_header([cells for cells, _ in records], fields, options)
        readings.append((score, separator, at, at + 1 + records[at][1], headers))
    _, separator, at, first_line, headers = max(readings, key=lambda reading: reading[0])
    named = max(position for position, header in enumerate(headers, 1) if header)
    raw = CsvBatches(path, encoding, separator, first_line, len(headers), named)
    notes = [f"read as {encoding}"] * (encoding == "cp1252") + [f"header on row {at + 1}"] * (at > 0)
    return _records(str(path), headers, raw, separator, notes, fields, options)


def sheet_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    from lifemodel.files.reading.workbook import read_sheet

    refuse_unused(options, ("encoding", "separator"), "a workbook")
    sheet = read_sheet(path, options.sheet, limits.SHEET_CELLS)
    top = sheet.text.head(options.header_row or limits.LINES_ABOVE_HEADER).fill_null("")
    _, at, headers = _find_header([list(row) for row in top.rows()], fields, options)
    raw = sheet.text.with_columns(
        *(column.alias(f"#{column.name}") for column in sheet.numbers),
        _row=pl.int_range(1, pl.len() + 1, dtype=pl.Int64),
        _problem=pl.lit(None, pl.String),
    )[at + 1 :]
    notes = [f"sheet '{sheet.name}'"] + [f"header on row {at + 1}"] * (at > 0)
    return _records(str(path), headers, [raw], None, notes, fields, options)


def _find_header(rows: list[Row], fields: Sequence[Field], options: Options) -> tuple[tuple[int, int], int, Row]:
    """The score, position and cells of the first row that names the most fields."""
    rows = [[" ".join(cell.strip(BLANKS).split()) for cell in row] for row in rows]
    scores = []
    for row in rows:
        # A row with figures may be a detail above the table ("Produit;12"), or a record.
        worded = not any(marks_that_fit(cell) for cell in row if len(cell) < 40)
        scores.append((count_known(row, fields, options.columns), sum(map(bool, row)) if worded else int(any(row))))
    if options.header_row is None:
        at = max(range(len(rows)), key=scores.__getitem__)
    elif 1 <= options.header_row <= len(rows):
        at = options.header_row - 1
    else:
        raise LifemodelError(f"header_row={options.header_row} is not a row of the file.")
    if not any(rows[at]):
        raise LifemodelError("no header was found: the first rows are empty.")
    # Under merged cells, a header is on the row above.
    above = rows[at - 1] if at and len(rows[at - 1]) == len(rows[at]) and scores[at - 1][1] > 1 else rows[at]
    return scores[at], at, [cell or upper for cell, upper in zip(rows[at], above, strict=True)]


def _records(
    name: str,
    headers: Row,
    raw: Iterable[pl.DataFrame],
    separator: str | None,
    notes: list[str],
    fields: Sequence[Field],
    options: Options,
) -> Records:
    """Go through the file once, so that its conventions and its end are known before any batch is given."""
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
