"""Narrow bumps, steep ramps and moving thresholds, against closed forms and quadrature."""

import math
import re

import pytest
from builders import force, stream, worth
from pytest import approx
from scipy.integrate import quad

RATES = {"alive -> sick": force(0.1), "sick -> dead": force(0.3)}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "text, area",
    [
        ("(t - 0.53) ** 2 < 1e-6", 0.002),
        ("t * t - 1.06 * t + 0.2808 < 0", 0.02),
        ("(t - 0.53) ** 4 < 1e-12", 0.002),
        ("max(0, 1 - ((t - 0.53) / 0.002) ** 2)", 0.002 * 4 / 3),
        ("abs(1.3 ** t - 1.2) < 1e-4", math.log(1.2001 / 1.1999, 1.3)),
        ("exp(-((t - 0.53) / 0.001) ** 2)", 0.001 * math.sqrt(math.pi)),
        ("exp(-((t - 0.53) / 0.001) ** 2) > 0.01", 0.002 * math.sqrt(math.log(100))),
    ],
)
def test_a_bump_of_a_few_hours_is_not_stepped_over(text, area):
    assert worth([stream(text, "continuous")], term=1) == approx(area, rel=1e-7)


def test_a_bump_in_duration():
    exact = quad(lambda d: math.exp(-0.3 * d) * -math.expm1(-0.1 * (1 - d)), 0.529, 0.531)[0]
    flows = [stream("(duration - 0.53) ** 2 < 1e-6", "continuous", "sick")]
    assert worth(flows, RATES, term=1) == approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    "text, amount",
    [
        ("min(1, exp(100 * (entry_age - 40.53)))", lambda u: math.exp(min(0, 100 * (u - 0.53)))),
        ("1 / (1 + exp(-100 * (t - duration - 0.53)))", lambda u: 1 / (1 + math.exp(-100 * (u - 0.53)))),
        ("exp(-((entry_age - 40.53) / 0.002) ** 2)", lambda u: math.exp(-(((u - 0.53) / 0.002) ** 2))),
        ("(entry_age - 40.53) ** 2 < 1e-6", lambda u: (u - 0.53) ** 2 < 1e-6),
    ],
)
def test_an_amount_that_changes_fast_with_the_time_of_entry(text, amount):
    def on_entry(u):
        return 0.1 * math.exp(-0.1 * u) * amount(u) * -math.expm1(-0.3 * (1 - u)) / 0.3

    exact = quad(on_entry, 0, 1, points=[0.5, 0.529, 0.53, 0.531, 0.56], epsabs=1e-13)[0]
    assert worth([stream(text, "continuous", "sick")], RATES, term=1) == approx(exact, rel=1e-7)


def test_a_threshold_that_moves():
    """Whoever fell sick at u is paid from u / 0.7."""

    def on_entry(u):
        return 0.1 * math.exp(0.2 * u) * (math.exp(-0.3 * u / 0.7) - math.exp(-0.3 * 2)) / 0.3

    flows = [stream("duration > 0.3 * t", "continuous", "sick")]
    assert worth(flows, RATES, term=2) == approx(quad(on_entry, 0, 1.4)[0], rel=1e-9)


def test_a_threshold_that_moves_between_instalments():
    """The instalment at a duration d is paid to those who fell sick before 0.71 d / 0.29."""
    months = [k / 12 for k in range(1, 24)]
    exact = sum(math.exp(-0.3 * d) / 12 * -math.expm1(-0.1 * min(2 - d, d * 0.71 / 0.29)) for d in months)
    flows = [stream("duration > 0.29 * t", "arrears", "sick", frequency=12, clock="entry")]
    assert worth(flows, RATES, term=2) == approx(exact, rel=1e-9)


def test_a_curved_threshold_on_both_clocks_warns_of_its_error():
    months = [k / 12 for k in range(1, 24)]
    exact = sum(math.exp(-0.3 * d) / 12 * -math.expm1(-0.1 * min(2 - d, math.sqrt(d / 0.4) - d)) for d in months)
    flows = [stream("duration > 0.4 * t * t", "arrears", "sick", frequency=12, clock="entry")]
    with pytest.warns(UserWarning, match="may be off by about") as caught:
        found = worth(flows, RATES, term=2)
    estimate = float(re.search(r"about (\S+)", str(caught[0].message))[1])
    assert estimate / 30 < abs(found / exact - 1) < 3 * estimate
