"""What can be told of an expression without running it."""

import math
from collections.abc import Set

from lifemodel.codegen.expr import ONE, ZERO, Expr, ordered

Line = tuple[Expr, Expr]
_MOST_LINES = 16


def lines(root: Expr, x: Expr) -> list[Line] | None:
    """Each (slope, intercept) that `root` may follow in `x`, or None if it is not made of straight lines."""
    found: dict[Expr, list[Line]] = {x: [(ONE, ZERO)]}

    def of(node: Expr) -> list[Line]:
        return found.get(node) or [(ZERO, node)]

    for node in ordered([root], lambda node: x in node.free and node is not x and not node.logical):
        a, b = node.args[-2:] if len(node.args) > 1 else node.args * 2
        match node.op:
            case "add":
                result = [(s + u, c + d) for s, c in of(a) for u, d in of(b)]
            case "sub":
                result = [(s - u, c - d) for s, c in of(a) for u, d in of(b)]
            case "neg":
                result = [(-s, -c) for s, c in of(a)]
            case "mul" if x not in a.free:
                result = [(a * s, a * c) for s, c in of(b)]
            case "mul" if x not in b.free:
                result = [(s * b, c * b) for s, c in of(a)]
            case "div" if x not in b.free:
                result = [(s / b, c / b) for s, c in of(a)]
            case "where" | "min" | "max":
                result = of(a) + of(b)
            case _:
                return None
        found[node] = list(dict.fromkeys(result))
        if len(found[node]) > _MOST_LINES:
            return None
    return of(root)


def degree(root: Expr, unknowns: Set[Expr]) -> float:
    """The degree of `root` as a polynomial in `unknowns`; infinite if it is not one."""
    found: dict[Expr, float] = dict.fromkeys(unknowns, 1)
    for node in ordered([root], lambda node: bool(node.args) and not node.free.isdisjoint(unknowns)):
        degrees = [found.get(arg, 0) for arg in node.args]
        if node.op == "mul":
            found[node] = sum(degrees)
        elif node.op in ("add", "sub", "neg") or (node.op, 0) in (("div", degrees[-1]), ("where", degrees[0])):
            found[node] = max(degrees)
        else:
            return math.inf
    return found.get(root, 0)


def is_affine(root: Expr, unknowns: Set[Expr]) -> bool:
    """Whether `root` is a constant plus a multiple of each of `unknowns`."""
    return degree(root, unknowns) <= 1
