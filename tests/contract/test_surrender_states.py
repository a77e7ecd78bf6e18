"""Only a life that can lapse has a surrender value."""

import polars as pl
import pytest
from builders import close, refused

import lifemodel as lm
from lifemodel.model.fields import changed

POLICY = {"age": 45, "term": 15, "capital": 50_000, "rente_education": 3000, "age_enfant": 10}
PRODUCT = lm.product("mixte") + lm.block("rente-education")
ANNUITY_AT_5 = 3000 * sum(1.01**-k for k in range(1, 11))


def book(product=PRODUCT, **options):
    rows = pl.DataFrame({**POLICY, "issue_date": "2020-12-31", "state": ["décédé", "actif"]})
    return lm.value(product, rows, date="2025-12-31", **options).policies


def test_a_claim_in_payment_cannot_be_surrendered():
    contract = lm.issue(PRODUCT, **POLICY)
    assert contract.reserve(5, state="décédé") == close(ANNUITY_AT_5)
    assert contract.surrender_value(5, state="décédé") == 0
    assert set(contract.schedule("décédé")["surrender_value"]) == {0}
    assert book(guaranteed=True)["surrender_value"].to_list() == close([0, 0.95 * contract.reserve(5)])
    with refused("décédé", "cannot surrender"):
        contract.surrender(at=5, state="décédé")


@pytest.mark.parametrize("held", ["max(reserve, 2 * surrender_value)", "max(reserve, floor_held)", "surrender_value"])
def test_it_still_holds_its_reserve(held):
    product = PRODUCT + lm.Block(formulas={"floor_held": "2 * surrender_value"})
    assert book(product, reserve_held=held)["reserve_held"][0] == close(ANNUITY_AT_5)


def test_a_model_with_no_lapse_puts_no_limit():
    product = lm.product("invalidite")
    product = changed(product, formulas=product.formulas | {"surrender_value": "0.5 * reserve"})
    contract = lm.issue(product, age=45, rente=1000)
    assert contract.surrender_value(5, state="invalide") == close(0.5 * contract.reserve(5, state="invalide"))
