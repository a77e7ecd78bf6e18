"""Which of a list's first rows is its header."""

import re
from collections.abc import Callable, Iterable, Sequence

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.delimited import BLANKS
from lifemodel.sheets.fields import OTHER_UNITS, PLAIN_UNITS, Field, count_known
from lifemodel.sheets.headers import words
from lifemodel.sheets.likeness import likeness
from lifemodel.sheets.limits import LINES_ABOVE_HEADER
from lifemodel.sheets.numbers import marks_that_fit
from lifemodel.sheets.options import Options

Row = list[str]
_WORDS_ABOVE = 5
_UNIT_WORDS = PLAIN_UNITS | OTHER_UNITS | {"jj", "dd", "mm", "aaaa", "yyyy", "date"}


@frozen
class Heading:
    headers: Row
    row: int  # from 0
    continued: bool  # whether the headers go on in the next row
    units: bool  # whether the row after them gives units rather than a record
    titles: list[str]
    above: Row  # what stands over each header, if that row may be the headers' first line

    @property
    def rows_below(self) -> int:
        """How many rows lie between `row` and the first record."""
        return [self.continued, self.units].count(True)

    def notes(self) -> list[str]:
        notes = []
        if self.continued:
            notes.append(f"header on rows {self.row + 1} and {self.row + 2}")
        elif self.row > 0:
            notes.append(f"header on row {self.row + 1}")
        if self.units:
            notes.append("units under the header")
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
    at = ranks.index(max(ranks[: LINES_ABOVE_HEADER + 1])) if options.header_row is None else options.header_row - 1
    if not 0 <= at < len(rows) or not any(rows[at]):
        raise LifemodelError(f"there is no header on row {at + 1}. Give its row with header_row=.")
    headers = rows[at]
    for number, row in enumerate(rows[:at] if options.header_row is None else (), 1):
        if _figures(row) and sum(map(bool, row)) > max(2, sum(map(bool, headers)) * 2 / 3):
            raise LifemodelError(
                f"row {number} looks like a record, but the header seems to be further down, on row {at + 1}. "
                "Keep one list a file, or give the header's row with header_row=."
            )

    def known(header: str) -> bool:
        return count_known([header], fields, options.columns) > 0

    upper, lower = (rows[number] if 0 <= number < len(rows) else [] for number in (at - 1, at + 1))
    above = [""] * len(headers)
    continued = _goes_on(headers, lower, known, fields)
    if continued:
        headers = _with_second_line(headers, lower, known)
    elif any(upper[1:]) and not _figures(upper):
        # A long text is a title, and no part of a header.
        above = [text if len(words(text)) <= _WORDS_ABOVE else "" for text in _spread(upper, headers)]
        # The text of cells merged over two rows is in the upper one.
        merged = upper if len(upper) == len(headers) and ranks[at - 1][1] > 1 else [""] * len(headers)
        headers = [_with_first_line(*texts, known) for texts in zip(above, headers, merged, strict=True)]
    after = at + 2 if continued else at + 1
    below = rows[after] if after < len(rows) else []
    units = _gives_units(below)
    if units:
        marked = {i: cell for i, cell in enumerate(below) if set(words(cell)) & OTHER_UNITS}
        headers = [f"{header} ({marked[i]})" if i in marked else header for i, header in enumerate(headers)]
    titles = [cell for row in rows[:at] for cell in row if cell]
    return Heading(headers, at, continued, units, titles, above)


def _gives_units(row: Row) -> bool:
    return sum(map(bool, row)) > 1 and all(set(words(cell)) <= _UNIT_WORDS for cell in row)


def _spread(upper: Row, lower: Row) -> Row:
    """What stands over each cell of `lower`. A cell merged over several columns has its text in the first."""
    spread, text = [], ""
    for position, cell in enumerate(lower):
        own = upper[position] if position < len(upper) else ""
        text = own or text
        spread.append(text if cell else own)
        if not cell:
            text = ""
    return spread


def _with_first_line(first: str, header: str, merged: str, known: Callable[[str], bool]) -> str:
    """A group's name, such as "Assuré", is no part of the headers under it; "Taux" over "technique" is."""
    if not header:
        return merged
    return f"{first} {header}" if first and known(f"{first} {header}") else header


def _goes_on(headers: Row, lower: Row, known: Callable[[str], bool], fields: Sequence[Field]) -> bool:
    """Whether the row under the headers is their second line, and not a first record that is badly filled."""
    if not any(lower) or len(lower) > len(headers) or _gives_units(lower) or re.search("[0-9]", "".join(lower)):
        return False
    for first, second in zip(_spread(headers, lower), lower, strict=False):
        if not (first and words(second)):
            continue
        both = f"{first} {second}"
        # "Prime" over "mensuelle" is no longer surely the premium. Once joined, it is asked about.
        named = [field for field in fields if field.kind in ("number", "date") and field.rank(first) is not None]
        if known(both) or (not lower[0] and any(likeness(both, field) for field in named)):
            return True
    return False


def _with_second_line(headers: Row, lower: Row, known: Callable[[str], bool]) -> Row:
    lower = lower + [""] * (len(headers) - len(lower))
    joined = []
    for own, first, second in zip(headers, _spread(headers, lower), lower, strict=True):
        both = f"{first} {second}".strip()
        stands_alone = not own and known(second) and not known(both)
        joined.append(second if stands_alone else both)
    return joined


def _clean(row: Row) -> Row:
    return [" ".join(cell.strip(BLANKS).split()) for cell in row]


def _figures(row: Row) -> bool:
    return any(marks_that_fit(cell) for cell in row if 0 < len(cell) < 40)
