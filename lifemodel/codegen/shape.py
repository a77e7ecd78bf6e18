"""What can be told of an expression without running it."""

import math
from collections.abc import Callable, Set
from itertools import product

from lifemodel.codegen.expr import ONE, ZERO, Expr, build, ordered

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
