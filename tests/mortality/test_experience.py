import numpy as np
import pytest
from attrs import evolve
from pytest import approx
from scipy.stats import binom, binomtest, norm

from lifemodel import LifemodelError
from lifemodel.mortality import Experience, Gompertz, Life, Makeham, Table, sample_size

AGES = np.arange(30, 96)
LAW = Makeham(0.0006, 2.6e-5, 1.101)


def test_sample_size():
    assert sample_size(0.01, 0.95) == 9604  # Denis, problem 1: 1.96^2 / (4 x 0.01^2)
    assert sample_size([0.1, 0.05], 0.9, q=0.01, relative=True).tolist() == [26785, 107140]
    reached = [2 * norm.cdf(0.01 * np.sqrt(n) / 0.5) - 1 for n in (9603, 9604)]
    assert reached[0] < 0.95 < reached[1]


def test_one_death_in_a_thousand():
    # Denis, problem 2: 0.001 +/- 1.6449 sqrt(0.001 x 0.999 / 1000).
    seen = Experience([40], [1000], [1])
    normal = seen.rates(0.9, interval="normal").row(0, named=True)
    assert (normal["q"], normal["std_error"] ** 2) == approx((0.001, 0.999e-6))
    assert (normal["lower"], normal["upper"]) == approx((-0.000644, 0.002644), abs=5e-7)
    exact = seen.rates(0.9).row(0, named=True)
    assert (binom.sf(0, 1000, exact["lower"]), binom.cdf(1, 1000, exact["upper"])) == approx((0.05, 0.05))


def test_exact_interval_with_no_deaths_or_no_survivors():
    rates = Experience([1, 2, 3], [20, 20, 20], [0, 7, 20]).rates()
    for row in rates.iter_rows(named=True):
        assert (row["lower"], row["upper"]) == approx(tuple(binomtest(int(row["deaths"]), 20).proportion_ci()))


def test_crude_table():
    assert Experience([61, 60], [50, 100], [10, 5]).table() == Table([0.05, 0.2], 60)


def test_actual_against_expected():
    result = Experience([60, 61, 62], [100, 50, 10], [15, 10, 0]).against(Table([0.1, 0.2, 0], 60))
    z = 5 / np.sqrt(9 + 8)
    assert (result.actual, result.expected, result.ratio) == approx((25, 20, 1.25))
    assert (result.z, result.p_value) == approx((z, 2 * norm.sf(z)))
    assert result.table["ratio"].to_list() == [approx(1.5), approx(1), None]
    assert result.table["z"].to_list() == [approx(5 / 3), approx(0), None]


@pytest.mark.parametrize("law", [LAW, Gompertz(5e-5, 1.09), Makeham(0.00022, 2.7e-6, 1.124)])
@pytest.mark.parametrize("lives", [1e3, 1e7])
def test_fit_recovers_the_law_from_its_expected_deaths(law, lives):
    fitted = Experience(AGES, np.full(AGES.shape, lives), lives * Life(law, AGES).death()).fit_makeham()
    assert (fitted.a, fitted.b, fitted.c) == approx((law.a, law.b, law.c), rel=1e-6, abs=1e-10)


@pytest.mark.parametrize("size", [100, 5000, 1_000_000])
def test_fit_is_the_most_likely_law(size):
    lives = np.full(AGES.shape, size)
    deaths = np.random.default_rng(2).binomial(lives, Life(LAW, AGES).death())
    fitted = Experience(AGES, lives, deaths).fit_makeham()

    def likelihood(law):
        return binom.logpmf(deaths, lives, Life(law, AGES).death()).sum()

    moves = [{"a": fitted.a + 1e-6}, {"a": max(fitted.a - 1e-6, 0)}]
    moves += [{name: getattr(fitted, name) * k} for name in "bc" for k in (0.9999, 1.0001)]
    assert likelihood(fitted) >= max(likelihood(law) for law in [LAW, *(evolve(fitted, **move) for move in moves)])
    assert fitted.table(close_at=120).is_closed


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Experience([60, 61], [10, 10], [1, 11]), "age 61, lives 10, deaths 11: there are more deaths"),
        (lambda: Experience([60], [0], [0]), "nobody to observe"),
        (lambda: Experience([60], [10], [-1]), "negative"),
        (lambda: Experience([60, 60], [10, 10], [1, 1]), "twice"),
        (lambda: Experience([60, 61], [10], [1]), "one length"),
        (lambda: Experience([60], [np.nan], [1]), "finite"),
        (lambda: Experience([60], [10], [1]).rates(95), "0.95 for 95 %"),
        (lambda: Experience([60, 62], [10, 10], [1, 1]).table(), "gap: no rate at age 61"),
        (lambda: Experience([60, 61], [1, 10], [1, 1]).table(), "everybody observed at age 60 died"),
        (lambda: Experience([60], [10], [1]).against(Table([0.1])), "no rate at age 60"),
        (lambda: Experience([60, 61, 62], [10] * 3, [1, 0, 1]).fit_makeham(), "three ages"),
        (lambda: Experience(range(5), [1000] * 5, [50, 40, 30, 20, 10]).fit_makeham(), "does not converge"),
        (lambda: Experience(range(5), [1000] * 5, [10] * 5).fit_makeham(), "does not converge"),
        (lambda: Experience(range(5), [1000] * 5, [10, 10, 10, 10, 900]).fit_makeham(), "does not converge"),
        (lambda: sample_size(0), "precision must be between 0 and 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()
