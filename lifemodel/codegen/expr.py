"""Expressions that record arithmetic instead of doing it.

The leaves of an expression are of four kinds:

- `var`: a variable, with a value for each lane.
- `const`: a constant of the method, written into the generated code.
- `number` and `data`: a user's number or table. It is known, but is handed to the generated code as an argument, so
  that changing it changes no code, and compiles nothing.

Equal expressions are one object, so whatever two formulas share is worked out once. Compare them with `is`: the
operators `<` and `>` build conditions, and `equals` builds the test for equality.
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

# Every operation, with what it means. `gather` reads a table at a position, counted from 0; `search` counts the
# entries of a rising table that are at most x.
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
_LONGEST_CHAIN = 16


class Expr:
    """The operation `op` on the expressions `args`, or a leaf.

    `free` holds the variables that it depends on, and `value` is set when there are none. It is `logical` if it is a
    condition, true or false, and not a number.
    """

    __slots__ = ("__weakref__", "args", "free", "logical", "name", "op", "value")

    def __init__(self, op: str, args: tuple["Expr", ...] = (), value: Any = None, logical: bool = False) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.logical = logical
        self.name = ""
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
        if self.name:
            return self.name
        return f"{self.op}{self.args}" if self.value is None else repr(self.value)


# Every expression in use, by its operation and operands. Filling them with `setdefault` lets threads agree on one.
_NODES: "WeakValueDictionary[tuple[Any, ...], Expr]" = WeakValueDictionary()
_VARIABLES: dict[str, Expr] = {}
TRUE = Expr("const", value=True, logical=True)
FALSE = Expr("const", value=False, logical=True)


def var(name: str, logical: bool = False) -> Expr:
    """A variable of the generated code. Its name is ours, never a user's."""
    if name not in _VARIABLES:
        node = Expr("var", logical=logical)
        node.name = name
        node.free = frozenset([node])
        _VARIABLES.setdefault(name, node)
    return _VARIABLES[name]


def const(value: Operand) -> Expr:
    """A constant of the method, written into the source."""
    if isinstance(value, Expr):
        return value
    node = _NODES.get(("const", value))
    if node is None:
        node = _NODES.setdefault(("const", value), Expr("const", value=float(value)))
    return node


def number(value: float) -> Expr:
    """A user's number."""
    return Expr("number", value=float(value))


def data(values: Floats) -> Expr:
    """An array to `gather` from or `search` in."""
    return Expr("data", value=np.ascontiguousarray(values, dtype=np.float64).ravel())


ZERO, ONE, INFINITY = const(0), const(1), const(np.inf)


def build(op: str, *operands: Operand) -> Expr:
    """The expression for `op` on `operands`, or a simpler one that equals it."""
    args = tuple(map(const, operands))
    existing = _simplify(op, args) or _NODES.get((op, *args))
    if existing is not None:
        return existing
    logical = op in _LOGICAL or (op == "where" and args[1].logical)
    node = Expr(op, args, logical=logical)
    if not node.free:
        with np.errstate(all="ignore"):
            value = NUMPY[op](*(arg.value for arg in args))
        node.value = bool(value) if logical else float(value)
        if all(arg.op == "const" for arg in args):
            return _as_constant(node)
    return _NODES.setdefault((op, *args), node)


def _as_constant(node: Expr) -> Expr:
    if node.logical:
        return TRUE if node.value else FALSE
    return const(node.value)


# For each operation, the operand that changes nothing, and the one that alone decides the result.
_NEUTRAL = {"add": ZERO, "mul": ONE, "and": TRUE, "or": FALSE, "min": INFINITY}
_DECISIVE = {"mul": ZERO, "and": FALSE, "or": TRUE}


def _simplify(op: str, args: tuple[Expr, ...]) -> Expr | None:
    """A simpler expression for `op` on `args`, if there is one. It looks at constants, never at a user's numbers."""
    first, last = args[0], args[-1]
    if op in _NEUTRAL:
        if _DECISIVE.get(op) in args:
            return _DECISIVE[op]
        if first is _NEUTRAL[op]:
            return last
        if last is _NEUTRAL[op] or (first is last and op in ("and", "or", "min")):
            return first
        return None
    match op:
        case "sub" if last is ZERO:
            return first
        case "sub" if first is ZERO:
            return -last
        case "div" if last is ONE or first is ZERO:
            return first
        case "not" | "neg" if first.op == op:
            return first.args[0]
        case "where":
            return _simplify_where(*args)
    return None


def _simplify_where(condition: Expr, then: Expr, otherwise: Expr) -> Expr | None:
    if then.op == "where" and then.args[2] is otherwise and condition.free:
        inner_condition, inner_then, _ = then.args
        return where(condition & inner_condition, inner_then, otherwise)
    if condition is TRUE or then is otherwise:
        return then
    if condition is FALSE:
        return otherwise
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
    if len(values) > _LONGEST_CHAIN:
        half = len(values) // 2
        return build(op, _folded(op, values[:half]), _folded(op, values[half:]))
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
    order: list[Expr] = []
    seen: set[Expr] = set()
    # A stack of our own, since an expression can be deeper than Python lets calls go.
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, arguments_done = stack.pop()
        if arguments_done:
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
