"""`price`: one contract, or a tariff grid."""

import csv

import pytest
from builders import close
from samples import PREMIUM

PRICE = "price product.toml age=40 term=2"


def test_the_three_formats(terminal):
    assert terminal.json(f"{PRICE} capital=1000")["premium"] == close(PREMIUM)
    assert f"{PREMIUM:.2f}" in terminal.text(f"{PRICE} capital=1000")
    rows = list(csv.DictReader(terminal.text(f"{PRICE} capital=1000 --format csv").splitlines()))
    assert [float(row["reserve"]) for row in rows] == close([0, 760 - PREMIUM, 1000])


@pytest.mark.parametrize("inputs", ["capital=1_000 part=0,5", "CAPITAL=1e3 part=50%", "--flows capital=1000"])
def test_inputs_as_people_type_them(terminal, inputs):
    assert terminal.json(f"{PRICE} {inputs}")["premium"] == close(PREMIUM)


def test_dates_and_an_unknown(terminal):
    line = (
        f"price product.toml birth_date=1986-01-01 issue_date=2026-01-01 term=2 premium={PREMIUM} --solve-for capital"
    )
    assert terminal.json(line)["inputs"] == close({"age": 40, "term": 2, "capital": 1000, "part": 0.5})


def test_guaranteed_values(terminal):
    first = terminal.json(f"{PRICE} capital=1000 --guaranteed")["guaranteed_values"][0]
    reserve = 760 - PREMIUM
    assert first == close(
        {"t": 1, "premiums_paid": PREMIUM, "surrender_value": 0.9 * reserve, "paid_up_capital": reserve / 0.76}
    )


def test_the_instalment_is_quoted(terminal):
    quote = terminal.json("price mixte-indexee age=40 term=20 capital=10000 fractionnement=4")
    assert quote["versement"] == close(482.148278 * 1.03 / 4)


def test_a_grid_in_one_input(terminal):
    grid = terminal.json(f"{PRICE} capital=1000:3000:1000")["grid"]
    assert [row["premium"] for row in grid] == close([PREMIUM, 2 * PREMIUM, 3 * PREMIUM])


def test_a_grid_in_two_inputs(terminal):
    line = "price product.toml age=40 term=1:2 capital=1000:2000:1000"
    assert [row["premium"] for row in terminal.json(line)["grid"]] == close([760, 1520, PREMIUM, 2 * PREMIUM])
    last = next(row for row in terminal.text(line).splitlines() if f"{PREMIUM:.2f}" in row)
    assert f"{2 * PREMIUM:.2f}" in last


@pytest.mark.parametrize(
    "inputs, word",
    [
        ("", "capital"),
        ("captal=1", "'capital'"),
        ("capital", "name=value"),
        ("capital=1 Capital=2", "twice"),
        ("capital=abc", "not a number"),
        ("capital=nan", "finite"),
        ("capital=10,000", "10000"),
        ("capital=10 000", "name=value"),
        ("capital=5:1", "range"),
        ("capital=1:5:0", "range"),
        ("capital=1:1e9", "10000 cells"),
        ("captal=1:3", "'capital'"),
        ("capital=1 part=-100:0:50", "part=-100"),
        ("capital=1 --state mort", "mort"),
        ("capital=1 --save nowhere/contract.toml", "nowhere"),
    ],
)
def test_refusals(terminal, inputs, word):
    assert word in terminal.refusal(f"{PRICE} {inputs}")
