from datetime import date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.interest import Bond, FlatCurve, PointCurve

CURVE = PointCurve.from_rates([1, 2, 3], [0.02, 0.03, 0.035], "flat_forward")
OAT = Bond(0.0425, "2017-10-25")


def test_a_zero_coupon_bond():
    bond = Bond(0, 7, face=1000)
    assert bond.price(0.03) == approx(1000 / 1.03**7, rel=1e-14)
    assert bond.yield_to_maturity(800) == approx((1000 / 800) ** (1 / 7) - 1, abs=1e-15)
    assert bond.duration(0.03) == approx(7, rel=1e-15)


def test_a_bond_is_the_sum_of_its_zero_coupons():
    assert Bond(0.05, 3).price(CURVE) == approx(5 / 1.02 + 5 / 1.03**2 + 105 / 1.035**3, rel=1e-14)


def test_at_par_and_at_nil_interest():
    assert Bond(0.05, 10).price([0.05, 0]) == approx([100, 150], rel=1e-14)
    assert Bond(0.05, 10).yield_to_maturity([100, 150]) == approx([0.05, 0], abs=1e-15)
    assert Bond(0.05, 10).duration(0.05) == approx((1 - 1.05**-10) * 1.05 / 0.05, rel=1e-14)
    assert Bond(0.06, 10, frequency=2).yield_to_maturity(100) == approx(1.03**2 - 1, abs=1e-15)


@pytest.mark.parametrize(
    ("coupon", "maturity", "settlement", "quoted"),
    [
        (0.0425, "2017-10-25", "2008-02-04", 1.1844),
        (0.04, "2055-04-25", "2008-02-04", 3.1148),
        (0.035, "2009-01-12", "2008-01-31", 0.1817),
    ],
)
def test_accrued_interest_as_quoted_on_french_government_bonds(coupon, maturity, settlement, quoted):
    assert round(Bond(coupon, maturity).accrued(settlement=settlement), 4) == quoted


def test_coupons_fall_on_the_day_of_maturity_and_not_of_purchase():
    bond, day = Bond(0.04, "2015-03-25"), "2013-03-12"
    times, amounts = bond.cash_flows(settlement=day)
    assert times == approx([13 / 365, 1 + 13 / 365, 2 + 13 / 366], rel=1e-15)
    assert amounts.tolist() == [4, 4, 104]
    dirty = (4 + 4 / 1.03 + 104 / 1.03**2) / 1.03 ** (13 / 365)
    assert bond.price(0.03, settlement=day, clean=False) == approx(dirty, rel=1e-14)
    assert bond.price(0.03, settlement=day) == approx(dirty - 4 * 352 / 365, rel=1e-14)
    assert bond.price(FlatCurve(0.03), settlement=day, clean=False) == approx(amounts @ 1.03**-times, rel=1e-14)


def test_a_coupon_due_at_settlement_stays_with_the_seller():
    assert OAT.accrued(settlement="2016-10-25") == 0
    assert [values.tolist() for values in OAT.cash_flows(settlement="2016-10-25")] == [[1], [104.25]]


def test_a_broken_term_in_years():
    assert Bond(0.04, 1.25).accrued() == 3
    assert Bond(0.04, 1.25).cash_flows()[0].tolist() == [0.25, 1.25]


def test_short_and_long_first_coupons():
    short = Bond(0.04, "2030-06-22", issue="2025-01-22")
    assert short.accrued(settlement="2025-02-01") == approx(4 * 10 / 365, rel=1e-12)
    assert short.cash_flows(settlement="2025-02-01")[1] == approx([4 * 151 / 365, 4, 4, 4, 4, 104], rel=1e-13)
    long = Bond(0.04, "2027-06-22", issue="2024-01-22", first_coupon="2025-06-22")
    assert long.accrued(settlement="2024-07-02") == approx(4 * (152 / 366 + 10 / 365), rel=1e-13)
    assert long.cash_flows(settlement="2024-02-01")[1] == approx([4 * (1 + 152 / 366), 4, 104], rel=1e-13)
    assert long.accrued(settlement="2025-07-02") == approx(4 * 10 / 365, rel=1e-12)


def test_ends_of_months():
    assert Bond(0.04, "2030-08-31", frequency=2).accrued(settlement="2028-03-01") == approx(2 / 184, rel=1e-12)
    assert Bond(0.04, "2030-06-30", frequency=2).accrued(settlement="2028-12-30") == 0
    assert Bond(0.04, "2030-06-30", frequency=2, end_of_month=True).accrued(settlement="2028-12-31") == 0


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.dates(date(2000, 1, 1), date(2040, 1, 1)),
    st.integers(30, 12_000),
    st.floats(0, 0.1),
    st.sampled_from([1, 2, 4, 12]),
    st.floats(-0.02, 0.2),
)
def test_yield_undoes_price(day, days, coupon, frequency, rate):
    bond = Bond(coupon, day + timedelta(days), frequency=frequency)
    assert bond.yield_to_maturity(bond.price(rate, settlement=day), settlement=day) == approx(rate, abs=1e-12)
    assert 0 <= bond.accrued(settlement=day) <= 100 * coupon / frequency


@pytest.mark.parametrize("shifted", [lambda h: 0.04 + h, CURVE.shift], ids=["yield", "curve"])
def test_duration_and_convexity_are_derivatives_of_the_price(shifted):
    day, h = "2008-02-04", 1e-4
    down, price, up = (OAT.price(shifted(x), settlement=day, clean=False) for x in (-h, 0, h))
    assert OAT.duration(shifted(0), settlement=day, modified=True) == approx((down - up) / (2 * h * price), rel=1e-6)
    assert OAT.convexity(shifted(0), settlement=day) == approx(
        np.diff([down, price, up], 2)[0] / price / h**2, rel=1e-6
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Bond(4, 10), "0.04 for 4 %"),
        (lambda: Bond(0.04, 2030), "must be a date, or the years left"),
        (lambda: Bond(0.04, "25/04/2030"), "YYYY-MM-DD"),
        (lambda: Bond(0.04, datetime(2030, 1, 1, 12)), "no time of day"),
        (lambda: Bond(0.04, 10, frequency=5), "coupons a year"),
        (lambda: Bond(0.04, 10, issue="2020-01-01"), "maturity that is a date"),
        (lambda: Bond(0.04, "2030-06-22", issue="2031-01-01"), "before maturity"),
        (lambda: Bond(0.04, "2030-06-22", issue="2020-01-01", first_coupon="2021-01-01"), "whole number of periods"),
        (lambda: Bond(0.04, "2030-06-22", issue="2020-01-01").accrued(settlement="2019-01-01"), "before the bond's"),
        (lambda: Bond(0.04, 10).price(0.03, settlement="2020-01-01"), "remove settlement"),
        (lambda: Bond(0.04, 10).price(-1), "-100 % or less"),
        (lambda: Bond(0.04, 10).yield_to_maturity(0), "above 0"),
        (lambda: OAT.price(0.03), "add settlement"),
        (lambda: OAT.price(0.03, settlement="2017-10-25"), "nothing is due"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(LifemodelError, match=message):
        call()


def test_a_negative_coupon():
    bond = Bond(-0.005, 2)
    assert bond.price(0.01) == approx(-0.5 / 1.01 + 99.5 / 1.01**2)
    assert bond.yield_to_maturity(100) == approx(-0.005)
    assert Bond(-0.005, 1.5).accrued() == approx(-0.25)
