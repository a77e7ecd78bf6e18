"""Where an expression may peak between two points, unseen from both.

A rising or falling function of something that rises or falls has no peak. So one can only come from a place where two
moving things meet, as in `(t - 5) * (t - 5)` or `t * exp(-t)`. Such a part is smooth even if the whole is a narrow
spike, and a parabola finds its turning point.
"""

from lifemodel.codegen.expr import Expr, clamp, ordered, substitute
from lifemodel.codegen.shape import lines

_MOST_PARTS = 6


def turning_points(root: Expr, x: Expr, low: Expr, high: Expr) -> list[Expr]:
    """For each part of `root` that can turn, the `x` where it does between `low` and `high`, or else one of these."""
    points = []
    for part in _parts_that_turn(root, x)[:_MOST_PARTS]:
        rough = clamp(_vertex(part, x, (low + high) * 0.5, (high - low) * 0.5), low, high)
        points.append(clamp(_vertex(part, x, rough, (high - low) / 64), low, high))
    return points


def _parts_that_turn(root: Expr, x: Expr) -> list[Expr]:
    parts = []
    for node in ordered([root], lambda node: x in node.free and not node.logical and node.op != "gather"):
        if not node.args or not all(x in arg.free for arg in node.args) or lines(node, x) is not None:
            continue
        if node.op in ("add", "sub", "mul", "div"):
            parts.append(node)
        elif node.op in ("abs", "min", "max"):
            # A corner is where a gap is nil, and so where its square turns.
            gap = node.args[0] if node.op == "abs" else node.args[0] - node.args[1]
            parts.append(gap * gap)
    return list(dict.fromkeys(parts))


def _vertex(part: Expr, x: Expr, middle: Expr, reach: Expr) -> Expr:
    """That of the parabola through three points."""
    before, at, after = (substitute(part, {x: point}) for point in (middle - reach, middle, middle + reach))
    return middle - reach * 0.5 * (after - before) / (after + before - 2 * at)
