"""`products`, `show`, `new` and `check`."""

import subprocess
import sys

import pytest
from samples import PREMIUM, write

import lifemodel as lm


def test_products(terminal):
    listed = {row["product"]: row["required inputs"] for row in terminal.json("products")["products"]}
    assert listed["mixte"] == "age, term, capital"
    assert {"vie-entiere", "predeces", "dependance", "invalidite", "solde-restant-du"} <= set(listed)


@pytest.mark.parametrize("format_", ["table", "json", "csv"])
def test_show(terminal, format_):
    assert "Capital assuré" in terminal.text(f"show product.toml --format {format_}")


@pytest.mark.parametrize("origin", ["mixte", "solde-restant-du", "product.toml"])
def test_new_writes_a_file_that_stands_alone(terminal, tmp_path, origin):
    terminal.text(f"new mine.toml --from {origin}")
    assert lm.product("mine.toml") == lm.product(origin)
    assert "extends" not in (tmp_path / "mine.toml").read_text(encoding="utf-8")


def test_new_basis(terminal):
    terminal.text("new mine.toml --basis vie-rachat")
    assert lm.basis("mine.toml") == lm.basis("vie-rachat")
    assert "second-order basis" in terminal.text("check mine.toml")


def test_new_never_overwrites(terminal, tmp_path):
    before = (tmp_path / "product.toml").read_bytes()
    assert "exists" in terminal.refusal("new product.toml --from mixte")
    assert (tmp_path / "product.toml").read_bytes() == before


def test_check(terminal):
    assert terminal.json("check product.toml")["transitions at rate zero"] == ["actif -> rachat"]
    assert terminal.json("check product.toml age=40 term=2 capital=1000")["premium"] == pytest.approx(PREMIUM)
    lm.save(lm.state_model("vie"), "states.toml")
    assert terminal.json("check states.toml")["states"] == ["actif", "décédé"]


def test_check_finds_a_mistake(terminal, tmp_path):
    write(tmp_path, ("timing", "timming"))
    assert "timming" in terminal.refusal("check product.toml")
    assert "missing.toml" in terminal.refusal("check missing.toml")


def test_check_does_not_call_a_probability_above_one_sound(terminal, tmp_path):
    write(tmp_path, ("probability = 0.1", "probability = 12.5"))
    assert "12.5" in terminal.refusal("check product.toml")


def test_the_program_runs_from_any_folder(tmp_path):
    run = subprocess.run(
        [sys.executable, "-m", "lifemodel", "show", "mixt"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stdout) == (1, "")
    assert run.stderr.startswith("lifemodel: unknown product") and "'mixte'" in run.stderr


def test_products_lists_the_blocks_and_show_names_each_flow_s(terminal):
    assert "exoneration" in [row["block"] for row in terminal.json("products")["blocks"]]
    blocks = {row["flow"]: row["block"] for row in terminal.json("show mixte")["flows"]}
    assert (blocks["prime"], blocks["deces"]) == ("primes-indexees", "capital-deces")
    assert "like" in terminal.text("show exoneration")


def test_check_tells_a_block_and_an_extended_basis_from_a_product(terminal, tmp_path):
    lm.save(lm.block("exoneration"), "block.toml")
    assert "reads as a block" in terminal.text("check block.toml")
    write(tmp_path, name="basis.toml", text='format = 1\nextends = "vie-rachat"')
    assert "second-order basis" in terminal.text("check basis.toml")


def test_check_does_not_call_sound_a_cover_that_stops(terminal, tmp_path):
    model = (
        'model = { states = ["actif", "décédé", "x"], transitions = ["actif -> décédé", "actif -> x", "x -> décédé"] }'
    )
    write(tmp_path, ('model = "vie-rachat"', model))
    for inputs in ("", "age=40 term=2 capital=1000"):
        found = terminal.json(f"check product.toml {inputs}")
        assert "sound" not in found["title"] and "Cover stops" in found["warnings"][0]["warning"]
