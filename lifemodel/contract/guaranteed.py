"""The table of guaranteed values: what the policyholder has paid, can take, and keeps by paying no more."""

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract.carrying import with_preset
from lifemodel.contract.inputs import check_bounds
from lifemodel.contract.pricing import contractual_level
from lifemodel.contract.readings import Position
from lifemodel.contract.schedule import yearly
from lifemodel.contract.terms import Terms
from lifemodel.engine import PREMIUM, TRIAL, Plan, Policies, Refusals, trial_pair
from lifemodel.errors import LifemodelError
from lifemodel.model import Preset


def guaranteed_values(terms: Terms, until: float | None) -> dict[str, Floats]:
    t = yearly(terms, until, 0)
    t = t[t > terms.origin]
    if not len(t):
        return {}
    table = {"t": t, "premiums_paid": terms.paid_until(t)(0.0)}
    entry = terms.entries(t, 0, None)
    if "surrender_value" in terms.product.formulas:
        table["surrender_value"] = terms.surrender_value(t, 0, entry)
    if (preset := terms.product.transformations.get("reduction")) and preset.solve_for:
        name = terms.product.input_name(preset.solve_for)
        found = _all_dates_in_one_pass(terms, preset, name, t, entry)
        if found is None:
            found = left_by_reduction(terms.plan, terms.policies.repeated(len(t)), terms.position(t, 0, entry))
        table[f"paid_up_{name}"] = found
    return table


def left_by_reduction(plan: Plan, policies: Policies, at: Position) -> Floats:
    """What the réduction solves for. NaN where none is possible: the reserve is negative, or no cover is left."""
    preset, impossible = plan.product.transformations["reduction"], Refusals()
    name = plan.product.input_name(preset.solve_for)
    try:
        reduced = with_preset(plan, policies, at, preset, impossible)
    except LifemodelError:
        return np.full(policies.size, np.nan)
    found = np.full(policies.size, reduced.values.get(PREMIUM if name == "premium" else plan.variables[name], np.nan))
    found[list(impossible)] = np.nan
    return found


def _all_dates_in_one_pass(terms: Terms, preset: Preset, name: str, t: Floats, entry: Floats) -> Floats | None:
    """If the new terms are the same whatever the date, and linear in the unknown, one pass serves every date."""
    plan = terms.plan
    changes = {
        plan.product.input_name(key): formula.number
        for key, formula in preset.set.items()
        if formula.number is not None
    }
    if plan.first.rolls or name == "premium" or len(changes) < len(preset.set) or "term" in changes:
        return None
    if (pair := trial_pair(plan, contractual_level(plan), plan.variables[name])) is None:
        return None
    reduced = terms.paying(changes.pop("premium")) if "premium" in changes else terms
    without, with_trial = evolve(reduced, inputs={**terms.inputs, **changes}).read(pair, t, 0, entry)
    carried = terms.reserve(t, 0, entry) - terms.evaluate(preset.charge, "charge", t, 0, entry)
    with np.errstate(all="ignore"):
        found = TRIAL * (carried - without) / (with_trial - without)
    refused = Refusals()
    check_bounds(plan, terms.policies.repeated(len(t)).having({plan.variables[name]: found}), [name], refused)
    found[list(refused)] = np.nan
    return np.where((found >= 0) | (plan.product.inputs[name].min is not None), found + 0.0, np.nan)
