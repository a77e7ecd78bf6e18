"""A book: totals, rejected rows, projections and policies. It may hold a million rows, so lists are cut, and say so."""

import datetime
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lifemodel.errors import LifemodelError
from lifemodel.portfolio.batch import figure_names
from lifemodel.portfolio.valuation import Valuation
from lifemodel.reports import charts
from lifemodel.reports.document import Block, Cell, Facts, Heading, Note, Number, Picture, Section, Table, money
from lifemodel.reports.language import Language
from lifemodel.reports.pages import basis, product, profit
from lifemodel.reports.vocabulary import title, word

if TYPE_CHECKING:
    import polars as pl


def summary(say: Language, book: Valuation) -> Iterator[Block]:
    totals = book.totals.row(0, named=True)
    rows: list[tuple[str, Cell]] = [
        (say("Valuation date", "Date d'inventaire"), book.date or say("at issue", "à l'émission")),
        (title(say, "policies"), _count(totals["policies"])),
        (say("Premiums", "Primes"), money(totals["premium"])),
        (say("Reserves", "Provisions"), money(totals["reserve"])),
    ]
    rows += [(title(say, "best_estimate"), money(totals["best_estimate"]))] if book.bases else []
    yield Facts(rows, headline=True)
    if book.rejected.height:
        count, read = say.number(book.rejected.height, "whole"), say.number(book.rows, "whole")
        text = say(
            f"Rows rejected: {count} of {read}. They are left out of every figure in this report.",
            f"Lignes rejetées : {count} sur {read}. Elles sont exclues de tous les montants de ce rapport.",
        )
        yield Note(text, warning=True)


def sections(say: Language, book: Valuation, most_policies: int, most_rejected: int) -> Iterator[Section]:
    yield Section(say("Data", "Données"), list(_data(say, book)))
    if book.rejected.height:
        yield Section(say("Rejected rows", "Lignes rejetées"), list(_rejected(say, book, most_rejected)))
    yield Section(say("Totals", "Totaux"), list(totals(say, book)))
    if book.rows > book.rejected.height:
        yield from _projections(say, book)
        yield Section(title(say, "policies"), list(_policies(say, book, most_policies)))
    products: list[Block] = []
    for own in book.products:
        level = (say("Contractual reserve", "Provision contractuelle"), word(say, own.reserve))
        products += [Heading(own.name, major=True), Facts([level]), product.inputs(say, own), *product.cover(say, own)]
        products += [Heading(say("States", "États")), product.states(say, own)]
        products += [Heading(say("First-order basis", "Bases du premier ordre")), *basis.describe(say, own.basis)]
    if products:
        yield Section(say("Products", "Produits"), products)
    if book.bases:
        yield Section(say("Second-order basis", "Bases du second ordre"), list(_second_order(say, book)))


def _count(value: float) -> Number:
    return Number(value, "whole" if float(value).is_integer() else "time")


def _data(say: Language, book: Valuation) -> Iterator[Block]:
    yield Facts(
        [
            ("Source", book.source),
            (say("Rows read", "Lignes lues"), _count(book.rows)),
            (say("Rows valued", "Lignes évaluées"), _count(book.rows - book.rejected.height)),
            (say("Rows rejected", "Lignes rejetées"), _count(book.rejected.height)),
        ]
    )
    if book.notes:
        yield Table([say("How the file was read", "Lecture du fichier")], [[note] for note in book.notes])


def _cut(say: Language, shown: int, total: int, rest: str) -> Iterator[Note]:
    if shown < total:
        first, whole = say.number(shown, "whole"), say.number(total, "whole")
        text = say(
            f"This list is cut short: it shows the first {first} rows of {whole}. To get them all: {rest}",
            f"Liste tronquée : les {first} premières lignes sur {whole}. Pour les obtenir toutes : {rest}",
        )
        yield Note(text, warning=True)


def _rejected(say: Language, book: Valuation, most: int) -> Iterator[Block]:
    yield from _cut(say, most, book.rejected.height, "lifemodel value … --rejected rejected.csv")
    shown = book.rejected.head(most).select("row", *["id"] * ("id" in book.rejected.columns), "reason")
    header = [title(say, name) if name != "id" else name for name in shown.columns]
    yield Table(header, [[_given(value) for value in row] for row in shown.iter_rows()])


def totals(say: Language, book: Valuation) -> Iterator[Block]:
    def cells(row: tuple[float, ...]) -> list[Cell]:
        return [_count(row[0]), _count(row[1]), *map(money, row[2:])]

    header = [_figure_name(say, name) for name in book.totals.columns]
    keys = [key for key in ("product", "state", "status") if key in book._scan().collect_schema()]
    keys = [key for key in keys if key != "status" or book.date]
    whole = cells(book.totals.row(0))
    if not keys:
        yield Table(header, [whole], keys=0)
    for key in keys:
        rows: list[list[Cell]] = [
            [
                say("(not stated)", "(non précisé)") if name is None else word(say, name) if key == "status" else name,
                *cells(tuple(row)),
            ]
            for name, *row in book.totals_by(key).iter_rows()
        ]
        yield Table([title(say, key), *header], rows, total=["Total", *whole])
    yield Note(
        say(
            "Each row counts as many times as its “count”. Premiums are the gross premiums, yearly or single, of the "
            "policies in force, whether or not one is still due.",
            "Chaque ligne compte pour son effectif. Les primes sont les primes commerciales, annuelles ou "
            "uniques, des polices en vigueur, qu'il en reste ou non à payer.",
        )
    )


def _figure_name(say: Language, name: str) -> str:
    return say("PV: ", "VA : ") + name[4:] if name.startswith("pv: ") else title(say, name)


def _projections(say: Language, book: Valuation) -> Iterator[Section]:
    name = say("Cash flows", "Flux projetés")
    try:
        table = book.cash_flows
    except LifemodelError as error:
        yield Section(name, [Note(f"{say('No projection:', 'Pas de projection :')} {error}", warning=True)])
        return
    if not table["in_force"].sum():
        yield Section(name, [Note(say("No policy is in force.", "Aucune police n'est en vigueur."))])
        return
    years = say("Years from the valuation date", "Années depuis la date d'inventaire") if book.date else None
    caption = say(
        "Expected on the second-order basis, with the real expenses.", "Au second ordre, avec les frais réels."
    )
    if not book.bases:
        caption = say(
            "Expected on the first-order basis. The expenses are the products' loadings.",
            "Au premier ordre. Les frais sont les chargements des produits.",
        )
    picture = Picture(charts.cash_flows(say, table, years), caption)
    yield Section(name, [picture, *profit.account(say, table, "money"), *profit.details(say, table)])
    if book.bases:
        yield Section(say("Margins", "Marges"), list(profit.margins(say, book.margins, years)))


def listed(book: Valuation, most: int) -> "pl.DataFrame":
    """The first policies, without loading the others."""
    return book._scan().head(most).collect()


def _policies(say: Language, book: Valuation, most: int) -> Iterator[Block]:
    yield from _cut(say, most, book.rows - book.rejected.height, "lifemodel value … --out results.csv")
    table, amounts = listed(book, most), figure_names(book._run.job)

    def cell(name: str, value: object) -> Cell:
        if isinstance(value, float) and (name in amounts or (name == "t" and book.date)):
            return Number(value, "money" if name in amounts else "time")
        return word(say, str(value)) if name == "status" and book.date else _given(value)

    ours = ("status", "product", "state", "count", "birth_date", "issue_date", "entry_date")
    header = [_figure_name(say, name) if name in (*amounts, *ours) else name for name in table.columns]
    yield Table(header, [list(map(cell, table.columns, row)) for row in table.iter_rows()])
    yield Note(say("Amounts are for one policy of each row.", "Les montants valent pour une police de chaque ligne."))


def _given(value: object) -> Cell:
    """A cell of the user's file. A whole number may be an identifier, so it keeps every digit as text."""
    if isinstance(value, float) and math.isfinite(value):
        return Number(value, "plain")
    if value is None or (isinstance(value, datetime.date) and not isinstance(value, datetime.datetime)):
        return value
    return str(value)


def _second_order(say: Language, book: Valuation) -> Iterator[Block]:
    job = book._run.job
    for own in book.bases:
        users = dict.fromkeys(job.known[name].name for name, used in job.bases.items() if used == own)
        yield Heading(", ".join(users), major=True)
        yield from basis.describe(say, own)
