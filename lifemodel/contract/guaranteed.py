"""The table of guaranteed values: what the policyholder has paid, can take, and keeps by paying no more."""

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import check_bounds
from lifemodel.contract.schedule import yearly
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Point, record, scaled_premiums, transformed
from lifemodel.engine import TRIAL, Refusals, trial_pair
from lifemodel.errors import LifemodelError
from lifemodel.model import Preset


def guaranteed_values(terms: Terms, until: float | None) -> dict[str, Floats]:
    t = yearly(terms, until, 0)
    t = t[t > 0]
    if not len(t):
        return {}
    table = {"t": t, "premiums_paid": terms.paid_until(t)(0.0)}
    if "surrender_value" in terms.product.formulas:
        table["surrender_value"] = terms.surrender_value(t, 0, 0 * t)
    if preset := terms.product.transformations.get("reduction"):
        name = terms.product.input_name(preset.solve_for)
        at_once = _all_dates_at_once(terms, preset, name, t)
        table[f"paid_up_{name}"] = (
            np.array([_one_date(terms, preset, name, x) for x in t.tolist()]) if at_once is None else at_once
        )
    return table


def _one_date(terms: Terms, preset: Preset, name: str, t: float) -> float:
    """NaN where no réduction is possible: the reserve is negative, or no cover is left."""
    point = Point(t, 0, 0.0)
    event = record(terms, point, "reduction", charge=point.of(terms, preset.charge, "charge"))
    try:
        after = transformed(event, point, preset, None).after
    except LifemodelError:
        return np.nan
    assert after is not None
    return after.premiums.gross if name == "premium" else float(after.inputs[name])


def _all_dates_at_once(terms: Terms, preset: Preset, name: str, t: Floats) -> Floats | None:
    """If the new terms are the same whatever the date, and linear in the unknown, one pass serves every date."""
    plan, entry = terms.plan, 0 * t
    changes = {
        plan.product.input_name(key): formula.number
        for key, formula in preset.set.items()
        if formula.number is not None
    }
    if name == "premium" or len(changes) < len(preset.set) or "term" in changes:
        return None
    if (accounts := trial_pair(plan, plan.level(plan.product.reserve), plan.variables[name])) is None:
        return None
    premiums = scaled_premiums(terms, changes.pop("premium", None))
    without, with_trial = evolve(terms, inputs={**terms.inputs, **changes}, premiums=premiums).read(
        accounts, t, 0, entry
    )
    carried = terms.reserve(t, 0, entry) - terms.evaluate(preset.charge, "charge", t, 0, entry)
    with np.errstate(all="ignore"):
        found = TRIAL * (carried - without) / (with_trial - without)
    refused = Refusals()
    check_bounds(plan, terms.policies.repeated(len(t)).having({plan.variables[name]: found}), [name], refused)
    found[list(refused)] = np.nan
    return np.where((found >= 0) | (plan.product.inputs[name].min is not None), found + 0.0, np.nan)
