"""The bases of a book under each of some shifts."""

from collections.abc import Sequence
from typing import Any

from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.readings import Position
from lifemodel.engine import CURVE_DATE, Index, Policies, Refusals
from lifemodel.errors import LifemodelError, within
from lifemodel.model import Basis
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.rows import Rows
from lifemodel.profit.shifts import Shift, by_name, stops_at_1, with_shifts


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
    """Whether each row may meet a probability that stops at 1 on the shifted basis of `moved`."""

    def stops(some: Policies, at: Position, _: Index, failed: Refusals) -> Any:
        assert rows.second and moved.second
        some = with_horizon(rows.plan, some.having({CURVE_DATE: at.t}), failed, rows.second)
        return stops_at_1(rows.plan, rows.second, moved.second, some, at)

    # A row is not rejected for a figure that only serves a note.
    return rows.figure(True, stops, dict(rows.refusals)) > 0
