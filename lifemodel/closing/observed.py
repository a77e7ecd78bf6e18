"""What a movement and a study share: a census read over a period, and what users hold of the run."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np
from attrs import Factory, frozen

from lifemodel.closing.census import Entries, Period, read_census
from lifemodel.contract.dates import days
from lifemodel.contract.selection import sound
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.results import BookResults

if TYPE_CHECKING:
    import polars as pl

# What the notes count.
LATER, ASSUMED, PAST_COVER = "later", "assumed", "past_cover"


@frozen(eq=False)
class Observation:
    """`events` has the columns id, date and state. `words` are those for the `state` column."""

    period: Period
    events: "pl.DataFrame | None" = None
    words: Mapping[str, str] = Factory(dict)

    @contextmanager
    def reading(self, job: Job, name: str | None, cells: Cells, totals: Totals) -> Iterator[tuple[Cells, Entries]]:
        """The rows as an extract made on the last day would give them, and each life's entries into a state.

        Policies issued later count as refused inside the block, so that no work is done on them, but not after it.
        """
        import polars as pl

        model, end = job.plan(name).product.model, self.period.end
        later = sound(cells.size, cells.dates("issue_date") > days(end), cells.refusals).tolist()
        cells.refusals.update(dict.fromkeys(later, LATER))
        census = read_census(model, cells, self.period, self.events)
        state, entered = census.entries.standing(end, cells.size)
        columns = pl.Series("state", model.states).gather(state), pl.Series("entry_date", entered)
        yield Cells(cells.frame.with_columns(columns), cells.refusals), census.entries
        totals.counts[LATER] += len(later)
        totals.counts[ASSUMED] += int(np.isin(census.assumed, list(cells.refusals), invert=True).sum())
        for row in later:
            del cells.refusals[row]


def in_our_words(states: "pl.Series", words: Mapping[str, str]) -> "pl.Series":
    from lifemodel.sheets.wording import Wording

    return Wording(words).apply(states).fill_null(states).alias(states.name) if words else states


def census_notes(totals: Totals) -> Iterator[str]:
    if count := totals.counts[LATER]:
        yield f"left out, being issued after the period: {counted_rows(count)}"
    if count := totals.counts[PAST_COVER]:
        yield f"a move after the end of cover plays no part: {counted_rows(count)}"
    if count := totals.counts[ASSUMED]:
        yield (
            "the first event listed is taken to leave the first state, though other states lead there too: "
            f"{counted_rows(count)}. If the events are not whole histories, give previous_state"
        )


@frozen(slots=False, eq=False, repr=False)
class Observed(BookResults):
    """`rows` were read: each is in `policies`, or in `rejected`, or was issued after the period."""

    _observation: Observation

    @property
    def start(self) -> datetime.date:
        return self._observation.period.start

    @property
    def end(self) -> datetime.date:
        return self._observation.period.end

    def __repr__(self) -> str:
        counts = f"{self.rows} rows read, {self.rejected.height} rejected"
        return f"<{type(self).__name__} of {self.source} from {self.start} to {self.end}: {counts}>"


def transitions_of(job: Job) -> Sequence[str]:
    return list(dict.fromkeys(name for product in job.known.values() for name in product.model.transitions))
