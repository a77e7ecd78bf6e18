"""Stays cut wherever the accounts roll, so that over each one the accounts and the series hold still."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.closing.census import Period
from lifemodel.closing.past import Past
from lifemodel.closing.stays import Change, Lived, Stays
from lifemodel.codegen.expr import Expr, Floats, var
from lifemodel.contract.inputs import states_in_force
from lifemodel.engine import (
    ACCOUNTS_FROM,
    HORIZON,
    PERIOD,
    PERIOD_END,
    PERIOD_START,
    SAME,
    YEAR_END,
    Ints,
    Move,
    Policies,
    Refusals,
    When,
    pass_up,
    period_values,
    restarted,
)
from lifemodel.portfolio.question import Totals

_TIME = var("stay_time")


@frozen
class Rolled(Lived):
    """Each stay lies within one period of the accounts. A stay of no length may stand beside a roll."""

    in_period: dict[Expr, Floats]  # for each stay: its period's number and bounds, the series and the accounts
    after_roll: dict[Expr, Floats]  # the accounts with which that period closes

    def groups(self, wanted: Any) -> Iterator[tuple[int, Ints, Policies]]:
        """The policies roll no more: formulas read the values of the stay's own period."""
        for state, index, policies in super().groups(wanted):
            values = {variable: column[index] for variable, column in self.in_period.items()}
            yield state, index, evolve(policies.having(values), rolling=None)


def closing_moves(moves: Iterable[Move]) -> list[tuple[int, int]]:
    return [(move.source, move.target) for move in moves if move.when is When.CLOSING_MOVES]


def cut_at_rolls(lived: Lived, early: Iterable[tuple[int, int]]) -> Rolled:
    """The stays with their periods, and no account or series yet.

    `early` gives the source and the target of the moves that, on the day of a roll, come before it.
    """
    periods = lived.rows.plan.accounts.periods
    stays = _on_one_clock(lived.stays)
    clocks = Policies({YEAR_END: stays.year_end, HORIZON: lived.horizon}, len(stays.row))

    def at(t: Floats, number: Expr) -> Ints:
        return np.maximum(clocks.having({_TIME: np.minimum(t, lived.horizon)}).evaluate(number), 0).astype(np.intp)

    is_early = np.zeros(len(stays.row), bool)
    for source, target in early:
        is_early |= lived.moves & (stays.state == source) & (lived.next_state == target)
    last = np.where(is_early, at(stays.until, periods.last_before(_TIME)), at(stays.until, periods.period_at(_TIME)))
    # A stay takes up where the one before left off, which may be just before a roll.
    first = np.where(np.diff(stays.row, prepend=-1) != 0, at(stays.t, periods.period_at(_TIME)), np.roll(last, 1))
    in_force = np.isin(stays.state, states_in_force(lived.rows.plan))
    count = np.where(in_force, np.maximum(last - first, 0) + 1, 1)

    whole = np.repeat(np.arange(len(count)), count)
    rank = np.arange(len(whole)) - (np.cumsum(count) - count)[whole]
    number = (first[whole] + rank).astype(np.float64)
    numbered = clocks.take(whole).having({PERIOD: number})
    opens, closes = (np.array(numbered.evaluate(bound)) for bound in periods.bounds(PERIOD))
    is_first, is_last, parts = rank == 0, rank == count[whole] - 1, stays.take(whole)
    parts = evolve(
        parts,
        t=np.where(is_first, parts.t, np.clip(opens, parts.t, parts.until)),
        until=np.where(is_last, parts.until, np.clip(closes, parts.t, parts.until)),
        opened_by=np.where(is_first, parts.opened_by, Change.ROLL),
        closed_by=np.where(is_last, parts.closed_by, Change.ROLL),
    )
    in_period = {PERIOD: number, PERIOD_START: opens, PERIOD_END: closes}
    return Rolled(lived.rows, lived.terms, parts, lived.horizon[whole], in_period, {})


def _on_one_clock(stays: Stays) -> Stays:
    """Each row counts the calendar's months as its last day does, so that a period has one number."""
    last_of_row = np.searchsorted(stays.row, stays.row, side="right") - 1
    year_end = stays.year_end[last_of_row]
    t = np.where(stays.opened_by == Change.ISSUE, stays.t, np.maximum(stays.t + (year_end - stays.year_end), 0))
    until = np.where(stays.closed_by == Change.END, stays.until, np.roll(t, -1))
    return evolve(stays, year_end=year_end, t=t, until=np.maximum(until, t))


def with_past(rolled: Rolled, past: Past, period: Period, totals: Totals) -> Rolled:
    """With the accounts and the series of each stay. A row whose past cannot be told is refused."""
    rows, stays, plan = rolled.rows, rolled.stays, rolled.rows.plan
    is_covered = np.isin(stays.state, states_in_force(plan)) & (stays.t <= rolled.horizon + SAME)
    wanted = np.isin(np.arange(rows.size), stays.row[is_covered])

    opens_row = np.diff(stays.row, prepend=-1) != 0
    t, year_end = np.zeros(rows.size), np.zeros(rows.size)
    t[stays.row[opens_row]] = np.minimum(stays.t, rolled.horizon)[opens_row]
    year_end[stays.row] = stays.year_end
    basis = past.real_series(rows, totals, wanted)
    policies = rolled.terms[-1].having({ACCOUNTS_FROM: t, YEAR_END: year_end})
    policies = past.started(rows, policies, basis, period, totals, wanted)

    variables = [account.value for account in plan.accounts.entries]
    after_roll = {variable: np.zeros(len(stays.row)) for variable in variables}
    for series in basis.series.values():
        variables += [series.variables.level, series.variables.growth] if series.grows else [series.variables.level]
    in_period = {variable: np.zeros(len(stays.row)) for variable in variables}

    index = np.flatnonzero(is_covered & ~np.isin(stays.row, list(rows.refusals)))
    if len(index):
        used, owner = np.unique(stays.row[index], return_inverse=True)
        some, failed = policies.take(used), Refusals()
        opens = np.maximum(rolled.in_period[PERIOD_START][index], t[stays.row[index]])
        copies = restarted(plan, some, opens, failed, owner)
        pass_up(failed, used, rows.refusals)
        for found, times in ((in_period, opens), (after_roll, rolled.in_period[PERIOD_END][index])):
            failed = Refusals()
            values = period_values(plan, copies, times, failed)
            pass_up(failed, stays.row[index], rows.refusals)
            for variable, column in found.items():
                column[index] = values[variable]
    return evolve(rolled, in_period=rolled.in_period | in_period, after_roll=after_roll)
