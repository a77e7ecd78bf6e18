"""From a product and a user's inputs to the terms at issue."""

import datetime
from collections.abc import Mapping
from functools import partial

import numpy as np

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract.dates import Days, as_date, days, is_date
from lifemodel.contract.inputs import completed
from lifemodel.contract.premium_gap import choice_matters, plan_for, tariff_premium, with_given_premium
from lifemodel.contract.preparation import PREMIUM_NEEDED, needs_given_premium, prepared, reads_premium, with_dates
from lifemodel.contract.pricing import Equation, balance, solve, unknown_input, with_other_levels
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import as_number, coded
from lifemodel.engine import ISSUE_YEAR, PREMIUM, Plan, Policies
from lifemodel.errors import LifemodelError, choose
from lifemodel.model import LEVELS, Product
from lifemodel.names import fold


def given_policy(
    product: Product,
    inputs: Mapping[str, object],
    birth_date: datetime.date | None = None,
    issue_date: datetime.date | None = None,
) -> Policies:
    """What the user gave, with what the dates tell. Another life's age may be given as her date of birth."""
    plan = plan_for(product)
    variables = {"premium": PREMIUM, "issue_year": ISSUE_YEAR} | {name: plan.variables[name] for name in product.inputs}
    values: dict[Expr, Column] = {}
    births: dict[str, Days] = {"age": days(birth_date)} if birth_date else {}
    seen: set[str] = set()
    for written, value in inputs.items():
        name = choose(written, [*variables, "birth_date", "issue_date", "solve_for", "premium_gap"], "input")
        if name not in variables or name in seen:
            raise LifemodelError(f"write '{name}' once, and in that spelling.")
        seen.add(name)
        if name in plan.birth_years and is_date(value):
            births[name] = days(as_date(value, name))
        elif value is not None:
            values[variables[name]] = coded(product, name, value) if name in product.inputs else as_number(value, name)
    given = Policies(values, 1)
    if not births and not issue_date:
        return given
    dated = alone(partial(with_dates, plan, given, days(issue_date), births))
    return Policies({x: value for x, value in dated.values.items() if not np.isnan(value)}, 1)


def issued(product: Product, given: Policies, solve_for: str | None, equation: Equation) -> tuple[Policies, str | None]:
    """The policy with its premiums, and the name of what was solved for."""
    plan, premium = plan_for(product), given.values.get(PREMIUM)
    name = None if solve_for is None else product.input_name(solve_for)
    if premium is None and name != "premium" and not reads_premium(plan):
        premium = 0.0
    if premium is None:
        if name not in (None, "premium"):
            raise LifemodelError(f"to solve for '{name}', give the premium too: premium=...")
        if name is None and needs_given_premium(plan):
            raise LifemodelError(PREMIUM_NEEDED)
        policy = alone(partial(balance, plan, alone(partial(prepared, plan, given)), equation))
        return alone(partial(with_other_levels, plan, policy, equation)), "premium"
    if name == "premium":
        raise LifemodelError("the premium is both given and to be solved for. Leave one out.")
    if premium < 0:
        raise LifemodelError(f"premium = {premium:g} is negative.")
    if name is None:
        return alone(partial(with_given_premium, plan, alone(partial(prepared, plan, given)), premium, True)), None
    return _solved_for_input(plan, given, name, equation), name


def _solved_for_input(plan: Plan, given: Policies, name: str, equation: Equation) -> Policies:
    if plan.variables[name] in given.values:
        raise LifemodelError(f"'{name}' is both given and to be solved for. Leave one out.")
    unknown = alone(partial(unknown_input, plan, given, name, partial(completed, plan)))
    if not reads_premium(plan):
        given = given.having({plan.premium(level): given.values.get(PREMIUM, 0.0) for level in LEVELS})
        return alone(partial(prepared, plan, alone(partial(solve, plan, given, "gross", equation, unknown))))
    policy = alone(lambda refusals: balance(plan, given, equation, refusals, unknown))
    return alone(partial(with_other_levels, plan, alone(partial(prepared, plan, policy)), equation))


def amounts_paid_in(product: Product) -> list[str]:
    """The inputs that the product's premium flows read."""
    scope, flows = product.scope(), product.flows.values()
    reads = {name for flow in flows if flow.kind == "premium" for name in scope.check(flow.payment, "amount")}
    return [name for name in product.inputs if fold(name) in reads - {"age", "term"}]


def gap_warning(product: Product, policy: Policies) -> str | None:
    """What to tell a user who gave a premium that is not the tariff's, and did not say where the gap goes."""
    plan, paid = plan_for(product), float(policy[PREMIUM][0])
    if paid and not reads_premium(plan) and (names := amounts_paid_in(product)):
        return f"no flow of '{product.name}' reads premium, so it pays nothing in. Give {' or '.join(names)}."
    if product.premium_gap is not None or not paid:
        return None
    tariff = float(tariff_premium(plan, policy)[0])
    if not choice_matters(plan, paid, tariff):
        return None
    return (
        f"the premium is {paid:,.2f} and the tariff's is {tariff:,.2f}: the gap moves the reserve. If it is a loading "
        'or a discount, as for instalments, say premium_gap="loading"; to keep this reserve, premium_gap="reserve".'
    )
