"""The lines of a movement over stays that are cut where the accounts roll."""

from collections.abc import Iterable, Mapping

import numpy as np

from lifemodel.closing.lines import Lines, Point
from lifemodel.closing.rolls import Rolled
from lifemodel.closing.stays import Change
from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract.inputs import check_start
from lifemodel.contract.readings import Position, formula_at, held_in
from lifemodel.engine import (
    ACCOUNTS_FROM,
    NO_INTEREST,
    PERIOD,
    PERIOD_END,
    PERIOD_START,
    PREMIUM,
    SLIVER,
    TRIAL,
    Ints,
    Policies,
    PresentValue,
    Refusals,
    When,
    on_tariff,
    paid_between,
)


class AccountLines(Lines):
    """For declared accounts. Between two rolls the tariff's own lines hold, and each roll credits a bonus."""

    def _from(self, policies: Policies, t: Floats) -> Policies:
        values: dict[Expr, Column] = {ACCOUNTS_FROM: t}
        values |= {account.given: policies[account.value] for account in self.plan.accounts.entries}
        values |= {series.variables.so_far: np.nan for series in self.plan.first.series.values()}
        return on_tariff(self.plan, policies.having(values))


class SavingsLines(AccountLines):
    """They follow the reserve held. There is no technical interest, and no risk premium.

    A period of the accounts is *settled* when they roll, and on an exit that is paid at its end. Until then the lines
    follow what was held as it opened, plus its premiums less its payments, which are *pending*. Whatever else the
    reserve held says inside a period is the `held_gap`.
    """

    def __init__(self, period: Rolled, early: Iterable[tuple[int, int]]) -> None:
        super().__init__(period)
        self.rolled, stays = period, period.stays
        self.opens, self.closes = period.in_period[PERIOD_START], period.in_period[PERIOD_END]
        self.is_early = np.zeros(len(stays.row), bool)
        for source, target in early:
            self.is_early |= period.moves & (stays.state == source) & (period.next_state == target)
        self.exits = period.moves & ~np.roll(self.starts_covered, -1)
        self.rolls = (stays.closed_by == Change.ROLL) | (self.exits & self.is_early)
        self.matures = self.starts_covered & ~self.ends_covered
        # An early move comes before that day's payments in arrears.
        self.paid_until = np.where(self.is_early, np.maximum(stays.until - SLIVER, stays.t), stays.until)
        self.paid_from = np.where(np.roll(self.is_early, 1), np.roll(self.paid_until, 1), stays.t)
        # Premiums, then payments: those of each stay's period before the start, and then up to the end of the stay.
        self.before_start, self.so_far = np.zeros((2, 2, len(stays.row)))
        self.at_opening = np.zeros(len(stays.row))  # the premiums due as each stay's period opens
        number = period.in_period[PERIOD]
        self.goes_on = (np.diff(stays.row, prepend=-1) == 0) & (number == np.roll(number, 1)) & self.starts_covered
        self.rows_not_split = np.zeros(self.rows.size, bool)

    def work_out(self) -> dict[str, Floats]:
        stays, figures = self.stays, self.figures
        self._each(self.starts_covered, self._add_stay)
        self._each(self.starts_covered & ~self.goes_on, self._read_first_premiums)
        self.last = np.where(self.ends_covered, self.first, 0)
        self._each(self.rolls, self._read_rolled_reserve)
        self._add_up_each_period()
        pending = self.so_far[0] - self.so_far[1]

        figures["credited"] = self.last - self.first - np.where(self.rolls | self.matures, pending, 0)
        # What a move finds in the state that it leaves.
        self.left = self.last + np.where(self.exits & ~self.rolls, pending, 0)
        self._each(self.rolls, self._settle)
        for name in self.plan.product.model.transitions:
            self._add_moves(name, self.period.moves)

        opens = (stays.opened_by == Change.START) & self.starts_covered
        closes = (stays.closed_by == Change.END) & self.ends_covered
        figures["opening"] = self._held_on(opens, stays.t)
        figures["at_issue"] = np.where(stays.opened_by == Change.ISSUE, self.first, 0)
        gap_at_start = figures["opening"] - (self.first + self.before_start[0] - self.before_start[1])
        gap_at_end = self._held_on(closes, stays.until) - (self.last + pending)
        figures["held_gap"] = np.where(closes, gap_at_end, 0) - np.where(opens, gap_at_start, 0)
        return self._by_row()

    def _add_stay(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        stays = self.stays.take(index)
        last_covered = np.minimum(stays.until, self.period.horizon[index])
        check_start(self.plan, policies, last_covered, state, stays.entry, failed)
        self.first[index] = self._amount_held(state, policies, self.opens[index], {}, failed)
        paid = self._paid(state, policies, self.paid_from[index], self.paid_until[index], failed)
        self.figures["premiums"][index], self.figures["payments"][index] = paid
        since = np.where(stays.opened_by == Change.START, np.minimum(self.opens[index], stays.t), stays.t)
        if (since < stays.t).any():
            self.before_start[:, index] = self._paid(state, policies, since, stays.t, failed)

    def _read_first_premiums(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        just_after = np.minimum(self.opens + SLIVER, self.closes)
        self.at_opening[index], _ = self._paid(state, policies, self.opens[index], just_after[index], failed)

    def _held_on(self, wanted: np.ndarray, t: Floats) -> Floats:
        held = np.zeros(len(t))

        def read(state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
            held[index] = self._amount_held(state, policies, t[index], {}, failed)

        self._each(wanted, read)
        return held

    def _read_rolled_reserve(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        accounts = {variable: column[index] for variable, column in self.rolled.after_roll.items()}
        self.last[index] = self._amount_held(state, policies, self.closes[index], accounts, failed)

    def _add_up_each_period(self) -> None:
        own = self.before_start + np.array([self.figures["premiums"], self.figures["payments"]])
        self.so_far = own.copy()
        # Each round carries the sums one stay further.
        later = np.flatnonzero(self.goes_on)
        while len(later):
            self.so_far[:, later] = self.so_far[:, later - 1] + own[:, later]
            self.at_opening[later] = self.at_opening[later - 1]
            later = later[np.isin(later - 1, later)]

    def _settle(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        """The roll counts on the whole period's premiums and payments, though a life that left has not met them all."""
        opens, closes = self.opens[index], self.closes[index]
        rest = np.zeros((2, len(index)))
        if self.exits[index].any():
            rest = self._paid(state, policies, np.minimum(self.paid_until[index], closes), closes, failed)
        self.left[index] -= rest[0] - rest[1]
        self.figures["credited"][index] -= rest[0] - rest[1]

        premiums = self.so_far[0, index] + rest[0]
        if not premiums.any():
            return
        is_split = (premiums > 0) & np.isclose(premiums, self.at_opening[index], rtol=1e-9, atol=0)
        loadings = np.where(is_split, premiums - self._paid_in(state, policies, opens, failed), 0)
        self.figures["loadings"][index] = loadings
        self.figures["credited"][index] += loadings
        self.rows_not_split[self.stays.row[index][(premiums > 0) & ~is_split]] = True

    def _paid_in(self, state: int, policies: Policies, t: Floats, failed: Refusals) -> Floats:
        """What the premiums due as a period opens add to the reserve held.

        For each account, that is the sum which, had it been there already, would have grown to what they bring.
        """
        entries = self.plan.accounts.entries
        empty = policies.having({account.value: 0.0 for account in entries})
        accounts = {}
        with np.errstate(all="ignore"):
            for account in entries:
                brought = empty.evaluate(account.next.value)
                growth = (empty.having({account.value: TRIAL}).evaluate(account.next.value) - brought) / TRIAL
                accounts[account.value] = policies[account.value] + np.where(growth > 0, brought / growth, 0)
        with_premiums = self._amount_held(state, policies, t, accounts, failed)
        return with_premiums - self._amount_held(state, policies, t, {}, failed)

    def _add_moves(self, name: str, wanted: np.ndarray) -> None:
        source, target = self.plan.product.model.ends(name)
        real = self.plan.payments("premium", "benefit")
        due = [payment for payment in real if (payment.state, payment.target) == (source, target)]

        def add(_: int, index: Ints, policies: Policies, failed: Refusals) -> None:
            self.figures[f"released: {name}"][index] = self.left[index] - self.first[index + 1]
            point = Point(self.plan, policies, Position(self.stays.until[index], source), self.last[index], failed)
            when = When.CLOSING_MOVES if self.is_early[index[0]] else When.OPENING_MOVES
            self.figures[f"claims: {name}"][index] = point.amounts(due, when, PREMIUM)

        self._each(wanted & (self.stays.state == source) & (self.period.next_state == target), add)

    def _amount_held(
        self, state: int, policies: Policies, t: Floats, accounts: Mapping[Expr, Floats], failed: Refusals
    ) -> Floats:
        """With these `accounts` in place of the stay's own."""
        assert self.rows.held
        formula, valued = held_in(self.plan, self.rows.held, state), self._from(policies.having(accounts), t)
        return formula_at(self.plan, formula, "reserve_held", valued, Position(t, state), failed)

    def _paid(self, state: int, policies: Policies, t: Floats, until: Floats, failed: Refusals) -> Floats:
        """Between two readings in one period: the premiums, and the benefits that come with no move."""
        plan = self.plan

        def total(kind: str) -> Floats:
            payments = tuple(payment for payment in plan.payments(kind) if payment.target is None)
            value = plan.keep(("paid in a state", kind), lambda: PresentValue(payments, (), NO_INTEREST))
            return paid_between(plan, value, policies, t, until, failed, state)

        return np.array([0.0 - total("premium"), total("benefit")])
