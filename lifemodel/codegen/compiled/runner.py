"""Run a program compiled, in blocks of lanes that have about as far to go."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from lifemodel.codegen.compiled.source import LANES, LANES_IN_STEP, write
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.codegen.program import Program, schedule
from lifemodel.codegen.python import evaluate

Order = NDArray[np.uint32]
_MOST_EXTENTS = 200


class _Compiled:
    def __init__(self, program: Program, uniform: Sequence[Expr]) -> None:
        from lifemodel.codegen.compiled.cache import kernel

        plan = schedule(program, masked=not uniform)
        source = write(plan, uniform)
        self.kernel, self.inputs, self.shared = kernel(source.text), plan.inputs, np.zeros(source.shared)
        self.data, self.work = np.zeros(1), source.work
        for i, known in enumerate(plan.knowns):
            if known.op == "data":
                self.shared[2 * i : 2 * i + 2] = len(self.data), len(known.value)
                self.data = np.append(self.data, known.value)
            else:
                self.shared[2 * i] = known.value

    def __call__(self, order: Order, values: Mapping[Expr, Column], out: Floats) -> None:
        given = [values[x] for x in self.inputs]
        arrays = [column for column in given if isinstance(column, np.ndarray)]
        is_array = np.array([isinstance(column, np.ndarray) for column in given])
        columns = np.array(arrays or [np.zeros(1)], dtype=np.float64)
        numbers = np.array([0.0 if isinstance(column, np.ndarray) else column for column in given], dtype=np.float64)
        work = np.zeros(self.work + 8)
        work = work[-work.ctypes.data % 64 // 8 :]  # so that no vector straddles two lines of the cache
        self.kernel(
            order,
            columns,
            np.where(is_array, is_array.cumsum() - 1, -1),
            numbers,
            work,
            self.shared.copy(),
            self.data,
            out,
        )


def _compiled(program: Program, uniform: Sequence[Expr] = ()) -> _Compiled:
    if "numba" not in program.translations:
        program.translations["numba"] = _Compiled(program, uniform)
    return cast(_Compiled, program.translations["numba"])


def run(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    out = np.empty((len(program.outputs), lanes))
    if not lanes:
        return out
    earliest, latest = (values[x] for x in program.extent)
    if program.in_step and np.all(evaluate(program.in_step[:1], values)[0]):
        order = _in_equal_blocks(earliest, latest, lanes)
        if order is not None:
            _compiled(program.in_step[1], program.extent)(order, values, out)
            return out
    length = np.broadcast_to(4 * (latest - earliest), lanes).astype(np.int16)
    _compiled(program)(_filled(np.argsort(length, kind="stable"), LANES), values, out)
    return out


def _filled(lanes: NDArray[np.intp], block: int) -> Order:
    """Whole blocks, the last lane standing in for those missing."""
    return np.concatenate([lanes, np.full(-len(lanes) % block, lanes[-1])], dtype=np.uint32, casting="unsafe")


def _in_equal_blocks(earliest: Column, latest: Column, lanes: int) -> Order | None:
    """Blocks of lanes with the same extent, unless those would be mostly empty."""
    keys = np.zeros(lanes, np.uint16)
    for column in (earliest, latest):
        if isinstance(column, np.ndarray):
            distinct = np.unique(column)
            if len(distinct) > _MOST_EXTENTS:
                return None
            keys = (keys * len(distinct) + distinct.searchsorted(column)).astype(np.uint16)
    counts = np.bincount(keys)
    counts = counts[counts > 0]
    if len(counts) * LANES_IN_STEP > 2 * lanes + 8 * LANES_IN_STEP:
        return None
    return np.concatenate(
        [_filled(part, LANES_IN_STEP) for part in np.split(np.argsort(keys, kind="stable"), counts.cumsum()[:-1])]
    )
