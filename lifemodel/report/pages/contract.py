"""A contract: its terms and history, premiums, reserves and guaranteed values."""

from collections.abc import Callable, Iterator

import numpy as np
from attrs import evolve

from lifemodel.contract import schedule
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation
from lifemodel.model import LEVELS, Product
from lifemodel.report import charts
from lifemodel.report.document import (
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
    figures,
    money,
    times,
    without_empty_columns,
)
from lifemodel.report.language import Language
from lifemodel.report.pages import basis, product
from lifemodel.report.phases import phases_of, reserve_curves, terms_label
from lifemodel.report.vocabulary import title, word


def products_of(contract: Contract) -> dict[Product, Terms]:
    """Each product that the contract passes through, with its first terms."""
    found: dict[Product, Terms] = {}
    for terms, _ in phases_of(contract):
        found.setdefault(terms.product, terms)
    return found


def to_scale(say: Language, issued: Contract) -> Language:
    """Cents would say too little of a contract that was issued for a capital of 1."""
    premium = issued.at_issue.premiums.gross
    return evolve(say, cents=6) if 0 < premium < 1 else say


def headline(say: Language, contract: Contract) -> Facts:
    rows: list[tuple[str, Cell]] = [(say("Gross premium", "Prime commerciale"), money(contract.premium))]
    if contract.history:
        last = contract.history[-1]
        rows = [(say("Premium at issue", "Prime initiale"), money(contract.at_issue.premiums.gross))]
        if last.after:
            rows.append((say("New premium", "Nouvelle prime"), money(contract.premium)))
            rows.append((say("Reserve carried over", "Provision reportée"), money(last.carried)))
        else:
            rows.append((say("Paid on surrender", "Versé au rachat"), money(last.paid_out)))
    solved = contract.history[-1].solved_for if contract.history else contract.solved_for
    if solved not in (None, "premium"):
        rows.append((f"{solved} ({say('solved for', 'calculé')})", _input(contract.inputs[solved], solved=True)))
    rows.append((say("Age at issue", "Âge à la souscription"), _years(float(contract.at_issue.inputs["age"]))))
    for_life = "term" not in contract.inputs and not (contract.history and contract.history[-1].after is None)
    cover = say("for life", "viagère") if for_life else _years(contract.horizon)
    return Facts([*rows, (say("Cover (years)", "Durée (ans)"), cover)], headline=True)


def sections(say: Language, contract: Contract) -> Iterator[Section]:
    def each(describe: Callable[[Terms], Iterator[Block] | list[Block]]) -> Iterator[Block]:
        several = products_of(contract)
        for own, terms in several.items():
            yield from [Heading(own.name, major=True)] * (len(several) > 1)
            yield from describe(terms)

    cover = each(lambda terms: product.cover(say, terms.product))
    yield Section(say("Terms", "Conditions"), [*inputs(say, contract), *cover])
    if contract.history:
        yield Section(say("History", "Historique"), list(history(say, contract)))
    yield Section(say("States", "États"), list(each(lambda terms: [product.states(say, terms.product)])))
    first_order = each(lambda terms: basis.describe(say, terms.product.basis, _unchanged(contract, terms)))
    yield Section(say("First-order basis", "Bases du premier ordre"), list(first_order))
    yield Section(say("Premiums", "Primes"), [*premiums(say, contract), *_present_values(say, contract.at_issue)])
    yield Section(say("Reserves", "Provisions"), list(_reserves(say, contract)))
    yield Section(say("Guaranteed values", "Valeurs garanties"), list(_guaranteed(say, contract)))


def _unchanged(contract: Contract, terms: Terms) -> dict[str, float | str]:
    """An input that a transformation changed has no one value."""
    others = [own.inputs for own, _ in phases_of(contract) if own.product == terms.product]
    return {name: value for name, value in terms.inputs.items() if all(x[name] == value for x in others)}


def _years(t: float) -> Number:
    return Number(round(t, 4), "plain")


def _input(value: float | str | None, solved: bool = False) -> Cell:
    if not isinstance(value, float):
        return value
    if solved and abs(value) >= 100:
        return Number(value, "money")
    return Number(round(value, 4 if abs(value) >= 1 else 8) if solved else value, "plain")


def inputs(say: Language, contract: Contract) -> Iterator[Block]:
    terms, solved = contract.at_issue, say("solved for", "calculé")
    if contract.history:
        yield Note(say("As issued. The history gives each change.", "À la souscription ; l'historique donne la suite."))
    rows: list[list[Cell]] = [
        [
            name,
            terms.product.inputs[name].label,
            _input(x, name == contract.solved_for),
            solved * (name == contract.solved_for),
        ]
        for name, x in terms.inputs.items()
    ]
    dated: list[list[Cell]] = [
        ["birth_date", say("Date of birth", "Date de naissance"), contract.birth_date, None],
        ["issue_date", say("Issue date", "Date d'effet"), contract.issue_date, None],
    ]
    rows += [row for row in dated if row[2]]
    if terms.issue_year and not contract.issue_date:
        rows.append(["issue_year", say("Year of issue", "Année d'effet"), Number(terms.issue_year, "plain"), None])
    how = solved if contract.solved_for == "premium" else say("given", "imposée")
    rows.append(["premium", say("Gross premium", "Prime commerciale"), money(terms.premiums.gross), how])
    yield without_empty_columns(
        [say("Input", "Paramètre"), say("Meaning", "Libellé"), say("Value", "Valeur"), ""], rows
    )


def history(say: Language, contract: Contract) -> Iterator[Block]:
    for event in contract.history:
        yield Heading(f"{title(say, event.kind)}, t = {say.number(round(event.at, 4))}")
        facts: list[tuple[str, Cell]] = [(title(say, "state"), event.state)]
        if event.duration and event.before.product.model.state_index(event.state):
            facts.append((say("Years in that state", "Ancienneté dans l'état"), _years(event.duration)))
        if event.solved_for:
            facts.append((say("Solved for", "Inconnue calculée"), event.solved_for))
        amounts = [
            (say("Reserve before", "Provision avant"), event.reserve),
            *[(say("Less the charge", "Moins les frais prélevés"), event.charge)] * bool(event.charge),
            *[(say("Plus the sum paid in", "Plus le versement"), event.paid_in)] * bool(event.paid_in),
            *[(say("Less the sum paid out", "Moins le retrait"), event.paid_out)] * bool(event.paid_out),
            (say("Reserve carried over", "Provision reportée"), event.carried),
        ]
        yield Facts([*facts, *((name, money(amount)) for name, amount in amounts)])
        if event.after:
            yield Table(["", say("Before", "Avant"), say("After", "Après"), ""], list(_comparison(say, event)))


def _comparison(say: Language, event: Transformation) -> Iterator[list[Cell]]:
    before, after = event.before, event.after
    assert after is not None

    def row(name: str, old: float | str | None, new: float | str | None, cell: Callable[..., Cell]) -> list[Cell]:
        return [name, cell(old), cell(new), say("changed", "modifié") * (old != new)]

    def shown(value: float | str | None) -> Cell:
        return _input(value, solved=isinstance(value, float) and round(value, 4) != value)

    if before.product != after.product:
        yield row(title(say, "product"), before.product.name, after.product.name, shown)
    for name in dict.fromkeys([*before.inputs, *after.inputs]):
        yield row(name, before.inputs.get(name), after.inputs.get(name), shown)
    for level in LEVELS:
        yield row(_premium_name(say, level), getattr(before.premiums, level), getattr(after.premiums, level), money)


def _premium_name(say: Language, level: str) -> str:
    return say(f"{title(say, level)} premium", f"Prime {word(say, level)}")


def premiums(say: Language, contract: Contract) -> Iterator[Block]:
    columns: list[tuple[str, list[Cell]]] = [
        (say("Level", "Niveau"), [_premium_name(say, level) for level in LEVELS]),
        (say("Pays for", "Finance"), ["+ " * (len(kinds) > 1) + word(say, kinds[-1]) for kinds in LEVELS.values()]),
    ]
    for number, (terms, _) in enumerate(phases_of(contract)):
        amounts, label = [getattr(terms.premiums, level) for level in LEVELS], terms_label(say, contract, number)
        columns.append((label[:1].upper() + label[1:] or title(say, "premium"), figures(amounts, "money")))
    if not contract.history:
        columns.append((say("Loading", "Chargement"), [None, *figures(np.diff(amounts), "money")]))
    yield by_columns(columns)
    yield Note(
        say(
            "Each is the value of “premium” in the flows: for a year, whatever the instalments, or a single premium.",
            "Chacune est la valeur de « premium » dans les flux : annuelle, même fractionnée, ou unique.",
        )
    )


def _present_values(say: Language, terms: Terms) -> Iterator[Block]:
    values = {name: float(x[0]) for name, x in schedule.present_values(terms, np.zeros(1), 0, np.zeros(1)).items()}
    balance = sum(schedule.as_paid(terms.plan, name) * value for name, value in values.items())
    yield Heading(say("Present values at issue", "Valeurs actuelles probables à la souscription"))
    yield Table(
        [say("Flow", "Flux"), say("Kind", "Nature"), say("Present value", "Valeur actuelle")],
        [[name, title(say, terms.product.flows[name].kind or ""), money(value)] for name, value in values.items()],
        total=[say("Outgo less gross premiums", "Charges moins primes commerciales"), None, money(balance)],
    )


def _reserves(say: Language, contract: Contract) -> Iterator[Block]:
    curves, phases = reserve_curves(contract), phases_of(contract)
    levels = ", ".join(dict.fromkeys(word(say, own.reserve) for own in products_of(contract)))
    yield Note(
        say(
            f"The contractual reserve ({levels}) of one life in each state, read after the payments in arrears and "
            "before those in advance. In any state but the first, the life has just entered. Other states hold "
            "nothing.",
            f"Provision contractuelle ({levels}) d'une tête dans chaque état, lue après les paiements à terme échu et "
            "avant ceux d'avance. Hors du premier état, la tête vient d'entrer. Les autres états n'ont pas de "
            "provision.",
        )
    )
    caption = say("Lines join the values in the table.", "Les traits relient les valeurs du tableau.")
    if contract.history and len({curve.state for curve in curves}) > 1:
        caption += say(
            " New terms apply only to the lives that were in the transformation's state on its date.",
            " Les nouvelles conditions ne valent que pour les têtes alors présentes dans l'état de la transformation.",
        )
    yield Picture(charts.reserves(say, contract, curves), caption)
    for number, (terms, _) in enumerate(phases):
        own = [curve for curve in curves if curve.phase == number]
        t = np.unique(np.concatenate([curve.t for curve in own])).tolist()
        columns = [("t", times(t)), (say("Age", "Âge"), times(float(terms.inputs["age"]) + x for x in t))]
        for curve in own:
            values = dict(zip(curve.t.tolist(), curve.values.tolist(), strict=True))
            columns.append((curve.state, figures(map(values.get, t), "money")))
        if label := terms_label(say, contract, number):
            yield Heading(label[:1].upper() + label[1:])
        yield by_columns(columns, keys=2)
        for curve in own:
            if curve.refusal:
                text = say(f"No reserve can be given in “{curve.state}”:", f"Pas de provision en « {curve.state} » :")
                yield Note(f"{text} {curve.refusal}", warning=True)
        if any(len(curve.t) < len(t) and not curve.refusal for curve in own):
            yield Note(say("A blank: the life is past the end of its table.", "Case vide : âge au-delà de la table."))


def _guaranteed(say: Language, contract: Contract) -> Iterator[Block]:
    table, state = contract.guaranteed_values(), contract.product.model.states[0]
    if table.is_empty():
        yield Note(say("The contract reaches no anniversary.", "Le contrat n'atteint aucun anniversaire."))
        return
    yield Note(
        say(
            f"For a life in “{state}”, under the terms then in force and before the premium due that day.",
            f"Pour une tête en « {state} », selon les conditions alors en vigueur et avant la prime du jour.",
        )
    )
    columns = [("t", times(table["t"]))]
    for name in table.columns[1:]:
        reduced = name.removeprefix("paid_up_")
        header = title(say, name) if reduced == name else f"{say('After reduction:', 'Après réduction :')} {reduced}"
        columns.append((header, figures(table[name], "money")))
    yield by_columns(columns)
    if "surrender_value" not in table.columns:
        yield Note(say("The product has no surrender value.", "Le produit n'a pas de valeur de rachat."))
    if any(table.null_count().row(0)):
        yield Note(say("A blank: not available on that date.", "Case vide : opération impossible à cette date."))
