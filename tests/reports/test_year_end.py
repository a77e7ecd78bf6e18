"""The reports on a movement and on a study, and a book's profit and shifts."""

import re

import numpy as np
import openpyxl
import polars as pl
import pytest
from closing.census_rows import YEAR, census, events, savings
from reports.report_tools import ODD, oddly_named, page_of

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.files.fingerprint import fingerprint
from lifemodel.reports.charts import waterfall
from lifemodel.reports.language import Language

ROWS = census(
    {"id": "a"},
    {"id": "b", "state": "lapsed", "entry_date": "2026-03-31"},
    {"id": "c", "state": "dead"},
    {"id": "d", "issue_date": "2027-01-01"},
)
LAST_YEAR = census({"id": "a"}, {"id": "b"}, {"id": "c"}, {"id": "gone"})
ENGLISH = r".{20}\b(?:the|is|of|and|with|row|column|not)\b.{20}"


def movement(**options):
    given = {"opening": LAST_YEAR, "investment_income": 7, "expenses": 2} | YEAR | options
    return lm.movement(savings(), ROWS, **given)


def test_a_movement_reads_from_opening_to_closing(tmp_path):
    page = page_of(movement(), tmp_path)
    amounts = {name: amount for name, amount in page.rows["Movement"][1:] if amount != "0.00"}
    assert amounts == {
        "Opening": "2,000.00",
        "Vanished policies": "-500.00",
        "Rejected rows": "-500.00",
        "Premiums": "200.00",
        "Released": "-600.00",
        "Closing": "600.00",
    }
    assert page.facts["Result"] == "565.00"
    assert page.rows["Vanished policies"][1] == ["gone", "500.00"]
    assert "img" in dict(page.tags)


def test_a_study_shows_its_ratios(tmp_path):
    basis = lm.Basis(interest=0, transitions={"alive -> lapsed": lm.Rate(force=0.4)})
    page = page_of(lm.study(savings(), ROWS, **YEAR, basis=basis, by="id"), tmp_path)
    assert page.rows["By age"][-1][:6] == ["45", "1.25", "1", "0.5000", "0.800000", "200.00%"]
    assert page.rows["By group"][-1][:3] == ["b", "0.25", "1"]


def test_french_reports_have_no_english(tmp_path):
    for result in (movement(), lm.study(savings(), ROWS, **YEAR)):
        assert not re.findall(ENGLISH, page_of(result, tmp_path, "fr").visible)


def test_workbooks_have_their_charts_and_users_text_stays_text(tmp_path):
    product, rows = oddly_named(), census(term=3, issue_date="2025-06-30", id="=1+1")
    for result in (lm.movement(product, rows, **YEAR), lm.study(product, rows, **YEAR, by="id")):
        lm.report(result, tmp_path / "report.xlsx", "fr")
        book = openpyxl.load_workbook(tmp_path / "report.xlsx")
        assert book["Graphiques"]._charts
        assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
        page = page_of(result, tmp_path)
        assert ODD in page.text and "script" not in dict(page.tags)
        assert lm.plot(result).axes and "<table" in result._repr_html_()


def test_a_book_with_no_sound_row_has_a_report(tmp_path):
    for call in (lm.movement, lm.study):
        assert "Rows rejected: 1 of 1" in page_of(call(savings(), census(age=-1), **YEAR), tmp_path).visible


def test_a_waterfall_crosses_nil():
    chart = waterfall(Language("en"), "", [("a", 5.0), ("b", -8.0), ("c", -2.0), ("d", 1.0), ("e", -4.0)])
    base, *bars = (series.values for series in chart.series)
    assert base.tolist() == [0, 0, -3, -4, 0]
    assert np.sum(np.clip(bars, 0, None), axis=0).tolist() == [5, 5, 0, 0, 0]
    assert np.sum(np.clip(bars, None, 0), axis=0).tolist() == [0, -3, -2, -1, -4]


def test_the_fingerprint_follows_the_period_the_events_and_last_year():
    results = [
        movement(),
        movement(start="2025-11-30"),
        movement(expenses=3),
        movement(opening=LAST_YEAR.head(3)),
        movement(events=events(("a", "2026-05-01", "dead"))),
        lm.study(savings(), ROWS, **YEAR),
        lm.study(savings(), ROWS, **YEAR, confidence=0.9),
    ]
    assert len(set(map(fingerprint, results))) == len(results)
    assert fingerprint(movement(batch_size=1)) == fingerprint(results[0])


def test_a_books_profit_and_shifts_are_shown_and_counted(tmp_path):
    def book(**options):
        return lm.value("mixte", pl.DataFrame({"age": [50], "term": 3, "capital": 1e4}), basis="vie-rachat", **options)

    heavier, lighter = ([lm.Shift("death", scale=scale, name="deaths")] for scale in (2, 0.5))
    books = [book(), book(hurdle=0), book(hurdle=0.08, shifts=heavier), book(hurdle=0.08, shifts=lighter)]
    assert len(set(map(fingerprint, books))) == 4
    page = page_of(books[2], tmp_path)
    assert page.facts["Net present value at 8.00%"] == f"{books[2].npv:,.2f}"
    assert page.rows["Sensitivities"][2][-1] == f"{books[2].sensitivities['npv_change'][1]:,.2f}"


@pytest.mark.parametrize("suffix", ["html", "xlsx"])
def test_a_book_of_claims_has_a_report(tmp_path, suffix):
    rows = census(rente=1000, state="invalide", entry_date="2025-01-01")
    claims = lm.value("invalidite", rows, date=YEAR["end"], claims_only=True)
    lm.report(claims, tmp_path / f"claims.{suffix}")
    assert f"{claims.totals['reserve'][0]:,.2f}" in page_of(claims, tmp_path).visible


def test_the_command_takes_a_hurdle_for_a_book(tmp_path):
    policies, out = tmp_path / "book.csv", tmp_path / "book.html"
    pl.DataFrame({"age": [50], "term": 3, "capital": 1e4}).write_csv(policies)
    assert main(["report", "mixte", str(policies), "--basis", "vie-rachat", "--hurdle", "8%", "--out", str(out)]) == 0
    assert "Net present value at 8.00%" in out.read_text(encoding="utf-8")


def test_rolling_accounts_counts_in_the_fingerprint():
    policies = pl.DataFrame({"age": [50], "term": 3, "capital": 1e4, "issue_date": "2025-06-30"})
    books = [lm.value("mixte", policies, date="2026-12-31", roll_accounts=rolls) for rolls in (False, True)]
    assert fingerprint(books[0]) != fingerprint(books[1])
