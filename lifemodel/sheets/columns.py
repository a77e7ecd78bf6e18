"""A column of figures beside its ages or maturities, and the choice among several."""

import math
import re
from collections.abc import Sequence

from attrs import evolve, field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import listed, matching
from lifemodel.sheets.numbers import marks_that_fit, to_number
from lifemodel.sheets.options import Options

MISSING = frozenset(("", "-", "–", "—", ".", "..", "..."))
_KEY = re.compile(r"(?i)(.*?[0-9]) ?(\+|ans?|et plus|ans et plus|a|y|years?|m|mois|months?)?")


@frozen
class Column:
    position: int
    group: str  # from the rows above the header: "Sexe masculin"
    header: str
    key_position: int
    key_header: str
    rows: tuple[int, ...]
    titles: str  # what is written above the block
    grid: Grid = field(eq=False, repr=False)
    decimal: str | None = None
    footer: str = ""  # what is written under the last block

    @property
    def label(self) -> str:
        return f"{self.group} {self.header}".strip()

    @property
    def texts(self) -> list[str]:
        return [self.grid.text(row, self.position) for row in self.rows]

    def numbers(self) -> list[float]:
        """NaN for a blank or a dash. Anything else that is not a number is refused."""
        figures = []
        for row in self.rows:
            cell = self.grid.cell(row, self.position)
            number = cell if isinstance(cell, float) else math.nan if cell in MISSING else to_number(cell, self.decimal)
            if number is None:
                raise LifemodelError(f"row {row + 1}, column '{self.label}': '{cell:.60}' is not a number.")
            figures.append(number)
        return figures

    def key_figures(self) -> list[tuple[float, str]]:
        """Each row's age or maturity, and the unit written after it, if any."""
        found = []
        for row in self.rows:
            cell = self.grid.cell(row, self.key_position)
            text, suffix = split_key(self.grid.text(row, self.key_position)) or ("", "")
            number = cell if isinstance(cell, float) else to_number(text, self.decimal)
            if number is None or not math.isfinite(number):
                raise LifemodelError(f"row {row + 1}, column '{self.key_header}': '{cell:.60}' is not a number.")
            found.append((number, suffix.lower()))
        return found

    def beside(self, columns: Sequence["Column"]) -> list["Column"]:
        """The other columns of its block."""
        return [c for c in columns if c != self and (c.key_position, c.rows) == (self.key_position, self.rows)]


def pick(columns: Sequence[Column], wanted: str | int | None) -> list[Column]:
    """The columns that `column=` points at."""
    if wanted is None:
        return list(columns)
    return [columns[i] for i in matching(wanted, [c.label for c in columns], [c.position + 1 for c in columns])]


def several(columns: Sequence[Column], what: str) -> LifemodelError:
    labels = [column.label for column in columns]
    numbers = f" (columns {', '.join(str(c.position + 1) for c in columns[:12])})"
    return LifemodelError(
        f"several columns could be {what}: {listed(labels)}{numbers}. "
        "Choose with column=, giving the header, some of its words or its number."
    )


def refuse_repeats(column: Column, columns: Sequence[Column], places: Sequence[object], what: str) -> None:
    """Refuse two rows at one place, naming the column that tells them apart."""
    seen: dict[object, int] = {}
    for index, place in enumerate(places):
        first = seen.setdefault(place, index)
        if first != index:
            fix = "Remove one of them."
            for other in sorted(column.beside(columns), key=lambda other: len(set(other.texts)))[:2]:
                texts = other.texts
                if texts[first] != texts[index] and len(set(zip(places, texts, strict=True))) == len(places):
                    fix = f'If the file holds several sets, choose with where={{"{other.label}": "{texts[first]}"}}.'
                    break
            raise LifemodelError(
                f"rows {column.rows[first] + 1} and {column.rows[index] + 1} give the same {what}. {fix}"
            )


def split_key(text: str) -> tuple[str, str] | None:
    if marks_that_fit(text):
        return text, ""
    found = _KEY.fullmatch(text) if len(text) < 30 else None
    return (found[1], found[2] or "") if found and marks_that_fit(found[1]) else None


def filtered(columns: list[Column], header: str, value: str | float) -> list[Column]:
    found = pick(columns, header)
    if len(found) > 1:
        raise LifemodelError(f"where=: '{header}' could be any of {listed([column.label for column in found])}.")
    chooser = found[0]
    wanted = f"{value:.15g}" if isinstance(value, float) else str(value)
    rows = tuple(row for row, text in zip(chooser.rows, chooser.texts, strict=True) if fold(text) == fold(wanted))
    if not rows:
        raise LifemodelError(f"no row has {chooser.label} = '{value}'. It holds: {listed(sorted(set(chooser.texts)))}.")
    if not chooser.beside(columns):
        raise LifemodelError(f"where= leaves no column of figures beside {chooser.label}.")
    return [evolve(column, rows=rows) for column in chooser.beside(columns)]


def source_note(column: Column, options: Options) -> str:
    """Which part of the file was read, and under which convention."""
    notes = [
        *([f"sheet '{column.grid.sheet}'"] if column.grid.sheet else []),
        f"rows {column.rows[0] + 1} to {column.rows[-1] + 1}",
        *(f"where {header} is {value}" for header, value in options.where.items()),
        *(["decimal commas"] if column.decimal == "," else []),
    ]
    return f" ({', '.join(notes)})"
