"""Follow one contract through its whole history, and enter each stretch and each event in a ledger."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract import journey
from lifemodel.contract.contract import Contract
from lifemodel.contract.inputs import with_horizon
from lifemodel.contract.readings import formula_at, held_formula, reserve_at
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import OTHER_PREMIUM, Terms
from lifemodel.contract.transformation import Transformation
from lifemodel.engine import CURVE_DATE, SAME, Lives, LoweredBasis, Policies, discount_factors, following, period_values
from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula
from lifemodel.model import Basis
from lifemodel.model.account_rules import is_savings
from lifemodel.profit.behaviour import FEWEST_REQUESTS, Behaviour, behaviour_of, notes_on_ignored_rates
from lifemodel.profit.conversions import check_conversions, leaves_accounts, note_on, paid_with
from lifemodel.profit.driver import Calendar, Event, Stretch, enter_event, enter_issue, enter_stretch, project_stretch
from lifemodel.profit.held import held_at
from lifemodel.profit.ledger import CASH_FLOW, CLOSING, EXCESS_HELD, OPENING, Ledger
from lifemodel.profit.projector import HURDLE, Projector, sources
from lifemodel.profit.savings import check_frequency


@frozen
class Phase:
    """One set of terms, ready to be projected. `policies` count time from `terms.origin`."""

    terms: Terms
    projector: Projector
    policies: Policies
    held: Formula | None
    basis: Basis


class ContractRun:
    """`t` holds the end of each period, the last of which stops with the contract, and `discount` its value at issue.

    `gross`, if given, is paid in place of the gross premium at issue, and later premiums move in proportion.
    """

    def __init__(
        self,
        contract: Contract,
        bases: Sequence[Basis],
        frequency: int,
        order: Sequence[str] | None,
        hurdle: float | None,
        reserve_held: Formula | None = None,
        gross: float | None = None,
    ) -> None:
        self.contract, self.calendar, self.hurdle, self.gross = contract, _calendar(contract, frequency), hurdle, gross
        every = [contract.at_issue, *(event.after for event in contract.history if event.after)]
        products = [terms.product for i, terms in enumerate(every) if not i or terms.product != every[i - 1].product]
        if len(bases) > len(products):
            raise LifemodelError("there are more bases than products. Give one, or one for each product in turn.")
        check_conversions(contract)
        self.order = sources(list(dict.fromkeys(name for p in products for name in p.model.transitions)), order)
        self.phases: list[Phase] = []
        self.quoted = contract  # `self.contract` has any conversion out of accounts as the projection pays for it
        for terms in every:
            basis = bases[min(products.index(terms.product), len(bases) - 1)]
            self.phases.append(self._phase(self._as_projected(terms), basis, reserve_held))
        self.ledger = Ledger()
        self.premiums = self.premiums_at_hurdle = self.end = 0.0
        self.behaviour = self.phases[-1].projector.behaviour
        self.refused = dict.fromkeys(self.behaviour.names, 0.0)
        for source in (*self.order, *self.behaviour.names):
            self.ledger.add(("margin", source), 0, 0.0)
        self.opens = self._enter_issue()
        # The last period ends with the contract, which is only known once all lives have been followed.
        self._entries: list[Callable[[], None]] = []
        journey.follow(contract.at_issue, self.contract.history, self._follow, self._transform)
        while self._entries:
            self._entries.pop(0)()
        periods = max(int(self.calendar.row(self.end)), 0 if self.opens else 1)
        self.t = np.minimum(self.calendar.end_of(np.arange(periods + 1)), self.end)
        if "term" not in contract.inputs or contract.history:
            self.t = self.t[: self.ledger.busy_rows()]
        self.discount = self.discount_to_issue(self.t)
        self.ledger.columns[OPENING] = np.append(0, self.ledger.get(CLOSING, len(self.t))[:-1])

    @property
    def excess_held(self) -> Floats:
        """The reserve held less the contractual one, on each date."""
        return self.ledger.get(EXCESS_HELD, len(self.t))

    @property
    def valued_cash_flows(self) -> Floats:
        """Each period's, at issue."""
        return self.ledger.get(CASH_FLOW, len(self.t)) * self.discount

    @property
    def premiums_are_proportional(self) -> bool:
        """Whether all that is paid in moves in proportion to the gross premium at issue."""
        if any(event.paid_in for event in self.contract.history) or not self.contract.at_issue.premiums.gross:
            return False
        return all(not phase.terms.prepaid and phase.projector.premiums_are_proportional for phase in self.phases)

    @property
    def notes(self) -> list[str]:
        """On the behaviours that were not followed, or not always, and on a conversion that was quoted again."""
        notes = notes_on_ignored_rates((phase.terms.product, phase.basis) for phase in self.phases)
        if self.contract.history and any(phase.projector.basis.behaviour for phase in self.phases):
            at = self.contract.history[-1].at
            notes.append(f"behaviour: the contract's history is known up to t = {at:g}, so none applies before then")
        for name, requests in self.refused.items():
            if requests > FEWEST_REQUESTS:
                notes.append(
                    f"behaviour: where no terms balance for '{name}', the life stays as it is: "
                    f"{requests:.2g} requests for each policy issued"
                )
        if self.contract is not self.quoted:
            notes.append(note_on(self.quoted.history[-1], self.contract.history[-1]))
        return notes

    def phase(self, terms: Terms) -> Phase:
        return next(phase for phase in self.phases if phase.terms is terms)

    def discount_to_issue(self, t: Floats) -> Floats:
        """From each of the rising times `t`, at the second-order interest of the terms then in force."""
        factors = np.ones(len(t))
        ends = [*(phase.terms.since for phase in self.phases[1:]), np.inf]
        for phase, until in zip(self.phases, ends, strict=True):
            terms, interest = phase.terms, phase.projector.basis.interest
            times = np.clip(np.append(terms.since, t), terms.since, until)[None, :] - terms.origin
            steps = alone(partial(discount_factors, terms.plan, interest, phase.policies, times[:, :-1], times[:, 1:]))
            factors *= steps[0].cumprod()
        return factors

    def _as_projected(self, terms: Terms) -> Terms:
        """The terms that a conversion gives out of the accounts really reached. Any others are as quoted."""
        history = self.contract.history
        if not history or terms is not history[-1].after or not leaves_accounts(history[-1]):
            return terms
        event, before = history[-1], history[-1].before
        phase = self.phase(before)
        at = before.position(event.at, before.product.model.state_index(event.state), 0.0)
        reached = alone(partial(reserve_at, before.plan, phase.policies, at))
        if is_savings(before.product):
            # The contract's own reserve held, whatever this test asks to hold.
            own = held_formula(before.plan, None)
            reached = alone(partial(held_at, before.plan, own, phase.policies, at, reached))
        event = paid_with(event, float(reached[0]))
        self.contract = evolve(self.contract, history=(*history[:-1], event))
        assert event.after
        return event.after

    def _phase(self, terms: Terms, basis: Basis, reserve_held: Formula | None) -> Phase:
        second = terms.plan.second(basis)
        # A second-order curve starts at the first issue.
        own = {OTHER_PREMIUM: self._premium_paid(terms), HURDLE: self.hurdle or 0.0, CURVE_DATE: -terms.origin}
        policies = alone(lambda refusals: with_horizon(terms.plan, terms.policies.having(own), refusals, second))
        if second.rolls:
            policies = following(terms.plan, second, policies.having(self._accounts_carried(terms)))
        held = held_formula(terms.plan, reserve_held)
        projector = Projector.of(terms.plan, second, self.order, self._behaviour(terms, second, held))
        return Phase(terms, projector, policies, held, basis)

    def _accounts_carried(self, terms: Terms) -> dict[Expr, Column]:
        """A transformation was quoted on the tariff's series. Its changes apply to the accounts really reached."""
        if not self.phases or not terms.accounts:
            return {}
        before, plan = self.phases[-1], terms.plan
        quoted = before.terms.accounts_at(terms.since)
        changes = {name: terms.accounts[name] - quoted[name] for name in quoted}
        held = plan.lowerer.scope.check(before.held, "amount") if before.held else ()
        if any(changes.values()) and any(name in plan.product.basis.series for name in held):
            raise LifemodelError(
                f"an account was set at t = {terms.since:g} at the tariff's price, and reserve_held reads a series. "
                "To test its profit, keep the account in money, and not in units."
            )
        reached = alone(partial(period_values, plan, before.policies, terms.since))
        return {entry.given: reached[entry.value] + changes[entry.name] for entry in plan.accounts.entries}

    def _behaviour(self, terms: Terms, second: LoweredBasis, held: Formula | None) -> Behaviour:
        """A contract's history says what its holder did until then, so lives behave under its last terms only."""
        history = self.contract.history
        last = history[-1].after if history else self.contract.at_issue
        if terms is not last or terms.prepaid:
            return Behaviour()
        done = [event.kind for event in history if event.before.product == terms.product]
        return behaviour_of(terms.plan, second, held, done)

    def _premium_paid(self, terms: Terms) -> float:
        own, at_issue = terms.premiums.gross, self.contract.at_issue.premiums.gross
        if self.gross is None or terms.prepaid:
            return own
        if terms is self.contract.at_issue:
            return self.gross
        return own * self.gross / at_issue if at_issue else own

    def _reserves(self, terms: Terms | None, t: float, lives: Lives | None) -> tuple[float, float]:
        """The contractual reserve of some lives that are all in one state, and their reserve held."""
        if terms is None or lives is None or not len(lives.share):
            return 0.0, 0.0
        times, state, entry = np.full(len(lives.share), t), int(lives.state[0]), lives.entry + terms.origin
        phase, at = self.phase(terms), terms.position(times, state, entry)
        policies = phase.policies if phase.projector.basis.rolls else terms.policies
        reserve = alone(partial(reserve_at, terms.plan, policies, at))
        held = alone(partial(held_at, terms.plan, phase.held, policies, at, reserve))
        if is_savings(terms.product):
            reserve = held  # its margins are counted on the reserve held
        return float(reserve @ lives.share), float(held @ lives.share)

    @property
    def _holds(self) -> bool:
        return any(phase.held for phase in self.phases)

    def _enter_issue(self) -> bool:
        """Whether anything happens at issue that needs a row of its own."""
        first, contract = self.phases[0], self.contract
        costs = {key: float(x[0]) for key, x in alone(partial(first.projector.upfront, first.policies)).items()}
        reserve, held = self._reserves(first.terms, 0.0, Lives.all_in(1, 0, 0.0))
        # A premium that was solved for leaves no reserve at issue, but for rounding.
        rounding = 1e-7 * first.terms.premiums.gross
        opens = bool(costs) or any(event.at <= SAME for event in contract.history)
        opens |= contract.solved_for is None and abs(reserve) > rounding
        opens |= abs(held - reserve) > rounding
        if not opens:
            reserve = held = 0.0
        event = Event(flows=costs, reserve=reserve, held=held if self._holds else None)
        enter_issue(self.ledger, event, first.terms.plan.states[0], 1.0)
        return opens

    def _follow(self, terms: Terms, lives: Lives, start: float, until: float | None) -> Lives:
        if until is not None and until <= start + SAME:
            return lives
        phase, origin = self.phase(terms), terms.origin
        calendar = evolve(self.calendar, origin=self.calendar.origin - origin)
        limits = start - origin, None if until is None else until - origin
        stretch = alone(partial(project_stretch, phase.projector, phase.policies, lives, calendar, *limits, phase.held))
        if until is not None or stretch.periods.lives[0, phase.projector.in_force].any():
            self.end = max(self.end, origin + float(stretch.t[-1, 0]))
        for name, requests in stretch.periods.refused.items():
            self.refused[name] += float(requests[0])
        self._entries.append(partial(self._enter_stretch, terms, stretch))
        return stretch.periods.last

    def _transform(self, change: Transformation, before: Lives, after: Lives | None) -> None:
        share = float(before.share.sum())
        flows = {
            ("premium", "paid in"): share * change.paid_in,
            ("benefit", "paid out"): share * self._paid_out(change),
        }
        reserve, held = np.subtract(
            self._reserves(change.after, change.at, after), self._reserves(change.before, change.at, before)
        )
        flows = {key: amount for key, amount in flows.items() if amount}
        event = Event(flows=flows, reserve=reserve, held=held if self._holds else None)
        self._entries.append(partial(self._enter_event, change.at, event))

    def _paid_out(self, change: Transformation) -> float:
        """A surrender was quoted on the tariff's series, and pays for the accounts really reached."""
        terms = change.before
        if change.after or not terms.plan.first.rolls:
            return change.paid_out
        at = terms.position(change.at, terms.product.model.state_index(change.state), change.at - change.duration)
        value = partial(formula_at, terms.plan, terms.product.formulas["surrender_value"], "formulas: surrender_value")
        return float(alone(partial(value, self.phase(terms).policies, at))[0])

    def _growth(self, t: Floats, period_ends: Floats) -> tuple[Floats, Floats]:
        """From each time to the end of its period, or of the contract; and the discount from that time to issue."""
        factors, ends = self.discount_to_issue(t), np.maximum(np.minimum(period_ends, self.end), t)
        return (factors / self.discount_to_issue(ends) if np.any(ends > t + SAME) else np.ones(len(t))), factors

    def _enter_stretch(self, terms: Terms, stretch: Stretch) -> None:
        t, periods = terms.origin + stretch.t[:, 0], stretch.periods
        growth, factors = self._growth(t, np.append(t[0], terms.origin + stretch.period_ends[:, 0]))
        enter_stretch(self.ledger, stretch, growth[1:, None], np.ones(1))
        self.premiums += float(periods.premiums[:, 0] @ factors[:-1])
        self.premiums_at_hurdle += float(periods.premiums_at_hurdle[:, 0] @ (1 + (self.hurdle or 0)) ** -t[:-1])

    def _enter_event(self, t: float, event: Event) -> None:
        row = int(self.calendar.row(t))
        growth, factors = self._growth(np.array([t]), self.calendar.end_of(np.array([row])))
        enter_event(self.ledger, event, row, float(growth[0]), bool(self.calendar.is_period_end(t)))
        paid_in = event.flows.get(("premium", "paid in"), 0.0)
        self.premiums += paid_in * float(factors[0])
        self.premiums_at_hurdle += paid_in * (1 + (self.hurdle or 0)) ** -t


def _calendar(contract: Contract, frequency: int) -> Calendar:
    """From the issue or, where the accounts are on the calendar clock, from one of their period ends to another."""
    terms = contract.at_issue
    check_frequency(terms.plan, frequency)
    if terms.product.account_clock != "calendar" or terms.year_end is None:
        return Calendar(0.0, frequency)
    periods_to_year_end = np.ceil((terms.year_end - SAME) * frequency)
    return Calendar(terms.year_end - periods_to_year_end / frequency, frequency, opens=0.0)
