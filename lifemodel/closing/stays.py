"""The period of each policy, divided into stays: stretches in one state and under one set of terms."""

from collections.abc import Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from attrs import astuple, evolve, frozen

from lifemodel.closing.census import Entries, Period, refuse_rows
from lifemodel.codegen.expr import Floats
from lifemodel.contract.dates import Days, days, years_between
from lifemodel.contract.entry import entry_times
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.month_ends import is_month_end, on_whole_months, year_end_for
from lifemodel.engine import AGE, HORIZON, SAME, YEAR_END, Ints, Policies, timed_states
from lifemodel.model import Basis
from lifemodel.model.account_rules import has_month_ends
from lifemodel.portfolio.columns import date_column
from lifemodel.portfolio.history import History
from lifemodel.portfolio.rows import Rows

# Times over one month, in years from its middle.
_AROUND = np.linspace(-1 / 24, 1 / 24, 9)[:, None]


class Change(IntEnum):
    """What opens or closes a stay. Those of one day come in this order."""

    ISSUE = 0
    RETURN = 1  # a move back to the first state, where the life can then be transformed on that same day
    TRANSFORMATION = 2
    MOVE = 3
    START = 4
    END = 5
    CLOCK = 6  # nothing happens, but months are counted afresh: see `_on_two_clocks`
    ROLL = 7  # a period of the accounts ends: see rolls.py


@frozen
class Stays:
    """By row, and then in order. Times are in years from issue, and may run past the end of cover."""

    row: Ints
    terms: Ints  # how many transformations came before
    state: Ints
    entry: Floats
    year_end: Floats  # from which the calendar's periods are counted
    t: Floats
    until: Floats
    opened_by: Ints
    closed_by: Ints

    def take(self, index: Any) -> "Stays":
        return Stays(*(column[index] for column in astuple(self, recurse=False)))

    @property
    def ends_in_a_move(self) -> Any:
        """If so, the next stay is the one that the move leads to."""
        return np.isin(self.closed_by, (Change.MOVE, Change.RETURN))


@frozen
class Lived:
    """Some rows over a period. `terms` holds their policies at issue, then after each transformation."""

    rows: Rows
    terms: list[Policies]
    stays: Stays
    horizon: Floats  # the end of cover, for each stay

    @property
    def next_state(self) -> Ints:
        return np.roll(self.stays.state, -1)

    @property
    def moves(self) -> Any:
        """Whether each stay ends in a move while the cover runs."""
        return self.stays.ends_in_a_move & (self.stays.until <= self.horizon + SAME)

    def moved_past_cover(self) -> int:
        """How many sound rows have a move that came after the end of cover."""
        rows = self.stays.row[self.stays.ends_in_a_move & ~self.moves]
        return len(np.setdiff1d(rows, list(self.rows.refusals)))

    def groups(self, wanted: Any) -> Iterator[tuple[int, Ints, Policies]]:
        """The `wanted` stays that share a state and their terms: that state, which they are, and their policies."""
        stays = self.stays
        for rank, policies in enumerate(self.terms):
            for state in range(len(self.rows.plan.states)):
                sound = ~np.isin(stays.row, list(self.rows.refusals))
                index = np.flatnonzero(wanted & sound & (stays.terms == rank) & (stays.state == state))
                if len(index):
                    yield state, index, policies.take(stays.row[index]).having({YEAR_END: stays.year_end[index]})


def lived(rows: Rows, basis: Basis | None, history: History, entries: Entries, period: Period) -> Lived:
    """The `rows` stand at the end of the period, and have been through their `history`. `basis` is their second."""
    terms = [rows.policies]
    while earlier := terms[0].earlier:
        terms.insert(0, earlier.policies)
    stays = _stays(rows, basis, terms[0], _timeline(rows, history, entries, period))
    horizon = np.array([policies[HORIZON] for policies in terms])[stays.terms, stays.row]
    if "term" not in rows.plan.variables:
        too_old = np.isin(stays.state, states_in_force(rows.plan)) & (stays.until > horizon + SAME)
        ages = (terms[0][AGE][stays.row] + stays.until)[too_old]
        refuse_rows(rows.cells, stays.row[too_old], "at age {:g}, the life is past the last age of its table.", ages)
    return Lived(rows, terms, stays, horizon)


@frozen
class _Timeline:
    """Every change of the sound rows, by row and in order, with where it leaves the life."""

    row: Ints
    date: Days
    change: Ints
    state: Ints
    entered: Days
    terms: Ints
    is_inside: Any  # whether what follows it is in the period


def _timeline(rows: Rows, history: History, entries: Entries, period: Period) -> _Timeline:
    everyone = np.arange(rows.size)
    opens_its_day = entries.is_first | (entries.date != np.roll(entries.date, 1))
    moves = np.where((entries.state == 0) & opens_its_day, Change.RETURN, Change.MOVE)
    # Rows, dates, changes, and states entered.
    parts: list[tuple[Any, ...]] = [
        (everyone, rows.issue, Change.ISSUE, 0),
        (entries.row, entries.date, moves, entries.state),
        *((everyone, rows.cells.dates(date_column(preset)), Change.TRANSFORMATION, 0) for preset in history),
        (everyone, days(period.start), Change.START, 0),
        (everyone, days(period.end), Change.END, 0),
    ]
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    row, date, change, target = (np.concatenate(column) for column in columns)
    order = np.lexsort((change, date, row))
    order = order[~np.isin(row[order], list(rows.refusals))]
    row, date, change, target = row[order], date[order], change[order], target[order]

    def count_so_far(kind: Change) -> Ints:
        """Within each row, this change included."""
        counts = np.cumsum(change == kind)
        return np.asarray(counts - np.append(0, counts)[np.searchsorted(row, row)])

    is_entry = np.isin(change, (Change.ISSUE, Change.RETURN, Change.MOVE))
    latest_entry = np.maximum.accumulate(np.where(is_entry, np.arange(len(row)), 0))
    state = target[latest_entry]
    entered = np.where(change[latest_entry] == Change.ISSUE, days(None), date[latest_entry])
    wrong = (change == Change.TRANSFORMATION) & (state != 0)
    why = "it was transformed on {}, while in '{}', and a book transforms lives in the first state only."
    refuse_rows(rows.cells, row[wrong], why, date[wrong], np.array(rows.plan.states)[state[wrong]])
    is_inside = (count_so_far(Change.ISSUE) > 0) & (count_so_far(Change.START) > count_so_far(Change.END))
    return _Timeline(row, date, change, state, entered, count_so_far(Change.TRANSFORMATION), is_inside)


def _stays(rows: Rows, basis: Basis | None, at_issue: Policies, timeline: _Timeline) -> Stays:
    opening = np.flatnonzero(timeline.is_inside)
    row, state = timeline.row[opening], timeline.state[opening]
    first_day, last_day = timeline.date[opening], timeline.date[opening + 1]
    issue, birth = (np.broadcast_to(dates, rows.size)[row] for dates in (rows.issue, rows.cells.dates("birth_date")))
    entered = timeline.entered[opening]

    second = [rows.second] if rows.second else []
    timed = [own for basis in (rows.plan.first, *second) for own in timed_states(basis.payments, basis.moves)]
    is_timed = np.isin(state, timed) & ~np.isnat(entered)

    def entry_as_seen_on(day: Days) -> Floats:
        times = np.zeros(len(row))
        if is_timed.any():
            dates = birth[is_timed], issue[is_timed], entered[is_timed], day[is_timed]
            times[is_timed] = entry_times(rows.plan, at_issue.take(row[is_timed]), *dates, *second)
        return times

    def year_end_as_seen_on(day: Days) -> Floats:
        product = rows.plan.product
        usual: Floats = year_end_for(product, issue)
        if not has_month_ends(product, basis):
            return usual
        return np.where(is_month_end(day), on_whole_months(usual, years_between(issue, day)), usual)

    stays = Stays(
        row=row,
        terms=timeline.terms[opening],
        state=state,
        entry=entry_as_seen_on(first_day),
        year_end=year_end_as_seen_on(first_day),
        t=years_between(issue, first_day),
        until=years_between(issue, last_day),
        opened_by=timeline.change[opening],
        closed_by=timeline.change[opening + 1],
    )
    return _on_two_clocks(stays, entry_as_seen_on(last_day), year_end_as_seen_on(last_day))


def _on_two_clocks(stays: Stays, last_entry: Floats, last_year_end: Floats) -> Stays:
    """Months differ in length, so those of a stay, or of the calendar, fall a day or two apart as seen from its ends.

    Each end keeps its own count, as a valuation on that day would. The change is made well inside a month, so that no
    instalment is lost or counted twice.
    """
    candidates = np.clip((stays.t + stays.until) / 2 + _AROUND, stays.t, stays.until)
    months_clear = np.full(candidates.shape, np.inf)
    for first, last in ((stays.entry, last_entry), (stays.year_end, last_year_end)):
        months = 12 * (candidates - (first + last) / 2)
        own = np.where(np.abs(last - first) > SAME, np.abs(months - np.round(months)), np.inf)
        months_clear = np.minimum(months_clear, own)
    middle = candidates[months_clear.argmax(axis=0), np.arange(len(stays.t))]
    middle = np.minimum(np.maximum(middle, last_entry), stays.until)
    is_split = np.isfinite(months_clear[0])
    whole = np.repeat(np.arange(len(middle)), np.where(is_split, 2, 1))
    is_second = np.diff(whole, prepend=-1) == 0
    is_first = is_split[whole] & ~is_second
    halves = stays.take(whole)
    return evolve(
        halves,
        entry=np.where(is_second, last_entry[whole], halves.entry),
        year_end=np.where(is_second, last_year_end[whole], halves.year_end),
        t=np.where(is_second, middle[whole], halves.t),
        until=np.where(is_first, middle[whole], halves.until),
        opened_by=np.where(is_second, Change.CLOCK, halves.opened_by),
        closed_by=np.where(is_first, Change.CLOCK, halves.closed_by),
    )
