"""What a column of a table measures, and its figures laid out by age."""

import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise

import numpy as np

from lifemodel.errors import LifemodelError
from lifemodel.mortality.table import Floats
from lifemodel.sheets.columns import Column
from lifemodel.sheets.headers import words
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import Options

YEARS = (1700, 2300)  # the first and last that pass for a calendar year or a year of birth
_MEASURES = {
    "other": r"\b(?:[demnpatcrs]x|[demp] x|mu|esperance|expectancy|improvement|amelioration|force|central)\b",
    "qx": r"\b(?:10*)?q ?[xy]?\b|\b(?:quotients?|taux|rates?|probabilit\w+)\b",
    "lx": r"\b(?:l ?[xy]|s x|survivante?s|survivors)\b|^l$",
    "moves": r"\b(?:transitions|passages?|moves)\b",
}
_NOT_EXITS = r"\b(?:surviv(?:al|ie|re)|survie|maintien)\b"


def measure_in(text: str) -> str | None:
    """One of "lx", "qx" and "moves"; or "other" for a function that is known not to be one of these."""
    plain = " ".join(words(text))
    found = [measure for measure, pattern in _MEASURES.items() if re.search(pattern, plain)]
    if found[:1] == ["qx"] and re.search(_NOT_EXITS, plain):
        return "other"
    return found[0] if found else None


def measure_of(column: Column, columns: Sequence[Column] = ()) -> str | None:
    # Beside lx, Lx is the years lived.
    if column.header == "Lx" and any((c.header, c.group) == ("lx", column.group) for c in column.beside(columns)):
        return "other"
    return measure_in(column.header) or measure_in(column.group)


def looks_like_survivors(figures: Sequence[float]) -> bool:
    """Falling from a radix such as 100 000, after any zeros that pad the youngest ages."""
    given = list(dropwhile(lambda figure: figure == 0, (figure for figure in figures if not np.isnan(figure))))
    radix = len(given) > 1 and given[0] in (1e3, 1e4, 1e5, 1e6, 1e7)
    return radix and all(a >= b for a, b in pairwise(given))


def stated_measure(options: Options, allowed: Sequence[str]) -> str | None:
    if options.values is not None and options.values not in allowed:
        raise LifemodelError(f"values= takes {' or '.join(allowed)} here, not {options.values}.")
    return options.values


def number_in(header: str) -> int | None:
    """The one whole number in a header such as "1960", "G1960" or "Mois 3"."""
    number = to_number(header, None)
    if number is not None:
        return int(number) if number == int(number) else None
    found = re.fullmatch(r"[^0-9]{0,20}([0-9]{1,4})[^0-9]{0,20}", header)
    return int(found[1]) if found else None


def year_columns(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if YEARS[0] <= (number_in(column.header) or 0) <= YEARS[1]]


def laid_out(rows: Sequence[int], positions: Sequence[int], figures: Sequence[float]) -> Floats:
    """A grid with each figure at its row and position, both from 0, and NaN elsewhere."""
    grid = np.full((max(rows) + 1, max(positions) + 1), np.nan)
    grid[list(rows), list(positions)] = figures
    return grid


def from_zero(durations: Sequence[int], options: Options, what: str) -> list[int]:
    """Durations counted from 0. Some files call the first period 1, and some begin after it: only the user knows."""
    first = options.first_duration or 0
    if min(durations) != first:
        fix = "If 1 stands for the very first one, say first_duration=1." if min(durations) == 1 else ""
        raise LifemodelError(f"the {what}s start at {min(durations)} and not at {first}. {fix}".strip())
    return [duration - first for duration in durations]
