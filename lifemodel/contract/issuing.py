"""From a product and a user's inputs to the terms at issue."""

import datetime
import math
from collections.abc import Callable, Mapping

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract import inputs as filling
from lifemodel.contract.dates import days, year_of
from lifemodel.contract.pricing import Equation, Unknown, balance, with_given_premium, with_other_levels
from lifemodel.contract.terms import Premiums, Terms, alone, as_number, coded
from lifemodel.engine import AGE, BIRTH_YEAR, ISSUE_YEAR, MOMENT, PREMIUM, Plan, Policies, Refusals, plan_of
from lifemodel.errors import LifemodelError, choose
from lifemodel.model import Product


def issue_terms(
    product: Product,
    inputs: Mapping[str, object],
    solve_for: str | None = None,
    birth_date: datetime.date | None = None,
    issue_date: datetime.date | None = None,
) -> tuple[Terms, str | None]:
    """The terms, and the name of what was solved for."""
    plan = plan_of(product)
    values = _given(plan, inputs)
    if birth_date or issue_date:
        values |= _by_dates(plan, values, birth_date, issue_date)
    premium, given = values.pop(PREMIUM, None), Policies({}, 1).having(values)
    name = product.input_name(solve_for) if solve_for is not None else "premium" if premium is None else None
    if name == "premium" and premium is not None:
        raise LifemodelError("the premium is both given and to be solved for. Leave one out.")
    if name not in (None, "premium") and premium is None:
        raise LifemodelError(f"to solve for '{name}', give the premium too: premium=...")
    if premium is not None and premium < 0:
        raise LifemodelError(f"premium = {premium:g} is negative.")

    def complete(some: Policies, refusals: Refusals) -> Policies:
        filled = filling.with_defaults(plan, some, refusals)
        return filled if refusals else filling.with_horizon(plan, filled, refusals)

    def checked(policies: Policies, refusals: Refusals) -> Policies:
        filling.check_bounds(plan, policies, product.inputs, refusals)
        policies = policies if refusals else filling.with_horizon(plan, policies, refusals)
        if not refusals:
            filling.check_start(plan, policies, 0.0, 0, 0.0, refusals)
        return policies

    if name in (None, "premium"):
        policies = alone(lambda refusals: filling.with_defaults(plan, given, refusals))
        policies = alone(lambda refusals: checked(policies, refusals))
        if premium is not None:
            policies = alone(lambda refusals: with_given_premium(plan, policies, premium, True, refusals))
            return terms_from(plan, policies), None
        policies = alone(lambda refusals: balance(plan, policies, Equation(), refusals))
    else:
        assert name is not None and premium is not None
        if plan.variables[name] in given.values:
            raise LifemodelError(f"'{name}' is both given and to be solved for. Leave one out.")
        given = given.having({PREMIUM: premium})
        unknown = unknown_input(plan, given, name, complete)
        policies = alone(lambda refusals: balance(plan, given, Equation(), refusals, unknown))
        policies = alone(lambda refusals: checked(policies, refusals))
    return terms_from(plan, alone(lambda refusals: with_other_levels(plan, policies, Equation(), refusals))), name


def _given(plan: Plan, inputs: Mapping[str, object]) -> dict[Expr, Column]:
    values: dict[Expr, Column] = {}
    special = {"premium": PREMIUM, "issue_year": ISSUE_YEAR}
    for written, value in inputs.items():
        name = choose(written, [*plan.variables, *special, "birth_date", "issue_date", "solve_for"], "input")
        variable = plan.variables.get(name) or special.get(name)
        if variable is None or variable in values:
            raise LifemodelError(f"write '{name}' once, and in that spelling.")
        if value is not None:
            values[variable] = coded(plan.product, name, value) if name in plan.variables else as_number(value, name)
    return values


def _by_dates(
    plan: Plan, values: Mapping[Expr, Column], birth: datetime.date | None, issue: datetime.date | None
) -> dict[Expr, Column]:
    found = alone(
        lambda refusals: filling.from_dates(plan, values.get(AGE, math.nan), days(birth), days(issue), 1, refusals)
    )
    if issue and values.get(ISSUE_YEAR, issue.year) != year_of(days(issue))[0]:
        raise LifemodelError(f"issue_year is not the year of issue_date, {issue.year}. Give one or the other.")
    return {x: column for x, column in found.items() if not np.isnan(column).any()}


def unknown_input(
    plan: Plan, given: Policies, name: str, complete: Callable[[Policies, Refusals], Policies], since: float = 0.0
) -> Unknown:
    """An input to solve for: from its present value or its default, within its bounds, and by default not below 0."""
    spec, variable = plan.product.inputs[name], plan.variables[name]
    if spec.choices or spec.whole:
        raise LifemodelError(f"'{name}' takes only some values, so it cannot be solved for.")
    rough = alone(
        lambda refusals: filling.with_defaults(
            plan, given.having({variable: given.values.get(variable, 1.0)}), refusals
        )
    )
    low, high = alone(lambda refusals: filling.bounds_of(plan, rough, name, refusals))
    low, high = 0.0 if low is None else low, math.inf if high is None else high
    if name in ("age", "term"):
        high = min(high, plan.product.basis.max_age)
        low = max(low, since + 10 * MOMENT) if name == "term" else low
    first = given.values.get(variable, filling.default_of(plan, rough, name, {}))
    if math.isnan(first):
        first = low + min((high - low) / 4, 1_000)

    def place(some: Policies, x: Floats, refusals: Refusals) -> Policies:
        return complete(some.having({variable: x}), refusals)

    return Unknown(name, place, min(max(first, low), high), low, high)


def terms_from(plan: Plan, policies: Policies, earlier: Terms | None = None) -> Terms:
    years = [None if math.isnan(year := policies[x][0]) else float(year) for x in (ISSUE_YEAR, BIRTH_YEAR)]
    inputs = filling.by_name(plan, policies.values)
    terms = Terms(plan.product, inputs, Premiums.of(plan, policies), years[0], years[1], float(policies.since), earlier)
    # The terms would work these very numbers out again on their first reading.
    vars(terms)["policies"] = policies
    return terms
