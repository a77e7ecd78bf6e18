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


@pytest.mark.parametrize(
    "text",
    ["100 * 1% + 20", "2 % - age", "2% age", "age% + 1", "max(age, 0,8 * age)", "min(age, 150,000)", "round(age*1,5)"],
)
def test_a_per_cent_sign_or_a_decimal_comma_is_not_read_as_python_would(text):
    with pytest.raises(lm.LifemodelError, match=r"as a decimal|with a point"):
        lm.issue("mixte", age=40, term=10, capital=1).evaluate(text, 0)


@pytest.mark.parametrize(
    "text, value", [("age % 12", 4), ("7 % 2", 1), ("(45) % age", 5), ("min(1,2*age)", 1), ("max(age,1, 50)", 50)]
)
def test_remainders_and_tight_commas_that_leave_no_doubt(text, value):
    assert lm.issue("mixte", age=40, term=10, capital=1).evaluate(text, 0) == value


@pytest.mark.filterwarnings("default:interest = ")
def test_a_technical_rate_in_per_cent_gets_a_warning(tmp_path, capsys):
    (tmp_path / "own.toml").write_text('format = 1\nextends = "mixte"\nbasis.interest = 0.75')
    assert main(["check", str(tmp_path / "own.toml")]) == 0
    assert capsys.readouterr().err == "warning: interest = 0.75 means 75 % a year. For 0.75 %, write 0.0075.\n"


@pytest.mark.parametrize("flag", ["--surrender ", "--paid-in ", "--charge ", "--set capital="])
def test_amounts_in_a_transformation_are_read_as_inputs_are(terminal, flag):
    line = f"transform mixte age=50 term=10 capital=10000 --at 3 {flag}"
    assert "could be 1000 or 1" in terminal.refusal(f"{line}1.000")
    amount = "5000" if "set" in flag else "1000"
    assert terminal.json(f"{line}{amount},5") == terminal.json(f"{line}{amount}.5")


def test_an_output_replaces_nothing_that_a_user_wrote(terminal, tmp_path):
    pl.DataFrame({"age": range(40, 60), "qx": 0.01}).write_excel(tmp_path / "tarif.xlsx")
    (tmp_path / "own.toml").write_text('format = 1\nextends = "mixte"\nbasis.tables.q = "tarif.xlsx"')
    (tmp_path / "points.csv").write_text("t,rate\n1,0.02")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    contract = "own.toml age=40 term=10 capital=1"
    assert "come from this file" in terminal.refusal(f"report {contract} --out tarif.xlsx")
    assert "not a saved contract" in terminal.refusal(f"price {contract} --save own.toml")
    assert "not a saved curve" in terminal.refusal("curve points.csv --out own.toml")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    terminal.text(f"price {contract} --save saved.toml")
    terminal.text("transform saved.toml --at 3 --reduce --save saved.toml")
    assert lm.load("saved.toml").premium == 0
