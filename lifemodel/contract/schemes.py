"""A contract solved by Euler's scheme, as textbooks and spreadsheets do, and how far that is from the true figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve

from lifemodel.contract.contract import Contract
from lifemodel.contract.issuing import given_policy, issued
from lifemodel.contract.premium_gap import plan_for
from lifemodel.contract.pricing import Equation
from lifemodel.contract.schedule import yearly
from lifemodel.contract.terms import Terms
from lifemodel.engine import YEAR_END
from lifemodel.errors import LifemodelError
from lifemodel.model.fields import changed

if TYPE_CHECKING:
    import polars as pl


def by_euler(contract: Contract, step: float) -> Contract:
    if contract.history:
        raise LifemodelError("choose the scheme before transforming the contract: transformations then follow it.")
    terms, unknown = contract.at_issue, contract.solved_for
    product = changed(terms.product, basis=changed(terms.product.basis, method="euler", step=step))
    values = {**terms.inputs, "premium": terms.premiums.gross, "issue_year": terms.issue_year}
    given = given_policy(product, {name: x for name, x in values.items() if name != unknown}, contract.birth_date)
    years = {plan_for(product).birth_years[name]: year for name, year in terms.other_birth_years.items()}
    dated = given.having(years).having({YEAR_END: terms.policies.values[YEAR_END]})
    policy, _ = issued(product, dated, unknown, Equation())
    return evolve(contract, at_issue=Terms.of(product, policy))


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
