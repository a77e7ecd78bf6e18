"""Expressions that record arithmetic instead of doing it.

Equal expressions are one object, so whatever two formulas share is computed once. A user's number is a
`number`: known, but an argument of the generated code, so that changing it changes no source.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Column: TypeAlias = Floats | float
Operand: TypeAlias = "Expr | float"

NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "neg": np.negative,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,
    "gather": lambda data, index: data.take(np.asarray(index).astype(np.intp)),
    "search": lambda data, x: data.searchsorted(x, side="right").astype(np.float64),
}
_LOGICAL = {"lt", "le", "eq", "and", "or", "not"}


class Expr:
    """`free` holds the variables that it depends on; `value` is set when there are none."""

    __slots__ = ("__weakref__", "args", "free", "logical", "name", "op", "value")

    def __init__(self, op: str, args: tuple["Expr", ...] = (), value: Any = None, logical: bool = False) -> None:
        self.op, self.args, self.value, self.logical, self.name = op, args, value, logical, ""
        self.free: frozenset[Expr] = frozenset().union(*(arg.free for arg in args))

    def __add__(self, other: Operand) -> "Expr":
        return build("add", self, other)

    def __radd__(self, other: float) -> "Expr":
        return build("add", other, self)

    def __sub__(self, other: Operand) -> "Expr":
        return build("sub", self, other)

    def __rsub__(self, other: float) -> "Expr":
        return build("sub", other, self)

    def __mul__(self, other: Operand) -> "Expr":
        return build("mul", self, other)

    def __rmul__(self, other: float) -> "Expr":
        return build("mul", other, self)

    def __truediv__(self, other: Operand) -> "Expr":
        return build("div", self, other)

    def __rtruediv__(self, other: float) -> "Expr":
        return build("div", other, self)

    def __neg__(self) -> "Expr":
        return build("neg", self)

    def __abs__(self) -> "Expr":
        return build("abs", self)

    def __lt__(self, other: Operand) -> "Expr":
        return build("lt", self, other)

    def __le__(self, other: Operand) -> "Expr":
        return build("le", self, other)

    def __gt__(self, other: Operand) -> "Expr":
        return build("lt", other, self)

    def __ge__(self, other: Operand) -> "Expr":
        return build("le", other, self)

    def __and__(self, other: "Expr") -> "Expr":
        return build("and", self, other)

    def __or__(self, other: "Expr") -> "Expr":
        return build("or", self, other)

    def __invert__(self) -> "Expr":
        return build("not", self)

    def equals(self, other: Operand) -> "Expr":
        return build("eq", self, other)

    def __repr__(self) -> str:
        return self.name or (f"{self.op}{self.args}" if self.value is None else repr(self.value))


_NODES: "WeakValueDictionary[tuple[Any, ...], Expr]" = WeakValueDictionary()
_VARIABLES: dict[str, Expr] = {}
TRUE, FALSE = Expr("const", (), True, True), Expr("const", (), False, True)


def var(name: str, logical: bool = False) -> Expr:
    """A variable of the generated code. Its name is ours, never a user's."""
    if name not in _VARIABLES:
        node = Expr("var", logical=logical)
        node.name, node.free = name, frozenset([node])
        _VARIABLES.setdefault(name, node)
    return _VARIABLES[name]


def const(value: Operand) -> Expr:
    """A constant of the method, written into the source."""
    if isinstance(value, Expr):
        return value
    return _NODES.get(("const", value)) or _NODES.setdefault(("const", value), Expr("const", (), float(value)))


def number(value: float) -> Expr:
    return Expr("number", (), float(value))


def data(values: Floats) -> Expr:
    """An array to `gather` from or `search` in."""
    return Expr("data", (), np.ascontiguousarray(values, dtype=np.float64).ravel())


ZERO, ONE, INFINITY = const(0), const(1), const(np.inf)


def build(op: str, *operands: Operand) -> Expr:
    args = tuple(map(const, operands))
    if (simpler := _simplify(op, args)) is not None:
        return simpler
    if (node := _NODES.get((op, *args))) is None:
        logical = op in _LOGICAL or (op == "where" and args[1].logical)
        node = Expr(op, args, logical=logical)
        if not node.free:
            with np.errstate(all="ignore"):
                value = NUMPY[op](*(arg.value for arg in args))
            node.value = bool(value) if logical else float(value)
            if all(arg.op == "const" for arg in args):
                return (TRUE if node.value else FALSE) if logical else const(node.value)
        node = _NODES.setdefault((op, *args), node)
    return node


def _simplify(op: str, args: tuple[Expr, ...]) -> Expr | None:
    a, b = args[0], args[-1]
    match op:
        case "add":
            return b if a is ZERO else a if b is ZERO else None
        case "sub":
            return a if b is ZERO else -b if a is ZERO else None
        case "mul":
            return ZERO if ZERO in args else b if a is ONE else a if b is ONE else None
        case "div":
            return a if b is ONE or a is ZERO else None
        case "and":
            return FALSE if FALSE in args else b if a is TRUE or a is b else a if b is TRUE else None
        case "or":
            return TRUE if TRUE in args else b if a is FALSE or a is b else a if b is FALSE else None
        case "not" | "neg":
            return a.args[0] if a.op == op else None
        case "min":
            return b if a is INFINITY or a is b else a if b is INFINITY else None
        case "where":
            if args[1].op == "where" and args[1].args[2] is b and a.free:
                return where(a & args[1].args[0], args[1].args[1], b)
            return args[1] if a is TRUE or args[1] is b else b if a is FALSE else None
    return None


def where(condition: Expr, then: Operand, otherwise: Operand) -> Expr:
    return build("where", condition, then, otherwise)


def exp(x: Operand) -> Expr:
    return build("exp", x)


def log(x: Operand) -> Expr:
    return build("log", x)


def sqrt(x: Operand) -> Expr:
    return build("sqrt", x)


def floor(x: Operand) -> Expr:
    return build("floor", x)


def _folded(op: str, values: Sequence[Operand]) -> Expr:
    """A long list is folded by halves: in a chain, every link would carry the variables of all before it."""
    if len(values) > 16:
        return build(op, _folded(op, values[: len(values) // 2]), _folded(op, values[len(values) // 2 :]))
    return const(reduce(lambda a, b: build(op, a, b), values))


def least(*values: Operand) -> Expr:
    return _folded("min", values)


def greatest(*values: Operand) -> Expr:
    return _folded("max", values)


def clamp(x: Expr, low: Operand, high: Operand) -> Expr:
    """`x` within its bounds, and `low` if it is NaN: safe as an index."""
    return where(x > low, where(x < high, x, high), low)


def total(values: Iterable[Expr]) -> Expr:
    return _folded("add", [ZERO, *values])


def any_of(conditions: Iterable[Expr]) -> Expr:
    return _folded("or", [FALSE, *conditions])


def ordered(roots: Iterable[Expr], enter: Callable[[Expr], bool]) -> list[Expr]:
    """The nodes under `roots` that `enter` accepts, each after its arguments."""
    order, seen = [], set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen and enter(node):
            seen.add(node)
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return order


def substitute(root: Expr, changes: Mapping[Expr, Expr]) -> Expr:
    """`root` with each variable of `changes` replaced."""
    new = dict(changes)
    for node in ordered([root], lambda node: bool(node.args) and not node.free.isdisjoint(changes)):
        new[node] = build(node.op, *(new.get(arg, arg) for arg in node.args))
    return new.get(root, root)
