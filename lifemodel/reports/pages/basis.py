"""A basis in words: interest, transition rates, each table with its origin, and real expenses."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lifemodel.files.curve_toml import KINDS, curve_to_data
from lifemodel.files.data.index import origin_in_french
from lifemodel.files.products import BASES
from lifemodel.files.toml import catalogue_names
from lifemodel.formula import Formula
from lifemodel.interest.curve import Curve
from lifemodel.model import Basis, Force, KeyedTable, Rate, Series, TableFormula, TablesBy
from lifemodel.model.keyed import key_text
from lifemodel.mortality import ClaimTable
from lifemodel.mortality import Table as LifeTable
from lifemodel.reports.document import Block, Cell, Code, Facts, Heading, Number, Table, without_empty_columns
from lifemodel.reports.language import Language
from lifemodel.reports.pages.product import bounds, flows, timing
from lifemodel.reports.translations.messages import Translator
from lifemodel.reports.vocabulary import arrow, title, word

_READ_FROM_A_FILE = re.compile(r"[^:]+\.\w{3,7}: ([lq]\(x\)|survivors|rates|counts of moves) ")
_TERMS = (1, 2, 3, 5, 10, 15, 20, 30, 40, 50)


def warnings(say: Language, bases: Iterable[Basis]) -> Iterator[str]:
    for basis in bases:
        if basis.source in catalogue_names("states", BASES):
            yield say(
                f"This example basis is illustrative: “{basis.source}” is nobody's experience.",
                f"Les bases « {basis.source} » sont un exemple : elles ne reflètent aucune expérience.",
            )


def describe(say: Language, basis: Basis, inputs: Mapping[str, float | str] | None = None) -> Iterator[Block]:
    """With a contract's `inputs`, an interest that is just one of them is given as a figure."""
    facts: list[tuple[str, Cell]] = [("Source", basis.source)] if basis.source else []
    facts.append(_interest(say, basis.interest, inputs or {}))
    if isinstance(basis.interest, Curve):
        facts += _curve_facts(say, basis.interest)
    facts.append((say("Within a year of age", "Au sein d'une année d'âge"), word(say, basis.fractional)))
    if rate := basis.inflation:
        shown = Code(str(rate)) if rate.number is None else Number(rate.number, "rate")
        facts.append((say("Inflation of expenses", "Inflation des frais"), shown))
        if spared := [name for name, expense in basis.expenses.items() if not expense.inflate]:
            facts.append((say("Not inflated", "Sans inflation"), ", ".join(spared)))
    for name, spec in basis.inputs.items():
        if spec.default is not None:
            facts.append((spec.label or name, Code(str(spec.default))))
    yield Facts(facts)
    if isinstance(basis.interest, Curve):
        yield _spot_rates(say, basis.interest)
    if basis.transitions:
        yield Heading("Transitions")
        yield without_empty_columns(
            ["Transition", say("Stated as", "Exprimée en"), say("Rate", "Taux"), say("When", "Échéance")],
            [[arrow(name), *_rate(say, rate)] for name, rate in basis.transitions.items()],
        )
    if basis.behaviour:
        yield Heading(say("Behaviour", "Comportement"))
        yield without_empty_columns(
            ["Transformation", say("Stated as", "Exprimée en"), say("Rate", "Taux"), say("When", "Échéance")],
            [[word(say, name), *_rate(say, rate)] for name, rate in basis.behaviour.items()],
        )
    if basis.tables:
        yield Heading("Tables")
        header = [say("Name", "Nom"), "Table", say("Range", "Étendue"), say("Origin", "Origine")]
        yield without_empty_columns(header, list(_tables(say, basis)))
    if basis.series:
        yield Heading(say("Series", "Séries"))
        rows = [[name, _series(say, entry)] for name, entry in basis.series.items()]
        yield Table([say("Name", "Nom"), say("Value", "Valeur")], rows)
    if basis.expenses:
        yield Heading(say("Real expenses", "Frais réels"))
        yield flows(say, basis.expenses)


def _series(say: Language, entry: Formula | Series) -> Cell:
    if isinstance(entry, Formula):
        return Code(str(entry))
    first, last, end = (say.number(round(x, 6)) for x in (entry.values[0], entry.values[-1], entry.t[-1]))
    return say(
        f"{len(entry.t)} dates, from {first} at t = 0 to {last} at t = {end}",
        f"{len(entry.t)} dates, de {first} en t = 0 à {last} en t = {end}",
    )


def _curve_facts(say: Language, curve: Curve) -> Iterator[tuple[str, Cell]]:
    if curve.source:
        yield say("The curve's file", "Fichier de la courbe"), curve.source
    stated = curve_to_data(curve) if type(curve) in KINDS.values() else {}
    for key, value in stated.items():
        if isinstance(value, str):
            yield title(say, key), word(say, value)
        elif isinstance(value, float):
            yield title(say, key), Number(value, "rate" if key in ("rate", "spread", "ufr", "long_force") else "plain")


def _spot_rates(say: Language, curve: Curve) -> Table:
    terms = [float(t) for t in _TERMS if t <= curve.horizon] or [curve.horizon]
    spots = [Number(round(float(rate), 6), "rate") for rate in np.ravel(curve.spot(terms))]
    return Table([say("Term (years)", "Terme (ans)"), *map(say.number, terms)], [[say("Spot", "Taux"), *spots]])


def _interest(say: Language, interest: Formula | Force | Curve, inputs: Mapping[str, float | str]) -> tuple[str, Cell]:
    if isinstance(interest, Curve):
        return say("Interest", "Intérêt"), say(
            "a yield curve, of which some yearly spot rates follow",
            "une courbe des taux, dont voici quelques taux zéro-coupon annuels",
        )
    if isinstance(interest, Force):
        label, formula = say("Force of interest", "Taux d'intérêt instantané"), interest.force
    else:
        label, formula = say("Interest, yearly effective", "Taux d'intérêt annuel"), interest
    if isinstance(given := inputs.get(formula.text), float):
        return f"{label} ({formula})", Number(given, "rate")
    return label, Code(str(formula)) if formula.number is None else Number(formula.number, "rate")


def _rate(say: Language, rate: Rate) -> list[Cell]:
    formula = rate.force or rate.probability
    stated = "force" if rate.force else f"{say('probability per', 'probabilité par')} {word(say, rate.per)}"
    when = timing(say, rate.timing, rate.frequency) if formula else []
    when += bounds(say, rate)
    if rate.dependent:
        when.append(say("as a share of all who were there", "en part de tous les présents"))
    if rate.age:
        when.append(say(f"for a life aged {rate.age} at issue", f"pour une tête d'âge initial {rate.age}"))
    if rate.birth_year:
        when.append(say(f"for a life born in {rate.birth_year}", f"pour une tête née en {rate.birth_year}"))
    if rate.after:
        when.append(say(f"forced after {rate.after} years in the state", f"forcée après {rate.after} ans dans l'état"))
    if formula is None:
        return [None, None, ", ".join(when)]
    shown = Code(str(formula)) if formula.number is None else say.number(formula.number, "rate")
    return [stated, shown, ", ".join(when)]


def _tables(say: Language, basis: Basis) -> Iterator[list[Cell]]:
    for name, entry in basis.tables.items():
        if isinstance(entry, TableFormula):
            origin = say("A formula that stands in for a table.", "Formule tenant lieu de table.")
            yield [name, Code(str(entry.formula)), f"{say('per', 'par')} {word(say, entry.per)}", origin]
        elif isinstance(entry, KeyedTable):
            origin = entry.source or say("Written in the product or basis.", "Écrite dans le produit ou les bases.")
            yield [name, Code(f"{name}({', '.join(entry.keys)})"), _keys_extent(say, entry), origin]
        elif isinstance(entry, TablesBy):
            for choices, table in entry.cases():
                chosen = ", ".join(f"{by} = {choice}" for by, choice in choices.items())
                yield [f"{name}, {chosen}", *_table(say, table)]
        else:
            yield [name, *_table(say, entry)]


def _keys_extent(say: Language, table: KeyedTable) -> str:
    readings = {"step": say(", in steps", ", par paliers"), "linear": say(", interpolated", ", interpolée")}
    parts = []
    for key, values in zip(table.keys, table.axes, strict=True):
        extent = "/".join(table.words(key)) or f"{key_text(values[0])}–{key_text(values[-1])}"
        parts.append(f"{key} {extent}{readings.get(table.between.get(key, ''), '')}")
    return say("; ", " ; ").join(parts)


def _table(say: Language, table: LifeTable | ClaimTable) -> list[Cell]:
    if isinstance(table, ClaimTable):
        ages = f"{table.first_age}–{table.first_age + len(table.rates) - 1}"
        extent = f"{say('entry ages', 'âges d’entrée')} {ages}, {say('per', 'par')} {word(say, table.per)}"
    else:
        closed = say("closed", "fermée") if table.is_closed else say("not closed", "non fermée")
        extent = f"{word(say, table.kind)}, {table.first_age}–{table.last_age} {say('years', 'ans')}, {closed}"
    return [Translator(say, origins=True)(table.name), extent, _origin(say, table.origin)]


def _origin(say: Language, origin: str) -> str:
    """That of a shipped table, the library's note on how it read a file, or else a user's own words."""
    if (french := origin_in_french(origin)) != origin:
        return say(origin, french)
    if _READ_FROM_A_FILE.match(origin):
        return Translator(say, origins=True)(origin)
    return origin or say("Not stated.", "Non précisée.")
