"""A long delimited file as batches of raw cells, in flat memory.

Regular lines go through polars. The few that are not (a line break in a cell, a stray quote, a cell too many) are
split one by one, so that one bad line costs neither the file nor the rows after it.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
from attrs import field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.sheets.delimited import BLANKS, split_record
from lifemodel.sheets.limits import LINE_CHARACTERS, LINES_IN_A_CELL
from lifemodel.sheets.text import reading, text_blocks


def line_blocks(path: Path, encoding: str, size: int = 2 * LINE_CHARACTERS) -> Iterator[pl.Series]:
    rest = ""
    for block in text_blocks(path, encoding, size):
        whole, end, rest = (rest + block).rpartition("\n")
        lines = pl.Series("line", [whole]).str.split("\n")[0]
        if len(rest) > LINE_CHARACTERS or (lines.str.len_chars() > LINE_CHARACTERS).any():
            raise LifemodelError(f"a line is longer than the limit of {LINE_CHARACTERS:,} characters.")
        if end:
            yield lines
    if rest:
        yield pl.Series("line", [rest])


@frozen
class CsvBatches:
    path: Path
    encoding: str
    separator: str
    first_line: int  # of the data, from 1
    width: int
    named_width: int  # up to the last column that has a header
    stamp: tuple[int, int] = field(init=False)

    @stamp.default
    def _stamp(self) -> tuple[int, int]:
        with reading():
            return self.path.stat().st_size, self.path.stat().st_mtime_ns

    def __iter__(self) -> Iterator[pl.DataFrame]:
        held, number = pl.Series("line", [], pl.String), 1
        for block in line_blocks(self.path, self.encoding):
            held = pl.concat([held, block])
            above = min(max(self.first_line - number, 0), len(held))
            held, number = held[above:], number + above
            # The last lines wait for the next block, in case a cell goes on there.
            if len(held) > 2 * LINES_IN_A_CELL:
                frame, used = self._split(held, len(held) - LINES_IN_A_CELL, number)
                held, number = held[used:], number + used
                yield frame
        # What the first pass learnt, such as the rows to pass over, would not hold for another content.
        if self._stamp() != self.stamp:
            raise LifemodelError("the file changed while it was being read. Run again.")
        yield self._split(held, len(held), number)[0]

    def _split(self, lines: pl.Series, count: int, number: int) -> tuple[pl.DataFrame, int]:
        """The records that begin in the first `count` lines, and how many lines they take."""
        schema = {str(position): pl.String() for position in range(self.width)}
        regular = self._regular(lines[:count])
        records, inside, end = [], list[int](), 0
        if not regular.all():
            texts = lines.to_list()
            for start in (~regular).arg_true():
                if start >= end:
                    cells, taken, problem = self._irregular(texts, start)
                    records.append((*cells, number + start, problem))
                    end = start + taken
                    inside.extend(range(start + 1, min(end, count)))
            regular = regular.scatter(inside, False) if inside else regular
        frame = pl.DataFrame(schema=schema)
        if regular.any():
            # The header line keeps polars from taking the first record for anything else.
            content = self.separator.join(schema) + "\n" + lines[:count].filter(regular).str.join("\n")[0] + "\n"
            frame = pl.read_csv(content.encode(), separator=self.separator, schema=schema)
        frame = frame.with_columns(_row=regular.arg_true().cast(pl.Int64) + number, _problem=pl.lit(None, pl.String))
        if records:
            frame = pl.concat([frame, pl.DataFrame(records, schema=frame.schema, orient="row")]).sort("_row")
        return frame, max(count, end)

    def _regular(self, lines: pl.Series) -> pl.Series:
        regular = lines != ""
        if lines.str.contains('"', literal=True).any():
            separator = re.escape(self.separator).replace("\\\t", "\\t")
            cell = f'(?:"(?:[^"]|"")*"|[^"{separator}]*)'
            regular &= lines.str.contains(f"^{cell}(?:{separator}{cell})*$")
            lines = lines.str.replace_all('"[^"]*"', "")
        return regular & (lines.str.count_matches(self.separator, literal=True) == self.width - 1)

    def _irregular(self, lines: Sequence[str], start: int) -> tuple[list[str | None], int, str | None]:
        record, problem = split_record(lines, start, self.separator), None
        if record is None or self._swallows_rows(lines[start : start + record[1]], len(record[0])):
            record, problem = (lines[start].split(self.separator), 1), "a quote is not closed where it should be"
        cells, taken = record
        if len(cells) < self.named_width or any(cell.strip(BLANKS) for cell in cells[self.width :]):
            problem = problem or f"the row has {len(cells)} cells and the header {self.named_width}"
        padded: list[str | None] = [cell or None for cell in cells] + [None] * self.width
        # Surplus cells stay in the last one: a row must not look empty, or whole, for lack of room.
        if any(cell.strip(BLANKS) for cell in cells[self.width :]):
            padded[self.width - 1] = self.separator.join(cells[self.width - 1 :])
        return padded[: self.width], taken, problem

    def _swallows_rows(self, lines: Sequence[str], cells: int) -> bool:
        """Two stray quotes some rows apart look like one cell on several lines."""
        whole = sum(line.count(self.separator) >= self.named_width - 1 for line in lines)
        return len(lines) > 1 and (whole > 1 or not self.named_width <= cells <= self.width)
