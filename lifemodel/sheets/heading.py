"""Which of a list's first rows is its header."""

import re
from collections.abc import Iterable, Sequence

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.delimited import BLANKS
from lifemodel.sheets.fields import OTHER_UNITS, PLAIN_UNITS, Field, count_known
from lifemodel.sheets.headers import words
from lifemodel.sheets.numbers import marks_that_fit
from lifemodel.sheets.options import Options

Row = list[str]
_UNIT_WORDS = PLAIN_UNITS | OTHER_UNITS | {"jj", "dd", "mm", "aaaa", "yyyy", "date"}


@frozen
class Heading:
    headers: Row
    row: int  # from 0
    units: bool  # whether the next row gives units rather than a record
    titles: list[str]

    def notes(self) -> list[str]:
        notes = [f"header on row {self.row + 1}"] * (self.row > 0) + ["units under the header"] * self.units
        return notes + scale_notes(self.titles)


def scale_notes(texts: Iterable[str]) -> list[str]:
    """For titles and closing notes that say that amounts are in thousands or millions."""
    return [
        f"the file says '{text:.100}', but its amounts are taken as they stand: results are in that same unit, and so "
        "must be any fixed amount in the product or the basis"
        for text in texts
        if re.search(r"\b(?:milliers|millions?|thousands?|[km] ?(?:€|eur))(?![a-z])", fold(text))
    ]


def scores(rows: Sequence[Row], fields: Sequence[Field], options: Options) -> list[tuple[int, int]]:
    """How much each row looks like the header: the fields it names, then its width."""
    found = []
    for row in map(_clean, rows):
        # A row with figures is more likely a record, or a detail above the list: "Produit;12".
        width = int(any(row)) if _figures(row) else sum(map(bool, row))
        found.append((count_known(row, fields, options.columns), width))
    return found


def find_heading(rows: Sequence[Row], fields: Sequence[Field], options: Options) -> Heading:
    """The row that `header_row=` names, or else the first that names the most fields."""
    rows = [_clean(row) for row in rows]
    ranks = scores(rows, fields, options)
    at = ranks.index(max(ranks)) if options.header_row is None else options.header_row - 1
    if not 0 <= at < len(rows) or not any(rows[at]):
        raise LifemodelError(f"there is no header on row {at + 1}. Give its row with header_row=.")
    headers = rows[at]
    for number, row in enumerate(rows[:at] if options.header_row is None else (), 1):
        if _figures(row) and sum(map(bool, row)) > max(2, sum(map(bool, headers)) * 2 / 3):
            raise LifemodelError(
                f"row {number} looks like a record, but the header seems to be further down, on row {at + 1}. "
                "Keep one list a file, or give the header's row with header_row=."
            )
    if at and len(rows[at - 1]) == len(headers) and ranks[at - 1][1] > 1:
        # The text of cells merged over two rows is in the upper one.
        headers = [cell or upper for cell, upper in zip(headers, rows[at - 1], strict=True)]
    below = rows[at + 1] if at + 1 < len(rows) else []
    units = sum(map(bool, below)) > 1 and all(set(words(cell)) <= _UNIT_WORDS for cell in below)
    if units:
        marked = {i: cell for i, cell in enumerate(below) if set(words(cell)) & OTHER_UNITS}
        headers = [f"{header} ({marked[i]})" if i in marked else header for i, header in enumerate(headers)]
    return Heading(headers, at, units, [cell for row in rows[:at] for cell in row if cell])


def _clean(row: Row) -> Row:
    return [" ".join(cell.strip(BLANKS).split()) for cell in row]


def _figures(row: Row) -> bool:
    return any(marks_that_fit(cell) for cell in row if 0 < len(cell) < 40)
