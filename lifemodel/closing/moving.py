"""The question that a movement asks of each batch of a book."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.closing.account_lines import lines_with_accounts, refuse_late_moves
from lifemodel.closing.census import CENSUS_COLUMNS, Entries
from lifemodel.closing.certain import with_certain_moves
from lifemodel.closing.late import late_moves
from lifemodel.closing.lines import BY_TRANSITION, OFF_ACCOUNTS, SIGNS, UNDATED, UNEXPLAINED, Lines
from lifemodel.closing.observed import PAST_COVER, Observation, transitions_of
from lifemodel.closing.past import Past
from lifemodel.closing.stays import lived
from lifemodel.codegen.expr import Floats
from lifemodel.contract.selection import sound
from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.portfolio.valuing import rows_on_the_date, statuses

if TYPE_CHECKING:
    import polars as pl

# A residual is noted beyond half a cent and this share of the policy's largest line.
_ROUNDING = 1e-5


@frozen(eq=False)
class Moving:
    observation: Observation
    past: Past
    last_year: "pl.DataFrame | None" = None  # the id and state of the policies in force in the opening extract

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return [*CENSUS_COLUMNS, *self.past.columns()]

    def lines(self, job: Job) -> list[str]:
        """Those of one policy."""
        absent = ["vanished", "left_out"]
        if self.last_year is None:
            absent.append("data_changes")
        if not job.holds_reserves:
            absent.append("held_gap")
        if not any(product.accounts for product in job.known.values()):
            absent.append("credited")
        return [line for line in SIGNS if line not in absent]

    def figure_names(self, job: Job) -> list[str]:
        details = [f"{line}: {name}" for line in BY_TRANSITION for name in transitions_of(job)]
        claims = ["claims"] if self.last_year is None else ["claims", "late_claims"]
        return ["status", *self.lines(job), "closing", "residual", *claims, *details]

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        with self.observation.reading(job, name, cells, totals) as (at_end, entries):
            # A premium that no longer falls due on the last day may have done so in the period.
            rows = rows_on_the_date(job, name, history, at_end, split_all=True)
            dates = self.observation.period
            late_claims = self._late_claims(rows, history, entries)
            period = lived(rows, None, history, with_certain_moves(rows, entries, dates, totals), dates)
            if rows.plan.first.rolls:
                found = lines_with_accounts(period, entries, history, self.past, dates, totals)
            else:
                found = Lines(period).work_out()
            found["residual"] = sum(sign * found[line] for line, sign in SIGNS.items()) - found["closing"]
            totals.tally.add(notes.tally(rows, history, found.pop("contractual")))

            largest = np.max(np.abs([found[line] for line in SIGNS]), axis=0)
            unexplained = np.abs(found["residual"]) > 0.005 + _ROUNDING * largest
            cause = OFF_ACCOUNTS if rows.plan.accounts.entries else UNEXPLAINED
            totals.counts[cause] += len(sound(rows.size, unexplained, rows.refusals))
            if "reduction" in rows.plan.product.transformations:
                undated = (rows.given_premium == 0) & (largest > 0)
                totals.counts[UNDATED] += len(sound(rows.size, undated, rows.refusals))
            totals.counts[PAST_COVER] += period.moved_past_cover()
            return {"status": statuses(rows), "late_claims": late_claims, **found}

    def _late_claims(self, rows: Rows, history: History, entries: Entries) -> Floats:
        start = self.observation.period.start
        late = None if self.last_year is None else late_moves(rows, history, entries, start, self.last_year)
        if late is None:
            return np.zeros(rows.size)
        before, moves = late
        if rows.plan.first.rolls:
            refuse_late_moves(before, moves)
            return np.zeros(rows.size)
        return Lines(before).claims_on(moves)
