"""Saving, and opening a saved contract."""

from pathlib import Path

from lifemodel.api.arguments import Source
from lifemodel.contract.contract import Contract
from lifemodel.errors import LifemodelError
from lifemodel.files import contracts, saving
from lifemodel.files.atomic import write_text
from lifemodel.files.toml import catalogue_names
from lifemodel.interest.curve import Curve
from lifemodel.model import Basis, Block, Product, StateModel


def save(value: Product | Block | Basis | StateModel | Contract | Curve, path: Source) -> None:
    """Write a TOML file that stands alone, and that reads back equal."""
    if isinstance(value, Contract):
        data = contracts.contract_to_data(value)
    elif isinstance(value, Curve):
        data = saving.to_data(value)["curve"]
    elif isinstance(value, Product | Block | Basis | StateModel):
        data = saving.to_data(value)
    else:
        raise LifemodelError(
            f"a {type(value).__name__} cannot be saved: save a product, block, basis, state model, contract or curve."
        )
    write_text(path, saving.toml_text(data))


def load(source: Source | Contract) -> Contract:
    """A contract that `save` wrote, with its history."""
    if not isinstance(source, str | Path | Contract) or (
        isinstance(source, str) and source in catalogue_names("products")
    ):
        raise LifemodelError(f"expected a contract from lm.issue, or the path of a saved one, got {source!r:.60}.")
    return source if isinstance(source, Contract) else contracts.load_contract(Path(source))
