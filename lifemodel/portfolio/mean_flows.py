"""The cash flows of some rows, period by period, on average over the scenarios."""

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.engine import HORIZON, SAME, SLIVER, Carried, Ints, in_force, rows_of
from lifemodel.portfolio.estimates import Estimator, Outgo
from lifemodel.profit.ledger import CASH_FLOW, IN_FORCE, Key, Ledger
from lifemodel.profit.stretch import Calendar


def enter_mean_flows(estimator: Estimator, ledger: Ledger) -> None:
    """The rows that some scenario refuses must have been refused already."""
    rows = estimator.rows
    for index, state, outgo in estimator.lots():
        step, left = outgo.step(by_flow=True, by_period=True), index
        if step is not None and outgo.by_flow:
            carried = estimator.carried(step, index, state)
            columns = _by_period(carried, outgo, rows.job.frequency, at_issue=rows.job.date is None)
            kept = ~carried.doubtful
            weights = np.broadcast_to(rows_of(rows.count, index), len(index))[kept]
            ledger.absorb({key: column[:, kept] @ weights for key, column in columns.items()})
            left = index[carried.doubtful]
        if len(left):
            estimator.projected(left, ledger)


def _by_period(carried: Carried, outgo: Outgo, frequency: int, *, at_issue: bool) -> dict[Key, Floats]:
    """Each column has the ledger's rows, and a figure for each policy."""
    states, count = outgo.under.plan.states, outgo.under.count
    start, horizon = carried.t, carried.policies[HORIZON]
    periods: Ints = Calendar(start, frequency).row(horizon).clip(1)
    keys = [IN_FORCE, *(("lives", state) for state in states), *outgo.by_flow, CASH_FLOW]
    columns = {key: np.zeros((periods.max() + 1, len(horizon))) for key in keys}
    upfront = [any(payment.upfront for payment in value.payments) for value in outgo.by_flow.values()]
    living = list(in_force(outgo.payments, outgo.whole.moves))
    if at_issue:
        columns[IN_FORCE][0] = columns["lives", states[0]][0] = 1

    def mean(figures: Floats) -> Floats:
        return np.asarray(figures[..., :count].mean(axis=-1))

    for row in range(1, periods.max() + 1):
        lives = np.where(row <= periods, mean(carried.lives), 0)
        columns[IN_FORCE][row] = lives[living].sum(axis=0)
        for state, in_state in zip(states, lives, strict=True):
            columns["lives", state][row] = in_state
        # A policy's last period takes in the sums at the term, and earns interest until the book's period ends.
        end = start + np.minimum(row, periods) / frequency
        values, paid = carried.advance(np.where(end > horizon - SAME, np.maximum(end, horizon + SLIVER), end))
        for (kind, name), amounts, is_upfront in zip(outgo.by_flow, mean(paid), upfront, strict=True):
            columns[kind, name][0 if is_upfront else row] += -amounts if kind == "premium" else amounts
            if is_upfront:
                columns[CASH_FLOW][0] -= amounts
        columns[CASH_FLOW][row] = -mean(values[np.logical_not(upfront)].sum(axis=0) / carried.discount)
    return columns
