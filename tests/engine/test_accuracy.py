"""The order of the step, and the stated tolerance where it is hardest to hold."""

import math
from itertools import pairwise

import pytest
from builders import DEATH, cover, force, lump, on, stream, worth
from pytest import approx


@pytest.mark.parametrize(
    "method, order, steps", [("dormand_prince", 5, [1 / 8, 1 / 16, 1 / 32]), ("euler", 1, [0.01, 0.005, 0.0025])]
)
def test_order_of_convergence(method, order, steps):
    exact = math.exp(-0.5 * 2 - 0.25 * 2**2)
    errors = [
        abs(worth([lump()], {DEATH: force("0.5 + 0.5 * t")}, term=2, method=method, step=h) - exact) for h in steps
    ]
    assert [math.log2(a / b) for a, b in pairwise(errors)] == approx([order, order], abs=0.3)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize("floor", [0.71, 0.8, 0.93])
def test_the_tolerance_holds_across_a_kink(tolerance, floor):
    delta, mu, term = 0.1, 0.4, 5
    crossing = term + math.log(floor) / delta
    limit = mu * floor / (mu + delta)
    exact = limit + (floor - limit) * math.exp(-(mu + delta) * crossing)
    flows = [on(f"max({floor}, reserve)"), lump()]
    value = worth(flows, {DEATH: force(mu)}, term=term, interest=math.expm1(delta), tolerance=tolerance)
    assert value == approx(exact, abs=tolerance)


@pytest.mark.parametrize("mu", [50, 1000])
def test_the_tolerance_holds_under_a_large_force(mu):
    contract = cover([on(), lump(0.3)], {DEATH: force(mu)}, term=2, interest=math.expm1(0.05))
    times, limit = [0, 1.9, 1.99, 1.999], mu / (mu + 0.05)
    exact = [limit + (0.3 - limit) * math.exp(-(mu + 0.05) * (2 - t)) for t in times]
    assert contract.reserve(times) == approx(exact, abs=1e-9)
    assert contract.probability("alive", 0.02) == approx(math.exp(-0.02 * mu), abs=1e-9)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-9, 1e-11])
@pytest.mark.parametrize(
    "mu, area",
    [
        ("0.001 * exp(2 * t)", 0.0005 * math.expm1(6)),
        ("50 * exp(-100 * t)", 0.5),
        ("0.1 / (t + 0.001)", 0.1 * math.log(3001)),
        ("0.1 * sqrt(t)", 0.2 * math.sqrt(3)),
        ("min(0.4, 0.1 * t * t)", 0.8 / 3 + 0.4),
        ("0.1 * t if t * t < 2 else 0.5", 0.1 + 0.5 * (3 - math.sqrt(2))),
        ("max(0, 0.2 - 0.78 * t)", 0.02 / 0.78),
        ("0.5 * max(0, 1 - abs(t - 2.4) * 20)", 0.025),
        ("sqrt(max(0, 0.23 * (t - 2.71)))", math.sqrt(0.23 * 0.29**3) / 1.5),
        ("2 * exp(-((t - 1.12) / 0.025) ** 2)", 0.05 * math.sqrt(math.pi)),
    ],
)
def test_the_tolerance_holds_for_a_value_that_only_decays(tolerance, mu, area):
    value = worth([lump()], {DEATH: force(mu)}, term=3, tolerance=tolerance)
    assert value == approx(math.exp(-area), abs=tolerance)


@pytest.mark.parametrize("flows", [[lump()], [lump(), on(0)]], ids=["by its logarithm", "by Dormand-Prince"])
@pytest.mark.parametrize("mu", ["round(0.02 * 1.5 ** t, 3)", "(20 * 1.5 ** t + 0.5) // 1 / 1000"])
def test_a_rounded_force_is_a_staircase(flows, mu):
    jumps = [math.log((k + 0.5) / 20, 1.5) for k in range(20, 45)]
    area = 0.02 * 2 + 0.001 * sum(2 - t for t in jumps)
    assert worth(flows, {DEATH: force(mu)}, term=2) == approx(math.exp(-area), abs=1e-9)


def test_an_amount_rounded_to_the_cent_has_too_many_steps_to_follow_one_by_one():
    value = worth([stream("round(100_000 * 1.02 ** t, 2)", "continuous")], term=30)
    assert value == approx(100_000 * (1.02**30 - 1) / math.log(1.02), abs=0.005 * 30)


def test_the_tolerance_holds_with_fast_recoveries():
    contract = cover([stream(1, "continuous", "sick")], {"alive -> sick": force(5), "sick -> alive": force(50)}, term=3)
    assert contract.reserve(0) == approx((3 - (1 - math.exp(-165)) / 55) / 11, abs=1e-9)


@pytest.mark.parametrize(
    "amount, area",
    [
        ("1 if 1.3 < t < 1.31 else 0", 0.01),
        ("1 if x >= 41.37 else 0", 1.63),
        ("1 if t * t < 2 else 0", math.sqrt(2)),
        ("1 if exp(t) > 5 else 0", 3 - math.log(5)),
        ("1 if abs(t - 1.45) < 0.01 else 0", 0.02),
        ("1 if (t - 1.45) ** 2 < 0.04 else 0", 0.4),
        ("abs(t - 1.234)", (1.234**2 + 1.766**2) / 2),
        ("min(t, 0.77)", 0.77**2 / 2 + 0.77 * 2.23),
        ("floor(12 * t)", 35 * 36 / 24),
        ("floor(t * t)", sum(3 - math.sqrt(k) for k in range(1, 9))),
        ("t % 0.4", 7 * 0.08 + 0.02),
        ("round(t)", 1 + 2 + 1.5),
        ("sqrt(t)", 2 * math.sqrt(3)),
    ],
)
def test_jumps_and_kinks_in_a_formula_of_time(amount, area):
    assert worth([stream(amount, "continuous")], term=3) == approx(area, abs=2e-9 * max(1, area))


def test_a_jump_that_depends_on_the_reserve():
    assert worth([stream("1 if reserve < 0.77 else 3", "continuous")], term=2) == approx(0.77 + 3 * 1.23, abs=5e-9)


def test_a_step_is_exact_where_nothing_is_continuous():
    assert worth([stream()], term=40, interest=0.2, tolerance=1e-3) == approx(6 * (1 - 1.2**-40), rel=1e-13)


@pytest.mark.parametrize("size", [1e-6, 1e12])
def test_accuracy_does_not_depend_on_the_currency(size):
    assert worth([on(size)], {DEATH: force("0.3 * t")}, term=4) == approx(size * (1 - math.exp(-2.4)), rel=1e-9, abs=0)
