"""What a valuation tells of its rows: counted batch by batch, then put in words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from attrs import Factory, define

from lifemodel.codegen.expr import Floats
from lifemodel.contract.claims import of_claim
from lifemodel.contract.premium_gap import TARIFF_PREMIUM, choice_matters, tariff_premium
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import figure_for_some, sound
from lifemodel.engine import PREMIUM, Index, Policies, Refusals, exact_reserve, read
from lifemodel.model.account_rules import is_savings
from lifemodel.portfolio.accounts import below_nil, held_as_opened, rolled_from_issue
from lifemodel.portfolio.columns import date_column, paid_up_column
from lifemodel.portfolio.counts import counted_rows
from lifemodel.portfolio.dated_moves import inside_period_of_moves
from lifemodel.portfolio.history import History, dated_presets, is_reduction
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.rows import Rows

_HALF_A_CENT = 0.005
# Woolhouse's formula is noted where it is further than this from the real instalments.
_POOR = 0.03
# A year's instalments come to about the tariff's premium: a little less with a discount, more with their charge.
_INSTALMENTS = (2, 4, 12)
_LEAST_OF_TARIFF, _MOST_OF_TARIFF = 0.9, 1.15


@define
class Tally:
    """Numbers of rows, but for `negative_sum`."""

    blanks: Counter[str] = Factory(Counter)  # blank cells, by what took their place
    transformed: int = 0
    not_yet_transformed: int = 0
    quoted_but_undated: int = 0
    off_tariff: int = 0
    like_instalments: int = 0
    held_as_opened: int = 0
    rolled_from_issue: int = 0
    negative_accounts: int = 0
    inside_period_of_moves: int = 0
    poor_woolhouse: int = 0
    worst_woolhouse: float = 0.0
    negative: int = 0
    negative_sum: float = 0.0
    stopped: Counter[str] = Factory(Counter)  # where a rate stops at 0 or 1, by the shift that takes it there

    def add(self, other: "Tally") -> None:
        self.blanks.update(other.blanks)
        self.transformed += other.transformed
        self.not_yet_transformed += other.not_yet_transformed
        self.quoted_but_undated += other.quoted_but_undated
        self.off_tariff += other.off_tariff
        self.like_instalments += other.like_instalments
        self.held_as_opened += other.held_as_opened
        self.rolled_from_issue += other.rolled_from_issue
        self.negative_accounts += other.negative_accounts
        self.inside_period_of_moves += other.inside_period_of_moves
        self.poor_woolhouse += other.poor_woolhouse
        self.worst_woolhouse = max(self.worst_woolhouse, other.worst_woolhouse)
        self.negative += other.negative
        self.negative_sum += other.negative_sum
        self.stopped.update(other.stopped)


def with_tariff(rows: Rows, history: History) -> Policies:
    """The policies at issue, with the tariff's premium where it is needed. A stated `premium_gap` adds no such work."""
    plan, policies = rows.plan, rows.policies
    wanted = _reads_given_premium(rows, history) if plan.product.premium_gap is None else False
    if not np.any(wanted):
        return policies
    tariff = figure_for_some(policies, wanted, dict(rows.refusals), lambda some, *_: tariff_premium(plan, some))
    return policies.having({TARIFF_PREMIUM: np.where(wanted, tariff, np.nan)})


def _reads_given_premium(rows: Rows, history: History) -> Any:
    is_given = rows.given_premium > 0
    return np.any(is_given) and is_given & ~rows.ended & (bool(history) or rows.premium_matters)


def off_tariff(rows: Rows, history: History) -> Any:
    """The rows whose reserve hangs on a `premium_gap` that nobody stated. The policies must be those at issue."""
    if rows.plan.product.premium_gap is not None:
        return np.False_
    policies = with_tariff(rows, history)
    return ~rows.ended & choice_matters(rows.plan, policies[PREMIUM], policies.values.get(TARIFF_PREMIUM, np.nan))


def _like_instalments(rows: Rows) -> Any:
    """The rows whose premium, as given at issue, is about one instalment of the tariff's."""
    at_issue = rows.policies
    while at_issue.earlier:
        at_issue = at_issue.earlier.policies
    if TARIFF_PREMIUM not in at_issue.values:
        return np.False_
    tariff = at_issue.values[TARIFF_PREMIUM]
    found: Any = np.False_
    for times in _INSTALMENTS:
        yearly = times * rows.given_premium
        found = found | ((_LEAST_OF_TARIFF * tariff < yearly) & (yearly < _MOST_OF_TARIFF * tariff))
    return found


def tally(rows: Rows, history: History, reserve: Floats, stopped: Mapping[str, Any] | None = None) -> Tally:
    """Of the rows that were valued. `stopped` gives, for each shift, those where a rate stops at 0 or 1."""

    def count(condition: Any) -> int:
        return len(sound(rows.size, condition, rows.refusals)) if np.any(condition) else 0

    # Beside a savings account, the tariff's reserve is held by nobody, and is often below nil.
    is_held = rows.held is None or not is_savings(rows.plan.product)
    negative = sound(rows.size, (reserve < -_HALF_A_CENT) & is_held, rows.refusals)
    errors = _woolhouse_errors(rows, reserve)
    quoted = paid_up_column(rows.plan.product)
    later: Any = np.False_
    for preset in dated_presets(rows.plan.product, rows.cells.frame):
        if preset not in history:
            later = later | ~np.isnat(rows.cells.dates(date_column(preset)))
    return Tally(
        blanks=_blanks(rows),
        transformed=count(bool(history)),
        not_yet_transformed=count(later),
        quoted_but_undated=0
        if not quoted or any(map(is_reduction, history))
        else count(rows.cells.numbers(quoted) > 0),
        off_tariff=count(rows.off_tariff & ~rows.matured),
        like_instalments=count(_like_instalments(rows) & rows.in_force),
        held_as_opened=count(held_as_opened(rows)),
        rolled_from_issue=count(rolled_from_issue(rows)),
        negative_accounts=count(below_nil(rows)),
        inside_period_of_moves=count(inside_period_of_moves(rows)),
        poor_woolhouse=count(errors > _POOR),
        worst_woolhouse=float(np.max(errors, initial=0)),
        negative=len(negative),
        negative_sum=float((reserve * rows.count)[negative].sum()) if len(negative) else 0.0,
        stopped=+Counter({shift: count(where) for shift, where in (stopped or {}).items()}),
    )


def _blanks(rows: Rows) -> Counter[str]:
    inputs, frame = rows.plan.product.inputs, rows.cells.frame
    filled = {name: f"{name} = {spec.default}" for name, spec in inputs.items() if spec.default is not None}
    if rows.job.date and np.any(rows.solved):
        filled["premium"] = "premium solved for at issue"
    # An unreadable cell is null too, but its row is rejected.
    blanks = {how: frame[name].is_null().to_numpy() for name, how in filled.items() if name in frame}
    return +Counter({how: len(sound(rows.size, blank, rows.refusals)) for how, blank in blanks.items()})


def _woolhouse_errors(rows: Rows, reserve: Floats) -> Any:
    """For lives that are paid by Woolhouse's formula: how far their reserve is from that of the real instalments."""
    plan, exact = rows.plan, exact_reserve(rows.plan)
    if exact is None:
        return 0.0
    if rows.job.claims_only:
        exact = of_claim(plan, exact)

    def error(some: Policies, at: Position, index: Index, failed: Refusals) -> Floats:
        right = read(plan, [exact], some, at.t, failed, at.state, at.entry).values[0]
        return np.asarray(np.abs(reserve[index] - right) / np.maximum(np.abs(right), 1.0))

    paid = np.isin(rows.state, [p.state for p in plan.first.payments if p.instalments and p.kind == "benefit"])
    # A row is not rejected for a figure that only serves a note.
    return rows.figure(paid & ((rows.t > 0) | (rows.state != 0)), error, dict(rows.refusals))


def in_words(job: Job, found: Tally) -> list[str]:
    notes = []
    if job.claims_only:
        notes.append("these reserves are for the claims in payment alone, with neither later claims nor premiums")
    if found.blanks:
        filled = ", ".join(f"{how} ({counted_rows(count)})" for how, count in sorted(found.blanks.items()))
        notes.append(f"in blank cells: {filled}")
    if found.transformed:
        notes.append(
            f"transformed on their dates, from amounts and premiums read as at issue: {counted_rows(found.transformed)}"
        )
    if found.not_yet_transformed:
        rows = counted_rows(found.not_yet_transformed)
        notes.append(f"not transformed yet, their date being after the valuation: {rows}")
    if found.quoted_but_undated:
        rows = counted_rows(found.quoted_but_undated)
        notes.append(f"a paid-up amount plays no part without a past paid_up_date: {rows}")
    if found.like_instalments:
        rows = counted_rows(found.like_instalments)
        notes.append(
            f"the premium is near a half, a quarter or a twelfth of the tariff's: {rows}. "
            "It is valued as a year's premium: if it is one instalment, give the total for the year"
        )
    if found.off_tariff:
        rows = counted_rows(found.off_tariff)
        notes.append(
            f"the premium is over 0.5 % from the tariff's, and the gap moves the reserve: {rows}. "
            'If it is a loading or a discount, say premium_gap="loading"; to keep these reserves, premium_gap="reserve"'
        )
    if found.held_as_opened:
        rows = counted_rows(found.held_as_opened)
        notes.append(
            "the valuation date is inside the accounts' period, so reserve_held reads them as they opened it, without "
            f"the premiums (unless its formula adds them) or the growth since: {rows}. To hold "
            "them up to date, value when a period ends, or give [accounts] a higher frequency"
        )
    if found.inside_period_of_moves:
        rows = counted_rows(found.inside_period_of_moves)
        notes.append(
            "the valuation date is inside a period of dated moves, so the rest of it bears the whole period's deaths "
            "and other exits, or none if they fall at its start, though an extract has already lost some: "
            f"{rows}. Give those transitions a higher frequency, or continuous rates"
        )
    if found.negative_accounts:
        notes.append(
            f"an account is negative, and is valued as given: {counted_rows(found.negative_accounts)}. "
            "To reject such rows, give the account min = 0"
        )
    if found.rolled_from_issue:
        notes.append(f"accounts rolled from issue on the tariff's series: {counted_rows(found.rolled_from_issue)}")
    if found.poor_woolhouse:
        rows = counted_rows(found.poor_woolhouse)
        notes.append(
            f"Woolhouse's approximation is 3 % to {100 * found.worst_woolhouse:.0f} % from the real instalments: "
            f"{rows}. For exact instalments, restate the flow without its key 'approximation'"
        )
    if found.negative and (job.holds_reserves or job.claims_only):
        notes.append(
            "negative reserves are netted in the total of reserve: "
            f"{counted_rows(found.negative)}, for {found.negative_sum:,.2f}"
        )
    elif found.negative:
        rows = counted_rows(found.negative)
        notes.append(
            f"negative reserves are netted in the totals: {rows}, for {found.negative_sum:,.2f}. "
            'To floor them, say reserve_held="max(reserve, surrender_value, 0)"'
        )
    return notes
