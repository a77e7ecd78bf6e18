import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from lifemodel import LifemodelError
from lifemodel.interest import irr, irr_roots


def test_large_amounts():
    assert irr([0, 1, 2], [-1e8, 6e7, 6e7]) == approx(0.130662, abs=5e-7)


def test_two_roots_are_both_given_and_neither_is_chosen():
    assert irr_roots([0, 1, 2], [-100, 230, -132]) == approx((0.1, 0.2), abs=1e-13)
    with pytest.raises(LifemodelError, match="2 internal rates of return: 10 %, 20 %"):
        irr([0, 1, 2], [-100, 230, -132])


@pytest.mark.parametrize("rate", [-0.9, -0.005, 0, 0.03, 1.41, 50])
def test_1600_monthly_flows(rate):
    times = np.arange(1600) / 12
    flows = np.append(-np.sum((1 + rate) ** -times[1:]), np.ones(1599))
    assert irr(times, flows) == approx(rate, rel=1e-12, abs=1e-14)


def test_hundreds_of_changes_of_sign():
    # A polynomial with positive coefficients has no positive root, so the product has just the planted ones.
    planted = np.poly((1 + np.array([0.04, 1.41])) ** (1 / 12))
    flows = np.convolve(planted, np.random.default_rng(1).uniform(0.5, 1.5, 598))
    assert np.count_nonzero(np.diff(np.sign(flows))) > 300
    assert irr_roots(np.arange(600) / 12, flows) == approx((0.04, 1.41), rel=1e-9)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sets(st.sampled_from([-0.99, -0.5, -0.01, 0, 0.1, 0.11, 1.41, 50]), min_size=1, max_size=5))
def test_every_planted_root_is_found(rates):
    flows = np.poly(1 + np.array(list(rates)))
    assert irr_roots(range(len(flows)), flows) == approx(sorted(rates), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("growths", [[1, 1], [1.1, 1.1], [1.1, 1.1, 1.1]])
def test_a_multiple_root_counts_once(growths):
    assert irr(range(len(growths) + 1), np.poly(growths)) == approx(growths[0] - 1, abs=1e-12)


def test_flows_may_be_unsorted_late_nil_or_share_a_date():
    assert irr([12, 10, 11, 10, 9, 13, 13, 13], [121, -60, 0, -40, 0, -0.1, -0.2, 0.3]) == approx(0.1, abs=1e-14)


@pytest.mark.parametrize(
    ("flows", "cause"), [([1, 2], "same sign"), ([0, 0], "all nil"), ([], "all nil"), ([-100, 230, -133], "no rate")]
)
def test_no_root(flows, cause):
    assert irr_roots(range(len(flows)), flows) == ()
    with pytest.raises(LifemodelError, match=cause):
        irr(range(len(flows)), flows)


def test_a_missing_flow_is_refused():
    with pytest.raises(LifemodelError, match="cash_flows must be finite"):
        irr_roots([0, 1], [-1, np.nan])
