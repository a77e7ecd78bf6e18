"""Products, bases and state models."""

from typing import TYPE_CHECKING

from lifemodel.api.arguments import Source
from lifemodel.contract.cantelli import without_exit
from lifemodel.files.products import load_basis, load_product, load_states
from lifemodel.model import Basis, Product, StateModel

if TYPE_CHECKING:
    pass


def product(source: Source | Product) -> Product:
    """A product, by its name in the catalogue or from a file."""
    return source if isinstance(source, Product) else load_product(source)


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
