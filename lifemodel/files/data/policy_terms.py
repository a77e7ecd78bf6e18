"""A maturity date stands for the term."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.dates import Days, years_between
from lifemodel.errors import LifemodelError
from lifemodel.names import find
from lifemodel.sheets.options import Options
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

_SIZE = 200_000
_DAY = np.timedelta64(1, "D")
_YEAR = 366 * _DAY
# A term agrees with a date that is this near, in years. It allows for a term rounded to two decimals.
_AGREES_WITHIN = 0.01
# From so many policies, dates that mostly fall within one year are more likely those of the next premium.
_TELLING_ROWS = 10
_STRAYS = 0.05


@frozen
class MaturityColumn:
    name: str  # in the batches
    order: str | None  # of day and month

    def dates(self, batch: "pl.DataFrame") -> Days:
        """A column that stays the user's own is still as she wrote it. What is not a date in it counts as blank."""
        from lifemodel.sheets.cells import as_text
        from lifemodel.sheets.date_columns import to_dates

        cells = batch[self.name]
        if cells.dtype.is_temporal():
            return cells.dt.date().to_numpy()
        return to_dates(as_text(cells), self.order, serials=True).to_numpy()

    def terms(self, batch: "pl.DataFrame") -> Floats:
        return term_between(batch["issue_date"].to_numpy(), self.dates(batch))


def term_between(issue: Days, maturity: Days) -> Floats:
    """In years. Cover that ends on the eve of an anniversary, or on its morrow, ends on that anniversary."""
    term = years_between(issue, maturity)
    whole = np.round(term)
    near = (years_between(issue, maturity - _DAY) <= whole) & (whole <= years_between(issue, maturity + _DAY))
    return np.where(near, whole, term)


def with_terms(book: Records, options: Options) -> Records:
    """The book with a `term` wherever a maturity date can give one."""
    if "term" in book.columns:
        return _beside_terms(book, options)
    if "maturity_date" not in book.columns:
        return book
    book.require("issue_date")
    column, header = MaturityColumn("maturity_date", book.date_order), book.headers["maturity_date"]
    if find("maturity_date", options.columns) is None:
        _refuse_next_premiums(book, column, header)
    note = f"term is the time from issue_date to '{header}'"
    return evolve(book.amended(partial(_filled, column)), columns=(*book.columns, "term"), notes=(*book.notes, note))


def _beside_terms(book: Records, options: Options) -> Records:
    """The term wins. Its blanks are filled from the dates, unless some row shows these to be something else."""
    name = _maturity_column(book, options)
    if name is None or "issue_date" not in book.columns:
        return book
    column, header = MaturityColumn(name, book.date_order), book.headers[name]
    differing, blanks = list[int](), 0
    for batch in book.batches(_SIZE):
        given, dated = batch["term"].to_numpy(), column.terms(batch)
        differing += batch["_row"].filter(np.abs(given - dated) > _AGREES_WITHIN).to_list()
        blanks += int(np.count_nonzero(np.isnan(given) & ~np.isnan(dated)))
    if differing:
        count, first = len(differing), differing[0]
        note = f"'{header}' disagrees with term in {count} of the rows, first in row {first}: only term is used"
        return evolve(book, notes=(*book.notes, note))
    if blanks:
        note = f"where term is blank, it is the time from issue_date to '{header}'"
        return evolve(book.amended(partial(_filled, column)), notes=(*book.notes, note))
    return book


def _maturity_column(book: Records, options: Options) -> str | None:
    if find("maturity_date", options.columns) is not None:
        return "maturity_date" if "maturity_date" in book.headers else None
    field = book.fields["maturity_date"]
    if all(field.rank(header) is None for header in book.headers.values()):
        return None
    spares = [spare for spare in book.spares() if field.rank(spare.header) is not None and not spare.ignored]
    return next((spare.name for spare in spares if spare.could_hold(field)), None)


def _refuse_next_premiums(book: Records, column: MaturityColumn, header: str) -> None:
    dated = [batch.select("issue_date", column.name).drop_nulls() for batch in book.batches(_SIZE)]
    if sum(batch.height for batch in dated) < _TELLING_ROWS:
        return
    issues = np.concatenate([batch["issue_date"].to_numpy() for batch in dated])
    ends = np.concatenate([batch[column.name].to_numpy() for batch in dated])
    together = _in_busiest_year(ends)
    count = np.count_nonzero(together)
    if count < _TELLING_ROWS or 2 * count <= len(ends):
        return
    # The policies of one year's sales do end together, and a stray one among them changes nothing.
    strays = np.count_nonzero(~_in_busiest_year(issues[together]))
    if strays > (0 if together.all() else _STRAYS * count):
        raise LifemodelError(
            f"{book.name}: {count} of the {len(ends)} dates under '{header}' fall within one year, so they may be "
            f'those of the next premium. If the policies do end then, say columns={{"maturity_date": "{header}"}}; '
            'if not, columns={"maturity_date": ""}.'
        )


def _in_busiest_year(dates: Days) -> np.ndarray:
    """Whether each date is in the twelve months that hold the most of them."""
    ordered = np.sort(dates)
    starts = np.unique(ordered)
    counts = np.searchsorted(ordered, starts + _YEAR, side="right") - np.searchsorted(ordered, starts)
    start = starts[np.argmax(counts)]
    return np.asarray((start <= dates) & (dates <= start + _YEAR))


def _filled(column: MaturityColumn, batch: "pl.DataFrame") -> "pl.DataFrame":
    """The batch with a term wherever it had none."""
    import polars as pl

    given = pl.col("term") if "term" in batch else pl.lit(None, pl.Float64)
    maturity = pl.lit(pl.Series(column.dates(batch)))
    issue = pl.col("issue_date")
    too_early = pl.format("the maturity date {} is not after issue_date {}", maturity, issue)
    no_issue = pl.lit("issue_date is missing, so the maturity date gives no term")
    problem = pl.when(maturity <= issue).then(too_early).when(maturity.is_not_null() & issue.is_null()).then(no_issue)
    filled = batch.with_columns(
        term=pl.coalesce(given, pl.lit(pl.Series(column.terms(batch), nan_to_null=True))),
        _problem=pl.coalesce("_problem", pl.when(given.is_null()).then(problem)),
    )
    last = ("_row", "_problem")
    return pl.DataFrame([filled[name] for name in (*(name for name in filled.columns if name not in last), *last)])
