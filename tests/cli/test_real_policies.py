"""The flags that give real policies their figure."""

import json
from pathlib import Path

import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.cli import main

POLICY = "mixte age=40 term=20 capital=100000"
BOOK = """id,age,issue_date,term,capital,premium
paying,40,2024-12-31,20,100000,6000
matured,40,2000-12-31,20,100000,6000
"""
VALUE = "value mixte book.csv --date 2026-12-31"


@pytest.fixture
def run(terminal, capsys):
    Path("book.csv").write_text(BOOK)

    def document_and_messages(line, *more):
        assert main([*line.split(), *more, "--format", "json"]) == 0
        out, err = capsys.readouterr()
        return json.loads(out), err

    return document_and_messages


def test_a_gap_taken_as_a_loading_leaves_the_tariffs_reserve(terminal, run):
    reserve = terminal.json(f"price {POLICY}")["schedule"][2]["reserve"]
    paid = f"{POLICY} premium=6000 --premium-gap loading"
    assert terminal.json(f"price {paid}")["schedule"][2]["reserve"] == approx(reserve)
    assert terminal.json(f"transform {paid} --at 2 --reduce")["before"]["reserve"] == approx(reserve)
    assert terminal.json(f"profit {paid} --basis vie-rachat --target-npv 0")["premium_for_npv"] > 0
    assert run(f"{VALUE} --premium-gap loading")[0]["reserve"] == approx(reserve)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("line", [f"price {POLICY} premium=6000", VALUE])
def test_a_gap_that_is_not_settled_names_the_flag(run, line):
    messages = run(line)[1]
    assert "--premium-gap" in messages
    assert "premium_gap" not in messages


def test_a_book_opens_on_what_is_in_force_and_due(run):
    document, _ = run(f"{VALUE} --guaranteed --reserve-held", "reserve + 100")
    assert (document["in_force"], document["premium_due"]) == (1, approx(6000))
    assert document["reserve_held"] == approx(document["reserve"] + 100)
    assert {"surrender_value", "paid_up_capital"} <= document["policies"][0].keys()


def test_a_profit_test_closes_on_the_reserve_held(terminal):
    document = terminal.json(f"profit {POLICY} --basis vie-rachat --reserve-held 0")
    assert {row["closing_reserve"] for row in document["table"]} == {0}


@pytest.mark.filterwarnings("default")
def test_a_conversion_restarts_or_names_the_flag(terminal, run):
    line = f"transform {POLICY} --at 20 --into rente-protegee-prime --solve-for rente"
    new = lm.issue("rente-protegee-prime", age=60, premium=100_000, solve_for="rente")
    assert terminal.json(f"{line} --restart")["after"]["rente"] == approx(new.inputs["rente"])
    assert "--restart" in run(line)[1]
    terminal.text(f"{line} --no-restart")


def test_a_second_life_is_set_by_her_date_of_birth(terminal):
    line = (
        "transform mixte birth_date=1960-10-11 issue_date=2005-10-11 term=20 capital=100000 --at 20 "
        "--into rente-reversible --restart --solve-for rente --set age_conjoint="
    )
    assert terminal.json(f"{line}1963-10-11")["after"] == terminal.json(f"{line}62")["after"]


def test_a_duration_may_be_the_date_of_entry(terminal):
    line = "transform invalidite age=40 term=20 rente=1000 issue_date=2020-01-01 --at 5 --state invalide"
    line += " --paid-in 100 --solve-for rente --duration"
    assert terminal.json(f"{line} 2023-01-01") == terminal.json(f"{line} 2")


def test_a_second_life_by_her_date_of_birth(terminal):
    line = "price rente-reversible birth_date=1960-02-01 issue_date=2025-02-01 rente=1000"
    by_date, by_age = (terminal.json(f"{line} age_conjoint={value}") for value in ("1963-02-01", "62"))
    assert by_date["premium"] == approx(by_age["premium"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"profit {POLICY} --basis vie-rachat --restart", "needs its date"),
        (f"report {POLICY} --out r.html --reserve-held 0", "add --basis"),
        (f"report {POLICY} --out r.html --guaranteed", "goes with a file of policies"),
        ("price saved.toml --premium-gap loading", "applies at issue"),
    ],
)
def test_a_flag_that_would_have_no_effect_is_refused(terminal, line, message):
    terminal.text(f"price {POLICY} --save saved.toml")
    assert message in terminal.refusal(line)
