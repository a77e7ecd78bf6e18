"""Reserves, lives, profits and cash flows, drawn from the same tables that the reports print."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.reports.canvas import GREY, INK, canvas, colour, dress, legend
from lifemodel.reports.language import Language
from lifemodel.reports.phases import ReserveCurve, terms_label
from lifemodel.reports.vocabulary import source_of_profit, title

if TYPE_CHECKING:
    import polars as pl

Entries = list[tuple[Artist, str]]


def reserves(say: Language, contract: Contract, curves: Sequence[ReserveCurve]) -> Figure:
    """A panel for each state: a reserve for a claim would dwarf the others."""
    states = list(dict.fromkeys(curve.state for curve in curves if curve.values.any())) or [curves[0].state]
    columns = min(len(states), 2)
    rows = -(-len(states) // columns)
    figure, lines = canvas(0.6 + 2.3 * rows), {}
    for place, state in enumerate(states, 1):
        axes = figure.add_subplot(rows, columns, place)
        for curve in (curve for curve in curves if curve.state == state):
            marker = "o" if contract.horizon <= 30 or len(curve.t) == 1 else ""
            (lines[curve.phase],) = axes.plot(curve.t, curve.values, color=colour(curve.phase), marker=marker, ms=3)
        for event in contract.history:
            axes.axvline(event.at, color=GREY, linewidth=0.7, linestyle=":")
        dress(axes, say, f"{say('Reserve:', 'Provision :')} {state}")
    if contract.history:
        legend(figure, [(line, terms_label(say, contract, phase)) for phase, line in lines.items()])
    return figure


def probabilities(say: Language, lives: "pl.DataFrame") -> Figure:
    figure, shares = canvas(3.2), lives.drop("t", "age")
    axes = figure.add_subplot()
    areas = axes.stackplot(lives["t"].to_numpy(), shares.to_numpy().T, colors=[*map(colour, range(shares.width))])
    axes.margins(0)
    dress(axes, say, say("Probability of each state", "Probabilité de chaque état"))
    legend(figure, [(area, name.removeprefix("lives: ")) for area, name in zip(areas, shares.columns, strict=True)])
    return figure


def profit(
    say: Language, table: "pl.DataFrame | None", margins: "pl.DataFrame | None", years: str | None = None
) -> Figure:
    """The signature, the stacked margins, or both side by side."""
    count = (table is not None) + (margins is not None)
    figure, entries = canvas(3.3, 9 if count == 2 else 7.5), Entries()
    if table is not None:
        axes, t, profits = figure.add_subplot(1, count, 1), table["t"].to_numpy(), table["profit"].to_numpy()
        axes.bar(t, profits, _width(t), color=np.where(profits < 0, "#b23a3a", "#3d4f63").tolist())
        dress(axes, say, say("Profit signature", "Signature des résultats"), years)
    if margins is not None:
        axes, t = figure.add_subplot(1, count, count), margins["t"].to_numpy()
        sources = {source_of_profit(say, name): margins[name].to_numpy() for name in margins.columns[1:]}
        entries = [*_stack(axes, t, sources), _net(axes, t, sum(sources.values(), 0 * t), title(say, "profit"))]
        dress(axes, say, say("Margins", "Marges"), years)
        legend(figure, entries)
    return figure


def cash_flows(say: Language, table: "pl.DataFrame", years: str | None = None) -> Figure:
    figure, t = canvas(3.3), table["t"].to_numpy()
    axes, signs = figure.add_subplot(), {"premiums": 1, "benefits": -1, "expenses": -1}
    flows = {title(say, name): sign * table[name].to_numpy() for name, sign in signs.items()}
    net = _net(axes, t, sum(flows.values(), 0 * t), say("Net, before interest", "Solde, hors intérêts"))
    legend(figure, [*_stack(axes, t, flows), net])
    dress(axes, say, say("Cash flows", "Flux de trésorerie"), years)
    return figure


def _width(t: Floats) -> float:
    return float(np.diff(t).max() if len(t) > 1 else 1) * (0.75 if len(t) <= 60 else 1)


def _stack(axes: Axes, t: Floats, parts: Mapping[str, Floats]) -> Entries:
    """Gains pile up from nil and losses down from it."""
    above, below, entries = 0 * t, 0 * t, Entries()
    for number, (label, part) in enumerate(parts.items()):
        bars = axes.bar(t, part, _width(t), np.where(part < 0, below, above), color=colour(number), linewidth=0)
        for bar in bars:
            # Or the axis would stop dead at the foot of the last bar.
            bar.sticky_edges.y.clear()
        above, below = above + part.clip(min=0), below + part.clip(max=0)
        entries.append((Patch(color=colour(number)), label))
    return entries


def _net(axes: Axes, t: Floats, values: Floats, label: str) -> tuple[Artist, str]:
    size = 4.5 if len(t) <= 30 else 2.5 if len(t) <= 90 else 1
    (line,) = axes.plot(t, values, "o", color=INK, markersize=size, markeredgecolor="white", markeredgewidth=size / 8)
    return line, label
