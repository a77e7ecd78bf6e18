"""A conversion that restarts the clock: the new product is issued that day, and the reserve carried pays for it."""

import datetime
import math
from functools import partial

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract.carrying import inputs_kept, values_set
from lifemodel.contract.dates import age_at_issue, days, first_year_end
from lifemodel.contract.inputs import check_start, completed
from lifemodel.contract.issuing import issued
from lifemodel.contract.premium_gap import plan_for
from lifemodel.contract.preparation import prepared, reads_premium
from lifemodel.contract.pricing import Equation, contractual_level, distinct_levels, solve, unknown_input
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Point, Transformation, check_no_new_premiums, state_in
from lifemodel.engine import AGE, HORIZON, ISSUE_YEAR, PREMIUM, SAME, SLIVER, YEAR_END, Plan, Policies, premiums_paid
from lifemodel.errors import LifemodelError
from lifemodel.model import LEVELS, Preset, Product
from lifemodel.names import find


def restarted(
    event: Transformation,
    point: Point,
    preset: Preset,
    into: Product,
    births: dict[str, float],
    birth_date: datetime.date | None,
    date: datetime.date | None,
) -> Transformation:
    """`event` with the terms of `into` as issued on `date`. `births` is the year of birth of any other life set."""
    old, plan = event.before, plan_for(into)
    old.product.check_preset(preset, into)
    name, at = into.input_name(preset.solve_for), old.position(point.t, point.state, point.entry)
    changes = alone(partial(values_set, old.plan, old.policies, at, preset, into))
    premium = changes.pop("premium", None)
    values = _as_of_today(old, plan, point.t - old.origin, birth_date, date)
    for life in plan.birth_years.keys() & {name, *changes}:
        values[plan.birth_years[life]] = births.get(life, math.nan)
    values |= {plan.variables[key]: value for key, value in changes.items()}
    if name != "premium":
        values.pop(plan.variables[name], None)
    given, state = Policies({}, 1).having(values), state_in(into, event.state, old.product)
    per_unit = _single_premium_due(plan, given, name) if state == 0 else None
    if per_unit is not None:
        if name == "premium" or premium is not None:
            raise LifemodelError(
                f"the reserve carried pays the single premium of '{into.name}', which cannot be set or solved for. "
                "Say what it buys, as in solve_for='rente', and add any new money with paid_in."
            )
        policy, _ = issued(into, given.having({PREMIUM: event.carried / per_unit}), name, Equation())
        new = Terms.of(into, policy, since=point.t, earlier=old, restart=True, prepaid=event.carried)
    else:
        paid = None if name == "premium" else old.premiums.gross if premium is None else premium
        policy = opening_on(into, given, name, paid, Position(0.0, state, 0.0), event.carried)
        new = Terms.of(into, policy, since=point.t, earlier=old, restart=True)
        if name != "premium" and premium is None:
            check_no_new_premiums(old, new, point.t)
    return evolve(event, after=new, solved_for=name)


def _as_of_today(
    old: Terms, plan: Plan, elapsed: float, birth_date: datetime.date | None, date: datetime.date | None
) -> dict[Expr, Column]:
    """The inputs that carry over, with each life at its attained age."""
    values = inputs_kept(old.plan, old.policies, plan)
    # The old term counted from the old issue, so it says nothing of the new cover.
    if "term" in plan.variables:
        values.pop(plan.variables["term"], None)
    for age in (AGE, *(plan.variables[name] for name in plan.birth_years)):
        if age in values:
            values[age] = values[age] + elapsed
    if birth_date and date:
        values[AGE] = age_at_issue(days(birth_date), days(date), plan.product.basis.age_rule)
    values[ISSUE_YEAR] = float(date.year) if date else values[ISSUE_YEAR] + math.floor(elapsed + SAME)
    values[YEAR_END] = first_year_end(days(date))
    return values


def _single_premium_due(plan: Plan, given: Policies, unknown: str) -> float | None:
    """What is due at issue for a `premium` of 1, if nothing is due later."""
    if unknown != "premium":
        guess = alone(partial(unknown_input, plan, given, unknown, partial(completed, plan))).first
        given = given.having({plan.variables[unknown]: guess})
    policy = alone(partial(completed, plan, given))
    times = np.array([SLIVER, policy[HORIZON][0] + SLIVER])

    def due(premium: float) -> np.ndarray:
        paying = policy.having({plan.premium(level): premium for level in LEVELS}).repeated(2)
        return alone(partial(premiums_paid, plan, paying, times, 0.0))

    at_issue, in_all = due(1.0)
    is_single = at_issue > 0 and math.isclose(at_issue, in_all) and not due(0.0).any()
    return float(at_issue) if is_single else None


def opening_on(
    into: Product, given: Policies, name: str, premium: Column | None, at: Position, carried: float
) -> Policies:
    """The policy whose reserve at issue is the amount carried."""
    plan = plan_for(into)
    equation = Equation(at, dict.fromkeys(distinct_levels(plan), carried))
    if premium is None:
        policy, _ = issued(into, given, name, equation)
    elif premium > 0 and reads_premium(plan) and at.state == 0:
        policy, _ = issued(into, given.having({PREMIUM: premium}), name, equation)
    else:
        # With nothing to pay, the levels' premiums cannot make up their differences: the contractual one decides.
        unpaid = given.having({plan.premium(level): premium for level in LEVELS})
        unknown = alone(partial(unknown_input, plan, unpaid, name, partial(completed, plan)))
        policy = alone(partial(solve, plan, unpaid, contractual_level(plan), equation, unknown))
        policy = alone(partial(prepared, plan, policy))
    alone(partial(check_start, plan, policy, 0.0, at.state, 0.0))
    return policy


def clock_warning(into: Product, lives_set: list[str], is_conversion: bool) -> str | None:
    """What a conversion without `restart` counts from the old issue, though the user may not mean it to."""
    dated = [
        name
        for name, flow in into.flows.items()
        if flow.kind == "benefit" and flow.clock == "issue" and any(key != "frequency" for key, _ in flow.dates())
    ]
    lives = [name for name in into.other_lives() if find(name, lives_set)]
    counted = [*(f"the dates of '{name}'" for name in dated), *(f"the age '{name}'" for name in lives)]
    if lives and not is_conversion:
        return (
            f"'{lives[0]}' is the age at issue, and not today's. Give her date of birth; or, if meant, restart=False."
        )
    if not counted or not is_conversion:
        return None
    return (
        f"in '{into.name}', {' and '.join(counted)} will count from the old contract's issue. "
        "To issue it on the day of the conversion, at the attained age, say restart=True; if not, restart=False."
    )
