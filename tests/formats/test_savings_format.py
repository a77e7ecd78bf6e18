"""Accounts, series and the calendar clock, in format 1. Add files to the folder; never rewrite one."""

from pathlib import Path

import pytest
from pytest import approx

import lifemodel as lm

FOLDER = Path(__file__).parent / "format-1-savings"


def test_the_accounts_mean_what_they_meant():
    contract = lm.issue(FOLDER / "product.toml", age=40, term=1, premium=1200, issue_date="2026-09-30")
    savings = 300 * 1.02 + 600 * 1.02**0.75 + 300 * 1.02**0.25
    assert [contract.evaluate(name, 1) for name in ("savings", "uc_units", "gift")] == approx(
        [savings, 100 * 2**0.1, 13]
    )
    assert contract.transform("2026-12-31", preset="top_up").history[0].paid_in == approx(1000)


def test_bounds_and_the_start_of_a_period():
    product = lm.product(FOLDER / "bounded.toml")
    assert (product.accounts["savings"].min, product.accounts["savings"].max) == (0, 1000)
    assert lm.issue(product, age=40, term=5).evaluate("savings", 4) == approx(0 + 1 + 2 + 3)


def test_a_series_is_a_number_a_formula_or_dates():
    series = {"uc_fund": lm.Series([0, 1, 5], [100, 110, 90]), "market": 0.02, "prices": "1.02 ** t"}
    assert lm.basis(FOLDER / "basis.toml").series == lm.Basis(interest=0, series=series).series


@pytest.mark.parametrize(
    ("read", "name"), [(lm.product, "product"), (lm.product, "bounded"), (lm.basis, "basis"), (lm.block, "units")]
)
def test_they_are_saved(read, name, tmp_path):
    value = read(FOLDER / f"{name}.toml")
    lm.save(value, tmp_path / f"{name}.toml")
    assert read(tmp_path / f"{name}.toml") == value
