"""The terms of a contract between two transformations, and the figures read from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from lifemodel.codegen.expr import Column, Expr, Floats, var
from lifemodel.contract.inputs import check_start, completed, states_in_force
from lifemodel.contract.premium_gap import EXCESS, plan_for, scaled_premiums
from lifemodel.contract.readings import (
    PREPAID,
    Position,
    formula_at,
    held_formula,
    held_in,
    reserve_at,
    surrender_formula,
)
from lifemodel.contract.selection import alone as alone
from lifemodel.engine import (
    ACCOUNTS_FROM,
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    SAME,
    SLIVER,
    YEAR_END,
    EarlierTerms,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    as_reached,
    period_values,
    premiums_paid,
    read,
)
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula
from lifemodel.model import LEVELS, Product
from lifemodel.model.account_rules import is_savings
from lifemodel.model.fields import Named, number

# For a present value that tries another premium, all amounts staying as they are.
OTHER_PREMIUM = var("other_premium")


def as_number(value: object, name: str) -> float:
    try:
        return number(value)
    except LifemodelError as error:
        raise LifemodelError(f"{name}: {error}") from None


def coded(product: Product, name: str, value: object) -> float:
    """An input as the plan holds it: a word is its rank among the choices."""
    if words := product.inputs[name].words:
        with within(name):
            return float(words.index(choose(value, words, "choice")))
    return as_number(value, name)


def decoded(product: Product, name: str, value: float) -> float | str:
    words = product.inputs[name].words
    return words[int(value)] if words else value


@frozen
class Premiums:
    """Yearly, or single, as the product's premium flow has it."""

    pure: float
    inventory: float
    zillmer: float
    gross: float

    def by_variable(self, plan: Plan) -> dict[Expr, Column]:
        return {plan.premium(level): getattr(self, level) for level in LEVELS}


def _frozen(entries: Mapping[str, Any]) -> Mapping[str, Any]:
    return Named(entries.items())


def _short(product: Product) -> str:
    return repr(product.name)


@frozen(slots=False)
class Terms:
    """A product with its inputs and premiums, in force from `since`.

    Times here count from the contract's first issue. Those of `policies` count from `origin`, which is later once a
    conversion has restarted the clock.
    """

    product: Product = field(repr=_short)
    inputs: Mapping[str, float | str] = field(converter=_frozen)
    premiums: Premiums
    issue_year: float | None = field(default=None, repr=False)
    birth_year: float | None = field(default=None, repr=False)
    since: float = field(default=0.0, repr=False)
    earlier: "Terms | None" = field(default=None, repr=False)
    # By the input that is another life's age, where her date of birth says more than that age does.
    other_birth_years: Mapping[str, float] = field(factory=dict, converter=_frozen, repr=False)
    premium_gap_share: float = field(default=0.0, repr=False)  # of the premium, taken as a collection loading
    restart: bool = field(default=False, repr=False)  # whether the product was issued anew at `since`
    prepaid: float = field(default=0.0, repr=False)  # the single premium that the reserve carried has paid
    year_end: float | None = field(default=None, repr=False)  # the first 31 December, in years from `origin`
    accounts: Mapping[str, float] = field(factory=dict, converter=_frozen, repr=False)  # at `since`, once transformed

    @classmethod
    def of(cls, product: Product, policy: Policies, **history: Any) -> "Terms":
        """The terms of one policy that has been priced."""
        plan = plan_for(product)

        def figure(variable: Expr) -> float:
            return float(policy[variable][0])

        issued, born = figure(ISSUE_YEAR), figure(BIRTH_YEAR)
        year_end = figure(YEAR_END)
        by_age = {name: issued - np.floor(figure(plan.variables[name]) + SAME) for name in plan.birth_years}
        return cls(
            product,
            {name: decoded(product, name, figure(plan.variables[name])) for name in product.inputs},
            Premiums(*(figure(plan.premium(level)) for level in LEVELS)),
            issue_year=None if math.isnan(issued) else issued,
            birth_year=None if math.isnan(born) else born,
            year_end=None if math.isnan(year_end) else year_end,
            other_birth_years={
                name: figure(year) for name, year in plan.birth_years.items() if abs(figure(year) - by_age[name]) > 0
            },
            premium_gap_share=figure(plan.variables[EXCESS]) if EXCESS in plan.variables else 0.0,
            **history,
        )

    @cached_property
    def plan(self) -> Plan:
        return plan_for(self.product)

    @cached_property
    def origin(self) -> float:
        if self.restart or self.earlier is None:
            return self.since
        return self.earlier.origin

    @cached_property
    def policies(self) -> Policies:
        plan = self.plan
        values: dict[Expr, Column] = {ISSUE_YEAR: self.issue_year or math.nan, BIRTH_YEAR: self.birth_year or math.nan}
        values |= {plan.variables[name]: coded(self.product, name, self.inputs[name]) for name in self.product.inputs}
        values |= {plan.birth_years[name]: year for name, year in self.other_birth_years.items()}
        values |= self.premiums.by_variable(plan)
        values[YEAR_END] = math.nan if self.year_end is None else self.year_end
        if EXCESS in plan.variables:
            values[plan.variables[EXCESS]] = self.premium_gap_share
        if self.prepaid:
            values[PREPAID] = self.prepaid
        if plan.first.rolls:
            values[ACCOUNTS_FROM] = self.since - self.origin
            values |= {entry.given: self.accounts.get(entry.name, math.nan) for entry in plan.accounts.entries}
        earlier = None
        if self.earlier and not self.restart:
            earlier = EarlierTerms(self.earlier.plan, self.earlier.policies, self.since - self.origin)
        return alone(partial(completed, plan, Policies(values, 1, earlier=earlier)))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("plan", "policies")}

    @property
    def horizon(self) -> float:
        return self.origin + float(self.policies[HORIZON][0])

    def age(self, t: Floats) -> Floats:
        return float(self.inputs["age"]) + (t - self.origin)

    def position(self, t: Column, state: int, entry: Column) -> Position:
        """On these terms' own clock."""
        if not self.origin:
            return Position(t, state, entry)
        return Position(np.maximum(t - self.origin, 0.0), state, np.maximum(entry - self.origin, 0.0))

    def entries(self, t: Floats, state: int, duration: object) -> Floats:
        """When the life entered its state: by default at issue for the first state, and just now for any other."""
        if duration is None:
            return np.full(len(t), self.origin) if state == 0 else t
        stay, longest = as_number(duration, "duration"), t.min(initial=math.inf) - self.origin
        if not 0 <= stay <= longest + SAME:
            raise LifemodelError(f"a duration of {stay:g} must be from 0 to the time since issue, {longest:g}.")
        return np.maximum(t - stay, self.origin)

    def check_alive(self, t: Floats, state: int, entry: Floats) -> None:
        at = self.position(t, state, entry)
        alone(partial(check_start, self.plan, self.policies.repeated(len(t)), at.t, state, at.entry))

    def read(
        self, values: Sequence[PresentValue], t: Floats, state: int, entry: Floats, period_ends: Floats | None = None
    ) -> Floats:
        """A row for each present value and moment, a column for each time."""
        at, ends = self.position(t, state, entry), None if period_ends is None else period_ends - self.origin

        def reading(when: Position, refusals: Refusals) -> Floats:
            policies = as_reached(self.plan, self.policies, when.t, refusals)
            own_ends = None if ends is None else ends[ends >= np.min(when.t) - SAME]
            return read(self.plan, values, policies, when.t, refusals, state, when.entry, own_ends).values

        if ends is None or not self.plan.accounts.declared:
            return alone(partial(reading, at))
        # Each time has reached its own declared accounts, so they cannot share one pass.
        return np.hstack([alone(partial(reading, at.take(slice(i, i + 1)))) for i in range(len(t))])

    def accounts_at(self, t: float) -> dict[str, float]:
        """On the tariff's series."""
        if not self.plan.accounts.entries:
            return {}
        reached = alone(partial(period_values, self.plan, self.policies, t - self.origin))
        return {account.name: float(reached[account.value]) for account in self.plan.accounts.entries}

    def held(self, t: Floats, state: int, entry: Floats) -> Floats:
        """The product's `reserve_held`, or else the reserve."""
        formula = held_formula(self.plan, None)
        if formula is None or state not in states_in_force(self.plan):
            return self.reserve(t, state, entry)
        return self.evaluate(held_in(self.plan, formula, state), "reserve_held", t, state, entry)

    def owed(self, t: Floats, state: int, entry: Floats) -> Floats:
        """What stands for the contract: its reserve or, with a savings account, the reserve held."""
        return self.held(t, state, entry) if is_savings(self.product) else self.reserve(t, state, entry)

    def reserve(self, t: Floats, state: int, entry: Floats, level: str | None = None) -> Floats:
        return alone(lambda no: reserve_at(self.plan, self.policies, self.position(t, state, entry), no, level))

    def paid_until(self, t: Column) -> Callable[[Column], Floats]:
        """The gross premiums due before `t`, as a function of the rate that they earn."""
        policies = self.policies.repeated(np.size(t))
        return lambda rate: alone(partial(premiums_paid, self.plan, policies, t - self.origin, rate))

    def paying(self, gross: float) -> "Terms":
        """The same terms with another gross premium, and each level's in proportion."""
        premiums = alone(partial(scaled_premiums, self.plan, self.policies, gross))
        return evolve(self, premiums=Premiums(**{level: float(np.ravel(x)[0]) for level, x in premiums.items()}))

    def still_pays(self, t: float) -> bool:
        so_far, in_all = self.paid_until(np.array([t, self.horizon + SLIVER]))(0.0)
        return bool(in_all - self.prepaid > so_far * (1 + 1e-9) + 1e-9 * self.prepaid)

    def evaluate(self, formula: Formula, key: str, t: Floats, state: int, entry: Floats) -> Floats:
        """A formula at the reading of the reserve."""
        return alone(partial(formula_at, self.plan, formula, key, self.policies, self.position(t, state, entry)))

    def surrender_value(self, t: Floats, state: int, entry: Floats) -> Floats:
        if "surrender_value" not in self.product.formulas:
            raise LifemodelError(
                f"'{self.product.name}' has no surrender value. Define surrender_value under [formulas] to give it one."
            )
        return self.evaluate(surrender_formula(self.plan, state), "formulas: surrender_value", t, state, entry)
