import numpy as np
import pytest
from pytest import approx

from lifemodel.economy import Scenarios, hull_white
from lifemodel.errors import LifemodelError
from lifemodel.interest import FlatCurve, PointCurve

FORCE_OF_3 = FlatCurve(np.expm1(0.03))
RATES = {"reversion": 0.05, "volatility": 0.01}


def assert_mean(outcomes, expected):
    pairs = (outcomes[::2] + outcomes[1::2]) / 2
    assert pairs.mean() == approx(expected, abs=3.5 * pairs.std() / len(pairs) ** 0.5)


@pytest.mark.parametrize("frequency", [1, 4])
def test_a_put_on_a_zero_coupon_has_its_closed_form(frequency):
    options = {"zero_coupons": {"rate": 5}, "frequency": frequency, "antithetic": True}
    paths = hull_white(FORCE_OF_3, n=100_000, years=5, **RATES, **options)
    bond = (1 + paths["rate"][:, -1]) ** -5
    assert_mean(paths["deflator"][:, -1] * np.maximum(0.86 - bond, 0), 0.025612744319)


@pytest.mark.parametrize(("correlation", "price"), [(-0.3, 0.102752238135), (0, 0.114584508508), (0.3, 0.125794531974)])
def test_a_put_on_the_index_has_its_closed_form(correlation, price):
    fund = {"fund": {"volatility": 0.2, "correlation": correlation}}
    paths = hull_white(FORCE_OF_3, n=60_000, years=10, **RATES, indices=fund, antithetic=True)
    assert_mean(paths["deflator"][:, 10] * np.maximum(1 - paths["fund"][:, 10], 0), price)


def test_with_no_volatility_every_path_is_the_curve():
    curve = PointCurve.from_rates([1, 5, 20], [0.01, 0.03, 0.025])
    options = {"indices": {"fund": {"volatility": 0}}, "zero_coupons": {"market": 10}}
    paths = hull_white(curve, n=2, years=10, reversion=0.1, volatility=0, **options)
    t = np.arange(11.0)
    assert paths["deflator"][1] == approx(curve.discount(t))
    assert paths["fund"][1] == approx(1 / curve.discount(t))
    assert paths["market"][1] == approx(curve.forward(t, t + 10))


@pytest.mark.parametrize("reversion", [0, 1e-9, 2])
def test_the_variance_of_the_log_deflator_at_any_reversion(reversion):
    paths = hull_white(0.02, n=40_000, years=6, reversion=reversion, volatility=0.01)
    a, t = reversion, 6
    expected = t**3 / 3 if a < 1 else (t - 2 * (1 - np.exp(-a * t)) / a + (1 - np.exp(-2 * a * t)) / (2 * a)) / a**2
    assert np.log(paths["deflator"][:, 6]).var() == approx(1e-4 * expected, rel=0.03)


def test_indices_take_their_stated_correlation():
    indices = {"a": {"volatility": 0.2, "correlation": 0.3}, "b": {"volatility": 0.1, "correlation": -0.2}}
    paths = hull_white(0.02, n=40_000, years=1, **RATES, indices=indices, correlations={("a", "b"): 0.6})
    a, b = (np.log(paths[name] * paths["deflator"])[:, 1] for name in "ab")
    assert (a.std(), b.std(), np.corrcoef(a, b)[0, 1]) == approx((0.2, 0.1, 0.6), rel=0.02)


def test_more_scenarios_leave_the_first_ones_alone():
    few, many = (hull_white(0.02, n=n, years=3, **RATES, seed=4)["deflator"] for n in (3, 10))
    assert np.array_equal(few, many[:3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volatility": 1}, "Write 1 % as 0.01"),
        ({"n": 3, "antithetic": True}, "must be even"),
        ({"n": 10**9}, "the limit is"),
        ({"indices": {"fund": 0.2}}, "give its volatility"),
        ({"indices": {"deflator": {"volatility": 0.2}}}, "two series"),
        ({"zero_coupons": {"market": 10}}, "market: the curve stops"),
        (
            {
                "indices": {"a": {"volatility": 1, "correlation": 0.9}, "b": {"volatility": 1, "correlation": 0.9}},
                "correlations": {("a", "b"): -0.5},
            },
            "cannot all hold",
        ),
    ],
)
def test_refusals(change, message):
    with pytest.raises(LifemodelError, match=message):
        hull_white(PointCurve.from_rates([10], [0.02]), **{"n": 4, "years": 5, **RATES, **change})


def test_correct_sets_pass_the_martingale_test_and_a_biased_one_fails():
    options = {"indices": {"fund": {"volatility": 0.15}}, "zero_coupons": {"market": 10}}
    sets = [hull_white(FORCE_OF_3, n=1000, years=30, **RATES, **options, seed=seed) for seed in range(20)]
    assert sum(paths.martingale_test().passed for paths in sets) >= 19
    paths = sets[0]
    assert paths.martingale_test().table["series"].unique(maintain_order=True).to_list() == list(paths.names)
    leaking = Scenarios({"deflator": paths["deflator"], "fund": paths["fund"] * 0.985**paths.times}, 1)
    assert set(leaking.martingale_test(FORCE_OF_3, ["fund"]).failures["series"]) == {"fund"}


def test_the_standard_error_of_antithetic_scenarios_is_taken_over_pairs():
    deflator = [[1, 0.8], [1, 1.0], [1, 0.7], [1, 1.3]]
    test = Scenarios({"deflator": deflator}, 1, antithetic=True).martingale_test(FlatCurve(0))
    assert test.table.row(0) == ("deflator", 1, approx(0.95), approx(0.05))


def test_the_certainty_equivalent_path():
    path = Scenarios({"deflator": [[1, 0.5], [1, 1]], "fund": [[1, 4], [1, 1]]}, 1).certainty_equivalent
    assert (path["deflator"].tolist(), path["fund"].tolist()) == ([[1, 0.75]], [[1, 2]])
