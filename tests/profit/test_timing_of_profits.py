"""When each amount counts, on savings of 100 a year that are priced with no interest and earn 25 %."""

import polars as pl
import pytest
from builders import build, close, lump, premiums, stream

import lifemodel as lm

PRODUCT = build([premiums(), lump("capital")], inputs=("term", "capital"), interest=0)
SAVINGS = lm.issue(PRODUCT, age=40, term=3, capital=300)


def basis(**expenses):
    return lm.Basis(interest=0.25, expenses=expenses)


@pytest.mark.parametrize(("hurdle", "v"), [(None, 0.8), (0.6, 0.625)])
def test_money_paid_in_counts_as_a_premium_on_its_date(hurdle, v):
    test = lm.profit_test(SAVINGS.transform(at=2, paid_in=400, solve_for="capital"), basis(), hurdle=hurdle)
    npv = 25 * v + 50 * v**2 + 175 * v**3
    assert test.profit_margin == close(npv / (100 + 100 * v + 500 * v**2))


def test_the_strain_is_that_of_the_first_year_alone():
    test = lm.profit_test(SAVINGS, basis(costs=stream(100, "arrears", kind=None)))
    assert test.table["profit"].to_list() == close([-75, -50, -25])
    assert test.strain == close(75)


def test_the_payback_counts_discounted_profits():
    """Profits of 25, 50 and 75 make up for 70 in two years, but are worth 20, 32 and 38.4."""
    assert lm.profit_test(SAVINGS, basis(entry=lump(70, 0, kind=None, upfront=True))).payback == 3


def test_a_charge_inside_a_period_earns_interest_to_its_end():
    test = lm.profit_test(SAVINGS.transform(at=1.5, charge=40, solve_for="capital"), basis())
    assert test.table["profit"].to_list() == close([25, 200 * 1.25 - 160, 65])


def test_the_fair_premium_moves_later_premiums_too():
    """The premium doubles after a year, and 500 is paid at the term."""
    test = lm.profit_test(SAVINGS.transform(at=1, set={"capital": 500}), basis())
    assert test.fair_premium == close(500 * 0.8**3 / (1 + 2 * 0.8 + 2 * 0.8**2))


def pension():
    single = build([lump(None, 0, kind="premium"), lump("capital")], inputs=("term", "capital"), interest=0)
    return SAVINGS.transform(at=3, into=single, set={"term": 2}, solve_for="capital", restart=True)


def test_a_curve_runs_on_through_a_restart(tmp_path):
    """It earns nothing for four years, then 25 %."""
    (path := tmp_path / "curve.csv").write_text("t,discount\n1,1\n4,1\n5,0.8\n")
    test = lm.profit_test(pension(), lm.Basis(interest=lm.curve(path)))
    assert test.table["profit"].to_list() == close([0, 0, 0, 0, 75])


def test_the_reserve_held_at_a_restart_reads_the_amount_carried():
    test = lm.profit_test(pension(), basis(), reserve_held="2 * reserve")
    assert test.table["profit"].to_list() == close([125 - 200, 375 - 400, 625 - 600, 750 - 600, 750 - 300])


def test_a_book_s_last_period_earns_interest_to_its_end():
    row = pl.DataFrame({"age": [40], "term": 3, "capital": 300, "issue_date": "2024-06-30"})
    flows = lm.value(PRODUCT, row, date="2026-12-30", basis=basis()).cash_flows
    assert flows["profit"].to_list() == close([300 * 1.25 - 300 * 1.25**0.5])


def test_the_best_estimate_of_new_business_holds_its_first_expenses():
    row = pl.DataFrame({"age": [40], "term": 3, "capital": 300})
    book = lm.value(PRODUCT, row, basis=basis(entry=lump(70, 0, kind=None, upfront=True)))
    assert book.policies["best_estimate"][0] == close(70 + 300 * 0.8**3 - 100 * (1 + 0.8 + 0.64))


def test_a_row_that_the_projection_refuses_is_in_no_cash_flow():
    rows = pl.DataFrame({"age": [40, 50], "term": 3, "capital": 300})
    book = lm.value(PRODUCT, rows, basis=basis(costs=stream("sqrt(45 - age) * 0", kind=None)))
    assert book.rejected.height == 1
    assert book.cash_flows.select("in_force", "premiums").row(0) == close((1, 100))
