"""A premium that is given, and is not the tariff's."""

import warnings

import polars as pl
import pytest
from attrs import astuple, evolve
from builders import LEVELS, build, close, lump, premiums, refused

import lifemodel as lm

POLICY = {"age": 45, "term": 15, "capital": 50_000}
TARIFF = lm.issue("mixte", **POLICY)
SAVINGS = build([premiums(), lump(400)], interest=0)


def test_an_excess_is_a_collection_loading():
    loaded = lm.issue("mixte", **POLICY, premium=4000, premium_gap="loading")
    assert astuple(loaded.premiums) == close((*astuple(TARIFF.premiums)[:3], 4000))
    for level in LEVELS:
        assert loaded.reserve([0, 1, 7.5], level=level) == close(TARIFF.reserve([0, 1, 7.5], level=level))
    assert loaded.surrender_value(1) == close(TARIFF.surrender_value(1))
    assert loaded.inputs == TARIFF.inputs


def test_a_discount_comes_out_of_the_loadings_first():
    paid = (TARIFF.premiums.pure + TARIFF.premiums.inventory) / 2
    cheap = lm.issue("mixte", **POLICY, premium=paid, premium_gap="loading")
    assert astuple(cheap.premiums) == close((TARIFF.premiums.pure, paid, paid, paid))
    annuity = TARIFF.present_values()["prime"] / TARIFF.premium
    assert cheap.reserve(0) == close((TARIFF.premiums.inventory - paid) * annuity)


@pytest.mark.parametrize(("gap", "reserve"), [("loading", 100), ("reserve", 400 - 3 * 110)])
def test_a_product_with_no_loadings(gap, reserve):
    assert lm.issue(SAVINGS, age=40, term=4, premium=110, premium_gap=gap).reserve(1) == close(reserve)
    stated = evolve(SAVINGS, premium_gap=gap)
    book = pl.DataFrame({"age": [40], "term": 4, "premium": 110, "issue_date": "2025-12-31"})
    for valued in (
        lm.value(stated, book, date="2026-12-31", present_values=True),
        lm.value(SAVINGS, book, date="2026-12-31", premium_gap=gap),
    ):
        assert valued.policies["reserve"][0] == close(reserve)
        assert not any("premium_gap" in note for note in valued.notes)


@pytest.mark.parametrize(
    ("product", "share", "told"),
    [
        ("mixte", 1.05, True),
        ("mixte", 0.95, True),
        ("mixte", 1.004, False),
        ("mixte", 0, False),
        (SAVINGS, 1.05, True),
        (SAVINGS, 0.95, False),
    ],
)
def test_an_unstated_choice_is_told_where_it_moves_the_reserve(product, share, told):
    policy = POLICY if product == "mixte" else {"age": 40, "term": 4}
    premium = share * lm.issue(product, **policy).premium
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lm.issue(product, **policy, premium=premium)
    assert any("premium_gap" in str(warning.message) for warning in caught) == told
    book = pl.DataFrame([policy | {"premium": premium, "issue_date": "2024-12-31"}] * 2)
    assert (
        any("premium_gap" in note and "2 rows" in note for note in lm.value(product, book, date="2026-12-31").notes)
        == told
    )


def test_a_guaranteed_value_is_never_negative():
    dear = lm.issue("mixte", **POLICY, premium=4000, premium_gap="reserve")
    assert dear.reserve(1) < 0
    assert dear.surrender_value(1) == 0


def test_transformations_scale_every_level_and_the_choice_is_saved(tmp_path):
    loaded = lm.issue("mixte", **POLICY, premium=4000, premium_gap="loading")
    halved = loaded.reduce(at=5, premium=2000)
    assert astuple(halved.premiums) == close([x / 2 for x in astuple(loaded.premiums)])
    assert halved.inputs["capital"] == close(TARIFF.reduce(at=5, premium=TARIFF.premium / 2).inputs["capital"])
    lm.save(halved, tmp_path / "policy.toml")
    assert lm.load(tmp_path / "policy.toml") == halved


def test_the_premium_for_a_target_leaves_the_reserves_of_the_tariff():
    premium = lm.profit_test(TARIFF, "vie-rachat", hurdle=0.08).premium_for(profit_margin=0.2, premium_gap="loading")
    again = lm.issue("mixte", **POLICY, premium=premium, premium_gap="loading")
    assert lm.profit_test(again, "vie-rachat", hurdle=0.08).profit_margin == close(0.2)


def test_an_unknown_choice():
    with refused("premium_gap", "loading"):
        lm.issue("mixte", **POLICY, premium_gap="loadings")
