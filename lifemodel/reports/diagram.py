"""The state diagram: states in columns from left to right, and arrows that go round whatever is in their way."""

import textwrap
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from lifemodel.codegen.expr import Floats
from lifemodel.model import Product, StateModel
from lifemodel.reports.canvas import VERBATIM, Plot
from lifemodel.reports.palette import BLUE, GREY, INK

Move = tuple[int, int]  # the places of its source and its target among the states
# Lengths are in inches.
_LETTER, _LINE, _MARGIN = 0.085, 0.17, 0.08
_GAPS = np.array([0.85, 0.45])  # between boxes, across and down
_BENDS = (0, 0.18, -0.18, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6)


def without_rate(product: Product) -> list[str]:
    return [name for name in product.model.transitions if name not in product.basis.transitions]


def state_diagram(model: StateModel, unused: Collection[str] = ()) -> Figure:
    """The `unused` transitions are dashed, and states that nobody leaves are grey."""
    labels = [textwrap.wrap(state, 18) for state in model.states]
    longest_line = max(len(line) for lines in labels for line in lines)
    box = np.array([max(1.0, 0.3 + _LETTER * longest_line), 0.2 + _LINE * max(map(len, labels))])
    moves = [model.ends(name) for name in model.transitions]
    centres = _places(len(labels), moves) * (box + _GAPS)
    bends = [_bend(centres, box, source, target, (target, source) in moves) for source, target in moves]
    arcs = [_arc(centres[source], centres[target], bend) for (source, target), bend in zip(moves, bends, strict=True)]

    drawn = np.vstack([centres, *arcs])
    low, high = drawn.min(axis=0) - box / 2 - _MARGIN, drawn.max(axis=0) + box / 2 + _MARGIN
    figure = Plot(figsize=tuple(high - low), facecolor="white")
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()

    sources = {source for source, _ in moves}
    boxes = [
        _add_box(axes, centres[state], box, "\n".join(lines), is_first=state == 0, is_left=state in sources)
        for state, lines in enumerate(labels)
    ]
    for name, (source, target), bend in zip(model.transitions, moves, bends, strict=True):
        look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "color": GREY}
        look["linestyle"] = (0, (3, 2)) if name in unused else "-"
        path: dict[str, Any] = {"connectionstyle": f"arc3,rad={bend}", "patchA": boxes[source], "patchB": boxes[target]}
        axes.add_patch(FancyArrowPatch(tuple(centres[source]), tuple(centres[target]), **look, **path))
    return figure


def _add_box(axes: Axes, centre: Floats, size: Floats, label: str, is_first: bool, is_left: bool) -> FancyBboxPatch:
    edge, face = (BLUE, "#e8f0f8") if is_left or is_first else (GREY, "#f0f2f4")
    box = FancyBboxPatch(tuple(centre - size / 2), size[0], size[1], boxstyle="round,pad=0,rounding_size=0.08")
    box.set(facecolor=face, edgecolor=edge, linewidth=2 if is_first else 1)
    axes.add_patch(box)
    axes.text(centre[0], centre[1], label, ha="center", va="center", size=9.5, color=INK, **VERBATIM)
    return box


def _in_order_of_moves(count: int, moves: Sequence[Move]) -> list[int]:
    """Each state after those that lead to it. Recoveries make cycles, which a topological sort would refuse."""
    order: list[int] = []
    seen: set[int] = set()

    def visit(state: int) -> None:
        if state in seen:
            return
        seen.add(state)
        for source, target in moves:
            if source == state:
                visit(target)
        order.insert(0, state)

    for state in range(count):
        visit(state)
    return order


def _places(count: int, moves: Sequence[Move]) -> Floats:
    """The column and height of each state. It stands to the right of all that lead to it, ways back apart."""
    order = _in_order_of_moves(count, moves)
    origins = {state: [source for source, target in moves if target == state] for state in order}
    column, height = np.zeros(count), np.zeros(count)
    for rank, state in enumerate(order):
        earlier = set(origins[state]) & set(order[:rank])
        column[state] = max((column[source] + 1 for source in earlier), default=0)
    is_inner = (column > 0) & (column < column.max())
    for own in np.unique(column):
        states = np.flatnonzero(column == own)
        height[states] = (len(states) - 1) / 2 - np.arange(len(states))
    for state in order:
        if is_inner[state] and np.count_nonzero(column == column[state]) == 1:
            height[state] = height[origins[state]].mean()
    if not height.any() and any(abs(column[source] - column[target]) > 1 for source, target in moves):
        # In a single line, the arrows that skip a state would have to go round it.
        height[is_inner] = 1
    return np.column_stack([column, height])


def _arc(start: Floats, end: Floats, bend: float) -> Floats:
    """Points along matplotlib's arc3, a quadratic Bézier curve."""
    across, up = end - start
    control = (start + end) / 2 + bend * np.array([up, -across])
    way = np.linspace(0, 1, 41)[:, None]
    return np.asarray((1 - way) ** 2 * start + 2 * way * (1 - way) * control + way**2 * end)


def _bend(centres: Floats, box: Floats, source: int, target: int, has_return: bool) -> float:
    """The slightest bend that keeps an arrow clear of the other boxes."""
    others = np.delete(centres, [source, target], axis=0)

    def points_in_boxes(bend: float) -> int:
        apart = np.abs(_arc(centres[source], centres[target], bend)[:, None] - others)
        return int(np.count_nonzero((apart < box / 2 + 0.1).all(axis=2)))

    # Two arrows that bend the same way in opposite directions stay apart.
    return min((bend for bend in _BENDS if bend > 0 or not has_return), key=points_in_boxes)
