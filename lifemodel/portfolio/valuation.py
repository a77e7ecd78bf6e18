"""The valuation of a book that users hold."""

import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.errors import LifemodelError, choose
from lifemodel.interest.returns import irr_roots
from lifemodel.portfolio.counts import counts_of
from lifemodel.portfolio.figures import figure_names, moved_by_shifts, shifted_name
from lifemodel.portfolio.results import BookResults
from lifemodel.portfolio.run import Run
from lifemodel.profit.ledger import KINDS, PROFIT, Ledger

if TYPE_CHECKING:
    import polars as pl


@frozen(slots=False, eq=False, repr=False)
class Valuation(BookResults):
    """`rows` were read: each is either in `policies` or in `rejected`. `notes` say how the file was understood."""

    _ledger: Ledger | None

    @property
    def date(self) -> datetime.date | None:
        return self._run.job.date

    @property
    def _amounts(self) -> list[str]:
        """The columns of money that the valuation adds to the user's."""
        names = self._run.question.figure_names(self._run.job)
        usual = [*figure_names(self._run.job), "time_value"]
        return [name for name in names if name in usual or name.startswith("best_estimate: ")]

    @cached_property
    def totals(self) -> "pl.DataFrame":
        """One row: the number of policies and each figure, every row counting `count` times."""
        return self.totals_by()

    def totals_by(self, *columns: str) -> "pl.DataFrame":
        """The totals for each value of some columns. Only a policy in force counts its premium."""
        import polars as pl

        table = self._scan()
        names = table.collect_schema().names()
        count = counts_of(names)
        in_force = pl.when(pl.col("status") == "in force").then(count).otherwise(0.0) if self.date else count
        figures = {"rows": pl.len().cast(pl.Int64), "policies": count.sum()}
        for name in self._amounts:
            figures[name] = (pl.col(name) * (in_force if name == "premium" else count)).sum()
            if name == "premium_due":
                figures["in_force"] = in_force.sum()
        figures.setdefault("in_force", in_force.sum())
        keys = list(dict.fromkeys(choose(column, names, "column") for column in columns))
        figures = {f"total {name}" if name in keys else name: total for name, total in figures.items()}
        if not keys:
            return table.select(**figures).collect()
        groups = [pl.nth(names.index(key)) for key in keys]
        return table.group_by(groups).agg(**figures).sort(pl.nth(range(len(keys)))).collect()

    def _read_again(self, run: Run) -> Ledger:
        """The cash flows that `run` finds, which must be those of the very rows that were valued."""
        run.unchanged()
        job = evolve(run.job, present_values=False, guaranteed=False)
        found = evolve(run, job=job).gather(None, lambda *_: None)
        if (found.rows, found.rejected.height) != (self.rows, self.rejected.height):
            reason = next(iter(set(found.rejected["reason"]) - set(self.rejected["reason"])), "the file has changed")
            raise LifemodelError(f"{self.source}: the rows that were valued cannot all be projected: {reason}")
        return found.totals.ledger

    @cached_property
    def _projection(self) -> tuple[Ledger, Floats, int]:
        """With no second-order basis, the book is read again when its cash flows are first asked for."""
        ledger = self._ledger
        if ledger is None:
            ledger = self._read_again(evolve(self._run, job=evolve(self._run.job, projects=True)))
        opens = any(column[0] for key, column in ledger.columns.items() if key == PROFIT or key[0] == "expense")
        return ledger, np.arange(ledger.busy_rows()) / self._run.job.frequency, int(not opens)

    @cached_property
    def cash_flows(self) -> "pl.DataFrame":
        """By period from the valuation date, each flow; with a second-order basis, the reserves and the profit too."""
        ledger, t, first_row = self._projection
        return ledger.table(t, first_row, with_reserves=bool(self.bases))

    @cached_property
    def margins(self) -> "pl.DataFrame":
        """The book's profit by source and period."""
        if not self.bases:
            raise LifemodelError("margins need a second-order basis: value the book with basis=...")
        ledger, t, first_row = self._projection
        return ledger.margins(t, first_row)

    @property
    def npv(self) -> float:
        """The book's profits to come, discounted at the hurdle."""
        if self._run.job.hurdle is None:
            raise LifemodelError("the NPV, IRR and profit margin need a rate: value the book with basis= and hurdle=.")
        return float(self.totals["npv"][0])

    @property
    def profit_margin(self) -> float | None:
        """The NPV over the present value of the premiums to come, at the hurdle; None with no premium."""
        npv, premiums = self.npv, float(self._projection[0].get(("total", "premiums_at_hurdle"), 1)[0])
        return npv / premiums if premiums else None

    @cached_property
    def irr_roots(self) -> tuple[float, ...]:
        """Every rate at which the book's profits are worth nothing."""
        if not self.bases:
            raise LifemodelError("profits need a second-order basis: value the book with basis=...")
        ledger, t, _ = self._projection
        profits = ledger.get(PROFIT, len(t))
        # What is below the solver's tolerance is rounding, and must make no root.
        handled = max(np.abs(column).max(initial=0) for key, column in ledger.columns.items() if key[0] in KINDS)
        return irr_roots(t, np.where(np.abs(profits) > 1e-8 * handled, profits, 0.0))

    @property
    def irr(self) -> float | None:
        """The internal rate of return; None if there is none, as for most books in force, or there are several."""
        return self.irr_roots[0] if len(self.irr_roots) == 1 else None

    @cached_property
    def sensitivities(self) -> "pl.DataFrame":
        """A row for the basis as it is, then one for each shift: the best estimate, any NPV, and their changes."""
        import polars as pl

        job, totals = self._run.job, self.totals.row(0, named=True)
        if not job.shifted_bases:
            raise LifemodelError("sensitivities need shifts: value the book with basis= and shifts=[lm.Shift(...)].")
        table = {"shift": pl.Series(["base", *job.shifted_bases])}
        for figure in moved_by_shifts(job):
            table[figure] = pl.Series([totals[figure], *(totals[shifted_name(figure, x)] for x in job.shifted_bases)])
            table[f"{figure}_change"] = table[figure] - totals[figure]
        return pl.DataFrame(table)

    def __repr__(self) -> str:
        rejected = self.rejected.height
        return f"<Valuation of {self.source}: {self.rows - rejected} rows valued, {rejected} rejected>"
