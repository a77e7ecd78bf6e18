"""`profit`: a profit test on a second-order basis in a file."""

import csv
import json

import pytest
from builders import close
from samples import PREMIUM, write

from lifemodel.cli import main

PROFIT = "profit product.toml age=40 term=2 capital=1000 --basis real.toml"
REAL = """format = 1
interest = 0.5
transitions = { "actif -> décédé" = { probability = 0.1 } }
expenses = { entree = { state = "actif", at = 0, amount = 40, upfront = true } }
"""
PROFITS = [-40, 0.25 * PREMIUM, 0.25 * 0.9 * 760]


@pytest.fixture(autouse=True)
def real(tmp_path):
    write(tmp_path, name="real.toml", text=REAL)


def npv(rate):
    return sum(profit * (1 + rate) ** -t for t, profit in enumerate(PROFITS))


def test_the_three_formats(terminal):
    result = terminal.json(f"{PROFIT} --hurdle 8%")
    assert [row["profit"] for row in result["table"]] == close(PROFITS)
    assert (result["npv"], npv(result["irr"]), result["strain"], result["payback"]) == close(
        (npv(0.08), 0, 40, 1), 1e-6
    )
    assert f"{npv(0):.2f}" in terminal.text(f"{PROFIT} --hurdle 0")
    rows = list(csv.DictReader(terminal.text(f"{PROFIT} --format csv").splitlines()))
    assert [float(row["margin: interest"]) for row in rows] == close([0, *PROFITS[1:]])


def test_options(terminal):
    assert terminal.json(f"{PROFIT} --in-force")["table"][2]["profit"] == close(190)
    result = terminal.json(f"{PROFIT} --frequency 4 --order expenses --sensitivities --target-npv {npv(0.5) + 16}")
    assert (len(result["table"]), list(result["margins"][0])[:3]) == (9, ["t", "expenses", "interest"])
    assert (result["sensitivities"][0]["npv"], result["premium_for_npv"]) == close((npv(0.5), PREMIUM + 10))


def test_a_reduced_contract(terminal):
    assert terminal.json(f"{PROFIT} --at 1 --reduce")["table"][2]["profit"] == close(0.25 * 0.9 * (760 - PREMIUM))


@pytest.mark.parametrize(
    "options, word",
    [
        ("--hurdle 8", "0.08"),
        ("--reduce", "--at"),
        ("--order intrest", "'interest'"),
        ("--basis product.toml", "second-order"),
        ("--basis invalidite", "more bases than products"),
    ],
)
def test_refusals(terminal, options, word):
    assert word in terminal.refusal(f"{PROFIT} {options}")


def test_a_basis_for_another_model_is_refused(terminal):
    assert "invalide" in terminal.refusal(PROFIT.replace("real.toml", "invalidite"))


def test_the_input_that_reaches_a_rate_of_return(tmp_path, capsys):
    """Savings of 100 for a year earn 25 %, so an entry cost of 20 returns 25 %."""
    product, basis = tmp_path / "p.toml", tmp_path / "b.toml"
    product.write_text(
        'format = 1\nmodel = "vie"\ninputs.term = {}\nbasis.interest = 0\n'
        'flows.p = { kind = "premium", state = "actif", timing = "advance" }\n'
        'flows.b = { kind = "benefit", state = "actif", at = 1, amount = 100 }\n'
    )
    basis.write_text(
        "format = 1\ninterest = 0.25\ninputs.cost = { default = 5 }\n"
        'expenses.entry = { state = "actif", at = 0, amount = "cost", upfront = true }\n'
    )
    flags = ["--basis", str(basis), "--target-input", "cost", "--target-irr", "0.25", "--format", "json"]
    assert main(["profit", str(product), "age=40", "term=1", *flags]) == 0
    (found,) = (value for key, value in json.loads(capsys.readouterr().out).items() if "cost" in key)
    assert found == pytest.approx(20)
