"""A profit test: its measures, the signature and the margins. A book's projection uses the same tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import charts
from lifemodel.reports.document import (
    Block,
    Cell,
    Facts,
    Heading,
    Note,
    Number,
    Picture,
    Section,
    Table,
    by_columns,
    figure,
    figures,
    money,
    times,
)
from lifemodel.reports.language import Language, Style
from lifemodel.reports.pages import basis
from lifemodel.reports.vocabulary import source_of_profit, title

if TYPE_CHECKING:
    import polars as pl

_ACCOUNT = ("opening_reserve", "premiums", "benefits", "expenses", "interest", "closing_reserve", "profit")
_NOT_FLOWS = ("t", "in_force", "cash_flow", *_ACCOUNT)


def headline(say: Language, test: ProfitTest) -> Facts:
    if test.hurdle is None:
        rate = say("at the second-order interest", "au taux du second ordre")
    else:
        rate = f"{say('at', 'à')} {say.number(test.hurdle, 'rate')}"
    roots = " ; ".join(say.number(root, "percent") for root in test.irr_roots)
    irr = f"{say('several:', 'plusieurs :')} {roots}" if roots else say("none", "aucun")
    payback = say("never", "jamais") if test.payback is None else Number(round(test.payback, 4), "plain")
    margin = test.profit_margin
    rows: list[tuple[str, Cell]] = [
        (f"{say('Net present value', 'Valeur actuelle nette')} {rate}", money(test.npv)),
        (say("Internal rate of return", "Taux de rendement interne"), irr if test.irr is None else _rate(test.irr)),
        (
            say("Profit margin", "Marge sur primes"),
            say("no premium", "sans prime") if margin is None else _rate(margin),
        ),
        (say("Payback (years)", "Retour (ans)"), payback),
        (say("New-business strain", "Perte initiale"), money(test.strain)),
    ]
    return Facts(rows, headline=True)


def _rate(value: float) -> Cell:
    return figure(value, "percent")


def sections(say: Language, test: ProfitTest) -> Iterator[Section]:
    bases = [block for own in test.bases for block in basis.describe(say, own)]
    yield Section(say("Second-order basis", "Bases du second ordre"), bases)
    caption = say(
        "The profit of each period, at its end, per policy issued.",
        "Résultat de chaque période, à sa fin, par police souscrite.",
    )
    picture = Picture(charts.profit(say, test.table, None), caption)
    yield Section(say("Profit", "Résultats"), [picture, *account(say, test.table), *details(say, test.table)])
    yield Section(say("Margins", "Marges"), list(margins(say, test.margins)))


def account(say: Language, table: "pl.DataFrame", lives: Style = "share") -> Iterator[Block]:
    columns = [("t", times(table["t"]))]
    columns.append((title(say, "in_force"), figures(table["in_force"], lives)))
    yield by_columns(columns + [(title(say, n), figures(table[n], "money")) for n in _ACCOUNT if n in table.columns])
    note = say(
        "A row is the period that ends at t; “in force” counts the lives at its start.",
        "Une ligne est la période qui finit en t ; « en vigueur » compte les têtes à son début.",
    )
    if "profit" in table.columns:
        note += say(
            " Opening reserve + premiums − benefits − expenses + interest − closing reserve = profit.",
            " Provision d'ouverture + primes − prestations − frais + intérêts − provision de clôture = résultat.",
        )
    yield Note(note)


def details(say: Language, table: "pl.DataFrame") -> Iterator[Block]:
    names = [name for name in table.columns if name not in _NOT_FLOWS and not name.startswith("lives: ")]
    if names:
        yield Heading(say("Each flow, without interest", "Détail des flux, hors intérêts"))
        headers = [title(say, name) if name in ("paid in", "paid out") else name for name in names]
        flows = [(header, figures(table[name], "money")) for header, name in zip(headers, names, strict=True)]
        yield by_columns([("t", times(table["t"])), *flows])


def margins(say: Language, table: "pl.DataFrame", years: str | None = None) -> Iterator[Block]:
    caption = say(
        "The profit by source. Each source is switched from the first-order basis to the second in the order of the "
        "columns; another order would share out the same profit differently. Totals are not discounted.",
        "Résultat par source. Chaque source passe du premier au second ordre dans l'ordre des colonnes ; un autre "
        "ordre ventilerait autrement le même résultat. Les totaux ne sont pas actualisés.",
    )
    yield Picture(charts.profit(say, None, table, years), caption)
    sources = table.drop("t")
    columns = [*sources.get_columns(), sources.sum_horizontal()]
    yield Table(
        ["t", *(source_of_profit(say, name) for name in sources.columns), title(say, "profit")],
        list(zip(times(table["t"]), *(figures(column, "money") for column in columns), strict=True)),
        total=["Total", *(money(float(x.sum())) for x in columns)],
    )
