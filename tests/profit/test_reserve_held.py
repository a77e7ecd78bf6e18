"""A profit test opens and closes on the reserve held."""

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from builders import build, cents, close, lump, premiums, refused

import lifemodel as lm

CONTRACT = lm.issue("mixte", age=45, term=5, capital=100_000)


@pytest.mark.parametrize("contract", [CONTRACT, CONTRACT.reduce(at=2.5), CONTRACT.reduce(at=2).surrender(at=4)])
def test_a_heavier_reserve_only_moves_profit_in_time(contract):
    plain = lm.profit_test(contract, "vie-rachat")
    held = lm.profit_test(contract, "vie-rachat", reserve_held="1.1 * reserve")
    assert held.table["closing_reserve"].to_numpy() == close(1.1 * plain.table["closing_reserve"].to_numpy())
    assert held.npv == close(plain.npv)
    assert held.margins.drop("reserve_held").to_numpy() == close(plain.margins.to_numpy())
    assert held.margins.drop("t").sum_horizontal().to_list() == cents(held.table["profit"].to_list())


def test_a_textbook_s_own_reserves():
    """100 a year for 300 at the term, earning 25 %, with 50 more held for each year begun."""
    product = evolve(build([premiums(), lump(300)], interest=0), reserve_held="50 * (years + 1)")
    test = lm.profit_test(lm.issue(product, age=40, term=3), lm.Basis(interest=0.25))
    assert test.table["closing_reserve"].to_list() == close([50, 100, 150, 0])
    assert test.table["profit"].to_list() == close([-50, 150 * 1.25 - 100, 200 * 1.25 - 150, 250 * 1.25 - 300])
    book = lm.value(product, pl.DataFrame({"age": [40], "term": 3, "count": 2}), basis=lm.Basis(interest=0.25))
    assert book.cash_flows["profit"].to_numpy() == close(2 * test.table["profit"].to_numpy())
    assert book.margins.to_numpy()[:, 1:] == close(2 * test.margins.to_numpy()[:, 1:])


def test_the_floor_applies_state_by_state():
    contract = lm.issue("invalidite", age=55, rente=1000)
    table = lm.profit_test(contract, "invalidite", reserve_held="max(reserve, surrender_value, 0)").table
    table = table.filter(pl.col("t") > 0)
    t = table["t"].to_numpy()[:-1]
    assert (contract.reserve(t) < 0).any()
    expected = sum(
        table[f"lives: {state}"].to_numpy()[1:] * np.maximum(contract.reserve(t, state), 0)
        for state in contract.product.model.states
    )
    assert table["closing_reserve"].to_numpy()[:-1] == close(expected)


def test_an_unknown_name():
    with refused("reserve_held", "reserv"):
        lm.profit_test(CONTRACT, "vie-rachat", reserve_held="max(reserv, 0)")
