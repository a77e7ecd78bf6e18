"""How each operation is written for NumPy.

Lanes mostly agree: no check fails, nobody has left the loop. So a condition on which they agree is kept as a plain
True or False, which costs nothing to combine and spares the branch that nobody takes.
"""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from lifemodel.codegen.expr import NUMPY, Expr

_CODE = {op: f"np_{op}({{}})" for op in ("exp", "log", "sqrt", "floor", "abs")}
_CODE |= {op: f"np_{op}({{}}, {{}})" for op in ("pow", "min", "max", "gather", "search")}
_CODE |= {
    "add": "({} + {})",
    "sub": "({} - {})",
    "mul": "({} * {})",
    "div": "({} / {})",
    "neg": "(-{})",
    "lt": "agreed({} < {})",
    "le": "agreed({} <= {})",
    "eq": "agreed({} == {})",
    "and": "(False if ({held} := {}) is False else both({held}, {}))",
    "or": "(True if ({held} := {}) is True else either({held}, {}))",
    "not": "(not {held} if type({held} := {}) is bool else ~{held})",
    "where": "pick({held} := {}, {held} is False or {}, {held} is True or {})",
}
_IN_PLACE = {"add": operator.iadd, "sub": operator.isub, "mul": operator.imul, "div": operator.itruediv}


def code(node: Expr, args: Sequence[str], inline: Sequence[bool], held: str) -> str:
    """An `inline` operand is worked out right here, for this use alone. `held` is a name that none of them uses."""
    spare = [alone and arg.op != "where" for alone, arg in zip(inline, node.args, strict=True)]
    if node.op in _IN_PLACE and spare[0]:
        return f"{node.op}_into({args[0]}, {args[1]})"
    if node.op in ("add", "mul") and spare[1]:
        return f"{node.op}_into({args[1]}, {args[0]})"
    text = _CODE[node.op].format(*args, held=held)
    return f"agreed({text})" if node.op == "where" and node.logical else text


def _agreed(condition: Any) -> Any:
    if type(condition) is not np.ndarray:
        return bool(condition)
    flags = condition.tobytes()  # a search in bytes is several times quicker than any() and all()
    return False if 1 not in flags else True if 0 not in flags else condition


def _both(a: Any, b: Any) -> Any:
    return b if a is True or b is False else a if b is True else _agreed(a & b)


def _either(a: Any, b: Any) -> Any:
    return b if a is False or b is True else a if b is False else _agreed(a | b)


def _pick(condition: Any, then: Any, otherwise: Any) -> Any:
    return then if condition is True else otherwise if condition is False else np.where(condition, then, otherwise)


NAMES = {"agreed": _agreed, "both": _both, "either": _either, "pick": _pick, "number": np.array}
NAMES |= {f"np_{op}": function for op, function in NUMPY.items()}
NAMES |= {f"{op}_into": function for op, function in _IN_PLACE.items()}
