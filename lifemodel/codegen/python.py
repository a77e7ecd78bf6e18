"""Run a program with no compiler: on plain floats for a few lanes, on NumPy arrays for many."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import repeat
from typing import Any, cast

import numpy as np

from lifemodel.codegen import arrays as for_arrays
from lifemodel.codegen.expr import ZERO, Column, Expr, Floats, var
from lifemodel.codegen.program import Assign, Block, Loop, Program, Schedule, blocks, schedule

# Takes a program, its inputs and the number of lanes; gives a row per output.
Runner = Callable[[Program, Mapping[Expr, Column], int], Floats]

FEW_LANES = 24
_LANES_IN_CACHE = 8192
_DEEPEST_LINE = 12

_FLOATS = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / ({} or nan))",
    "neg": "(-{})",
    "pow": "power({}, {})",
    "exp": "(inf if (_ := {}) > 709.0 else exp(_))",
    "log": "(log(_) if (_ := {}) > 0.0 else -inf if _ == 0.0 else nan)",
    "sqrt": "(sqrt(_) if (_ := {}) >= 0.0 else nan)",
    "floor": "({} // 1.0)",
    "abs": "abs({})",
    "min": "({0} if {0} < {1} else {1})",
    "max": "({0} if {0} > {1} else {1})",
    "lt": "({} < {})",
    "le": "({} <= {})",
    "eq": "({} == {})",
    "and": "({} and {})",
    "or": "({} or {})",
    "not": "(not {})",
    "where": "({1} if {0} else {2})",
    "gather": "{}[int({})]",
    "search": "search({}, {})",
}


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return math.nan


_NAMES = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "power": _power, "search": bisect_right}


def source(plan: Schedule, arrays: bool) -> str:
    """The text of the function `step(knowns, *inputs)`."""
    names = {known: f"n{i}" for i, known in enumerate(plan.knowns)}
    uses: Counter[Expr] = Counter()
    for block in dict.fromkeys(blocks(plan.body)):
        inside = set(block.nodes)
        for node in block.nodes:
            twice = node.op in ("min", "max") and not arrays
            uses.update({arg: node.args.count(arg) + (twice or arg not in inside) for arg in node.args})
        for value in block.values.values():
            uses[value] += 1 + (value not in inside)

    def text(node: Expr) -> str:
        if arrays and node.op == "const" and not node.logical and node not in names:
            # NumPy would convert a Python float on every use.
            names[node] = f"k{len(constants)}"
            constants.append(f"{names[node]} = number({node.value!r})\n")
        return names.get(node) or node.name or f"({node.value!r})"

    def write(block: Block) -> list[str]:
        lines, depth = [], dict[Expr, int]()
        for node in block.nodes:
            args = [text(arg) for arg in node.args]
            deep = 1 + max(depth.get(arg, 0) for arg in node.args)
            if arrays:
                code = for_arrays.code(node, args, [arg in depth for arg in node.args], f"held{deep}")
            else:
                code = _FLOATS[node.op].format(*args)
            if uses[node] == 1 and deep < _DEEPEST_LINE:
                names[node], depth[node] = code, deep
            else:
                names[node] = f"v{next(serial)}"
                lines.append(f"{names[node]} = {code}")
        # One by one is quicker than through a tuple, but a variable must keep its value for as long as it is read.
        pending = dict(block.values)
        for x in block.values:
            if not any(x in value.free for other, value in pending.items() if other is not x):
                lines.append(f"{x.name} = {text(pending.pop(x))}")
        if pending:
            lines.append(f"{', '.join(map(text, pending))} = {', '.join(map(text, pending.values()))}")
        return lines

    def walk(body: Sequence[Block | Loop]) -> list[str]:
        lines = []
        for step in body:
            if isinstance(step, Loop):
                lines.append(f"while {step.mask.name}{' is not False' * arrays}:")
                lines += [f"    {line}" for line in walk(step.body)]
            else:
                lines += written.get(step) or written.setdefault(step, write(step))
        return lines

    serial, written, constants = iter(range(1 << 60)), dict[Block, list[str]](), list[str]()
    head = f"[{', '.join(map(text, plan.knowns))}] = knowns"
    body = [head, *walk(plan.body), f"return [{', '.join(map(text, plan.outputs))}]"]
    signature = f"def step(knowns, {', '.join(map(text, plan.inputs))}):\n"
    return "".join([*constants, signature, *(f"    {line}\n" for line in body)])


@lru_cache(maxsize=256)
def _define(text: str) -> Callable[..., Any]:
    scope: dict[str, Any] = {"inf": math.inf, "nan": math.nan, **_NAMES, **for_arrays.NAMES}
    exec(compile(text, "<lifemodel step>", "exec"), scope)
    return cast(Callable[..., Any], scope["step"])


def _translation(program: Program, arrays: bool) -> tuple[Callable[..., Any], list[Expr]]:
    key = "arrays" if arrays else "floats"
    if key not in program.translations:
        plan = schedule(program, masked=arrays)
        held = [np.asarray(known.value) for known in plan.knowns]
        knowns = [known if arrays and known.dtype != bool else known.tolist() for known in held]
        program.translations[key] = partial(_define(source(plan, arrays)), knowns), plan.inputs
    return cast("tuple[Callable[..., Any], list[Expr]]", program.translations[key])


def run(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    return (on_floats if lanes <= FEW_LANES else on_arrays)(program, values, lanes)


def on_floats(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    step, inputs = _translation(program, arrays=False)
    if lanes == 1:
        row = [c.item() if isinstance(c := values[x], np.ndarray) else c for x in inputs]
        return np.array(step(*row), dtype=np.float64)[:, None]
    lists = [c.tolist() if isinstance(c := values[x], np.ndarray) else repeat(c, lanes) for x in inputs]
    return np.array(list(map(step, *lists)), dtype=np.float64).reshape(lanes, len(program.outputs)).T


def on_arrays(program: Program, values: Mapping[Expr, Column], lanes: int) -> Floats:
    step, inputs = _translation(program, arrays=True)
    columns = [np.asarray(values[x], np.float64) for x in inputs]
    results = np.empty((len(program.outputs), lanes))
    with np.errstate(all="ignore"):
        for first in range(0, lanes, _LANES_IN_CACHE):
            part = slice(first, first + _LANES_IN_CACHE)
            for row, output in enumerate(step(*(c[part] if c.ndim else c for c in columns))):
                results[row, part] = output
    return results


@lru_cache(maxsize=4096)
def _straight(roots: tuple[Expr, ...]) -> Program:
    results = tuple(var(f"result{i}") for i in range(len(roots)))
    return Program([Assign(dict(zip(results, roots, strict=True)))], results, (ZERO, ZERO))


def evaluate(roots: Iterable[Expr], values: Mapping[Expr, Any]) -> list[Any]:
    """Work expressions out, on numbers or on arrays. A result that is the same throughout may be one number."""
    program = _straight(tuple(roots))
    step, inputs = _translation(program, arrays=False)
    columns = [values[x] for x in inputs]
    if all(type(column) is float for column in columns):
        return cast("list[Any]", step(*columns))
    columns = [np.asarray(column, np.float64) for column in columns]
    if len(shapes := {column.shape for column in columns} - {()}) > 1:
        columns = [np.broadcast_to(column, np.broadcast_shapes(*shapes)) for column in columns]
    with np.errstate(all="ignore"):
        found = _translation(program, arrays=True)[0](*columns)
    return [x[()] if type(x) is np.ndarray and not x.ndim else x for x in found]
