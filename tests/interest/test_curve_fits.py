import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.files.curve_toml import curve_from_data, curve_to_data
from lifemodel.interest import Bond, NelsonSiegelCurve, PointCurve, fit_curve, nelson_siegel

BONDS = [Bond(0.01 * (k % 5), n) for k, n in enumerate([0.5, 1, 2, 3, 4, 5, 7, 10, 12, 15, 20, 25, 30])]
T = np.linspace(0, 30, 61)
SVENSSON = NelsonSiegelCurve([0.035, -0.02, -0.015, 0.03], [1.5, 9])
PRICES = np.array([bond.price(SVENSSON) for bond in BONDS])
NOISY = PRICES + np.random.default_rng(0).normal(0, 0.1, len(BONDS))


def fit_to(discount, **options):
    prices = [amounts @ discount(times) for times, amounts in (bond.cash_flows() for bond in BONDS)]
    return fit_curve(BONDS, prices, clean=False, **options)


@pytest.mark.parametrize("method", ["matrix", "bootstrap"])
def test_three_bonds_solved_by_hand(method):
    first = 101 / 105
    second = (101.5 - 5.5 * first) / 105.5
    third = (99 - 5 * first - 5 * second) / 105
    curve = fit_curve([Bond(0.05, 3), Bond(0.05, 1), Bond(0.055, 2)], [99, 101, 101.5], method=method).curve
    assert curve.discount([1, 2, 3]) == approx([first, second, third], rel=1e-13)
    assert curve.spot(3) == approx((1 / third) ** (1 / 3) - 1, abs=1e-14)


def test_spare_bonds_are_weighted_and_their_errors_reported():
    fit = fit_curve([Bond(0, 1, name="A"), Bond(0, 1)], [96, 100], method="matrix", weights=[3, 1])
    assert fit.residuals["bond"].to_list() == ["A", "bond 2"]
    assert fit.residuals["fitted_price"].to_list() == approx([97, 97], rel=1e-14)
    assert fit.residuals["error"].to_list() == approx([1, -3], rel=1e-12)
    assert fit.residuals["yield_error"].to_list() == approx([100 / 97 - 100 / 96, 100 / 97 - 1], abs=1e-14)
    assert fit.rmse == approx(5**0.5, rel=1e-12)


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.lists(st.floats(-0.02, 0.12), min_size=13, max_size=13))
def test_the_bootstrap_recovers_forward_rates(forwards):
    curve = PointCurve.from_forwards([bond.maturity for bond in BONDS], forwards)
    assert fit_to(curve.discount, method="bootstrap").curve.discount(T) == approx(curve.discount(T), rel=1e-12)


def test_the_cubic_spline_recovers_truncated_powers():
    def discount(s):
        return 1 - 0.03 * s + 4e-4 * s**2 - 2e-5 * s**3 + 3e-5 * np.maximum(s - 5, 0) ** 3

    assert fit_to(discount, method="cubic_spline", breaks=[5, 12]).curve.discount(T) == approx(discount(T), abs=1e-12)


@pytest.mark.parametrize(("long_force", "tolerance"), [(0.04, 1e-12), (None, 1e-7)])
def test_the_exponential_spline_recovers_vasicek_and_fong(long_force, tolerance):
    def discount(s):
        x, psi = np.exp(-0.04 * s), (1 - np.exp(-0.04 * np.maximum(s - 8, 0))) ** 3
        return 1.3 * x - 0.4 * x**2 + 0.15 * x**3 - 0.05 + 0.05 * psi

    fit = fit_to(discount, method="exponential_spline", breaks=[8], long_force=long_force, extrapolation="formula")
    assert fit.curve.discount(4 * T) == approx(discount(4 * T), abs=tolerance)
    assert fit.curve.force(1000) == approx(0.04, abs=tolerance)


@pytest.mark.parametrize(
    ("method", "curve"), [("nelson_siegel", NelsonSiegelCurve([0.01, -0.016, 0.03], [4])), ("svensson", SVENSSON)]
)
def test_parameters_are_recovered(method, curve):
    fitted = fit_to(curve.discount, method=method, extrapolation="formula").curve
    assert fitted.betas + fitted.taus == approx(curve.betas + curve.taus, rel=1e-7)


def test_no_nelson_siegel_curve_of_a_fine_scan_fits_better():
    from scipy.optimize import least_squares

    flows = [bond.cash_flows() for bond in BONDS]
    dirty = NOISY + [bond.accrued() for bond in BONDS]

    def errors(b, tau):
        def rate(t):
            return b[0] + (b[1] + b[2]) * (1 - np.exp(-t / tau)) * tau / t - b[2] * np.exp(-t / tau)

        return [amounts @ np.exp(-t * rate(t)) for t, amounts in flows] - dirty

    best = min(least_squares(errors, [0.03, 0, 0], args=(tau,)).cost for tau in np.geomspace(0.2, 50, 30))
    assert fit_curve(BONDS, NOISY, method="nelson_siegel").rmse <= np.sqrt(2 * best / len(BONDS))


@pytest.mark.parametrize(
    "method", ["bootstrap", "cubic_spline", "exponential_spline", "nelson_siegel", "svensson", "smith_wilson"]
)
def test_dated_bonds(method):
    day = "2026-02-04"
    bonds = [Bond(0.03, f"{2026 + n}-{('04', '10')[n % 2]}-25") for n in (0, 1, 2, 3, 5, 8, 11, 14, 19, 24, 30)]
    prices = [round(bond.price(SVENSSON, settlement=day), 2) for bond in bonds]
    options = {"ufr": 0.033} if method == "smith_wilson" else {}
    fit = fit_curve(bonds, prices, method=method, settlement=day, **options)
    repriced = [bond.price(fit.curve, settlement=day) for bond in bonds]
    assert fit.residuals["fitted_price"].to_list() == approx(repriced, rel=1e-13)
    assert fit.curve.spot([5, 10, 20]) == approx(SVENSSON.spot([5, 10, 20]), abs=5e-4)
    assert fit.curve.horizon == (np.inf if method == "smith_wilson" else fit.residuals["t"].max())
    assert curve_from_data(curve_to_data(fit.curve)) == fit.curve
    if method in ("bootstrap", "smith_wilson"):
        assert repriced == approx(prices, abs=1e-9)


def test_a_fit_that_does_not_converge(monkeypatch):
    monkeypatch.setattr(nelson_siegel, "MAX_EVALUATIONS", 1)
    with pytest.raises(LifemodelError, match="did not converge"):
        fit_curve(BONDS, NOISY, method="nelson_siegel")


def test_a_formula_that_runs_away_cannot_extrapolate():
    curve = NelsonSiegelCurve([-0.06, 0.09, 0.18], [36])
    with pytest.raises(LifemodelError, match="tends to a rate of -6 %"):
        fit_to(curve.discount, method="nelson_siegel", extrapolation="formula")


@pytest.mark.parametrize(
    ("bonds", "prices", "method", "options", "message"),
    [
        ([], [], "bootstrap", {}, "too few bonds"),
        (BONDS, PRICES, "matrix", {}, "too few bonds: 13 cannot fix the factors of 31"),
        (BONDS[:5], PRICES[:5], "svensson", {}, "too few bonds: 6 parameters"),
        (BONDS[:2], PRICES[:2], "cubic_spline", {}, "too few bonds"),
        ([Bond(0.05, 2)] * 2, [100, 100], "matrix", {}, "singular"),
        ([Bond(0.05, 2)] * 2, [100, 100], "bootstrap", {}, "bond 1 and bond 2 mature together"),
        ([Bond(0.05, 2)] * 2, [100, 100], "smith_wilson", {"ufr": 0.03}, "mature together"),
        ([Bond(0, 9), Bond(0.1, 10)], [100, 80], "bootstrap", {}, "bond 2 costs 80"),
        (BONDS, PRICES, "cubic_spline", {"breaks": [26, 27, 28, 29]}, "singular"),
        (BONDS, PRICES, "cubic_spline", {"breaks": [40]}, "not before"),
        (BONDS, PRICES, "cubic_spline", {"extrapolation": "formula"}, "unknown extrapolation"),
        (BONDS, PRICES, "bootstrap", {"ufr": 0.03}, "does not use ufr"),
        (BONDS, PRICES, "smith_wilson", {}, "add ufr"),
        (BONDS, PRICES, "svenson", {}, "Did you mean 'svensson'"),
        (BONDS, PRICES[1:], "svensson", {}, "13 bonds but 12 prices"),
        (BONDS, PRICES / 100, "svensson", {}, "bond 1: .*face of 100"),
        (BONDS, PRICES, "svensson", {"weights": [0] * 13}, "above 0"),
        ([Bond(0.05, "2020-01-01", name="X")], [100], "bootstrap", {"settlement": "2021-01-01"}, "X: .*nothing is due"),
    ],
)
def test_refusals(bonds, prices, method, options, message):
    with pytest.raises(LifemodelError, match=message):
        fit_curve(bonds, prices, method=method, **options)


@pytest.mark.parametrize("method", ["matrix", "bootstrap", "smith_wilson"])
@pytest.mark.parametrize("faces", [(100, 100), (1, 1e7)])
def test_swaps_at_negative_rates_whatever_their_faces(method, faces):
    swaps = [Bond(-0.005, 1, face=faces[0]), Bond(-0.003, 2, face=faces[1])]
    options = {"ufr": 0.033} if method == "smith_wilson" else {}
    curve = fit_curve(swaps, faces, method=method, **options).curve
    assert curve.discount([1, 2]) == approx([1 / 0.995, (1 + 0.003 / 0.995) / 0.997], rel=1e-8)
