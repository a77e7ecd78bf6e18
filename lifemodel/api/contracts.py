"""One contract: its issue, its profit test and its scheme."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lifemodel.api.arguments import Date, Source
from lifemodel.api.products import basis, product
from lifemodel.api.storing import load
from lifemodel.contract import schemes
from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date
from lifemodel.contract.issuing import issue_terms
from lifemodel.model import Basis, Product
from lifemodel.profit.profit_test import ProfitTest

if TYPE_CHECKING:
    import polars as pl


def issue(
    source: Source | Product,
    /,
    *,
    solve_for: str | None = None,
    birth_date: Date | None = None,
    issue_date: Date | None = None,
    **inputs: Any,
) -> Contract:
    """Issue a product to one life. The premium is solved for; if it is given, `solve_for` may name an input."""
    chosen = product(source)
    born, issued = (
        None if d is None else as_date(d, n) for d, n in ((birth_date, "birth_date"), (issue_date, "issue_date"))
    )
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


def euler(contract: Contract, step: float) -> Contract:
    """The same contract, solved by Euler's scheme with a step of `step` years."""
    return schemes.by_euler(load(contract), step)


def convergence(contract: Contract, steps: Sequence[float] = (1, 0.1, 0.01, 0.001)) -> "pl.DataFrame":
    """For each step of Euler's scheme: the premium, its error, the largest error in yearly reserves, the order."""
    return schemes.convergence(load(contract), steps)
