"""Products, blocks, bases and state models."""

from collections.abc import Mapping

from lifemodel.api.arguments import Source
from lifemodel.contract.cantelli import without_exit
from lifemodel.errors import within
from lifemodel.files.products import load_basis, load_block, load_product, load_states
from lifemodel.model import Basis, Block, Product, StateModel
from lifemodel.model.adapting import adapted


def product(source: Source | Product) -> Product:
    """A product, by its name in the catalogue or from a file."""
    if not isinstance(source, Product):
        return load_product(source)
    source.check_has_flows()
    return source


def block(
    source: Source | Block,
    *,
    prefix: str | None = None,
    set: Mapping[str, float | str] | None = None,
    defaults: Mapping[str, float | str] | None = None,
) -> Block:
    """A block, by its name in the library or from a file.

    `prefix` goes before each of its own names, so that it can be used twice. `set` puts numbers or formulas in place
    of its inputs. `defaults` gives them other defaults, and leaves them inputs.
    """
    found = source if isinstance(source, Block) else load_block(source)
    with within(found.name):
        return adapted(found, prefix, set or (), defaults or ())


def basis(source: Source | Basis) -> Basis:
    """A second-order basis, from a file or by the name of the state model that it is an example for."""
    return source if isinstance(source, Basis) else load_basis(source)


def state_model(source: Source | StateModel) -> StateModel:
    """A state model, by its name in the catalogue or from a file."""
    return source if isinstance(source, StateModel) else load_states(source)


def cantelli(source: Source | Product, transition: str, *, absorbed_by: str | None = None) -> Product:
    """The product without an exit that pays a fixed share of the reserve, and with the same reserves.

    Interest takes the exit's place if it can; otherwise, or if it is named, another exit does.
    """
    return without_exit(product(source), transition, absorbed_by)
