"""A contract's figures: premiums by level, reserves by state and guaranteed values."""

from collections.abc import Iterator

import numpy as np

from lifemodel.contract import schedule
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.model import LEVELS
from lifemodel.reports import charts
from lifemodel.reports.document import (
    Block,
    Cell,
    Heading,
    Note,
    Picture,
    Table,
    by_columns,
    figures,
    money,
    times,
)
from lifemodel.reports.language import Language
from lifemodel.reports.phases import phases_of, products_of, reserve_curves, terms_label
from lifemodel.reports.vocabulary import title, word


def premium_name(say: Language, level: str) -> str:
    return say(f"{title(say, level)} premium", f"Prime {word(say, level)}")


def premiums(say: Language, contract: Contract) -> Iterator[Block]:
    columns: list[tuple[str, list[Cell]]] = [
        (say("Level", "Niveau"), [premium_name(say, level) for level in LEVELS]),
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


def present_values(say: Language, terms: Terms) -> Iterator[Block]:
    values = {name: float(x[0]) for name, x in schedule.present_values(terms, np.zeros(1), 0, np.zeros(1)).items()}
    balance = sum(schedule.as_paid(terms.plan, name) * value for name, value in values.items())
    yield Heading(say("Present values at issue", "Valeurs actuelles probables à la souscription"))
    yield Table(
        [say("Flow", "Flux"), say("Kind", "Nature"), say("Present value", "Valeur actuelle")],
        [[name, title(say, terms.product.flows[name].kind or ""), money(value)] for name, value in values.items()],
        total=[say("Outgo less gross premiums", "Charges moins primes commerciales"), None, money(balance)],
    )


def reserves(say: Language, contract: Contract) -> Iterator[Block]:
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


def guaranteed(say: Language, contract: Contract) -> Iterator[Block]:
    table, state = contract.guaranteed_values(), contract.product.model.states[0]
    if set(table.columns) == {"t", "premiums_paid"}:
        yield Note(
            say(
                "The product has no surrender value. Nor has it a réduction.",
                "Le produit n'a ni valeur de rachat ni réduction.",
            )
        )
        return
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
