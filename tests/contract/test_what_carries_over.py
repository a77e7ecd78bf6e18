"""What each level, each life and each guaranteed value takes with it through a transformation."""

import polars as pl
from attrs import astuple, evolve
from builders import LEVELS, build, close, lump, on, premiums, with_basis

import lifemodel as lm

MIXTE = lm.issue("mixte", age=40, term=20, capital=10_000)
REVERSIBLE = with_basis(lm.product("rente-reversible"), q=lm.table("TGF05"))


def test_a_charge_and_a_payment_reach_every_level_s_reserve():
    changed = MIXTE.transform(at=8, charge=300, paid_in=100)
    assert [changed.reserve(8, level=level) for level in LEVELS] == close(
        [MIXTE.reserve(8, level=level) - 200 for level in LEVELS]
    )


def test_a_preset_s_charge_is_in_the_guaranteed_values_and_in_a_book():
    """100 a year with no interest, less 30."""
    preset = lm.Preset(set={"premium": 0}, solve_for="capital", charge=30)
    product = build(
        [premiums(), lump("capital")], inputs=("term", "capital"), presets={"reduction": preset}, interest=0
    )
    contract = lm.issue(product, age=40, term=3, capital=300)
    assert contract.guaranteed_values()["paid_up_capital"].to_list() == close([70, 170, 270])
    row = {"age": [40], "term": 3, "capital": 300, "issue_date": "2024-12-31", "paid_up_date": "2025-12-31"}
    assert lm.value(product, pl.DataFrame(row), date="2026-12-31").policies["reserve"][0] == close(70)


def test_premiums_that_start_again_are_split_as_the_last_ones_were():
    dearer = MIXTE.transform(at=5, charge=500)
    resumed = dearer.reduce(at=8).transform(at=10, set={"premium": dearer.premium}, solve_for="capital")
    assert astuple(resumed.premiums) == close(astuple(dearer.premiums))


def test_a_restart_moves_the_year_of_issue_and_every_age():
    couple = lm.issue(REVERSIBLE, age=60, age_conjoint=57, issue_year=2020, rente=1000)
    again = couple.transform(at=6, into=REVERSIBLE, solve_for="rente", restart=True)
    assert (again.inputs["age"], again.inputs["age_conjoint"], again.evaluate("issue_year", 6)) == (66, 63, 2026)
    assert again.inputs["rente"] == close(1000)


def test_a_new_spouse_has_her_own_generation():
    dates = {"birth_date": "1960-09-01", "issue_date": "2025-02-01"}
    first = lm.issue(REVERSIBLE, **dates, age_conjoint="1963-09-01", rente=1000)
    second = first.transform(at=2, set={"age_conjoint": 50}, solve_for="rente", restart=False)
    same = lm.issue(REVERSIBLE, **dates, age_conjoint=50, rente=second.inputs["rente"])
    assert same.reserve(2) == close(first.reserve(2))


def test_an_excess_premium_that_is_refunded_is_reserved_for():
    """110 is paid where the tariff asks for 100, and the term refunds half of the 440."""
    product = build([premiums(), lump("200 + 0.5 * premiums_paid()")], interest=0)
    contract = lm.issue(product, age=40, term=4, premium=110, premium_gap="loading")
    assert [contract.reserve(0, level=level) for level in LEVELS] == close([420 - 400] * 4)


def test_a_refund_that_has_run_out_needs_no_date():
    flows = [premiums(), lump("capital"), on("premiums_paid()", end=2)]
    preset = lm.Preset(set={"premium": 0}, solve_for="capital")
    product = build(flows, inputs=("term", "capital"), presets={"reduction": preset}, interest=0)
    rows = {"age": 40, "term": 9, "capital": 300, "premium": 0, "issue_date": ["2023-12-31", "2025-12-31"]}
    book = lm.value(product, pl.DataFrame(rows), date="2026-12-31")
    assert (book.policies["reserve"].to_list(), book.rejected.height) == ([300], 1)


def test_a_given_premium_that_has_run_out_still_sets_the_paid_up_capital():
    policy = {"age": 40, "term": 20, "premium_term": 5, "capital": 10_000, "premium": 2100, "issue_date": "2016-12-31"}
    product = evolve(lm.product("mixte"), premium_gap="reserve")
    row = lm.value(product, pl.DataFrame([policy | {"paid_up_date": "2019-12-31"}]), date="2026-12-31").policies
    assert row["reserve"][0] == close(lm.issue(product, **policy).reduce(at=3).reserve(10))
