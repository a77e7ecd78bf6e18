"""Lines of delimited text: their separator, and their cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from lifemodel.sheets.limits import LINE_CHARACTERS, LINES_IN_A_CELL

SPACES = " "  # columns lined up with runs of spaces, as in the Human Mortality Database
SEPARATORS = ("\t", ";", "|", ",")
BLANKS = " \t\n\0\xa0\u202f\u200b\ufeff"


def declared_separator(lines: Sequence[str]) -> str | None:
    """Excel's hint, a first line such as `sep=;`."""
    found = re.fullmatch(r'(?i)"?sep=([,;|\t])"? *', lines[0]) if lines else None
    return found[1] if found else None


def likely_separator(lines: Sequence[str]) -> str:
    """The separator of a file of figures. The comma comes late, since it may be a decimal mark."""
    filled = [re.sub('"[^"]*"', "", line) for line in lines if line.strip()]
    figures = [line.strip(" ") for line in filled if not re.search(r"[^\W\d]{3}", line)] or filled
    for separator in SEPARATORS:
        if sum(separator in line for line in figures) > len(figures) / 2:
            return separator
    counts = Counter({separator: sum(separator in line for line in filled) for separator in SEPARATORS})
    separator, count = counts.most_common(1)[0]
    return separator if count > len(filled) / 2 else SPACES


def split_record(lines: Sequence[str], start: int, separator: str) -> tuple[list[str], int] | None:
    """The cells of the record that begins at `lines[start]` and the lines it takes; None if a quote is left open."""
    line = lines[start]
    if separator == SPACES:
        return line.split(), 1
    if '"' not in line:
        return line.split(separator), 1
    closing = re.compile(f'" +(?={re.escape(separator)}|$)')
    window = (closing.sub('"', text) + "\n" for text in lines[start : start + LINES_IN_A_CELL])
    # The module's own limit on a cell is lower than ours on a line. It is shared by all, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), LINE_CHARACTERS * LINES_IN_A_CELL))
    reader = csv.reader(window, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None
