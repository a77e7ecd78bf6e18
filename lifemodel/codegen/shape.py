"""What can be told of an expression without running it."""

import math
from collections.abc import Callable, Mapping, Set
from itertools import product

from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Expr, build, const, ordered

Line = tuple[Expr, Expr]  # a slope and an intercept
_MOST_LINES = 16


def lines(root: Expr, x: Expr) -> list[Line] | None:
    """Each straight line in `x` that `root` may follow, or None if it is not made of straight lines."""
    found: dict[Expr, list[Line]] = {x: [(ONE, ZERO)]}

    def lines_of(node: Expr) -> list[Line]:
        return found.get(node) or [(ZERO, node)]

    for node in ordered([root], lambda node: x in node.free and node is not x and not node.logical):
        combined = _combined(node, x, lines_of)
        if combined is None:
            return None
        found[node] = list(dict.fromkeys(combined))
        if len(found[node]) > _MOST_LINES:
            return None
    return lines_of(root)


def _combined(node: Expr, x: Expr, lines_of: Callable[[Expr], list[Line]]) -> list[Line] | None:
    """The lines of `node`, from those of its operands."""
    match node.op, list(node.args):
        case "add" | "sub", [a, b]:
            pairs = product(lines_of(a), lines_of(b))
            return [(build(node.op, p[0], q[0]), build(node.op, p[1], q[1])) for p, q in pairs]
        case "neg", [a]:
            return [(-slope, -intercept) for slope, intercept in lines_of(a)]
        case "mul", [factor, a] if x not in factor.free:
            return [(factor * slope, factor * intercept) for slope, intercept in lines_of(a)]
        case "mul", [a, factor] if x not in factor.free:
            return [(slope * factor, intercept * factor) for slope, intercept in lines_of(a)]
        case "div", [a, divisor] if x not in divisor.free:
            return [(slope / divisor, intercept / divisor) for slope, intercept in lines_of(a)]
        case ("min" | "max", [a, b]) | ("where", [_, a, b]):
            return lines_of(a) + lines_of(b)
    return None


def degree(root: Expr, unknowns: Set[Expr]) -> float:
    """The degree of `root` as a polynomial in `unknowns`; infinite if it is not one."""
    found: dict[Expr, float] = dict.fromkeys(unknowns, 1)
    for node in ordered([root], lambda node: bool(node.args) and not node.free.isdisjoint(unknowns)):
        degrees = [found.get(arg, 0) for arg in node.args]
        match node.op:
            case "mul":
                found[node] = sum(degrees)
            case "add" | "sub" | "neg":
                found[node] = max(degrees)
            case "div" if degrees[1] == 0:  # no unknown in the divisor
                found[node] = max(degrees)
            case "where" if degrees[0] == 0:  # nor in the condition
                found[node] = max(degrees)
            case _:
                return math.inf
    return found.get(root, 0)


def is_affine(root: Expr, unknowns: Set[Expr]) -> bool:
    """Whether `root` is a constant plus a multiple of each of `unknowns`."""
    return degree(root, unknowns) <= 1


def with_known_values(root: Expr) -> Expr:
    """`root` with the user's numbers as constants, so that the branches which they rule out are gone."""
    new: dict[Expr, Expr] = {}
    for node in ordered([root], lambda node: node.op not in ("var", "const", "data")):
        if not node.free:
            new[node] = (TRUE if node.value else FALSE) if node.logical else const(node.value)
        else:
            rebuilt = build(node.op, *(new.get(arg, arg) for arg in node.args))
            new[node] = rebuilt.args[2] if _is_clamped_to_a_point(rebuilt) else rebuilt
    return new.get(root, root)


def _is_clamped_to_a_point(node: Expr) -> bool:
    """Whether it is clamp(x, a, a), as the row of a table that has only one is."""
    if node.op != "where" or node.args[0].op != "and":
        return False
    condition, x, bound = node.args
    return condition is (bound < x) & (x < bound)


def shift(root: Expr, shifts: Mapping[Expr, float]) -> float | None:
    """What is added to `root` when `shifts` are added to its variables, or None if that is not always the same."""
    found: dict[Expr, float] = dict(shifts)
    for node in ordered([root], lambda node: bool(node.args) and not node.free.isdisjoint(shifts)):
        own = _shift_of(node, [found.get(arg, 0.0) for arg in node.args])
        if own is None:
            return None
        found[node] = own
    return found.get(root, 0.0)


def _shift_of(node: Expr, shifts: list[float]) -> float | None:
    """From those of its operands."""
    if not any(shifts):
        return 0.0
    first, last = shifts[0], shifts[-1]
    a, b = node.args[0].value, node.args[-1].value  # set for constants
    match node.op:
        case "add":
            return first + last
        case "sub":
            return first - last
        case "neg":
            return -first
        case "mul" if a is not None:
            return float(a * last)
        case "mul" if b is not None:
            return float(first * b)
        case "div" if b:
            return float(first / b)
        case "floor" if first.is_integer():
            return first
        case "lt" | "le" | "eq" if first == last or math.inf in (a, b):
            return 0.0
        case "min" | "max" if first == last:
            return first
        case "where" if shifts[1] == last:
            return last
    return None
