"""Charts as matplotlib figures, made without pyplot, on which users' text is never read as mathematics."""

import io
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lifemodel.codegen.expr import Floats
from lifemodel.reports.document import Chart, Series, Shape
from lifemodel.reports.language import Language
from lifemodel.reports.palette import GREY, INK, LOSS, RULE, colour

VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}


class Plot(Figure):
    """A figure that a notebook shows even though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def draw(say: Language, panels: Sequence[Chart]) -> Figure:
    """Two panels to a row, above one legend."""
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    inches = (7.5 if columns == 1 else 8.5, 0.7 + 2.4 * rows)
    if panels[0].tops:
        # Each bar needs room for its name and its amount.
        inches = (max(8.5, 0.8 + 0.85 * len(panels[0].x)), 3.8)
    figure = Plot(figsize=inches, layout="constrained", facecolor="white")
    legend: dict[str, Artist] = {}
    for place, chart in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        for shape, draw_shape in _SHAPES.items():
            series = [own for own in chart.series if own.shape == shape]
            artists = draw_shape(axes, chart.x, series) if series else []
            if len(chart.series) > 1 and not chart.tops:
                legend.update(zip((own.name for own in series), artists, strict=True))
        _dress(say, axes, chart)
    if legend:
        _add_legend(figure, legend)
    return figure


def _bars(axes: Axes, x: Floats, series: Sequence[Series]) -> list[Artist]:
    """Gains pile up from nil and losses down from it. A lone series shows its losses in red."""
    spacing = float(np.diff(x).max()) if len(x) > 1 else 1.0
    width = 0.75 * spacing if len(x) <= 60 else spacing
    above, below = np.zeros(len(x)), np.zeros(len(x))
    for own in series:
        is_loss = own.values < 0
        colours = np.where(is_loss, LOSS if len(series) == 1 else colour(own.colour), colour(own.colour))
        bars = axes.bar(x, own.values, width, np.where(is_loss, below, above), color=colours.tolist(), linewidth=0)
        for bar in bars:
            bar.set_visible(not own.hidden)
            # Or the axis would stop dead at the foot of the last bar.
            bar.sticky_edges.y.clear()
            # The bars lie within the axes, so the layout need not measure each one.
            bar.set_in_layout(False)
        above = above + own.values.clip(min=0)
        below = below + own.values.clip(max=0)
    return [Patch(color=colour(own.colour)) for own in series]


def _areas(axes: Axes, x: Floats, series: Sequence[Series]) -> list[Artist]:
    areas = axes.stackplot(x, [own.values for own in series], colors=[colour(own.colour) for own in series])
    axes.margins(0)
    return list(areas)


def _fan(axes: Axes, x: Floats, series: Sequence[Series]) -> list[Artist]:
    """Each band lies over those outside it, and so is darker. A series left in the middle is a line."""
    shade, tint, count = colour(series[0].colour), 0.2, len(series)
    artists: dict[int, Artist] = {}
    for low in range(count // 2):
        high = count - 1 - low
        axes.fill_between(x, series[low].values, series[high].values, color=shade, alpha=tint, linewidth=0)
        artists[low] = artists[high] = Patch(color=shade, alpha=1 - (1 - tint) ** (low + 1), linewidth=0)
    if count % 2:
        (artists[count // 2],) = axes.plot(x, series[count // 2].values, color=shade)
    return [artists[place] for place in range(count)]


def _lines(axes: Axes, x: Floats, series: Sequence[Series]) -> list[Artist]:
    lines: list[Artist] = []
    for own in series:
        known = ~np.isnan(own.values)
        marker = "o" if len(x) <= 32 or known.sum() == 1 else ""
        lines += axes.plot(x[known], own.values[known], color=colour(own.colour), marker=marker, markersize=3)
    return lines


def _points(axes: Axes, x: Floats, series: Sequence[Series]) -> list[Artist]:
    size = 4.5 if len(x) <= 30 else 2.5 if len(x) <= 90 else 1
    look: dict[str, Any] = {"color": INK, "markersize": size, "markeredgecolor": "white", "markeredgewidth": size / 8}
    return [axes.plot(x, own.values, "o", **look)[0] for own in series]


# Each draws all the series of its shape, and gives what stands for each in the legend.
_SHAPES: dict[Shape, Callable[[Axes, Floats, Sequence[Series]], list[Artist]]] = {
    "area": _areas,
    "bars": _bars,
    "fan": _fan,
    "line": _lines,
    "points": _points,
}


def _dress(say: Language, axes: Axes, chart: Chart) -> None:
    axes.set_title(chart.title, loc="left", fontsize=10, color=INK, fontweight="bold", **VERBATIM)
    axes.set_xlabel(chart.x_title, fontsize=8.5, color=GREY, **VERBATIM)
    words = [label for label in chart.x_labels if isinstance(label, str)]
    words = [textwrap.fill(label, 14, break_long_words=False) for label in words]
    if words:
        axes.set_xticks(chart.x, words, **VERBATIM)
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: say.number(round(value, 9)).replace("-", "−")))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _amount_tick(say, value)))
    axes.tick_params(labelsize=8.5, colors=GREY, length=0)
    axes.spines[:].set_visible(False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_axisbelow(True)
    for x in chart.events:
        axes.axvline(x, color=GREY, linewidth=0.7, linestyle=":")
    if chart.tops:
        _write_tops(axes, chart)


def _write_tops(axes: Axes, chart: Chart) -> None:
    heights = np.sum([series.values.clip(min=0) for series in chart.series], axis=0)
    for x, height, text in zip(chart.x, heights, chart.tops, strict=True):
        look = {"ha": "center", "va": "bottom", "fontsize": 8, "color": INK, **VERBATIM}
        axes.annotate(text, (x, height), (0, 2), textcoords="offset points", **look)
    axes.margins(x=0.01, y=0.1)
    axes.tick_params(axis="x", labelsize=8)


def _amount_tick(say: Language, value: float) -> str:
    value = round(value, 9)
    return say.number(value, "whole" if abs(value) >= 1000 and value % 1 == 0 else "plain").replace("-", "−")


def _add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    letters_across = int(figure.get_figwidth() * 14)
    columns = max(1, letters_across // (max(map(len, entries)) + 5))
    # The labels go in afterwards: matplotlib would hide one that starts with an underscore.
    box = figure.legend(
        list(entries.values()),
        ["x"] * len(entries),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        handlelength=1.4,
        columnspacing=1.4,
    )
    for text, label in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, color=INK, **VERBATIM)
    # A legend of many lines must not squeeze the panels.
    lines = math.ceil(len(entries) / columns)
    figure.set_figheight(figure.get_figheight() + 0.18 * (lines - 1))


def as_png(figure: Figure, dpi: int = 120) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=dpi)
    return picture.getvalue()


def as_svg(figure: Figure) -> bytes:
    """Letters are drawn as outlines, so it needs no font. The same figure gives the same bytes."""
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "lifemodel", "svg.fonttype": "path"}):
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()
