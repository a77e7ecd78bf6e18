"""Run a program as machine code, and tell beforehand what compiling it would cost."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from lifemodel.codegen.compiled import cache, machine, source
from lifemodel.codegen.compiled.cases import split_into_cases
from lifemodel.codegen.compiled.layout import CACHE_LINE_BYTES, NUMBER_BYTES, VECTOR_LANES, Layout, steering_inputs
from lifemodel.codegen.compiled.tabulating import tabulated
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.program import Program
from lifemodel.codegen.python import evaluate
from lifemodel.codegen.schedule import schedule
from lifemodel.stopping import stop_if_asked

Integers: TypeAlias = NDArray[np.int64]
# Given the seconds that compiling should take, the context to compile in: one that shows a message, say.
WhileCompiling: TypeAlias = Callable[[float], AbstractContextManager[object]]

# Lanes in step share much of their work, so they go in larger bundles.
_BUNDLE, _BUNDLE_IN_STEP, _BUNDLE_OF_A_ROW = 128, 512, 1024
_BUNDLES_AT_A_TIME = 32  # between two calls, Python can see that the run was interrupted
_COPIED_UP_TO = 512  # lanes, whose inputs are quicker to copy than to ask for their addresses
# Lanes are run in step only if they have few extents, with enough lanes to each.
_MOST_BOUNDS, _FEW_EXTENTS, _LANES_FOR_AN_EXTENT = 200, 64, 128
# Up to so many distinct numbers, comparing a column with each beats sorting or searching it.
_FEW_TO_COMPARE, _SAMPLE = 16, 1_000
# Lanes whose extents have the same length, to within this, are as good as equal for a bundle.
_LENGTH_RESOLUTION = 0.25
# Fitted to the catalogue's steps on an AMD EPYC, where a step has from 300 to some thousands of lines.
_SECONDS_TO_START, _SECONDS_A_LINE = 0.01, 70e-6


def run(
    program: Program, values: Mapping[Expr, Column], lanes: int, while_compiling: WhileCompiling = nullcontext
) -> Floats:
    """A row for each output and a column for each lane. `while_compiling` is used only if the cache lacks the code."""
    if not lanes:
        return np.empty((len(program.outputs), 0))
    in_step = _in_step(program, values, lanes)
    if in_step is not None:
        translation, bundles = in_step
    else:
        translation, bundles = _translation(program), _bundles_by_length(program, values, lanes)
    return translation.run(bundles, values, while_compiling)


def run_crossed(
    program: Program, values: Mapping[Expr, Column], counter: Expr, shape: tuple[int, int], varying: Sequence[Expr]
) -> Floats:
    """Run rows of lanes that differ only by `counter`, which numbers them from 0, and by the inputs in `varying`.

    `shape` is the number of rows, and of lanes in each: a whole number of vectors. An input in `varying` has that
    shape, and any other has a number for each row. The result goes by output, row and lane.

    What is the same throughout a row is worked out once for it, and a table read at `counter` is read a vector at a
    time. How often a loop goes round must depend on neither.
    """
    rows, count = shape
    if count % VECTOR_LANES:
        raise ValueError(f"a row of {count} lanes is no whole number of vectors")

    def translate(program: Program) -> _Translation:
        shared = [x for x in schedule(program, masked=False).inputs if x is not counter and x not in varying]
        if not set(steering_inputs(program)) <= set(shared):
            raise ValueError("the lanes of a row would not go round their loops together")
        return _Translation(program, shared, counter)

    translation = program.translated(f"compiled across {counter} with {varying}", translate)
    # Equal bundles, so that the last of a row is not left with a few lanes.
    size = math.ceil(count / math.ceil(count / _BUNDLE_OF_A_ROW) / VECTOR_LANES) * VECTOR_LANES
    bundles = _bundles(np.arange(rows * count), [count] * rows, size)
    columns: dict[Expr, Column] = {}
    for x in translation.plan.inputs:
        if x is counter:
            columns[x] = np.tile(np.arange(count, dtype=np.float64), rows)
        elif x in varying:
            columns[x] = np.broadcast_to(values[x], shape).ravel()
        else:
            columns[x] = np.repeat(values[x], count) if np.size(values[x]) > 1 else values[x]
    return translation.run(bundles, columns, nullcontext).reshape(-1, rows, count)


def is_compiled(program: Program, values: Mapping[Expr, Column], lanes: int) -> bool:
    """Whether `run` would find its machine code in the cache, in memory or on disk."""
    return cache.holds(_translation_for(program, values, lanes).source)


def seconds_to_compile(program: Program, values: Mapping[Expr, Column], lanes: int) -> float:
    """A rough figure for the CPU time that `run` would spend compiling: 0 if its machine code is in the cache."""
    translation = _translation_for(program, values, lanes)
    return 0.0 if cache.holds(translation.source) else translation.seconds_to_compile


@frozen(eq=False)
class _Bundles:
    """Bundle b is made of the lanes `order[bounds[b, 0]:bounds[b, 1]]`."""

    order: Integers
    bounds: Integers


class _Translation:
    """A program's source, and the user's numbers and tables that go with it."""

    def __init__(self, program: Program, shared_inputs: Sequence[Expr], counter: Expr | None = None) -> None:
        if shared_inputs:
            program = split_into_cases(program, shared_inputs)
        self.plan = schedule(program, masked=not shared_inputs)
        lanes = _BUNDLE_OF_A_ROW if counter else _BUNDLE_IN_STEP if shared_inputs else _BUNDLE
        layout = Layout(self.plan, shared_inputs, lanes, counter)
        numbers = [known for known in self.plan.knowns if known.op != "data"]
        self.number_places = np.array([layout.offset(known) // NUMBER_BYTES for known in numbers], np.intp)
        self.numbers = np.array([known.value for known in numbers], np.float64)
        self.tables = np.array([(table.value.ctypes.data, len(table.value)) for table in layout.tables], np.int64)
        self.source = source.write(layout)
        self.workspace_bytes = layout.size
        self.function: machine.Function | None = None
        self._for_thread = threading.local()

    @property
    def seconds_to_compile(self) -> float:
        return _SECONDS_TO_START + _SECONDS_A_LINE * self.source.count("\n")

    def run(self, bundles: _Bundles, values: Mapping[Expr, Column], while_compiling: WhileCompiling) -> Floats:
        if self.function is None:
            self.function = cache.function(self.source, lambda: while_compiling(self.seconds_to_compile))
        lanes = len(bundles.order)
        inputs, _kept_alive = _addresses([values[x] for x in self.plan.inputs], lanes)
        workspace = self._workspace()
        outputs = np.empty((len(self.plan.outputs), lanes))
        for first in range(0, len(bundles.bounds), _BUNDLES_AT_A_TIME):
            stop_if_asked()
            bounds = bundles.bounds[first : first + _BUNDLES_AT_A_TIME]
            self.function.call(
                bundles.order.ctypes.data,
                bounds.ctypes.data,
                len(bounds),
                inputs.ctypes.data,
                self.tables.ctypes.data,
                workspace.ctypes.data,
                outputs.ctypes.data,
                lanes,
            )
        return outputs

    def _workspace(self) -> Floats:
        """Each thread keeps its own. Vectors need it to start on a line of the cache."""
        if not hasattr(self._for_thread, "workspace"):
            memory = np.zeros((self.workspace_bytes + CACHE_LINE_BYTES) // NUMBER_BYTES + 1)
            bytes_to_next_line = -memory.ctypes.data % CACHE_LINE_BYTES
            self._for_thread.workspace = memory[bytes_to_next_line // NUMBER_BYTES :]
            self._for_thread.workspace[self.number_places] = self.numbers
        workspace: Floats = self._for_thread.workspace
        return workspace


def _addresses(inputs: Sequence[Column], lanes: int) -> tuple[Integers, object]:
    """The address and stride of each input, and the arrays that they point into."""
    if lanes > _COPIED_UP_TO:
        columns = [np.asarray(column, np.float64) for column in inputs]
        return np.array([(column.ctypes.data, _stride(column, lanes)) for column in columns], np.int64), columns
    copies = np.empty((len(inputs), lanes))
    try:
        for row, column in enumerate(inputs):
            copies[row] = column
    except ValueError:
        raise ValueError(f"an input of shape {np.shape(column)} was given for {lanes} lanes") from None
    addresses = np.full((len(inputs), 2), NUMBER_BYTES, np.int64)
    addresses[:, 0] = copies.ctypes.data + lanes * NUMBER_BYTES * np.arange(len(inputs))
    return addresses, copies


def _stride(column: Floats, lanes: int) -> int:
    """The bytes from one lane's number to the next. Machine code checks no bounds, so the length is checked here."""
    if column.size == 1:
        return 0
    if column.shape != (lanes,):
        raise ValueError(f"an input of shape {column.shape} was given for {lanes} lanes")
    return column.strides[0]


def _translation(program: Program, shared_inputs: Sequence[Expr] = ()) -> _Translation:
    key = "compiled in step" if shared_inputs else "compiled"
    return program.translated(key, lambda program: _Translation(tabulated(program), shared_inputs))


def _translation_for(program: Program, values: Mapping[Expr, Column], lanes: int) -> _Translation:
    in_step = _in_step(program, values, lanes) if lanes else None
    return _translation(program) if in_step is None else in_step[0]


def _in_step(program: Program, values: Mapping[Expr, Column], lanes: int) -> tuple[_Translation, _Bundles] | None:
    """The program for lanes in step, with bundles of lanes that have the same extent, if these lanes suit it."""
    if program.in_step is None:
        return None
    condition, simpler_program = program.in_step
    if not np.all(evaluate([condition], values)[0]):
        return None
    # Lanes in step cannot leave a loop on their own, so they must also agree on whatever else steers one.
    shared_inputs = simpler_program.translated("shared inputs", _extent_and_steering)
    bundles = _bundles_that_share(shared_inputs, values, lanes)
    if bundles is None:
        return None
    return _translation(simpler_program, shared_inputs), bundles


def _extent_and_steering(program: Program) -> list[Expr]:
    return list(dict.fromkeys([*program.extent, *steering_inputs(program)]))


def _bundles_by_length(program: Program, values: Mapping[Expr, Column], lanes: int) -> _Bundles:
    """A bundle takes as long as its slowest lane, so lanes go with those that have about as far to go."""
    if lanes <= 2 * _BUNDLE:
        return _bundles(np.arange(lanes), [lanes], _BUNDLE)
    start, end = (values[x] for x in program.extent)
    # NumPy sorts 16-bit integers in linear time.
    lengths = np.broadcast_to((end - start) / _LENGTH_RESOLUTION, lanes).astype(np.int16)
    return _bundles(np.argsort(lengths, kind="stable"), [lanes], _BUNDLE)


def _bundles_that_share(inputs: Sequence[Expr], values: Mapping[Expr, Column], lanes: int) -> _Bundles | None:
    """None if these inputs take so many values that the lanes would have little to share."""
    groups, counts = np.zeros(lanes, np.uint16), np.array([lanes])
    for x in inputs:
        column = values[x]
        if not isinstance(column, np.ndarray) or column.min() == column.max():
            continue
        distinct = _distinct(column)
        if len(distinct) > _MOST_BOUNDS or len(counts) * len(distinct) > np.iinfo(np.uint16).max:
            return None
        groups = groups * np.uint16(len(distinct)) + _ranks(column, distinct)
        counts = np.bincount(groups)
        if not counts.all():
            # Numbered again with no gap, since one input often repeats another.
            groups = (np.cumsum(counts > 0) - 1).astype(np.uint16).take(groups)
            counts = counts[counts > 0]
    if len(counts) > _FEW_EXTENTS + lanes / _LANES_FOR_AN_EXTENT:
        return None
    order = np.argsort(groups, kind="stable") if len(counts) > 1 else np.arange(lanes)
    return _bundles(order, counts.tolist(), _BUNDLE_IN_STEP)


def _distinct(column: Floats) -> Floats:
    """In rising order. Often a sample holds them all, which is quicker to check than the column is to sort."""
    sampled = np.unique(column[:: max(1, len(column) // _SAMPLE)])
    if len(sampled) <= _FEW_TO_COMPARE and sum(np.count_nonzero(column == x) for x in sampled) == len(column):
        return sampled
    return np.unique(column)


def _ranks(column: Floats, distinct: Floats) -> NDArray[np.uint16]:
    """The position of each number among the `distinct` ones, which rise."""
    if len(distinct) > _FEW_TO_COMPARE or np.isnan(distinct[-1]):
        return distinct.searchsorted(column).astype(np.uint16)
    ranks = np.zeros(len(column), np.uint16)
    for number in distinct[1:]:
        ranks += column >= number
    return ranks


def _bundles(order: NDArray[np.intp], counts: Sequence[int], most: int) -> _Bundles:
    """`order` is made of groups of `counts` lanes. Cut each into bundles of at `most` so many."""
    bounds: list[tuple[int, int]] = []
    end = 0
    for count in counts:
        first, end = end, end + count
        bounds.extend((start, min(start + most, end)) for start in range(first, end, most))
    pairs = np.array(bounds, np.int64).reshape(-1, 2)
    # Bundles whose lanes are neighbours run one after the other, while their columns are in the processor's cache.
    by_first_lane = np.argsort(order[pairs[:, 0]])
    return _Bundles(order.astype(np.int64, copy=False), pairs[by_first_lane])
