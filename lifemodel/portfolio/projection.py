"""A batch's cash flows and profit, in periods that run from the valuation date."""

from collections.abc import Collection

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
from lifemodel.model.account_rules import is_savings
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.behaviour import FEWEST_REQUESTS, behaviour_of, notes_on_ignored_rates
from lifemodel.profit.driver import Calendar, Event, Stretch, enter_issue, enter_stretch, project_stretch
from lifemodel.profit.ledger import Ledger
from lifemodel.profit.projector import HURDLE, Projector, sources
from lifemodel.profit.savings import check_frequency

_CELLS = 200_000  # periods times policies, held at one time
ROWS_REFUSED = "rows refused"  # in the ledger, by preset: those in which no terms balance for some requests
PREMIUMS_AT_HURDLE = ("total", "premiums_at_hurdle")  # in the ledger's row 0: their value on the valuation date


def project_rows(rows: Rows, figures: dict[str, Floats], ledger: Ledger, history: Collection[str] = ()) -> Floats:
    """Add the rows to `ledger`, and give each one's best estimate: the value of its outgo less its premiums.

    With a hurdle, put each one's `npv` in `figures`. Lives do not ask again for the presets of their `history`.
    """
    transitions = rows.plan.product.model.transitions
    first = [name for name in rows.job.order if "->" not in name or name in transitions]
    if rows.second:
        check_frequency(rows.plan, rows.job.frequency)
    behaviour = behaviour_of(rows.plan, rows.second, rows.held, done=history)
    projector = Projector.of(rows.plan, rows.second, sources(transitions, first) if rows.second else (), behaviour)
    own = {OTHER_PREMIUM: rows.policies.values[PREMIUM], HURDLE: rows.job.hurdle or 0.0, CURVE_DATE: rows.t}
    policies = rows.policies.having(own)
    if rows.job.hurdle is not None:
        figures["npv"] = np.zeros(rows.size)
    if rows.second:
        policies = with_horizon(rows.plan, policies, rows.refusals, rows.second)
    index = sound(rows.size, ~rows.matured, rows.refusals)
    # A projection also stops on the accounts' period ends.
    steps_a_year = rows.job.frequency + (rows.plan.accounts.periods.frequency if projector.basis.rolls else 0)
    periods = Calendar(rows_of(rows.t, index), steps_a_year).row(policies[HORIZON][index]).clip(1)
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
        # A savings product's margins are counted on the reserve held.
        counted = "reserve_held" if held and is_savings(rows.plan.product) else "reserve"
        event = Event(
            flows={key: float(amounts @ weights) for key, amounts in upfront.items()},
            reserve=float(np.nan_to_num(figures[counted][part]) @ weights),
            held=float(np.nan_to_num(figures["reserve_held"][part]) @ weights) if held else None,
        )
        enter_issue(ledger, event, rows.plan.states[0], float(weights.sum()))
    periods = stretch.periods
    for name, requests in periods.refused.items():
        ledger.add((ROWS_REFUSED, name), 0, float(np.sum((requests > FEWEST_REQUESTS) & (weights > 0))))
    if rows.job.hurdle is not None:
        factors = (1 + rows.job.hurdle) ** -(np.append(0, stretch.rows) / rows.job.frequency)
        npv = factors[1:] @ (periods.profit * growth)
        if rows.job.date is None:
            npv -= sum(upfront.values()) + np.nan_to_num(figures["reserve_held" if held else "reserve"][part])
        figures["npv"][part] = npv
        ledger.add(PREMIUMS_AT_HURDLE, 0, float(factors[:-1] @ periods.premiums_at_hurdle @ weights))
    return np.asarray(sum(upfront.values()) - (periods.cash_flow * periods.discount.cumprod(axis=0)).sum(axis=0))


def _growth(stretch: Stretch, policies: Policies, failed: Refusals) -> Floats:
    """A policy's last period may stop short of the book's: its amounts earn interest for the rest."""
    projector, horizon = stretch.projector, stretch.t[-1]
    ended = stretch.period_ends >= horizon - SAME
    closes = np.take_along_axis(stretch.period_ends, ended.argmax(axis=0)[None], axis=0)[0]
    times = horizon[:, None], np.maximum(closes, horizon)[:, None]
    rest = discount_factors(projector.plan, projector.basis.interest, policies, *times, failed)[:, 0]
    rest[list(failed)] = 1
    return np.where(ended, 1 / rest, 1.0)


def notes_on_behaviour(job: Job, ledger: Ledger) -> list[str]:
    """Once all the rows are in `ledger`."""
    notes = notes_on_ignored_rates((job.known[name], basis) for name, basis in job.bases.items())
    for (_, name), (count,) in ledger.group(1, ROWS_REFUSED).items():
        if count:
            rows = counted_rows(round(count))
            notes.append(f"behaviour: where no terms balance for '{name}', the life stays as it is: {rows}")
    return notes
