"""A table of any numbers by any keys: a rate card, lapses by policy year, a surrender scale."""

import math
from collections.abc import Sequence
from typing import Any

from attrs import field

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula.parse import MAX_KEYS
from lifemodel.model.fields import Checked, Named, checked, frozen_value, named, number, one_of, texts
from lifemodel.names import fold

Key = float | str
Row = tuple[Key, ...]
BLANK = ""  # in place of a value: the cell is known to be missing, so that a step does not run over it

MAX_ROWS = 100_000
MAX_COMBINATIONS = 2_000_000
MAX_LINEAR_KEYS = 3


def _cell(value: Any) -> Key:
    return value.strip() if isinstance(value, str) else number(value) + 0.0


def _rows(value: Any) -> tuple[Row, ...]:
    if not isinstance(value, list | tuple) or not value:
        raise LifemodelError(f"expected a list of rows such as [[0, 0.05], [5, 0.02]], got {value!r:.80}.")
    if len(value) > MAX_ROWS:
        raise LifemodelError(f"{len(value):,} rows are more than the limit of {MAX_ROWS:,}.")
    rows = []
    for position, row in enumerate(value, 1):
        with within(f"row {position}"):
            if not isinstance(row, list | tuple):
                raise LifemodelError(f"expected a list, with the keys and then the value, got {row!r:.80}.")
            rows.append(tuple(map(_cell, row)))
    return tuple(rows)


def comparable(key: Key) -> Key:
    """Words match whatever their case and accents."""
    return fold(key) if isinstance(key, str) else key


def key_text(key: Key) -> str:
    return key if isinstance(key, str) else f"{key:.10g}"


def cell_name(keys: Sequence[str], values: Sequence[Key]) -> str:
    """As in "sex = F, age = 40"."""
    return ", ".join(f"{name} = {key_text(value)}" for name, value in zip(keys, values, strict=True))


@frozen_value(kw_only=True, cache_hash=True)
class KeyedTable(Checked):
    """Each of the `rows` holds its `keys` in order, then its value.

    A key matches exactly, unless `between` says "step", which runs on past the last key, or "linear".
    """

    keys: tuple[str, ...] = checked(texts)
    between: Named[str] = checked(named(one_of("step", "linear")), ())
    rows: tuple[Row, ...] = checked(_rows, repr=False)
    source: str = field(default="", eq=False, repr=False)
    # For each key, the values that it takes, in rising order.
    axes: tuple[tuple[Key, ...], ...] = field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if len(self.keys) > MAX_KEYS:
            raise LifemodelError(f"keys: a table has at most {MAX_KEYS} keys.")
        with within("rows"):
            self._check_rows()
            object.__setattr__(self, "axes", tuple(map(self._axis, range(len(self.keys)))))
            object.__setattr__(self, "rows", self._sorted_rows())
        with within("between"):
            self._check_between()
        if (size := math.prod(map(len, self.axes))) > MAX_COMBINATIONS:
            raise LifemodelError(f"its keys make {size:,} combinations, and the limit is {MAX_COMBINATIONS:,}.")

    def words(self, key: str) -> tuple[str, ...]:
        """The values of a key, when it is a word and not a number."""
        return tuple(value for value in self.axes[self.keys.index(key)] if isinstance(value, str))

    def _check_rows(self) -> None:
        for position, row in enumerate(self.rows, 1):
            if len(row) != len(self.keys) + 1:
                wanted = ", ".join(self.keys)
                raise LifemodelError(f"row {position} has {len(row)} entries. Give {wanted}, then the value.")
            if BLANK in row[:-1]:
                raise LifemodelError(f"row {position} has a blank key.")
            if isinstance(row[-1], str) and row[-1] != BLANK:
                raise LifemodelError(f"row {position}: the value comes last, and {row[-1]!r:.40} is no number.")
        if all(row[-1] == BLANK for row in self.rows):
            raise LifemodelError("no row has a value.")

    def _axis(self, position: int) -> tuple[Key, ...]:
        spellings = {comparable(value): value for value in reversed([row[position] for row in self.rows])}
        words = [value for value in spellings.values() if isinstance(value, str)]
        if 0 < len(words) < len(spellings):
            raise LifemodelError(f"the key '{self.keys[position]}' mixes numbers and words, such as '{words[0]}'.")
        return tuple(spellings[value] for value in sorted(spellings))

    def _sorted_rows(self) -> tuple[Row, ...]:
        """The order of the rows means nothing, so it is no part of the value."""
        by_keys: dict[Row, Row] = {}
        for row in self.rows:
            keys = tuple(map(comparable, row[:-1]))
            if keys in by_keys:
                raise LifemodelError(f"{cell_name(self.keys, row[:-1])} is there twice. Keep one, or add a key.")
            by_keys[keys] = row
        return tuple(by_keys[keys] for keys in sorted(by_keys))

    def _check_between(self) -> None:
        for written in self.between:
            key = choose(written, self.keys, "key")
            if self.words(key):
                raise LifemodelError(f"{self.not_numbers(key)} Nothing lies between two words.")
        if list(self.between.values()).count("linear") > MAX_LINEAR_KEYS:
            raise LifemodelError(f"at most {MAX_LINEAR_KEYS} keys are linear.")

    def not_numbers(self, key: str) -> str:
        """Why a key of words cannot be read as a number."""
        word = next((word for word in self.words(key) if not word.isdigit()), self.words(key)[0])
        hint = " For a band, write its lowest figure alone." if any(sign.isdigit() for sign in word) else ""
        return f"the key '{key}' holds words, such as '{word}'.{hint}"
