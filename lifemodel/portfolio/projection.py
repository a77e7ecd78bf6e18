"""A batch's cash flows and profit, in periods that run from the valuation date."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.selection import sound
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    CURVE_DATE,
    HORIZON,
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
from lifemodel.profit.driver import Calendar, Event, Stretch, enter_issue, enter_stretch, project_stretch
from lifemodel.profit.ledger import Ledger
from lifemodel.profit.projector import HURDLE, Projector, sources

_CELLS = 200_000  # periods times policies, held at one time


def project_rows(rows: Rows, figures: dict[str, Floats], ledger: Ledger) -> Floats:
    """Add the rows to `ledger`, and give each one's best estimate: the value of its outgo less its premiums."""
    transitions = rows.plan.product.model.transitions
    first = [name for name in rows.job.order if "->" not in name or name in transitions]
    projector = Projector.of(rows.plan, rows.second, sources(transitions, first) if rows.second else ())
    policies = rows.policies.having({OTHER_PREMIUM: rows.policies.values[PREMIUM], HURDLE: 0.0, CURVE_DATE: rows.t})
    if rows.second:
        policies = with_horizon(rows.plan, policies, rows.refusals, rows.second)
    index = sound(rows.size, ~rows.matured, rows.refusals)
    periods = Calendar(rows_of(rows.t, index), rows.job.frequency).row(policies[HORIZON][index]).clip(1)
    # Policies of like length go together, so that few periods are projected for nothing.
    order, best = np.argsort(-periods, kind="stable"), np.zeros(rows.size)
    while len(order):
        chosen, order = np.split(order, [max(1, _CELLS // int(periods[order[0]]))])
        part, failed = index[chosen], Refusals()
        best[part] = _project(projector, rows, policies.take(part), part, figures, ledger, failed)
        pass_up(failed, part, rows.refusals)
    return best


def _project(
    projector: Projector,
    rows: Rows,
    policies: Policies,
    part: Ints,
    figures: dict[str, Floats],
    ledger: Ledger,
    failed: Refusals,
) -> Floats:
    t, held = rows_of(rows.t, part), rows.held if rows.second else None
    lives = Lives.all_in(len(part), np.broadcast_to(rows.state, rows.size)[part], rows_of(rows.entry, part))
    stretch = project_stretch(projector, policies, lives, Calendar(t, rows.job.frequency), t, None, held, failed)
    growth = _growth(stretch, policies, failed)
    upfront = projector.upfront(policies, failed) if rows.job.date is None else {}
    weights = np.broadcast_to(rows.count, rows.size)[part].copy()
    weights[list(failed)] = 0
    enter_stretch(ledger, stretch, growth, weights)
    if rows.job.date is None and rows.second:
        event = Event(
            flows={key: float(amounts @ weights) for key, amounts in upfront.items()},
            reserve=float(figures["reserve"][part] @ weights),
            held=float(np.nan_to_num(figures["reserve_held"][part]) @ weights) if held else None,
        )
        enter_issue(ledger, event, rows.plan.states[0], float(weights.sum()))
    periods = stretch.periods
    return np.asarray(sum(upfront.values()) - (periods.cash_flow * periods.discount.cumprod(axis=0)).sum(axis=0))


def _growth(stretch: Stretch, policies: Policies, failed: Refusals) -> Floats:
    """A policy's last period may stop short of the book's: its amounts earn interest for the rest."""
    projector, horizon = stretch.projector, policies[HORIZON]
    ended = stretch.period_ends >= horizon - SAME
    closes = np.take_along_axis(stretch.period_ends, ended.argmax(axis=0)[None], axis=0)[0]
    times = horizon[:, None], np.maximum(closes, horizon)[:, None]
    rest = discount_factors(projector.plan, projector.basis.interest, policies, *times, failed)[:, 0]
    rest[list(failed)] = 1
    return np.where(ended, 1 / rest, 1.0)
