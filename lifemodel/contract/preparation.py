"""From what a user gives, in a call or in the rows of a book, to policies that are ready to be priced."""

from collections.abc import Mapping

import numpy as np

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract import inputs
from lifemodel.contract.dates import Days, age_at_issue, year_of
from lifemodel.contract.month_ends import year_end_for
from lifemodel.contract.selection import for_some, refuse
from lifemodel.engine import AGE, BIRTH_YEAR, ISSUE_YEAR, YEAR_END, Plan, Policies, Refusals
from lifemodel.model.account_rules import credits_premium


def with_dates(plan: Plan, given: Policies, issue: Days, births: Mapping[str, Days], refusals: Refusals) -> Policies:
    """Add what the dates tell: the year of issue, and each life's age and year of birth.

    `births` goes by the input that is that life's age. A number or a date that is not known is NaN or NaT.
    """
    stated, dated = given.values.get(ISSUE_YEAR, np.nan), year_of(issue)
    why = "issue_year {:g} is not the year of issue_date, {:g}. Give one or the other."
    refuse(refusals, given.size, np.abs(stated - dated) > 0, why.format, stated, dated)
    values: dict[Expr, Column] = {ISSUE_YEAR: np.where(np.isnan(stated), dated, stated)}
    values[YEAR_END] = year_end_for(plan.product, issue)
    for name, birth in births.items():
        values |= _life(plan, given, name, birth, issue, refusals)
    return given.having(values)


def _life(plan: Plan, given: Policies, name: str, birth: Days, issue: Days, refusals: Refusals) -> dict[Expr, Column]:
    age, size = plan.variables[name], given.size
    stated, dated = given.values.get(age, np.nan), age_at_issue(birth, issue, plan.product.basis.age_rule)
    column = "birth_date" if age is AGE else name
    refuse(refusals, size, birth > issue, "{} {} is after issue_date {}.".format, column, birth, issue)
    if age is not AGE:
        undated = ~np.isnat(birth) & np.isnat(issue)
        refuse(refusals, size, undated, "{} is a date of birth, so issue_date is needed too.".format, name)
    why = "age is {:g}, but the dates give {:.2f} at issue. Give one or the other."
    refuse(refusals, size, np.abs(dated - stated) >= 1, why.format, stated, dated)
    born = BIRTH_YEAR if age is AGE else plan.birth_years[name]
    return {age: np.where(np.isnan(stated), dated, stated), born: year_of(birth)}


def prepared(plan: Plan, given: Policies, refusals: Refusals) -> Policies:
    """Fill in the defaults and the end of cover, and refuse a policy that the product could not have issued."""
    with np.errstate(all="ignore"):
        policies = inputs.with_defaults(plan, given, refusals)
        inputs.check_bounds(plan, policies, plan.product.inputs, refusals)
        policies = inputs.with_horizon(plan, policies, refusals)
    for_some(policies, True, refusals, lambda some, _, failed: inputs.check_start(plan, some, 0.0, 0, 0.0, failed))
    return policies


def reads_premium(plan: Plan) -> bool:
    """Whether a flow, a named formula or an account reads `premium`. If not, there is none to give or solve for."""

    def look() -> bool:
        product, scope = plan.product, plan.product.scope()
        formulas = [*product.formulas.values(), *(flow.payment for flow in product.flows.values())]
        return credits_premium(product) or any("premium" in scope.check(formula, "amount") for formula in formulas)

    return plan.keep("reads premium", look)


PREMIUM_NEEDED = "an account is credited with `premium`, so equivalence cannot tell it. Give the premium."


def needs_given_premium(plan: Plan) -> bool:
    """What is paid in comes back from the account, so the premium that balances the contract would be nil."""
    return plan.keep("credits premium", lambda: credits_premium(plan.product))
