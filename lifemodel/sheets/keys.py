"""The keys of a grid: the ages or maturities that its figures go by, as in "65", "23 ans ou moins" or "6M"."""

import re
from collections.abc import Callable
from functools import lru_cache

from attrs import frozen

from lifemodel.names import fold
from lifemodel.sheets.numbers import marks_that_fit

PER_YEAR = {"year": 1, "half-year": 2, "quarter": 4, "month": 12, "week": 365 / 7, "day": 365}
_SPELLINGS = {
    "year": ("an", "ans", "annee", "annees", "year", "years", "yr", "yrs", "jaar", "jaren"),
    "half-year": ("semestre", "semestres"),
    "quarter": ("trimestre", "trimestres", "quarter", "quarters"),
    "month": ("mois", "month", "months", "mo", "maand", "maanden"),
    "week": ("semaine", "semaines", "week", "weeks", "wk", "weken"),
    "day": ("jour", "jours", "day", "days", "dagen"),
}
TIME_WORDS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings}
# J and S are left out: they stand for jour or jaar, and for semaine or semestre.
_AFTER_A_FIGURE = TIME_WORDS | {"a": "year", "y": "year", "m": "month", "w": "week", "d": "day"}
_KEY = re.compile(
    rf"(?P<at_most>(?:≤|<=) ?)?(?P<figure>.*?[0-9]) ?(?P<unit>{'|'.join(_AFTER_A_FIGURE)})? ?"
    r"(?:(?P<more>\+|(?:et|ou) (?:plus|\+)|and over|or more|en meer)|(?P<less>(?:et|ou) moins|and under|or less))?"
)
_YEARS_AND_MONTHS = re.compile(r"([0-9]{1,3}) ?(?:y|a|ans?) ?([0-9]{1,2}) ?(?:m|mois)")


@frozen
class Key:
    """One age or maturity. Its figure is still text, since the decimal mark is judged on the whole block."""

    figure: str
    unit: str | None = None
    or_more: bool = False
    or_less: bool = False


@frozen
class Axis:
    """What a kind of file goes by, and how to find it."""

    names: tuple[str, ...]  # for the option `columns=`; the first is the usual one
    usual_headers: str  # for messages
    header_tests: tuple[Callable[[str], bool], ...]  # the surest first: the next is tried if it finds nothing
    known_by_units: bool = False  # whether "6M", "10Y" are enough, whatever their header

    def is_header(self, text: str) -> bool:
        return any(test(text) for test in self.header_tests)


@lru_cache(maxsize=4096)
def split_key(text: str) -> Key | None:
    """The age or maturity written in a cell, if that is all it holds."""
    if marks_that_fit(text):
        return Key(text)
    # A superscript is a footnote mark, which folding would turn into a digit.
    if len(text) >= 30 or any(sign.isdigit() and not sign.isdecimal() for sign in text):
        return None
    if both := _YEARS_AND_MONTHS.fullmatch(fold(text)):
        return Key(str(12 * int(both[1]) + int(both[2])), "month")
    found = _KEY.fullmatch(fold(text))
    if found is None or not marks_that_fit(found["figure"]):
        return None
    return Key(
        found["figure"],
        _AFTER_A_FIGURE.get(found["unit"]),
        or_more=bool(found["more"]),
        or_less=bool(found["less"] or found["at_most"]),
    )


def has_unit(text: str) -> bool:
    key = split_key(text)
    return key is not None and key.unit is not None
