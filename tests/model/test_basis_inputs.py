"""A second-order basis with inputs of its own, and with inflation."""

import json
import math

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.model.fields import changed

POLICY = {"age": 45, "term": 15, "capital": 50_000}
BY_POLICY = """inputs.chute = { max = 0.5 }
inputs.sex = { default = "F" }
tables.q = { by = "sex", F = "TF00-02", M = "TH00-02" }
transitions."actif -> rachat" = { probability = "chute" }"""


@pytest.fixture
def basis(saved):
    return lambda text, name="basis.toml": saved(f'format = 1\nextends = "vie-rachat"\n{text}', name)


@pytest.fixture
def written_out(basis):
    def write(chute, table):
        return basis(f'tables.q = "{table}"\ntransitions."actif -> rachat" = {{ probability = {chute} }}', "out.toml")

    return write


def test_a_call_supplies_them(basis, written_out, capsys):
    contract, right = lm.issue("mixte", **POLICY), written_out(0.1, "TH00-02")
    npv = lm.profit_test(contract, right).npv
    assert lm.profit_test(contract, basis(BY_POLICY), chute=0.1, sex="m").npv == approx(npv)
    assert lm.profit_test(contract, basis(BY_POLICY), inputs={"chute": 0.1}).npv != approx(npv)
    words = ["mixte", "age=45", "term=15", "capital=50000", "chute=10%", "sex=M", "--basis", str(basis(BY_POLICY))]
    main(["profit", *words, "--format", "json"])
    assert json.loads(capsys.readouterr().out)["npv"] == approx(npv)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [({}, "'chute' is missing"), ({"chute": 0.6}, "above its maximum"), ({"chutes": 0.1}, "Did you mean 'chute'")],
)
def test_a_call_is_checked(basis, inputs, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.profit_test(lm.issue("mixte", **POLICY), basis(BY_POLICY), **inputs)


def test_a_book_supplies_them_even_for_a_paid_up_policy(basis, written_out):
    policies = pl.DataFrame({**POLICY, "issue_date": "2020-03-01", "paid_up_date": [None, "2024-03-01", None]})
    own = policies.with_columns(chute=pl.Series([0.1, 0.1, 0.9]), sex=pl.lit("M"))
    book = lm.value("mixte", own, basis=basis(BY_POLICY), date="2026-12-31")
    right = lm.value("mixte", policies[:2], basis=written_out(0.1, "TH00-02"), date="2026-12-31")
    assert book.policies["best_estimate"].to_list() == approx(right.policies["best_estimate"].to_list())
    assert book.rejected["reason"].to_list() == ["chute = 0.9 is above its maximum, 0.5."]


def test_a_book_s_columns_are_checked(basis):
    with pytest.raises(lm.LifemodelError, match="no column for chute"):
        lm.value("mixte", pl.DataFrame([POLICY]), basis=basis(BY_POLICY))
    with pytest.raises(lm.LifemodelError, match="looks like 'sex'"):
        lm.value("mixte", pl.DataFrame([{**POLICY, "chute": 0, "sex_code": "M"}]), basis=basis(BY_POLICY))
    book = lm.value("mixte", pl.DataFrame([{**POLICY, "chute": 0}]), basis=basis(BY_POLICY))
    assert any("takes these defaults: sex = F" in note for note in book.notes)


@pytest.mark.parametrize("name", ["capital", "surrender_value", "issue_year", "reserve"])
def test_a_name_that_is_taken_is_refused(basis, name):
    with pytest.raises(lm.LifemodelError, match=f"inputs: {name}: "):
        lm.profit_test(lm.issue("mixte", **POLICY), basis(f"inputs.{name} = {{ default = 1 }}"))


NOTHING = lm.Product(
    name="nothing",
    model="vie",
    inputs={"term": lm.Input()},
    flows={"nothing": lm.LumpSum(kind="benefit", state="actif", at="term", amount=0)},
    basis=lm.Basis(interest=0),
)


def inflated(**expense):
    return lm.Basis(interest=0, inflation=0.1, expenses={"cost": lm.Stream(state="actif", amount=1, **expense)})


@pytest.mark.parametrize(
    ("expense", "cost"),
    [
        ({"timing": "advance"}, 1 + 1.1),
        ({"timing": "arrears", "frequency": 2}, sum(1.1 ** (k / 2) for k in range(1, 5)) / 2),
        ({"timing": "continuous"}, 0.21 / math.log(1.1)),
        ({"timing": "advance", "inflate": False}, 2),
    ],
)
def test_inflation_counts_from_issue(expense, cost):
    assert lm.profit_test(lm.issue(NOTHING, age=40, term=2), inflated(**expense)).npv == approx(-cost)


def test_inflation_counts_from_the_valuation_date():
    policies = pl.DataFrame([{"age": 40, "term": 9, "issue_date": "2020-06-30"}])
    book = lm.value(NOTHING, policies, basis=inflated(timing="advance"), date="2026-12-30")
    assert book.policies["best_estimate"][0] == approx(1.1**0.5 + 1.1**1.5)


def test_a_product_has_no_inflation():
    with pytest.raises(lm.LifemodelError, match="belong in a second-order basis"):
        changed(NOTHING, basis=lm.Basis(interest=0, inflation=0.02))
    with pytest.raises(lm.LifemodelError, match="'inflate' is for an expense"):
        lm.Stream(kind="management", state="actif", timing="advance", amount=1, inflate=False)


def test_an_expense_that_would_rise_twice_draws_a_warning(basis, recwarn):
    lm.basis(basis("inflation = 0.02\nexpenses.gestion = { amount = 20 }"))
    assert not recwarn
    with pytest.warns(UserWarning, match="'gestion' moves with time"):
        lm.basis(basis("inflation = 0.02"))
