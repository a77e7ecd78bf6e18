"""The one exception that users see, and the means to say where it arose."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lifemodel.names import find, suggestion

# Control characters, those that reverse the direction of writing, and the bytes of a name that is in no encoding.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
# Messages give their advice in Python's words. A command sets this, so that those in a report give it in flags.
REWORD_ADVICE: ContextVar[Callable[[str], str]] = ContextVar("reword_advice", default=str)


def printable(text: str) -> str:
    """Text on one line that cannot steer a terminal: a control character is spelt out, as in \\x1b."""
    if not _UNPRINTABLE.search(text):
        return text
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class LifemodelError(Exception):
    """A refusal: it names the file, the key or row, the cause and the likely fix."""

    def __str__(self) -> str:
        return printable(super().__str__())


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place` (a file, a key, a row) in front of any refusal raised inside."""
    try:
        yield
    except LifemodelError as error:
        error.args = (f"{place}: {error}",)
        raise


def choose(name: object, known: Iterable[str], what: str) -> str:
    """The known spelling of `name`, or a refusal that offers the nearest one."""
    known = list(known)
    if isinstance(name, str) and name in known:
        return name
    found = find(name, known) if isinstance(name, str) else None
    if found is None:
        raise LifemodelError(f"unknown {what} '{name}'. {suggestion(str(name), known)}")
    return found
