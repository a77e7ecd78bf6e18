"""How each operation is written for Python's floats. Where Python would raise an error, these give NaN or infinity."""

import math
from bisect import bisect_right
from collections.abc import Sequence

from lifemodel.codegen.expr import Expr

_CODE = {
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
REPEATS_ITS_OPERANDS = frozenset(["min", "max"])


def code(node: Expr, operands: Sequence[str]) -> str:
    return _CODE[node.op].format(*operands)


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return math.nan


# What the code above may call.
NAMES = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt, "power": _power, "search": bisect_right}
