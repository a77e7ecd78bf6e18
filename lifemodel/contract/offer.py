"""What a contract offers a life in its first state, date by date: the figures that legal rules speak of."""

from functools import cached_property, partial

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract.readings import held_formula
from lifemodel.contract.schedule import yearly
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.engine import SAME, SLIVER, discount_factors
from lifemodel.formula import Formula
from lifemodel.model import Flow, LumpSum, OnTransition, Preset, Stream
from lifemodel.model.states import target_of
from lifemodel.names import find

_DAY = 1 / 365


class Offer:
    """Each array has a figure for each of the times `t`: every anniversary, the day after it, and mid-year."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self.product = terms, terms.product
        self.anniversaries = edges = yearly(terms, None, 0)
        t = np.unique(np.concatenate([edges[1:-1], edges[:-1] + _DAY, (edges[:-1] + edges[1:]) / 2]))
        self.t: Floats = t[t < terms.horizon - SAME]
        self._entry = np.zeros(len(self.t))
        self.reserve = terms.reserve(self.t, 0, self._entry)
        self.inventory_reserve = terms.reserve(self.t, 0, self._entry, "inventory")
        # Amounts below this are the solver's rounding.
        self.nil = 1e-7 * max(float(np.abs(self.inventory_reserve).max(initial=0)), abs(terms.premiums.gross), 1e-3)

    def figures(self, formula: Formula, key: str) -> Floats:
        return self.terms.evaluate(formula, key, self.t, 0, self._entry)

    @cached_property
    def technical_rates(self) -> Floats:
        """Yearly effective, from each of the times `t` to the next."""
        plan, dates = self.terms.plan, np.append(self.t, self.terms.horizon)[None, :]
        factors = alone(
            partial(discount_factors, plan, plan.first.interest, self.terms.policies, dates[:, :-1], dates[:, 1:])
        )
        return np.asarray(factors[0] ** (-1 / np.diff(dates[0])) - 1)

    @cached_property
    def _surrender_values(self) -> list[Floats]:
        """The formula `surrender_value`, and what a lapse really pays. A product may have both, or neither."""
        values = []
        if "surrender_value" in self.product.formulas:
            values.append(self.terms.surrender_value(self.t, 0, self._entry))
        if lapses := self._ways_out("lapse"):
            values.append(np.max([self._sum_on(lapse) for lapse in lapses], axis=0))
        return values or [np.zeros(len(self.t))]

    @property
    def least_surrender(self) -> Floats:
        """For the rules that set a floor under the surrender value."""
        return np.asarray(np.min(self._surrender_values, axis=0))

    @property
    def most_surrender(self) -> Floats:
        """For the rules that cap it, or that it must be held for."""
        return np.asarray(np.max(self._surrender_values, axis=0))

    @property
    def has_surrender(self) -> bool:
        return bool(np.any(self.most_surrender > self.nil))

    @cached_property
    def death_benefit(self) -> Floats:
        """The sums paid, with the value of all that a death sets going. With two lives, the lesser."""
        benefits = []
        for death in self._ways_out("death"):
            afterwards = self.terms.reserve(self.t, self.product.model.state_index(target_of(death)), self.t)
            benefits.append(self._sum_on(death) + afterwards)
        return np.min(benefits, axis=0) if benefits else np.zeros(len(self.t))

    @cached_property
    def pays_a_survivor(self) -> bool:
        """Whether a death sets an annuity going."""
        targets = [self.product.model.state_index(target_of(death)) for death in self._ways_out("death")]
        return any(np.any(self.terms.reserve(self.t, state, self.t) > self.nil) for state in targets)

    @cached_property
    def annuity_start(self) -> float | None:
        """When regular benefits begin in the first state, if they ever do."""
        starts = [
            self._date(flow.start, 0.0)
            for flow in self._benefits_in_first_state()
            if isinstance(flow, Stream) and np.any(self._amounts(flow) > self.nil)
        ]
        return min(starts, default=None)

    @cached_property
    def has_survival_capital(self) -> bool:
        for flow in self._benefits_in_first_state():
            if isinstance(flow, LumpSum):
                at = np.array([min(self._date(flow.at, 0.0), self.terms.horizon)])
                if self.terms.evaluate(flow.payment, "amount", at, 0, np.zeros(1))[0] > self.nil:
                    return True
        return False

    @cached_property
    def has_periodic_premiums(self) -> bool:
        at_issue, in_all = self.terms.paid_until(np.array([SLIVER, self.terms.horizon + SLIVER]))(0.0)
        return bool(in_all > at_issue + self.nil)

    @property
    def reduction(self) -> Preset | None:
        """The réduction, where there are premiums to stop."""
        return self.product.transformations.get("reduction") if self.has_periodic_premiums else None

    @cached_property
    def reserve_held(self) -> Floats:
        formula = held_formula(self.terms.plan, None)
        return self.reserve if formula is None else self.figures(formula, "reserve_held")

    def _ways_out(self, role: str) -> list[str]:
        model = self.product.model
        return [name for name in model.ways_out(model.states[0]) if find(name, model.with_role(role))]

    def _benefits_in_first_state(self) -> list[Flow]:
        first = self.product.model.states[0]
        flows = [flow for flow in self.product.flows.values() if flow.kind == "benefit"]
        return [flow for flow in flows if isinstance(flow, Stream | LumpSum) and find(first, flow.state)]

    def _sum_on(self, transition: str) -> Floats:
        total = np.zeros(len(self.t))
        for flow in self.product.flows.values():
            if isinstance(flow, OnTransition) and flow.kind == "benefit" and find(transition, flow.transition):
                total += self._amounts(flow)
        return total

    def _amounts(self, flow: Flow) -> Floats:
        """Nil outside the flow's dates, where its formula may mean nothing."""
        runs = (self.t >= self._date(flow.start, 0.0) - SAME) & (self.t < self._date(flow.end, np.inf) - SAME)
        amounts = np.zeros(len(self.t))
        if runs.any():
            amounts[runs] = self.terms.evaluate(flow.payment, "amount", self.t[runs], 0, self._entry[runs])
        return amounts

    def _date(self, formula: Formula | None, otherwise: float) -> float:
        at_issue = np.zeros(1)
        return otherwise if formula is None else float(self.terms.evaluate(formula, "date", at_issue, 0, at_issue)[0])
