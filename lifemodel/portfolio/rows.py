"""The rows of one product in a batch: from their columns to premiums and reserves, as for one contract."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import or_
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract import inputs as filling
from lifemodel.contract.dates import Days, days, years_between
from lifemodel.contract.inputs import refuse
from lifemodel.contract.pricing import Equation, balance, with_given_premium
from lifemodel.contract.schedule import as_paid, flow_accounts
from lifemodel.engine import (
    AGE,
    HORIZON,
    ISSUE_YEAR,
    PREMIUM,
    SAME,
    Index,
    Ints,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    in_force,
    pass_up,
    reachable,
    read,
    reads_own_premium,
    reads_reserve,
    rows_of,
    timed_states,
)
from lifemodel.errors import LifemodelError, choose
from lifemodel.portfolio.job import Job

if TYPE_CHECKING:
    import polars as pl

T = TypeVar("T")


class Rows:
    """Each step works on the rows that no earlier step has refused."""

    def __init__(self, job: Job, name: str | None, plan: Plan, frame: "pl.DataFrame", refusals: Refusals) -> None:
        self.job, self.plan, self.frame, self.size, self.refusals = job, plan, frame, frame.height, refusals
        self.second = plan.second(job.bases[name]) if name in job.bases else None
        self.count, self.given_premium = self._numbers("count", 1.0), self._numbers("premium")
        self._refuse(
            ~np.isfinite(self.count) | (self.count < 0), "count = {:g} is not a number of policies.", self.count
        )
        wrong = np.isinf(self.given_premium) | (self.given_premium < 0)
        self._refuse(wrong, "premium = {:g} is negative or infinite.", self.given_premium)
        self.state = np.nan_to_num(self._coded("state", plan.states)).astype(np.intp) if "state" in frame else 0
        issue = self._dates("issue_date")
        self.t = self._elapsed(issue)
        if job.date is None:
            why = "a policy issued on {} and now in '{}' is no new business: give the valuation date."
            self._refuse(~np.isnat(issue) & (self.state != 0), why, issue, np.array(plan.states)[self.state])
        self.entry = self._entry(issue)
        self.policies = self._inputs(Policies({}, self.size, job.runner()), issue)
        self.matured: Any = np.greater(self.t, self.policies.values[HORIZON] + SAME) if job.date else np.False_
        if "term" not in plan.variables:
            self.t = self._before_the_end()
        self.on(True, partial(self._check_start, 0.0, 0, 0.0))
        for state, here in self.states():
            if state or job.date:
                self.on(here, partial(self._check_start, self.t, state, self.entry))

    def _check_start(
        self, t: Column, state: int, entry: Column, some: Policies, index: Index, failed: Refusals
    ) -> None:
        filling.check_start(self.plan, some, rows_of(t, index), state, rows_of(entry, index), failed)

    def _refuse(self, failed: object, why: str, *figures: object) -> None:
        refuse(self.refusals, self.size, failed, why.format, *figures)

    def _numbers(self, name: str, absent: float = np.nan) -> Column:
        return self.frame[name].to_numpy() if name in self.frame else absent

    def _coded(self, name: str, words: tuple[str, ...]) -> Column:
        if name not in self.frame:
            return np.nan
        column, codes = self.frame[name], np.full(self.size, np.nan)
        for word in column.drop_nulls().unique().to_list():
            here = column.eq_missing(word).to_numpy()
            try:
                codes[here] = words.index(choose(word, words, name))
            except LifemodelError as error:
                self._refuse(here, "{}", f"{error} If it stands for one of them, say which with words=.")
        return codes

    def _dates(self, name: str) -> Days:
        return self.frame[name].to_numpy() if name in self.frame else days(None)

    def _elapsed(self, issue: Days) -> Column:
        if self.job.date is None:
            return 0.0
        self._refuse(np.isnat(issue), "issue_date is missing.")
        self._refuse(
            issue > days(self.job.date), f"issue_date {{}} is after the valuation date, {self.job.date}.", issue
        )
        return years_between(issue, days(self.job.date))

    def _entry(self, issue: Days) -> Column:
        bases = [self.plan.first, *([self.second] if self.second else [])]
        timed = [state for basis in bases for state in timed_states(basis.payments, basis.moves) if state]
        if self.job.date is None and "entry_date" not in self.frame:
            return 0.0
        entered = self._dates("entry_date")
        if timed and self.job.date:
            why = "entry_date is missing, and the reserve in '{}' depends on the time spent there."
            self._refuse(np.isnat(entered) & np.isin(self.state, timed), why, np.array(self.plan.states)[self.state])
        if "entry_date" not in self.frame:
            return 0.0
        self._refuse(
            entered < issue,
            "entry_date {} is before issue_date {}: the duration exceeds the time since issue.",
            entered,
            issue,
        )
        if self.job.date is None:
            self._refuse(~np.isnat(entered) & (entered != issue), "entry_date {} needs a valuation date.", entered)
        self._refuse(
            entered > days(self.job.date), f"entry_date {{}} is after the valuation date, {self.job.date}.", entered
        )
        # The duration counts the claim's own anniversaries, so that one of exactly a year is not a day short.
        stay = years_between(entered, days(self.job.date))
        entry = np.nan_to_num(np.where(entered == issue, 0, np.maximum(self.t - stay, 0)))
        if "birth_date" not in self.frame or "age" in self.frame or self.plan.product.basis.age_rule != "exact":
            return entry
        # Years of 365 and 366 days must not move an entry across a birthday, and so to another row of a table.
        birth = self._dates("birth_date")
        birthday = np.floor(years_between(birth, entered)) - years_between(birth, issue)
        kept = np.isnan(birthday) | (stay == np.floor(stay)) | (entry == 0)
        return np.where(kept, entry, np.clip(np.clip(entry, birthday, birthday + 1 - 1e-5), 0, self.t))

    def _inputs(self, policies: Policies, issue: Days) -> Policies:
        plan, inputs = self.plan, self.plan.product.inputs
        values: dict[Expr, Column] = {ISSUE_YEAR: self._numbers("issue_year")}
        for name, x in plan.variables.items():
            values[x] = self._coded(name, inputs[name].words) if inputs[name].words else self._numbers(name)
        if "birth_date" in self.frame or "issue_date" in self.frame:
            stated = values[ISSUE_YEAR]
            values |= filling.from_dates(plan, values[AGE], self._dates("birth_date"), issue, self.size, self.refusals)
            self._refuse(
                np.abs(stated - values[ISSUE_YEAR]) > 0, "issue_year {:g} is not the year of issue_date.", stated
            )
            values[ISSUE_YEAR] = np.where(np.isnan(stated), values[ISSUE_YEAR], stated)
        with np.errstate(all="ignore"):
            policies = filling.with_defaults(plan, policies.having(values), self.refusals)
            filling.check_bounds(plan, policies, inputs, self.refusals)
            return filling.with_horizon(plan, policies, self.refusals)

    def _before_the_end(self) -> Column:
        """Cover for life does not mature: a life still in it at its end is older than the basis allows."""
        why = "at age {:g} on the valuation date, the life is past the last age of its table."
        self._refuse(self.matured & ~self.ended, why, self.policies.values[AGE] + self.t)
        self.matured = np.False_
        return np.minimum(self.t, self.policies.values[HORIZON])

    @property
    def ended(self) -> Any:
        """Whether each life is in a state where nothing more can happen."""
        return ~np.isin(self.state, in_force(self.plan.first.payments, self.plan.first.moves))

    def blanks(self) -> dict[str, int]:
        inputs = self.plan.product.inputs
        filled = {name: f"{name} = {spec.default}" for name, spec in inputs.items() if spec.default is not None}
        filled |= {"premium": "premium solved for at issue"} if self.job.date else {}
        return {how: self.frame[name].null_count() for name, how in filled.items() if name in self.frame}

    def states(self) -> Iterator[tuple[int, Any]]:
        """Each state that running policies are in, and which those are."""
        for state in np.unique(self.state).tolist():
            yield state, ~self.matured & (self.state == state)

    def sound(self, wanted: Any) -> Ints:
        chosen = np.array(np.broadcast_to(wanted, self.size))
        chosen[list(self.refusals)] = False
        return np.flatnonzero(chosen)

    def on(self, wanted: Any, work: Callable[[Policies, Index, Refusals], T]) -> tuple[Index, T | None]:
        """Do `work` for the sound rows among those `wanted`; give which they were, and its result."""
        if not self.refusals and np.all(wanted):
            return slice(None), work(self.policies, slice(None), self.refusals)
        if not np.any(wanted) or not len(index := self.sound(wanted)):
            return slice(0), None
        failed = Refusals()
        result = work(self.policies.take(index), index, failed)
        pass_up(failed, index, self.refusals)
        return index, result

    def price(self) -> Floats:
        """Solve for each premium that is not given, and split those that are, where a figure depends on the split."""
        plan, given, blank = self.plan, self.given_premium, np.isnan(self.given_premium)
        premiums = {x: np.full(self.size, given) for x in {PREMIUM, plan.premium(plan.product.reserve)}}
        split: Any = False
        if len(premiums) > 1:
            split = reduce(
                or_, (here & self._reads_premium(state) for state, here in self.states()), self.second is not None
            )
        for index, found in (
            self.on(blank, lambda some, _, failed: balance(plan, some, Equation(), failed)),
            self.on(
                split & ~blank, lambda some, i, failed: with_given_premium(plan, some, rows_of(given, i), False, failed)
            ),
        ):
            if found:
                for x, column in premiums.items():
                    column[index] = found.values[x]
        self.policies = self.policies.having(premiums)
        return premiums[PREMIUM]

    def _reads_premium(self, state: int) -> bool:
        reach = reachable([state], self.plan.first.moves)
        reserve_read = any(reads_reserve(self.plan, p) for p in self.plan.first.payments if p.state in reach)
        return any(reads_own_premium(p) for p in self.plan.first.payments if reserve_read or p.state in reach)

    def figures(self) -> dict[str, Floats]:
        """The reserve and, if they are asked for, the present values by flow."""
        plan = self.plan
        flows = flow_accounts(plan) if self.job.present_values else {}
        # At the gross level the flows add up to the reserve, which then needs no account of its own.
        summed = bool(flows) and plan.level(plan.product.reserve) == "gross"
        accounts = (*flows.values(), *([] if summed else [plan.reserve()]))
        values = np.zeros((len(accounts), self.size))
        # A premium that was solved for leaves no reserve at issue.
        balanced = np.isnan(self.given_premium) & (self.t == 0) & (self.state == 0)
        for state, here in self.states():
            index, found = self.on(here if flows else here & ~balanced, partial(self._read, accounts, state))
            if found is not None:
                values[:, index] = found
        reserve = values.sum(axis=0) if summed else values[-1]
        reserve[balanced] = 0
        paid = (row if as_paid(plan, name) > 0 else 0 - row for name, row in zip(flows, values, strict=False))
        return {"reserve": reserve} | {f"pv: {name}": row for name, row in zip(flows, paid, strict=True)}

    def _read(
        self, accounts: tuple[PresentValue, ...], state: int, some: Policies, index: Index, failed: Refusals
    ) -> Floats:
        return read(self.plan, accounts, some, rows_of(self.t, index), failed, state, rows_of(self.entry, index)).values
