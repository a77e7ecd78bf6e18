"""The report on a contract: its headline figures, its history and its values, then its terms."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from attrs import evolve

from lifemodel.contract.accounts import first_year_payments
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation
from lifemodel.model import LEVELS, Product
from lifemodel.model.account_rules import is_savings
from lifemodel.reports import front
from lifemodel.reports.document import (
    Block,
    Cell,
    Contents,
    Facts,
    Heading,
    Note,
    Number,
    Section,
    Table,
    money,
    without_empty_columns,
)
from lifemodel.reports.language import Language
from lifemodel.reports.pages import basis, conventions, product, values
from lifemodel.reports.phases import ReserveCurve, phases_of, products_of, reserve_curves
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.translations.labels import description, input_label, product_name
from lifemodel.reports.vocabulary import title


def contents(say: Language, contract: Contract) -> Contents:
    say, curves = to_scale(say, contract), reserve_curves(contract)
    kind = say("Transformed contract", "Contrat transformé") if contract.history else say("Contract", "Contrat")
    summary = [*described(say, contract), headline(say, contract)]
    summary += front.attention(say, warnings(say, contract, curves))
    lines = [*own_conventions(say, contract), *conventions.of_reserves_held(say, products_of(contract))]
    rules = conventions.section(say, products_of(contract), lines)
    main = list(sections(say, contract, curves))
    return Contents(name(say, contract), kind, summary, main, [*annexes(say, contract), rules], say)


def to_scale(say: Language, issued: Contract) -> Language:
    """Cents would say too little of a contract that was issued for a capital of 1."""
    premium = issued.at_issue.premiums.gross
    return evolve(say, cents=6) if 0 < premium < 1 else say


def name(say: Language, contract: Contract) -> str:
    return " → ".join(product_name(say, own) for own in products_of(contract))


def described(say: Language, contract: Contract) -> list[Block]:
    text = description(say, contract.product)
    return [Note(text)] if text else []


def headline(say: Language, contract: Contract) -> Facts:
    rows = list(_headline_premiums(say, contract))
    solved = contract.history[-1].solved_for if contract.history else contract.solved_for
    for key, value in contract.inputs.items():
        label = input_label(say, contract.product, key) or key
        if key == solved:
            rows.append((f"{label} ({say('solved for', 'calculé')})", _solved(contract.product, key, value)))
        elif key not in ("age", "term") and contract.product.inputs[key].default is None:
            # What a policy must state, such as its sum insured, tells it from any other.
            rows.append((label, _given(contract.product, key, value)))
    if contract.terms.origin > 0:
        rows.append((say("Age at the conversion", "Âge à la conversion"), _years(float(contract.inputs["age"]))))
    rows.append((title(say, "age"), _years(float(contract.at_issue.inputs["age"]))))
    is_surrendered = bool(contract.history) and contract.history[-1].after is None
    is_for_life = "term" not in contract.inputs and not is_surrendered
    cover = say("for life", "viagère") if is_for_life else _years(contract.horizon)
    return Facts([*rows, (say("Cover (years)", "Durée (ans)"), cover)], headline=True)


def _headline_premiums(say: Language, contract: Contract) -> Iterator[tuple[str, Cell]]:
    if (payments := first_year_payments(contract.at_issue)) is not None:
        yield say("Paid in the first year", "Versé la première année"), money(payments)
    elif contract.history:
        yield say("Premium at issue", "Prime initiale"), money(contract.at_issue.premiums.gross)
    else:
        yield say("Gross premium", "Prime commerciale"), money(contract.premium)
    if not contract.history:
        return
    last = contract.history[-1]
    if last.after is None:
        yield say("Paid on surrender", "Versé au rachat"), money(last.paid_out)
        return
    is_past = contract.premium != 0 and not last.after.still_pays(last.at)
    premium = say("none is due", "aucune n'est due") if is_past else money(contract.premium)
    if first_year_payments(last.after) is None:
        yield say("New premium", "Nouvelle prime"), premium
    yield say("Reserve carried over", "Provision reportée"), money(last.carried)


def warnings(say: Language, contract: Contract, curves: Sequence[ReserveCurve]) -> Iterator[str]:
    timeline = Timeline.of(say, contract)
    for curve in curves:
        if curve.refusal:
            yield values.no_reserve(say, curve)
    known = [curve for curve in curves if len(curve.t)]
    lowest = min(known, key=lambda curve: curve.values.min(), default=None)
    if lowest and round(lowest.values.min(), say.cents) < 0:
        amount = say.number(lowest.values.min(), "money")
        when = timeline.when(lowest.t[np.argmin(lowest.values)])
        yield say(
            f"The contractual reserve is negative at times. Its lowest is {amount}, in “{lowest.state}” ({when}).",
            f"La provision contractuelle est parfois négative. Son minimum est de {amount}, en « {lowest.state} » "
            f"({when}).",
        )
    if contract.solved_for is None and not is_savings(contract.product):
        yield say(
            "The premium was given, not solved for: it may differ from the tariff's.",
            "La prime a été imposée, et non calculée : elle peut s'écarter du tarif.",
        )


def sections(say: Language, contract: Contract, curves: Sequence[ReserveCurve]) -> Iterator[Section]:
    if contract.history:
        yield Section(say("History", "Historique"), list(history(say, contract)))
    levels = values.premiums(say, contract) if first_year_payments(contract.terms) is None else ()
    premiums = [*levels, *values.present_values(say, contract.at_issue)]
    yield Section(say("Premiums", "Primes"), premiums)
    yield Section(say("Reserves", "Provisions"), list(values.reserves(say, contract, curves)))
    yield Section(say("Guaranteed values", "Valeurs garanties"), list(values.guaranteed(say, contract)))


def annexes(say: Language, contract: Contract) -> Iterator[Section]:
    products = products_of(contract)

    def for_each_product(describe: Callable[[Terms], Iterable[Block]]) -> Iterator[Block]:
        for own, terms in products.items():
            if len(products) > 1:
                yield Heading(product_name(say, own), major=True)
            yield from describe(terms)

    cover = for_each_product(lambda terms: product.cover(say, terms.product))
    yield Section(say("Terms", "Conditions"), [*inputs(say, contract), *cover])
    states = for_each_product(lambda terms: [product.states(say, terms.product)])
    yield Section(say("States", "États"), list(states))
    bases = for_each_product(lambda terms: basis.describe(say, terms.product.basis, _unchanged(contract, terms)))
    yield Section(say("First-order basis", "Bases du premier ordre"), list(bases))


def own_conventions(say: Language, contract: Contract) -> list[conventions.Line]:
    lines = [conventions.of_transformations(say)] if contract.history else []
    if contract.solved_for is None and not is_savings(contract.product):
        lines += conventions.of_given_premiums(say, [contract.at_issue.product.premium_gap])
    return lines


def _unchanged(contract: Contract, terms: Terms) -> dict[str, float | str]:
    """An input that a transformation changed has no one value."""
    others = [own.inputs for own, _ in phases_of(contract) if own.product == terms.product]
    return {key: value for key, value in terms.inputs.items() if all(other[key] == value for other in others)}


def _amount(value: float) -> Number:
    return Number(value, "money") if abs(value) >= 1 else Number(round(value, 6), "plain")


def _years(t: float) -> Number:
    return Number(round(t, 4), "plain")


def _given(own: Product, key: str, value: float | str | None) -> Cell:
    """As it was stated. A figure with many decimals was worked out, by a formula or from dates."""
    if not isinstance(value, float):
        return value
    if round(value, 8) != value:
        return _solved(own, key, value)
    return Number(value, "rate" if product.is_rate(own, key) else "plain")


def _solved(own: Product, key: str, value: float) -> Number:
    if product.is_rate(own, key):
        return Number(round(value, 8), "rate")
    if abs(value) >= 100:
        return Number(value, "money")
    return Number(round(value, 4 if abs(value) >= 1 else 8), "plain")


def inputs(say: Language, contract: Contract) -> Iterator[Block]:
    terms, solved = contract.at_issue, say("solved for", "calculé")
    if contract.history:
        yield Note(say("As issued. The history gives each change.", "À la souscription ; l'historique donne la suite."))
    rows: list[list[Cell]] = []
    for key, value in terms.inputs.items():
        label = input_label(say, terms.product, key)
        if key == contract.solved_for:
            rows.append([key, label, _solved(terms.product, key, float(value)), solved])
        else:
            rows.append([key, label, _given(terms.product, key, value), None])
    for key, date in (("birth_date", contract.birth_date), ("issue_date", contract.issue_date)):
        if date:
            rows.append([key, title(say, key), date, None])
    if terms.issue_year and not contract.issue_date and "issue_year" not in terms.inputs:
        rows.append(["issue_year", title(say, "issue_year"), Number(terms.issue_year, "plain"), None])
    how = solved if contract.solved_for == "premium" else say("given", "imposée")
    rows.append(["premium", say("Gross premium", "Prime commerciale"), money(terms.premiums.gross), how])
    header = [say("Input", "Paramètre"), say("Meaning", "Libellé"), say("Value", "Valeur"), ""]
    yield without_empty_columns(header, rows)


def history(say: Language, contract: Contract) -> Iterator[Block]:
    timeline = Timeline.of(say, contract)
    for event in contract.history:
        yield Heading(f"{title(say, event.kind)}, t = {say.number(round(event.at, 4))}")
        facts: list[tuple[str, Cell]] = []
        if contract.issue_date:
            facts.append(("Date", timeline.cells([event.at])[0]))
        facts.append((title(say, "state"), event.state))
        if event.duration and event.state != event.before.product.model.states[0]:
            facts.append((say("Years in that state", "Ancienneté dans l'état"), _years(event.duration)))
        if event.solved_for:
            facts.append((say("Solved for", "Inconnue calculée"), event.solved_for))
        facts.append((say("Reserve before", "Provision avant"), money(event.reserve)))
        changes = {
            say("Less the charge", "Moins les frais prélevés"): event.charge,
            say("Plus the sum paid in", "Plus le versement"): event.paid_in,
            say("Less the sum paid out", "Moins le retrait"): event.paid_out,
        }
        facts += [(label, money(amount)) for label, amount in changes.items() if amount]
        facts.append((say("Reserve carried over", "Provision reportée"), money(event.carried)))
        yield Facts(facts)
        if event.after and event.after.restart:
            yield _restart(say, event.after)
        if event.after:
            header = ["", say("Before", "Avant"), say("After", "Après"), ""]
            yield Table(header, list(_comparison(say, event, event.after)))


def _restart(say: Language, after: Terms) -> Note:
    text = say(
        "The new product is issued on this date, at the attained age: its age, term and dates count from here. ",
        "Le nouveau produit est souscrit à cette date, à l'âge atteint : son âge, sa durée et ses dates en partent. ",
    )
    if after.prepaid:
        return Note(text + say("The reserve pays its single premium.", "La provision en paie la prime unique."))
    return Note(text + say("It opens on the reserve carried over.", "Il s'ouvre sur la provision reportée."))


def _comparison(say: Language, event: Transformation, after: Terms) -> Iterator[list[Cell]]:
    before = event.before

    def row(label: str, old: Cell, new: Cell) -> list[Cell]:
        return [label, old, new, None if old == new else say("changed", "modifié")]

    if before.product != after.product:
        yield row(title(say, "product"), product_name(say, before.product), product_name(say, after.product))
    for key in dict.fromkeys([*before.inputs, *after.inputs]):
        old = _given(before.product, key, before.inputs.get(key))
        label = input_label(say, after.product if key in after.inputs else before.product, key)
        yield row(label or key, old, _given(after.product, key, after.inputs.get(key)))
    for name, value in before.accounts_at(event.at).items():
        yield row(name, _amount(value), _amount(after.accounts[name]) if name in after.accounts else None)
    for level in LEVELS:
        old = money(getattr(before.premiums, level))
        yield row(values.premium_name(say, level), old, money(getattr(after.premiums, level)))
