"""Run a program with no compiler: on plain floats for a few lanes, on NumPy arrays for many."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from itertools import repeat
from typing import Any, NamedTuple, cast

import numpy as np

from lifemodel.codegen import arrays, floats
from lifemodel.codegen.expr import ZERO, Column, Expr, Floats, var
from lifemodel.codegen.program import Assign, Program
from lifemodel.codegen.python_source import source
from lifemodel.codegen.schedule import schedule
from lifemodel.stopping import stop_if_asked

# Takes a program, its inputs and the number of lanes; gives a row for each output and a column for each lane.
Runner = Callable[[Program, Mapping[Expr, Column], int], Floats]

FEW_LANES = 24  # up to here, floats are quicker than arrays
_LANES_AT_A_TIME = 8192  # so that the arrays stay in the processor's cache


def run(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    runner = on_floats if lanes <= FEW_LANES else on_arrays
    return runner(program, values, lanes)


def on_floats(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    stop_if_asked()
    step, inputs = _for_floats(program)
    columns = [values[x] for x in inputs]
    if lanes == 1:
        row = [column.item() if isinstance(column, np.ndarray) else column for column in columns]
        return np.array(step(*row), dtype=np.float64)[:, None]
    lists = [column.tolist() if isinstance(column, np.ndarray) else repeat(column, lanes) for column in columns]
    rows = list(map(step, *lists))
    return np.array(rows, dtype=np.float64).reshape(lanes, len(program.outputs)).T


def on_arrays(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    step, inputs = _for_arrays(program)
    columns = [np.asarray(values[x], np.float64) for x in inputs]
    results = np.empty((len(program.outputs), lanes))
    with np.errstate(all="ignore"):
        for first in range(0, lanes, _LANES_AT_A_TIME):
            stop_if_asked()
            some_lanes = slice(first, first + _LANES_AT_A_TIME)
            outputs = step(*(column[some_lanes] if column.ndim else column for column in columns))
            for row, output in enumerate(outputs):
                results[row, some_lanes] = output
    return results


def evaluate(roots: Iterable[Expr], values: Mapping[Expr, Any]) -> list[Any]:
    """Work expressions out, on numbers or on arrays. A result that is the same throughout may be one number."""
    program = _program_of(tuple(roots))
    step, inputs = _for_floats(program)
    columns = [values[x] for x in inputs]
    if all(type(column) is float for column in columns):
        return step(*columns)

    columns = [np.asarray(column, np.float64) for column in columns]
    shapes = {column.shape for column in columns if column.ndim}
    if len(shapes) > 1:
        # The generated code overwrites its own intermediate arrays, so they must all have the full shape.
        columns = [np.broadcast_to(column, np.broadcast_shapes(*shapes)) for column in columns]
    with np.errstate(all="ignore"):
        results = _for_arrays(program).step(*columns)
    return [result[()] if type(result) is np.ndarray and not result.ndim else result for result in results]


@lru_cache(maxsize=4096)
def _program_of(roots: tuple[Expr, ...]) -> Program:
    results = tuple(var(f"result{i}") for i in range(len(roots)))
    return Program([Assign(dict(zip(results, roots, strict=True)))], results, (ZERO, ZERO))


class _Function(NamedTuple):
    """`step` takes a value for each of `inputs`, and returns the program's outputs."""

    step: Callable[..., list[Any]]
    inputs: list[Expr]


def _for_floats(program: Program) -> _Function:
    return program.translated("floats", _translate_for_floats)


def _for_arrays(program: Program) -> _Function:
    return program.translated("arrays", _translate_for_arrays)


def _translate_for_floats(program: Program) -> _Function:
    plan = schedule(program, masked=False)
    knowns = [np.asarray(known.value).tolist() for known in plan.knowns]
    return _Function(partial(_define(source(plan, for_arrays=False)), knowns), plan.inputs)


def _translate_for_arrays(program: Program) -> _Function:
    plan = schedule(program, masked=True)
    knowns = [known.value if known.logical else np.asarray(known.value) for known in plan.knowns]
    return _Function(partial(_define(source(plan, for_arrays=True)), knowns), plan.inputs)


@lru_cache(maxsize=256)
def _define(text: str) -> Callable[..., list[Any]]:
    scope: dict[str, Any] = {"inf": math.inf, "nan": math.nan, **floats.NAMES, **arrays.NAMES}
    exec(compile(text, "<lifemodel step>", "exec"), scope)
    return cast("Callable[..., list[Any]]", scope["step"])
