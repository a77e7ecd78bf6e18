"""The report on a profit test: its measures, the signature and the margins, then the contract itself."""

from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import charts, front
from lifemodel.reports.document import Cell, Charts, Contents, Facts, Number, Section, figure, money
from lifemodel.reports.language import Language, capitalised
from lifemodel.reports.pages import basis, contract, conventions, projection
from lifemodel.reports.phases import products_of, reserve_curves
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.messages import Translator


def contents(say: Language, test: ProfitTest) -> Contents:
    issued = test.contract
    say, curves = contract.to_scale(say, issued), reserve_curves(issued)
    timeline = Timeline.of(say, issued)

    warnings = [*basis.warnings(say, test.bases), *contract.warnings(say, issued, curves)]
    warnings += [f"{capitalised(Translator(say)(note))}." for note in test.notes]
    summary = [*contract.described(say, issued), headline(say, test), contract.headline(say, issued)]
    summary += front.attention(say, warnings)

    caption = say("The profit per policy issued.", "Résultat par police souscrite.")
    signature = Charts([charts.signature(timeline, projection.for_chart(test.table))], caption)
    profits = [signature, *projection.by_period(timeline, test.table), *projection.each_flow(timeline, test.table)]
    sections = [
        Section(say("Profit", "Résultats"), profits),
        Section(say("Margins", "Marges"), list(projection.margins(timeline, test.margins))),
        *contract.sections(say, issued, curves),
    ]

    second_order = [block for own in test.bases for block in basis.describe(say, own)]
    lines = [*contract.own_conventions(say, issued), conventions.of_profit(say, int(test.frequency))]
    lines += conventions.of_reserves_held(say, products_of(issued), test.reserve_held)
    annexes = [
        *contract.annexes(say, issued),
        Section(say("Second-order basis", "Bases du second ordre"), second_order),
        conventions.section(say, products_of(issued), [*lines, conventions.of_measures(say)]),
    ]
    kind = say("Profit test", "Test de rentabilité")
    return Contents(contract.name(say, issued), kind, summary, sections, annexes, say)


def headline(say: Language, test: ProfitTest) -> Facts:
    if test.hurdle is None:
        rate = say("at the second-order interest", "au taux du second ordre")
    else:
        rate = f"{say('at', 'à')} {say.number(test.hurdle, 'rate')}"
    margin = figure(test.profit_margin, "percent") or say("no premium", "sans prime")
    payback = say("never", "jamais") if test.payback is None else Number(round(test.payback, 4), "plain")
    rows: list[tuple[str, Cell]] = [
        (f"{say('Net present value', 'Valeur actuelle nette')} {rate}", money(test.npv)),
        (say("Internal rate of return", "Taux de rendement interne"), rate_of_return(say, test.irr_roots)),
        (say("Profit margin", "Marge sur primes"), margin),
        (say("Payback (years)", "Retour (ans)"), payback),
        (say("New-business strain", "Perte initiale"), money(test.strain)),
    ]
    return Facts(rows, headline=True)


def rate_of_return(say: Language, roots: tuple[float, ...]) -> Cell:
    if len(roots) == 1:
        return figure(roots[0], "percent")
    if not roots:
        return say("none", "aucun")
    return say("several: ", "plusieurs : ") + say("; ", " ; ").join(say.number(x, "percent") for x in roots)
