"""Euler's scheme, and the table of its convergence."""

import math

import pytest
from builders import DEATH, build, close, force, lump, on, premiums, refused
from pytest import approx

import lifemodel as lm

PRODUCT = build([premiums(), on("max(600, reserve)"), lump(1000)], {DEATH: force(0.05)}, interest=0.04)


def by_hand(premium, steps):
    reserve = 1000
    for _ in range(4):
        for _ in range(steps):
            reserve += (0.05 * (max(600, reserve) - reserve) - math.log(1.04) * reserve) / steps
        reserve -= premium
    return reserve


@pytest.mark.parametrize("steps", [1, 10, 12])
def test_the_premium_balances_the_recurrence(steps):
    rough = lm.euler(lm.issue(PRODUCT, age=40, term=4), 1 / steps)
    assert by_hand(rough.premium, steps) == close(0, 1e-6)


def test_a_given_premium_is_kept():
    rough = lm.euler(lm.issue(PRODUCT, age=40, term=4, premium=100), 0.25)
    assert (rough.premium, rough.reserve(0)) == close((100, by_hand(100, 4)))


def test_the_table_of_convergence_shows_order_one():
    table = lm.convergence(lm.issue(PRODUCT, age=40, term=4), [0.1, 0.01, 0.002])
    assert table["order"].to_list()[1:] == approx([1, 1], abs=0.05)
    assert by_hand(table["premium"][1], 100) == close(0, 1e-6)
    assert by_hand(table["premium"][0] - table["premium_error"][0], 20_000) == approx(0, abs=0.01)


@pytest.mark.parametrize("step", [0, -1, 2, "0.1"])
def test_a_bad_step_is_refused(step):
    with refused("step"):
        lm.euler(lm.issue(PRODUCT, age=40, term=4), step)


def test_a_table_of_convergence_needs_a_step():
    with refused("step"):
        lm.convergence(lm.issue(PRODUCT, age=40, term=4), [])


def test_a_step_too_long_for_the_force_is_refused():
    contract = lm.issue(build([premiums(), on(100), lump(50)], {DEATH: force(50)}), age=40, term=4)
    with refused("step"):
        lm.euler(contract, 0.1)
