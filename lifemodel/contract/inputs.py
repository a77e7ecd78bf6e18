"""From what users give to the numbers of the plan: defaults, bounds and the end of cover, for one policy or many."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract.selection import refuse
from lifemodel.engine import (
    AGE,
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    SAME,
    YEAR_END,
    LoweredBasis,
    LoweredFormula,
    Plan,
    Policies,
    Refusals,
    in_force,
    is_past_tables,
    on_tariff,
)
from lifemodel.formula import Formula, Name, walk
from lifemodel.model import Input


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
        {x: given.values.get(x, np.nan) for x in (ISSUE_YEAR, YEAR_END, BIRTH_YEAR, *plan.variables.values())}
    )
    for name in plan.keep("default order", plan.lowerer.scope.default_order):
        default, why = partial(default_of, plan, policies, name), partial(_missing, name, plan.product.inputs[name])
        policies = _filled(policies, plan.variables[name], default, why, refusals)
    return _with_birth_years(plan, policies)


def _filled(
    policies: Policies, variable: Expr, default: Callable[[Refusals], Any], why: Callable[[], str], refusals: Refusals
) -> Policies:
    """The policies, with the `default` where an input is not given. One that is still without it is refused."""
    column = policies.values.get(variable, np.nan)
    if not np.count_nonzero(missing := np.isnan(column)):
        return policies
    failed = Refusals()
    column = np.where(missing, default(failed), column)
    for i in failed:
        if np.broadcast_to(missing, policies.size)[i]:
            refusals.setdefault(i, failed[i])
    refuse(refusals, policies.size, np.isnan(column), why)
    return policies.having({variable: column})


def with_basis_inputs(basis: LoweredBasis, policies: Policies, refusals: Refusals) -> Policies:
    """Fill in the defaults of a second-order basis's own inputs, and check their bounds."""
    for own in basis.inputs:
        default = partial(policies.work_out, own.default) if own.default else lambda _: np.nan
        policies = _filled(policies, own.variable, default, partial(_missing, own.name, own.spec), refusals)
    for own in basis.inputs:
        low, high = (policies.work_out(bound, refusals) if bound else None for bound in (own.min, own.max))
        _check_input(own.name, own.spec, policies[own.variable], low, high, refusals)
    return policies


def _with_birth_years(plan: Plan, policies: Policies) -> Policies:
    """Where no date of birth tells a life's generation, it is the year of issue less the age last birthday."""
    ages = {BIRTH_YEAR: AGE} | {born: plan.variables[name] for name, born in plan.birth_years.items()}
    years: dict[Expr, Column] = {}
    for born, age in ages.items():
        years[born] = known = policies.values.get(born, np.nan)
        if not np.isnan(policies.values[ISSUE_YEAR]).all():
            by_age = policies.values[ISSUE_YEAR] - np.floor(policies.values[age] + SAME)
            years[born] = np.where(np.isnan(known), by_age, known)
    return policies.having(years)


def _missing(name: str, spec: Input) -> str:
    fix = "Give it, or birth_date and issue_date" if name == "age" else f"Give {name}={'|'.join(spec.words) or '...'}"
    return f"the input '{name}'{f' ({spec.label})' if spec.label else ''} is missing. {fix}."


def bounds_of(plan: Plan, policies: Policies, name: str, refusals: Refusals) -> list[Any]:
    """The least and the greatest value of an input; None where the product does not say."""
    terms = _term(plan, name, "min"), _term(plan, name, "max")
    return [policies.work_out(term, refusals) if term else None for term in terms]


def check_bounds(plan: Plan, policies: Policies, names: Collection[str], refusals: Refusals) -> None:
    for name in names:
        low, high = bounds_of(plan, policies, name, refusals)
        low = 0.0 if low is None and name == "age" else low
        _check_input(name, plan.product.inputs[name], policies[plan.variables[name]], low, high, refusals)


def _check_input(name: str, spec: Input, value: Floats, low: Any, high: Any, refusals: Refusals) -> None:
    def check(failed: Any, rule: str, bound: Any = 0) -> None:
        refuse(refusals, len(value), failed, lambda x, b: f"{name} = {x:.10g} {rule.format(b)}.", value, bound)

    check(np.isinf(value), "is not a finite number")
    if low is not None:
        check(value < low - SAME, "is below its minimum, {:.10g}", low)
    if high is not None and _reads_term(spec.max):
        check(value > high + SAME, "is above its maximum for this term, {:.10g}", high)
    elif high is not None:
        check(value > high + SAME, "is above its maximum, {:.10g}", high)
    if spec.whole:
        check(value != np.floor(value), "must be a whole number")
    if spec.choices and not spec.words:
        check(~np.isin(value, spec.choices), "must be one of " + ", ".join(f"{c:g}" for c in spec.choices))


def _reads_term(bound: Formula | None) -> bool:
    return bound is not None and any(node == Name("term") for node, _ in walk(bound.tree))


def with_horizon(plan: Plan, policies: Policies, refusals: Refusals, *others: LoweredBasis) -> Policies:
    """Add the end of cover, and the inputs of the `others`; check the dates that flows and rates work out."""
    for basis in others:
        policies = with_basis_inputs(basis, policies, refusals)
    policies = policies.having({HORIZON: policies.work_out(plan.horizon(*others), refusals)})
    for basis in (plan.first, *others):
        policies.work_out(LoweredFormula(HORIZON, basis.checks), refusals)
    return on_tariff(plan, policies) if plan.first.rolls and policies.rolling is None else policies


def completed(plan: Plan, given: Policies, refusals: Refusals) -> Policies:
    """With their defaults and their end of cover."""
    with np.errstate(all="ignore"):
        return with_horizon(plan, with_defaults(plan, given, refusals), refusals)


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
            why = partial("a duration of {:g} is longer than a stay in '{state}' can be, {:g}.".format, state=name)
            refuse(refusals, size, t - entry > longest + SAME, why, t - entry, longest)


def states_in_force(plan: Plan) -> list[int]:
    """Those in which something is paid, or that a life can leave."""
    return in_force(plan.first.payments, plan.first.moves)
