"""The usual question: each row's premium, reserve and other figures on the valuation date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import frozen

from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.figures import figure_names, figures_of, moved_by_shifts, shifted_name
from lifemodel.portfolio.history import History, apply_history, check_terms_at_issue, check_undated
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.paid_up_rows import check_quoted_amounts
from lifemodel.portfolio.projection import project_rows
from lifemodel.portfolio.question import STATUSES, Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.portfolio.sensitivities import blame_shift, rows_stopped
from lifemodel.portfolio.split import split_figures, split_names
from lifemodel.profit.ledger import Ledger


def rows_on_the_date(job: Job, name: str | None, history: History, cells: Cells, *, split_all: bool = False) -> Rows:
    """Priced at issue, and taken through their history to the terms of the valuation date."""
    rows = Rows(job, name, cells)
    check_terms_at_issue(rows)
    rows.price(split_all=split_all or bool(history))
    rows.policies = notes.with_tariff(rows, history)
    rows.off_tariff = notes.off_tariff(rows, history)
    apply_history(rows, history)
    rows.place_in_time()
    check_undated(rows)
    check_quoted_amounts(rows)
    return rows


def statuses(rows: Rows) -> Any:
    running = np.where(rows.matured, STATUSES.index("matured"), STATUSES.index("in force"))
    return np.where(rows.ended, STATUSES.index("ended"), running)


@frozen
class Valuing:
    def columns(self, job: Job) -> Sequence[BookColumn]:
        return ()

    def figure_names(self, job: Job) -> list[str]:
        names = [*figure_names(job), *split_names(job)]
        return ["t", "status", *names] if job.date else names

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        rows = rows_on_the_date(job, name, history, cells)
        found = figures_of(rows, history)
        # Shifts come first, so that a row that one of them refuses is in no total.
        stopped = {}
        for shift, bases in job.shifted_bases.items():
            moved, shifted_rows = dict(found), rows.on_basis(name, bases)
            refused = dict(rows.refusals)
            moved["best_estimate"] = project_rows(shifted_rows, moved, Ledger(), history)
            blame_shift(shift, rows, refused, found, history)
            stopped[shift] = rows_stopped(rows, shifted_rows)
            found |= {shifted_name(figure, shift): moved[figure] for figure in moved_by_shifts(job)}
        found |= split_figures(rows, name, history, found)
        if job.projects:
            found["best_estimate"] = project_rows(rows, found, totals.ledger, history)
        totals.tally.add(notes.tally(rows, history, found["reserve"], stopped))
        return {"t": rows.t, "status": statuses(rows), **found}
