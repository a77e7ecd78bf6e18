"""A product in words: its inputs, flows, formulas and states."""

from collections.abc import Iterator

from lifemodel.formula import Formula
from lifemodel.model import Flow, LumpSum, OnTransition, Product, Rate, Stream
from lifemodel.model.fields import Named
from lifemodel.reports.diagram import state_diagram
from lifemodel.reports.document import Block, Cell, Code, Heading, Picture, Table, without_empty_columns
from lifemodel.reports.language import Language
from lifemodel.reports.plots import without_rate
from lifemodel.reports.vocabulary import arrow, label, title, word


def inputs(say: Language, product: Product) -> Table:
    header = [say("Input", "Paramètre"), say("Meaning", "Libellé"), say("Default", "Par défaut"), "Min.", "Max."]
    rows: list[list[Cell]] = [
        [
            name,
            label(say, spec.label),
            *(None if x is None else Code(str(x)) for x in (spec.default, spec.min, spec.max)),
            ", ".join(x if isinstance(x, str) else f"{x:g}" for x in spec.choices),
        ]
        for name, spec in product.inputs.items()
    ]
    return without_empty_columns([*header, say("Choices", "Choix")], rows)


def cover(say: Language, product: Product) -> Iterator[Block]:
    yield Heading(say("Flows", "Flux"))
    yield flows(say, product.flows)
    if product.formulas:
        yield Heading(say("Formulas", "Formules"))
        yield Table(
            [say("Name", "Nom"), say("Formula", "Formule")], [[n, Code(str(x))] for n, x in product.formulas.items()]
        )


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
        parts = [
            word(say, flow.timing),
            *rhythm(say, flow.frequency) * (flow.timing not in ("continuous", "immediate")),
        ]
        parts += ["Woolhouse"] * bool(getattr(flow, "approximation", None))
    return ", ".join([*parts, *bounds(say, flow)])


def rhythm(say: Language, frequency: Formula) -> list[str]:
    if frequency.number == 1:
        return [say("yearly", "par an")]
    return [say(f"{frequency} times a year", f"{frequency} fois par an")]


def bounds(say: Language, timed: Flow | Rate) -> Iterator[str]:
    if timed.start:
        yield say(f"from {timed.start}", f"à partir de {timed.start}")
    if timed.end:
        yield say(f"until {timed.end}", f"jusqu'à {timed.end}")
    if timed.clock == "entry":
        yield say("counted from entry into the state", "à compter de l'entrée dans l'état")


def states(say: Language, product: Product) -> Picture:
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
