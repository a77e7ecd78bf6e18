"""A contract: its headline figures, its terms and its history."""

from collections.abc import Callable, Iterator

from attrs import evolve

from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import date_at
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation, still_pays
from lifemodel.model import LEVELS
from lifemodel.reports.document import (
    Block,
    Cell,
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
from lifemodel.reports.pages import basis, product, values
from lifemodel.reports.phases import phases_of, products_of
from lifemodel.reports.vocabulary import label, title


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
            due = not contract.premium or still_pays(last.after, last.at)
            premium = money(contract.premium) if due else say("none is due", "aucune n'est due")
            rows.append((say("New premium", "Nouvelle prime"), premium))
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
    yield Section(
        say("Premiums", "Primes"), [*values.premiums(say, contract), *values.present_values(say, contract.at_issue)]
    )
    yield Section(say("Reserves", "Provisions"), list(values.reserves(say, contract)))
    yield Section(say("Guaranteed values", "Valeurs garanties"), list(values.guaranteed(say, contract)))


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
            label(say, terms.product.inputs[name].label),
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
        if contract.issue_date:
            facts.insert(0, ("Date", date_at(contract.issue_date, event.at)))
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
        yield row(
            values.premium_name(say, level), getattr(before.premiums, level), getattr(after.premiums, level), money
        )
