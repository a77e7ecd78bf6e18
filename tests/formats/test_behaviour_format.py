"""The `[behaviour]` of a second-order basis, in format 1. Add files to the folder; never rewrite one."""

from pathlib import Path

import lifemodel as lm

FOLDER = Path(__file__).parent / "format-1-behaviour"
STABILISATION = lm.Rate(probability=0.1, timing="end_of_period", frequency=2, start=1)


def test_a_rate_for_each_preset():
    rates = {"reduction": lm.Rate(force=0.05, end="term - 1"), "stabilisation": STABILISATION}
    assert lm.basis(FOLDER / "basis.toml").behaviour == rates


def test_an_extended_basis_replaces_a_rate_and_keeps_the_others():
    rates = {"reduction": lm.Rate(probability=0.02, timing="start_of_period"), "stabilisation": STABILISATION}
    assert lm.basis(FOLDER / "extended.toml").behaviour == rates


def test_it_is_saved(tmp_path):
    basis = lm.basis(FOLDER / "extended.toml")
    lm.save(basis, tmp_path / "saved.toml")
    assert lm.basis(tmp_path / "saved.toml") == basis
