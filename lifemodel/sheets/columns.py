"""A column of figures beside its ages or maturities, and the choice among several."""

import math
from collections.abc import Sequence

from attrs import evolve, field, frozen

from lifemodel.errors import LifemodelError
from lifemodel.names import fold
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import listed, matching
from lifemodel.sheets.keys import Key, split_key
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import Options

MISSING = frozenset(("", "-", "–", "—", ".", "..", "..."))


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

    @property
    def name(self) -> str:
        """For messages: "column 'qx'"."""
        return f"{self.grid.column_word} '{self.label}'"

    def numbers(self) -> list[float]:
        """NaN for a blank or a dash. Anything else that is not a number is refused."""
        return [self._number(row) for row in self.rows]

    def _number(self, row: int) -> float:
        cell = self.grid.cell(row, self.position)
        if isinstance(cell, float):
            return cell
        number = math.nan if cell in MISSING else to_number(cell, self.decimal)
        if number is None:
            raise LifemodelError(f"{self.grid.place(row)}, {self.name}: '{cell:.60}' is not a number.")
        return number

    def key_figures(self) -> list[tuple[float, Key]]:
        """Each row's age or maturity, with what is written around its figure."""
        found = []
        for row in self.rows:
            cell, text = self.grid.cell(row, self.key_position), self.grid.text(row, self.key_position)
            key = split_key(text) or Key("")
            number = cell if isinstance(cell, float) else to_number(key.figure, self.decimal)
            if number is None or not math.isfinite(number):
                place = f"{self.grid.place(row)}, {self.grid.column_word} '{self.key_header}'"
                raise LifemodelError(f"{place}: '{text:.60}' is not a number.")
            found.append((number, key))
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
    labels = listed([column.label for column in columns])
    numbers = ", ".join(str(column.position + 1) for column in columns[:12])
    plural = f"{columns[0].grid.column_word}s"
    return LifemodelError(
        f"several {plural} could be {what}: {labels} ({plural} {numbers}). "
        "Choose with column=, giving the header, some of its words or its number."
    )


def whole(figures: Sequence[float], column: Column, what: str, low: int, high: int) -> list[int]:
    """The figures that go with the column's rows, which must be whole numbers from `low` to `high`."""
    for row, figure in zip(column.rows, figures, strict=True):
        if not (low <= figure <= high and figure == int(figure)):
            shown = "blank" if math.isnan(figure) else f"{figure:g}"
            place = column.grid.place(row)
            raise LifemodelError(f"{place}: the {what} is {shown}, not a whole number from {low} to {high}.")
    return [int(figure) for figure in figures]


def whole_beside(axis: Column, column: Column, what: str, low: int, high: int) -> list[int]:
    """The durations or years in `axis`, one for each figure of `column`."""
    if axis.rows != column.rows:
        raise LifemodelError(
            f"{axis.name} and {column.name} belong to different tables. Give each a sheet or a file of its own."
        )
    return whole(axis.numbers(), column, what, low, high)


def refuse_repeats(column: Column, columns: Sequence[Column], places: Sequence[object], what: str) -> None:
    """Refuse two rows at one place, naming the column that tells them apart."""
    seen: dict[object, int] = {}
    for index, place in enumerate(places):
        first = seen.setdefault(place, index)
        if first == index:
            continue
        fix = "Remove one of them."
        least_varied = sorted(column.beside(columns), key=lambda other: len(set(other.texts)))
        for other in least_varied[:2]:
            texts = other.texts
            tells_all_apart = len(set(zip(places, texts, strict=True))) == len(places)
            if texts[first] != texts[index] and tells_all_apart:
                fix = f'If the file holds several sets, choose with where={{"{other.label}": "{texts[first]}"}}.'
                break
        raise LifemodelError(
            f"{column.grid.row_word}s {column.rows[first] + 1} and {column.rows[index] + 1} give the same {what}. {fix}"
        )


def wanted_text(value: str | float) -> str:
    """A value of `where=`, as a cell would show it."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def filtered(columns: list[Column], header: str, value: str | float) -> list[Column]:
    found = pick(columns, header)
    if len(found) > 1:
        raise LifemodelError(f"where=: '{header}' could be any of {listed([column.label for column in found])}.")
    chooser = found[0]
    wanted = wanted_text(value)
    rows = tuple(row for row, text in zip(chooser.rows, chooser.texts, strict=True) if fold(text) == fold(wanted))
    if not rows:
        raise LifemodelError(f"no row has {chooser.label} = '{value}'. It holds: {listed(sorted(set(chooser.texts)))}.")
    if not chooser.beside(columns):
        raise LifemodelError(f"where= leaves no column of figures beside {chooser.label}.")
    return [evolve(column, rows=rows) for column in chooser.beside(columns)]


def source_note(column: Column, options: Options) -> str:
    """Which part of the file was read, and under which convention."""
    notes = []
    if column.grid.sheet:
        notes.append(f"sheet '{column.grid.sheet}'")
    notes.append(f"{column.grid.row_word}s {column.rows[0] + 1} to {column.rows[-1] + 1}")
    notes += [f"where {header} is {value}" for header, value in options.where.items()]
    if column.decimal == ",":
        notes.append("decimal commas")
    return f" ({', '.join(notes)})"
