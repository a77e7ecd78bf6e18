"""The reports on a book and on a profit test under scenarios, with their fan charts."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.economy import MartingaleTest, Scenarios
from lifemodel.economy.scenarios import DEFLATOR, PERCENTILES
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.profit.scenarios import ScenarioProfitTest
from lifemodel.reports import front
from lifemodel.reports.document import (
    Block,
    Cell,
    Chart,
    Charts,
    Contents,
    Facts,
    Heading,
    Note,
    Number,
    Section,
    Series,
    Table,
    figure,
    figures,
    money,
)
from lifemodel.reports.language import Language, capitalised
from lifemodel.reports.pages import basis, book, contract, conventions, projection
from lifemodel.reports.phases import products_of
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.messages import Translator
from lifemodel.reports.vocabulary import title

if TYPE_CHECKING:
    import polars as pl

_MOST_FANS = 6
_BARS = 25


def of_book(say: Language, valued: ScenarioValuation, most_policies: int, most_rejected: int) -> Contents:
    """A book's usual report, with what the scenarios add."""
    usual = book.contents(say, valued, most_policies, most_rejected)
    headline, *attention = usual.summary
    best = valued.by_scenario["best_estimate"].to_numpy()
    name = title(say, "best_estimate")
    timeline = Timeline(say, valued.date)
    spread = [*_distribution(say, name, best), *_paths(timeline, valued.scenarios)]
    totals, *others = usual.sections
    second_order = say("Second-order basis", "Bases du second ordre")
    return evolve(
        usual,
        kind=say("Valuation of a book under scenarios", "Évaluation stochastique d'un portefeuille"),
        summary=[headline, _sampling(say, valued), *attention],
        sections=[totals, Section(say("Scenarios", "Scénarios"), spread), *others],
        annexes=[
            evolve(annex, blocks=[_replaced(say, valued.scenarios), *annex.blocks])
            if annex.title == second_order
            else annex
            for annex in usual.annexes
        ],
    )


def of_profit_test(say: Language, test: ScenarioProfitTest) -> Contents:
    issued = test.contract
    say = contract.to_scale(say, issued)
    timeline, name = Timeline.of(say, issued), say("Net present value", "Valeur actuelle nette")
    if test.hurdle is None:
        rate = say("at each scenario's interest", "au taux de chaque scénario")
    else:
        rate = f"{say('at', 'à')} {say.number(test.hurdle, 'rate')}"
    measures: list[tuple[str, Cell]] = [
        (f"{say('Mean net present value', 'Valeur actuelle nette moyenne')} {rate}", money(test.npv)),
        (say("Probability of a loss", "Probabilité de perte"), figure(test.loss_probability, "percent")),
    ]
    warnings = [*basis.warnings(say, test.bases), *(f"{capitalised(Translator(say)(note))}." for note in test.notes)]
    summary = [*contract.described(say, issued), Facts(measures, headline=True), _sampling(say, test)]

    caption = say(
        "The profits so far, discounted to issue, in percentiles of the scenarios. They end on the NPV.",
        "Résultats cumulés, actualisés à la souscription, en centiles des scénarios. Ils aboutissent à la VAN.",
    )
    spread = [
        Charts([profit_fan(timeline, test)], caption),
        *_distribution(say, name, test.by_scenario["npv"].to_numpy()),
    ]
    means = [*projection.by_period(timeline, test.table), *projection.each_flow(timeline, test.table)]
    sections = [
        Section(name, spread),
        Section(say("Mean profit", "Résultats moyens"), means),
        Section(say("Mean margins", "Marges moyennes"), list(projection.margins(timeline, test.margins))),
        Section(say("Scenarios", "Scénarios"), list(_paths(timeline, test.scenarios))),
    ]
    second_order = [
        _replaced(say, test.scenarios),
        *(block for own in test.bases for block in basis.describe(say, own)),
    ]
    lines = [*contract.own_conventions(say, issued), conventions.of_profit(say, int(test.frequency))]
    lines += conventions.of_reserves_held(say, products_of(issued), test.reserve_held)
    annexes = [
        *contract.annexes(say, issued),
        Section(say("Second-order basis", "Bases du second ordre"), second_order),
        conventions.section(say, products_of(issued), lines),
    ]
    kind = say("Profit test under scenarios", "Test de rentabilité stochastique")
    return Contents(
        contract.name(say, issued), kind, summary + list(front.attention(say, warnings)), sections, annexes, say
    )


def _sampling(say: Language, result: ScenarioValuation | ScenarioProfitTest) -> Facts:
    return Facts(
        [
            (say("Scenarios", "Scénarios"), Number(len(result.scenarios), "whole")),
            (title(say, "standard_error"), money(result.standard_error) or say("not known", "inconnue")),
            (title(say, "time_value"), money(result.time_value)),
        ],
        headline=True,
    )


def _replaced(say: Language, scenarios: Scenarios) -> Note:
    names = ", ".join(say("the interest", "le taux d'intérêt") if name == DEFLATOR else name for name in scenarios)
    return Note(say(f"The scenarios replace: {names}.", f"Les scénarios remplacent : {names}."))


def _distribution(say: Language, name: str, outcomes: Floats) -> Iterator[Block]:
    if len(outcomes) > 1:
        yield Charts(
            [histogram(say, name, outcomes)], say("The scenarios, by their result.", "Scénarios par résultat.")
        )
    shares = [f"{share} %" for share in PERCENTILES]
    header = ["", say("Mean", "Moyenne"), "Minimum", *shares, "Maximum"]
    yield Table(
        header, [[name, *figures([outcomes.mean(), *np.percentile(outcomes, [0, *PERCENTILES, 100])], "money")]]
    )
    yield Note(
        say(
            "The standard error is that of the mean. The time value is the cost of options and guarantees: the gap "
            "between the mean and the result on the certainty-equivalent path.",
            "L'erreur type est celle de la moyenne. La valeur temps est le coût des options et garanties : l'écart "
            "entre la moyenne et le résultat du scénario équivalent certain.",
        )
    )


def _paths(timeline: Timeline, scenarios: Scenarios) -> Iterator[Block]:
    say = timeline.say
    yield Heading(say("The series", "Les séries"))
    facts: list[tuple[str, Cell]] = [("Source", scenarios.source)] if scenarios.source else []
    facts += [
        (say("Series", "Séries"), ", ".join(scenarios)),
        (say("Dates a year", "Dates par an"), Number(scenarios.frequency, "whole")),
        (say("Last date (years)", "Dernière date (ans)"), Number(round(scenarios.times[-1], 4), "plain")),
    ]
    yield Facts(facts)
    yield Charts(series_fans(timeline, scenarios), say("Percentiles of the scenarios.", "Centiles des scénarios."))


def fan(timeline: Timeline, name: str, percentiles: "pl.DataFrame") -> Chart:
    say = timeline.say
    edges = [Series(f"{x} %", "fan", percentiles[f"{x} %"].to_numpy()) for x in PERCENTILES]
    mean = Series(say("Mean", "Moyenne"), "line", percentiles["mean"].to_numpy(), colour=1)
    return timeline.chart(name, percentiles["t"].to_numpy(), [*edges, mean])


def series_fans(timeline: Timeline, scenarios: Scenarios, names: Sequence[str] = ()) -> list[Chart]:
    charts = []
    for name in names or scenarios.names[:_MOST_FANS]:
        chart = fan(timeline, _series_title(timeline.say, name), scenarios.percentiles(name))
        charts.append(chart if timeline.start else evolve(chart, x_title=timeline.say("Years", "Années")))
    return charts


def _series_title(say: Language, name: str) -> str:
    return say("Deflator", "Déflateur") if name == DEFLATOR else name


def profit_fan(timeline: Timeline, test: ScenarioProfitTest) -> Chart:
    return fan(timeline, timeline.say("Discounted profits so far", "Résultats cumulés actualisés"), test.percentiles)


def histogram(say: Language, name: str, outcomes: Floats) -> Chart:
    # Outcomes that differ only by rounding would leave the bars no width.
    counts, edges = np.histogram(outcomes.round(2), min(_BARS, len(outcomes)))
    centres = (edges[:-1] + edges[1:]) / 2
    bars = Series(say("Scenarios", "Scénarios"), "bars", counts.astype(np.float64))
    return Chart(say("Number of scenarios", "Nombre de scénarios"), name, centres, [bars], figures(centres, "money"))


def martingale_charts(say: Language, test: MartingaleTest) -> list[Chart]:
    """For each series, its ratio's gap from 1, within the band that it must keep to."""
    charts = []
    for (name,), rows in test.table.group_by("series", maintain_order=True):
        band = 100 * test.limit * rows["standard_error"].to_numpy()
        series = [
            Series(say("Lower limit", "Limite basse"), "fan", -band),
            Series(say("Upper limit", "Limite haute"), "fan", band),
            Series(
                say("Gap from today's price, %", "Écart au prix initial, %"),
                "line",
                100 * (rows["ratio"].to_numpy() - 1),
                1,
            ),
        ]
        charts.append(Chart(_series_title(say, str(name)), say("Years", "Années"), rows["t"].to_numpy(), series))
    return charts
