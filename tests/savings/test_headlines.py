"""What comes first for savings is what is paid in and what is held."""

import json

import pytest

import lifemodel as lm
from lifemodel.cli import main

INPUTS = {"age": 50, "term": 4, "versement": 10_000, "versement_annuel": 600, "issue_date": "2025-12-31"}


def test_a_quote_gives_the_payments_and_the_reserve_held(capsys):
    main(["price", "fonds-euros", *(f"{name}={value}" for name, value in INPUTS.items()), "--format", "json"])
    quote = json.loads(capsys.readouterr().out)
    assert quote["paid_in_first_year"] == pytest.approx(10_600)
    assert "premium" not in quote
    assert quote["schedule"][1]["reserve_held"] == pytest.approx(0.98 * 10_600)


def test_so_does_its_report(tmp_path):
    lm.report(lm.issue("fonds-euros", **INPUTS), tmp_path / "contract.html")
    page = (tmp_path / "contract.html").read_text(encoding="utf-8")
    assert "Paid in the first year" in page
    assert "10,600.00" in page
    assert "Zillmer premium" not in page
