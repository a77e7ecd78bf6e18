"""How each operation is written for NumPy.

Lanes mostly agree: no check fails, none has left the loop. So a condition on which they agree is kept as a plain
True or False, which costs nothing to combine and spares the branch that no lane takes.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifemodel.codegen.expr import NUMPY, Expr

# `{held}` is a spare variable. Python's own `if` and `or` then skip an operand that no lane needs.
_CODE = {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "neg": "(-{})",
    "pow": "np_pow({}, {})",
    "exp": "np_exp({})",
    "log": "np_log({})",
    "sqrt": "np_sqrt({})",
    "floor": "np_floor({})",
    "abs": "np_abs({})",
    "min": "np_min({}, {})",
    "max": "np_max({}, {})",
    "lt": "agreed({} < {})",
    "le": "agreed({} <= {})",
    "eq": "agreed({} == {})",
    "and": "(False if ({held} := {}) is False else both({held}, {}))",
    "or": "(True if ({held} := {}) is True else either({held}, {}))",
    "not": "(not {held} if type({held} := {}) is bool else ~{held})",
    "where": "pick({held} := {}, {held} is False or {}, {held} is True or {})",
    "gather": "np_gather({}, {})",
    "search": "np_search({}, {})",
}
_IN_PLACE = {"add": operator.iadd, "sub": operator.isub, "mul": operator.imul, "div": operator.itruediv}


def code(node: Expr, operands: Sequence[str], inline: Sequence[bool], held: str) -> str:
    """An `inline` operand is worked out right here, for this use alone. `held` is a name that none of them uses."""

    def may_overwrite(i: int) -> bool:
        # `where` can hand on one of its own operands, which others may still read.
        return inline[i] and node.args[i].op != "where"

    if node.op in _IN_PLACE and may_overwrite(0):
        return f"{node.op}_into({operands[0]}, {operands[1]})"
    if node.op in ("add", "mul") and may_overwrite(1):
        return f"{node.op}_into({operands[1]}, {operands[0]})"
    text = _CODE[node.op].format(*operands, held=held)
    return f"agreed({text})" if node.op == "where" and node.logical else text


def _agreed(condition: Any) -> Any:
    """True or False if all lanes agree, and otherwise the array."""
    if type(condition) is not np.ndarray:
        return bool(condition)
    flags = condition.tobytes()  # a search in bytes is several times quicker than any() and all()
    if 1 not in flags:
        return False
    if 0 not in flags:
        return True
    return condition


def _both(a: Any, b: Any) -> Any:
    if a is True or b is False:
        return b
    if b is True:
        return a
    return _agreed(a & b)


def _either(a: Any, b: Any) -> Any:
    if a is False or b is True:
        return b
    if b is False:
        return a
    return _agreed(a | b)


def _pick(condition: Any, then: Any, otherwise: Any) -> Any:
    if condition is True:
        return then
    if condition is False:
        return otherwise
    return np.where(condition, then, otherwise)


# What the code above may call.
NAMES = {"agreed": _agreed, "both": _both, "either": _either, "pick": _pick, "number": np.array}
NAMES |= {f"np_{op}": function for op, function in NUMPY.items()}
NAMES |= {f"{op}_into": function for op, function in _IN_PLACE.items()}
