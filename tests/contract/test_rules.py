"""Products against the Code des assurances. Each case is built to break one rule by a known figure."""

import json

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.api.checking import check
from lifemodel.cli import main
from lifemodel.files.catalogue import folder

POLICY = {"age": 45, "term": 15, "capital": 50_000}
ZILLMERISED = 'reserve = "zillmer"\nreserve_held = "max(reserve, 0)"'


def broken(product, **inputs):
    found = check(product, rules="fr", max_rate=0.0175, **inputs)
    return found.filter(~pl.col("holds")).select("article", "figure").rows()


@pytest.fixture
def mixte(saved):
    return lambda text: saved(f'format = 1\nextends = "mixte"\n{text}', "product.toml")


@pytest.mark.parametrize(
    ("product", "inputs"),
    [
        ("mixte", POLICY),
        ("vie-entiere", {"age": 70, "capital": 1000}),
        ("obseques", {"age": 70, "capital": 5000}),
        ("assurance-emprunteur", POLICY | {"fumeur": "non"}),
        ("rente-immediate", {"age": 65, "rente": 1000}),
        ("rente-differee", {"age": 50, "rente": 1000}),
        ("invalidite", {"age": 50, "rente": 1000}),
    ],
)
def test_products_that_break_no_rule(product, inputs):
    assert broken(product, **inputs) == []


def test_a_rate_and_a_penalty():
    assert broken("mixte", **POLICY, taux=0.03, penalite=0.08) == [("A132-1", approx(0.03)), ("R132-5-3", approx(0.08))]


@pytest.mark.parametrize(
    ("text", "article", "figure"),
    [
        ('basis.interest = "0.01 if t < 12 else 0.02"', "A132-1", 0.02),
        ('formulas.surrender_value = "reserve * (0.99 if t < 10.1 else 1)"', "R132-5-3", 0.01),
        ('transformations.reduction = { set = { premium = 0 }, solve_for = "capital", charge = 30 }', "L132-21", 30),
        ('reserve_held = "reserve - 100"', "A343-1-1", 100),
    ],
)
def test_one_rule_broken(mixte, text, article, figure):
    assert broken(mixte(text), **POLICY) == [(article, approx(figure))]


def test_a_penalty_may_last_to_the_tenth_anniversary(mixte):
    assert broken(mixte('formulas.surrender_value = "reserve * (0.95 if t <= 10 else 1)"'), **POLICY) == []


def test_zillmerisation(mixte):
    """With a loading of 1 % of the capital, the first year's reserve falls by far more than 5 %."""
    (lowered, _), (penalty, figure) = broken(mixte(ZILLMERISED), **POLICY)
    assert (lowered, penalty, figure) == ("L132-21-1", "L132-21-1", approx(0.05))
    assert broken(mixte(ZILLMERISED), **POLICY, frais_acquisition=0.002, penalite=0) == []


@pytest.mark.parametrize(
    ("product", "article"),
    [("temporaire-deces", "L132-23"), ("capital-differe", "L132-23"), ("mixte-10-x", "L132-21-1")],
)
def test_products_from_belgian_texts(product, article):
    assert [row[0] for row in broken(product, **POLICY)] == [article]


def test_an_endowment_must_offer_rachat_and_reduction(saved):
    text = 'format = 1\nmodel = "vie"\nuse = ["primes-periodiques", "capital-deces", "capital-terme", "tarif"]'
    assert broken(saved(text, "bare.toml"), **POLICY) == [("L132-23", None), ("L132-23", None)]


def test_with_no_maximum_the_rate_is_not_tested():
    with pytest.warns(UserWarning, match="A132-1 is not tested"):
        found = check("mixte", **POLICY)
    assert found["holds"].to_list() == [None, *[True] * 10]


def test_rules_are_data(saved):
    text = (folder("tables") / "regulation" / "fr.toml").read_text(encoding="utf-8")
    stricter = saved(text.replace("limit = 0.05", "limit = 0.04").replace("2026-04", "2030-01"), "rules.toml")
    found = check("mixte", rules=stricter, max_rate=0.02, **POLICY).filter(~pl.col("holds"))
    assert found.select("article", "limit").rows() == [("R132-5-3", 0.04)]
    assert "2030-01" in found["source"][0]


@pytest.mark.parametrize(("options", "message"), [({"rules": "be"}, "unknown set"), ({"max_rate": 1.75}, "175 %")])
def test_refusals(options, message):
    with pytest.raises(lm.LifemodelError, match=message):
        check("mixte", **options, **POLICY)


def test_the_command(capsys):
    inputs = ["age=45", "term=15", "capital=50000", "premium=4000", "--premium-gap", "loading"]
    assert main(["check", "mixte", *inputs, "--rules", "fr", "--max-rate", "0,5%", "--format", "json"]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert printed["broken"] == ["A132-1"]
    assert "unofficial copies" in printed["source"] and "no legal opinion" in printed["source"]


def test_the_table_shows_rates_in_full_and_the_status_tells_the_verdict(capsys):
    command = ["check", "mixte", "age=45", "term=15", "capital=50000", "taux=0.0225", "--rules", "fr", "--max-rate"]
    assert main([*command, "1.75%"]) == 1
    printed = capsys.readouterr()
    assert "0.0225" in printed.out and "0.0175" in printed.out and "breaks A132-1" in printed.err
    assert main([*command, "2.25%"]) == 0


def test_what_a_lapse_really_pays_is_judged_too():
    def broken(product):
        found = lm.check(product, max_rate=0.0175, age=45, term=15, capital=50_000)
        return found.filter(~found["holds"]).select("article", "figure").rows()

    bare = lm.product("mixte").without("rachat")
    assert ("L132-23", None) in broken(bare)

    def paying(amount):
        return bare + lm.Block(
            flows={"r": lm.OnTransition(kind="benefit", role="lapse", timing="immediate", amount=amount)}
        )

    assert broken(paying("0.8 * surrender_value"))[0] == ("R132-5-3", pytest.approx(1 - 0.8 * 0.95))
    assert "L132-21-1" in dict(broken(paying("2 * capital")))
