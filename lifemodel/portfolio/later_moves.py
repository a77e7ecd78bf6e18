"""An extract made after the valuation date shows moves that had not happened yet."""

import datetime
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from lifemodel.contract.dates import Days, days
from lifemodel.engine import Ints, Refusals, pass_up
from lifemodel.model import StateModel
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.paid_up_rows import refuse_presets_as_states
from lifemodel.portfolio.question import Totals

if TYPE_CHECKING:
    import polars as pl

_UNDONE = "later move undone"  # the rows that a note counts
_HISTORY = ("state", "entry_date", "previous_state", "previous_entry_date")


def without_later_moves(job: Job, frame: "pl.DataFrame", refusals: Refusals) -> tuple["pl.DataFrame", Ints]:
    """The rows as an extract made on the valuation date would give them, and those that have changed.

    A row whose state on that date is not sure is refused.
    """
    import polars as pl

    whole = Cells(frame, refusals)
    is_later = (whole.dates("entry_date") > days(job.date)) & (whole.dates("issue_date") <= days(job.date))
    if job.date is None or not is_later.any():
        return frame, np.zeros(0, np.intp)
    columns = {name: frame[name].clone() for name in _HISTORY if name in frame}
    for code, product in job.known.items():
        is_own = frame["product"].eq_missing(code).to_numpy() if "product" in frame else True
        index = np.flatnonzero(is_later & is_own)
        if not len(index):
            continue
        cells = Cells(frame[index], Refusals())
        refuse_presets_as_states(product, cells)
        state, entered = _earlier_state(product.model, cells, job.date)
        pass_up(cells.refusals, index, refusals)
        earlier = {"state": pl.Series(product.model.states).gather(state), "entry_date": pl.Series(entered)}
        for name, column in columns.items():
            column.scatter(index, earlier.get(name))
    return frame.with_columns(columns.values()), np.flatnonzero(is_later)


def _earlier_state(model: StateModel, cells: Cells, date: datetime.date) -> tuple[Ints, Days]:
    """Each life's state on the date, and its entry there. It is the first, if the model has no other way in."""
    ways = model_ways(model)
    only_from_first = ways[0] & ~ways[1:].any(axis=0)
    state = np.nan_to_num(_codes(model, cells, "state")).astype(np.intp)
    stated = _codes(model, cells, "previous_state")
    is_stated = ~np.isnan(stated) & (stated != state)
    previous = np.where(is_stated, stated, 0).astype(np.intp)
    entered = cells.dates("entry_date")
    since = np.where(is_stated, cells.dates("previous_entry_date"), days(None))

    no_way_back = ~ways[:, 0].any()  # then a date beside the first state is no move
    was_there = (since <= days(date)) | (np.isnat(since) & (previous == 0))
    came_later = (
        (since > days(date)) & (since <= entered) & (only_from_first[previous] | ((previous == 0) & no_way_back))
    )
    is_sure = np.where(
        is_stated,
        ways[previous, state] & (was_there | came_later),
        only_from_first[state] | ((state == 0) & no_way_back),
    )
    why = (
        "entry_date {} is after the valuation date, {}, and the state on that date is not known. "
        "Give previous_state and previous_entry_date."
    )
    cells.refuse(~is_sure, why, entered, date)
    return np.where(was_there, previous, 0), np.where(was_there, since, days(None))


def model_ways(model: StateModel) -> Any:
    """Whether there is a transition, by its source and its target."""
    ways = np.zeros((len(model.states), len(model.states)), bool)
    for name in model.transitions:
        ways[model.ends(name)] = True
    return ways


def _codes(model: StateModel, cells: Cells, column: str) -> Any:
    return np.broadcast_to(cells.codes(column, model.states), cells.size)


def count_undone(totals: Totals, undone: Ints, refusals: Refusals) -> None:
    totals.counts[_UNDONE] += len(np.setdiff1d(undone, list(refusals)))


def notes_on_later_moves(totals: Totals) -> Iterator[str]:
    if count := totals.counts[_UNDONE]:
        rows = counted_rows(count)
        yield f"valued in the state that they had on the valuation date, their entry_date being later: {rows}"
