import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.interest import FlatCurve, PointCurve, accumulation, convert_rate, present_value

quick = settings(derandomize=True, deadline=None, max_examples=40)


def test_importing_loads_neither_scipy_nor_polars():
    code = "import sys, lifemodel.interest; print(sorted({'scipy', 'polars'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_five_percent_as_printed_in_compound_interest_tables():
    assert convert_rate(0.05, to="discount") == approx(0.047619, abs=5e-7)
    assert convert_rate(0.05, to="force") == approx(0.048790, abs=5e-7)
    assert convert_rate(0.05, to="nominal", frequency=12) == approx(0.048889, abs=5e-7)
    assert convert_rate(0.05, to="nominal_discount", frequency=12) == approx(0.048691, abs=5e-7)


def test_two_percent_credited_every_fortnight():
    assert 1 + convert_rate(0.02, given="nominal", frequency=24) == approx((1 + 0.02 / 24) ** 24, rel=1e-14)


@quick
@given(st.floats(-0.5, 2), st.sampled_from([1, 2, 12, 365]))
def test_every_kind_of_rate_earns_the_same_year(i, m):
    d, delta = convert_rate(i, to="discount"), convert_rate(i, to="force")
    im, dm = (convert_rate(i, to=kind, frequency=m) for kind in ("nominal", "nominal_discount"))
    assert [1 / (1 - d), math.exp(delta), (1 + im / m) ** m, (1 - dm / m) ** -m] == approx([1 + i] * 4, rel=1e-12)
    assert accumulation(7 / m, i) == approx((1 + im / m) ** 7, rel=1e-12)
    back = [
        convert_rate(d, given="discount"),
        convert_rate(delta, given="force"),
        convert_rate(im, given="nominal", frequency=m),
        convert_rate(dm, given="nominal_discount", frequency=m),
    ]
    assert back == approx([i] * 4, rel=1e-12)


def test_accumulation_at_a_flat_rate():
    assert accumulation([0, 1, 10], 0.03) == approx([1, 1.03, 1.03**10], rel=1e-14)
    assert accumulation(0, -0.005, start=2) == approx(1.010076, abs=5e-7)
    assert accumulation(30, 0) == 1
    assert type(accumulation(1, 0.03)) is float


def test_accumulation_at_yearly_rates_is_their_product():
    rates = np.array([0.02, -0.01, 0.04])
    capital = accumulation([0, 1, 2, 3], PointCurve.from_forwards([1, 2, 3], rates))
    assert capital[1:] == approx(np.cumprod(1 + rates), rel=1e-14)
    assert np.diff(capital) / capital[:-1] == approx(rates, rel=1e-12)


def test_accumulation_at_a_varying_force():
    assert accumulation([3, 0], force=lambda t: 0.01 * t, start=1) == approx(np.exp([0.04, -0.005]), rel=1e-13)
    assert accumulation(80, force=lambda t: 0.05 if 41 <= t < 42 else 0.0) == approx(math.exp(0.05), rel=1e-13)


def test_present_value():
    expected = -100 + 60 / 1.1 + 60 / 1.21
    assert present_value([0, 1, 2], [-100, 60, 60], [0, 0.1]) == approx([20, expected], rel=1e-13)
    assert present_value([0, 1, 2], [-100, 60, 60], FlatCurve(0.1), at=1) == approx(1.1 * expected, rel=1e-13)
    assert present_value([], [], 0.1) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: convert_rate(-1, to="force"), "-100 % or less"),
        (lambda: convert_rate(1, given="discount"), "100 % or more"),
        (lambda: convert_rate(0.05, to="nominal"), "needs its frequency"),
        (lambda: convert_rate(0.05, to="discount", frequency=12), "frequency applies"),
        (lambda: convert_rate(0.05, to="nominal", frequency=2.5), "whole number"),
        (lambda: convert_rate(0.05, to="forse"), "Did you mean 'force'"),
        (lambda: convert_rate("0.05"), "must hold numbers"),
        (lambda: convert_rate([0.05, True]), "must hold numbers"),
        (lambda: convert_rate([0.05, None]), "must hold numbers"),
        (lambda: convert_rate(math.nan), "finite"),
        (lambda: accumulation(1), "either interest"),
        (lambda: accumulation([1, 2], [0.1, 0.2, 0.3]), "shapes do not match"),
        (lambda: accumulation(2026, 5), "too large"),
        (lambda: accumulation(1, force=lambda t: math.nan), "the force at t"),
        (lambda: accumulation(1, force=lambda t: math.sin(1e6 * t)), "too irregular"),
        (lambda: present_value([1, 2], [1], 0.1), "2 times but 1 cash_flows"),
        (lambda: present_value([1], [1], -1.5), "-100 % or less"),
        (lambda: present_value([3], [1], PointCurve([1], [0.9])), "stops at t = 1"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()
