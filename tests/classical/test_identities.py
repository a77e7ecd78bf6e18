"""The relations in Grégoire's and Beauchemin's courses, misprints corrected, on random tables and rates."""

from functools import partial
from math import log

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel.classical import alpha_beta, annuity, insurance, pure_endowment
from lifemodel.mortality import Life, Table

tables = st.lists(st.floats(0, 0.9), min_size=8, max_size=12).map(lambda rates: Table([*rates, 1]))
rates = st.integers(-30, 120).map(lambda k: k / 1000)
terms = st.integers(2, 5)
assumptions = st.sampled_from(["constant_force", "udd", "balducci"])
ages = st.sampled_from([0, 1, 0.3, 1.75])
frequencies = st.sampled_from([2, 4, 12])
quick = settings(derandomize=True, max_examples=15, deadline=None)
FLAT = Table([0.1] * 8 + [1])


def same(value):
    return approx(value, rel=1e-10, abs=1e-12)


@quick
@given(tables, rates, terms, ages, assumptions)
@example(FLAT, 0, 3, 0, "constant_force")
def test_level_covers_and_annuities(table, i, n, x, fractional):
    life, next_year, later = (Life(table, x + k, fractional=fractional) for k in (0, 1, n))
    v, p, E = 1 / (1 + i), life.survival(), pure_endowment(life, i, n)
    due, arrears = partial(annuity, interest=i), partial(annuity, interest=i, timing="arrears")
    A, endowment = insurance(life, i), insurance(life, i, n, on_survival=1)
    assert same(v * (1 - p) + v * p * insurance(next_year, i)) == A
    assert insurance(life, i, n) == same(A - E * insurance(later, i))
    assert insurance(life, i, deferred=n) == same(E * insurance(later, i))
    assert same(v**n * life.survival(n)) == E
    assert pure_endowment(life, i, n + 2) == same(E * pure_endowment(later, i, 2))
    assert endowment == same(insurance(life, i, n) + E)
    assert i * arrears(life) == same(1 - (1 + i) * A)
    assert arrears(life) == same(v * p * (1 + arrears(next_year)))
    assert arrears(life) == same(sum(life.death(deferred=k) * sum(v**j for j in range(1, k + 1)) for k in range(14)))
    assert arrears(life, term=n) == same(arrears(life) - E * arrears(later))
    assert (1 - v) * due(life) == same(1 - A)
    assert due(life) == same(1 + arrears(life))
    assert due(life) == same(1 + v * p * due(next_year))
    assert (1 - v) * due(life, term=n) == same(1 - endowment)


@quick
@given(tables, rates, terms, ages, assumptions)
@example(FLAT, 0, 3, 0, "balducci")
def test_continuous_covers_and_annuities(table, i, n, x, fractional):
    life, next_year = (Life(table, x + k, fractional=fractional) for k in (0, 1))
    a, E = partial(annuity, interest=i, timing="continuous"), pure_endowment(life, i, 1)
    A = partial(insurance, life, i, timing="immediate")
    assert log(1 + i) * a(life) == same(1 - A())
    assert a(life) == same(a(life, term=1) + E * a(next_year))
    assert a(life, term=n) == same(a(life, term=1) + E * a(next_year, term=n - 1))
    assert a(life, deferred=n) == same(E * a(next_year, deferred=n - 1))
    assert A(n, on_death=10, on_survival=25) == same(10 * A(n) + 25 * pure_endowment(life, i, n))


@quick
@given(tables, rates, terms, ages, assumptions, frequencies, st.sampled_from(["end_of_period", "immediate"]))
def test_increasing_and_decreasing_covers(table, i, n, x, fractional, m, timing):
    A = partial(insurance, Life(table, x, fractional=fractional), i, timing=timing)
    IA, DA = partial(A, benefit="increasing"), partial(A, benefit="decreasing")
    assert DA(n) + IA(n) == same((n + 1) * A(n))
    assert DA(n, steps=m) + IA(n, steps=m) == same((n + 1 / m) * A(n))
    assert DA(n, steps="continuous") + IA(n, steps="continuous") == same(n * A(n))
    assert DA(n) == same(A(range(1, n + 1)).sum())
    assert IA(cap=n) == same(IA(n) + n * A(deferred=n))
    assert DA(n - 1) + IA(cap=n) == same(n * A())
    assert DA(n, steps="continuous") + IA(cap=n, steps="continuous") == same(n * A())
    assert DA(n - 1) + IA(n) == same(n * A(n))


@quick
@given(tables, rates, terms, ages, assumptions, st.sampled_from(["advance", "arrears", "continuous"]))
@example(FLAT, 0.03, 3, 0, "udd", "continuous")
def test_increasing_and_decreasing_annuities(table, i, n, x, fractional, timing):
    life, next_year = (Life(table, x + k, fractional=fractional) for k in (0, 1))
    a = partial(annuity, life, i, timing=timing)
    Ia, Da, k = partial(a, benefit="increasing"), partial(a, benefit="decreasing"), np.arange(n)
    assert Ia() == same(a(deferred=range(14)).sum())
    assert Ia(n) == same(a(n - k, deferred=k).sum())
    assert Ia(cap=n) == same(a(deferred=k).sum())
    assert Da(n) == same(a(k + 1).sum())
    assert Ia(n) + Da(n) == same((n + 1) * a(n))
    assert Ia(cap=n) + Da(n - 1) == same(n * a())
    assert Ia(n, steps="continuous") + Da(n, steps="continuous") == same(n * a(n))
    assert Ia(cap=n, steps="continuous") == same(Ia(n, steps="continuous") + n * a(deferred=n))
    assert Ia(cap=n, steps="continuous") + Da(n, steps="continuous") == same(n * a())
    E, then = pure_endowment(life, i, 1), partial(annuity, next_year, i)
    assert Ia(timing="advance") == same(1 + E * (then(benefit="increasing") + then()))
    assert Da(n, timing="advance") == same(n + E * then(n - 1, benefit="decreasing"))


@quick
@given(tables, rates.filter(bool), terms, frequencies, st.sampled_from([("udd", "exact"), ("balducci", "udd")]))
def test_uniform_deaths(table, i, n, m, choice):
    """The factors are exact if deaths are uniform, and are what method="udd" applies if they are not."""
    life, method = Life(table, 1, fractional=choice[0]), choice[1]
    delta, d, im, dm = log(1 + i), i / (1 + i), m * ((1 + i) ** (1 / m) - 1), m * (1 - (1 + i) ** (-1 / m))
    A, bar = partial(insurance, life, i), partial(insurance, life, i, timing="immediate", method=method)
    E = pure_endowment(life, i, n)
    for cover in ({}, {"term": n, "deferred": 2}, {"benefit": "increasing"}, {"term": n, "benefit": "decreasing"}):
        assert bar(**cover) == same(i / delta * A(**cover))
        assert A(frequency=m, method=method, **cover) == same(i / im * A(**cover))
    assert bar(n, on_survival=1) == same(i / delta * A(n) + E)
    gap = 1 / d - 1 / delta
    assert bar(benefit="increasing", steps="continuous") == same(i / delta * (A(benefit="increasing") - gap * A()))
    decreasing = i / delta * (A(n, benefit="decreasing") - (1 - gap) * A(n))
    assert bar(n, benefit="decreasing", steps="continuous") == same(decreasing)

    alpha, beta = alpha_beta(i, m)
    assert (alpha, beta) == approx((i * d / (im * dm), (i - im) / (im * dm)), rel=1e-8)  # as written, it cancels
    assert annuity(life, i, frequency=m, method=method) == same(alpha * annuity(life, i) - beta)
    assert annuity(life, i, n, frequency=m, method=method) == same(alpha * annuity(life, i, n) - beta * (1 - E))
    alpha, beta = alpha_beta(i, "continuous")
    assert annuity(life, i, timing="continuous", method=method) == same(alpha * annuity(life, i) - beta)


@quick
@given(tables, rates, terms, frequencies)
@example(FLAT, 0, 3, 12)
def test_claims_acceleration_and_woolhouse(table, i, n, m):
    life = Life(table, 1)
    A, fast = insurance(life, i), partial(insurance, life, i, method="claims_acceleration")
    assert fast(frequency=m) == same((1 + i) ** ((m - 1) / (2 * m)) * A)
    assert [fast(timing="immediate"), insurance(life, i, timing="mid_period")] == same([(1 + i) ** 0.5 * A] * 2)

    a, E, share = partial(annuity, life, i), pure_endowment(life, i, n), (m - 1) / (2 * m)
    two = partial(a, frequency=m, method="woolhouse")
    assert two() == same(a() - share)
    assert two(timing="arrears") == same(a(timing="arrears") + share)
    assert two(n) == same(a(n) - share * (1 - E))
    assert two(deferred=n) == same(a(deferred=n) - share * E)
    assert two(n, benefit="decreasing") == same(two(range(1, n + 1)).sum())
    assert a(timing="continuous", method="woolhouse") == same(a() - 0.5)
    now, then = (log(1 + i) - log((1 - table.q(x - 1)) * (1 - table.q(x))) / 2 for x in (1, 1 + n))
    third = (m * m - 1) / (12 * m * m)
    assert a(frequency=m, method="woolhouse3") == same(two() - third * now)
    assert a(n, frequency=m, method="woolhouse3") == same(two(n) - third * (now - E * then))


@quick
@given(tables, rates.filter(bool), terms, ages, assumptions, st.sampled_from(["end_of_period", "immediate"]))
def test_moments(table, i, n, x, fractional, timing):
    life = Life(table, x, fractional=fractional)
    A, E = partial(insurance, life, timing=timing), pure_endowment(life, i, n)
    assert A(i, statistic="variance") == same(A((1 + i) ** 2 - 1) - A(i) ** 2)
    covariance = A(i, n, on_survival=1, statistic="covariance")
    assert covariance == same(-A(i, n) * E)
    both = A(i, n, on_survival=1, statistic="variance")
    parts = A(i, n, statistic="variance") + pure_endowment(life, i, n, statistic="variance")
    assert both == same(parts + 2 * covariance)
    rate, stream = (log(1 + i), "continuous") if timing == "immediate" else (i / (1 + i), "advance")
    assert rate**2 * annuity(life, i, n, timing=stream, statistic="variance") == same(both)


@quick
@given(tables, tables, rates, ages, assumptions)
def test_two_lives_add_up(first, second, i, age, fractional):
    x, y = Life(first, age, fractional=fractional), Life(second, 0.5, fractional=fractional)
    for value in (
        partial(annuity, interest=i, frequency=4),
        partial(annuity, interest=i, timing="continuous", benefit="increasing"),
        partial(annuity, interest=i, term=4, deferred=1, frequency=12, method="woolhouse3"),
        partial(insurance, interest=i, timing="immediate"),
    ):
        assert value(x.joint(y)) + value(x.last_survivor(y)) == same(value(x) + value(y))
