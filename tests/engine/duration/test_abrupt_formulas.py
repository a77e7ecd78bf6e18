"""Formulas that change abruptly where no date says so."""

import math

import pytest
from builders import DEATH, cover, force, lump, on, stream, worth
from pytest import approx
from scipy.integrate import quad

from lifemodel import Force

RATES = {"alive -> sick": force(0.1), "sick -> dead": force(0.3)}


def by_entry(amount, jumps):
    """An annuity until t = 8, whose amount is settled on entry."""
    value = lambda u: 0.1 * math.exp(-0.1 * u) * amount(u) * -math.expm1(-0.3 * (8 - u)) / 0.3  # noqa: E731
    return quad(value, 0, 8, points=jumps, limit=200)[0]


@pytest.mark.parametrize(
    "text, amount, jumps",
    [
        ("1 if 1.03 ** (t - duration) > 1.1 else 0", lambda u: 1.03**u > 1.1, [math.log(1.1, 1.03)]),
        ("1 if 1.03 ** entry_age > 3.6 else 0", lambda u: 1.03 ** (40 + u) > 3.6, [math.log(3.6, 1.03) - 40]),
        (
            "floor(1.5 ** (entry_age - 40))",
            lambda u: math.floor(1.5**u),
            [math.log(k, 1.5) for k in range(2, 26)],
        ),
    ],
)
def test_a_threshold_that_is_not_linear_in_the_time_of_entry(text, amount, jumps):
    assert worth([stream(text, "continuous", "sick")], RATES, term=8) == approx(by_entry(amount, jumps), abs=1e-7)


def test_a_dated_sum_that_is_rounded_on_entry():
    jumps = [math.log((k + 0.5) / 100, 1.03) for k in range(100, 109)]
    exact = 100 * -math.expm1(-0.6) + sum(math.exp(-0.2 * u) - math.exp(-0.6) for u in jumps)
    flows = [lump("round(100 * 1.03 ** (t - duration))", state="sick")]
    assert worth(flows, {"alive -> sick": force(0.2)}, term=3) == approx(exact, rel=1e-7)


def test_an_indexed_annuity_rounded_to_the_unit_takes_no_more_panels():
    flows = [stream("round(1200 * 1.02 ** duration)", "arrears", "sick", frequency=12, clock="entry")]
    # A payment k months after the entry is due if the entry came early enough.
    exact = sum(
        round(1200 * 1.02 ** (k / 12)) / 12 * math.exp(-0.3 * k / 12) * -math.expm1(-0.1 * (20 - k / 12))
        for k in range(1, 240)
    )
    assert worth(flows, RATES, term=20) == approx(exact, rel=1e-7)


@pytest.mark.parametrize(
    "mu, area",
    [
        ("15 * exp(-30 * duration)", 0.5),
        ("0.1 / (t + 0.01)", 0.1 * math.log(201)),
        ("0.02 if t * t < 0.7 else 3", 0.02 * math.sqrt(0.7) + 3 * (2 - math.sqrt(0.7))),
    ],
)
def test_simulation_follows_a_steep_force(mu, area):
    found = cover([lump()], {DEATH: force(mu)}, term=2).simulate(20_000, seed=1)
    assert found.mean == approx(math.exp(-area), abs=4 * found.mean_error)


def test_a_smooth_interest_formula_still_discounts_from_a_due_date():
    delta = "0.03 / (1 + exp(-t))"
    value = cover([on(1, "end_of_period")], {DEATH: force(0.1)}, term=1, interest=Force(delta)).reserve(0)
    assert value == approx(-math.expm1(-0.1) * ((1 + math.e) / 2) ** -0.03, abs=1e-9)
