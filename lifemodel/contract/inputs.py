"""From what users give to the numbers of the plan: defaults, bounds and the end of cover, for one policy or many."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract.dates import Days, age_at_issue, year_of
from lifemodel.engine import (
    AGE,
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    SAME,
    LoweredBasis,
    LoweredFormula,
    Plan,
    Policies,
    Refusals,
    is_past_tables,
)
from lifemodel.formula import Formula


def refuse(refusals: Refusals, size: int, failed: Any, why: Callable[..., str], *figures: Any) -> None:
    """Refuse the policies where `failed` holds; `why` words it from each one's `figures`."""
    if np.count_nonzero(failed):
        columns = [np.broadcast_to(column, size) for column in figures]
        for i in np.flatnonzero(np.broadcast_to(failed, size)).tolist():
            if i not in refusals:
                refusals[i] = why(*(column[i] for column in columns))


def from_dates(plan: Plan, age: Column, birth: Days, issue: Days, size: int, refusals: Refusals) -> dict[Expr, Column]:
    """The age at issue and the years of birth and issue, NaN where the dates do not tell."""
    by_dates = age_at_issue(birth, issue, plan.product.basis.age_rule)
    refuse(refusals, size, birth > issue, lambda b, i: f"birth_date {b} is after issue_date {i}.", birth, issue)
    refuse(
        refusals,
        size,
        np.abs(by_dates - age) >= 1,
        lambda given, found: f"age is {given:g}, but the dates give {found:.2f} at issue. Give one or the other.",
        age,
        by_dates,
    )
    return {AGE: np.where(np.isnan(age), by_dates, age), BIRTH_YEAR: year_of(birth), ISSUE_YEAR: year_of(issue)}


def _term(plan: Plan, name: str, key: str) -> LoweredFormula | None:
    formula = getattr(plan.product.inputs[name], key)
    if not isinstance(formula, Formula):
        return None
    return plan.keep(("input", name, key), lambda: plan.lowerer.fixed(formula, f"inputs: {name}: {key}"))


def default_of(plan: Plan, policies: Policies, name: str, refusals: Refusals) -> Any:
    spec, term = plan.product.inputs[name], _term(plan, name, "default")
    if isinstance(spec.default, str):
        return float(spec.words.index(spec.default))
    return policies.work_out(term, refusals) if term else np.nan


def with_defaults(plan: Plan, given: Policies, refusals: Refusals) -> Policies:
    """Fill in what is absent or NaN; refuse a policy that lacks a required input."""
    policies = given.having(
        {x: given.values.get(x, np.nan) for x in (ISSUE_YEAR, BIRTH_YEAR, *plan.variables.values())}
    )
    for name in plan.keep("default order", plan.lowerer.scope.default_order):
        column = policies.values[plan.variables[name]]
        if np.count_nonzero(missing := np.isnan(column)):
            failed = Refusals()
            default = default_of(plan, policies, name, failed)
            for i in failed:
                if np.broadcast_to(missing, given.size)[i]:
                    refusals.setdefault(i, failed[i])
            column = np.where(missing, default, column)
            refuse(refusals, given.size, np.isnan(column), lambda n=name: _missing(plan, n))
            policies = policies.having({plan.variables[name]: column})
    return _with_birth_years(plan, policies)


def _with_birth_years(plan: Plan, policies: Policies) -> Policies:
    """Where no date of birth tells a life's generation, it is the year of issue less the age last birthday."""
    ages = {BIRTH_YEAR: AGE} | {born: plan.variables[name] for name, born in getattr(plan, "birth_years", {}).items()}
    years: dict[Expr, Column] = {}
    for born, age in ages.items():
        years[born] = known = policies.values.get(born, np.nan)
        if not np.isnan(policies.values[ISSUE_YEAR]).all():
            by_age = policies.values[ISSUE_YEAR] - np.floor(policies.values[age] + SAME)
            years[born] = np.where(np.isnan(known), by_age, known)
    return policies.having(years)


def _missing(plan: Plan, name: str) -> str:
    spec = plan.product.inputs[name]
    fix = "Give it, or birth_date and issue_date" if name == "age" else f"Give {name}={'|'.join(spec.words) or '...'}"
    return f"the input '{name}'{f' ({spec.label})' if spec.label else ''} is missing. {fix}."


def bounds_of(plan: Plan, policies: Policies, name: str, refusals: Refusals) -> list[Any]:
    """The least and the greatest value of an input; None where the product does not say."""
    terms = _term(plan, name, "min"), _term(plan, name, "max")
    return [policies.work_out(term, refusals) if term else None for term in terms]


def check_bounds(plan: Plan, policies: Policies, names: Collection[str], refusals: Refusals) -> None:
    for name in names:
        spec, value = plan.product.inputs[name], policies.values[plan.variables[name]]
        low, high = bounds_of(plan, policies, name, refusals)
        low = 0.0 if low is None and name == "age" else low

        def check(failed: Any, rule: str, bound: Any = 0, name: str = name, value: Column = value) -> None:
            refuse(refusals, policies.size, failed, lambda x, b: f"{name} = {x:.10g} {rule.format(b)}.", value, bound)

        check(np.isinf(value), "is not a finite number")
        if low is not None:
            check(value < low - SAME, "is below its minimum, {:.10g}", low)
        if high is not None:
            check(value > high + SAME, "is above its maximum, {:.10g}", high)
        if spec.whole:
            check(value != np.floor(value), "must be a whole number")
        if spec.choices and not spec.words:
            check(~np.isin(value, spec.choices), "must be one of " + ", ".join(f"{c:g}" for c in spec.choices))


def with_horizon(plan: Plan, policies: Policies, refusals: Refusals, *others: LoweredBasis) -> Policies:
    """Add the end of cover, and check the dates that flows and rates work out from the inputs."""
    policies = policies.having({HORIZON: policies.work_out(plan.horizon(*others), refusals)})
    for basis in (plan.first, *others):
        policies.work_out(LoweredFormula(HORIZON, basis.checks), refusals)
    return policies


def check_start(plan: Plan, policies: Policies, t: Column, state: int, entry: Column, refusals: Refusals) -> None:
    """Refuse a life that cannot be in `state` at `t`, having entered it at `entry`."""
    name, size = plan.states[state], policies.size
    refuse(
        refusals,
        size,
        is_past_tables(plan, policies, t, state, entry),
        lambda age, at: f"at t = {at:g} (age {age + at:g}) a life in '{name}' is past the last age of its table.",
        policies.values[AGE],
        t,
    )
    for move in plan.first.moves:
        if move.source == state and move.after.op != "const":
            longest = policies.evaluate(move.after)
            why = lambda stay, most: f"a duration of {stay:g} is longer than a stay in '{name}' can be, {most:g}."  # noqa: E731
            refuse(refusals, size, t - entry > longest + SAME, why, t - entry, longest)


def by_name(plan: Plan, values: Mapping[Expr, Column]) -> dict[str, float | str]:
    """One policy's inputs, as the user knows them."""
    numbers = {name: float(np.ravel(values[x])[0]) for name, x in plan.variables.items()}
    inputs = plan.product.inputs
    return {name: inputs[name].words[int(x)] if inputs[name].words else x for name, x in numbers.items()}
