"""How headers are compared, and how a user points at a column."""

import re
from collections.abc import Sequence
from functools import lru_cache

from lifemodel.errors import LifemodelError
from lifemodel.names import fold, suggestion

TOTAL = r"(?i)^(?:(?:sous|sub|grand)[- ]?)?(?:totals?|totaux|totaal|somme|sum|moyenne|average)(?: g[ée]n[ée]ral)? ?:?$"
LINKS = frozenset(("de", "d", "du", "des", "la", "le", "l", "a", "au", "of", "at", "the"))


def words(text: str) -> list[str]:
    """The words of a header, without case, accents or punctuation. Signs that are units count as words."""
    return re.findall(r"[^\W_]+|[%‰€]", fold(text.replace("°", "o ").replace("º", "o ")))


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """Equal for "Date de naissance", "DATE_NAISSANCE" and "DateNaissance"."""
    found = words(text)
    return "".join([word for word in found if word not in LINKS] or found)


@lru_cache(maxsize=256)
def keys(*spellings: str) -> frozenset[str]:
    return frozenset(key(spelling) for spelling in spellings)


def listed(labels: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(f"'{str(label)[:70]}'" for label in labels[:most])
    return shown + (f" and {len(labels) - most} more" if len(labels) > most else "")


def matching(wanted: str | int, labels: Sequence[str], numbers: Sequence[int]) -> list[int]:
    """The positions of the labels equal to `wanted`; else of those with all its words, or with that number."""
    text, parts = str(wanted).strip(), set(words(str(wanted)))
    for found in (
        [i for i, label in enumerate(labels) if label == text],
        [i for i, label in enumerate(labels) if words(label) == words(text)],
        [i for i, label in enumerate(labels) if (parts and parts <= set(words(label))) or str(numbers[i]) == text],
    ):
        if found:
            return found
    raise LifemodelError(f"there is no column '{wanted}'. {suggestion(text, labels)}")
