"""The rows of one product in a batch: from their columns to policies with a premium, and where each life stands."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract.claims import claims_read_premium
from lifemodel.contract.dates import Days, days, years_between
from lifemodel.contract.entry import entry_times
from lifemodel.contract.inputs import check_start, states_in_force, with_basis_inputs
from lifemodel.contract.month_ends import is_month_end, on_whole_months
from lifemodel.contract.premium_gap import with_given_premium
from lifemodel.contract.preparation import PREMIUM_NEEDED, needs_given_premium, prepared, reads_premium, with_dates
from lifemodel.contract.pricing import Equation, balance, contractual_level
from lifemodel.contract.readings import Position, held_formula
from lifemodel.contract.selection import for_some, update_some
from lifemodel.engine import (
    AGE,
    HORIZON,
    ISSUE_YEAR,
    PREMIUM,
    SAME,
    YEAR_END,
    Index,
    Policies,
    Refusals,
    rows_of,
    timed_states,
)
from lifemodel.model import Basis
from lifemodel.model.account_rules import has_month_ends
from lifemodel.portfolio.accounts import with_accounts
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.outlook import premiums_matter


class Rows:
    """Each step works on the rows that no earlier step has refused."""

    def __init__(self, job: Job, name: str | None, cells: Cells) -> None:
        self.job, self.cells, self.size, self.refusals = job, cells, cells.size, cells.refusals
        self.plan = plan = job.plan(name)
        self.second = plan.second(job.bases[name]) if name in job.bases else None
        self.held = held_formula(plan, job.reserve_held)
        self.count, self.given_premium = cells.numbers("count", 1.0), cells.numbers("premium")
        cells.refuse(
            ~np.isfinite(self.count) | (self.count < 0), "count = {:g} is not a number of policies.", self.count
        )
        wrong = np.isinf(self.given_premium) | (self.given_premium < 0)
        cells.refuse(wrong, "premium = {:g} is negative or infinite.", self.given_premium)
        self.state = np.nan_to_num(cells.codes("state", plan.states)).astype(np.intp) if "state" in cells else 0
        self.issue = cells.dates("issue_date")
        self.t = self._elapsed()
        self._check_entry_dates()
        self.policies = prepared(plan, self._given(), self.refusals)
        if is_month_end(days(job.date))[0] and has_month_ends(plan.product, job.bases.get(name)):
            # Months are not all as long, and this date must end one of the policy's.
            self.policies = self.policies.having({YEAR_END: on_whole_months(self.policies[YEAR_END], self.t)})
        self.read_basis_inputs()
        self.entry = self._entry_times()
        self.needs_premium = not job.claims_only or claims_read_premium(plan)
        self.matured: Any = np.False_
        self.off_tariff: Any = np.False_  # whether the reserve hangs on a premium_gap that nobody stated

    def on_basis(self, name: str | None, bases: Mapping[str | None, Basis]) -> "Rows":
        """The same rows, and the same refusals, on another second-order basis."""
        other = copy(self)
        other.job, other.second = evolve(self.job, bases=bases), self.plan.second(bases[name])
        return other

    @property
    def state_names(self) -> Any:
        return np.array(self.plan.states)[self.state]

    @property
    def ended(self) -> Any:
        """Whether each life is in a state where nothing more can happen."""
        has_ended = np.ones(len(self.plan.states), bool)
        has_ended[states_in_force(self.plan)] = False
        return has_ended[self.state]

    @property
    def in_force(self) -> Any:
        return ~self.ended & ~self.matured

    def _elapsed(self) -> Column:
        cells, date = self.cells, self.job.date
        if date is None:
            why = "a policy issued on {} and now in '{}' is no new business: give the valuation date."
            cells.refuse(~np.isnat(self.issue) & (self.state != 0), why, self.issue, self.state_names)
            return 0.0
        cells.refuse(np.isnat(self.issue), "issue_date is missing.")
        cells.refuse(self.issue > days(date), "issue_date {} is after the valuation date, {}.", self.issue, date)
        return years_between(self.issue, days(date))

    def _check_entry_dates(self) -> None:
        cells, date, entered = self.cells, self.job.date, self.cells.dates("entry_date")
        bases = [self.plan.first, self.second] if self.second else [self.plan.first]
        timed = [state for basis in bases for state in timed_states(basis.payments, basis.moves) if state != 0]
        if timed and date:
            why = "entry_date is missing, and the reserve in '{}' depends on the time spent there."
            cells.refuse(np.isnat(entered) & np.isin(self.state, timed), why, self.state_names)
        if "entry_date" not in cells:
            return
        why = "entry_date {} is before issue_date {}: the duration exceeds the time since issue."
        cells.refuse(entered < self.issue, why, entered, self.issue)
        if date is None:
            cells.refuse(~np.isnat(entered) & (entered != self.issue), "entry_date {} needs a valuation date.", entered)
        cells.refuse(entered > days(date), "entry_date {} is after the valuation date, {}.", entered, date)

    def _given(self) -> Policies:
        plan, cells = self.plan, self.cells
        values: dict[Expr, Column] = {ISSUE_YEAR: cells.numbers("issue_year")}
        for name, spec in plan.product.inputs.items():
            values[plan.variables[name]] = cells.codes(name, spec.words) if spec.words else cells.numbers(name)
        given = Policies({}, self.size, self.job.runner()).having(values)
        births: dict[str, Days] = {"age": cells.dates("birth_date")} if "birth_date" in cells else {}
        births |= {name: cells.dates(name) for name in plan.birth_years if cells.holds_dates(name)}
        return with_dates(plan, given, self.issue, births, self.refusals) if births or "issue_date" in cells else given

    def read_basis_inputs(self) -> None:
        """Add the second-order basis's own inputs. A transformation does not carry them, so they are read after it."""
        if self.second is None:
            return
        cells, values = self.cells, {}
        for own in self.second.inputs:
            values[own.variable] = cells.codes(own.name, own.spec.words) if own.spec.words else cells.numbers(own.name)
        self.policies = with_basis_inputs(self.second, self.policies.having(values), self.refusals)

    def _entry_times(self) -> Column:
        if self.job.date is None or "entry_date" not in self.cells:
            return 0.0
        dates = self.cells.dates("birth_date"), self.issue, self.cells.dates("entry_date"), days(self.job.date)
        return entry_times(self.plan, self.policies, *dates, *([self.second] if self.second else []))

    @property
    def solved(self) -> Any:
        """Whether each premium is solved for. A product that reads no premium has none."""
        return np.isnan(self.given_premium) & reads_premium(self.plan) & self.needs_premium

    def price(self, split_all: bool) -> None:
        """Solve for each premium that is not given, and split by level those that are, if a figure depends on it."""
        self.needs_premium |= split_all
        plan, blank = self.plan, self.solved
        self.cells.refuse(blank & needs_given_premium(plan), PREMIUM_NEEDED)
        given = self.given_premium if reads_premium(plan) else np.nan_to_num(self.given_premium)
        policies = self.policies.having({PREMIUM: given, plan.premium(contractual_level(plan)): given})
        policies = update_some(policies, blank, self.refusals, lambda some, _, no: balance(plan, some, Equation(), no))

        def split(some: Policies, index: Index, failed: Refusals) -> Policies:
            return with_given_premium(plan, some, rows_of(given, index), False, failed)

        wanted = not np.all(blank) and ~blank & (split_all or self.premium_matters)
        self.policies = update_some(policies, wanted, self.refusals, split)

    @property
    def premium_matters(self) -> Any:
        """Whether each row's reserve may still read its premium."""
        return self.needs_premium and premiums_matter(self.plan, self.policies, self.t, self.state)

    def place_in_time(self) -> None:
        """Under the terms of the valuation date: which policies have matured, and whether each life can be there."""
        if self.job.date:
            self.matured = np.greater(self.t, self.policies.values[HORIZON] + SAME)
        if "term" not in self.plan.variables:
            # Cover for life does not mature: a life still in it at its end is older than the basis allows.
            why = "at age {:g} on the valuation date, the life is past the last age of its table."
            self.cells.refuse(self.matured & ~self.ended, why, self.policies.values[AGE] + self.t)
            self.matured, self.t = np.False_, np.minimum(self.t, self.policies.values[HORIZON])

        def check(some: Policies, at: Position, _: Index, failed: Refusals) -> None:
            if at.state != 0 or self.job.date:
                check_start(self.plan, some, at.t, at.state, at.entry, failed)

        self.by_state(True, check)
        if self.plan.first.rolls or (self.second and self.second.rolls):
            self.policies = with_accounts(self)

    def by_state(
        self, wanted: Any, work: Callable[[Policies, Position, Index, Refusals], Any], refusals: Refusals | None = None
    ) -> list[tuple[Index, Any]]:
        """Do `work` for the `wanted` rows that have not matured. For each state, give those rows and its result."""

        def placed(state: int, some: Policies, index: Index, failed: Refusals) -> Any:
            return work(some, Position(self.t, state, self.entry).take(index), index, failed)

        results = []
        for state in np.unique(self.state).tolist():
            here = wanted & ~self.matured & (self.state == state)
            index, found = for_some(
                self.policies, here, self.refusals if refusals is None else refusals, partial(placed, state)
            )
            if found is not None:
                results.append((index, found))
        return results

    def figure(
        self,
        wanted: Any,
        work: Callable[[Policies, Position, Index, Refusals], Floats],
        refusals: Refusals | None = None,
    ) -> Floats:
        """One figure for each row: that of `work` where it is `wanted`, and else nil."""
        figures = np.zeros(self.size)
        for index, found in self.by_state(wanted, work, refusals):
            figures[index] = found
        return figures
