"""The bases of a book under each of some shifts."""

from collections.abc import Sequence

from lifemodel.errors import LifemodelError, within
from lifemodel.model import Basis
from lifemodel.portfolio.job import Job
from lifemodel.profit.shifts import Shift, shifted


def shifted_bases(job: Job, shifts: Sequence[Shift]) -> dict[str, dict[str | None, Basis]]:
    """By the name of each shift. One that concerns only some of the products leaves the others' bases as they are."""
    found: dict[str, dict[str | None, Basis]] = {}
    for shift in shifts:
        if str(shift) in found:
            raise LifemodelError(f"shifts: '{shift}' is there twice.")
        with within(shift):
            found[str(shift)] = dict(zip(job.bases, shifted(list(job.bases.values()), shift), strict=True))
    return found
