"""A product in words: its inputs, flows, formulas and states."""

import re
from collections.abc import Iterator

from lifemodel.formula import Formula
from lifemodel.formula.tree import Name, walk
from lifemodel.model import Flow, LumpSum, OnTransition, Product, Rate, Stream
from lifemodel.model.fields import Named
from lifemodel.names import fold
from lifemodel.reports.diagram import state_diagram, without_rate
from lifemodel.reports.document import Block, Cell, Code, Heading, Note, Picture, Table, without_empty_columns
from lifemodel.reports.language import Language
from lifemodel.reports.translations.labels import input_label
from lifemodel.reports.vocabulary import arrow, title, word

# With more, a diagram as wide as the page cannot be read.
_MOST_DRAWN_STATES, _MOST_DRAWN_MOVES = 12, 40
_UNIT_OF_TIME = re.compile(r"\((ans?|années?|mois|jours?|years?|months?|days?)\)", re.IGNORECASE)
_RATE_WORD = re.compile(r"(?<![a-z])(taux|rate)(?![a-z])", re.IGNORECASE)


def is_rate(product: Product, name: str) -> bool:
    """Whether to show an input as a percentage. Nothing declares it, so a doubtful one stays a plain number."""
    spec = product.inputs[name]
    if isinstance(product.basis.interest, Formula) and product.basis.interest.tree == Name(fold(name)):
        return True
    if spec.whole or spec.choices or _UNIT_OF_TIME.search(spec.label) or _sets_a_date(product, name):
        return False
    highest = spec.max.number if spec.max else None
    if highest is None:
        return False
    return highest <= (2 if _RATE_WORD.search(f"{name} {spec.label}") else 1)


def _sets_a_date(product: Product, name: str) -> bool:
    timed: list[Flow | Rate] = [*product.flows.values(), *product.basis.transitions.values()]
    dates = [formula for own in timed for _, formula in own.dates()]
    return any(node == Name(fold(name)) for formula in dates for node, _ in walk(formula.tree))


def inputs(say: Language, product: Product) -> Table:
    def limit(name: str, stated: Formula | str | None) -> Cell:
        if isinstance(stated, Formula) and stated.number is not None:
            return say.number(stated.number, "rate" if is_rate(product, name) else "plain")
        return None if stated is None else Code(str(stated))

    rows: list[list[Cell]] = []
    for name, spec in product.inputs.items():
        limits = [limit(name, stated) for stated in (spec.default, spec.min, spec.max)]
        choices = [choice if isinstance(choice, str) else say.number(choice) for choice in spec.choices]
        rows.append([name, input_label(say, product, name), *limits, say(", ", " ; ").join(choices)])
    header = [say("Input", "Paramètre"), say("Meaning", "Libellé"), say("Default", "Par défaut"), "Min.", "Max."]
    return without_empty_columns([*header, say("Choices", "Choix")], rows)


def cover(say: Language, product: Product) -> Iterator[Block]:
    yield Heading(say("Flows", "Flux"))
    yield flows(say, product.flows)
    if product.accounts:
        yield from _accounts(say, product)
    if product.formulas:
        yield Heading(say("Formulas", "Formules"))
        rows: list[list[Cell]] = [[name, Code(str(formula))] for name, formula in product.formulas.items()]
        yield Table([say("Name", "Nom"), say("Formula", "Formule")], rows)


def _accounts(say: Language, product: Product) -> Iterator[Block]:
    yield Heading(say("Accounts", "Comptes"))
    periods = product.account_frequency or 1
    parts = [
        say("yearly", "une fois par an") if periods == 1 else say(f"{periods} times a year", f"{periods} fois par an")
    ]
    if product.account_clock == "calendar":
        parts.append(_on_the_calendar(say))
    yield Note(say("They roll together: ", "Ils sont arrêtés ensemble : ") + ", ".join(parts) + ".")
    rows: list[list[Cell]] = []
    for name, account in product.accounts.items():
        formulas = (account.opening, account.next, account.invested, account.earns)
        declared = say("declared bonus", "participation attribuée") if account.declared else None
        rows.append([name, *(Code(str(formula)) if formula else None for formula in formulas), declared])
    header = [say("Account", "Compte"), say("Opening", "Ouverture"), say("Next value", "Valeur suivante")]
    yield without_empty_columns([*header, say("Invested", "Somme investie"), say("Earns", "Support"), ""], rows)


def _on_the_calendar(say: Language) -> str:
    return say("on the calendar's periods", "selon les périodes civiles")


def flows(say: Language, named: Named[Flow]) -> Table:
    header = [say("Flow", "Flux"), say("Kind", "Nature"), say("State or move", "État ou transition")]
    rows: list[list[Cell]] = [
        [name, title(say, flow.kind or ""), _place(flow), _when(say, flow), Code(str(flow.payment))]
        for name, flow in named.items()
    ]
    return without_empty_columns([*header, say("When", "Échéance"), say("Amount", "Montant")], rows)


def _place(flow: Flow) -> str:
    return ", ".join(map(arrow, flow.transition) if isinstance(flow, OnTransition) else getattr(flow, "state", ()))


def _when(say: Language, flow: Flow) -> str:
    if isinstance(flow, LumpSum):
        parts = [say("before the first period", "avant la première période") if flow.upfront else f"t = {flow.at}"]
    else:
        assert isinstance(flow, Stream | OnTransition)
        parts = timing(say, flow.timing, flow.frequency)
        if isinstance(flow, Stream) and flow.approximation:
            parts.append("Woolhouse")
    return ", ".join([*parts, *bounds(say, flow)])


def timing(say: Language, keyword: str, frequency: Formula) -> list[str]:
    if keyword in ("continuous", "immediate"):
        return [word(say, keyword)]
    if frequency.number == 1:
        return [word(say, keyword), say("yearly", "par an")]
    return [word(say, keyword), say(f"{frequency} times a year", f"{frequency} fois par an")]


def bounds(say: Language, timed: Flow | Rate) -> Iterator[str]:
    if timed.start:
        yield say(f"from {timed.start}", f"à partir de {timed.start}")
    if timed.end:
        yield say(f"until {timed.end}", f"jusqu'à {timed.end}")
    if timed.clock == "entry":
        yield say("counted from entry into the state", "à compter de l'entrée dans l'état")
    if timed.clock == "calendar":
        yield _on_the_calendar(say)


def states(say: Language, product: Product) -> Picture | Table:
    if len(product.model.states) > _MOST_DRAWN_STATES or len(product.model.transitions) > _MOST_DRAWN_MOVES:
        return _list_of_states(say, product)
    unused = without_rate(product)
    caption = say(
        f"A life starts in “{product.model.states[0]}”.", f"L'état à la souscription est « {product.model.states[0]} »."
    )
    if unused:
        caption += say(
            " A dashed move has no rate on the first-order basis.",
            " Une transition en pointillé a un taux nul au premier ordre.",
        )
    return Picture(state_diagram(product.model, unused), caption)


def _list_of_states(say: Language, product: Product) -> Table:
    model = product.model
    targets: dict[str, list[str]] = {state: [] for state in model.states}
    for source, target in map(model.ends, model.transitions):
        targets[model.states[source]].append(model.states[target])
    rows = [[state, ", ".join(others)] for state, others in targets.items()]
    return Table([title(say, "state"), say("Leads to", "Mène à")], rows)
