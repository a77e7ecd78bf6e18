"""A column of premiums that the product does not read."""

import polars as pl

import lifemodel as lm


def test_a_premium_that_nothing_reads_is_noted():
    def noted(product, **more):
        rows = pl.DataFrame([{"age": 45, "term": 15, "capital": 50_000, "premium": 3400, **more}])
        return [note for note in lm.value(product, rows).notes if "no figure" in note and "'premium'" in note]

    assert noted("assurance-emprunteur", fumeur="non")
    assert not noted("mixte")
