"""Moves dated before a period that last year's extract did not show. Their claims belong to this year's result."""

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from lifemodel.closing.census import Entries, Period, as_text, refuse_rows
from lifemodel.closing.stays import Lived, lived
from lifemodel.contract.dates import days
from lifemodel.engine import Ints
from lifemodel.portfolio.history import History
from lifemodel.portfolio.rows import Rows

if TYPE_CHECKING:
    import polars as pl

_NOT_IN_FORCE = -1


def late_moves(
    rows: Rows, history: History, entries: Entries, start: datetime.date, last_year: "pl.DataFrame"
) -> tuple[Lived, Any] | None:
    """The past of the rows that have late moves, and whether each of its stays ends in one. None if there is none.

    `last_year` gives the id and the state of the policies in force in the opening extract.
    """
    past = entries.take(entries.date <= days(start))
    if not len(past.row):
        return None
    known = _states_last_year(rows, last_year)
    at_start, _ = past.standing(start, rows.size)
    past = past.take(((known != _NOT_IN_FORCE) & (known != at_start))[past.row])
    if not len(past.row):
        return None

    late = _since_last_year(past, known)
    _refuse_unknown_sources(rows, past.take(late & past.is_first), known)
    eve = past.date[late].min().item() - datetime.timedelta(days=1)
    before = lived(rows, None, history, entries, Period(eve, start))
    # The late moves of a row are its last ones before the start.
    stays = before.stays
    moves_so_far = np.cumsum(stays.ends_in_a_move)
    last_of_row = np.searchsorted(stays.row, stays.row, side="right") - 1
    moves_after = moves_so_far[last_of_row] - moves_so_far
    late_in_row = np.bincount(past.row[late], minlength=rows.size)
    return before, before.moves & (moves_after < late_in_row[stays.row])


def _states_last_year(rows: Rows, last_year: "pl.DataFrame") -> Ints:
    import polars as pl

    ids = rows.cells.frame.select(as_text(pl.col("id")))
    found = ids.join(last_year.with_columns(was_there=True), on="id", how="left", maintain_order="left")
    states = rows.plan.states
    ranks = found["state"].fill_null(states[0]).replace_strict(states, range(len(states)), default=_NOT_IN_FORCE)
    return np.where(found["was_there"].is_null().to_numpy(), _NOT_IN_FORCE, ranks.to_numpy())


def _since_last_year(past: Entries, known: Ints) -> Any:
    """Whether each entry came after the life was last in its `known` state. If it never was there, only its last."""
    place = np.arange(len(past.row))
    first_late = np.zeros(len(known), np.intp)
    np.maximum.at(first_late, past.row, place)
    leaves_known = past.source == known[past.row]
    first_late[past.row[leaves_known]] = 0
    np.maximum.at(first_late, past.row[leaves_known], place[leaves_known])
    return place >= first_late[past.row]


def _refuse_unknown_sources(rows: Rows, earliest: Entries, known: Ints) -> None:
    """A row's earliest entry is taken to leave the first state. Where a sum is paid on it, that must be so."""
    paying = [payment.target for payment in rows.plan.payments("benefit") if payment.target is not None]
    frame = rows.cells.frame
    is_unstated = (
        frame["previous_state"].is_null().to_numpy() if "previous_state" in frame else np.full(rows.size, True)
    )
    doubtful = earliest.take((known[earliest.row] != 0) & is_unstated[earliest.row] & np.isin(earliest.state, paying))
    why = (
        "the life entered '{}' on {}, before the period, and last year's extract has it in '{}'. "
        "To have that late claim counted, give previous_state and previous_entry_date."
    )
    names = np.array(rows.plan.states)
    refuse_rows(rows.cells, doubtful.row, why, names[doubtful.state], doubtful.date, names[known[doubtful.row]])
