"""Slips that would otherwise give a plausible figure."""

import polars as pl
import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.cli import main

POLICY = {"age": [40], "term": [10], "capital": [10_000]}


def test_a_column_goes_by_the_label_of_its_input():
    book = lm.value("mixte", pl.DataFrame(POLICY | {"Taux technique": [0.025]}))
    assert book.policies["premium"][0] == approx(lm.issue("mixte", age=40, term=10, capital=10_000, taux=0.025).premium)


def test_a_premium_that_would_be_passed_over_is_refused_unless_declined():
    policies = pl.DataFrame(POLICY | {"Montant de la prime": [900]})
    with pytest.raises(lm.LifemodelError, match=r"Montant de la prime.*looks like 'premium'"):
        lm.value("mixte", policies)
    notes = lm.value("mixte", policies, columns={"premium": ""}).notes
    assert "kept, but not used in any figure: 'Montant de la prime'" in notes


def test_a_generational_table_must_know_whose_age_it_reads(tmp_path):
    path = tmp_path / "reversion.toml"
    path.write_text(
        'format = 1\nextends = "rente-reversible"\nbasis.tables.q = "TGF05"\n'
        'basis.transitions."conjoint -> aucun" = { probability = "q(age_conjoint + t)" }\n'
    )
    with pytest.raises(lm.LifemodelError, match=r"by generation.*age = "):
        lm.product(path)


def test_check_names_an_input_that_nothing_reads(tmp_path, capsys):
    path = tmp_path / "cover.toml"
    path.write_text('format = 1\nextends = "vie-entiere"\ninputs.duree = {}\n')
    assert main(["check", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "inputs that nothing reads  duree\n" in printed and "for life" in printed


def test_a_point_that_may_separate_thousands_is_refused(capsys):
    assert main(["price", "mixte", "age=40", "term=10", "capital=100.000"]) == 1
    assert "100000 or 100" in capsys.readouterr().err


def test_a_day_first_date_is_taken_only_beyond_doubt():
    contract = lm.issue("mixte", age=40, term=10, capital=10_000, issue_date="31/12/2020")
    assert contract.reserve("31/12/2023") == contract.reserve(3)
    with pytest.raises(lm.LifemodelError, match="could be two"):
        contract.reserve("03/04/2023")


def test_a_second_life_can_state_its_generation():
    rate = lm.Rate(probability="q(x)", age="spouse", birth_year="born", timing="end_of_period")
    product = lm.Product(
        name="Spouse",
        model=lm.state_model("vie"),
        inputs={"term": lm.Input(), "spouse": lm.Input(), "born": lm.Input()},
        flows={"terme": lm.LumpSum(kind="benefit", state="actif", at="term", amount=1)},
        basis=lm.Basis(interest=0, tables={"q": lm.table("TGF05")}, transitions={"actif -> décédé": rate}),
    )
    contract = lm.issue(product, age=65, term=30, spouse=54, born=1971, issue_year=2026, premium=0)
    survivors = lm.table("TGF05").l([54, 84], generation=1971)
    assert contract.reserve(0) == approx(survivors[1] / survivors[0], rel=1e-12)
