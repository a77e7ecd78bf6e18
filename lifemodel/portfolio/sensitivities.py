"""The bases of a book under each of some shifts."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from lifemodel.codegen.expr import Floats
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.readings import Position
from lifemodel.engine import CURVE_DATE, Index, Policies, Refusals
from lifemodel.errors import LifemodelError, within
from lifemodel.model import Basis
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.projection import project_rows
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.ledger import Ledger
from lifemodel.profit.shifts import Shift, by_name, idle_notes, stopped_note, stops_at_1, with_shifts


def shifted_bases(job: Job, shifts: Sequence[Shift]) -> dict[str, dict[str | None, Basis]]:
    """By the name of each shift. One that concerns only some of the products leaves the others' bases as they are."""
    bases = [(job.known[name], basis) for name, basis in job.bases.items()]
    found: dict[str, dict[str | None, Basis]] = {}
    for name, together in by_name(shifts):
        if name in found:
            raise LifemodelError(f"shifts: '{name}' is there twice.")
        with within(name):
            found[name] = dict(zip(job.bases, with_shifts(bases, together), strict=True))
    return found


def rows_stopped(rows: Rows, moved: Rows) -> Any:
    """Whether each row may meet a rate that stops at 0 or at 1 on the shifted basis of `moved`."""

    def stops(some: Policies, at: Position, _: Index, failed: Refusals) -> Any:
        assert rows.second and moved.second
        some = with_horizon(rows.plan, some.having({CURVE_DATE: at.t}), failed, rows.second)
        return stops_at_1(rows.plan, rows.second, moved.second, some, at)

    # A row is not rejected for a figure that only serves a note.
    return rows.figure(True, stops, dict(rows.refusals)) > 0


def blame_shift(shift: str, rows: Rows, earlier: Refusals, figures: dict[str, Floats], history: History) -> None:
    """Name the `shift` in the refusals that came after the `earlier` ones, unless the basis as it is gives them too."""
    new = rows.refusals.keys() - earlier.keys()
    if not new:
        return
    unshifted = copy(rows)
    unshifted.refusals = dict.fromkeys(set(range(rows.size)) - new, "not in question")
    project_rows(unshifted, dict(figures), Ledger(), history)
    for row in new:
        rows.refusals[row] = unshifted.refusals.get(row, f"under the shift '{shift}': {rows.refusals[row]}")


def notes_on_shifts(job: Job, shifts: Sequence[Shift], stopped: Mapping[str, int]) -> list[str]:
    """`stopped` counts, for each shift, the rows where a rate stops at its bound."""
    bases = [(job.known[name], basis) for name, basis in job.bases.items()]
    notes = []
    for name, together in by_name(shifts) if bases else ():
        notes += idle_notes(bases, together)
        if count := stopped.get(name):
            rows = counted_rows(count)
            notes.append(f"under '{name}', {stopped_note(together)}: {rows}")
    return notes
