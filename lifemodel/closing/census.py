"""What a census says of each life: the states that it entered, and when."""

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.contract.dates import Days, days
from lifemodel.engine import Ints
from lifemodel.errors import LifemodelError
from lifemodel.model import StateModel
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.later_moves import model_ways

if TYPE_CHECKING:
    import polars as pl

CENSUS_COLUMNS = (BookColumn("previous_state", "text"), BookColumn("previous_entry_date", "date"))
UNKNOWN = -1  # a state that the census does not give


@frozen
class Period:
    """From the reading of the reserve on `start` to that on `end`. Events count on (start, end]."""

    start: datetime.date
    end: datetime.date

    def __attrs_post_init__(self) -> None:
        if self.end <= self.start:
            raise LifemodelError(
                f"the period is reversed or empty: end, {self.end}, is not after start, {self.start}. "
                "A year runs from one closing to the next, as from 2025-12-31 to 2026-12-31."
            )


@frozen
class Entries:
    """Entries into a state, by row and then in the order in which they happened."""

    row: Ints
    date: Days
    state: Ints

    def take(self, index: Any) -> "Entries":
        return Entries(self.row[index], self.date[index], self.state[index])

    def followed_by(self, later: "Entries") -> "Entries":
        return _merged(self, later)

    @property
    def is_first(self) -> Any:
        """Whether each is the earliest of its row."""
        return np.diff(self.row, prepend=-1) != 0

    @property
    def source(self) -> Ints:
        """The state that each one leaves."""
        return np.where(self.is_first, 0, np.roll(self.state, 1))

    def standing(self, date: datetime.date, size: int) -> tuple[Ints, Days]:
        """Each row's state at the end of a day, and its date of entry; NaT for a life that has never moved."""
        past = self.take(self.date <= days(date))
        latest = past.take(np.diff(past.row, append=size) != 0)
        state, entered = np.zeros(size, np.intp), np.full(size, days(None))
        state[latest.row], entered[latest.row] = latest.state, latest.date
        return state, entered


@frozen
class Census:
    entries: Entries
    # The rows whose first event is taken to leave the first state, though the model has other ways.
    assumed: Ints


def as_text(ids: "pl.Expr") -> "pl.Expr":
    """Identifiers in one form, since one file may hold 17 as a number and another as a text."""
    import polars as pl

    return ids.cast(pl.String).str.strip_chars().str.replace(r"^(\d+)\.0$", "${1}")


def read_census(model: StateModel, cells: Cells, period: Period, events: "pl.DataFrame | None") -> Census:
    """`events` has the columns id, date and state. A row whose history over the period is in doubt is refused."""
    own = _Stated.of(model, cells, "state", "entry_date")
    previous = _Stated.of(model, cells, "previous_state", "previous_entry_date")
    listed = _listed_events(model, cells, events)
    is_listed = np.isin(np.arange(cells.size), listed.row)
    # A blank state is the first, unless events tell the rest.
    state = np.where((own.state == UNKNOWN) & ~is_listed, 0, own.state)
    own = _Stated(state, own.date)
    previous = _Stated(np.where(previous.state == state, UNKNOWN, previous.state), previous.date)
    _check_cells(model, cells, own, previous, is_listed)

    entries = _real_entries(model, cells, _merged(previous.entries, listed, own.entries))
    _check_state(model, cells, entries, own, period)
    _check_previous_state(model, cells, entries, own, previous, period)
    doubtful = _from_an_unknown_state(model, entries, own, previous, period)
    why = (
        "the life entered '{}' on {}, and may have come from another state than '{}'. "
        "Give previous_state and previous_entry_date, or its whole history in events=."
    )
    unlisted = doubtful.take(~is_listed[doubtful.row])
    refuse_rows(cells, unlisted.row, why, _names(model, unlisted.state), unlisted.date, model.states[0])
    _check_moves(model, cells, entries, period)
    return Census(entries, doubtful.row[is_listed[doubtful.row]])


def refuse_rows(cells: Cells, rows: Ints, why: str, *figures: Any) -> None:
    """Each of the `figures` is one for all, or has an element for each of the `rows`."""
    columns = [np.broadcast_to(figure, len(rows)) for figure in figures]
    for place, row in enumerate(rows.tolist()):
        if row not in cells.refusals:
            cells.refusals[row] = why.format(*(column[place] for column in columns))


@frozen
class _Stated:
    """A state and its date of entry, as two columns give them."""

    state: Ints
    date: Days

    @classmethod
    def of(cls, model: StateModel, cells: Cells, state: str, date: str) -> "_Stated":
        codes = np.nan_to_num(cells.codes(state, model.states), nan=UNKNOWN)
        return cls(np.full(cells.size, codes).astype(np.intp), np.broadcast_to(cells.dates(date), cells.size))

    @property
    def entries(self) -> Entries:
        rows = np.flatnonzero((self.state != UNKNOWN) & ~np.isnat(self.date))
        return Entries(rows, self.date[rows], self.state[rows])


def _names(model: StateModel, states: Ints) -> Any:
    return np.array(model.states)[states]


def _listed_events(model: StateModel, cells: Cells, events: "pl.DataFrame | None") -> Entries:
    import polars as pl

    if events is None:
        return Entries(np.zeros(0, np.intp), days(None)[:0], np.zeros(0, np.intp))
    ids = cells.frame.select(id=as_text(pl.col("id")), row=pl.int_range(pl.len()))
    found = Cells(events.join(ids, on="id", maintain_order="left"), {})
    rows, states = found.frame["row"].to_numpy(), np.asarray(found.codes("state", model.states))
    for place, why in found.refusals.items():
        cells.refusals.setdefault(int(rows[place]), f"events: {why}")
    known = ~np.isnan(states)
    return Entries(rows[known].astype(np.intp), found.dates("date")[known], states[known].astype(np.intp))


def _check_cells(model: StateModel, cells: Cells, own: _Stated, previous: _Stated, is_listed: Any) -> None:
    has_moved = (own.state > 0) | (previous.state > 0)
    why = "entry_date is missing, so it is not known whether the life entered '{}' before, in or after the period."
    cells.refuse(has_moved & np.isnat(own.date) & ~is_listed, why, _names(model, own.state))
    why = "previous_entry_date {} is after entry_date {}."
    cells.refuse((previous.state != UNKNOWN) & (previous.date > own.date), why, previous.date, own.date)


def _merged(*parts: Entries) -> Entries:
    """On one day they keep the order given. An entry that is both in a row and among the events counts once."""
    whole = Entries(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.date for part in parts]),
        np.concatenate([part.state for part in parts]),
    )
    alike = np.lexsort((whole.state, whole.date, whole.row))
    rising = whole.take(alike)
    is_new = rising.is_first | (rising.date != np.roll(rising.date, 1)) | (rising.state != np.roll(rising.state, 1))
    once = whole.take(np.sort(alike[is_new]))
    return once.take(np.lexsort((once.date, once.row)))


def _real_entries(model: StateModel, cells: Cells, entries: Entries) -> Entries:
    """Extracts date the first state too. That is no move if the date is the issue's, or if nothing leads there."""
    issue = np.broadcast_to(cells.dates("issue_date"), cells.size)[entries.row]
    early = entries.date < issue
    why = "the entry into '{}' on {} is before issue_date {}."
    refuse_rows(cells, entries.row[early], why, _names(model, entries.state[early]), entries.date[early], issue[early])
    is_no_move = (entries.date == issue) | (not model_ways(model)[:, 0].any())
    return entries.take(~((entries.state == 0) & (entries.source == 0) & is_no_move))


def _check_state(model: StateModel, cells: Cells, entries: Entries, own: _Stated, period: Period) -> None:
    """A row gives the state at the end of the period, or at some later date."""
    at_end, _ = entries.standing(period.end, cells.size)
    latest, _ = entries.standing(datetime.date.max, cells.size)
    disagree = (own.state != UNKNOWN) & (own.state != at_end) & (own.state != latest) & ~(own.date > days(period.end))
    why = "the row's state is '{}', but its events leave it in '{}'."
    cells.refuse(disagree, why, _names(model, own.state), _names(model, at_end))


def _is_own(entries: Entries, own: _Stated) -> Any:
    """Whether each entry is the one that its row gives as state and entry_date."""
    return (entries.state == own.state[entries.row]) & (entries.date == own.date[entries.row])


def _check_previous_state(
    model: StateModel, cells: Cells, entries: Entries, own: _Stated, previous: _Stated, period: Period
) -> None:
    stated = previous.state[entries.row]
    differs = _is_own(entries, own) & (entries.date > days(period.start)) & (stated != UNKNOWN)
    differs &= stated != entries.source
    undated = differs & entries.is_first
    why = "previous_entry_date is missing, so it is not known when the life entered '{}'."
    refuse_rows(cells, entries.row[undated], why, _names(model, stated[undated]))
    why = "previous_state is '{}', but the events give '{}'."
    names = _names(model, stated[differs]), _names(model, entries.source[differs])
    refuse_rows(cells, entries.row[differs], why, *names)


def _from_an_unknown_state(
    model: StateModel, entries: Entries, own: _Stated, previous: _Stated, period: Period
) -> Entries:
    """The earliest entries that matter to the period, and that may have come from elsewhere than the first state."""
    has_other_ways = model_ways(model)[1:].any(axis=0)
    is_stated = _is_own(entries, own) & (previous.state[entries.row] == 0)
    matters = entries.is_first & (entries.date > days(period.start))
    return entries.take(matters & has_other_ways[entries.state] & ~is_stated)


def _check_moves(model: StateModel, cells: Cells, entries: Entries, period: Period) -> None:
    wrong = (entries.date > days(period.start)) & ~model_ways(model)[entries.source, entries.state]
    why = "the life goes from '{}' to '{}' on {}, and the product has no such transition."
    names = _names(model, entries.source[wrong]), _names(model, entries.state[wrong])
    refuse_rows(cells, entries.row[wrong], why, *names, entries.date[wrong])
