"""Converters that check each field of the model as it is built, and name the key at fault."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import attrs

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, as_formula
from lifemodel.names import fold

T = TypeVar("T")
MAX_ENTRIES = 500
MAX_FREQUENCY = 365


class Named(Mapping[str, T], Generic[T]):
    """A frozen mapping that keeps its order and finds names regardless of case and accents."""

    def __init__(self, items: Iterable[tuple[str, T]] = ()) -> None:
        self._items: dict[str, tuple[str, T]] = {}
        for name, value in items:
            if fold(name) in self._items:
                other = self._items[fold(name)][0]
                raise LifemodelError(f"'{other}' and '{name}' are the same name. Keep one of them.")
            self._items[fold(name)] = (name, value)

    def __getitem__(self, name: str) -> T:
        return self._items[fold(name)][1]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self._items.values())

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items))

    def __or__(self, other: Mapping[str, T]) -> "Named[T]":
        """These entries, with those of `other` added or put in their place."""
        added = {fold(name): (name, value) for name, value in other.items()}
        return Named((self._items | added).values())

    def without(self, names: Iterable[str]) -> "Named[T]":
        gone = set(map(fold, names))
        return Named(item for folded, item in self._items.items() if folded not in gone)

    def __repr__(self) -> str:
        return repr(dict(self))


class Checked:
    """A value whose fields take whatever their converters do, such as a text or a number for a formula."""

    __slots__ = ()
    if TYPE_CHECKING:

        def __init__(self, *values: Any, **fields: Any) -> None: ...


def frozen_value(**options: Any) -> Callable[[type[T]], type[T]]:
    """attrs.frozen, but type checkers keep the signature of Checked."""
    return cast(Callable[[type[T]], type[T]], attrs.frozen(**options))


def changed(value: T, **fields: Any) -> T:
    """attrs.evolve, for a Checked value."""
    return cast(T, attrs.evolve(cast(Any, value), **fields))


def checked(convert: Callable[[Any], Any], default: Any = attrs.NOTHING, **options: Any) -> Any:
    """A field whose refusals start with its name. A default of None makes it optional."""

    def named(value: Any, attribute: "attrs.Attribute[Any]") -> Any:
        if value is None and default is None:
            return None
        with within(attribute.name):
            return convert(value)

    return attrs.field(default=default, converter=attrs.Converter(named, takes_field=True), **options)


def one_of(*words: str) -> Callable[[Any], str]:
    return lambda value: choose(value, words, "value")


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise LifemodelError(f"expected a text in quotes, got {value!r:.80}.")
    return value


def texts(value: Any) -> tuple[str, ...]:
    """One name or a list of them."""
    names = tuple(map(text, value if isinstance(value, list | tuple) else [value]))
    if not names or not all(name.strip() for name in names):
        raise LifemodelError("a name is missing.")
    Named((name, None) for name in names)
    return names


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise LifemodelError(f"expected true or false, got {value!r:.80}.")
    return value


def number(value: Any) -> float:
    is_real = isinstance(value, (float, int, numbers.Real, Decimal)) and not isinstance(value, bool)
    try:
        if is_real and abs(float(value)) < 1e300:
            return float(value)
    except (OverflowError, ValueError):
        pass
    raise LifemodelError(f"expected a finite number, got {value!r:.80}.")


def between(low: float, high: float = math.inf) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if not low <= number(value) <= high:
            raise LifemodelError(f"{value} is outside the range {low:g} to {high:g}.")
        return float(value)

    return convert


def frequency(value: Any) -> Formula:
    formula = as_formula(value)
    if formula.number is not None and formula.number not in range(1, MAX_FREQUENCY + 1):
        raise LifemodelError(f"{formula} is not a whole number of periods a year from 1 to {MAX_FREQUENCY}.")
    return formula


def instance(*kinds: type) -> Callable[[Any], Any]:
    def convert(value: Any) -> Any:
        if not isinstance(value, kinds):
            raise LifemodelError(f"expected {' or '.join(kind.__name__ for kind in kinds)}, got {value!r:.80}.")
        return value

    return convert


def named(convert: Callable[[Any], T], key: Callable[[Any], str] = text) -> Callable[[Any], Named[T]]:
    """A table of entries, each checked by `convert`."""

    def convert_all(entries: Any) -> Named[T]:
        if entries == ():
            return Named()
        if not isinstance(entries, Mapping):
            raise LifemodelError(f"expected a table of names, got {entries!r:.80}.")
        if len(entries) > MAX_ENTRIES:
            raise LifemodelError(f"{len(entries)} entries are more than the limit of {MAX_ENTRIES}.")
        items = []
        for name, value in entries.items():
            with within(name):
                items.append((key(name), convert(value)))
        return Named(items)

    return convert_all


def whole(value: object, name: str, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise LifemodelError(f"{name} must be a whole number from {low} to {high:,}, not {value!r:.40}.")
    return int(value)
