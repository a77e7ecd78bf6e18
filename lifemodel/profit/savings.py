"""The projector for a product that has accounts or reads series.

The accounts roll on the series of the projection, while `reserve` is the tariff's value of whatever they have reached.
So the reserves are read date by date, apart from the flows. The projection stops on each of the accounts' period
ends, and its steps are then gathered into the periods that were asked for.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats, where
from lifemodel.contract.inputs import states_in_force
from lifemodel.contract.readings import Position, formula_at, held_formula, held_in, reserve_at
from lifemodel.engine import (
    HORIZON,
    PERIOD,
    PERIOD_END,
    PERIOD_START,
    SAME,
    Interest,
    Ints,
    Lives,
    LoweredAccount,
    LoweredBasis,
    Plan,
    Policies,
    PresentValue,
    Refusals,
    following,
    pass_up,
    period_values,
    project,
    reads_reserve,
    restarted,
)
from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula
from lifemodel.model.account_rules import is_savings
from lifemodel.profit.projector import Periods, Projector
from lifemodel.profit.steps import Steps

INVESTED, HELD, SERIES = "invested", "reserve_held", "series"  # margins


@frozen
class _Dates:
    """The dates of a projection that fall within cover, each with a copy of its policy whose accounts start there."""

    shape: tuple[int, int]  # dates, policies
    date: Ints
    policy: Ints
    t: Floats
    copies: Policies

    def table(self, work: Callable[[Refusals], Column], refusals: Refusals) -> Floats:
        """What `work` gives for the copies, by date and policy. It is nil past the end of cover."""
        table, failed = np.zeros(self.shape), Refusals()
        table[self.date, self.policy] = work(failed)
        pass_up(failed, self.policy, refusals)
        table[:, list(refusals)] = 0
        return table

    def of(self, variable: Expr) -> Floats:
        return self.table(lambda _: self.copies[variable], {})


class SavingsProjector(Projector):
    def __init__(self, plan: Plan, second: LoweredBasis | None, order: tuple[str, ...]) -> None:
        super().__init__(plan, second, order)
        self.flows_read_reserve = any(reads_reserve(plan, payment) for payment in self.real + plan.first.payments)
        self.tariff_reads_series = tariff_reads_series(plan)
        if second and self.flows_read_reserve and self.tariff_reads_series:
            raise LifemodelError(
                f"'{plan.product.name}' cannot be projected on a second-order basis: a flow or an expense reads "
                "`reserve`, and the tariff's flows or rates read a series. Read the series in a declared account."
            )
        self.states = states_in_force(plan)
        # The first mix is the tariff itself, on the accounts and series of the projection.
        tariff = evolve(plan.reserve(), reserve=plan.reserve())
        self.mixes = {SERIES: tariff, **self._mixes()} if second else {}
        if second:
            self.mixes.popitem()
        self.present_values = self.present_values[1 : 4 + len(self.names)]
        for mix in self.mixes.values():
            # What a period pays; then for each state, the value of 1 due at its end to a life that is there.
            self.present_values.append(evolve(mix, closing=()))
            self.present_values += [PresentValue((), mix.moves, mix.interest, closing=(s,)) for s in self.states]

    def upfront(self, policies: Policies, refusals: Refusals) -> dict[tuple[str, str], Floats]:
        return super().upfront(following(self.plan, self.basis, policies), refusals)

    def run(
        self, policies: Policies, dates: Floats, start: Lives, refusals: Refusals, held: Formula | None = None
    ) -> Periods:
        plan = self.plan
        policies = following(plan, self.basis, policies)
        cut = Steps.of(plan, policies, dates)
        steps = cut.dates
        t = np.minimum(steps, policies[HORIZON][:, None]).T
        date, policy = np.nonzero(policies[HORIZON] + SAME >= steps.T)
        copies = restarted(plan, policies, t[date, policy], refusals, policy)
        on_dates = _Dates(t.shape, date, policy, t[date, policy], copies)

        lives, values, last = self._follow(policies, steps, start, refusals)
        premiums, at_hurdle, outgo, *others = values.swapaxes(0, 1)
        paid, by_mix = others[: len(self.names)], others[len(self.names) :]
        discounts = self._discounts(policies, steps, refusals)
        discount = discounts[self.basis.interest]

        # Margins are counted on the reserve held where there is a savings account, and else on the tariff's.
        base = (held or held_formula(plan, None)) if is_savings(plan.product) else None
        per_life = self._per_life(base, on_dates, copies, refusals)
        periods = Periods(
            lives=lives,
            reserves=self._expected(per_life, lives),
            flows={name: -row if name[0] == "premium" else row for name, row in zip(self.names, paid, strict=True)},
            cash_flow=-(premiums + outgo) / discount,
            premiums=-premiums,
            premiums_at_hurdle=-at_hurdle,
            discount=discount,
            last=last,
        )
        if self.last_source:
            costs, closing = self._bonuses(base, on_dates, per_life, lives, refusals)
            margins = self._by_source(periods, by_mix, closing, discounts, sum(costs.values()))
            periods = evolve(periods, margins=margins | {name: -cost for name, cost in costs.items()})
            periods = self._with_invested(periods, on_dates, refusals)
        if held and not base:
            amounts = self._expected(self._per_life(held, on_dates, copies, refusals), lives)
            excess = amounts - periods.reserves
            margin = periods.margins.get(HELD, 0.0) + excess[:-1] / discount - excess[1:]
            periods = evolve(periods, held=amounts, margins=periods.margins | {HELD: margin})
        return cut.gathered(periods, policies)

    def _follow(
        self, policies: Policies, steps: Floats, start: Lives, refusals: Refusals
    ) -> tuple[Floats, Floats, Lives]:
        """The lives on each date, the present values over each step, and the lives at the end."""
        plan, over = self.plan, partial(project, self.plan, self.basis.moves, self.present_values)
        if not self.flows_read_reserve:
            found = over(policies, steps, start, refusals)
            return found.lives, found.values[:-1], found.last
        # The reserve that a flow reads holds the declared accounts still, so each step needs its own.
        lives, values = [], []
        for step in range(steps.shape[1] - 1):
            reached = restarted(plan, policies, np.minimum(steps[:, step], policies[HORIZON]), refusals)
            held_still = following(plan, self.basis, reached, holds_declared=True)
            found = over(held_still, steps[:, step : step + 2], start, refusals)
            lives.append(found.lives[0])
            values.append(found.values[0])
            start = found.last
        return np.array([*lives, found.lives[1]]), np.array(values), start

    def _per_life(self, held: Formula | None, dates: _Dates, copies: Policies, refusals: Refusals) -> Floats:
        """The formula `held`, or else the reserve: by date, state in force and policy."""

        def amounts(state: int, failed: Refusals) -> Floats:
            at = Position(dates.t, state)
            if held is None:
                return reserve_at(self.plan, copies, at, failed)
            return formula_at(self.plan, held_in(self.plan, held, state), "reserve_held", copies, at, failed)

        return np.stack([dates.table(partial(amounts, state), refusals) for state in self.states], axis=1)

    def _expected(self, per_life: Floats, lives: Floats) -> Floats:
        return np.asarray((per_life * lives[:, self.states]).sum(axis=1))

    def _bonuses(
        self, base: Formula | None, dates: _Dates, per_life: Floats, lives: Floats, refusals: Refusals
    ) -> tuple[dict[str, Floats], Floats]:
        """What each declared account's roll costs in each step; and the reserves of one life before any has rolled."""
        costs, copies = {}, dates.copies
        for account in reversed(self.plan.accounts.declared):
            reached = dates.of(account.given)
            copies = copies.having({account.given: reached[np.maximum(dates.date - 1, 0), dates.policy]})
            before = self._per_life(base, dates, copies, refusals)
            costs[account.name], per_life = self._expected(per_life - before, lives)[1:], before
        return dict(reversed(costs.items())), per_life[1:]

    def _by_source(
        self,
        periods: Periods,
        by_mix: list[Floats],
        closing: Floats,
        discounts: dict[Interest, Floats],
        bonuses: Column,
    ) -> dict[str, Floats]:
        """Each source earns what the profit gains when it is switched. `closing` is by step, state and policy."""
        so_far, width = np.zeros_like(periods.discount), 1 + len(self.states)
        margins = dict.fromkeys(self.order, so_far)
        for rank, (source, mix) in enumerate(self.mixes.items()):
            flows, *reaching = by_mix[rank * width : (rank + 1) * width]
            need = flows + (np.stack(reaching, axis=1) * closing).sum(axis=1)
            profit = (periods.reserves[:-1] - need) / discounts[mix.interest]
            margins[source], so_far = profit - so_far, profit
        assert self.last_source
        margins[self.last_source] = periods.profit + bonuses - so_far
        foreseen = margins.pop(SERIES)
        if is_savings(self.plan.product):
            return margins | {HELD: foreseen}
        return margins | {SERIES: foreseen} if self.tariff_reads_series else margins

    def _with_invested(self, periods: Periods, dates: _Dates, refusals: Refusals) -> Periods:
        accounts = [account for account in self.plan.accounts.entries if account.invested]
        if not accounts:
            return periods
        in_period = dates.copies.having(period_values(self.plan, dates.copies, dates.t, {}))
        gains = [self._gain(account, periods, evolve(dates, copies=in_period), refusals) for account in accounts]
        earned = np.sum(gains, axis=0)
        return evolve(periods, earned=earned, margins=periods.margins | {INVESTED: earned})

    def _gain(self, account: LoweredAccount, periods: Periods, dates: _Dates, refusals: Refusals) -> Floats:
        """What the series earns beyond the interest, on the sum invested for the lives in force as a period opens.

        It is booked when that period ends, with the account's own roll.
        """
        assert account.invested and account.earns
        series, has_length = self.basis.series[account.earns].variables, PERIOD_END > PERIOD_START
        formula = account.invested.only_if(has_length, where(has_length, account.invested.value, 0))
        invested = dates.table(lambda failed: dates.copies.work_out(formula, failed, dates.t), refusals)
        invested *= periods.lives[:, self.states].sum(axis=1)
        growth, so_far, number = map(dates.of, (series.growth, series.so_far, PERIOD))

        gain, last = np.zeros_like(periods.discount), len(periods.discount) - 1
        sum_invested, at_interest = invested[0], invested[0] * so_far[0]
        for step, discount in enumerate(periods.discount):
            at_interest = at_interest / discount
            closes = number[step + 1] != number[step]
            worth = sum_invested * np.where(closes, growth[step], so_far[step + 1])
            gain[step] = np.where(closes | (step == last), worth - at_interest, 0.0)
            sum_invested = np.where(closes, invested[step + 1], sum_invested)
            at_interest = np.where(closes, invested[step + 1], at_interest)
        gain[:, list(refusals)] = 0
        return gain


def check_frequency(plan: Plan, frequency: int) -> None:
    """Inside one of its periods an account holds still, so a profit there would mean nothing."""
    own = plan.accounts.periods.frequency
    if plan.accounts.entries and own % frequency:
        allowed = ", ".join(str(periods) for periods in range(1, own + 1) if not own % periods)
        raise LifemodelError(
            f"frequency = {frequency}: the accounts of '{plan.product.name}' have a frequency of {own}, and each "
            f"period of profit must end where one of theirs does. Choose among: {allowed}."
        )


def tariff_reads_series(plan: Plan) -> bool:
    """Whether the tariff's flows or rates do."""
    first = plan.first
    read = frozenset().union(*(payment.free for payment in first.payments), *(move.free for move in first.moves))
    return any(not read.isdisjoint((x.variables.level, x.variables.growth)) for x in plan.first.series.values())
