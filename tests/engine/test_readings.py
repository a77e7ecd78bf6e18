"""The engine's own ways of reading a plan, against closed forms."""

import numpy as np
import pytest
from builders import DEATH, build, close, force, lump, stream

from lifemodel.engine import (
    AGE,
    HORIZON,
    NO_INTEREST,
    Lives,
    Policies,
    PresentValue,
    entries_differ,
    paid_between,
    plan_of,
    project,
    read_in_states,
)

SICK = {"alive -> sick": force(0.2), "sick -> dead": force(0.5)}


def planned(flows, rates=None, size=1):
    plan = plan_of(build(flows, rates))
    return plan, Policies({AGE: 40.0, HORIZON: 4.0, plan.variables["term"]: 4.0}, size)


def test_one_pass_reads_several_states():
    plan, policy = planned([lump(1, state="sick")], SICK)
    t = np.array([1.0, 2.5])
    found = read_in_states(plan, [plan.reserve()], policy, t, np.array([0, 1]), t, {})
    assert list(found.values[0]) == close([(np.exp(-0.6) - np.exp(-1.5)) * 2 / 3, np.exp(-0.75)])


@pytest.mark.parametrize("amount", [12, "12 + min(reserve, 0)"])
@pytest.mark.parametrize("approximation", [None, "woolhouse"])
def test_what_is_paid_between_two_readings(amount, approximation):
    plan, policies = planned([stream(amount, frequency=12, approximation=approximation), lump(100)], size=3)
    value = PresentValue(plan.first.payments, (), NO_INTEREST, reserve=plan.reserve())
    t = np.array([0.3, 3.0, 3.5])
    assert list(paid_between(plan, value, policies, t, t + 1, {})) == close([12, 12, 106])


def test_a_projection_keeps_each_cohort_s_own_value():
    plan, policies = planned([lump(1)], {DEATH: force(0.1)}, size=2)
    dates = np.array([[0.0, 1.0], [2.0, 3.0]])
    run = project(
        plan, plan.first.moves, [plan.reserve()], policies, dates, Lives.all_in(2, 0, 0.0), {}, keep_cohorts=True
    )
    lives, t = run.cohorts.lives, dates[run.cohorts.lives.policy, run.cohorts.date]
    assert list(run.cohorts.values[0]) == close(list(np.where(lives.state == 0, np.exp(-0.1 * (4 - t)), 0)))


def test_only_a_condition_on_the_entry_alone_tells_two_entries_apart():
    plan, policies = planned([stream("1 if t - duration >= 1 and duration > 0.25 else 0", state="sick")], SICK, size=3)
    differ = entries_differ(plan, policies, np.array([0.99, 1.0, 0.2]), np.array([1.0, 1.01, 0.3]))
    assert differ.tolist() == [True, False, False]
