"""A contract's figures: premiums by level, reserves by state and guaranteed values."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract import schedule
from lifemodel.contract.contract import Contract
from lifemodel.contract.readings import held_formula
from lifemodel.contract.terms import Terms
from lifemodel.formula import as_formula
from lifemodel.model import LEVELS
from lifemodel.model.account_rules import is_savings
from lifemodel.reports import charts
from lifemodel.reports.document import (
    Block,
    Charts,
    Column,
    Heading,
    Note,
    Table,
    by_columns,
    figures,
    money,
    times,
)
from lifemodel.reports.language import Language, capitalised
from lifemodel.reports.phases import ReserveCurve, phases_of, products_of, terms_label
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.messages import Translator
from lifemodel.reports.vocabulary import figure_title, flow_title, title, word

_MOST_PANELS = 6


def premium_name(say: Language, level: str) -> str:
    return say(f"{title(say, level)} premium", f"Prime {word(say, level)}")


def premiums(say: Language, contract: Contract) -> Iterator[Block]:
    # Each level pays for one kind of flow more than the level before it.
    first, *added = (word(say, kinds[-1]) for kinds in LEVELS.values())
    columns: list[Column] = [
        (say("Level", "Niveau"), [premium_name(say, level) for level in LEVELS]),
        (say("Pays for", "Finance"), [first, *(f"+ {kind}" for kind in added)]),
    ]
    for phase, (terms, _) in enumerate(phases_of(contract)):
        amounts = [getattr(terms.premiums, level) for level in LEVELS]
        header = capitalised(terms_label(say, contract, phase)) or title(say, "premium")
        columns.append((header, figures(amounts, "money")))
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
    flows = terms.plan.product.flows
    yield Heading(say("Present values at issue", "Valeurs actuelles probables à la souscription"))
    yield Table(
        [say("Flow", "Flux"), say("Kind", "Nature"), say("Present value", "Valeur actuelle")],
        [[flow_title(say, name), title(say, flows[name].kind or ""), money(value)] for name, value in values.items()],
        total=[say("Outgo less gross premiums", "Charges moins primes commerciales"), None, money(balance)],
    )


def reserves(say: Language, contract: Contract, curves: Sequence[ReserveCurve]) -> Iterator[Block]:
    timeline = Timeline.of(say, contract)
    yield _reserve_charts(timeline, contract, curves)
    levels = ", ".join(dict.fromkeys(word(say, own.reserve) for own in products_of(contract)))
    which = say(f"The contractual reserve ({levels})", f"Provision contractuelle ({levels})")
    if is_savings(contract.at_issue.product) and contract.at_issue.product.reserve_held:
        which = say("The reserve held", "Provision constituée")
    yield Note(
        say(
            f"{which} of one life in each state, read after the payments in arrears and before those in advance. In "
            "any state but the first, the life has just entered. Other states hold nothing.",
            f"{which} d'une tête dans chaque état, lue après les paiements à terme échu et avant ceux d'avance. Hors "
            "du premier état, la tête vient d'entrer. Les autres états n'ont pas de provision.",
        )
    )
    if contract.at_issue.product.accounts:
        yield Note(
            say(
                "Accounts are rolled on the tariff's series, and shown as they opened the running period.",
                "Les comptes évoluent selon les séries du tarif, et sont donnés à l'ouverture de la période en cours.",
            )
        )
    for phase, (terms, _) in enumerate(phases_of(contract)):
        own = [curve for curve in curves if curve.phase == phase]
        t = np.unique(np.concatenate([curve.t for curve in own]))
        columns: list[Column] = [(say("Age", "Âge"), times(terms.age(t)))]
        columns += [(curve.state, figures(curve.on(t), "money")) for curve in own]
        columns += _accounts(terms, t)
        if (held := held_formula(terms.plan, None)) and not is_savings(terms.product):
            first = own[0]
            amounts = terms.evaluate(held, "reserve_held", first.t, 0, terms.entries(first.t, 0, None))
            header = f"{title(say, 'reserve_held')} ({first.state})"
            columns.append((header, figures(evolve(first, values=amounts).on(t), "money")))
        if label := terms_label(say, contract, phase):
            sheet = f"{say('Reserves', 'Provisions')} ({phase + 1})" if phase else ""
            yield Heading(capitalised(label), sheet=sheet)
        yield timeline.of_dates(t, columns)
        yield from (Note(no_reserve(say, curve), warning=True) for curve in own if curve.refusal)
        if any(len(curve.t) < len(t) and not curve.refusal for curve in own):
            yield Note(say("A blank: the life is past the end of its table.", "Case vide : âge au-delà de la table."))


def _accounts(terms: Terms, t: Floats) -> Iterator[Column]:
    for name in terms.product.accounts:
        amounts = terms.evaluate(as_formula(name), f"accounts: {name}", t, 0, terms.entries(t, 0, None))
        # An account may as well hold a rate, such as the last one credited.
        is_money = np.abs(amounts).max() >= 1
        yield name, figures(amounts, "money") if is_money else figures(amounts.round(6), "plain")


def no_reserve(say: Language, curve: ReserveCurve) -> str:
    text = say(f"No reserve can be given in “{curve.state}”:", f"Pas de provision en « {curve.state} » :")
    return f"{text} {Translator(say)(curve.refusal)}"


def _reserve_charts(timeline: Timeline, contract: Contract, curves: Sequence[ReserveCurve]) -> Charts:
    say, panels = timeline.say, charts.reserves(timeline, contract, curves)
    caption = say("Lines join the values on anniversaries.", "Les traits relient les valeurs aux anniversaires.")
    if contract.history and len({curve.state for curve in curves}) > 1:
        caption += say(
            " New terms apply only to the lives that were in the transformation's state on its date.",
            " Les nouvelles conditions ne valent que pour les têtes alors présentes dans l'état de la transformation.",
        )
    if len(panels) > _MOST_PANELS:
        caption += say(
            f" The first {_MOST_PANELS} states of {len(panels)} are drawn; the table has them all.",
            f" Les {_MOST_PANELS} premiers états sur {len(panels)} sont tracés ; le tableau les donne tous.",
        )
    return Charts(panels[:_MOST_PANELS], caption)


def guaranteed(say: Language, contract: Contract) -> Iterator[Block]:
    table, state = contract.guaranteed_values(), contract.product.model.states[0]
    if set(table.columns) == {"t", "premiums_paid"}:
        yield Note(
            say(
                "The product has no surrender value. Nor can it be made paid-up.",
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
    columns = [(figure_title(say, column.name), figures(column, "money")) for column in table.drop("t")]
    yield Timeline.of(say, contract).of_dates(table["t"].to_numpy(), columns)
    if "surrender_value" not in table.columns:
        yield Note(say("The product has no surrender value.", "Le produit n'a pas de valeur de rachat."))
    if any(table.null_count().row(0)):
        yield Note(say("A blank: not available on that date.", "Case vide : opération impossible à cette date."))
