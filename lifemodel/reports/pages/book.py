"""The report on a book. It may hold a million rows, so its lists are cut, and say so."""

import datetime
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from lifemodel.closing.observed import Observed
from lifemodel.errors import LifemodelError
from lifemodel.model.account_rules import is_savings
from lifemodel.portfolio.figures import moved_by_shifts, shifted_name
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.portfolio.valuation import Valuation
from lifemodel.reports import charts, front
from lifemodel.reports.document import (
    Block,
    Cell,
    Charts,
    Column,
    Contents,
    Facts,
    Heading,
    Note,
    Number,
    Section,
    Table,
    by_columns,
    figure,
    figures,
    money,
)
from lifemodel.reports.language import Language, capitalised
from lifemodel.reports.pages import basis, conventions, product, profit, projection
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.labels import input_label, product_name
from lifemodel.reports.translations.messages import Translator
from lifemodel.reports.translations.shifts import shift_label
from lifemodel.reports.vocabulary import figure_title, title, word

if TYPE_CHECKING:
    import polars as pl

# The parts of this page that tell how a book was read serve the reports on a period too.
Read = Valuation | Observed
_COUNTS = ("rows", "policies", "in_force")
_HEADLINE_AMOUNTS = ("premium_due", "reserve", "reserve_held", "best_estimate")
_OWN_COLUMNS = ("status", "product", "state", "previous_state", "count", "age", "term", "issue_year")
_OWN_DATES = (
    "birth_date",
    "issue_date",
    "maturity_date",
    "entry_date",
    "previous_entry_date",
    "paid_up_date",
    "stabilisation_date",
)


def contents(say: Language, book: Valuation, most_policies: int, most_rejected: int) -> Contents:
    sections = [Section(say("Totals", "Totaux"), list(totals(say, book)))]
    annexes = []
    if book.rows > book.rejected.height:
        if book._run.job.hurdle is not None:
            sections.append(
                Section(say("Profitability", "Rentabilité"), [_profitability(say, book, book._run.job.hurdle)])
            )
        if book._run.job.shifted_bases:
            sections.append(Section(say("Sensitivities", "Sensibilités"), [_sensitivities(say, book)]))
        if not book._run.job.claims_only:
            sections += _projections(say, book)
        annexes.append(Section(title(say, "policies"), list(_policies(say, book, most_policies))))
    if book.rejected.height:
        sections.append(Section(say("Rejected rows", "Lignes rejetées"), list(rejected(say, book, most_rejected))))
    annexes.append(Section(say("Data", "Données"), list(data(say, book))))
    if book.products:
        annexes.append(Section(say("Products", "Produits"), list(products(say, book))))
    job = book._run.job
    lines = [conventions.of_books(say), *conventions.of_reserves_held(say, book.products, job.reserve_held)]
    if "premium" in book._run.book.columns:
        lines += conventions.of_given_premiums(say, [job.premium_gap or own.premium_gap for own in book.products])
    if book.bases:
        annexes.append(Section(say("Second-order basis", "Bases du second ordre"), list(second_order(say, book))))
        lines.append(conventions.of_profit(say, job.frequency))
    annexes.append(conventions.section(say, book.products, lines))
    kind = say("Valuation of a book", "Évaluation d'un portefeuille")
    name = Path(book.source).name
    return Contents(name, kind, list(summary(say, book)), sections, annexes, say)


def summary(say: Language, book: Valuation) -> Iterator[Block]:
    total = book.totals.row(0, named=True)
    names = {"reserve": say("Reserves", "Provisions"), "reserve_held": say("Reserves held", "Provisions constituées")}
    rows: list[tuple[str, Cell]] = [
        (say("Valuation date", "Date d'inventaire"), book.date or say("at issue", "à l'émission")),
        (say("Policies in force", "Polices en vigueur"), counted(total["in_force"])),
    ]
    shown = [key for key in _HEADLINE_AMOUNTS if key in total]
    if "reserve_held" in shown and any(map(is_savings, book.products)):
        shown = [key for key in shown if key != "reserve"]  # the tariff's prospective value is not the account
    rows += [(names.get(key) or title(say, key), money(total[key])) for key in shown]
    yield Facts(rows, headline=True)
    yield from front.attention(say, warnings(say, book))


def warnings(say: Language, book: Read) -> Iterator[str]:
    if book.rejected.height:
        count, read = say.number(book.rejected.height, "whole"), say.number(book.rows, "whole")
        yield say(
            f"Rows rejected: {count} of {read}. They are left out of every figure in this report.",
            f"Lignes rejetées : {count} sur {read}. Elles sont exclues de tous les montants de ce rapport.",
        )
    translate = translator(say, book)
    # What the valuation found comes last among the notes, and matters most.
    for note in reversed(book.notes):
        if not translate.is_routine(note):
            yield _as_sentence(translate(_with_percentages(book, note)))
    yield from basis.warnings(say, book.bases)


def translator(say: Language, book: Read) -> Translator:
    names = {}
    for own in book.products:
        names[own.name] = product_name(say, own)
        names |= {spec.label: input_label(say, own, name) for name, spec in own.inputs.items() if spec.label}
    return Translator(say, names)


def _is_rate(book: Read, name: str) -> bool:
    owners = [own for own in book.products if name in own.inputs]
    return bool(owners) and all(product.is_rate(own, name) for own in owners)


def _with_percentages(book: Read, note: str) -> str:
    """A note writes a default as its file does: taux = 0.01."""

    def rewritten(found: re.Match[str]) -> str:
        name, value = found.groups()
        return f"{name} = {Language('en').number(float(value), 'rate')}" if _is_rate(book, name) else found[0]

    return re.sub(r"(?<=[:,] )(\w+) = (-?\d+(?:\.\d+)?)(?=, | \(|$)", rewritten, note)


def _as_sentence(note: str) -> str:
    """A note may start with a user's name for something, which keeps its spelling."""
    first_word = note.partition(" ")[0]
    text = capitalised(note) if first_word.replace("'", "").rstrip(",:").isalpha() else note
    return text if text.endswith(".") else f"{text}."


def counted(value: float) -> Number:
    return Number(value, "whole" if float(value).is_integer() else "money")


def totals(say: Language, book: Valuation) -> Iterator[Block]:
    # `premium` adds up single premiums that were paid years ago, so a report gives the premiums due in its place.
    first = [name for name in (*_COUNTS, *_HEADLINE_AMOUNTS) if name in book.totals.columns]
    shifted = [shifted_name(name, shift) for shift in book._run.job.shifted_bases for name in ("best_estimate", "npv")]
    names = first + [
        name for name in book.totals.columns if name not in (*first, *shifted, "premium", "standard_error")
    ]

    def cells(row: Mapping[str, float]) -> list[Cell]:
        return [counted(row[name]) if name in _COUNTS else money(row[name]) for name in names]

    header, whole = [figure_title(say, name) for name in names], cells(book.totals.row(0, named=True))
    groupings = ("product", "state", "status") if book.date else ("product", "state")
    keys = [key for key in groupings if key in book._scan().collect_schema()]
    if not keys:
        yield Table(header, [whole], keys=0)
    for key in keys:
        groups = book.totals_by(key).iter_rows(named=True)
        rows = [[_group_name(say, key, row[key]), *cells(row)] for row in groups]
        yield Table([title(say, key), *header], rows, total=["Total", *whole])
    yield Note(
        say(
            "A row of the file counts for as many policies as it states. Premiums due are the gross premiums of the "
            "next twelve months, if each life stays in its state.",
            "Chaque ligne du fichier compte pour son effectif. Les primes à échoir sont les primes commerciales des "
            "douze prochains mois, si chaque tête reste dans son état.",
        )
    )


def _group_name(say: Language, key: str, value: str | None) -> str:
    if value is None:
        return say("(not stated)", "(non précisé)")
    return word(say, value) if key == "status" else value


def data(say: Language, book: Read) -> Iterator[Block]:
    import polars as pl

    yield Facts(
        [
            ("Source", book.source),
            (say("Rows read", "Lignes lues"), counted(book.rows)),
            (say("Rows valued", "Lignes évaluées"), counted(book._scan().select(pl.len()).collect().item())),
            (say("Rows rejected", "Lignes rejetées"), counted(book.rejected.height)),
        ]
    )
    yield from how_it_was_read(say, book)


def how_it_was_read(say: Language, book: Read) -> Iterator[Table]:
    translate = translator(say, book)
    if rows := [[translate(note)] for note in book.notes if translate.is_routine(note)]:
        yield Table([say("How the file was read", "Lecture du fichier")], rows)


def if_cut(say: Language, shown: int, total: int, command: str) -> Iterator[Note]:
    if shown < total:
        first, whole = say.number(shown, "whole"), say.number(total, "whole")
        text = say(
            f"This list is cut short: it shows the first {first} rows of {whole}. To get them all: {command}",
            f"Liste tronquée : les {first} premières lignes sur {whole}. Pour les obtenir toutes : {command}",
        )
        yield Note(text, warning=True)


def rejected(say: Language, book: Read, most: int, command: str = "value") -> Iterator[Block]:
    whole = f"lifemodel {command} … --rejected {say('rejected', 'rejets')}.csv"
    yield from if_cut(say, most, book.rejected.height, whole)
    translate = translator(say, book)
    keys = {"row": title(say, "row")}
    if "id" in book.rejected.columns:
        keys["id"] = "id"
    rows = [
        [*(given(row[key]) for key in keys), translate(row["reason"])]
        for row in book.rejected.head(most).iter_rows(named=True)
    ]
    yield Table([*keys.values(), title(say, "reason")], rows)


def _profitability(say: Language, book: Valuation, hurdle: float) -> Facts:
    margin = figure(book.profit_margin, "percent") or say("no premium", "sans prime")
    return Facts(
        [
            (f"{title(say, 'npv')} {say('at', 'à')} {say.number(hurdle, 'rate')}", money(book.npv)),
            (say("Internal rate of return", "Taux de rendement interne"), profit.rate_of_return(say, book.irr_roots)),
            (say("Profit margin", "Marge sur primes"), margin),
        ],
        headline=True,
    )


def _sensitivities(say: Language, book: Valuation) -> Table:
    table = book.sensitivities
    names = [say("As it stands", "Sans choc"), *(shift_label(say, name) for name in table["shift"][1:])]
    columns: list[Column] = [(say("Shift", "Choc"), names)]
    for name in moved_by_shifts(book._run.job):
        columns.append((title(say, name), figures(table[name], "money")))
        columns.append((say("Change", "Variation"), figures(table[f"{name}_change"], "money")))
    return by_columns(columns)


def _projections(say: Language, book: Valuation) -> Iterator[Section]:
    name, timeline = say("Cash flows", "Flux projetés"), Timeline(say, book.date)
    try:
        table = book.cash_flows
    except LifemodelError as error:
        text = say("No projection: ", "Pas de projection : ") + translator(say, book)(str(error))
        yield Section(name, [Note(text, warning=True)])
        return
    if not table["in_force"].sum():
        yield Section(name, [Note(say("No policy is in force.", "Aucune police n'est en vigueur."))])
        return
    if book.bases:
        caption = say(
            "Expected on the second-order basis, with the real expenses.", "Au second ordre, avec les frais réels."
        )
    else:
        caption = say(
            "Expected on the first-order basis. The expenses are the products' loadings.",
            "Au premier ordre. Les frais sont les chargements des produits.",
        )
    chart = Charts([charts.cash_flows(timeline, projection.for_chart(table))], caption)
    yield Section(
        name, [chart, *projection.by_period(timeline, table, "money"), *projection.each_flow(timeline, table)]
    )
    if book.bases and not isinstance(book, ScenarioValuation):
        yield Section(say("Margins", "Marges"), list(projection.margins(timeline, book.margins)))


def listed(book: Read, most: int) -> "pl.DataFrame":
    """The first policies, without loading the others."""
    return book._scan().head(most).collect()


def _policies(say: Language, book: Valuation, most: int) -> Iterator[Block]:
    command = say("lifemodel value … --out results.csv", "lifemodel value … --out resultats.csv")
    yield from if_cut(say, most, book.rows - book.rejected.height, command)
    table, amounts = listed(book, most), book._amounts
    rates = [name for name in table.columns if _is_rate(book, name)]

    def header(name: str) -> str:
        if name in amounts:
            return figure_title(say, name)
        if name.endswith(" (given)"):
            return name.removesuffix("(given)") + say("(given)", "(fichier)")
        return title(say, name) if name in _OWN_COLUMNS or name in _OWN_DATES else name

    def cell(name: str, value: object) -> Cell:
        if name == "status" and book.date:
            return word(say, str(value))
        if not isinstance(value, float) or not math.isfinite(value):
            return given(value)
        if name in amounts:
            return money(value)
        if name == "t" and book.date:
            return Number(value, "time")
        return Number(value, "rate" if name in rates else "plain")

    rows = [list(map(cell, table.columns, row)) for row in table.iter_rows()]
    yield Table(list(map(header, table.columns)), rows)
    yield Note(say("Amounts are for one policy of each row.", "Les montants valent pour une police de chaque ligne."))


def given(value: object) -> Cell:
    """A cell of the user's file. A whole number may be an identifier, so it keeps every digit as text."""
    if isinstance(value, float) and math.isfinite(value):
        return Number(value, "plain")
    if value is None or (isinstance(value, datetime.date) and not isinstance(value, datetime.datetime)):
        return value
    return str(value)


def products(say: Language, book: Read) -> Iterator[Block]:
    for own in book.products:
        yield Heading(product_name(say, own), major=True)
        facts: list[tuple[str, Cell]] = [("Source", own.source)] if own.source else []
        yield Facts([*facts, (say("Contractual reserve", "Provision contractuelle"), word(say, own.reserve))])
        yield product.inputs(say, own)
        yield from product.cover(say, own)
        yield Heading(say("States", "États"))
        yield product.states(say, own)
        yield Heading(say("First-order basis", "Bases du premier ordre"))
        yield from basis.describe(say, own.basis)


def second_order(say: Language, book: Read) -> Iterator[Block]:
    job = book._run.job
    for own in book.bases:
        users = dict.fromkeys(product_name(say, job.known[name]) for name, used in job.bases.items() if used == own)
        yield Heading(", ".join(users), major=True)
        yield from basis.describe(say, own)
