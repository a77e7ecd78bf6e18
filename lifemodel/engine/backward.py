"""The backward pass: present values, read at given times and in given states."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Column, Expr, Floats, var
from lifemodel.engine.duration import panels as paneling
from lifemodel.engine.duration.cohorts import ReadingPoints
from lifemodel.engine.duration.own_stay import read_from_families
from lifemodel.engine.duration.sweep import checked_sweep
from lifemodel.engine.plan.discounting import Interest
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import ENTRY, HORIZON, SLIVER
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.woolhouse import LAST_READING, cuts_a_year, with_instalments, without_lumps
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.policies import Ints, Policies, pass_up, plain, run_step
from lifemodel.engine.step.system import NO_ROW, System, plan_system
from lifemodel.engine.step.thiele import EARLIEST, LATEST

# Each policy with a duration brings thousands of lanes, so few are swept at a time.
LINKED_POLICIES = 64
_RATE = var("paid_rate")


@frozen
class Reading:
    values: Floats  # a row for each present value and moment, a column for each policy or time
    largest_amount: Floats  # met on the way; errors are measured against it


def read(
    plan: Plan,
    present_values: Sequence[PresentValue],
    policies: Policies,
    t: Column,
    refusals: Refusals,
    state: int = 0,
    entry: Column = 0.0,
    period_ends: Floats | None = None,
) -> Reading:
    """The present values at `t` of a life that entered `state` at `entry`: one time a policy, or many for one policy.

    Those that cover one period at a time start again on `period_ends`, which only one policy may have.
    The code is generated once for each list of present values, so keep them with `plan.keep`.
    """
    if policies.size == 1 and (np.size(t) != 1 or period_ends is not None):
        times = np.atleast_1d(t)
        states, entries = np.full(len(times), state), np.full(len(times), entry)
        return read_in_states(plan, present_values, policies, times, states, entries, refusals, period_ends)
    if cuts_a_year(present_values, t, entry):
        present_values = [with_instalments(plan, value, several_readings=False) for value in present_values]
        policies = policies.having({LAST_READING: t})
    system = plan_system(plan, tuple(present_values), (state,))
    return _read_each(system, policies, plain(t), refusals, state, plain(entry))


def read_in_states(
    plan: Plan,
    present_values: Sequence[PresentValue],
    policy: Policies,
    t: Floats,
    states: Ints,
    entry: Floats,
    refusals: Refusals,
    period_ends: Floats | None = None,
) -> Reading:
    """Many readings of one policy, each with its own time, state and time of entry. One pass serves them all."""
    times = t if period_ends is None else np.append(t, np.minimum(period_ends, policy[HORIZON]))
    if cuts_a_year(present_values, times, entry if period_ends is None else None):
        present_values = [with_instalments(plan, value, several_readings=True) for value in present_values]
        policy = policy.having({LAST_READING: times.max()})
    system = plan_system(plan, tuple(present_values), tuple(np.unique(states).tolist()))
    if not system.groups and not any(value.closing for value in present_values):
        return Reading(np.zeros((system.outputs, len(t))), np.zeros(len(t)))
    points = ReadingPoints(np.zeros(len(t), np.intp), t, states, entry)
    return read_many(system, policy, points, refusals, None if period_ends is None else period_ends[None, :])


def paid_between(
    plan: Plan,
    present_value: PresentValue,
    policies: Policies,
    t: Column,
    until: Column,
    refusals: Refusals,
    state: int = 0,
    entry: Column = 0.0,
) -> Floats:
    """What a present value with no moves and no interest pays from the reading at `t` to the reading at `until`.

    A Woolhouse stream pays its real instalments. An `until` past the end of cover takes in the sums at the term.
    """
    value = plan.keep(("without lumps", present_value), lambda: without_lumps(present_value))
    system = plan_system(plan, (value,), (state,))
    if sum(len(group.unknowns) for group in system.groups) <= 1:
        return np.asarray(_read_each(system, policies, plain(t), refusals, state, plain(entry), until).values[0])
    # An amount reads the reserve or the premiums paid, which are known only by coming back from the end of cover.
    first, last = (read(plan, [value], policies, time, refusals, state, entry).values[0] for time in (t, until))
    return np.asarray(first - last)


def _read_each(
    system: System,
    policies: Policies,
    t: Column,
    refusals: Refusals,
    state: int,
    entry: Column,
    until: Column | None = None,
) -> Reading:
    """One reading for each policy, of all that follows it or of what comes before `until`."""
    group = system.group(state)
    if group.reads:
        return _read_linked(system, policies, np.full(policies.size, t), refusals, state, np.full(policies.size, entry))
    rows = system.output_rows(state)
    if system.is_nil_in(state):
        return Reading(np.zeros((len(rows), policies.size)), np.zeros(policies.size))
    step = step_of(system, group)
    latest = policies.values[HORIZON] + SLIVER
    if until is not None:
        latest = plain(np.minimum(latest, until))
    given: dict[Expr, Column] = {LATEST: latest, EARLIEST: t, ENTRY: entry}
    values, largest = run_step(
        step, with_premiums_paid(system, policies, refusals), None, given | dict.fromkeys(step.variables, 0.0), refusals
    )
    if rows != list(range(len(values))):
        values = np.array([values[row] if row != NO_ROW else np.zeros(policies.size) for row in rows])
    return Reading(values, largest)


def _read_linked(
    system: System, policies: Policies, t: Floats, refusals: Refusals, state: int, entry: Floats
) -> Reading:
    """For a life that can pass to another group. A policy is swept alone only if it shares its sweep with no family."""
    values, largest, alone = read_from_families(system, with_premiums_paid(system, policies, refusals), t, state, entry)
    if len(alone):
        failed = Refusals()
        points = ReadingPoints(np.arange(len(alone)), t[alone], np.full(len(alone), state), entry[alone])
        found = read_many(system, policies.take(alone), points, failed)
        values[:, alone], largest[alone] = found.values, found.largest_amount
        pass_up(failed, alone, refusals)
    return Reading(values, largest)


def read_many(
    system: System, policies: Policies, points: ReadingPoints, refusals: Refusals, dates: Floats | None = None
) -> Reading:
    """Any number of readings. Present values that cover one period start again on `dates`, a row for each policy."""
    policies = with_premiums_paid(system, policies, refusals)
    if policies.size == 1 and system.groups and not (system.timed or points.own or dates is not None):
        return _read_in_turn(system, policies, points, refusals)
    values = np.zeros((system.outputs, len(points.t)))
    largest = np.zeros(len(points.t))
    for first in range(0, policies.size, LINKED_POLICIES):
        index = np.arange(first, min(first + LINKED_POLICIES, policies.size))
        asked = np.flatnonzero((points.policy >= first) & (points.policy <= index[-1]))
        some, own, failed = policies.take(index), points.take(asked, first), Refusals()
        if dates is not None:
            stops = dates[index]
        else:
            stops = some[HORIZON].copy()[:, None]
            np.minimum.at(stops[:, 0], own.policy, own.t)
        grid = paneling.smooth([system], some, stops, failed) if system.linked else paneling.on_dates(some, stops)
        values[:, asked], largest[asked] = checked_sweep(system, some, grid, own, failed)
        pass_up(failed, index, refusals)
    return Reading(values, largest)


def _read_in_turn(system: System, policy: Policies, points: ReadingPoints, refusals: Refusals) -> Reading:
    """With one life and no duration there are no cohorts to keep: each reading goes on from the one after it."""
    step = step_of(system, system.group(0))
    times = points.t.tolist()
    latest, held, largest = policy.values[HORIZON] + SLIVER, [0.0] * len(step.variables), 0.0
    found = {}
    for t in sorted(set(times), reverse=True):
        given = {LATEST: latest, EARLIEST: t, **dict(zip(step.variables, held, strict=True))}
        values, met = run_step(step, policy, None, given, refusals)
        latest, held, largest = t, values[:, 0].tolist(), max(largest, met[0])
        found[t] = held
    rows = {state: system.output_rows(state) for state in system.states}
    columns = []
    for t, state in zip(times, points.state.tolist(), strict=True):
        columns.append([0.0 if row == NO_ROW else found[t][row] for row in rows[state]])
    return Reading(np.array(columns).reshape(len(times), system.outputs).T, np.full(len(times), largest))


def with_premiums_paid(system: System, policies: Policies, refusals: Refusals) -> Policies:
    """Add what premiums_paid() needs before the step can run: all premiums, valued at issue."""
    for paid in system.premiums_to_come:
        whole = _all_premiums(system.plan, policies, policies.evaluate(paid.rate), refusals)
        policies = policies.having({paid.whole: whole})
    return policies


def premiums_paid(plan: Plan, policies: Policies, t: Column, rate: Column, refusals: Refusals) -> Floats:
    """The gross premiums due before `t`, accumulated at `rate`."""
    whole = _all_premiums(plan, policies, rate, refusals)
    paid = whole * (1 + rate) ** t - _to_come(plan, policies, t, rate, refusals)
    return np.where(np.abs(paid) < 1e-13 * np.abs(whole), 0.0, paid)


def _all_premiums(plan: Plan, policies: Policies, rate: Column, refusals: Refusals) -> Floats:
    """The value at issue of the premiums due under any earlier terms, and of those due under these."""
    earlier = policies.earlier
    before = premiums_paid(earlier.plan, earlier.policies, earlier.until, rate, refusals) if earlier else 0.0
    to_come = _to_come(plan, policies, policies.since, rate, refusals)
    return np.asarray((before + to_come) / (1 + rate) ** policies.since)


def _to_come(plan: Plan, policies: Policies, t: Column, rate: Column, refusals: Refusals) -> Floats:
    return np.asarray(-read(plan, [plan.premiums_at(_RATE)], policies.having({_RATE: rate}), t, refusals).values[0])


def discount_factors(
    plan: Plan, interest: Interest, policies: Policies, start: Floats, end: Floats, refusals: Refusals
) -> Floats:
    """The value at `start` of 1 due at `end`. Both have a row for each policy."""
    system = plan.keep(
        ("discount", interest), lambda: System(plan, [PresentValue((), (), interest, closing=(0,))], [0])
    )
    step = step_of(system, system.group(0))
    given: dict[Expr, Column] = {LATEST: end.ravel(), EARLIEST: start.ravel(), step.variables[0]: 1.0}
    factors, _ = run_step(step, policies, np.arange(policies.size).repeat(start.shape[1]), given, refusals)
    return factors.reshape(start.shape)
