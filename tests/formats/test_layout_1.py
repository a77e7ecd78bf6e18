"""A layout of format 1 must mean the same in every later release. Add files to the folder; never rewrite one."""

from datetime import date
from pathlib import Path

import polars as pl

import lifemodel as lm
from lifemodel.files.books import open_book

FOLDER = Path(__file__).parent / "layout-1"


def test_a_stored_layout_reads_its_extract():
    options = {"layout": FOLDER / "layout.toml"}
    book, _ = open_book(FOLDER / "extract.csv", {None: lm.product("temporaire-deces")}, options)
    frame = pl.concat(book.batches(10))
    assert frame.select("id", "birth_date", "issue_date", "term", "capital", "taux", "state", "_problem").rows() == [
        ("007", date(1976, 3, 1), date(2020, 7, 1), 20, 100_000, 0.01, "actif", None),
        ("008", date(1925, 4, 2), date(2001, 2, 1), 10, 2500, 0.02, "décédé", None),
    ]
