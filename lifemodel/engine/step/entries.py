"""How one group reads another's value on entry.

That value depends on the time of entry. Time is divided into *panels* over which it is smooth (duration/panels.py),
and in each it is known at six *parts*: three points inside, through which a parabola is drawn, and the three ways of
entering on one of its two edges.
"""

import math

from lifemodel.codegen.expr import ONE, Expr, var, where
from lifemodel.engine.plan.events import When
from lifemodel.engine.plan.grid import INSTANT, LEFT, RIGHT, same

PANEL_START, PANEL_END = var("panel_start"), var("panel_end")
# Gauss points: integrated over the panel, the parabola through them is right to the sixth order.
NODES = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
EARLY_AT_END, READ_AT_START, LATE_AT_START = 3, 4, 5
PARTS = 6


def weights(when: When, *, from_entry: bool) -> dict[int, Expr]:
    """The weight of each part of the panel in the value reached by a move."""
    if when is When.CONTINUOUS:
        return _inside(INSTANT)
    t, edge, part = {
        When.CLOSING_MOVES: (RIGHT, PANEL_END, EARLY_AT_END),
        When.FORCED_MOVES: (LEFT, PANEL_START, READ_AT_START),
        When.OPENING_MOVES: (LEFT, PANEL_START, LATE_AT_START),
    }[when]
    if not from_entry:
        return {part: ONE}  # every date of the policy is an edge
    on_edge = same(t, edge)
    return {node: where(on_edge, 0, weight) for node, weight in _inside(t).items()} | {part: where(on_edge, 1, 0)}


def _inside(t: Expr) -> dict[int, Expr]:
    """The weights of the three points in the parabola's value at `t`."""
    u = (t - (PANEL_START + PANEL_END) * 0.5) * (1 / math.sqrt(0.15) / (PANEL_END - PANEL_START))
    half_square = 0.5 * u * u
    return {0: half_square - 0.5 * u, 1: 1 - 2 * half_square, 2: half_square + 0.5 * u}
