"""Numbers as people write them. The patterns suit both `re` and polars, so that all files follow one rule."""

import math
import re
import unicodedata
from collections.abc import Iterable

from attrs import frozen

from lifemodel.errors import LifemodelError

CURRENCY = r"(?i)^(?:€|eur) *| *(?:€|euros?|eur)$"
MINUS = "[−–]"
GROUPING = "[ '’]"
SHARES = {"%": "e-2", "‰": "e-3"}


def _pattern(decimal: str, thousands: str) -> str:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:[{thousands}][0-9]{{3}})+|(?:{GROUPING}[0-9]{{3}})+)"
    return rf"^[+-]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]{{1,3}}| *[%‰])?$"


# What a number looks like under each decimal mark. Only "1,234" and "1.234" fit both and differ.
WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
OTHER_MARK = {".": ",", ",": "."}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in WRITTEN_WITH.items()}
_WHOLE = re.compile("[0-9]{1,18}")


@frozen
class Evidence:
    """What a file's cells say of a convention that has two readings, such as the decimal mark."""

    readings: frozenset[str] = frozenset()  # those that some cell demands
    doubtful: tuple[tuple[str, str], ...] = ()  # the place and text of a first cell of each kind that fits both

    def __or__(self, other: "Evidence") -> "Evidence":
        kinds = {"," in text: (place, text) for place, text in reversed(self.doubtful + other.doubtful)}
        return Evidence(self.readings | other.readings, tuple(reversed(kinds.values())))


def tidy(text: str) -> str:
    """`text` without its currency sign, with ordinary spaces, digits and minus sign."""
    # Superscripts are footnote marks: they must not be folded into digits.
    plain = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return re.sub(CURRENCY, "", re.sub(MINUS, "-", plain).strip())


def marks_that_fit(text: str) -> tuple[str, ...]:
    if _WHOLE.fullmatch(text):
        return (".", ",")
    plain = tidy(text)
    return tuple(mark for mark, pattern in _COMPILED.items() if pattern.match(plain))


def to_number(text: str, decimal: str | None) -> float | None:
    """The finite number written, if it is one. With no `decimal`, whichever mark fits."""
    if _WHOLE.fullmatch(text):
        return float(text)
    mark = next((mark for mark in marks_that_fit(text) if decimal in (None, mark)), None)
    if mark is None:
        return None
    digits = re.sub(GROUPING, "", tidy(text)).replace(OTHER_MARK[mark], "").replace(",", ".")
    # An exponent rather than a division: 2,3 % must be the very same float as 0.023.
    number = float(digits[:-1] + SHARES[digits[-1]] if digits[-1] in SHARES else digits)
    return number if math.isfinite(number) else None


def evidence_of(cells: Iterable[tuple[str, str]]) -> Evidence:
    """What these (place, text) cells say of the decimal mark."""
    found = Evidence()
    for place, text in cells:
        if "," in text or "." in text:
            marks = marks_that_fit(text)
            if len(marks) == 2:
                found |= Evidence(doubtful=((place, text),))
            elif marks and marks[0] not in found.readings:
                found |= Evidence(frozenset(marks))
    return found


def decimal_mark(evidence: Evidence, separator: str | None) -> str | None:
    """The file's decimal mark; None when every cell has a single reading anyway."""
    if len(evidence.readings) == 1:
        return next(iter(evidence.readings))
    for place, text in evidence.doubtful:
        # A comma-separated file is the plain form, where 1.234 has its usual meaning.
        if evidence.readings or separator != "," or "," in text:
            cause = "the file uses both marks" if evidence.readings else "nothing else in the file tells"
            small, large = sorted(to_number(text, mark) or 0 for mark in ".,")
            raise LifemodelError(
                f"{place}: '{text}' could be {small:g} or {large:g}, and {cause}. "
                'State the decimal mark with decimal="," or decimal=".".'
            )
    return "." if evidence.doubtful else None
