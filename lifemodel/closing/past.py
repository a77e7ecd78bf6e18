"""What accounts and series did over a period: they start from last year's values, and roll on the real series."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.closing.census import Period, as_text
from lifemodel.codegen.expr import Column, Expr, Floats, least, var
from lifemodel.contract.dates import days, years_between
from lifemodel.contract.inputs import with_basis_inputs
from lifemodel.contract.selection import sound, update_some
from lifemodel.engine import (
    ACCOUNTS_FROM,
    CURVE_DATE,
    SAME,
    Index,
    LoweredBasis,
    LoweredSeries,
    Plan,
    Policies,
    Refusals,
    following,
    restarted,
)
from lifemodel.model import Basis
from lifemodel.model.fields import changed
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn, growth_column
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.portfolio.valuation import Valuation

if TYPE_CHECKING:
    import polars as pl

_LAST_DAY = var("last_day")
_FROM_ISSUE, _ON_TARIFF = "from_issue", "on_tariff"  # what the notes count
_NO_VALUE = (
    "{} is not known on {}, when the period starts. Give last year's extract, with that column, as opening=... "
    "To have it rolled from issue on the tariff's series instead, say roll_accounts=True."
)
_NO_SERIES = (
    "what the series '{}' did over the period is not known. State it in a basis, given as basis=... "
    "To follow the tariff's series instead, say roll_accounts=True."
)


@frozen(eq=False)
class Past:
    """`opening` gives by id the accounts of last year's extract. `basis` is read for its series alone."""

    opening: "pl.DataFrame | None" = None
    basis: Basis | None = None

    def columns(self) -> list[BookColumn]:
        """A series may read a column of the census, such as the return of each policy's own funds."""
        inputs = self.basis.inputs.items() if self.basis else ()
        return [BookColumn(name, "text" if spec.words else "number", spec.label) for name, spec in inputs]

    def real_series(self, rows: Rows, totals: Totals, wanted: Any) -> LoweredBasis:
        """A basis with the series that the `wanted` rows met. Where nothing gives them, those rows are refused."""
        plan = rows.plan
        if rows.second is not None:
            return _stopped(plan, rows.second)
        if not plan.first.series:
            return plan.first
        lacking = [name for name in plan.first.series if self.basis is None or name not in self.basis.series]
        if self.basis is not None and not lacking:
            real = self.basis
            own = changed(plan.product.basis, series=real.series, inputs=real.inputs, source=real.source)
            return _stopped(plan, plan.second(own))
        if self.basis is None and rows.job.roll_accounts:
            totals.counts[_ON_TARIFF] += len(sound(rows.size, wanted, rows.refusals))
        elif self.basis is None:
            rows.cells.refuse(wanted, _NO_SERIES, lacking[0])
        else:
            rows.cells.refuse(wanted, "the basis does not state the series '{}', which the product reads.", lacking[0])
        return plan.first

    def started(
        self, rows: Rows, policies: Policies, basis: LoweredBasis, period: Period, totals: Totals, wanted: Any
    ) -> Policies:
        """The `policies`, from the accounts that they had at ACCOUNTS_FROM, and following the series of `basis`."""
        plan, t = rows.plan, policies[ACCOUNTS_FROM]
        last_year = self._last_year(rows)
        values: dict[Expr, Column] = {}
        lacking = np.zeros(rows.size, bool)
        for column, variable, needed in _needs(plan, policies, basis):
            values[variable] = np.where(needed, last_year.numbers(column), np.nan)
            is_blank = wanted & needed & np.isnan(values[variable])
            can_roll = rows.job.roll_accounts and variable in _rolled_by_tariff(plan)
            rows.cells.refuse(is_blank & (not can_roll), _NO_VALUE, column, period.start)
            lacking |= is_blank
        if lacking.any() and rows.job.roll_accounts:
            rolled = _rolled_from_issue(rows, policies, t, lacking)
            values = {x: np.where(np.isnan(given), rolled.get(x, np.nan), given) for x, given in values.items()}
            totals.counts[_FROM_ISSUE] += len(sound(rows.size, lacking, rows.refusals))

        # Files of series start with the period, which for a new policy is before its issue.
        length = years_between(days(period.start), days(period.end))
        origin = np.where(rows.issue > days(period.start), rows.t - length, t)
        values |= {CURVE_DATE: origin, _LAST_DAY: np.minimum(rows.t, origin + length)}
        return following(plan, basis, _with_inputs(rows, policies.having(values), basis))

    def _last_year(self, rows: Rows) -> Cells:
        import polars as pl

        if self.opening is None:
            return Cells(pl.DataFrame(), {})
        ids = rows.cells.frame.select(as_text(pl.col("id")))
        return Cells(ids.join(self.opening, on="id", how="left", maintain_order="left"), {})


def accounts_in(opening: Valuation, job: Job) -> "pl.DataFrame":
    """By id, the accounts of the policies in force and the growth of each series since their period opened."""
    import polars as pl

    products = opening._run.job.known.values()
    names = [name for product in products for name in product.accounts]
    for basis in (*(product.basis for product in products), *job.bases.values()):
        names += map(growth_column, basis.series)
    in_force = opening.policies.filter(pl.col("status") == "in force")
    columns = [
        in_force[name].cast(pl.Float64, strict=False) for name in dict.fromkeys(names) if name in in_force.columns
    ]
    return in_force.select(as_text(pl.col("id")), *columns).unique("id")


def _needs(plan: Plan, policies: Policies, basis: LoweredBasis) -> Iterator[tuple[str, Expr, Any]]:
    """Each column of last year's extract, with its variable and the rows that need it."""
    periods = plan.accounts.periods
    number = periods.period_at(ACCOUNTS_FROM)
    opened, _ = periods.bounds(number)
    for account in plan.accounts.entries:
        yield account.name, account.given, policies.evaluate(number) > 0
    for name, series in basis.series.items():
        if series.grows:
            yield growth_column(name), series.variables.so_far, policies.evaluate(ACCOUNTS_FROM - opened) > SAME


def _rolled_by_tariff(plan: Plan) -> list[Expr]:
    growths = [series.variables.so_far for series in plan.first.series.values() if series.grows]
    return [account.given for account in plan.accounts.entries] + growths


def _rolled_from_issue(rows: Rows, policies: Policies, t: Floats, wanted: Any) -> dict[Expr, Column]:
    def roll(some: Policies, index: Index, failed: Refusals) -> Policies:
        return restarted(rows.plan, some, t[index], failed)

    at_issue = policies.having({ACCOUNTS_FROM: 0.0, **dict.fromkeys(_rolled_by_tariff(rows.plan), np.nan)})
    return dict(update_some(following(rows.plan, rows.plan.first, at_issue), wanted, rows.refusals, roll).values)


def _stopped(plan: Plan, basis: LoweredBasis) -> LoweredBasis:
    """Nobody knows what a series does after the last day, so it stays where it is."""

    def until_last_day(series: LoweredSeries) -> LoweredSeries:
        return evolve(series, value=lambda t: series.value(least(t, _LAST_DAY)))

    def stop() -> LoweredBasis:
        return evolve(basis, series={name: until_last_day(series) for name, series in basis.series.items()})

    return plan.keep(("series stopped", basis), stop)


def _with_inputs(rows: Rows, policies: Policies, basis: LoweredBasis) -> Policies:
    cells, values = rows.cells, {}
    for own in basis.inputs:
        values[own.variable] = cells.codes(own.name, own.spec.words) if own.spec.words else cells.numbers(own.name)
    return with_basis_inputs(basis, policies.having(values), rows.refusals) if values else policies


def notes_on_the_past(totals: Totals) -> Iterator[str]:
    if count := totals.counts[_FROM_ISSUE]:
        yield f"the opening accounts are rolled from issue on the tariff's series: {counted_rows(count)}"
    if count := totals.counts[_ON_TARIFF]:
        yield f"with no basis, the period follows the tariff's series and not the real ones: {counted_rows(count)}"
