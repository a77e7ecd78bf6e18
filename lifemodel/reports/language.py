"""English or French: the words, and the way numbers and dates are written."""

import datetime
from typing import Literal

from attrs import frozen

from lifemodel.errors import choose

# A "rate" is an assumption, and keeps its digits; a "percent" is a result. A "share" is a probability, a "time" is in
# years, and a "gap" is the difference between two figures that should be equal.
Style = Literal["money", "rate", "percent", "share", "plain", "whole", "time", "gap"]
LANGUAGES = ("en", "fr")
_DECIMALS = {"share": 6, "whole": 0, "time": 4}
_MONTHS = "January February March April May June July August September October November December"
_MOIS = "janvier février mars avril mai juin juillet août septembre octobre novembre décembre"


@frozen
class Language:
    """Called with both wordings, it gives its own: no text can lack its translation."""

    code: str
    cents: int = 2  # the decimals of an amount

    @classmethod
    def of(cls, code: object) -> "Language":
        return cls(choose(code, LANGUAGES, "language"))

    def __call__(self, english: str, french: str) -> str:
        return english if self.code == "en" else french.replace(" :", "\u00a0:").replace(" ;", "\u00a0;")

    def number(self, value: float, style: Style = "plain") -> str:
        if style in ("rate", "percent"):
            whole, _, decimals = _fixed(100 * value, 8 if style == "rate" else 2).partition(".")
            decimals = decimals.rstrip("0").ljust(2, "0")
            return self.with_own_marks(f"{whole}.{decimals}") + self("%", "\u00a0%")
        if style == "plain":
            # Below ten thousand it may be a year, which takes no separator.
            return self.with_own_marks(format(value + 0.0, ",.15g" if abs(value) >= 10_000 else ".12g"))
        if style == "gap":
            return self.with_own_marks(f"{value:.1e}")
        return self.with_own_marks(_fixed(value, self.cents if style == "money" else _DECIMALS[style]))

    def date(self, day: datetime.date) -> str:
        return self(day.isoformat(), f"{day.day:02}/{day.month:02}/{day.year}")

    def day_of_year(self, day: datetime.date) -> str:
        month = self(_MONTHS, _MOIS).split()[day.month - 1]
        return f"{self('1', '1er') if day.day == 1 else day.day} {month}"

    def with_own_marks(self, number: str) -> str:
        """A number that was written in English, with this language's marks for decimals and thousands."""
        return number if self.code == "en" else number.translate({ord(","): "\u00a0", ord("."): ","})


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _fixed(value: float, decimals: int) -> str:
    # Adding nil turns -0.00 into 0.00.
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"
