"""Whether a header or a cell speaks of one thing and no other: "Résilié le" and "Date de résiliation" do of a lapse."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from lifemodel.sheets.headers import LINKS, keys, words

YES = ("oui", "o", "yes", "y", "vrai", "true", "ja", "x", "1")
NO = ("non", "n", "no", "faux", "false", "nee", "0")
# Words that say how a column is filled, or whose it is, and not what it speaks of.
_FRAME = keys(
    *("date", "dt", "datum", "depuis", "since", "on", "en", "in", "est", "is", "mis", "mise", "effet"),
    *("flag", "top", "ind", "indic", "indicateur", "code", "total", "déclaration", "notification"),
    *("contrat", "ctr", "police", "adhésion", "assuré", "assurée", "client", "contract", "policy", "insured"),
)
_BOTH_ANSWERS = re.compile(r"(?i)(?<![a-z0-9])(?:o|oui|y|yes|1|0) ?[/_-] ?(?:n|non|no|0|1)(?![a-z0-9])")
# What French and English add to a root to make a noun or a participle.
_ENDINGS = ("", "e", "ee", "ed", "ation", "ion", "ement", "ite", "ity", "ance", "ant", "ante")
_SHORTEST_ROOT = 4
_SHORTEST_WITH_TYPO = 6
_TYPO = 0.85


def split_words(text: str) -> list[str]:
    """The words of "DateDécès" too."""
    return words(re.sub(r"(?<=[a-zé])(?=[A-ZÉ])", " ", text[:200]))


def is_about(text: str, subjects: Sequence[str], besides: Sequence[str] = ()) -> bool:
    """Whether `text` is one of the subjects in some form. It may hold the words of `besides` too."""
    written = _subject(text, tuple(besides))
    return bool(written) and any(_is_form_of(written, _subject(subject, ())) for subject in subjects)


@lru_cache(maxsize=4096)
def _subject(text: str, besides: tuple[str, ...]) -> str:
    passed_over = LINKS | _FRAME | keys(*besides)
    found = split_words(_BOTH_ANSWERS.sub(" ", text[:200]).replace("(e)", ""))
    return "".join(word for word in found if word not in passed_over)


@lru_cache(maxsize=65536)
def _is_form_of(written: str, meant: str) -> bool:
    """The same root, or the word cut short, or the word misspelt."""
    if written == meant or not _roots(written).isdisjoint(_roots(meant)):
        return True
    if len(written) >= _SHORTEST_ROOT and meant.startswith(written):
        return True
    return len(meant) >= _SHORTEST_WITH_TYPO and SequenceMatcher(None, written, meant).ratio() >= _TYPO


def _roots(word: str) -> set[str]:
    singular = word.removesuffix("s")
    roots = {singular.removesuffix(ending) for ending in _ENDINGS}
    # "Active" is the feminine of "actif".
    roots |= {root.removesuffix("v") + "f" for root in roots if root.endswith("iv")}
    return {root for root in roots if len(root) >= _SHORTEST_ROOT}
