"""A book under scenarios: the question that is asked of its rows, and the valuation that users hold."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.selection import sound
from lifemodel.economy import Scenarios
from lifemodel.economy.sampling import standard_error
from lifemodel.engine import under_scenarios
from lifemodel.errors import LifemodelError
from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.estimates import Estimator
from lifemodel.portfolio.figures import figures_of
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.mean_flows import enter_mean_flows
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.split import column_of, split_names
from lifemodel.portfolio.valuation import Valuation
from lifemodel.portfolio.valuing import Valuing, rows_on_the_date, statuses
from lifemodel.profit.ledger import Ledger
from lifemodel.profit.scenario_bases import ends_between_dates, notes_on_series

if TYPE_CHECKING:
    import polars as pl

_BY_SCENARIO = "by scenario"  # a group of the ledger, whose rows are scenarios and not periods
_BETWEEN_DATES = "a period ends between scenario dates"
_COMPILED_FROM = 5_000  # rows times scenarios


@frozen
class UnderEachScenario:
    scenarios: Scenarios
    with_cash_flows: bool = False

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return ()

    def figure_names(self, job: Job) -> list[str]:
        names = Valuing().figure_names(job)
        names.insert(names.index("best_estimate") + 1, "time_value")
        return names

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        if job.compiled is None and job.rows * len(self.scenarios) >= _COMPILED_FROM:
            job = evolve(job, compiled=True, run_steps=None)
        rows = rows_on_the_date(job, name, history, cells)
        found = figures_of(rows, history)
        estimator = Estimator(rows, history, found, under_scenarios(rows.plan, job.bases[name], self.scenarios))
        estimates = self._estimates(estimator, totals.ledger)
        if self.with_cash_flows:
            enter_mean_flows(estimator, totals.ledger)
        between = ends_between_dates(rows.plan, estimator.under.basis, estimator.policies, self.scenarios)
        totals.counts[_BETWEEN_DATES] += len(sound(rows.size, between & rows.in_force, rows.refusals))
        totals.tally.add(notes.tally(rows, history, found["reserve"]))
        return {"t": rows.t, "status": statuses(rows), **found, **estimates}

    def _estimates(self, estimator: Estimator, ledger: Ledger) -> dict[str, Floats]:
        """Each row's means. The book's totals in each scenario are added to `ledger`."""
        rows, count, split = estimator.rows, len(self.scenarios), split_names(estimator.rows.job)
        by_flow = bool(split)
        found = {name: np.zeros(rows.size) for name in ("best_estimate", "time_value", *split)}
        for index, state, outgo in estimator.lots():
            values = estimator.values(index, state, outgo, by_flow=by_flow)
            best = values.sum(axis=0) if by_flow else values[0]
            parts = [("best_estimate", best)]
            if by_flow:
                parts += zip((column_of(flow, rows.job) for flow in outgo.by_flow), values, strict=False)
            weights = np.broadcast_to(rows.count, rows.size)[index]
            for name, part in parts:
                found[name][index] += part[:, :count].mean(axis=1)
                # Not a product of matrices, whose library would start threads of its own.
                ledger.absorb({(_BY_SCENARIO, name): np.einsum("p,ps->s", weights, part[:, :count])})
            found["time_value"][index] = found["best_estimate"][index] - best[:, -1]
        return found


def notes_on_scenarios(job: Job, scenarios: Scenarios, totals: Totals) -> list[str]:
    found = notes_on_series([job.plan(name).second(basis) for name, basis in job.bases.items()], scenarios)
    if count := totals.counts[_BETWEEN_DATES]:
        rows = counted_rows(count)
        found.append(f"a period ends between two dates of the scenarios, which understates guarantees: {rows}")
    return found


@frozen(slots=False, eq=False, repr=False)
class ScenarioValuation(Valuation):
    """Its best estimates and cash flows are means over the `scenarios`. Premiums and reserves are the tariff's."""

    scenarios: Scenarios
    _sums: Ledger

    @cached_property
    def by_scenario(self) -> "pl.DataFrame":
        """A row for each scenario, from 1: the book's best estimate in it, and any split by flow."""
        import polars as pl

        count, names = len(self.scenarios), ["best_estimate", *split_names(self._run.job)]
        sums = {name: self._sums.get((_BY_SCENARIO, name), count) for name in names}
        return pl.DataFrame({"scenario": np.arange(1, count + 1), **sums})

    @property
    def standard_error(self) -> float | None:
        """That of the book's best estimate. None with a single scenario."""
        error = standard_error(self.by_scenario["best_estimate"].to_numpy(), paired=self.scenarios.antithetic)
        return None if np.isnan(error) else float(error)

    @property
    def time_value(self) -> float:
        """The mean best estimate, less that on the certainty-equivalent path: the cost of options and guarantees."""
        return float(self.totals["time_value"][0])

    def totals_by(self, *columns: str) -> "pl.DataFrame":
        """Only the whole book has a standard error, since the scenarios are not kept policy by policy."""
        import polars as pl

        totals = super().totals_by(*columns)
        if columns:
            return totals
        error = pl.Series("standard_error", [self.standard_error], pl.Float64)
        return totals.insert_column(totals.columns.index("time_value"), error)

    @cached_property
    def cash_flows(self) -> "pl.DataFrame":
        """By period from the valuation date, the mean of each flow. The book is read again to work them out."""
        question = UnderEachScenario(self.scenarios, with_cash_flows=True)
        ledger = self._read_again(evolve(self._run, question=question))
        opens = any(column[0] for (kind, _), column in ledger.columns.items() if kind == "expense")
        t = np.arange(ledger.busy_rows()) / self._run.job.frequency
        return ledger.table(t, 0 if opens else 1, with_reserves=False)

    @cached_property
    def _projection(self) -> tuple[Ledger, Floats, int]:
        raise LifemodelError(
            "a book's profits and margins are not worked out under scenarios. Value it without them, or give them to "
            "lm.profit_test for one contract."
        )

    def __repr__(self) -> str:
        return f"{super().__repr__().removesuffix('>')}, in {len(self.scenarios)} scenarios>"
