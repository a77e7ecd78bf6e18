"""Names match regardless of case and accents: `decede` finds `décédé`."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """The form under which two spellings of a name are equal."""
    letters = unicodedata.normalize("NFKD", name.strip())
    return "".join(c for c in letters if not unicodedata.combining(c)).casefold()


def find(name: str, known: Iterable[str]) -> str | None:
    """The known spelling of `name`, if there is one."""
    wanted = fold(name)
    return next((candidate for candidate in known if fold(candidate) == wanted), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    spellings = {fold(candidate): candidate for candidate in known}
    near = difflib.get_close_matches(fold(name[:200]), spellings, n=1, cutoff=0.6)
    if near:
        return f"Did you mean '{spellings[near[0]]}'?"
    if not spellings:
        return "There is none to choose from."
    shown = list(spellings.values())
    return f"Choose from: {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}."
