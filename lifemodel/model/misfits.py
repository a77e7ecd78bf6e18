"""Blocks that are each sound, and wrong together."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from lifemodel.errors import LifemodelError
from lifemodel.model.flows import OnTransition
from lifemodel.model.states import StateModel, source_of, target_of
from lifemodel.names import find, fold

if TYPE_CHECKING:
    from lifemodel.model.product import Product


def check_blocks_fit(product: "Product") -> None:
    """Only what came from a block is refused: a product's own entries are taken as meant."""
    origins = product.written.origins
    for name in product.transformations:
        if ("transformations", fold(name)) in origins:
            for sentence in level_benefits_raised(product, name):
                raise LifemodelError(sentence)
    for name in paid_on_two_deaths(product):
        if product.block_of(name) and "premiums_paid" in product.scope().check(product.flows[name].payment, "amount"):
            raise LifemodelError(
                f"flows: {name}: with two lives, it would refund the premiums on each death. "
                f'Say on which it does, in the product\'s file: flows.{name} = {{ transition = "a -> b" }}.'
            )
    for state, like in product.model.like.items():
        block = origins.get(("like", fold(state)))
        if block and like.excepts("premium") and (way := _way_back(product.model, state)):
            raise LifemodelError(
                f"the block '{block}' waives premiums in '{state}', but a life could go on to '{way}', come back to "
                f"'{like.state}' and pay again. Leave the block out, or write the waiver into the product's own model."
            )


def level_benefits_raised(product: "Product", preset: str) -> Iterator[str]:
    """A preset that folds one input into another, as a stabilisation does, suits only the benefits that read both."""
    scope, changes = product.scope(), product.transformations[preset].set
    inputs = [name for name in changes if name in product.inputs and not product.inputs[name].words]
    for raised in inputs:
        reads = scope.check(changes[raised], "amount")
        folded_in = [name for name in inputs if name != raised and fold(name) in reads]
        if fold(raised) not in reads or not folded_in:
            continue
        for name, flow in product.flows.items():
            its_reads = scope.check(flow.payment, "amount")
            if flow.kind == "benefit" and fold(raised) in its_reads and its_reads.isdisjoint(map(fold, folded_in)):
                yield (
                    f"The preset '{preset}' raises '{raised}' by what '{folded_in[0]}' has added to it, but the "
                    f"benefit '{name}' does not follow '{folded_in[0]}', and would rise for nothing. Index that "
                    f"benefit, as with set = {{ {raised} = \"{raised} * indice\" }} on its block and '{raised}' "
                    "among the product's own inputs; or drop the preset."
                )


def paid_on_two_deaths(product: "Product") -> Iterator[str]:
    """The flows on the role `death` that one contract can be paid twice."""
    for name, stated in product.written.flows.items():
        flow = product.flows.get(name)
        if isinstance(stated, OnTransition) and stated.role == "death" and isinstance(flow, OnTransition):
            sources = [source_of(move) for move in flow.transition]
            if any(find(target_of(move), sources) for move in flow.transition):
                yield name


def _way_back(model: StateModel, state: str) -> str | None:
    """A state that `state` leads to through `like`, and from which a life can return to the original."""
    for _, copy in model.taken_by(state):
        reached = [fold(target_of(copy))]
        for current in reached:
            reached += {fold(target_of(move)) for move in model.ways_out(current)} - set(reached)
        if fold(model.like[state].state) in reached:
            return target_of(copy)
    return None
