"""A tariff grid: one contract for each combination of some inputs."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from itertools import product as combinations
from typing import TYPE_CHECKING, Any

from lifemodel.api.arguments import Source
from lifemodel.api.contracts import issue
from lifemodel.api.products import product
from lifemodel.contract.preparation import reads_premium
from lifemodel.engine import plan_of
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import as_formula
from lifemodel.model import Product
from lifemodel.model.fields import texts
from lifemodel.names import find

if TYPE_CHECKING:
    import polars as pl

MOST_CELLS = 10_000


def grid(
    source: Source | Product,
    /,
    *,
    show: str | Sequence[str] | None = None,
    solve_for: str | None = None,
    **inputs: Any,
) -> "pl.DataFrame":
    """A row for each combination of the inputs that are given as lists, such as age=range(40, 61, 5).

    `show` is a formula read at issue, such as "premium / 12", or several. By default it is what is solved for.
    """
    return grid_of(product(source), inputs, show, solve_for)


def grid_of(chosen: Product, inputs: dict[str, Any], show: object, solve_for: str | None) -> "pl.DataFrame":
    import polars as pl

    ranges = {name: list(islice(values, MOST_CELLS + 1)) for name, values in inputs.items() if _is_list(values)}
    if not ranges or not all(ranges.values()):
        raise LifemodelError("a grid needs a list of values for at least one input, such as age=[40, 50, 60].")
    if math.prod(map(len, ranges.values())) > MOST_CELLS:
        raise LifemodelError(f"a grid has at most {MOST_CELLS} cells. For more, value a book of new policies.")
    shown = _formulas(chosen, show, solve_for, inputs)
    rows = []
    for values in combinations(*ranges.values()):
        cell = dict(zip(ranges, values, strict=True))
        with within(" ".join(f"{name}={_text(value)}" for name, value in cell.items())):
            contract = issue(chosen, **({"solve_for": solve_for} | inputs | cell))
            rows.append(cell | {formula: contract.evaluate(formula) for formula in shown if formula not in cell})
    return pl.DataFrame(rows, infer_schema_length=None)


def _formulas(chosen: Product, show: object, solve_for: str | None, inputs: Iterable[str]) -> tuple[str, ...]:
    if show is None:
        unknown = chosen.input_name(solve_for or "premium")
        if unknown == "premium" and find("premium", inputs):
            raise LifemodelError("the premium is given: say what the grid shows, with solve_for=... or show=...")
        if unknown == "premium" and not reads_premium(plan_of(chosen)):
            raise LifemodelError(f"'{chosen.name}' has no premium to solve for: say what the grid shows, with show=...")
        return (unknown,)
    with within("show"):
        formulas = texts(show)
        for formula in formulas:
            chosen.scope().check(as_formula(formula), "amount")
    return formulas


def _is_list(values: object) -> bool:
    return isinstance(values, Iterable) and not isinstance(values, str) and getattr(values, "ndim", 1) > 0


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
