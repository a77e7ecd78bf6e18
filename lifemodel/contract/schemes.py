"""A contract solved by Euler's scheme, as textbooks and spreadsheets do, and how far that is from the true figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from lifemodel.contract.contract import Contract
from lifemodel.contract.issuing import issue_terms
from lifemodel.contract.schedule import yearly
from lifemodel.errors import LifemodelError
from lifemodel.model.fields import changed

if TYPE_CHECKING:
    import polars as pl


def by_euler(contract: Contract, step: float) -> Contract:
    if contract.history:
        raise LifemodelError("choose the scheme before transforming the contract: transformations then follow it.")
    terms, unknown = contract.at_issue, contract.solved_for
    product = changed(terms.product, basis=changed(terms.product.basis, method="euler", step=step))
    given = {**terms.inputs, "premium": terms.premiums.gross, "issue_year": terms.issue_year}
    inputs = {name: value for name, value in given.items() if name != unknown}
    return evolve(contract, at_issue=issue_terms(product, inputs, unknown, contract.birth_date, contract.issue_date)[0])


def convergence(contract: Contract, steps: Sequence[float]) -> "pl.DataFrame":
    import polars as pl

    if not len(steps):
        raise LifemodelError("give at least one step, in years.")
    t = yearly(contract.at_issue, None, 0)
    rough, exact = [by_euler(contract, step) for step in steps], contract.reserve(t)
    errors = [float(np.abs(other.reserve(t) - exact).max()) for other in rough]
    table = pl.DataFrame(
        {"step": [float(x) for x in steps], "premium": [other.premium for other in rough], "reserve_error": errors}
    )
    order = pl.col("reserve_error").log().diff() / pl.col("step").log().diff()
    return table.select(
        "step",
        "premium",
        (pl.col("premium") - contract.premium).alias("premium_error"),
        "reserve_error",
        pl.when(order.is_finite()).then(order).alias("order"),
    )
