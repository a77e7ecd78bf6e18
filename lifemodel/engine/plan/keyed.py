"""A table with any keys as flat arrays, and the arithmetic that reads it."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Expr, build, clamp, data, number, substitute, total, where
from lifemodel.engine.plan.formulas import reads_solved_values
from lifemodel.engine.plan.grid import ENTRY, INSTANT, MOVING, SAME, SPAN_MIDDLE
from lifemodel.engine.plan.operations import Failures, Occasion, Operations, merged
from lifemodel.model.keyed import BLANK, Key, KeyedTable, cell_name, comparable, key_text
from lifemodel.names import fold

_FEW_KEYS = 8  # up to so many, an argument that moves in time is compared with each key in turn
_SPELLING = " Add its rows, under that spelling."
_BETWEEN = " To read between two keys, say 'step' or 'linear' under `between`."


@frozen
class Word:
    """An argument that is one of some `choices`, held as its `rank` among them."""

    rank: Expr
    choices: tuple[str, ...]


@frozen
class _Neighbour:
    """One value of a key, by its position on the axis, and how much it counts."""

    position: Expr
    weight: Expr = ONE


class _Axis:
    """One key of a table."""

    def __init__(self, table: str, name: str, values: tuple[Key, ...], between: str | None) -> None:
        self.table, self.name, self.values, self.between = table, name, values, between
        self.size = number(len(values))
        self.figures = [value for value in values if not isinstance(value, str)]
        self.array = data(np.array(self.figures))
        self._ranks: dict[tuple[str, ...], Expr] = {}

    def by_word(self, word: Word) -> tuple[list[_Neighbour], Failures]:
        if word.choices not in self._ranks:
            positions = {fold(key_text(value)): position for position, value in enumerate(self.values)}
            self._ranks[word.choices] = data(np.array([positions.get(fold(choice), -1) for choice in word.choices]))
        rank = clamp(word.rank, 0, len(word.choices) - 1)
        position = build("gather", self._ranks[word.choices], rank)
        failures = _no_cell(position < 0, rank, partial(self._word_text, word.choices), _SPELLING)
        return [_Neighbour(clamp(position, 0, self.size - 1))], failures

    def by_number(self, x: Expr, operations: Operations, occasion: Occasion) -> tuple[list[_Neighbour], Failures]:
        reached = self._keys_reached(x, operations, occasion)
        position = clamp(reached - 1, 0, self.size - 1)
        key = build("gather", self.array, position)
        if self.between == "step":
            shown = substitute(x, {INSTANT: SPAN_MIDDLE})  # a step holds still over a span, so it is checked once there
            return [_Neighbour(position)], _no_cell(reached < 1, shown, self._outside_text)
        if self.between is None:
            return [_Neighbour(position)], _no_cell(~(abs(x - key) <= SAME), x, self._figure_text, _BETWEEN)
        following = clamp(reached, 0, self.size - 1)
        width = build("gather", self.array, following) - key
        share = where(width > 0, (x - key) / where(width > 0, width, 1), 0)
        outside = (reached < 1) | (x > build("gather", self.array, self.size - 1) + SAME)
        neighbours = [_Neighbour(position, 1 - share), _Neighbour(following, share)]
        return neighbours, _no_cell(outside, x, self._outside_text)

    def _keys_reached(self, x: Expr, operations: Operations, occasion: Occasion) -> Expr:
        """How many keys are at most `x`. If it moves in time, the operations used note the dates where that jumps."""
        if x.free.isdisjoint({occasion.clock, ENTRY}) and not reads_solved_values(x):
            return build("search", self.array, x + SAME)
        spacing = _spacing(self.figures) if len(self.figures) > _FEW_KEYS else None
        if spacing is None:
            tests = [operations.operator(">=", x, number(key), occasion)[0] for key in self.figures]
            return total(where(test, 1, 0) for test in tests)
        first, gap = number(self.figures[0]), number(spacing)
        gaps_passed = operations.floor((x - first) / gap, occasion)
        return build("search", self.array, first + (gaps_passed + 0.5) * gap)

    def _word_text(self, choices: tuple[str, ...], rank: float) -> str:
        return f"{self.name} = {choices[int(rank)]} in the table '{self.table}'"

    def _figure_text(self, x: float) -> str:
        return f"{self.name} = {key_text(x)} in the table '{self.table}'"

    def _outside_text(self, x: float) -> str:
        return f"{self._figure_text(x)} ({key_text(self.values[0])} to {key_text(self.values[-1])})"


def _no_cell(failed: Expr, figure: Expr, cell: Callable[[float], str], advice: str = "") -> Failures:
    """`cell` names what is missing, from the `figure`. The time is told only if the keys depend on it."""
    when = "" if failed.free.isdisjoint({*MOVING, ENTRY}) else " It is needed at t = {t:g} (age {age:g})."
    return {("there is no cell for {subject}." + when + advice, cell): (failed, figure)}


def _spacing(keys: Sequence[float]) -> float | None:
    """A gap of which every key is a whole number from the first, if they are about that close together."""
    distances = [Fraction(key - keys[0]).limit_denominator(1000) for key in keys]
    if any(abs(keys[0] + distance - key) > SAME / 10 for distance, key in zip(distances, keys, strict=True)):
        return None
    denominator = math.lcm(*(distance.denominator for distance in distances))
    gap = Fraction(math.gcd(*(int(distance * denominator) for distance in distances)), denominator)
    return float(gap) if 0 < distances[-1] <= 10 * len(keys) * gap else None


class KeyedLookup:
    """The cells lie in one array, with a place for every combination of the keys."""

    def __init__(self, name: str, table: KeyedTable) -> None:
        self.name, self.table = name, table
        self.axes = [
            _Axis(name, key, values, table.between.get(key)) for key, values in zip(table.keys, table.axes, strict=True)
        ]
        self.shape = tuple(map(len, table.axes))
        cells = np.full(self.shape, np.nan)
        positions = [{comparable(value): i for i, value in enumerate(values)} for values in table.axes]
        for *keys, value in table.rows:
            if value != BLANK:
                cells[tuple(known[comparable(key)] for known, key in zip(positions, keys, strict=True))] = value
        self.cells = data(np.nan_to_num(cells))
        self.missing = data(np.isnan(cells).astype(np.float64))

    def read(self, args: Sequence[Expr | Word], operations: Operations, occasion: Occasion) -> tuple[Expr, Failures]:
        found = [
            axis.by_word(arg) if isinstance(arg, Word) else axis.by_number(arg, operations, occasion)
            for axis, arg in zip(self.axes, args, strict=True)
        ]
        failures = merged(*(own for _, own in found))
        terms = []
        # With no linear key there is one corner. Each linear key doubles them.
        for corner in product(*(neighbours for neighbours, _ in found)):
            place, weight, counts = ZERO, ONE, TRUE
            for axis, neighbour in zip(self.axes, corner, strict=True):
                place = place * axis.size + neighbour.position
                weight *= neighbour.weight
                counts &= neighbour.weight > SAME
            terms.append(weight * build("gather", self.cells, place))
            missing = counts & (build("gather", self.missing, place) > 0) if self.missing.value.any() else FALSE
            failures = merged(failures, _no_cell(missing, place, self._cell_text))
        return total(terms), failures

    def _cell_text(self, place: float) -> str:
        positions = np.unravel_index(int(place), self.shape)
        values = [axis.values[position] for axis, position in zip(self.axes, positions, strict=True)]
        return f"{cell_name(self.table.keys, values)} in the table '{self.name}'"
