import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad
from scipy.special import exp1
from scipy.stats import binom

from lifemodel import LifemodelError
from lifemodel.mortality import DeMoivre, Gompertz, Life, Makeham, Table

ASSUMPTIONS = ["constant_force", "udd", "balducci"]
SUM = Makeham(0.00022, 2.7e-6, 1.124)
LIN = Table.from_lx(range(100, -1, -10))


@pytest.mark.parametrize(
    ("fractional", "second_half", "force", "years"),
    [
        ("udd", 0.25, 0.4 / 0.9, 0.8),
        ("constant_force", 1 - 0.6**0.5, -np.log(0.6), -0.4 / np.log(0.6)),
        ("balducci", 0.2, 0.4 / 0.7, -1.5 * np.log(0.6)),
    ],
)
def test_within_a_year_of_age(fractional, second_half, force, years):
    table = Table([0.4], 50)
    assert Life(table, 50.5, fractional=fractional).death(0.5) == approx(second_half, rel=1e-14)
    assert Life(table, 50, fractional=fractional).force(0.25) == approx(force, rel=1e-14)
    assert Life(table, 50, fractional=fractional).expectancy(1) == approx(years, rel=1e-12)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.floats(0, 0.95), min_size=6, max_size=6),
    st.sampled_from(ASSUMPTIONS),
    *[st.integers(0, 190).map(lambda k: k / 100)] * 3,
)
def test_probabilities_chain(rates, fractional, age, s, t):
    life, older = (Life(Table([*rates, 1]), x, fractional=fractional) for x in (age, age + s))
    assert life.survival(s + t) == approx(life.survival(s) * older.survival(t), rel=1e-12)
    assert life.death(t, deferred=s) == approx(life.survival(s) * older.death(t), abs=1e-14)
    assert life.force(s) == approx(older.force(), rel=1e-12)
    assert (life.survival(0), life.survival(7), life.death(1000)) == (1, 0, 1)


@pytest.mark.parametrize("fractional", ASSUMPTIONS)
def test_survival_is_the_exponential_of_the_summed_force(french, fractional):
    life = Life(french("TD88-90"), 90.5, fractional=fractional)
    assert life.survival(2.25) == approx(np.exp(-quad(life.force, 0, 2.25, points=[0.5, 1.5])[0]), rel=1e-12)


def test_probabilities_are_ratios_of_survivors(french):
    table = french("TD88-90")
    ages, t = np.array([[20], [50], [100]]), np.array([1, 5, 15])
    assert Life(table, ages).survival(t) == approx(table.l(ages + t) / table.l(ages), rel=1e-13)
    assert Life(table, 20).death(15) == approx((98277 - 95878) / 98277, rel=1e-13)
    curtate = table.l(np.arange(61, 108)).sum() / table.l(60)
    assert Life(table, 60).expectancy(curtate=True) == approx(curtate, rel=1e-13)
    assert Life(table, 60, fractional="udd").expectancy() == approx(curtate + 0.5, rel=1e-12)


def test_de_moivre():
    law = DeMoivre(100)
    life = Life(law, 40.5)
    assert Life(law, 0).survival(30) == approx(0.7)
    assert (life.death(10), life.death(3, deferred=20), life.force()) == approx((10 / 59.5, 3 / 59.5, 1 / 59.5))
    assert (life.expectancy(), life.survival(70)) == approx((59.5 / 2, 0), rel=1e-12)
    assert DeMoivre(10).table().rates == approx(LIN.rates, rel=1e-14)


def test_gompertz_expectancy_is_an_exponential_integral():
    b, c, ages = 3e-4, 1.07, np.array([0, 40.3, 110])
    z = b * c**ages / np.log(c)
    assert Life(Gompertz(b, c), ages).expectancy() == approx(np.exp(z) * exp1(z) / np.log(c), rel=1e-11)


def test_makeham():
    life = Life(SUM, 60.25)
    assert life.force(2) == approx(0.00022 + 2.7e-6 * 1.124**62.25, rel=1e-14)
    assert life.survival(20) == approx(np.exp(-quad(life.force, 0, 20)[0]), rel=1e-12)
    assert SUM.table(close_at=130, first_age=20).q([60, 130]) == approx([Life(SUM, 60).death(), 1], rel=1e-12)
    assert life.survival(1e6) == 0
    constants = {"k": 1000266.63, "s": 0.999441703848, "g": 0.999733441115, "c": 1.101077536030}
    assert Makeham.from_constants(**constants).constants == approx(constants, rel=1e-14)


def test_select_and_generational_lives(select, french):
    assert Life(select, [40, 41], duration=0).survival(3) == approx([0.99 * 0.97 * 0.95, 0.98 * 0.96 * 0.94])
    assert Life(select, 41.5, duration=1.5).survival(1.5) == approx(0.97**0.5 * 0.95)
    table, born = french("TGF05"), np.array([1950, 1980])
    expected = table.l(85, generation=born) / table.l(65, generation=born)
    assert Life(table, 65, generation=born).survival(20) == approx(expected, rel=1e-13)
    with pytest.raises(LifemodelError, match=r"age at issue.*whole number, not 40\.5"):
        Life(select, 40.5, duration=0)
    with pytest.raises(LifemodelError, match="duration="):
        Life(select, 40)


def test_two_lives():
    x, y = Life(LIN, 7, fractional="udd"), Life(LIN, 8, fractional="udd")
    assert x.joint(y).survival([1, 2.5]) == approx([1 / 3, 0])
    assert x.last_survivor(y).survival([1, 2.5]) == approx([5 / 6, 1 / 6])
    assert x.joint(y).force(1) == approx(1 / 2 + 1)
    assert x.last_survivor(y).force([0, 1, 2.5]) == approx([0, (2 / 6) / (5 / 6), 2])
    assert (x.joint(y).expectancy(), x.last_survivor(y).expectancy()) == approx((7 / 9, 2.5 - 7 / 9), rel=1e-12)


def test_number_of_survivors():
    left = Life(LIN, 0).survivors(1000, 3)
    assert (left.mean, left.variance, left.std) == approx((700, 210, 210**0.5))
    # In relative terms, a miss of r sqrt(q / l) has a probability of at most 1 / r^2.
    margin = 3 * np.sqrt(0.3 / 700) * 700
    assert left.chebyshev([margin, 1, 0]) == approx([1 / 9, 1, 1])
    assert binom.cdf(700 - margin, 1000, 0.7) + binom.sf(700 + margin, 1000, 0.7) < left.chebyshev(margin)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Life(LIN, 10), "no rate at age 10: the ages run from 0 to 9"),
        (lambda: Life(Table([0.1], 18), 17.9), "no rate at age 17.9"),
        (lambda: Life(LIN, 9.5), "nobody reaches age 9.5"),
        (lambda: Life(DeMoivre(100), 100), "nobody reaches age 100"),
        (lambda: Life(LIN, -1), "age must be 0 or more"),
        (lambda: Life("TD88-90", 40), "lifemodel.table"),
        (lambda: Life(LIN, 1, fractional="uniform"), "unknown fractional assumption"),
        (lambda: Life(SUM, 40, fractional="udd"), "law.table"),
        (lambda: Life(LIN, 1).survival(-1), "t must be 0 or more"),
        (lambda: Life(LIN, [1, 2]).survival([1, 2, 3]), "shapes"),
        (lambda: Life(LIN, 9).force(), "infinite"),
        (lambda: Life(LIN, 5).force(6), "nobody is left"),
        (lambda: Life(Table([0.2, 0.5]), 0).survival(2.1), "stop at age 1 without closing"),
        (lambda: Life(Table([0.2, 0.5]), 0).force(2), "stop at age 1 without closing"),
        (lambda: Life(Table([0.2, 0.5]), 0).expectancy(), "stop at age 1 without closing"),
        (lambda: Life(Table([0.2, 0.5]), 0).expectancy(2.0001), "stop at age 1 without closing"),
        (lambda: Life(LIN, 1).joint(3), "expected a life"),
        (lambda: Makeham(0, 1e-5, 0.9), "c > 1"),
        (lambda: Makeham(-1, 1e-5, 1.1), "negative"),
        (lambda: Makeham.from_constants(1e6, 0.999, 1.1, 0.999), "0 < g < 1"),
        (lambda: DeMoivre(0), "above 0"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()


def test_the_select_years_behind_a_life_need_no_rates():
    blank = np.nan
    rates = [[0.01, blank, blank, blank, blank], [blank, 0.02, 0.03, blank, blank], [blank, blank, 0.05, 0.06, 0.07]]
    table = Table.from_qx(rates, 50, kind="select")
    assert Life(table, 54, duration=2).survival(1) == approx(0.93)
    assert Life(table, 52, duration=1).survival(2) == approx(0.97 * 0.94)
    assert Life(table, 52.5, duration=12.5).survival(0.5) == approx(0.95**0.5)
    with pytest.raises(LifemodelError, match="no rate at age 53 for duration 1"):
        Life(table, 53, duration=1)
