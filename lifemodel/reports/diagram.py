"""The state diagram: states in columns from left to right, and arrows that go round whatever is in their way."""

import textwrap
from collections.abc import Collection

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from lifemodel.codegen.expr import Floats
from lifemodel.model import StateModel
from lifemodel.reports.canvas import COLOURS, GREY, INK, VERBATIM, Plot

_BENDS = (0, 0.18, -0.18, 0.3, -0.3, 0.45, -0.45, 0.6, -0.6)


def state_diagram(model: StateModel, unused: Collection[str] = ()) -> Figure:
    """Lengths are in inches. The `unused` transitions are dashed, and states that nobody leaves are grey."""
    labels = [textwrap.wrap(state, 18) for state in model.states]
    box = np.array([max(1.0, 0.3 + 0.085 * max(len(x) for lines in labels for x in lines)), 0.2])
    box[1] += 0.17 * max(map(len, labels))
    moves = [model.ends(name) for name in model.transitions]
    centres = _places(len(labels), moves) * (box + np.array([0.85, 0.45]))
    bends = [_bend(centres, box, source, target, (target, source) in moves) for source, target in moves]
    drawn = np.vstack([centres, *(_arc(centres[j], centres[k], b) for (j, k), b in zip(moves, bends, strict=True))])
    low, high = drawn.min(axis=0) - box / 2 - 0.08, drawn.max(axis=0) + box / 2 + 0.08
    figure = Plot(figsize=tuple(high - low), facecolor="white")
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_axis_off()
    boxes = []
    for state, (centre, lines) in enumerate(zip(centres, labels, strict=True)):
        left = any(source == state for source, _ in moves) or not state
        edge, face = (COLOURS[0], "#e8f0f8") if left else (GREY, "#f0f2f4")
        look = {"boxstyle": "round,pad=0,rounding_size=0.08", "fc": face, "ec": edge, "lw": 1 if state else 2}
        boxes.append(FancyBboxPatch(tuple(centre - box / 2), box[0], box[1]))
        boxes[-1].update(look)
        axes.add_patch(boxes[-1])
        axes.text(centre[0], centre[1], "\n".join(lines), ha="center", va="center", size=9.5, color=INK, **VERBATIM)
    for name, (source, target), bend in zip(model.transitions, moves, bends, strict=True):
        style = {"arrowstyle": "-|>", "connectionstyle": f"arc3,rad={bend}", "mutation_scale": 12, "color": GREY}
        ends = {"patchA": boxes[source], "patchB": boxes[target], "linestyle": (0, (3, 2)) if name in unused else "-"}
        axes.add_patch(FancyArrowPatch(tuple(centres[source]), tuple(centres[target]), **style, **ends))  # type: ignore[arg-type]
    return figure


def _places(count: int, moves: list[tuple[int, int]]) -> Floats:
    """A state stands one column to the right of all that lead to it, ways back apart."""
    order: list[int] = []
    seen: set[int] = set()

    def visit(state: int) -> None:
        if state not in seen:
            seen.add(state)
            for target in (k for j, k in moves if j == state):
                visit(target)
            order.insert(0, state)

    for state in range(count):
        visit(state)
    column = np.zeros(count)
    for rank, state in enumerate(order):
        column[state] = max((column[j] + 1 for j, k in moves if k == state and j in order[:rank]), default=0)
    rows = [((column == own).sum() - 1) / 2 - (column[:state] == own).sum() for state, own in enumerate(column)]
    places = np.column_stack([column, rows])
    for state in order:
        if (column == column[state]).sum() == 1 and 0 < column[state] < column.max():
            places[state, 1] = np.mean([places[j, 1] for j, k in moves if k == state])
    if not places[:, 1].any() and any(abs(column[j] - column[k]) > 1 for j, k in moves):
        # In a single line, the arrows that skip a state would have to go round it.
        places[(column > 0) & (column < column.max()), 1] = 1
    return places


def _arc(start: Floats, end: Floats, bend: float) -> Floats:
    """Points along matplotlib's arc3."""
    (dx, dy), s = end - start, np.linspace(0, 1, 41)[:, None]
    control = (start + end) / 2 + bend * np.array([dy, -dx])
    return np.asarray((1 - s) ** 2 * start + 2 * s * (1 - s) * control + s**2 * end)


def _bend(centres: Floats, box: Floats, source: int, target: int, has_return: bool) -> float:
    others = np.delete(centres, [source, target], axis=0)

    def hits(bend: float) -> int:
        apart = np.abs(_arc(centres[source], centres[target], bend)[:, None] - others)
        return int((apart < box / 2 + 0.1).all(axis=2).sum())

    # Two arrows that bend the same way in opposite directions stay apart.
    return min((bend for bend in _BENDS if bend > 0 or not has_return), key=hits)
