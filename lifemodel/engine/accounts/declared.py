"""The tariff's reserve is a straight line in each declared account. So it is worked out once, whatever they reach."""

import numpy as np

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.engine.backward import with_premiums_paid
from lifemodel.engine.plan.formulas import Refusals
from lifemodel.engine.plan.grid import HORIZON, SLIVER
from lifemodel.engine.plan.linearity import TRIAL
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.step.builder import step_of
from lifemodel.engine.step.policies import Policies, pass_up, plain, run_step
from lifemodel.engine.step.system import NO_ROW, plan_system
from lifemodel.engine.step.thiele import EARLIEST, LATEST


def tariff_lines(plan: Plan, policies: Policies, times: Floats, refusals: Refusals) -> tuple[Floats, Floats]:
    """In the first state: the reserve with no declared account, by date and policy; and each account's price.

    `times` rise, by date and policy. The policies must be following the tariff.
    """
    declared = plan.accounts.declared
    # Each policy goes once with every account at nil, then once for each account at a trial value.
    tries = 1 + len(declared)
    owner, tried = np.tile(np.arange(policies.size), tries), np.arange(tries).repeat(policies.size)
    trials = {account.given: np.where(tried == rank, TRIAL, 0.0) for rank, account in enumerate(declared, 1)}
    failed = Refusals()
    reserves = _reserves(plan, policies.take(owner).having(trials), times[:, owner], failed)
    pass_up(failed, owner, refusals)
    by_try = reserves.reshape(len(times), tries, policies.size).swapaxes(0, 1)
    return by_try[0], (by_try[1:] - by_try[0]) / TRIAL


def _reserves(plan: Plan, policies: Policies, times: Floats, refusals: Refusals) -> Floats:
    """Each reading goes on from the one after it."""
    system = plan_system(plan, (plan.reserve(),), (0,))
    (row,), reserves = system.output_rows(0), np.zeros(times.shape)
    if row == NO_ROW:
        return reserves
    step, policies = step_of(system, system.group(0)), with_premiums_paid(system, policies, refusals)
    given: dict[Expr, Column] = {LATEST: policies.values[HORIZON] + SLIVER, **dict.fromkeys(step.variables, 0.0)}
    for date in reversed(range(len(times))):
        t = plain(times[date])
        values, _ = run_step(step, policies, None, given | {EARLIEST: t}, refusals)
        reserves[date] = values[row]
        given = {LATEST: t, **dict(zip(step.variables, map(plain, values), strict=True))}
    return reserves
