"""A batch's cash flows and profit, in periods that run from the valuation date."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    CURVE_DATE,
    HORIZON,
    MOMENT,
    PREMIUM,
    SAME,
    Ints,
    Lives,
    Policies,
    Refusals,
    discount_factors,
    pass_up,
    rows_of,
)
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.ledger import CASH_FLOW, CLOSING, IN_FORCE, OPENING, PROFIT, Key, Ledger
from lifemodel.profit.projector import HURDLE, Projector, sources

_CELLS = 200_000  # periods times policies, held at one time


def project_rows(rows: Rows, reserve: Floats, ledger: Ledger) -> Floats:
    """Add the rows to `ledger`, and give each one's best estimate: the value of its outgo less its premiums."""
    transitions = rows.plan.product.model.transitions
    first = [name for name in rows.job.order if "->" not in name or name in transitions]
    projector = Projector.of(rows.plan, rows.second, sources(transitions, first) if rows.second else ())
    policies = rows.policies.having({OTHER_PREMIUM: rows.policies.values[PREMIUM], HURDLE: 0.0, CURVE_DATE: rows.t})
    if rows.second:
        policies = with_horizon(rows.plan, policies, rows.refusals, rows.second)
    index = rows.sound(~rows.matured)
    periods = (
        np.ceil((policies[HORIZON][index] - rows_of(rows.t, index) - SAME) * rows.job.frequency).clip(1).astype(np.intp)
    )
    order, best = np.argsort(-periods, kind="stable"), np.zeros(rows.size)
    while len(order):
        count = int(periods[order[0]])
        chosen, order = np.split(order, [max(1, _CELLS // count)])
        part, failed = index[chosen], Refusals()
        best[part] = _project(projector, rows, policies.take(part), part, count, reserve[part], ledger, failed)
        pass_up(failed, part, rows.refusals)
    return best


def _project(
    projector: Projector,
    rows: Rows,
    policies: Policies,
    part: Ints,
    count: int,
    reserve: Floats,
    ledger: Ledger,
    failed: Refusals,
) -> Floats:
    plan, horizon = rows.plan, policies[HORIZON][:, None]
    ends = np.broadcast_to(rows_of(rows.t, part), len(part))[:, None] + np.arange(count + 1) / rows.job.frequency
    last = ends >= horizon - SAME
    last[:, 0] = False
    start = Lives.all_in(len(part), np.broadcast_to(rows.state, rows.size)[part], rows_of(rows.entry, part))
    run = projector.run(policies, np.where(last, horizon + MOMENT, ends), start, failed)
    # A policy's last period may stop short of the book's: its amounts earn interest for the rest.
    closes = np.take_along_axis(ends, last.argmax(axis=1)[:, None], axis=1)
    rest = discount_factors(plan, projector.basis.interest, policies, horizon, np.maximum(closes, horizon), failed)
    upfront = projector.upfront(policies, failed) if rows.job.date is None else {}
    rest[list(failed)] = 1
    growth = np.where(last[:, 1:], 1 / rest, 1).T
    weights = np.broadcast_to(rows.count, rows.size)[part].copy()
    weights[list(failed)] = 0
    running = ~last[:, :-1].T
    columns: dict[Key, Floats] = {IN_FORCE: run.lives[:-1, projector.in_force].sum(axis=1) * running}
    columns |= {("lives", name): run.lives[:-1, state] * running for state, name in enumerate(plan.states)}
    columns |= run.flows | {OPENING: run.reserves[:-1], CLOSING: run.reserves[1:], CASH_FLOW: run.cash_flow * growth}
    columns |= {PROFIT: run.profit * growth} | {
        ("margin", name): margin * growth for name, margin in run.margins.items()
    }
    ledger.absorb({key: np.append(0, column @ weights) for key, column in columns.items()})
    costs = sum(upfront.values(), np.zeros(len(part)))
    if rows.job.date is None and rows.second:
        at_issue = upfront | dict.fromkeys([IN_FORCE, ("lives", plan.states[0])], np.ones(len(part)))
        at_issue |= {CLOSING: reserve, CASH_FLOW: -costs}
        for key, amounts in (at_issue | dict.fromkeys([PROFIT, ("margin", "expenses")], -costs - reserve)).items():
            ledger.add(key, 0, float(amounts @ weights))
    return np.asarray(costs - (run.cash_flow * run.discount.cumprod(axis=0)).sum(axis=0))
