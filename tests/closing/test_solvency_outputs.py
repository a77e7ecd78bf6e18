"""The command and the report of Solvency II."""

import json

import polars as pl
import pytest
from builders import close

import lifemodel as lm
from lifemodel.cli import main

BOOK = """id,product,age,issue_date,term,capital
<b>1</b>,mixte,40,2020-03-31,10,10000
2,health.toml,50,2024-12-31,5,20000
3,mixte,400,2020-03-31,10,10000
"""
COMMAND = "solvency - book.csv --date 2026-12-31 --basis vie-rachat"


@pytest.fixture(autouse=True)
def folder(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(BOOK, "book.csv")
    saved('format = 1\nextends = "temporaire-deces"\nmodule = "health"', "health.toml")
    saved('format = 1\nextends = "vie-rachat"\ninterest = "0.02 + 0.001 * years"', "formula.toml")


def capital(basis="vie-rachat", **options):
    return lm.solvency(None, "book.csv", date="2026-12-31", basis=basis, **options)


def test_the_command_gives_what_the_call_does(capsys):
    assert main(f"{COMMAND} --format json --out each.csv --rejected bad.csv --accept-rejected".split()) == 0
    printed, right = capsys.readouterr(), capital()
    found = json.loads(printed.out)
    assert [found["scr"], found["risk_margin"]] == close([right.scr, right.risk_margin])
    assert [row["scr"] for row in found["risks"]] == close([*right.risks["scr"], *right.health["scr"]])
    assert "Left out: the assets" in printed.err
    assert pl.read_csv("each.csv")["mass lapse"].to_list() == close(right.policies["mass lapse"].to_list())
    assert pl.read_csv("bad.csv")["id"].to_list() == [3]


def test_a_rejected_row_fails_the_command(capsys):
    assert main(f"{COMMAND} --scr-only".split()) == 1
    assert "1 of 3 rows rejected" in capsys.readouterr().err


def test_with_no_risk_margin_the_command_writes_nothing(capsys, tmp_path):
    assert main(f"{COMMAND.replace('vie-rachat', 'formula.toml')} --out each.csv".split()) == 1
    assert "--scr-only" in capsys.readouterr().err
    assert not (tmp_path / "each.csv").exists()


@pytest.mark.parametrize(
    "language, words",
    [("en", ["Mass lapse", "SLT health", "Risk margin", "Left out"]), ("fr", ["Rachats massifs", "Marge de risque"])],
)
def test_the_page(language, words, tmp_path):
    assert main(f"{COMMAND} --accept-rejected --report page.html --language {language}".split()) == 0
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert [word for word in words if word not in page] == []
    assert "image/svg" in page
    assert "<b>1</b>" not in page


def test_a_page_says_why_it_has_no_risk_margin(tmp_path):
    lm.report(capital("formula.toml"), "page.html", "fr")
    assert "courbe sans risque" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_workbook_holds_the_risks():
    found = capital()
    lm.report(found, "book.xlsx")
    cells = pl.read_excel("book.xlsx", sheet_name="Risks", has_header=False).rows()
    row = next(row for row in cells if "Mass lapse" in row)
    assert float(row[row.index("Mass lapse") + 1]) == pytest.approx(dict(found.risks.rows())["mass lapse"], abs=0.01)
