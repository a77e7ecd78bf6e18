"""The terms of a contract between two transformations, and the figures read from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from attrs import field, frozen

from lifemodel.codegen.expr import Column, Expr, Floats, var
from lifemodel.contract.inputs import check_start, with_defaults, with_horizon
from lifemodel.engine import (
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    SAME,
    EarlierTerms,
    Plan,
    Policies,
    PresentValue,
    Reading,
    Refusals,
    evaluate_formula,
    plan_of,
    premiums_paid,
    read,
)
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula
from lifemodel.model import LEVELS, Product
from lifemodel.model.fields import Named, number

T = TypeVar("T")
OTHER_PREMIUM = var("other_premium")  # for an account that tries another premium, all amounts staying as they are


def alone(work: Callable[[Refusals], T]) -> T:
    """Do for one contract what is written for many: a refusal is raised."""
    refusals = Refusals()
    result = work(refusals)
    if refusals:
        raise LifemodelError(refusals[min(refusals)])
    return result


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


@frozen
class Premiums:
    """Yearly, or single, as the product's premium flow has it."""

    pure: float
    inventory: float
    zillmer: float
    gross: float

    @classmethod
    def of(cls, plan: Plan, policies: Policies) -> "Premiums":
        return cls(*(float(policies[plan.premium(level)][0]) for level in LEVELS))

    def by_variable(self, plan: Plan) -> dict[Expr, Column]:
        return {plan.premium(level): getattr(self, level) for level in LEVELS}


def _frozen_inputs(inputs: Mapping[str, float | str]) -> Mapping[str, float | str]:
    return Named(inputs.items())


def _short(product: Product) -> str:
    return repr(product.name)


@frozen(slots=False)
class Terms:
    """A product with its inputs and premiums, in force from `since`."""

    product: Product = field(repr=_short)
    inputs: Mapping[str, float | str] = field(converter=_frozen_inputs)
    premiums: Premiums
    issue_year: float | None = field(default=None, repr=False)
    birth_year: float | None = field(default=None, repr=False)
    since: float = field(default=0.0, repr=False)
    earlier: "Terms | None" = field(default=None, repr=False)

    @cached_property
    def plan(self) -> Plan:
        return plan_of(self.product)

    @cached_property
    def policies(self) -> Policies:
        values = {ISSUE_YEAR: self.issue_year or math.nan, BIRTH_YEAR: self.birth_year or math.nan}
        values |= {
            self.plan.variables[name]: coded(self.product, name, self.inputs[name]) for name in self.plan.variables
        }
        earlier = EarlierTerms(self.earlier.plan, self.earlier.policies, self.since) if self.earlier else None
        given = Policies(values | self.premiums.by_variable(self.plan), 1, earlier=earlier)
        return alone(lambda refusals: with_horizon(self.plan, with_defaults(self.plan, given, refusals), refusals))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("plan", "policies")}

    @property
    def horizon(self) -> float:
        return float(self.policies[HORIZON][0])

    def entries(self, t: Floats, state: int, duration: object) -> Floats:
        """When the life entered its state: by default at issue for the first state, and just now for any other."""
        if duration is None:
            return t * (state != 0)
        stay = as_number(duration, "duration")
        if not 0 <= stay <= t.min(initial=math.inf) + SAME:
            raise LifemodelError(f"a duration of {stay:g} must be from 0 to the time since issue, {t.min():g}.")
        return np.maximum(t - stay, 0)

    def check_alive(self, t: Floats, state: int, entry: Floats) -> None:
        alone(lambda refusals: check_start(self.plan, self.policies.repeated(len(t)), t, state, entry, refusals))

    def read(
        self, accounts: Sequence[PresentValue], t: Floats, state: int, entry: Floats, dates: Floats | None = None
    ) -> Floats:
        """A row for each account and moment, a column for each time."""
        return self._reading(accounts, t, state, entry, dates).values

    def _reading(
        self, accounts: Sequence[PresentValue], t: Floats, state: int, entry: Floats, dates: Floats | None
    ) -> Reading:
        return alone(lambda refusals: read(self.plan, accounts, self.policies, t, refusals, state, entry, dates))

    def reserve(self, t: Floats, state: int, entry: Floats, level: str | None = None) -> Floats:
        found = self._reading([self.plan.reserve(level)], t, state, entry, None)
        # At issue, what is left of an equivalence is rounding.
        balanced = (t == 0) & (np.abs(found.values[0]) < 0.1 * self.product.basis.tolerance * found.largest_amount)
        return np.where(balanced, 0.0, found.values[0])

    def paid_until(self, t: Column) -> Callable[[Column], Floats]:
        """The gross premiums due before `t`, as a function of the rate that they earn."""
        policies = self.policies.repeated(np.size(t))
        return lambda rate: alone(lambda refusals: premiums_paid(self.plan, policies, t, rate, refusals))

    def evaluate(self, formula: Formula, key: str, t: Floats, state: int, entry: Floats) -> Floats:
        """A formula at the reading of the reserve."""

        def reserve(other: int) -> Floats:
            return self.reserve(t, other, entry if other == state else t)

        copies = self.policies.repeated(len(t))
        return alone(partial(evaluate_formula, self.plan, formula, key, copies, t, state, entry, reserve))

    def surrender_value(self, t: Floats, state: int, entry: Floats) -> Floats:
        if "surrender_value" not in self.product.formulas:
            raise LifemodelError(
                f"'{self.product.name}' has no surrender value. Define surrender_value under [formulas] to give it one."
            )
        return self.evaluate(self.product.formulas["surrender_value"], "formulas: surrender_value", t, state, entry)
