"""The forward pass: follow the lives from date to date, and add up their present values on each."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.engine.backward import LINKED_POLICIES, with_premiums_paid
from lifemodel.engine.duration import panels as paneling
from lifemodel.engine.duration.cohorts import ReadingPoints
from lifemodel.engine.duration.sweep import sweep
from lifemodel.engine.kolmogorov import Chain, Lives
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import HORIZON, SAME
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.woolhouse import LAST_READING, cuts_a_year, with_instalments
from lifemodel.engine.step.policies import Policies, pass_up, sums
from lifemodel.engine.step.system import System, plan_system, timed_states
from lifemodel.engine.transforming import NOT_TRANSFORMED, Transforming, ValuedLives

_MOST_READINGS = 400_000


@frozen
class Projection:
    """By date, then by state or by present value, then by policy."""

    lives: Floats
    values: Floats  # the expected value of each at that date, per policy at the start
    last: Lives  # less those that have transformed
    transformed: Floats  # those among `lives` that have: by date, behaviour, state and policy
    cohorts: ValuedLives | None = None  # kept on request, for figures that are not linear in the present values


def project(
    plan: Plan,
    moves: tuple[Move, ...],
    present_values: Sequence[PresentValue],
    policies: Policies,
    dates: Floats,
    start: Lives,
    refusals: Refusals,
    states: Sequence[int] | None = None,
    *,
    keep_cohorts: bool = False,
    behaviour: tuple[Move, ...] = (),
    timed: frozenset[int] = frozenset(),
) -> Projection:
    """Follow the lives from the first of `dates` to the last, a row of them for each policy, as they make `moves`.

    The present values are read for the lives in `states`, by default in all. Lives transform at the rates of
    `behaviour`. Their times of entry are kept wherever a figure depends on them, and in the states `timed`.
    """
    covered = np.minimum(dates, policies[HORIZON][:, None])
    if cuts_a_year(present_values, covered, entry=None):
        present_values = [with_instalments(plan, value, several_readings=True) for value in present_values]
        policies = policies.having({LAST_READING: covered[:, -1]})
    read_in = tuple(range(len(plan.states)) if states is None else states)
    asked, transforming = tuple(present_values), None
    if behaviour:
        key = ("transforming", moves, asked, behaviour)
        transforming = plan.keep(key, lambda: Transforming(plan, moves, asked, behaviour))
    solved = tuple(transforming.present_values) if transforming else asked
    system = plan_system(plan, solved, read_in) if solved else None
    timed |= timed_states((), moves) | (system.timed if system else frozenset())
    chain = plan.keep(("chain", moves, timed), lambda: Chain(plan, moves, timed))
    if system:
        policies = with_premiums_paid(system, policies, refusals)
    linked = chain.linked(start.state) or (system is not None and system.linked)
    batch_size = max(1, (LINKED_POLICIES if linked else _MOST_READINGS) // dates.shape[1])

    count = dates.shape[1]
    lives = np.zeros((count, len(plan.states), policies.size))
    values = np.zeros((count, len(present_values), policies.size))
    transformed = np.zeros((count, len(behaviour), len(plan.states), policies.size))
    last, kept = [], []
    for first in range(0, policies.size, batch_size):
        batch = slice(first, min(first + batch_size, policies.size))
        index, failed = np.arange(batch.start, batch.stop), Refusals()
        some = policies.take(index)
        starting = start.take((start.policy >= batch.start) & (start.policy < batch.stop), first)
        found = _follow(chain, system, some, dates[batch], starting, failed, linked=linked)
        pass_up(failed, index, refusals)
        if transforming:
            found = transforming.apart(found, dates[batch] <= some[HORIZON][:, None] + SAME)
            done = np.flatnonzero(found.preset != NOT_TRANSFORMED)
            where = found.date[done], found.preset[done], found.lives.state[done], first + found.lives.policy[done]
            transformed[where] = found.lives.share[done]

        own = found.lives
        cells = (found.date * len(plan.states) + own.state) * some.size + own.policy
        lives[..., batch] = sums(cells, own.share, count * len(plan.states) * some.size).reshape(count, -1, some.size)
        cells = found.date * some.size + own.policy
        for row, per_life in enumerate(found.values):
            values[:, row, batch] = sums(cells, per_life * own.share, count * some.size).reshape(count, some.size)
        renumbered = evolve(own, policy=own.policy + first)
        last.append(renumbered.take((found.date == count - 1) & (found.preset == NOT_TRANSFORMED)))
        if keep_cohorts:
            kept.append(evolve(found, lives=renumbered))
    return Projection(
        lives, values, Lives.joined(last), transformed, ValuedLives.joined(kept) if keep_cohorts else None
    )


def _follow(
    chain: Chain,
    system: System | None,
    policies: Policies,
    dates: Floats,
    start: Lives,
    refusals: Refusals,
    *,
    linked: bool,
) -> ValuedLives:
    """One batch: carry its lives forwards, then value them all in one backward sweep over the same panels."""
    if linked:
        systems = [system, *chain.systems.values()] if system else list(chain.systems.values())
        grid = paneling.smooth(systems, policies, dates, refusals)
    else:
        grid = paneling.on_dates(policies, dates)
    seen = list(chain.follow(policies, grid, start, refusals))
    date = np.concatenate([numbers for numbers, _ in seen])
    lives = Lives.joined([found for _, found in seen])
    if system is None:
        return ValuedLives.untransformed(lives, date, np.zeros((0, len(date))))

    t = dates[lives.policy, date]
    worth_something = [state for state in system.states if not system.is_nil_in(state)]
    asked = np.flatnonzero(np.isin(lives.state, worth_something) & (t <= policies[HORIZON][lives.policy] + SAME))
    points = ReadingPoints(lives.policy[asked], t[asked], lives.state[asked], lives.entry[asked])
    values = np.zeros((system.outputs, len(date)))
    values[:, asked], _ = sweep(system, policies, grid, points, refusals)
    return ValuedLives.untransformed(lives, date, values)
