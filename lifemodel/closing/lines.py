"""The lines of the movement of the reserve, for each policy. Each is worked out on its own."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from lifemodel.closing.census import CENSUS_COLUMNS
from lifemodel.closing.certain import with_certain_moves
from lifemodel.closing.late import late_moves
from lifemodel.closing.observed import PAST_COVER, Observation, refused_for_accounts, transitions_of
from lifemodel.closing.stays import Change, Lived, lived
from lifemodel.codegen.expr import Expr, Floats
from lifemodel.contract.inputs import check_start, states_in_force
from lifemodel.contract.readings import Position, reserve_at
from lifemodel.contract.selection import sound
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
from lifemodel.portfolio import notes
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.valuing import rows_on_the_date, statuses
from lifemodel.profit.held import held_at

if TYPE_CHECKING:
    import polars as pl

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
UNEXPLAINED, UNDATED = "unexplained", "undated"
# A residual is noted beyond half a cent and this share of the policy's largest line.
_ROUNDING = 1e-5


@frozen(eq=False)
class Moving:
    """The question that a movement asks of a book."""

    observation: Observation
    last_year: "pl.DataFrame | None" = None  # the id and state of the policies in force in the opening extract

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return CENSUS_COLUMNS

    def lines(self, job: Job) -> list[str]:
        """Those of one policy."""
        absent = ["vanished", "left_out"]
        if self.last_year is None:
            absent.append("data_changes")
        if not job.holds_reserves:
            absent.append("held_gap")
        return [line for line in SIGNS if line not in absent]

    def figure_names(self, job: Job) -> list[str]:
        details = [f"{line}: {name}" for line in BY_TRANSITION for name in transitions_of(job)]
        claims = ["claims"] if self.last_year is None else ["claims", "late_claims"]
        return ["status", *self.lines(job), "closing", "residual", *claims, *details]

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        if refused_for_accounts(job, name, cells):
            return {}
        with self.observation.reading(job, name, cells, totals) as (at_end, entries):
            # A premium that no longer falls due on the last day may have done so in the period.
            rows = rows_on_the_date(job, name, history, at_end, split_all=True)
            dates = self.observation.period
            late = None if self.last_year is None else late_moves(rows, history, entries, dates.start, self.last_year)
            late_claims = np.zeros(rows.size) if late is None else _Lines(late[0]).claims_on(late[1])
            period = lived(rows, None, history, with_certain_moves(rows, entries, dates, totals), dates)
            found = _Lines(period).work_out()
            totals.tally.add(notes.tally(rows, history, found.pop("contractual")))

            largest = np.max(np.abs([found[line] for line in SIGNS]), axis=0)
            unexplained = np.abs(found["residual"]) > 0.005 + _ROUNDING * largest
            totals.counts[UNEXPLAINED] += len(sound(rows.size, unexplained, rows.refusals))
            if "reduction" in rows.plan.product.transformations:
                undated = (rows.given_premium == 0) & (largest > 0)
                totals.counts[UNDATED] += len(sound(rows.size, undated, rows.refusals))
            totals.counts[PAST_COVER] += period.moved_past_cover()
            return {"status": statuses(rows), "late_claims": late_claims, **found}


class _Lines:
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
        self._add_changes_of_terms()
        for name in self.plan.product.model.transitions:
            self._add_moves(name, self.period.moves)

        found: dict[str, Floats] = {line: np.zeros(self.rows.size) for line in (*SIGNS, "claims")}
        for name, by_stay in self.figures.items():
            found[name] = sums(self.stays.row, by_stay, self.rows.size)
        for name in self.figures:
            line, _, transition = name.partition(": ")
            if transition:
                found[line] = found[line] + found[name]
        found["residual"] = sum(sign * found[line] for line, sign in SIGNS.items()) - found["closing"]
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

    def _add_stay(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        stays, figures = self.stays.take(index), self.figures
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
        self.first[index] = reserve_at(self.plan, policies, at, failed)

    def _read_last_reserve(self, state: int, index: Ints, policies: Policies, failed: Refusals) -> None:
        at = Position(self.stays.until[index], state, self.stays.entry[index])
        self.last[index] = reserve_at(self.plan, policies, at, failed)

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
            held[index] = held_at(self.plan, self.rows.held, policies, at, reserves[index], failed)

        self._each(wanted, read)
        return held

    def _add_changes_of_terms(self) -> None:
        step = np.roll(self.first, -1) - self.last
        self.figures["transformations"] += np.where(self.stays.closed_by == Change.TRANSFORMATION, step, 0)
        self.figures["approximation"] += np.where(self.stays.closed_by == Change.CLOCK, step, 0)

    def _add_moves(self, name: str, wanted: Any) -> None:
        """A move is made where the reserve is read, or before that day's arrears if the tariff puts it there."""
        source, target = self.plan.product.model.ends(name)
        is_early = any(move.name == name and move.when is When.CLOSING_MOVES for move in self.plan.first.moves)
        real = self.plan.payments("premium", "benefit")
        due = [payment for payment in real if (payment.state, payment.target) == (source, target)]

        def add(_: int, index: Ints, policies: Policies, failed: Refusals) -> None:
            t = self.stays.until[index]
            left = _Point(self.plan, policies, Position(t, source, self.stays.entry[index]), self.last[index], failed)
            entered = _Point(self.plan, policies, Position(t, target, t), self.first[index + 1], failed)
            if is_early:
                not_paid, paid = left.arrears(just_entered=False), entered.arrears(just_entered=True)
                self._add_flows(index, *(paid - not_paid))
                left, entered = left.before(not_paid), entered.before(paid)
            self.figures[f"released: {name}"][index] = left.reserve - entered.reserve
            when = When.CLOSING_MOVES if is_early else When.OPENING_MOVES
            self.figures[f"claims: {name}"][index] = left.amounts(due, when, PREMIUM)

        self._each(wanted & (self.stays.state == source) & (self.period.next_state == target), add)


@frozen
class _Point:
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

    def before(self, arrears: Floats) -> "_Point":
        _, level_flows, benefits = arrears
        return _Point(self.plan, self.policies, self.at, self.reserve + level_flows + benefits, self.failed)
