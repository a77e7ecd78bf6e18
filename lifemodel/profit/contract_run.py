"""Project one contract, through its whole history, into a ledger."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from lifemodel.codegen.expr import Floats
from lifemodel.contract import journey
from lifemodel.contract.contract import Contract
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.terms import OTHER_PREMIUM, Terms, alone
from lifemodel.contract.transformation import Transformation
from lifemodel.engine import CURVE_DATE, HORIZON, MOMENT, SAME, Ints, Lives, Policies, discount_factors
from lifemodel.errors import LifemodelError
from lifemodel.model import Basis
from lifemodel.profit.ledger import CASH_FLOW, CLOSING, IN_FORCE, OPENING, PROFIT, Key, Ledger
from lifemodel.profit.projector import HURDLE, Projector, sources

_EXPENSES = ("margin", "expenses")


class ContractRun:
    """Amounts that earn interest are gathered as values at issue, then carried to the end of their period.

    `gross`, if given, is paid in place of the gross premium at issue, and later premiums move in proportion.
    """

    def __init__(
        self,
        contract: Contract,
        bases: Sequence[Basis],
        frequency: int,
        order: Sequence[str] | None,
        hurdle: float | None,
        gross: float | None = None,
    ) -> None:
        self.contract, self.frequency, self.hurdle, self.gross = contract, frequency, hurdle, gross
        phases = [contract.at_issue, *(event.after for event in contract.history if event.after)]
        products = [terms.product for i, terms in enumerate(phases) if not i or terms.product != phases[i - 1].product]
        if len(bases) > len(products):
            raise LifemodelError("there are more bases than products. Give one, or one for each product in turn.")
        self.bases = {id(terms): bases[min(products.index(terms.product), len(bases) - 1)] for terms in phases}
        self.order = sources(list(dict.fromkeys(name for p in products for name in p.model.transitions)), order)
        self.ledger, self.valued = Ledger(), Ledger()
        self.premiums = self.premiums_at_hurdle = self.end = 0.0
        self.clock = [(terms.since, *self._setting(terms)) for terms in phases]
        for source in self.order:
            self.valued.add(("margin", source), 0, 0.0)
        self._at_issue()
        journey.follow(contract.at_issue, contract.history, self._stretch, self._switch)
        self.t = np.minimum(np.arange(max(int(self._row(self.end)), int(not self.opens)) + 1) / frequency, self.end)
        if "term" not in contract.inputs or contract.history:
            self.t = self.t[: max(self.ledger.busy_rows(), self.valued.busy_rows())]
        self.discount = self._discount(self.t)
        self.ledger.absorb({key: self.valued.get(key, len(self.t)) / self.discount for key in self.valued.columns})
        self.ledger.columns[OPENING] = np.append(0, self.ledger.get(CLOSING, len(self.t))[:-1])

    def _setting(self, terms: Terms) -> tuple[Projector, Policies]:
        second = terms.plan.second(self.bases[id(terms)])
        paid, at_issue = terms.premiums.gross, self.contract.at_issue.premiums.gross
        if self.gross is not None:
            paid = self.gross if terms is self.contract.at_issue else paid * self.gross / at_issue if at_issue else paid
        policies = terms.policies.having({OTHER_PREMIUM: paid, HURDLE: self.hurdle or 0.0, CURVE_DATE: 0.0})
        policies = alone(lambda refusals: with_horizon(terms.plan, policies, refusals, second))
        return Projector.of(terms.plan, second, self.order), policies

    def _row(self, t: Floats | float) -> Ints:
        """The period that ends at or after `t`."""
        return np.asarray(np.ceil((t - SAME) * self.frequency), np.intp)

    def _discount(self, t: Floats) -> Floats:
        """From each of the rising times `t` to issue, at the second-order interest of the terms then in force."""
        factors = np.ones(len(t))
        for (since, projector, policies), until in zip(
            self.clock, [*(c[0] for c in self.clock[1:]), np.inf], strict=True
        ):
            ends = np.clip(np.append(since, t), since, until)[None, :]
            interest = projector.basis.interest
            steps = alone(partial(discount_factors, projector.plan, interest, policies, ends[:, :-1], ends[:, 1:]))
            factors *= steps[0].cumprod()
        return factors

    def _book(self, t: float, cash: float, reserve: float, flows: dict[Key, float]) -> None:
        """An event at one moment: `cash` comes in and the reserve rises. What is left is a margin on expenses."""
        row, factor = int(self._row(t)), self._discount(np.array([t]))[0]
        for key, amount in flows.items():
            self.ledger.add(key, row, amount)
        for key, amount in ((CASH_FLOW, cash), (PROFIT, cash - reserve), (_EXPENSES, cash - reserve)):
            self.valued.add(key, row, amount * factor)
        if abs(t * self.frequency - row) <= SAME * self.frequency:
            self.ledger.add(CLOSING, row, reserve)

    def _at_issue(self) -> None:
        _, projector, policies = self.clock[0]
        costs = {key: float(x[0]) for key, x in alone(lambda refusals: projector.upfront(policies, refusals)).items()}
        reserve = float(self.contract.at_issue.reserve(np.zeros(1), 0, np.zeros(1))[0])
        # A premium that was solved for leaves no reserve at issue, but for rounding.
        self.opens = bool(costs) or any(event.at <= SAME for event in self.contract.history)
        self.opens |= self.contract.solved_for is None and abs(reserve) > 1e-7 * self.contract.at_issue.premiums.gross
        self._book(0.0, -sum(costs.values()), reserve if self.opens else 0.0, costs)
        self.ledger.add(IN_FORCE, 0, 1.0)
        self.ledger.add(("lives", projector.plan.states[0]), 0, 1.0)

    def _stretch(self, terms: Terms, lives: Lives, start: float, until: float | None) -> Lives:
        projector, policies = self._setting(terms)
        horizon = float(policies[HORIZON][0])
        end = horizon if until is None else until
        if until is not None and until <= start + SAME:
            return lives
        inner = np.arange(np.floor((start + SAME) * self.frequency) + 1, int(self._row(end))) / self.frequency
        t = np.array([start, *inner, end])
        dates = np.append(t[:-1], end + MOMENT * (until is None))
        run = alone(lambda refusals: projector.run(policies, dates[None, :], lives, refusals))
        rows, factors = np.maximum(self._row(t[1:]), 1), self._discount(t)
        plan = terms.plan
        alive = projector.in_force
        if until is not None or run.lives[0, alive].any():
            self.end = max(self.end, end)
        on_grid = np.abs(t * self.frequency - self._row(t)) <= SAME * self.frequency
        for state, name in enumerate(plan.states):
            self.ledger.add(("lives", name), rows, run.lives[:-1, state, 0] * on_grid[:-1] * (t[:-1] < end))
        self.ledger.add(IN_FORCE, rows, run.lives[:-1, alive, 0].sum(axis=1) * on_grid[:-1] * (t[:-1] < end))
        self.ledger.add(CLOSING, rows, run.reserves[1:, 0] * on_grid[1:])
        if end <= start + SAME and on_grid[0]:
            self.ledger.add(CLOSING, rows, -run.reserves[:1, 0])
        for key, amounts in run.flows.items():
            self.ledger.add(key, rows, amounts[:, 0])
        earning = {CASH_FLOW: run.cash_flow, PROFIT: run.profit} | {
            ("margin", name): x for name, x in run.margins.items()
        }
        for key, amounts in earning.items():
            self.valued.add(key, rows, amounts[:, 0] * factors[1:])
        self.premiums += float(run.premiums[:, 0] @ factors[:-1])
        self.premiums_at_hurdle += float(run.premiums_at_hurdle[:, 0] @ (1 + (self.hurdle or 0)) ** -t[:-1])
        return run.last

    def _switch(self, event: Transformation, before: Lives, after: Lives | None) -> None:
        def held(terms: Terms | None, lives: Lives | None) -> float:
            if terms is None or lives is None or not len(lives.share):
                return 0.0
            return float(
                terms.reserve(np.full(len(lives.share), event.at), int(lives.state[0]), lives.entry) @ lives.share
            )

        share = float(before.share.sum())
        flows = {("premium", "paid in"): share * event.paid_in, ("benefit", "paid out"): share * event.paid_out}
        rise = held(event.after, after) - held(event.before, before)
        self._book(event.at, share * (event.paid_in - event.paid_out), rise, {k: x for k, x in flows.items() if x})
        self.premiums_at_hurdle += share * event.paid_in * (1 + (self.hurdle or 0)) ** -event.at
        self.premiums += share * event.paid_in * float(self._discount(np.array([event.at]))[0])
