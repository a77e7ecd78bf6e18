"""The lines of the movement of the reserve, for each policy. Each is worked out on its own."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from attrs import frozen

from lifemodel.closing.stays import Change, Lived
from lifemodel.codegen.expr import Expr, Floats
from lifemodel.contract.inputs import check_start, states_in_force
from lifemodel.contract.readings import Position, reserve_at
from lifemodel.engine import (
    PREMIUM,
    SAME,
    Ints,
    Payment,
    Plan,
    Policies,
    Refusals,
    When,
    amounts_at,
    pass_up,
    stay_totals,
    sums,
)
from lifemodel.profit.held import held_at

# From the opening reserve to the closing one: each line, and whether it adds or takes away.
SIGNS = {
    "opening": +1,
    "vanished": -1,
    "left_out": -1,
    "data_changes": +1,
    "at_issue": +1,
    "premiums": +1,
    "loadings": -1,
    "technical_interest": +1,
    "credited": +1,
    "risk_premium": -1,
    "payments": -1,
    "released": -1,
    "transformations": +1,
    "approximation": +1,
    "held_gap": +1,
}
# These have a column for each transition. The claims are no line: they are paid out of what is released.
BY_TRANSITION = ("risk_premium", "released", "claims")
# What the notes count.
UNEXPLAINED, UNDATED, OFF_ACCOUNTS = "unexplained", "undated", "off_accounts"


class Lines:
    """Figures are gathered stay by stay, then added up by row."""

    def __init__(self, period: Lived) -> None:
        self.period, self.stays, self.rows, self.plan = period, period.stays, period.rows, period.rows.plan
        size = len(self.stays.row)
        self.figures: dict[str, Floats] = defaultdict(lambda: np.zeros(size))
        # The contractual reserve at each end of each stay. It is nil past the end of cover.
        self.first, self.last = np.zeros(size), np.zeros(size)
        in_force = np.isin(self.stays.state, states_in_force(self.plan))
        self.starts_covered = in_force & (self.stays.t <= period.horizon + SAME)
        self.ends_covered = in_force & (self.stays.until <= period.horizon + SAME)

    def work_out(self) -> dict[str, Floats]:
        self._each(self.starts_covered, self._add_stay)
        self._each(self.ends_covered, self._read_last_reserve)
        self._add_ends_of_period()
        self._add_steps()
        for name in self.plan.product.model.transitions:
            self._add_moves(name, self.period.moves)
        return self._by_row()

    def _by_row(self) -> dict[str, Floats]:
        found: dict[str, Floats] = {line: np.zeros(self.rows.size) for line in (*SIGNS, "claims")}
        for name, by_stay in self.figures.items():
            found[name] = sums(self.stays.row, by_stay, self.rows.size)
        for name in self.figures:
            line, _, transition = name.partition(": ")
            if transition:
                found[line] = found[line] + found[name]
        return found

    def claims_on(self, moves: Any) -> Floats:
        """By row, the claims on the `moves` that end some of the stays."""
        self._each(moves, self._read_last_reserve)
        self._each(np.roll(moves, 1) & self.starts_covered, self._read_first_reserve)
        claims = np.zeros(len(self.stays.row))
        for name in self.plan.product.model.transitions:
            self._add_moves(name, moves)
            claims += self.figures[f"claims: {name}"]
        return sums(self.stays.row, claims, self.rows.size)

    def _each(self, wanted: Any, work: Callable[[int, Ints, Policies, Refusals], None]) -> None:
        for state, index, policies in self.period.groups(wanted):
            failed = Refusals()
            work(state, index, policies, failed)
            pass_up(failed, self.stays.row[index], self.rows.refusals)

    def _from(self, policies: Policies, t: Floats) -> Policies:
        """The policies of some stays, ready for the tariff to value them at `t`."""
        return policies

    def _add_stay(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        stays, figures = self.stays.take(index), self.figures
        policies = self._from(policies, stays.t)
        last_covered = np.minimum(stays.until, self.period.horizon[index])
        check_start(self.plan, policies, last_covered, state, stays.entry, failed)
        self._read_first_reserve(state, index, policies, failed)
        found = stay_totals(self.plan, policies, state, stays.entry, stays.t, stays.until, failed)
        self._add_flows(index, found.gross_premiums, found.level_flows, found.benefits)
        figures["technical_interest"][index] += found.interest
        for name, amounts in found.risk_premiums.items():
            figures[f"risk_premium: {name}"][index] += amounts
        if found.reserve_followed is not None:
            figures["approximation"][index] += found.reserve_followed - self.first[index]

    def _add_flows(self, index: Ints, gross_premiums: Floats, level_flows: Floats, benefits: Floats) -> None:
        """The three are outgo, so premiums are negative."""
        self.figures["premiums"][index] -= gross_premiums
        self.figures["loadings"][index] += level_flows - gross_premiums
        self.figures["payments"][index] += benefits

    def _read_first_reserve(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        at = Position(self.stays.t[index], state, self.stays.entry[index])
        self.first[index] = reserve_at(self.plan, self._from(policies, self.stays.t[index]), at, failed)

    def _read_last_reserve(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        at = Position(self.stays.until[index], state, self.stays.entry[index])
        self.last[index] = reserve_at(self.plan, self._from(policies, self.stays.until[index]), at, failed)

    def _add_ends_of_period(self) -> None:
        stays, figures = self.stays, self.figures
        opens, closes = stays.opened_by == Change.START, stays.closed_by == Change.END
        opening, closing = np.where(opens, self.first, 0), np.where(closes, self.last, 0)
        figures["at_issue"] = np.where(stays.opened_by == Change.ISSUE, self.first, 0)
        figures["opening"] = self._held(opens & self.starts_covered, stays.t, opening)
        figures["closing"] = self._held(closes & self.ends_covered, stays.until, closing)
        figures["held_gap"] = (figures["closing"] - closing) - (figures["opening"] - opening)
        figures["contractual"] = closing

    def _held(self, wanted: Any, t: Floats, reserves: Floats) -> Floats:
        held = reserves.copy()

        def read(state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
            at = Position(t[index], state, self.stays.entry[index])
            held[index] = held_at(
                self.plan, self.rows.held, self._from(policies, t[index]), at, reserves[index], failed
            )

        self._each(wanted, read)
        return held

    def _add_steps(self) -> None:
        """From the end of one stay to the start of the next, in the same state."""
        step = np.roll(self.first, -1) - self.last
        self.figures["transformations"] += np.where(self.stays.closed_by == Change.TRANSFORMATION, step, 0)
        self.figures["approximation"] += np.where(self.stays.closed_by == Change.CLOCK, step, 0)
        self.figures["credited"] += np.where(self.stays.closed_by == Change.ROLL, step, 0)

    def _add_moves(self, name: str, wanted: Any) -> None:
        """A move is made where the reserve is read, or before that day's arrears if the tariff puts it there."""
        source, target = self.plan.product.model.ends(name)
        is_early = any(move.name == name and move.when is When.CLOSING_MOVES for move in self.plan.first.moves)
        real = self.plan.payments("premium", "benefit")
        due = [payment for payment in real if (payment.state, payment.target) == (source, target)]

        def add(_: int, index: Ints, policies: Policies, failed: Refusals) -> None:
            t = self.stays.until[index]
            policies = self._from(policies, t)
            left = Point(self.plan, policies, Position(t, source, self.stays.entry[index]), self.last[index], failed)
            entered = Point(self.plan, policies, Position(t, target, t), self.first[index + 1], failed)
            if is_early:
                not_paid, paid = left.arrears(just_entered=False), entered.arrears(just_entered=True)
                self._add_flows(index, *(paid - not_paid))
                left, entered = left.before(not_paid), entered.before(paid)
            self.figures[f"released: {name}"][index] = left.reserve - entered.reserve
            when = When.CLOSING_MOVES if is_early else When.OPENING_MOVES
            self.figures[f"claims: {name}"][index] = left.amounts(due, when, PREMIUM)

        self._each(wanted & (self.stays.state == source) & (self.period.next_state == target), add)


@frozen
class Point:
    """Some lives on the day of a move, with their contractual reserve."""

    plan: Plan
    policies: Policies
    at: Position
    reserve: Floats
    failed: Refusals

    def amounts(self, payments: Iterable[Payment], when: When, premium: Expr) -> Floats:
        plan, at = self.plan, self.at

        def reserve_in(state: int) -> Floats:
            if state == at.state:
                return self.reserve
            return reserve_at(plan, self.policies, at.moved_to(state), self.failed)

        return amounts_at(plan, payments, when, self.policies, at.t, at.entry, premium, reserve_in, self.failed)

    def arrears(self, *, just_entered: bool) -> Floats:
        """Those of that day, in three rows: gross premiums, the level's premiums and loadings, and benefits."""
        level = self.plan.reserve()
        own = [payment for payment in level.payments if payment.state == self.at.state and payment.target is None]
        if just_entered:
            own = [payment for payment in own if not payment.from_entry]
        return np.array(
            [
                self.amounts((payment for payment in own if payment.kind == "premium"), When.ARREARS, PREMIUM),
                self.amounts((payment for payment in own if payment.kind != "benefit"), When.ARREARS, level.premium),
                self.amounts((payment for payment in own if payment.kind == "benefit"), When.ARREARS, level.premium),
            ]
        )

    def before(self, arrears: Floats) -> "Point":
        _, level_flows, benefits = arrears
        return Point(self.plan, self.policies, self.at, self.reserve + level_flows + benefits, self.failed)
