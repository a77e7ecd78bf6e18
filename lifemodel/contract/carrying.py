"""One operation for every transformation, of one policy or many.

Some inputs change, and one unknown is solved for so that the reserve carries over.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract import inputs
from lifemodel.contract.premium_gap import premiums_by_level, scaled_premiums
from lifemodel.contract.pricing import Equation, balance, contractual_level, solve, unknown_input, with_other_levels
from lifemodel.contract.readings import Position, formula_at, reserve_at
from lifemodel.contract.selection import for_some, refuse, update_some
from lifemodel.contract.terms import coded, decoded
from lifemodel.engine import (
    ACCOUNTS_FROM,
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    SAME,
    YEAR_END,
    EarlierTerms,
    Index,
    Plan,
    Policies,
    Refusals,
    period_values,
    rows_of,
)
from lifemodel.model import LEVELS, Preset, Product


@frozen
class Change:
    """`values` are the new inputs, and any new `premium`. With no `solve_for`, they are all as quoted already."""

    values: Mapping[str, Column]
    solve_for: str | None
    reserve: Column  # the contractual one, under the old terms
    carried: Column


def values_set(
    plan: Plan, old: Policies, at: Position, preset: Preset, product: Product, refusals: Refusals
) -> dict[str, Column]:
    """What a preset gives to the inputs of `product`. Its formulas read the old policies."""
    values: dict[str, Column] = {}
    for written, formula in preset.set.items():
        name = product.input_name(written)
        if name in product.inputs and product.inputs[name].words:
            values[name] = coded(product, name, formula.text.strip("'\""))
        else:
            values[name] = formula_at(plan, formula, f"set: {name}", old, at, refusals)
    premium = values.get("premium", 0.0)
    refuse(refusals, old.size, premium < 0, "set: premium = {:g} is negative.".format, premium)
    return values


def with_preset(
    plan: Plan, old: Policies, at: Position, preset: Preset, refusals: Refusals, quoted: Column | None = None
) -> Policies:
    """The policies after one of their product's presets. What was `quoted` takes the place of what it solves for."""
    name, values = plan.product.input_name(preset.solve_for), values_set(plan, old, at, preset, plan.product, refusals)
    if quoted is not None:
        return carried_over(plan, old, at, Change(values | {name: quoted}, None, 0.0, 0.0), refusals)
    reserve = reserve_at(plan, old, at, refusals)
    charge = formula_at(plan, preset.charge, "charge", old, at, refusals, reserve)
    refuse(refusals, old.size, charge < 0, "charge = {:,.2f} is negative.".format, charge)
    return carried_over(plan, old, at, Change(values, name, reserve, reserve - charge), refusals)


def inputs_kept(old_plan: Plan, old: Policies, plan: Plan) -> dict[Expr, Column]:
    """Another product keeps its own tariff: only what it has no default for, and words such as a sex, carry over."""
    values: dict[Expr, Column] = {x: old.values[x] for x in (ISSUE_YEAR, YEAR_END, BIRTH_YEAR)}
    before = old_plan.product.inputs
    for name, spec in plan.product.inputs.items():
        if name not in before or not (spec.default is None or spec.words or name in ("age", "issue_year")):
            continue
        value = old.values[old_plan.variables[old_plan.product.input_name(name)]]
        if spec.words or before[name].words:
            value = coded(plan.product, name, decoded(old_plan.product, name, float(value)))
        values[plan.variables[name]] = value
        if name in plan.birth_years and name in old_plan.birth_years:
            values[plan.birth_years[name]] = old.values[old_plan.birth_years[name]]
    return values


def carried_over(
    old_plan: Plan,
    old: Policies,
    at: Position,
    change: Change,
    refusals: Refusals,
    into: tuple[Plan, int] | None = None,
    births: Mapping[str, Column] | None = None,
) -> Policies:
    """The new policies. `into` is another product's plan, with the state that takes over.

    `births` holds the year of birth of any other life whose age is set.
    """
    plan, state = into or (old_plan, at.state)
    if into:
        values = inputs_kept(old_plan, old, plan)
    else:
        kept = (ISSUE_YEAR, YEAR_END, BIRTH_YEAR, *plan.variables.values(), *plan.birth_years.values())
        values = {x: old.values[x] for x in kept}
    if plan.first.rolls:
        reached = period_values(old_plan, old, at.t, refusals)
        values |= {ACCOUNTS_FROM: at.t, **{entry.given: reached[entry.value] for entry in plan.accounts.entries}}
    values |= {plan.variables[name]: value for name, value in change.values.items() if name != "premium"}
    for name, year in plan.birth_years.items():
        if name in change.values or name == change.solve_for:
            values[year] = (births or {}).get(name, np.nan)
    given = Policies({}, old.size, old.runner, EarlierTerms(old_plan, old, at.t)).having(values)
    new_at = Position(at.t, state, at.entry)
    complete = partial(_completed, plan, bool(into))
    # Inputs that the transformation leaves alone were checked at issue.
    named = [name for name in plan.variables if into or name in change.values or name == change.solve_for]
    if change.solve_for == "premium":
        policies = complete(given, refusals)
        inputs.check_bounds(plan, policies, named, refusals)
        equation = Equation(new_at, _targets(old_plan, old, at, plan, change, refusals))
        policies = _with_premiums(plan, policies, equation, refusals)
    else:
        premiums = premiums_by_level(old_plan, old)
        if "premium" in change.values:
            premiums = scaled_premiums(old_plan, old, change.values["premium"], refusals)
        policies = given.having({plan.premium(level): premium for level, premium in premiums.items()})
        equation = Equation(new_at, {contractual_level(plan): change.carried})

        def solved(some: Policies, index: Index, failed: Refusals) -> Policies:
            if change.solve_for is None:
                return complete(some, failed)
            unknown = unknown_input(plan, some, change.solve_for, complete, failed)
            return solve(plan, some, contractual_level(plan), equation.take(index), unknown, failed)

        policies = update_some(policies, True, refusals, solved)
        for_some(policies, True, refusals, lambda some, _, no: inputs.check_bounds(plan, some, named, no))

    def check_start(some: Policies, index: Index, failed: Refusals) -> None:
        inputs.check_start(plan, some, rows_of(at.t, index), state, rows_of(at.entry, index), failed)

    for_some(policies, True, refusals, check_start)
    return policies


def _completed(plan: Plan, is_conversion: bool, given: Policies, refusals: Refusals) -> Policies:
    policies = inputs.completed(plan, given, refusals)
    # A contract may be transformed on its last day, but a new product needs some time to run.
    too_soon = policies[HORIZON] < policies.since + (SAME if is_conversion else -SAME)
    why = (
        "the new cover ends at t = {:g}, before the transformation can apply. "
        "Set a later term, counted from the original issue."
    )
    refuse(refusals, policies.size, too_soon, why.format, policies[HORIZON])
    return policies


def _targets(
    old_plan: Plan, old: Policies, at: Position, plan: Plan, change: Change, refusals: Refusals
) -> dict[str, Column]:
    """Each level carries its own reserve over; the contractual ones answer to each other."""
    targets = {contractual_level(plan): change.carried}
    for level in premiums_by_level(old_plan, old):
        if plan.level(level) not in targets:
            own = reserve_at(old_plan, old, at, refusals, plan.level(level))
            targets[plan.level(level)] = own + (change.carried - change.reserve)
    return targets


def _with_premiums(plan: Plan, policies: Policies, equation: Equation, refusals: Refusals) -> Policies:
    policies = update_some(policies, True, refusals, lambda some, i, no: balance(plan, some, equation.take(i), no))
    every_level = all(plan.level(level) in equation.targets for level in LEVELS)
    return with_other_levels(plan, policies, equation, refusals) if every_level else policies
