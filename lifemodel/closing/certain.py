"""Moves that a tariff makes certain from a date, such as retirement. An extract need not record them."""

from collections.abc import Iterator

import numpy as np

from lifemodel.closing.census import Entries, Period
from lifemodel.codegen.expr import Floats
from lifemodel.contract.dates import Days, days, years_between
from lifemodel.contract.selection import sound
from lifemodel.engine import HORIZON, SAME, is_certain
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows

_MADE = "certain move: "  # what a note counts, before the name of the transition
_DAYS_AROUND = np.arange(-5, 6)[:, None]


def with_certain_moves(rows: Rows, entries: Entries, period: Period, totals: Totals) -> Entries:
    """Add the move of each life whose history stops in a state that it had to leave before the end of the period.

    The end of a table makes death certain too, but is no date of death: only a rate that starts at 100 % counts.
    """
    for move in rows.plan.first.moves:
        state, entered = entries.standing(period.end, rows.size)
        has_later_entries = np.isin(np.arange(rows.size), entries.row[entries.date > days(period.end)])
        start = rows.policies.evaluate(move.start)
        is_due = (start > 0) & (start < np.minimum(rows.t, rows.policies[HORIZON]) - SAME)
        index = sound(rows.size, is_due & (state == move.source) & ~has_later_entries, rows.refusals)
        if not len(index):
            continue
        date = _last_day_by(np.broadcast_to(rows.issue, rows.size)[index], start[index])
        entry = np.broadcast_to(rows.entry, rows.size)[index]
        made = is_certain(move, rows.policies.take(index), start[index], entry) & ~(entered[index] > date)
        entries = entries.followed_by(Entries(index[made], date[made], np.full(made.sum(), move.target)))
        totals.counts[_MADE + move.name] += int(made.sum())
    return entries


def _last_day_by(issue: Days, t: Floats) -> Days:
    """The last day that is not after `t` years from issue."""
    near = issue + np.round(365.25 * t).astype(np.int64) + _DAYS_AROUND
    not_after = np.sum(years_between(issue, near) <= t + SAME, axis=0)
    return np.asarray(near[0] + not_after - 1)


def notes_on_certain_moves(totals: Totals) -> Iterator[str]:
    for counted, count in totals.counts.items():
        if count and counted.startswith(_MADE):
            transition = counted.removeprefix(_MADE)
            yield f"'{transition}' is taken as made on the date when the tariff makes it certain: {counted_rows(count)}"
