"""Tables with keys, inputs of a basis, inflation and rules, in format 1. Never rewrite a sample."""

from pathlib import Path

from pytest import approx

import lifemodel as lm

FOLDER = Path(__file__).parent / "format-1-keyed"


def test_a_product_with_tables_from_files():
    contract = lm.issue(FOLDER / "product.toml", age=40, term=5, sex="F", issue_year=2026)
    assert contract.reserve(0) == approx(1.04 * (100 + 105.05 + 110.1) + 115.15 + 120.2 + (0 + 1 + 2 + 3 + 4))


def test_a_basis_with_inputs_and_inflation():
    rows = [["agent", 0, 0.1], ["agent", 5, ""], ["web", 0, 0.2]]
    assert lm.basis(FOLDER / "basis.toml") == lm.Basis(
        interest=0.02,
        inflation=0.025,
        inputs={"channel": lm.Input(choices=["agent", "web"], default="agent", label="Sales channel")},
        tables={"lapse": lm.KeyedTable(keys=["channel", "year"], rows=rows, between={"year": "step"})},
        transitions={"actif -> rachat": lm.Rate(probability="lapse(channel, years)")},
        expenses={"commission": lm.Stream(state="actif", timing="advance", amount="0.03 * premium", inflate=False)},
    )


def test_rules():
    found = lm.check("mixte", rules=FOLDER / "rules.toml", age=45, term=15, capital=1000)
    assert found.select("article", "holds", "figure", "limit", "t").rows() == [("1", False, approx(0.05), 0.02, 3.003)]
