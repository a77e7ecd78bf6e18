"""Durations that cannot be, and places where the name has no meaning."""

import pytest
from duration_cases import INCOME, RECOVERY, force, paid

import lifemodel as lm


@pytest.mark.parametrize("call", ["reserve", "loss", "present_values", "transform"])
@pytest.mark.parametrize("stay", [1.5, -0.1, float("nan"), "long"])
def test_a_duration_must_lie_between_issue_and_now(call, stay):
    with pytest.raises(lm.LifemodelError, match="duration"):
        getattr(INCOME.issue(premium=50), call)(1, state="sick", duration=stay)


def test_a_duration_beyond_a_forced_move():
    contract = INCOME.but(rates=RECOVERY | {"sick -> dead": {"after": 0.5}}).issue(premium=50)
    with pytest.raises(lm.LifemodelError, match=r"duration of 0.75.*'sick'.*0.5"):
        contract.reserve(1, "sick", duration=0.75)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"interest": "0.01 * duration"}, "interest.*cannot use 'duration'"),
        ({"flows": {"income": paid("sick", 1, end="duration")}}, "end.*cannot use 'duration'"),
        ({"flows": {"income": paid("sick", "duraton")}}, "unknown name 'duraton'.*duration"),
        ({"flows": {"income": paid("sick", 1, clock="claim")}}, "clock.*entry"),
        ({"inputs": {"rent": 1, "duration": 1}}, "duration.*already has a meaning"),
        ({"rates": RECOVERY | {"sick -> dead": {"after": 0}}}, "sick -> dead.*after"),
        ({"rates": RECOVERY | {"sick -> dead": {"after": 1}, "sick -> active": {"after": 2}}}, "at most one"),
        ({"rates": RECOVERY | {"sick -> dead": force("0.5 - duration")}}, "sick -> dead.*negative"),
        ({"rates": RECOVERY | {"sick -> dead": {"probability": "duration"}}}, r"sick -> dead.*outside \[0, 1\]"),
    ],
)
def test_a_product_that_misuses_duration(changes, message):
    with pytest.raises(lm.LifemodelError, match=message):
        INCOME.but(**changes).issue(premium=50).reserve(0)


def test_experience_cannot_move_a_forced_date():
    first, second = (INCOME.but(rates=RECOVERY | {"sick -> dead": {"after": years}}) for years in (1, 2))
    with pytest.raises(lm.LifemodelError, match="'after' is contractual"):
        lm.profit_test(first.issue(), second.basis())
