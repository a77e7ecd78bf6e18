"""The columns of a book that a product gives a meaning to, besides those that every book may have."""

from typing import Literal

from attrs import frozen

from lifemodel.model import Basis, Product
from lifemodel.names import fold


@frozen
class BookColumn:
    """A column of kind "age" holds another life's ages at issue, or else her dates of birth."""

    name: str
    kind: Literal["number", "text", "date", "age"]
    label: str = ""


def columns_of(product: Product) -> list[BookColumn]:
    columns = [_input_column(product, name) for name in product.inputs]
    columns.append(BookColumn("issue_year", "number"))
    columns += [BookColumn(name, "number") for name in product.accounts]
    columns += [BookColumn(growth_column(name), "number") for name in product.basis.series]
    columns += [BookColumn(date_column(preset), "date") for preset in product.transformations]
    if quoted := paid_up_column(product):
        columns.append(BookColumn(quoted, "number"))
    # An input keeps its name, whatever else might have been called so.
    by_name: dict[str, BookColumn] = {}
    for column in columns:
        by_name.setdefault(fold(column.name), column)
    return list(by_name.values())


def columns_of_basis(basis: Basis) -> list[BookColumn]:
    """Those for a second-order basis's own inputs, and for the growth of its series."""
    columns = [BookColumn(name, "text" if spec.words else "number", spec.label) for name, spec in basis.inputs.items()]
    return columns + [BookColumn(growth_column(name), "number") for name in basis.series]


def growth_column(series: str) -> str:
    """The column for the growth of a series since the accounts' period opened."""
    return f"growth_{fold(series)}"


def _input_column(product: Product, name: str) -> BookColumn:
    spec = product.inputs[name]
    if spec.words:
        return BookColumn(name, "text", spec.label)
    return BookColumn(name, "age" if name in product.other_lives() else "number", spec.label)


def date_column(preset: str) -> str:
    """The column that says when a preset was applied."""
    return "paid_up_date" if fold(preset) == "reduction" else f"{fold(preset)}_date"


def paid_up_column(product: Product) -> str | None:
    """The column for what a réduction leaves, such as paid_up_capital; None if the product offers none."""
    preset = product.transformations.get("reduction")
    return f"paid_up_{product.input_name(preset.solve_for)}" if preset and preset.solve_for else None
