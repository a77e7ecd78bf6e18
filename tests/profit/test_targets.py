"""The input that reaches a target. It is right if a contract issued with it has that profit."""

import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.model.fields import changed

POLICY = {"age": 45, "term": 15, "capital": 50_000}


def profit_of(basis="vie-rachat", **inputs):
    return lm.profit_test(lm.issue("mixte", **POLICY | inputs), basis, hurdle=0.08)


@pytest.mark.parametrize(("measure", "target"), [("npv", 3000), ("profit_margin", 0.2), ("irr", 0.5)])
def test_a_loading(measure, target):
    upfront = {"entry": lm.LumpSum(state="actif", at=0, amount=2000, upfront=True)}
    basis = changed(lm.basis("vie-rachat"), expenses=lm.basis("vie-rachat").expenses | upfront)
    loading = profit_of(basis).solve("frais_encaissement", **{measure: target})
    assert getattr(profit_of(basis, frais_encaissement=loading), measure) == approx(target)


def test_a_premium_that_was_given_stays():
    given = {"premium": 4000, "premium_gap": "reserve"}
    capital = profit_of(**given).solve("capital", npv=0)
    assert profit_of(**given, capital=capital).npv == approx(0, abs=1e-3)


def test_what_the_premium_buys_is_solved_for_again():
    given = {"premium": 4000, "capital": None, "solve_for": "capital"}
    loading = profit_of(**given).solve("frais_gestion", npv=6000)
    assert profit_of(**given, frais_gestion=loading).npv == approx(6000)


def test_a_default_follows_the_input_that_it_reads():
    product = lm.product("mixte")
    product = changed(product, inputs=product.inputs | {"frais_gestion": lm.Input(default="frais_acquisition / 5")})
    loading = lm.profit_test(lm.issue(product, **POLICY), "vie-rachat").solve("frais_acquisition", npv=8000)
    assert lm.profit_test(lm.issue(product, **POLICY, frais_acquisition=loading), "vie-rachat").npv == approx(8000)


def test_an_input_of_the_basis():
    basis = changed(lm.basis("vie-rachat"), interest="rendement", inputs={"rendement": lm.Input(default=0.03)})
    rate = profit_of(basis).solve("rendement", npv=6000)
    assert profit_of(changed(lm.basis("vie-rachat"), interest=rate)).npv == approx(6000)


@pytest.mark.parametrize(
    ("name", "targets", "message"),
    [
        ("frais_encaissement", {}, "give one target"),
        ("frais_encaissement", {"irr": 8}, "Write 8 % as 0.08"),
        ("frais_encaissement", {"profit_margin": 0.9}, "from 0 to 0.5 gives .* stays below"),
        ("frais", {"npv": 0}, "unknown input"),
    ],
)
def test_refusals(name, targets, message):
    with pytest.raises(lm.LifemodelError, match=message):
        profit_of().solve(name, **targets)


def test_a_transformed_contract_is_refused():
    with pytest.raises(lm.LifemodelError, match="has been transformed"):
        lm.profit_test(lm.issue("mixte", **POLICY).reduce(at=5), "vie-rachat").solve("frais_gestion", npv=0)
