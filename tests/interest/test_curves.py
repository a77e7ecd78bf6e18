import math
import tomllib

import attrs
import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from lifemodel import LifemodelError
from lifemodel.files.curve_toml import curve_from_data, curve_to_data
from lifemodel.interest import FlatCurve, NelsonSiegelCurve, PointCurve, SmithWilsonCurve, SplineCurve

TIMES, RATES = [1, 2.5, 10], [-0.004, 0.01, 0.025]
POINTS = PointCurve.from_rates(TIMES, RATES)
# The European Central Bank's AAA curve of 29 October 2026.
ECB = NelsonSiegelCurve(
    np.array([1.6800217241, 0.70324395, 2.0537804995, 6.2444466681]) / 100, [1.0199921835, 13.8819323903]
)
CURVES = {
    "flat": FlatCurve(0.03),
    "flat forward": PointCurve.from_rates(TIMES, RATES, "flat_forward"),
    "flat spot": PointCurve.from_rates(TIMES, RATES, "flat_spot"),
    "linear spot": PointCurve.from_rates(TIMES, RATES, "flat_forward", "linear_spot"),
    "svensson": ECB,
    "nelson-siegel": NelsonSiegelCurve([0.04, -0.02, 0.01], [2], end=12, extrapolation="flat_forward"),
    "cubic": SplineCurve([4], [1, 0.97, 0.9, 0.75, 0.7], end=12, extrapolation="flat_spot"),
    "exponential": SplineCurve([4], [1, 0.97, 0.6, 0.3, 0], long_force=0.04),
    "smith-wilson": SmithWilsonCurve.from_rates(TIMES, RATES, ufr=0.033),
    "shifted": PointCurve.from_rates(TIMES, RATES, "flat_forward").shift(0.01),
    "shifted twice": ECB.shift(-0.005, compounding="continuous").shift(0.002),
}
every_curve = pytest.mark.parametrize("curve", CURVES.values(), ids=CURVES)


@every_curve
def test_the_discount_factor_integrates_the_force(curve):
    for t in (0.5, 3, 20):
        integral = quad(curve.force, 0, t, points=[k for k in curve.knots if k < t] or None)[0]
        assert curve.discount(t) == approx(math.exp(-integral), rel=1e-12)
        assert curve.spot(t, compounding="continuous") == approx(integral / t, abs=1e-13)
        assert curve.discount(t) == approx((1 + curve.spot(t)) ** -t, rel=1e-13)


@every_curve
def test_forward_rates(curve):
    def spot(t):
        return curve.spot(t, compounding="continuous")

    assert curve.forward(2, 7, compounding="continuous") == approx((7 * spot(7) - 2 * spot(2)) / 5, abs=1e-15)
    yearly = curve.forward(np.arange(15), np.arange(1, 16), compounding="continuous")
    assert yearly.mean() == approx(spot(15), abs=1e-15)
    assert (1 + curve.forward(2, 7)) ** 5 == approx(curve.discount(2) / curve.discount(7), rel=1e-13)
    assert curve.forward(3, 3) == approx(math.expm1(curve.force(3)), abs=1e-15)


@every_curve
def test_edges(curve):
    assert curve.discount(0) == 1
    assert curve.spot(0) == approx(curve.spot(1e-7), abs=1e-8)
    assert curve.horizon == math.inf
    assert 0 < curve.discount(1000) < curve.discount(100)
    knots = np.array(curve.knots)
    assert curve.force(knots) == approx(curve.force(knots + 1e-8), abs=1e-9)
    assert type(curve.discount(1)) is type(curve.force(1)) is float
    assert curve.discount(np.ones((2, 3))).shape == curve.force(np.ones((2, 3))).shape == (2, 3)


@every_curve
def test_a_curve_survives_toml_exactly(curve):
    again = curve_from_data(tomllib.loads(tomli_w.dumps(curve_to_data(curve))))
    assert again == curve
    assert hash(again) == hash(curve)
    assert again.discount(17.3) == curve.discount(17.3)
    with pytest.raises(attrs.exceptions.FrozenInstanceError):
        setattr(curve, attrs.fields(type(curve))[0].name, 0)


def test_negative_and_nil_interest():
    assert FlatCurve(-0.005).discount(2) == approx(1.010076, abs=5e-7)
    assert PointCurve.from_rates([5], [0]).discount([0, 2, 5]).tolist() == [1, 1, 1]


def test_interpolation():
    curve = PointCurve([1, 3], [0.98, 0.9])
    assert curve.discount([0.5, 2]) == approx([math.sqrt(0.98), math.sqrt(0.98 * 0.9)], rel=1e-15)
    assert curve.force([1, 3]) == approx([math.log(0.98 / 0.9) / 2] * 2, rel=1e-14)
    assert curve == PointCurve([0, 1, 3], [1, 0.98, 0.9])
    assert CURVES["linear spot"].spot([0.5, 1.75, 6.25]) == approx([-0.004, 0.003, 0.0175], abs=1e-15)


def test_extrapolation_is_stated_or_refused():
    assert POINTS.horizon == POINTS.shift(0.01).horizon == 10
    assert POINTS.discount(10 + 1e-13) == POINTS.discount(10)
    for curve in (POINTS, POINTS.shift(0.01)):
        with pytest.raises(LifemodelError, match=r'stops at t = 10 .* t = 11.*extrapolation = "flat_forward"'):
            curve.discount([5, 11])
    assert CURVES["flat spot"].spot(80) == approx(0.025, abs=1e-15)
    assert CURVES["flat forward"].forward(40, 80) == approx(POINTS.forward(2.5, 10), abs=1e-15)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.dictionaries(st.integers(1, 1200), st.floats(-0.05, 0.2), min_size=1), st.floats(-0.05, 0.05))
def test_points_and_shifts_give_back_their_rates(by_month, spread):
    months, rates = np.transpose(sorted(by_month.items()))
    curve = PointCurve.from_rates(months / 12, rates)
    assert curve.spot(months / 12) == approx(rates, abs=1e-14)
    assert curve.shift(spread).spot(months / 12) == approx(rates + spread, abs=1e-14)
    assert curve.shift(spread, compounding="continuous").force(0.01) == approx(curve.force(0.01) + spread, abs=1e-14)


def test_published_svensson_yields():
    published = [2.5733803048, 2.8810573843, 3.11075734, 3.3733145545, 3.6110255051]
    # Parameters and yields are each rounded to ten decimals.
    assert 100 * ECB.spot([0.25, 1, 5, 10, 30], compounding="continuous") == approx(published, abs=1e-10)
    betas = np.array([2.48148959982137, 1.23169757714238, 8.33064972598025e-05, 8.61660816724105]) / 100
    federal_reserve = NelsonSiegelCurve(betas, [1.05093501341198, 17.7605928411708])
    yields = 100 * federal_reserve.spot([1, 2, 10, 30], compounding="continuous")
    assert yields.round(4).tolist() == [3.5098, 3.4824, 4.2926, 5.0924]


def test_short_and_long_rates():
    curve = NelsonSiegelCurve([0.04, -0.03, 0.02], [2])
    assert curve.spot([0, 1e9], compounding="continuous") == approx([0.01, 0.04], abs=1e-10)
    assert CURVES["exponential"].force(1000) == approx(0.04, abs=1e-14)
    assert CURVES["smith-wilson"].force(1000) == approx(math.log(1.033), abs=1e-14)


def test_smith_wilson_against_its_textbook_form():
    u, alpha, omega = np.array(TIMES), 0.12, math.log(1.033)

    def wilson(t):
        low, high = np.minimum(t, u), np.maximum(t, u)
        return np.exp(-omega * (t + u)) * (alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low))

    zeta = np.linalg.solve([wilson(t) for t in u], (1 + np.array(RATES)) ** -u - np.exp(-omega * u))
    curve = SmithWilsonCurve.from_rates(TIMES, RATES, ufr=0.033, alpha=alpha)
    for t in (0.3, 2.5, 7, 60, 150):
        assert curve.discount(t) == approx(math.exp(-omega * t) + wilson(t) @ zeta, rel=1e-12)


def test_convergence_is_never_asked_before_sixty_years():
    def gap_at_sixty(alpha):
        curve = SmithWilsonCurve.from_rates([1, 10], [0.01, 0.02], ufr=0.033, alpha=alpha)
        return abs(curve.force(60) - math.log(1.033))

    alpha = SmithWilsonCurve.from_rates([1, 10], [0.01, 0.02], ufr=0.033).alpha
    assert gap_at_sixty(alpha) <= 1e-4 < gap_at_sixty(alpha - 1e-6)


def test_alpha_is_the_least_that_converges():
    def gap(alpha):
        curve = SmithWilsonCurve.from_rates([1, 30], [0.01, 0.02], ufr=0.033, alpha=alpha)
        return abs(curve.force(70) - math.log(1.033))

    alpha = SmithWilsonCurve.from_rates([1, 30], [0.01, 0.02], ufr=0.033).alpha
    assert gap(alpha) <= 1e-4 < gap(alpha - 1e-6)
    assert SmithWilsonCurve.from_rates([1, 30], [0.033, 0.033], ufr=0.033).alpha == 0.05


def test_eiopa_euro_curve_of_december_2022():
    # fmt: off
    qb = [
        10.41035573017, -12.45605389549, 5.66754664751, -0.01614993047, -0.53912430531,
        -1.01234799043, 1.34574386568, 0.09293827062, -1.72972919392, 5.07894222830,
        -6.95200172364, 4.11144933589, -0.02844018803, -0.02749172357, -1.72760390874,
        0.02424877858, 0.02344009529, 0.02265838114, 0.02190273672, 0.77010376159,
    ]
    # fmt: on
    curve = SmithWilsonCurve(range(1, 21), qb, ufr=0.0345, alpha=0.120275)
    published = {1: 0.03176, 10: 0.03092, 20: 0.02765, 30: 0.0273, 60: 0.03037, 150: 0.03284}
    assert curve.spot(list(published)).round(5).tolist() == list(published.values())
    assert SmithWilsonCurve.from_rates(curve.times, curve.spot(curve.times), ufr=0.0345).alpha == 0.120275


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FlatCurve(-1), "-100 % or less"),
        (lambda: POINTS.discount(-1), "before the curve's date"),
        (lambda: POINTS.force(math.nan), "finite"),
        (lambda: POINTS.forward(3, 2), "swap"),
        (lambda: POINTS.spot(3, compounding="monthly"), "unknown compounding"),
        (lambda: POINTS.shift(25), "basis points"),
        (lambda: FlatCurve(-0.5).shift(-0.6).discount(1), "-100 % or less"),
        (lambda: PointCurve([], []), "empty"),
        (lambda: PointCurve([2, 1], [0.9, 0.95]), "2 is followed by 1"),
        (lambda: PointCurve([1, 2], [0.9]), "2 times but 1 discounts"),
        (lambda: PointCurve([0, 1], [0.99, 0.9]), "must be 1"),
        (lambda: PointCurve([1, 2], [0.9, 0]), "at t = 2 is 0"),
        (lambda: PointCurve([1], [97.0]), "decimals"),
        (lambda: PointCurve.from_rates([1], [3.176]), "decimals"),
        (lambda: PointCurve.from_rates([1], [-1]), "-100 % or less"),
        (lambda: NelsonSiegelCurve([4, -1, 2], [2]), "divide published percents"),
        (lambda: NelsonSiegelCurve([0.04, 0, 0], [2, 3]), "Svensson 4 and 2"),
        (lambda: NelsonSiegelCurve([0.04, 0, 0], [0]), "above 0"),
        (lambda: NelsonSiegelCurve([0.04, 0, 0], [1], extrapolation="flat_spot"), "needs an end"),
        (lambda: SplineCurve([], [1, -2, 0.5, 0.5], end=10), "not positive"),
        (lambda: SplineCurve([], [1, 0.5, -0.01, 0], long_force=0.04), "not positive"),
        (lambda: SplineCurve([], [1, 0.9, 0.8, 0.7]), "needs its end"),
        (lambda: SplineCurve([], [0.9, 0.9, 0.8, 0.7], end=5), "start with 1"),
        (lambda: SmithWilsonCurve.from_rates(TIMES, RATES, ufr=3.3), "decimals"),
        (lambda: SmithWilsonCurve.from_rates([19, 20], [0.1, 0.12], ufr=0.03, alpha=0.05), "not positive"),
        (lambda: SmithWilsonCurve.from_rates(TIMES, RATES, ufr=0.06, convergence=10.1), "did not converge"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "table of keys"),
        ({"rate": 0.03}, "'kind' is missing"),
        ({"kind": "point"}, "Did you mean 'points'"),
        ({"kind": "flat"}, "'rate' is missing"),
        ({"kind": "flat", "rat": 0.03}, "unknown key 'rat'.*Did you mean 'rate'"),
        ({"kind": "flat", "rate": "0.03"}, "rate must hold numbers"),
        ({"kind": "flat", "rate": [0.03]}, "rate must be one number"),
        ({"kind": "points", "times": [1, True], "discounts": [1, 1]}, "times must hold numbers"),
        ({"kind": "points", "times": [1, [2]], "discounts": [1, 1]}, "times must hold numbers"),
        ({"kind": "points", "times": 1, "discounts": [1]}, "times must be a flat list"),
        ({"kind": "points", "times": [1], "discounts": [1], "extrapolation": True}, "unknown extrapolation"),
        ({"kind": "shifted", "spread": 0.01, "base": {"kind": "flat", "rate": -2}}, "base: rate = -2"),
    ],
)
def test_bad_data_is_refused_by_name(data, message):
    with pytest.raises(LifemodelError, match=message):
        curve_from_data(data)
