"""Period by period, what some lives bring in and cost on a second-order basis, and where the profit comes from."""

from collections.abc import Sequence

import numpy as np
from attrs import Factory, evolve, frozen

from lifemodel.codegen.expr import ZERO, Floats, log, substitute, var
from lifemodel.codegen.shape import is_affine
from lifemodel.contract.readings import PREPAID
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    HORIZON,
    NO_INTEREST,
    OWN_PREMIUM,
    SAME,
    Interest,
    Lives,
    LoweredBasis,
    Payment,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    behaving,
    constant_interest,
    discount_factors,
    in_force,
    project,
    read,
    refused_requests,
    without_lumps,
)
from lifemodel.errors import LifemodelError, choose
from lifemodel.formula import Formula
from lifemodel.model.states import arrow
from lifemodel.profit.behaviour import Behaviour, behaviour_of
from lifemodel.profit.held import expected_held

HURDLE = var("hurdle")
_AT_HURDLE = constant_interest(log(1 + HURDLE))
_NO_BEHAVIOUR = Behaviour()


@frozen(kw_only=True)
class Periods:
    """Each array has a row for each period, or for each date, and a column for each policy."""

    lives: Floats  # by date, state and policy
    reserves: Floats  # the contractual ones, by date
    held: Floats | None = None  # the reserves held, by date, where they are not those
    flows: dict[tuple[str, str], Floats]  # by kind and name: the amounts paid, with no interest
    cash_flow: Floats  # this and the margins are accumulated to the period's end
    earned: Floats | float = 0.0  # by the sums invested in a series, beyond the interest
    margins: dict[str, Floats] = Factory(dict)
    premiums: Floats  # their value at the period's start
    premiums_at_hurdle: Floats
    discount: Floats  # over each period
    last: Lives
    transformed: dict[str, Floats] = Factory(dict)  # by preset and date: the lives in force that are on its terms
    refused: dict[str, Floats] = Factory(dict)  # by preset: each policy's expected requests that no terms can meet

    @property
    def booked(self) -> Floats:
        """The reserves that the periods open and close on."""
        return self.reserves if self.held is None else self.held

    @property
    def profit(self) -> Floats:
        return np.asarray(self.booked[:-1] / self.discount + self.cash_flow + self.earned - self.booked[1:])


def sources(transitions: Sequence[str], order: Sequence[str] | None) -> tuple[str, ...]:
    """The sources of profit in the order in which they are switched: those named, then the rest as usual."""
    usual = ("interest", "expenses", *transitions)
    if isinstance(order, str):
        raise LifemodelError(f"order is a list of sources, such as {list(usual)}.")
    named = [choose(arrow(name) if "->" in str(name) else name, usual, "source of profit") for name in order or ()]
    if len(set(named)) < len(named):
        raise LifemodelError("order names a source of profit twice.")
    return (*named, *(name for name in usual if name not in named))


class Projector:
    """With no second-order basis, it projects the product's own flows, loadings included, on the first."""

    def __init__(
        self, plan: Plan, second: LoweredBasis | None, order: tuple[str, ...], behaviour: Behaviour = _NO_BEHAVIOUR
    ) -> None:
        self.plan, self.basis, self.order = plan, second or plan.first, order
        self.behaviour = behaviour
        # The payments that really happen: expenses take the place of loadings.
        self.real = plan.first.payments
        if second:
            self.real = plan.payments("premium", "benefit") + tuple(p for p in second.payments if not p.upfront)
        self.in_force = in_force(self.real, self.basis.moves)
        self.names = list(dict.fromkeys((p.kind, p.flow) for p in self.real))
        self.mixes = self._mixes() if second else {}
        # The last mix is the second-order basis itself, whose profit is known without it.
        self.last_source = self.mixes.popitem()[0] if self.mixes else None
        premiums = self._over_a_period(plan.payments("premium"))
        outgo = self._over_a_period(tuple(p for p in self.real if p.kind != "premium"))
        cash = [premiums, evolve(premiums, interest=_AT_HURDLE), outgo, *map(self._amount_paid, self.names)]
        asking = behaviour.in_one_pass
        self.present_values = [
            plan.reserve(),
            *(behaving(plan, value, asking) for value in cash),
            *self.mixes.values(),
            *(refused_requests(plan, self.basis.moves, asking, move) for move in asking),
        ]
        # For each flow valued by Woolhouse's approximation, what is really paid.
        self.instalments = {
            name: behaving(plan, without_lumps(self._amount_paid(name)), asking)
            for name in dict.fromkeys((p.kind, p.flow) for p in self.real if p.instalments)
        }

    @classmethod
    def of(
        cls, plan: Plan, second: LoweredBasis | None, order: tuple[str, ...] = (), behaviour: Behaviour | None = None
    ) -> "Projector":
        """By default, lives transform at all the rates that the second-order basis gives."""
        if (second or plan.first).rolls:
            from lifemodel.profit.savings import SavingsProjector  # which builds on this class

            return plan.keep(("projector", second, order), lambda: SavingsProjector(plan, second, order))
        chosen = behaviour or behaviour_of(plan, second, None)
        return plan.keep(("projector", second, order, chosen), lambda: cls(plan, second, order, chosen))

    def without_behaviour(self) -> "Projector":
        return self.of(self.plan, self.basis, self.order, _NO_BEHAVIOUR)

    @property
    def premiums_are_proportional(self) -> bool:
        """Whether each premium flow is the premium times something that does not depend on it."""
        amounts = [amount.value for payment in self.plan.payments("premium") for amount in payment.amounts.values()]
        return all(is_affine(x, {OWN_PREMIUM}) and substitute(x, {OWN_PREMIUM: ZERO}) is ZERO for x in amounts)

    def _over_a_period(self, payments: tuple[Payment, ...]) -> PresentValue:
        basis = self.basis
        return PresentValue(payments, basis.moves, basis.interest, OTHER_PREMIUM, self.plan.reserve(), closing=())

    def _amount_paid(self, name: tuple[str, str]) -> PresentValue:
        payments = tuple(p for p in self.real if (p.kind, p.flow) == name)
        return evolve(self._over_a_period(payments), interest=NO_INTEREST)

    def _mixes(self) -> dict[str, PresentValue]:
        """What a period needs at its start once each source, and all before it, is as on the second-order basis."""
        first, second, reserve = self.plan.first, self.basis, self.plan.reserve()
        written = list(dict.fromkeys(move.name for move in first.moves + second.moves))
        mix, mixes = evolve(reserve, reserve=reserve, closing=reserve), {}
        for source in self.order:
            if source == "interest":
                mix = evolve(mix, interest=second.interest)
            elif source == "expenses":
                mix = evolve(mix, payments=self.real, premium=OTHER_PREMIUM)
            elif source in written:
                moves = [m for m in mix.moves if m.name != source] + [m for m in second.moves if m.name == source]
                moves.sort(key=lambda move: written.index(move.name))
                mix = evolve(mix, moves=second.moves if set(moves) == set(second.moves) else tuple(moves))
            else:
                continue
            mixes[source] = mix
        # Behaviours are switched last. A period still closes on the contractual reserve, which counts on none.
        asking = self.behaviour.in_one_pass
        for rank, move in enumerate(asking):
            mixes[move.name] = behaving(self.plan, mix, asking[: rank + 1], closing_behaviour=())
        return mixes

    def run(
        self, policies: Policies, dates: Floats, start: Lives, refusals: Refusals, held: Formula | None = None
    ) -> Periods:
        """`dates` has a row for each policy. One just past the horizon takes in the lump sums at the term.

        `held` is the formula of the reserve held, if that is not the contractual one.
        """
        asking = self.behaviour.in_one_pass
        cuts_years = _cuts_years(policies, dates)
        instalments = self.instalments if cuts_years.any() else {}
        found = project(
            self.plan,
            self.basis.moves,
            [*self.present_values, *instalments.values()],
            policies,
            dates,
            start,
            refusals,
            keep_cohorts=bool(held),
            behaviour=asking,
        )
        premiums, at_hurdle, outgo, *others = found.values[:-1, 1:].swapaxes(0, 1)
        paid, others = others[: len(self.names)], others[len(self.names) :]
        needed, others = others[: len(self.mixes)], others[len(self.mixes) :]
        refused, really_paid = others[: len(asking)], others[len(asking) :]
        flows = dict(zip(self.names, paid, strict=True))
        # Where periods cut policy years, the approximation's own error must not pass for an instalment.
        for (kind, name), real in zip(instalments, really_paid, strict=True):
            error = np.where(cuts_years, flows[kind, name] - real, 0.0)
            flows |= {(kind, name): flows[kind, name] - error, (kind, f"{name} (Woolhouse)"): error}
        transformed = found.transformed[:, :, self.in_force].sum(axis=2)
        discounts = self._discounts(policies, dates, refusals)
        discount = discounts[self.basis.interest]
        periods = Periods(
            lives=found.lives,
            reserves=found.values[:, 0],
            flows={name: -row if name[0] == "premium" else row for name, row in flows.items()},
            cash_flow=-(premiums + outgo) / discount,
            premiums=-premiums,
            premiums_at_hurdle=-at_hurdle,
            discount=discount,
            last=found.last,
            transformed={move.name: transformed[:, rank] for rank, move in enumerate(asking)},
            refused={move.name: refused[rank].sum(axis=0) for rank, move in enumerate(asking)},
        )
        if self.last_source:
            periods = evolve(periods, margins=self._margins(periods, needed, discounts, self.last_source))
        if PREPAID in policies.values:
            periods = _with_premium_in_reserve(periods)
        if held and found.cohorts:
            amounts = expected_held(self.plan, held, policies, dates, found.cohorts, refusals, asking)
            periods = on_reserves_held(periods, amounts)
        return periods

    def _discounts(self, policies: Policies, dates: Floats, refusals: Refusals) -> dict[Interest, Floats]:
        """Over each period, at each interest that the margins use."""
        ends = np.minimum(dates, policies[HORIZON][:, None])
        interests = dict.fromkeys([self.basis.interest, *(mix.interest for mix in self.mixes.values())])
        discounts = {
            x: discount_factors(self.plan, x, policies, ends[:, :-1], ends[:, 1:], refusals).T for x in interests
        }
        for factors in discounts.values():
            factors[:, list(refusals)] = 1
        return discounts

    def _margins(
        self, periods: Periods, needed: list[Floats], discounts: dict[Interest, Floats], last_source: str
    ) -> dict[str, Floats]:
        """Each source earns what the profit gains when it is switched."""
        so_far = np.zeros_like(periods.discount)
        margins = dict.fromkeys(self.order, so_far)
        for (source, mix), need in zip(self.mixes.items(), needed, strict=True):
            profit = (periods.reserves[:-1] - need) / discounts[mix.interest]
            margins[source], so_far = profit - so_far, profit
        return margins | {last_source: periods.profit - so_far}

    def upfront(self, policies: Policies, refusals: Refusals) -> dict[tuple[str, str], Floats]:
        """The expenses met before the first period."""
        names = list(dict.fromkeys(p.flow for p in self.basis.payments if p.upfront))
        if not names:
            return {}

        def alone(name: str) -> PresentValue:
            return evolve(self._over_a_period(tuple(p for p in self.basis.payments if p.flow == name)), moves=())

        values = self.plan.keep(("upfront", self.basis), lambda: [alone(name) for name in names])
        found = read(self.plan, values, policies, 0.0, refusals).values
        return {("expense", name): row for name, row in zip(names, found, strict=True)}


def _cuts_years(policies: Policies, dates: Floats) -> np.ndarray:
    """Whether each policy has a period that starts between two anniversaries."""
    inside_cover = dates < policies[HORIZON][:, None] - SAME
    return np.asarray((inside_cover & (np.abs(dates - np.round(dates)) > SAME)).any(axis=1))


def _with_premium_in_reserve(periods: Periods) -> Periods:
    """A single premium that a conversion paid out of the reserve is no cash flow: the first period opens on it."""
    nil = np.zeros_like(periods.premiums)
    return evolve(
        periods,
        reserves=periods.reserves + np.vstack([periods.premiums, nil[:1]]),
        flows={name: nil if name[0] == "premium" else amounts for name, amounts in periods.flows.items()},
        cash_flow=periods.cash_flow - periods.premiums / periods.discount,
        premiums=nil,
        premiums_at_hurdle=nil,
    )


def on_reserves_held(periods: Periods, held: Floats) -> Periods:
    """What is held beyond the contractual reserve earns interest, and its change is a margin of its own."""
    excess = held - periods.reserves
    margin = excess[:-1] / periods.discount - excess[1:]
    return evolve(periods, held=held, margins=periods.margins | {"reserve_held": margin})
