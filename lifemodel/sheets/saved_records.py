"""Records from a text file or a sheet, where the header must be found and not every row is a record."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import polars as pl
from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.sheets import limits
from lifemodel.sheets.conversion import Conversion
from lifemodel.sheets.csv_batches import CsvBatches, line_blocks
from lifemodel.sheets.delimited import SEPARATORS, declared_separator, split_record
from lifemodel.sheets.fields import Field, match_fields, output_names
from lifemodel.sheets.heading import Heading, Row, find_heading, scores
from lifemodel.sheets.merged import tall_merges
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.opening import as_records
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.records import Loader, Records, rebatched
from lifemodel.sheets.sums import rejecting_sums
from lifemodel.sheets.survey import survey
from lifemodel.sheets.text import find_encoding


def text_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    refuse_unused(options, ("sheet",), "a text file")
    encoding = find_encoding(path, options.encoding)
    reach = _reach(options)
    lines = _first_lines(path, encoding, reach + limits.LINES_IN_A_CELL)
    if lines[0].lstrip().startswith("<"):
        raise LifemodelError("this is XML or a web page. Open it in a spreadsheet and save it as xlsx or CSV.")

    def top(separator: str) -> list[Row]:
        return [(split_record(lines, i, separator) or ([], 1))[0] for i in range(min(reach, len(lines)))]

    separator = options.separator or declared_separator(lines)
    separator = separator or max(reversed(SEPARATORS), key=lambda mark: max(scores(top(mark), fields, options)))
    heading = find_heading(top(separator), fields, options)
    _, taken = split_record(lines, heading.row, separator) or ([], 1)
    named = max(position for position, header in enumerate(heading.headers, 1) if header)
    raw = CsvBatches(
        path, encoding, separator, heading.row + taken + heading.rows_below + 1, len(heading.headers), named
    )
    notes = ["read as Windows-1252"] if encoding == "cp1252" else []
    found = match_fields(heading.headers, fields, options.columns, options.ignore)
    return _records(str(path), heading, found, raw, separator, notes, fields, options)


def sheet_records(path: Path, fields: Sequence[Field], options: Options) -> Records:
    from lifemodel.sheets.shown import with_leading_zeros, with_percent_signs
    from lifemodel.sheets.workbook import read_sheet

    refuse_unused(options, ("encoding", "separator"), "a workbook")
    sheet = read_sheet(path, options.sheet, limits.SHEET_CELLS)
    heading = find_heading(
        [list(row) for row in sheet.text.head(_reach(options)).fill_null("").rows()], fields, options
    )
    found = match_fields(heading.headers, fields, options.columns, options.ignore)
    raw = sheet.text.with_columns(
        *(with_leading_zeros(path, sheet, i).alias(str(i)) for i, field in found.items() if field.kind == "kept"),
        *(with_percent_signs(path, sheet, i).alias(str(i)) for i, field in found.items() if field.needs_sign),
        *(column.alias(f"#{column.name}") for column in sheet.numbers),
        _row=pl.int_range(1, pl.len() + 1, dtype=pl.Int64),
        _problem=pl.lit(None, pl.String),
    ).slice(heading.row + 1 + heading.rows_below)
    for merge in tall_merges(path, sheet.position):
        covered = sheet.text[merge.top + 1 : merge.bottom + 1]
        columns = [heading.headers[i] for i in found if merge.left <= i <= merge.right]
        if columns and merge.top > heading.row + heading.rows_below and any(column.count() for column in covered):
            raise LifemodelError(
                f"column '{columns[0]}': rows {merge.top + 1} to {merge.bottom + 1} are merged, and the value could "
                "hold for each or be shared out. Unmerge them, and give each row its own value."
            )
    return _records(str(path), heading, found, raw, None, [f"sheet '{sheet.name}'"], fields, options)


def _first_lines(path: Path, encoding: str, count: int) -> list[str]:
    lines: list[str] = []
    for block in line_blocks(path, encoding):
        lines += block.head(count - len(lines)).to_list()
        if len(lines) == count:
            break
    return lines or [""]


def _reach(options: Options) -> int:
    """How many rows to look at for the header, its second line and its units."""
    return max(limits.LINES_ABOVE_HEADER, min(options.header_row or 0, limits.SHEET_CELLS)) + 2


def _records(
    name: str,
    heading: Heading,
    found: dict[int, Field],
    source: CsvBatches | pl.DataFrame,
    separator: str | None,
    notes: list[str],
    fields: Sequence[Field],
    options: Options,
) -> Records:
    """`source` is a text file's batches, or a whole sheet."""
    raw: Iterable[pl.DataFrame] = [source] if isinstance(source, pl.DataFrame) else source
    unsettled = Conversion.asked(tuple(heading.headers), found, options, fields)
    seen = survey(raw, unsettled)
    names = {i: column for i, column in enumerate(output_names(heading.headers, found, fields)) if i in seen.used}
    conversion = evolve(unsettled.settled(seen.clues, separator), names=names)
    if isinstance(source, pl.DataFrame):
        conversion = evolve(conversion, types=conversion.own_types(seen.records_of(source)))

    def loaders(size: int) -> Iterator[Loader]:
        converted: Iterable[pl.DataFrame] = (conversion(seen.records_of(batch)) for batch in raw)
        if any(field.kind == "kept" for field in fields):
            converted = rejecting_sums(converted, conversion.fields.values(), seen.last_row)
        return (partial(pl.DataFrame.clone, batch) for batch in rebatched(converted, size))

    # Another cell may have settled 250.000 as 250, and wrongly so.
    doubts = [
        f"'{text}' read as {to_number(text, conversion.decimal) or 0:g} ({place})"
        for place, text in seen.clues.marks.doubtful
        if separator != "," and text.endswith("00")
    ]
    understood = (*notes, *heading.notes(), *seen.notes, *conversion.notes(), *doubts)
    return as_records(
        name,
        seen.rows,
        understood,
        conversion,
        loaders,
        fields=fields,
        options=options,
        samples=lambda: seen.samples.cells,
        above=heading.above,
    )
