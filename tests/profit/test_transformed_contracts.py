"""The profit test of a contract with a history."""

import numpy as np
import pytest
from attrs import evolve
from builders import DEATH, build, close, force, lump, on, premiums, stream

import lifemodel as lm

PRODUCT = build(
    [premiums(), lump("capital"), on("reserve")],
    {DEATH: force(0.1)},
    inputs=("term", "capital"),
    formulas={"surrender_value": "0.8 * reserve"},
    presets={"reduction": lm.Preset(set={"premium": 0}, solve_for="capital")},
)
CONTRACT = lm.issue(PRODUCT, age=40, term=4, capital=400)
NO_DEATHS = lm.Basis(interest=0.1, transitions={DEATH: force(0)})


@pytest.mark.parametrize("frequency", [1, 12])
@pytest.mark.parametrize("at", [0, 1.5, 2, 2.3, 4])
def test_a_charge_is_the_only_profit_on_the_first_order_basis(at, frequency):
    changed = CONTRACT.transform(at=at, charge=10, paid_in=25, solve_for="capital")
    test = lm.profit_test(changed, PRODUCT.basis, frequency=frequency)
    t, profits = test.table["t"].to_numpy(), test.table["profit"].to_numpy()
    assert profits == close(10 * np.exp(-0.1 * at) * (np.arange(len(t)) == np.searchsorted(t, at - 1e-9)), 1e-6)
    assert test.margins["expenses"].to_numpy() == close(profits, 1e-6)
    assert test.table["interest"].to_numpy() == close(0 * t, 1e-6)
    assert t[-1] == 4


@pytest.mark.parametrize(
    "contract, cash_flows, profits",
    [
        (CONTRACT.reduce(2), [110, 110, 0, -200], [10, 20, 20, 20]),
        (CONTRACT.reduce(1.5), [110, 110, 0, -200], [10, 20, 20, 20]),
        (CONTRACT.surrender(2), [110, -50], [10, 60]),
        (CONTRACT.surrender(1.5), [110, 100 * 1.1**0.5 - 160], [10, 200 * 1.1**0.5 - 160]),
        (CONTRACT.surrender(2, 80), [110, 30, 110, -190], [10, 40, 20, 30]),
        (CONTRACT.transform(at=2, set={"term": 6}), [110, 110, 55, 55, 55, -345], [10, 20, 25, 30, 35, 40]),
        (CONTRACT.transform(at=1, set={"term": 2}), [110, -70], [10, 40]),
        (CONTRACT.reduce(1).transform(at=3, set={"capital": 150}), [110, 0, 0, -95], [10, 10, 10, 15]),
    ],
)
def test_cash_flows_and_profits(contract, cash_flows, profits):
    test = lm.profit_test(contract, NO_DEATHS)
    assert test.table["cash_flow"].to_list() == close(cash_flows)
    assert test.table["profit"].to_list() == close(profits)
    assert test.margins.drop("t").sum_horizontal().to_list() == close(profits)
    assert test.table["in_force"].to_list() == close([1] * len(profits))


@pytest.mark.parametrize("frequency", [1, 4])
@pytest.mark.parametrize("at", [0, 1, 1.6])
def test_changing_nothing_changes_no_column(at, frequency):
    contract = lm.issue("invalidite", age=60, term=3, rente=1000, capital=500)
    before, after = (
        lm.profit_test(x, "invalidite", frequency=frequency, hurdle=0.08) for x in (contract, contract.transform(at=at))
    )
    for name in before.table.columns:
        assert after.table[name].to_numpy() == close(before.table[name].to_numpy(), 1e-5), name
    assert (after.npv, after.profit_margin, after.fair_premium) == close(
        (before.npv, before.profit_margin, before.fair_premium), 1e-6
    )


def test_a_conversion_takes_a_basis_for_each_product():
    pension = build([stream("rente", "arrears")], {DEATH: force(0)}, inputs=("term", "rente"))
    converted = CONTRACT.transform(at=4, into=pension, set={"term": 6, "premium": 0}, solve_for="rente")
    test = lm.profit_test(converted, [NO_DEATHS, evolve(NO_DEATHS, interest=0.05)])
    assert test.table["profit"].to_list() == close([10, 20, 30, 40, 20, 10])
    assert test.table["benefits"].to_list() == close([0, 0, 0, 0, 200, 200])


def test_an_upfront_expense_is_met_once():
    second = evolve(NO_DEATHS, interest=0, expenses={"setting up": lump(30, at=0, kind=None, upfront=True)})
    for at in (0, 2):
        assert lm.profit_test(CONTRACT.transform(at=at), second).npv == close(-30)


def test_a_shift_moves_the_bases_that_have_its_transition():
    mixte = lm.issue("mixte", age=50, term=10, capital=10_000)
    converted = mixte.transform(at=10, into=lm.product("rente-immediate"), solve_for="rente")
    table = lm.profit_test(converted, ["vie-rachat", "vie"]).sensitivities()
    found = dict(table.select("shift", "npv").rows())["actif -> rachat force x 1.1"]
    by_force = lm.Shift("actif -> rachat", scale=1.1, rule="force").apply(lm.basis("vie-rachat"))
    assert found == close(lm.profit_test(converted, [by_force, "vie"]).npv)
    assert found != close(table["npv"][0])
