"""What books, commands and reports tell of behaviour."""

import openpyxl
import polars as pl
from pytest import approx

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.model.fields import changed

BASIS = """
format = 1
extends = "vie-rachat"
behaviour.reduction = { probability = 0.1, timing = "end_of_period" }
behaviour.pause = { force = 0.1 }
"""
IGNORED = "behaviour: 'Mixte' has no transformation 'pause', so that rate plays no part"


def test_a_books_notes_count_the_rows(saved):
    """The charge is more than the first reserves of the two small policies."""
    preset = lm.Preset(set={"premium": 0}, solve_for="capital", charge=2_500)
    product = changed(lm.product("mixte"), transformations={"reduction": preset})
    policies = pl.DataFrame({"age": 40, "term": 5, "capital": [5_000, 10_000, 100_000]})
    notes = lm.value(product, policies, basis=saved(BASIS, "basis.toml"), batch_size=1).notes
    assert IGNORED in notes
    assert "behaviour: where no terms balance for 'reduction', the life stays as it is: 2 rows" in notes


def test_the_command_prints_the_notes(saved, capsys):
    assert not main(["profit", "mixte", "age=40", "term=3", "capital=1000", "--basis", str(saved(BASIS, "basis.toml"))])
    assert IGNORED in "".join(capsys.readouterr())


def test_the_report_shows_the_lives_and_does_not_rebuild_the_profit(saved, tmp_path):
    test = lm.profit_test(lm.issue("mixte", age=40, term=3, capital=1000), saved(BASIS, "basis.toml"))
    lm.report(test, tmp_path / "test.xlsx", language="fr")
    book = openpyxl.load_workbook(tmp_path / "test.xlsx")
    text = " ".join(str(cell) for sheet in book for row in sheet.values for cell in row if cell)
    assert "Dont après réduction" in text
    assert "ce taux est donc sans effet" in text
    assert "ne recalcule ni le résultat ni les marges" in text
    assert "Valeur actuelle nette recalculée" not in text


def test_a_row_that_was_stabilised_does_not_ask_again_but_may_reduce():
    row = {"age": 40, "term": 6, "capital": 1000, "issue_date": "2024-06-30", "stabilisation_date": "2025-06-30"}
    yearly = lm.Rate(probability=0.3, timing="end_of_period")

    def best_estimate(*presets):
        basis = changed(lm.basis("vie-rachat"), behaviour=dict.fromkeys(presets, yearly))
        return lm.value("mixte-indexee", pl.DataFrame([row]), date="2026-12-31", basis=basis).totals["best_estimate"][0]

    assert best_estimate("stabilisation", "reduction") == approx(best_estimate("reduction"))
    assert best_estimate("reduction") != approx(best_estimate())
