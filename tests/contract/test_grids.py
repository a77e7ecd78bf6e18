import json

import pytest
from pytest import approx

import lifemodel as lm
from lifemodel.api.grids import grid
from lifemodel.cli import main

POLICY = {"term": 10, "capital": 50_000}


def test_a_row_for_each_combination():
    found = grid("temporaire-deces", age=range(40, 51, 10), fractionnement=[1, 12], **POLICY)
    assert found.select("age", "fractionnement").rows() == [(40, 1), (40, 12), (50, 1), (50, 12)]
    assert found["premium"][3] == approx(lm.issue("temporaire-deces", age=50, fractionnement=12, **POLICY).premium)


def test_any_formula_over_words():
    found = grid("assurance-emprunteur", age=40, fumeur=["non", "oui"], show=["mensualite", "restant_du"], **POLICY)
    assert found["mensualite"].to_list() == approx([145 / 12, 255 / 12])
    assert found["restant_du"].to_list() == approx([50_000] * 2)


def test_the_command_shows_a_formula(capsys):
    main(["price", "mixte", "age=40:41", "term=10", "capital=50000", "--show", "premium / 12", "--format", "json"])
    last = json.loads(capsys.readouterr().out)["grid"][-1]
    assert last == {"age": 41, "premium / 12": approx(lm.issue("mixte", age=41, **POLICY).premium / 12)}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": 40}, "needs a list"),
        ({"age": range(10**12)}, "at most 10000 cells"),
        ({"age": [40, 95]}, "age=95: .*above its maximum"),
        ({"age": [40], "show": "premiums / 12"}, "show: unknown name"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(lm.LifemodelError, match=message):
        grid("mixte", **options, **POLICY)
