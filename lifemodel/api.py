"""The public calls: the one place where names and paths become objects."""

import datetime
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date
from lifemodel.contract.issuing import issue_terms
from lifemodel.errors import LifemodelError
from lifemodel.files import contracts, products, saving, tables
from lifemodel.files.atomic import write_text
from lifemodel.interest.curve import Curve
from lifemodel.model import Basis, Product, StateModel
from lifemodel.mortality import ClaimTable, Table
from lifemodel.profit.profit_test import ProfitTest

Source = str | Path
Date = str | datetime.date


def product(source: Source | Product) -> Product:
    """A product, by its name in the catalogue or from a file."""
    return source if isinstance(source, Product) else products.load_product(source)


def basis(source: Source | Basis) -> Basis:
    """A second-order basis, from a file or by the name of the state model that it is an example for."""
    return source if isinstance(source, Basis) else products.load_basis(source)


def state_model(source: Source | StateModel) -> StateModel:
    """A state model, by its name in the catalogue or from a file."""
    return source if isinstance(source, StateModel) else products.load_states(source)


def table(source: Source | Table | ClaimTable, **options: Any) -> Any:
    """A `Table` or a `ClaimTable`, by its name in the catalogue or from a file; `sheet=`, `column=`, `unit=`..."""
    return source if isinstance(source, Table | ClaimTable) else tables.load_table(source, **options)


def curve(source: Source | Curve, **options: Any) -> Curve:
    """A yield curve from a file; `extrapolation=`, `column=`..."""
    from lifemodel.files.curves import load_curve

    return source if isinstance(source, Curve) else load_curve(source, **options)


def issue(
    source: Source | Product,
    /,
    *,
    solve_for: str | None = None,
    birth_date: Date | None = None,
    issue_date: Date | None = None,
    **inputs: Any,
) -> Contract:
    """Issue a product to one life. The premium is solved for, unless it is given; then `solve_for` may name an input."""
    chosen = product(source)
    born, issued = (None if d is None else as_date(d, n) for d, n in ((birth_date, "birth_date"), (issue_date, "issue_date")))
    terms, solved = issue_terms(chosen, inputs, solve_for, born, issued)
    return Contract(terms, (), issued, born, solved)


def profit_test(
    contract: Contract | Source,
    second_order: Source | Basis | Sequence[Source | Basis],
    /,
    *,
    hurdle: float | None = None,
    frequency: int = 1,
    order: Sequence[str] | None = None,
) -> ProfitTest:
    """Project a contract on a second-order basis. A converted contract may take a basis for each of its products."""
    several = second_order if isinstance(second_order, list | tuple) and second_order else [second_order]
    return ProfitTest(load(contract), tuple(basis(x) for x in several), hurdle, frequency, order)  # type: ignore[arg-type]


def save(value: Product | Basis | StateModel | Contract | Curve, path: Source) -> None:
    """Write a TOML file that stands alone, and that reads back equal."""
    if isinstance(value, Contract):
        data = contracts.contract_to_data(value)
    elif isinstance(value, Curve):
        data = saving.to_data(value)["curve"]
    elif isinstance(value, Product | Basis | StateModel):
        data = saving.to_data(value)
    else:
        raise LifemodelError(f"a {type(value).__name__} cannot be saved: save a product, basis, state model, contract or curve.")
    write_text(path, saving.toml_text(data))


def load(source: Source | Contract) -> Contract:
    """A contract that `save` wrote, with its history."""
    if not isinstance(source, str | Path | Contract):
        raise LifemodelError(f"expected a contract from lm.issue, or the path of a saved one, got {source!r:.60}.")
    return source if isinstance(source, Contract) else contracts.load_contract(Path(source))
