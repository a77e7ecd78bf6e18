"""The figures of some rows on the valuation date."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.guaranteed import left_by_reduction
from lifemodel.contract.pricing import contractual_level
from lifemodel.contract.readings import Position, formula_at, surrender_formula
from lifemodel.contract.schedule import as_paid, flow_values
from lifemodel.engine import (
    CURVE_DATE,
    NO_INTEREST,
    PREMIUM,
    Index,
    Policies,
    PresentValue,
    Refusals,
    following,
    paid_on_tariff,
    read_on_tariff,
)
from lifemodel.portfolio.claims import claim_figure_names, claim_figures
from lifemodel.portfolio.columns import paid_up_column
from lifemodel.portfolio.history import History, is_reduction
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.outlook import any_ahead
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.held import held_at


def figure_names(job: Job) -> list[str]:
    """The columns of money that a valuation adds to the user's, in order."""
    if job.claims_only:
        return claim_figure_names(job)
    names = ["premium", "reserve"]
    if job.bases:
        names.append("best_estimate")
    if job.present_values:
        names += [f"pv: {flow}" for name in job.known for flow in job.plan(name).product.flows]
    names.append("premium_due")
    if job.holds_reserves:
        names.append("reserve_held")
    if job.guaranteed:
        names += ["surrender_value", *filter(None, map(paid_up_column, job.known.values()))]
    if job.hurdle is not None:
        names.append("npv")
    names += [shifted_name(figure, shift) for shift in job.shifted_bases for figure in moved_by_shifts(job)]
    return list(dict.fromkeys(names))


def moved_by_shifts(job: Job) -> list[str]:
    return ["best_estimate"] if job.hurdle is None else ["best_estimate", "npv"]


def shifted_name(figure: str, shift: str) -> str:
    return f"{figure}: {shift}"


def figures_of(rows: Rows, history: History) -> dict[str, Floats]:
    """All but the best estimate, which needs a projection."""
    if rows.job.claims_only:
        return claim_figures(rows)
    found = {"premium": rows.policies[PREMIUM], **_reserves(rows, history), "premium_due": _premiums_due(rows)}
    reserve, plan = found["reserve"], rows.plan

    def held(some: Policies, at: Position, index: Index, failed: Refusals) -> Floats:
        return held_at(plan, rows.held, _as_projected(rows, some, at), at, reserve[index], failed)

    if rows.job.holds_reserves:
        found["reserve_held"] = rows.figure(True, held)
    if rows.job.guaranteed:
        found["surrender_value"] = _surrender_values(rows, reserve)
        if column := paid_up_column(plan.product):
            found[column] = _paid_up_values(rows, history)
    return found


def _as_projected(rows: Rows, policies: Policies, at: Position) -> Policies:
    """With a second-order basis, a series is worth today what that basis says."""
    if rows.second is None or not rows.second.series:
        return policies
    return following(rows.plan, rows.second, policies.having({CURVE_DATE: at.t}))


def _reserves(rows: Rows, history: History) -> dict[str, Floats]:
    """The reserve and, if they are asked for, the present values by flow."""
    plan = rows.plan
    flows = flow_values(plan) if rows.job.present_values else {}
    # At the gross level the flows add up to the reserve, which then needs no equation of its own.
    summed = bool(flows) and contractual_level(plan) == "gross"
    wanted = [*flows.values()] if summed else [*flows.values(), plan.reserve()]
    # A premium that was solved for leaves no reserve at issue.
    balanced = rows.solved & (rows.t == 0) & (rows.state == 0) & (not history)

    def reading(some: Policies, at: Position, _: Index, failed: Refusals) -> Floats:
        return read_on_tariff(plan, wanted, some, at.t, failed, at.state, at.entry)

    values = np.zeros((len(wanted), rows.size))
    for index, found in rows.by_state(True if flows else ~balanced, reading):
        values[:, index] = found
    reserve = values.sum(axis=0) if summed else values[-1]
    reserve[balanced] = 0
    by_flow = {}
    for name, row in zip(flows, values, strict=False):
        row *= as_paid(plan, name)
        row += 0.0  # so that nil has no sign
        by_flow[f"pv: {name}"] = row
    return {"reserve": reserve, **by_flow}


def _premiums_due(rows: Rows) -> Floats:
    """In the twelve months from the reading of the reserve, if the life stays in its state."""
    plan = rows.plan
    payments = tuple(payment for payment in plan.payments("premium") if payment.target is None)
    premiums = plan.keep("premiums due", lambda: PresentValue(payments, (), NO_INTEREST, reserve=plan.reserve()))

    def due(some: Policies, at: Position, _: Index, failed: Refusals) -> Floats:
        return 0.0 - paid_on_tariff(plan, premiums, some, at.t, at.t + 1, failed, at.state, at.entry)

    flows = {payment.flow for payment in payments}
    return rows.figure(any_ahead(plan, flows, rows.policies, rows.t, rows.state), due)


def _surrender_values(rows: Rows, reserve: Floats) -> Floats:
    if "surrender_value" not in rows.plan.product.formulas:
        return np.zeros(rows.size)

    def value(some: Policies, at: Position, index: Index, failed: Refusals) -> Floats:
        some, formula = _as_projected(rows, some, at), surrender_formula(rows.plan, at.state)
        return formula_at(rows.plan, formula, "formulas: surrender_value", some, at, failed, reserve[index])

    return rows.figure(~rows.ended, value)


def _paid_up_values(rows: Rows, history: History) -> Floats:
    """What a réduction would leave today, or what it has left. NaN where there can be none."""
    plan = rows.plan
    name = plan.product.input_name(plan.product.transformations["reduction"].solve_for)
    today = rows.policies[PREMIUM if name == "premium" else plan.variables[name]]
    done = np.logical_or(any(map(is_reduction, history)), (rows.given_premium == 0) & (rows.t > 0))
    can_reduce = rows.in_force & (rows.state == 0) & ~done
    left = rows.figure(can_reduce, lambda some, at, *_: left_by_reduction(plan, some, at))
    return np.where(can_reduce, left, np.where(done & rows.in_force, today, np.nan))
