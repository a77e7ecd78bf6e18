"""Period by period, what some lives bring in and cost on a second-order basis, and where the profit comes from."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats, log, var
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    HORIZON,
    NO_INTEREST,
    Lives,
    LoweredBasis,
    Payment,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    constant_interest,
    discount_factors,
    in_force,
    project,
    read,
)
from lifemodel.errors import LifemodelError, choose
from lifemodel.model.states import arrow

HURDLE = var("hurdle")
_AT_HURDLE = constant_interest(log(1 + HURDLE))


@frozen
class Periods:
    """Each array has a row for each period, or for each date, and a column for each policy."""

    lives: Floats  # by date, state and policy
    reserves: Floats  # by date
    flows: dict[tuple[str, str], Floats]  # by kind and name: the amounts paid, with no interest
    cash_flow: Floats  # this and the margins are accumulated to the period's end
    margins: dict[str, Floats]
    premiums: Floats  # their value at the period's start
    premiums_at_hurdle: Floats
    discount: Floats  # over each period
    last: Lives

    @property
    def profit(self) -> Floats:
        return np.asarray(self.reserves[:-1] / self.discount + self.cash_flow - self.reserves[1:])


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

    def __init__(self, plan: Plan, second: LoweredBasis | None, order: tuple[str, ...]) -> None:
        self.plan, self.basis, self.order = plan, second or plan.first, order
        costs = tuple(p for p in second.payments if not p.upfront) if second else ()
        self.real = plan.payments("premium", "benefit") + costs if second else plan.first.payments
        self.in_force = in_force(self.real, self.basis.moves)
        self.names = list(dict.fromkeys((p.kind, p.flow) for p in self.real))
        premiums = self._account(plan.payments("premium"))
        self.mixes = self._mixes() if second else {}
        self.present_values = [
            plan.reserve(),
            premiums,
            evolve(premiums, interest=_AT_HURDLE),
            self._account(tuple(p for p in self.real if p.kind != "premium")),
            *(
                evolve(self._account(tuple(p for p in self.real if (p.kind, p.flow) == name)), interest=NO_INTEREST)
                for name in self.names
            ),
            *self.mixes.values(),
        ]

    @classmethod
    def of(cls, plan: Plan, second: LoweredBasis | None, order: tuple[str, ...] = ()) -> "Projector":
        return plan.keep(("projector", second, order), lambda: cls(plan, second, order))

    def _account(self, payments: tuple[Payment, ...]) -> PresentValue:
        return PresentValue(
            payments, self.basis.moves, self.basis.interest, OTHER_PREMIUM, self.plan.reserve(), closing=()
        )

    def _mixes(self) -> dict[str, PresentValue]:
        """What a period needs at its start once each source, and all before it, is as on the second-order basis."""
        first, second, reserve = self.plan.first, self.basis, self.plan.reserve()
        written = list(dict.fromkeys(move.name for move in first.moves + second.moves))
        mix, mixes = evolve(reserve, reserve=reserve, closing=reserve), {}
        for source in (name for name in self.order if name in ("interest", "expenses", *written)):
            if source == "interest":
                mix = evolve(mix, interest=second.interest)
            elif source == "expenses":
                mix = evolve(mix, payments=self.real, premium=OTHER_PREMIUM)
            else:
                moves = [m for m in mix.moves if m.name != source] + [m for m in second.moves if m.name == source]
                done = set(moves) == set(second.moves)
                mix = evolve(
                    mix, moves=second.moves if done else tuple(sorted(moves, key=lambda m: written.index(m.name)))
                )
            mixes[source] = mix
        # The last mix is the second-order basis itself, whose profit is known already.
        self.last_source = mixes.popitem()[0]
        return mixes

    def run(self, policies: Policies, dates: Floats, start: Lives, refusals: Refusals) -> Periods:
        """`dates` has a row for each policy. One just past the horizon takes in the lump sums at the term."""
        plan = self.plan
        found = project(plan, self.basis.moves, self.present_values, policies, dates, start, refusals)
        reserves = found.values[:, 0]
        premiums, at_hurdle, outgo, *others = found.values[:-1, 1:].swapaxes(0, 1)
        ends = np.minimum(dates, policies[HORIZON][:, None])
        discounts = {
            interest: discount_factors(plan, interest, policies, ends[:, :-1], ends[:, 1:], refusals).T
            for interest in dict.fromkeys([self.basis.interest, *(mix.interest for mix in self.mixes.values())])
        }
        for factors in discounts.values():
            factors[:, list(refusals)] = 1
        discount = discounts[self.basis.interest]
        flows = {name: -row if name[0] == "premium" else row for name, row in zip(self.names, others, strict=False)}
        periods = Periods(
            found.lives,
            reserves,
            flows,
            -(premiums + outgo) / discount,
            {},
            -premiums,
            -at_hurdle,
            discount,
            found.last,
        )
        if not self.order:
            return periods
        margins, so_far = dict.fromkeys(self.order, 0 * discount), 0 * discount
        for (source, mix), needed in zip(self.mixes.items(), others[len(self.names) :], strict=True):
            profit = (reserves[:-1] - needed) / discounts[mix.interest]
            margins[source], so_far = profit - so_far, profit
        return evolve(periods, margins=margins | {self.last_source: periods.profit - so_far})

    def upfront(self, policies: Policies, refusals: Refusals) -> dict[tuple[str, str], Floats]:
        """The expenses met before the first period."""
        names = list(dict.fromkeys(p.flow for p in self.basis.payments if p.upfront))
        if not names:
            return {}
        accounts = [
            evolve(self._account(tuple(p for p in self.basis.payments if p.flow == name)), moves=()) for name in names
        ]
        kept = self.plan.keep(("upfront", self.basis), lambda: accounts)
        return {
            ("expense", name): row
            for name, row in zip(names, read(self.plan, kept, policies, 0.0, refusals).values, strict=True)
        }
