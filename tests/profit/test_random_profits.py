"""What holds for the profit test of any product."""

import numpy as np
import strategies as some
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from reference import Reference

import lifemodel as lm

FEW = settings(max_examples=10)


def money(value):
    return approx(value, rel=1e-7, abs=3e-5)


@settings(max_examples=15)
@given(some.contracts(most_states=3), st.sampled_from([1, 2, 3]), st.data())
def test_profits_agree_with_an_independent_projection_and_margins_sum_to_them(contract, frequency, data):
    second = data.draw(some.second_orders(contract.product))
    order = data.draw(st.permutations(["interest", "expenses", *contract.product.model.transitions]))
    test = lm.profit_test(contract, second, frequency=frequency, order=order)
    cash_flows, profits = Reference(contract, second).profit_test(frequency)
    assert test.table["cash_flow"].to_numpy() == money(cash_flows)
    assert test.table["profit"].to_numpy() == money(profits)
    assert test.margins.columns == ["t", *order]
    assert test.margins.drop("t").sum_horizontal().to_numpy() == money(profits)


@FEW
@given(some.contracts(most_states=3), st.booleans(), st.data())
def test_profits_and_cash_flows_have_one_value_at_the_earned_rate(contract, transformed, data):
    second = evolve(data.draw(some.second_orders(contract.product)), interest=0.04)
    if transformed:
        contract = contract.transform(at=0.6, set={"capital": 150}, charge=3, paid_in=10)
    test = lm.profit_test(contract, second, hurdle=0.04)
    factors = 1.04 ** -test.table["t"].to_numpy()
    assert [test.table["profit"].to_numpy() @ factors, test.npv] == money(
        [test.table["cash_flow"].to_numpy() @ factors] * 2
    )


@FEW
@given(some.contracts(reserve=["gross"], most_states=3), st.sampled_from([1, 4]))
def test_the_first_order_basis_leaves_no_profit(contract, frequency):
    flows = contract.product.flows
    costs = {name: evolve(x, kind=None) for name, x in flows.items() if x.kind not in ("premium", "benefit")}
    test = lm.profit_test(contract, evolve(contract.product.basis, expenses=costs), frequency=frequency)
    assert np.abs(test.table["profit"].to_numpy()).max() == money(0)
    assert np.abs(test.margins.drop("t").to_numpy()).max() == money(0)
    assert (test.irr, test.strain) == (None, 0)
