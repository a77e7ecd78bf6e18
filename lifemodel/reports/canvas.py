"""Figures in one style, made without pyplot, on which users' text is never read as mathematics."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from lifemodel.reports.language import Language

INK, GREY, RULE = "#1c2733", "#5c6874", "#dde2e7"
# After Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#1f5f99", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a6bb7", "#8c8c8c", "#b8b02c", "#6b4423")
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
WIDTH = 7.5


class Plot(Figure):
    """A figure that a notebook shows even though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        return as_png(self)


def canvas(height: float, width: float = WIDTH) -> Figure:
    return Plot(figsize=(width, height), layout="constrained", facecolor="white")


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def dress(axes: Axes, say: Language, title: str, years: str | None = None) -> None:
    axes.set_title(title, loc="left", fontsize=10, color=INK, fontweight="bold", **VERBATIM)
    axes.set_xlabel(years or say("Years since issue", "Années depuis la souscription"), fontsize=8.5, color=GREY)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(say, value)))
    axes.tick_params(labelsize=8.5, colors=GREY, length=0)
    axes.spines[:].set_visible(False)
    axes.grid(axis="y", color=RULE, linewidth=0.7)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_axisbelow(True)


def _tick(say: Language, value: float) -> str:
    value = round(value, 9)
    return say.number(value, "whole" if abs(value) >= 1000 and value % 1 == 0 else "plain").replace("-", "−")


def legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    longest = max(len(label) for _, label in entries)
    columns = max(1, int(figure.get_figwidth() * 14) // (longest + 5))
    # The labels go in afterwards: matplotlib would hide one that starts with an underscore.
    box = figure.legend(
        [artist for artist, _ in entries],
        ["x"] * len(entries),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=8.5,
        handlelength=1.4,
        columnspacing=1.4,
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=label, color=INK, **VERBATIM)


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
