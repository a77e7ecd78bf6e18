"""Cash flows, profits and margins by period, for one contract or for a book."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lifemodel.reports import charts
from lifemodel.reports.document import Block, Cell, Charts, Heading, Note, money
from lifemodel.reports.language import Style
from lifemodel.reports.timeline import Amounts, Timeline, at_end, at_start, year_number
from lifemodel.reports.vocabulary import flow_title, source_of_profit, title, word

if TYPE_CHECKING:
    import polars as pl

_MAIN = ("opening_reserve", "premiums", "benefits", "expenses", "interest", "closing_reserve", "profit")
_NOT_FLOWS = ("t", "in_force", "cash_flow", *_MAIN)
_RESERVES = {"opening_reserve": at_start, "closing_reserve": at_end}
_MOST_BARS = 120
_TRANSFORMED = "transformed: "


def for_chart(table: "pl.DataFrame") -> "pl.DataFrame":
    """The flows added up by year, if there are more periods than a chart can show apart."""
    import polars as pl

    if table.height <= _MOST_BARS:
        return table
    years = pl.Series([year_number(t) for t in table["t"]])
    by_year = table.group_by(years.alias("\0year"), maintain_order=True)
    return by_year.agg(pl.col("t").last(), pl.exclude("t").sum()).drop("\0year")


def by_period(timeline: Timeline, table: "pl.DataFrame", lives: Style = "share") -> Iterator[Block]:
    say = timeline.say
    columns = [Amounts(title(say, "in_force"), table["in_force"].to_numpy(), at_start, lives)]
    for name in table.columns:
        if name.startswith(_TRANSFORMED):
            header = say("Of which after ", "Dont après ") + word(say, name.removeprefix(_TRANSFORMED))
            columns.append(Amounts(header, table[name].to_numpy(), at_start, lives))
    totals: list[Cell] = [None for _ in columns]
    for name in (name for name in _MAIN if name in table.columns):
        values = table[name].to_numpy()
        columns.append(Amounts(title(say, name), values, _RESERVES.get(name, np.sum)))
        totals.append(None if name in _RESERVES else money(values.sum()))
    yield timeline.of_periods(table["t"].to_numpy(), columns, totals)
    note = say(
        "A row is a period, named by its end; “in force” counts the lives at its start. Totals are not discounted.",
        "Une ligne est une période, désignée par sa fin ; « en vigueur » compte les têtes à son début. Les totaux ne "
        "sont pas actualisés.",
    )
    if "profit" in table.columns:
        note += say(
            " Opening reserve + premiums − benefits − expenses + interest − closing reserve = profit.",
            " Provision d'ouverture + primes − prestations − frais + intérêts − provision de clôture = résultat.",
        )
    yield Note(note)


def each_flow(timeline: Timeline, table: "pl.DataFrame") -> Iterator[Block]:
    say, columns = timeline.say, []
    for name in table.columns:
        if name not in _NOT_FLOWS and not name.startswith(("lives: ", _TRANSFORMED)):
            columns.append(Amounts(flow_title(say, name), table[name].to_numpy()))
    if columns:
        heading = say("Each flow, without interest", "Détail des flux, hors intérêts")
        yield Heading(heading, sheet=say("Each flow", "Détail des flux"))
        yield timeline.of_periods(table["t"].to_numpy(), columns, [money(own.values.sum()) for own in columns])


def margins(timeline: Timeline, table: "pl.DataFrame") -> Iterator[Block]:
    say, sources = timeline.say, table.drop("t")
    yield Charts([charts.margins(timeline, for_chart(table))], say("The profit by source.", "Résultat par source."))
    columns = [Amounts(source_of_profit(say, source.name), source.to_numpy()) for source in sources]
    columns.append(Amounts(title(say, "profit"), sources.sum_horizontal().to_numpy()))
    yield timeline.of_periods(table["t"].to_numpy(), columns, [money(own.values.sum()) for own in columns])
    yield Note(
        say(
            "Each source is switched from the first-order basis to the second in the order of the columns; another "
            "order would share out the same profit differently. Totals are not discounted.",
            "Chaque source passe du premier au second ordre dans l'ordre des colonnes ; un autre ordre ventilerait "
            "autrement le même résultat. Les totaux ne sont pas actualisés.",
        )
    )
