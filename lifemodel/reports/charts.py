"""What each chart shows, from the same tables that the reports print. Nothing is drawn here."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.reports.document import Chart, Series
from lifemodel.reports.language import Language, Style
from lifemodel.reports.phases import ReserveCurve, terms_label
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.vocabulary import source_of_profit, title, word

if TYPE_CHECKING:
    import polars as pl


def reserves(timeline: Timeline, contract: Contract, curves: Sequence[ReserveCurve]) -> list[Chart]:
    """A chart for each state that holds a reserve: one for a claim would dwarf the others."""
    say, charts = timeline.say, []
    states = dict.fromkeys(curve.state for curve in curves if curve.values.any())
    for state in states or [curves[0].state]:
        own = [curve for curve in curves if curve.state == state]
        t = np.unique(np.concatenate([curve.t for curve in own]))
        series = [
            Series(terms_label(say, contract, curve.phase) or word(say, "reserve"), "line", curve.on(t), curve.phase)
            for curve in own
        ]
        events = [event.at for event in contract.history]
        charts.append(timeline.chart(f"{say('Reserve:', 'Provision :')} {state}", t, series, events))
    return charts


def probabilities(timeline: Timeline, lives: "pl.DataFrame") -> Chart:
    series = [
        Series(shares.name.removeprefix("lives: "), "area", shares.to_numpy(), colour)
        for colour, shares in enumerate(lives.drop("t", "age"))
    ]
    heading = timeline.say("Probability of each state", "Probabilité de chaque état")
    return timeline.chart(heading, lives["t"].to_numpy(), series)


def signature(timeline: Timeline, table: "pl.DataFrame") -> Chart:
    say = timeline.say
    profits = Series(title(say, "profit"), "bars", table["profit"].to_numpy())
    return timeline.chart(say("Profit signature", "Signature des résultats"), table["t"].to_numpy(), [profits])


def margins(timeline: Timeline, table: "pl.DataFrame") -> Chart:
    say = timeline.say
    sources = {source_of_profit(say, column.name): column.to_numpy() for column in table.drop("t")}
    series = _bars_and_their_sum(sources, title(say, "profit"))
    return timeline.chart(say("Margins", "Marges"), table["t"].to_numpy(), series)


def cash_flows(timeline: Timeline, table: "pl.DataFrame") -> Chart:
    say = timeline.say
    flows = {
        title(say, "premiums"): table["premiums"].to_numpy(),
        title(say, "benefits"): -table["benefits"].to_numpy(),
        title(say, "expenses"): -table["expenses"].to_numpy(),
    }
    series = _bars_and_their_sum(flows, say("Net, before interest", "Solde, hors intérêts"))
    return timeline.chart(say("Cash flows", "Flux de trésorerie"), table["t"].to_numpy(), series)


def waterfall(say: Language, heading: str, steps: Sequence[tuple[str, float]]) -> Chart:
    """The first and the last of the `steps` are levels, and those between are changes."""
    names, amounts = [name for name, _ in steps], np.array([amount for _, amount in steps])
    is_level = np.isin(np.arange(len(steps)), (0, len(steps) - 1))
    ends = np.where(is_level, amounts, amounts.cumsum())
    starts = ends - amounts
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    # Bars pile up from nil and down from it, so one that crosses nil is drawn in two parts.
    above, below = high.clip(min=0) - low.clip(min=0), low.clip(max=0) - high.clip(max=0)
    series = [Series(say("Base", "Socle"), "bars", low.clip(min=0) + high.clip(max=0), hidden=True)]
    kinds = (
        (title(say, "reserve"), is_level, 0),
        (say("Rise", "Hausse"), ~is_level & (amounts >= 0), 2),
        (say("Fall", "Baisse"), ~is_level & (amounts < 0), 5),
    )
    for name, is_of_kind, colour in kinds:
        for part in (above, below):
            if (values := np.where(is_of_kind, part, 0)).any():
                series.append(Series(name, "bars", values, colour))
    style: Style = "whole" if np.abs(amounts).max() >= 1000 else "money"
    tops = [say.number(amount, style).replace("-", "−") for amount in amounts]
    return Chart(heading, "", np.arange(len(steps), dtype=float), series, names, tops=tops)


def _bars_and_their_sum(parts: Mapping[str, Floats], name_of_sum: str) -> list[Series]:
    bars = [Series(name, "bars", values, colour) for colour, (name, values) in enumerate(parts.items())]
    return [*bars, Series(name_of_sum, "points", np.sum(list(parts.values()), axis=0))]
