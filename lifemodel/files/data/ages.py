"""The ages of a table: how their column is known, and what its header says of them."""

import re
from collections.abc import Sequence

from lifemodel.errors import LifemodelError
from lifemodel.sheets.columns import Column, whole
from lifemodel.sheets.headers import key, keys, words
from lifemodel.sheets.keys import TIME_WORDS, Axis
from lifemodel.sheets.limits import OLDEST_AGE

_ENTRY_AGES = keys("entry age", "age at entry", "âge d'entrée", "âge à l'entrée", "âge de survenance", "âge à l'arrêt")
_AGE = r"(?:attained )?(?:ages?|alter|leeftijd|x)(?: (?:x|atteint|exact|revolu|en|in|ans|annees|years|revolues))*"
# A year of such an age is a calendar year, which runs from half a year before the birthday, on average...
_REACHED_IN_THE_YEAR = r"\bage atteint (?:dans l annee|au cours de l annee|au 31 dec)|\bdifference de millesime"
# ...or from half a year after it.
_ON_1_JANUARY = r"\bage (?:revolu |en annees revolues )?au 1 ?(?:er)? janv"


def corner(header: str) -> tuple[str, str]:
    """What the corner of a grid, such as "Âge / Mois", says of its rows and of its columns."""
    rows, _, columns = header.replace("\\", "/").partition("/")
    return rows, columns


def is_entry_age(header: str) -> bool:
    """ "Âge à l'entrée", alone or as the corner of a grid: "Âge d'entrée \\ Mois"."""
    return any(key(header).startswith(spelling) for spelling in _ENTRY_AGES)


def is_plain_age(header: str) -> bool:
    return is_entry_age(header) or bool(re.fullmatch(_AGE, _about_rows(header)))


def _is_exact_age(header: str) -> bool:
    """Statbel's "Exacte leeftijd (X)", which stands beside a mean age at death."""
    return bool(re.fullmatch(rf"exacte? {_AGE}", _about_rows(header)))


def _starts_with_age(header: str) -> bool:
    return bool(re.match(r"(?:ages?|leeftijd)\b", _about_rows(header)))


def _about_rows(header: str) -> str:
    return " ".join(words(corner(header)[0]))


AGE = Axis(
    names=("age",),
    usual_headers="age (or âge, x, entry_age)",
    header_tests=(is_plain_age, _is_exact_age, _starts_with_age),
)


def first_header(column: Column) -> str:
    """The topmost line of the ages' header. A line under it may be about the other columns, as "Mois" is."""
    if column.grid.is_turned:
        return column.key_header
    lines = (column.grid.text(row, column.key_position) for row in range(column.rows[0]))
    return next((line for line in lines if line and column.key_header.startswith(line)), column.key_header)


def ages_of(column: Column, *, may_stand_for_younger: bool = False) -> list[int]:
    """The age of each row. Only some tables have a meaning for a first row such as "23 ans ou moins"."""
    found = column.key_figures()
    units = {cell.unit for _, cell in found}
    header = first_header(column)
    if not is_plain_age(header):
        units |= {TIME_WORDS.get(word) for word in re.findall(r"\b(?:en|in|ages?) (?=(\w+))", _about_rows(header))}
    if others := units - {None, "year"}:
        raise LifemodelError(f"the ages are in {others.pop()}s. Give a row per whole year of age.")
    ages = whole([age for age, _ in found], column, "age", 0, OLDEST_AGE)
    youngest = min(ages)
    for row, age, (_, cell) in zip(column.rows, ages, found, strict=True):
        if cell.or_less and not (may_stand_for_younger and age == youngest):
            text = column.grid.text(row, column.key_position)
            raise LifemodelError(f"{column.grid.place(row)}: '{text}' is a group of ages. Give a row per age.")
    return ages


def stands_for_younger(column: Column) -> bool:
    return any(cell.or_less for _, cell in column.key_figures())


def calendar_age(column: Column, columns: Sequence[Column]) -> tuple[str, str] | None:
    """If the table goes by calendar years and not from birthday to birthday: its kind of age, and where it starts."""
    # INSEE says it in the header of q(x), even where l(x) is read.
    neighbours = " ".join(other.header for other in column.beside(columns) if other.group == column.group)
    for text in (f"{column.key_header} {column.label}", neighbours, column.titles, column.footer):
        plain = " ".join(words(text))
        if re.search(_REACHED_IN_THE_YEAR, plain):
            return "âge atteint dans l'année", "before"
        if re.search(_ON_1_JANUARY, plain):
            return "âge au 1er janvier", "after"
        if re.search(r"\brevolu|\bage exact", plain):
            return None  # the nearest text settles it
    return None
