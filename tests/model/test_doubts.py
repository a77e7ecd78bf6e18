"""What `check` warns of."""

import pytest
from builders import force, premiums, stream, with_flows

import lifemodel as lm
from lifemodel.files.toml import catalogue_names
from lifemodel.model.doubts import product_warnings

ENTRY = "actif -> invalide"


def by_hand(*ways_out, **more):
    rates = dict.fromkeys([ENTRY, *ways_out], force(0.01))
    return lm.Block(states=["invalide"], transitions=list(rates), rates=rates, **more)


@pytest.mark.parametrize("name", catalogue_names("products"))
def test_the_catalogue_has_none(name):
    assert product_warnings(lm.product(name)) == []


@pytest.mark.parametrize(
    "block",
    [
        by_hand("invalide -> décédé"),
        by_hand(roles={"disability": [ENTRY]}),
        by_hand("invalide -> décédé", flows={"rente": stream(100, state="invalide")}),
    ],
    ids=["with a way out", "with none", "with a benefit of another sort"],
)
def test_a_state_added_by_hand(block):
    [warning] = product_warnings(lm.product("mixte") + block)
    assert all(word in warning for word in ("'invalide'", "'deces'", "'terme'", "like"))


def test_a_state_that_is_like_the_first():
    assert product_warnings(lm.product("mixte") + lm.block("exoneration")) == []


def test_a_premium_from_a_rate_card():
    [warning] = product_warnings(with_flows("mixte", prime=premiums(amount="0.07 * capital", state="actif")))
    assert "'prime'" in warning and "inventory" in warning
