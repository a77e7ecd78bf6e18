"""Figures against known values, and against the defining sums and integrals."""

from math import exp, floor, log

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from lifemodel import LifemodelError
from lifemodel.classical import alpha_beta, annuity, insurance, pure_endowment
from lifemodel.mortality import DeMoivre, Life, Makeham, Table

LIN = Table.from_lx(range(100, -1, -10))
SUM = Makeham(0.00022, 2.7e-6, 1.124)
OPEN = Life(Table([0.2, 0.5]), 0)


def printed(value):
    return approx(value, abs=5e-7)


def test_two_lives_keep_their_last_term():
    x, y = Life(LIN, 7, fractional="udd"), Life(LIN, 8, fractional="udd")
    values = [annuity(life, 0.04) for life in (x, y, x.joint(y), x.last_survivor(y))]
    assert values == printed([1.949211, 1.480769, 1.320513, 2.109467])


@pytest.mark.parametrize("fractional", ["udd", "constant_force", "balducci"])
@pytest.mark.parametrize("when", [{"frequency": 2}, {"frequency": 365}, {"timing": "immediate"}])
def test_the_last_deaths_are_paid(fractional, when):
    assert insurance(Life(LIN, [7, 6.2, 9], fractional=fractional), 0, **when) == approx(1, abs=1e-14)


def test_fractional_start_age():
    assert annuity(Life(LIN, 6.2, fractional="udd"), 0.04, frequency=4) == printed(1.935549)
    assert annuity(Life(DeMoivre(10), 6.2), 0.04, frequency=4) == printed(1.935549)


def test_an_open_table_prices_as_far_as_it_goes():
    assert insurance(OPEN, 0, 2) == approx(0.6)
    assert annuity(OPEN, 0, 3) == approx(2.2)
    assert annuity(OPEN.joint(Life(LIN, 8)), 0) == approx(1.4)


def test_no_last_age_is_assumed():
    assert insurance(Life(Table([0.5] * 11 + [1], 109), 109), 0) == approx(1, abs=1e-15)


def test_a_rate_of_one_under_a_constant_force_kills_on_the_birthday():
    life = Life(Table([0, 1]), 0.2)
    assert insurance(life, 0.05, timing="immediate") == approx(1.05**-0.8, rel=1e-11)
    assert insurance(life, 0.05, frequency=5) == approx(1 / 1.05)
    assert annuity(life, 0, frequency=5, timing="arrears") == approx(0.8)
    assert annuity(life, 0, timing="continuous") == approx(0.8)


@pytest.mark.parametrize("q", [0.3, 0.999, 1 - 1e-7])
def test_steep_years(q):
    table, p = Table([q]), 1 - q
    mu, delta = -log(p), log(1.05)
    exact = mu / (mu + delta) * (1 - p / 1.05)
    assert insurance(Life(table, 0), 0.05, 1, timing="immediate") == approx(exact, rel=1e-11)
    assert annuity(Life(table, 0, fractional="balducci"), 0, 1, timing="continuous") == approx(p * mu / q, abs=1e-12)


@pytest.mark.parametrize(
    ("method", "value"), [("exact", 14.358104), ("udd", 14.357169), ("woolhouse", 14.362408), ("woolhouse3", 14.358103)]
)
def test_each_monthly_method(method, value):
    assert annuity(Life(SUM, 60), 0.05, timing="arrears", frequency=12, method=method) == printed(value)


def test_variances():
    assert insurance(Life(Table([0.25, 1]), 0), 0.05, statistic="variance") == approx(0.000385642, abs=5e-10)
    life, sums = Life(Table([0.1]), 0), {"on_death": 30, "on_survival": 10}
    assert insurance(life, 0, 1, **sums) == approx(12)
    assert insurance(life, 0, 1, **sums, statistic="variance") == approx(36)
    # Grégoire's one-year cover of 1 000, loaded by 25 %.
    life = Life(Table([0.01]), 0)
    assert 1.25 * insurance(life, 0, 1, on_death=1000) == approx(12.5)
    assert insurance(life, 0, 1, statistic="variance") == approx(0.0099)


def test_without_deaths_values_are_certain():
    life = Life(Table([0] * 5), 0)
    assert (annuity(life, 0.05, 5), annuity(life, 0.05, 5, timing="arrears")) == printed((4.545951, 4.329477))
    assert pure_endowment(life, -0.005, 2) == printed(1.010076)
    assert insurance(life, 0.05, 5, timing="immediate") == 0
    assert annuity(life, 0.05, 5, statistic="variance") == approx(0, abs=1e-13)
    assert insurance(life, 0, 5, on_survival=1, benefit="increasing") == 5


def test_a_period_cut_short_keeps_its_due_date():
    life = Life(DeMoivre(10), 0)
    assert insurance(life, 0.05, 1.5) == approx(0.1 / 1.05 + 0.05 / 1.05**2)
    assert (annuity(life, 0, 1.5), annuity(life, 0, 1.5, timing="arrears")) == approx((1.9, 0.9))
    assert annuity(life, 0, 2, deferred=0.5) == approx(0.95 + 0.85)


def test_empty_windows():
    life = Life(LIN, 5)
    for value in (insurance, annuity):
        assert value(life, 0.03, [0, 2], deferred=[0, 50]).tolist() == [0, 0]
    assert pure_endowment(life, 0.03, [0, 50]).tolist() == [1, 0]


def test_alpha_and_beta_at_and_near_zero():
    alpha, beta = alpha_beta([0, 1e-13, -1e-13], 12)
    assert (alpha, beta) == (approx(1, rel=1e-12), approx(11 / 24, rel=1e-12))
    assert alpha_beta(0, "continuous") == (1, 0.5)


def test_arrays_broadcast():
    values = annuity(Life(SUM, [[40], [60.5]]), [0, 0.02, 0.05], term=[[25], [5]])
    assert values.shape == (2, 3)
    assert values[1, 2] == annuity(Life(SUM, 60.5), 0.05, 5)
    assert type(insurance(Life(SUM, 40), 0.02)) is float


def survival(t):
    return exp(-0.00022 * t - 2.7e-6 * 1.124**80.3 * (1.124**t - 1) / log(1.124))


def density(t):
    return survival(t) * (0.00022 + 2.7e-6 * 1.124 ** (80.3 + t))


def over_cover(function, until=3.0):
    """The integral over the years of cover, which open at t = 0.5, quarter by quarter."""
    return sum(quad(function, s, min(s + 0.25, until), epsabs=1e-13)[0] for s in np.arange(0, until, 0.25))


AMOUNTS = [
    ({}, lambda s: 1),
    ({"indexation": 0.03}, lambda s: 1.03 ** floor(s)),
    ({"benefit": "increasing"}, lambda s: floor(s) + 1),
    ({"benefit": "increasing", "cap": 2}, lambda s: min(floor(s) + 1, 2)),
    ({"benefit": "increasing", "steps": 4}, lambda s: (floor(4 * s) + 1) / 4),
    ({"benefit": "increasing", "steps": "continuous", "cap": 1.25}, lambda s: min(s, 1.25)),
    ({"benefit": "decreasing"}, lambda s: 3 - floor(s)),
    ({"benefit": "decreasing", "steps": 4}, lambda s: 3 - floor(4 * s) / 4),
    ({"benefit": "decreasing", "steps": "continuous", "cap": 2.5}, lambda s: min(3 - s, 2.5)),
    ({"benefit": "decreasing", "steps": "continuous", "indexation": 0.1}, lambda s: (3 - s) * 1.1 ** floor(s)),
]
DUE = [
    ({}, lambda s: floor(s) + 1),
    ({"timing": "mid_period"}, lambda s: floor(s) + 0.5),
    ({"frequency": 2}, lambda s: (floor(2 * s) + 1) / 2),
    ({"timing": "immediate"}, lambda s: s),
]


@pytest.mark.parametrize(("shape", "amount"), AMOUNTS)
@pytest.mark.parametrize(("when", "due"), DUE)
def test_insurances_against_their_integrals(shape, amount, when, due):
    for i in (0.06, 0):
        for power, statistic in ((1, "mean"), (2, "second_moment")):
            expected = over_cover(
                lambda s, i=i, k=power: (amount(s) / (1 + i) ** (0.5 + due(s))) ** k * density(0.5 + s)
            )
            value = insurance(Life(SUM, 80.3), i, 3, deferred=0.5, statistic=statistic, **shape, **when)
            assert value == approx(expected, rel=1e-11)


@pytest.mark.parametrize(("shape", "amount"), AMOUNTS)
@pytest.mark.parametrize("timing", ["advance", "arrears", "continuous"])
def test_annuities_against_the_law_of_the_lifetime(shape, amount, timing):
    def received(s):
        """What a life has had, `s` years into the cover."""
        if timing == "continuous":
            return over_cover(lambda u: amount(u) / 1.06 ** (0.5 + u), s)
        due, nudge = (np.arange(12) / 4, 0) if timing == "advance" else (np.arange(1, 13) / 4, 1e-14)
        return sum(amount(u - nudge) / 4 / 1.06 ** (0.5 + u) for u in due if u <= s)

    frequency = 1 if timing == "continuous" else 4
    for power, statistic in ((1, "mean"), (2, "second_moment")):
        expected = over_cover(lambda s, k=power: received(s) ** k * density(0.5 + s)) + received(3) ** power * survival(
            3.5
        )
        options = {"timing": timing, "frequency": frequency, "statistic": statistic, **shape}
        assert annuity(Life(SUM, 80.3), 0.06, 3, deferred=0.5, **options) == approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (insurance, {"life": OPEN}, "stop at age 1 without closing"),
        (annuity, {"life": OPEN}, "stop at age 1 without closing"),
        (annuity, {"life": OPEN, "method": "udd"}, "stop at age 1 without closing"),
        (annuity, {"life": OPEN, "term": 2.0001, "timing": "continuous"}, "stop at age 1 without closing"),
        (insurance, {"life": OPEN.last_survivor(Life(LIN, 9))}, "stop at age 1 without closing"),
        (insurance, {"life": LIN}, r"Life\(table, age\)"),
        (insurance, {"interest": -1}, "above -100 %"),
        (annuity, {"interest": [0.02, np.nan]}, "interest must be a finite number"),
        (annuity, {"life": Life(SUM, 0), "interest": -0.9999}, "overflows"),
        (annuity, {"indexation": -2}, "indexation must be above"),
        (annuity, {"term": -1}, "term must be 0 or more"),
        (annuity, {"term": [1, 2], "deferred": [1, 2, 3]}, "shapes"),
        (annuity, {"frequency": 0.5}, "frequency must be 1 or more"),
        (annuity, {"frequency": 10**9}, "too many"),
        (annuity, {"timing": "arrear"}, "Did you mean 'arrears'"),
        (annuity, {"timing": "continuous", "frequency": 12}, "no frequency"),
        (annuity, {"method": "woolhouse", "statistic": "variance"}, "only the mean"),
        (annuity, {"method": "woolhouse", "term": 2.5}, "whole term"),
        (annuity, {"method": "woolhouse3", "frequency": 12, "term": 7}, "infinite"),
        (annuity, {"cap": 3}, "add benefit="),
        (annuity, {"benefit": "decreasing"}, "give term="),
        (insurance, {"timing": "immediate", "frequency": 12}, "no frequency"),
        (insurance, {"on_survival": 1}, "give term="),
        (insurance, {"term": 3, "statistic": "covariance"}, "on_survival="),
        (insurance, {"method": "claims_acceleration", "benefit": "increasing", "steps": 12}, "level within each year"),
        (pure_endowment, {"term": None}, "term must be a finite number, not None"),
    ],
)
def test_refusals(function, options, message):
    with pytest.raises(LifemodelError, match=message):
        function(**{"life": Life(LIN, 2), "interest": 0.02, **options})
