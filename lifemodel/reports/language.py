"""English or French: the words, and the way numbers and dates are written."""

import datetime
from typing import Literal

from attrs import frozen

from lifemodel.errors import choose

Style = Literal["money", "rate", "percent", "share", "plain", "whole", "time", "gap"]
LANGUAGES = ("en", "fr")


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
            # A rate is an assumption, and keeps its digits; a percentage is a result.
            whole, _, decimals = _fixed(100 * value, 8 if style == "rate" else 2).partition(".")
            return self._marks(f"{whole}.{decimals.rstrip('0'):0<2}") + self("%", "\u00a0%")
        if style == "plain":
            # Below ten thousand it may be a year, which takes no separator.
            return self._marks(format(value + 0.0, ",.15g" if abs(value) >= 10_000 else ".12g"))
        if style == "gap":
            return self._marks(f"{value:.1e}")
        return self._marks(_fixed(value, {"money": self.cents, "share": 6, "whole": 0, "time": 4}[style]))

    def date(self, day: datetime.date) -> str:
        return self(day.isoformat(), f"{day.day:02}/{day.month:02}/{day.year}")

    def _marks(self, text: str) -> str:
        return text if self.code == "en" else text.translate({ord(","): "\u00a0", ord("."): ","})


def _fixed(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"
