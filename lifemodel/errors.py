"""The one exception that users see, and the means to say where it arose."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from lifemodel.names import find, suggestion


class LifemodelError(Exception):
    """A refusal: it names the file, the key or row, the cause and the likely fix."""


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
