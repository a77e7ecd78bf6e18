"""The lines of a movement for a product that has accounts or reads series.

They follow the accounts as rolled from the opening ones. The closing reserve is the extract's own, so that the residual
shows any gap between the two.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifemodel.closing.census import Entries, Period, refuse_rows
from lifemodel.closing.past import Past
from lifemodel.closing.rolls import Rolled, closing_moves, cut_at_rolls, with_past
from lifemodel.closing.savings_lines import AccountLines, SavingsLines
from lifemodel.closing.stays import Change, Lived
from lifemodel.codegen.expr import Floats
from lifemodel.contract.dates import years_between
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.selection import sound
from lifemodel.engine import PERIOD, PERIOD_END, PERIOD_START, SAME, Plan
from lifemodel.model.account_rules import is_savings
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.figures import figures_of
from lifemodel.portfolio.history import History
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.savings import tariff_reads_series

_NOT_SPLIT = "not_split"  # what a note counts


def lines_with_accounts(
    lived: Lived, entries: Entries, history: History, past: Past, dates: Period, totals: Totals
) -> dict[str, Floats]:
    rows = lived.rows
    _refuse_reserves_on_series(rows, past)
    if is_savings(rows.plan.product):
        _refuse_savings_not_followed(rows)
    early = _early_moves(rows.plan)
    rolled = with_past(cut_at_rolls(lived, early), past, dates, totals)
    if is_savings(rows.plan.product):
        _refuse_recent_moves(rolled, entries, dates)
        lines = SavingsLines(rolled, early)
        found = lines.work_out()
        totals.counts[_NOT_SPLIT] += len(sound(rows.size, lines.rows_not_split, rows.refusals))
    else:
        found = AccountLines(rolled).work_out()
    closing = figures_of(rows, history)
    return found | {"contractual": closing["reserve"], "closing": closing.get("reserve_held", closing["reserve"])}


def _early_moves(plan: Plan) -> list[tuple[int, int]]:
    """Those that the tariff makes, or pays for, when a period ends: on that very day, they belong to that period."""
    paid_later = [
        (payment.state, payment.target)
        for payment in plan.payments("benefit")
        if payment.target is not None and payment.due is not None
    ]
    return closing_moves(plan.first.moves) + paid_later


def _refuse_reserves_on_series(rows: Rows, past: Past) -> None:
    """The reserves at both ends are on the tariff's series. Sums paid on others would not add up with them."""
    plan = rows.plan
    read = plan.product.scope().check(rows.held, "amount") if rows.held else ()
    reads_series = any(name in read for name in plan.first.series)
    if not is_savings(plan.product):
        reads_series |= tariff_reads_series(plan)
    if reads_series and (past.basis is not None or not rows.job.roll_accounts):
        why = (
            "the reserve of '{}' reads a series, and can be followed on the tariff's series only. "
            "Say roll_accounts=True, and give no basis."
        )
        rows.cells.refuse(True, why, plan.product.name)


def _refuse_savings_not_followed(rows: Rows) -> None:
    plan = rows.plan
    why = "'{}' does not say what it holds, and a movement of savings follows that. Give reserve_held."
    rows.cells.refuse(rows.held is None, why, plan.product.name)
    amounts = [amount for payment in plan.payments("premium", "benefit") for amount in payment.amounts.values()]
    by_period = {PERIOD, PERIOD_START, PERIOD_END, *(account.value for account in plan.accounts.entries)}
    for series in plan.first.series.values():
        by_period |= {series.variables.level, series.variables.growth}
    premiums_vary = any(payment.free & by_period for payment in plan.payments("premium"))
    why = "a flow of '{}' reads premiums_paid, and its premiums go by the accounts' periods, whose past is not known."
    rows.cells.refuse(premiums_vary and any(amount.paid for amount in amounts), why, plan.product.name)


def _refuse_recent_moves(rolled: Rolled, entries: Entries, dates: Period) -> None:
    """What was paid between the last roll and the start is worked out for one state."""
    rows, stays = rolled.rows, rolled.stays
    _, entered = entries.standing(dates.start, rows.size)
    moved = np.flatnonzero((stays.opened_by == Change.START) & ~np.isnat(entered[stays.row]))
    row = stays.row[moved]
    entry = years_between(np.broadcast_to(rows.issue, rows.size)[row], entered[row])
    is_recent = entry > rolled.in_period[PERIOD_START][moved] + SAME
    is_recent &= np.isin(stays.state[moved], states_in_force(rows.plan)) & (stays.t <= rolled.horizon)[moved]
    why = (
        "the life changed state on {}, between the last roll of its accounts and the start of the period. "
        "Start the period before that date."
    )
    refuse_rows(rows.cells, row[is_recent], why, entered[row[is_recent]])


def refuse_late_moves(before: Lived, moves: Any) -> None:
    why = (
        "the life entered '{}' before the period, and last year's extract did not show it. The accounts on that day "
        "are not known, so neither is the claim. To count it in this period, give an entry_date within it."
    )
    states = np.array(before.rows.plan.states)[before.next_state[moves]]
    refuse_rows(before.rows.cells, before.stays.row[moves], why, states)


def notes_on_accounts(totals: Totals) -> Iterator[str]:
    if count := totals.counts[_NOT_SPLIT]:
        yield (
            "where premiums do not all fall due as a period of the accounts opens, their loadings are not told apart, "
            f"and what is credited is net of them: {counted_rows(count)}"
        )
