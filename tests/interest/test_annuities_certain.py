import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from lifemodel import LifemodelError
from lifemodel.interest import FlatCurve, Loan, annuity_certain

quick = settings(derandomize=True, deadline=None, max_examples=100)
RATES = st.one_of(st.floats(-0.2, 0.5), st.sampled_from([0, 1e-15, -1e-9, 1e-6, 0.01, 0.105]))


def test_the_table_of_the_course():
    printed = [
        [0.976, 0.952, 0.870],
        [4.646, 4.329, 3.352],
        [8.752, 7.722, 5.019],
        [12.381, 10.380, 5.847],
        [15.589, 12.462, 6.259],
    ]
    values = annuity_certain([[1], [5], [10], [15], [20]], [0.025, 0.05, 0.15], timing="arrears")
    assert values.round(3).tolist() == printed


def test_advance_or_arrears():
    assert annuity_certain(5, 0.05, timing="advance") == approx(4.545951, abs=5e-7)
    assert annuity_certain(5, 0.05, timing="arrears") == approx(4.329477, abs=5e-7)


@pytest.mark.parametrize("n", [12, math.inf])
def test_closed_forms(n):
    i, v = 0.04, 1 / 1.04
    for options, divisor in [
        ({"timing": "arrears"}, i),
        ({"timing": "advance"}, 1 - v),
        ({"timing": "arrears", "frequency": 4}, 4 * (1.04**0.25 - 1)),
        ({"timing": "advance", "frequency": 4}, 4 * (1 - v**0.25)),
        ({"timing": "continuous"}, math.log(1.04)),
    ]:
        assert annuity_certain(n, i, **options) == approx((1 - v**n) / divisor, rel=1e-13)
        assert annuity_certain(n, i, deferred=3, **options) == approx(v**3 * (1 - v**n) / divisor, rel=1e-13)


def test_increasing_perpetuities():
    assert annuity_certain(math.inf, 0.04, timing="arrears", pattern="increasing") == approx(650, rel=1e-13)
    smooth = annuity_certain(math.inf, 0.04, timing="continuous", pattern="increasing", steps=math.inf)
    assert smooth == approx(math.log(1.04) ** -2, rel=1e-13)


@quick
@given(
    st.integers(0, 40),
    RATES,
    st.sampled_from(["advance", "arrears"]),
    st.sampled_from([(1, 1), (4, 1), (12, 4), (12, 12)]),
    st.sampled_from(["level", "increasing", "decreasing"]),
    st.floats(0, 10),
)
def test_against_the_sum_of_the_payments(n, i, timing, periods, pattern, wait):
    m, steps = periods[0], 1 if pattern == "level" else periods[1]
    k = np.arange(n * m)
    past = k * steps // m / steps
    amounts = {"level": 1, "increasing": past + 1 / steps, "decreasing": n - past}[pattern]
    expected = np.sum(amounts / m * (1 + i) ** -(wait + (k + (timing == "arrears")) / m))
    value = annuity_certain(n, i, timing=timing, frequency=m, deferred=wait, pattern=pattern, steps=steps)
    assert value == approx(expected, rel=1e-12)


@pytest.mark.parametrize("i", [-0.03, 0, 1e-12, 0.05])
@pytest.mark.parametrize(
    ("pattern", "steps", "amount"),
    [
        ("level", 1, lambda t: 1),
        ("increasing", 1, lambda t: math.floor(t) + 1),
        ("decreasing", 1, lambda t: 6 - math.floor(t)),
        ("increasing", math.inf, lambda t: t),
        ("decreasing", math.inf, lambda t: 6 - t),
    ],
)
def test_continuous_against_the_integral(i, pattern, steps, amount):
    expected = quad(lambda t: amount(t) * (1 + i) ** -t, 0, 6, points=range(1, 6))[0]
    assert annuity_certain(6, i, timing="continuous", pattern=pattern, steps=steps) == approx(expected, rel=1e-13)


def test_the_mortgage_behind_a_loan_cover():
    def annuity(n):
        return sum(1.0216**-k for k in range(1, n + 1))

    loan, times = Loan(250_000, 0.0216, 20), [0, 0.5, 1, 7.25, 19.999, 20]
    expected = [250_000 * annuity(20 - int(t)) / annuity(20) * 1.0216 ** (t % 1) for t in times]
    assert loan.balance(times) == approx(expected, rel=1e-13)
    assert loan.balance(25) == 0


@pytest.mark.parametrize("i", [-0.005, 0, 0.04])
def test_the_balance_follows_the_repayment_schedule(i):
    loan, owed = Loan(1000, i, 5, frequency=12), [1000]
    for _ in range(60):
        owed.append(owed[-1] * (1 + i) ** (1 / 12) - loan.instalment)
    assert loan.balance(np.arange(61) * (1 / 12)) == approx(owed, abs=1e-9)


@pytest.mark.parametrize(
    ("term", "rate", "options", "message"),
    [
        (5, -1, {}, "-100 % or less"),
        (-5, 0.03, {}, "negative"),
        (5, 0.03, {"deferred": -1}, "negative"),
        (5.5, 0.03, {}, "whole number of payments"),
        (5.5, 0.03, {"frequency": 2, "pattern": "increasing"}, "whole number of steps"),
        (math.inf, 0, {}, "perpetuity"),
        (math.inf, 0.03, {"pattern": "decreasing"}, "finite"),
        (5, 0.03, {"steps": 2}, "steps applies"),
        (5, 0.03, {"pattern": "increasing", "steps": math.inf}, "must divide"),
        (5, 0.03, {"timing": "continuous", "frequency": 12}, "no frequency"),
        (5, FlatCurve(0.03), {}, "present_value"),
        (5000, -0.9, {}, "too large"),
    ],
)
def test_refusals(term, rate, options, message):
    with pytest.raises(LifemodelError, match=message):
        annuity_certain(term, rate, **{"timing": "arrears", **options})


def test_loan_refusals():
    with pytest.raises(LifemodelError, match="whole number of instalments"):
        Loan(1000, 0.03, 2.5)
    with pytest.raises(LifemodelError, match="before the loan"):
        Loan(1000, 0.03, 2).balance(-1)
