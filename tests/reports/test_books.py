"""Reports on a book, and the command that makes any report."""

import datetime

import openpyxl
import polars as pl
import pytest
from reports.report_tools import Page, fact, mixte, page_of, values, workbook_of

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.reports import compose

INPUTS = ["mixte", "age=50", "term=10", "capital=10000"]


@pytest.fixture
def french_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    workbook = openpyxl.Workbook()
    workbook.active.append(["N° de police", "Âge à la souscription", "Durée", "Capital assuré", "Date d'effet"])
    for name, age, term in (("=1+1", 50, 10), ("<script>", 200, 10), ("C", 40, 3)):
        workbook.active.append([name, age, term, 10_000, datetime.date(2020, 12, 31)])
    workbook.active["A2"].data_type = "s"
    workbook.save("polices.xlsx")
    return ["report", "mixte", "polices.xlsx", "--date", "2026-12-31"]


def read(path):
    return Page(path.read_text(encoding="utf-8"))


def test_from_a_french_excel_file_to_a_report(french_file, tmp_path, capsys):
    assert main([*french_file, "--out", "book.html"]) == 1
    assert "1 of 3 rows rejected" in capsys.readouterr().err
    page = read(tmp_path / "book.html")
    assert page.facts["Reserves"] == f"{mixte().reserve(6):,.2f}"
    assert page.facts["Policies in force"] == "1"
    assert page.facts["Premiums due in 12 months"] == f"{mixte().premium:,.2f}"
    assert "Rows rejected: 1 of 3." in page.text
    assert page.rows["Rejected rows"][1] == ["3", "<script>", "age = 200 is above its maximum, 90."]
    assert ["column 'Durée' read as term"] in page.rows["Data"]
    assert [row[0] for row in page.rows["Totals"]] == ["Status", "in force", "matured", "Total"]
    assert page.rows["Cash flows"][1][2] == f"{mixte().premium:,.2f}"
    assert "cut short" not in page.text


def test_a_book_in_excel_with_its_margins(french_file, tmp_path):
    assert main([*french_file, "--basis", "vie-rachat", "--accept-rejected", "--out", "book.xlsx"]) == 0
    workbook, book = (
        openpyxl.load_workbook("book.xlsx"),
        lm.value("mixte", "polices.xlsx", date="2026-12-31", basis="vie-rachat"),
    )
    assert values(workbook["Margins"], "Interest")[:-1] == pytest.approx(book.margins["interest"])
    assert values(workbook["Policies"], "id") == ["=1+1", "C"]
    assert {cell.data_type for row in workbook["Policies"].iter_rows() for cell in row} <= {"s", "n", "d"}
    assert fact(openpyxl.load_workbook("book.xlsx", data_only=True)["Audit"], "Largest difference") < 1e-9


def test_a_list_that_is_cut_short_says_so(tmp_path, monkeypatch):
    for limit in ("PAGE_POLICIES", "PAGE_REJECTED", "SHEET_ROWS"):
        monkeypatch.setattr(compose, limit, 2)
    book = lm.value("mixte", pl.DataFrame({"age": [50] * 5 + [200] * 3, "term": 10, "capital": 10_000}))
    page, workbook = page_of(book, tmp_path), workbook_of(book, tmp_path)
    assert page.facts["Policies in force"] == "5"
    for name, total in (("Policies", 5), ("Rejected rows", 3)):
        assert len(page.rows[name]) == 3
        assert f"the first 2 rows of {total}." in page.text
        assert f"the first 2 rows of {total}." in workbook[name]["A3"].value
    assert "Nothing is added up here" in workbook["Audit"]["A3"].value


def test_single_premiums_of_the_past_are_not_headlined(tmp_path):
    policies = pl.DataFrame({"age": 50, "term": 10, "capital": 10_000, "premium_term": [1, 10]})
    policies = policies.with_columns(issue_date=datetime.date(2020, 7, 1))
    book = lm.value("mixte", policies, date="2026-12-31", reserve_held="reserve + 100", guaranteed=True)
    page = page_of(book, tmp_path)
    assert page.facts["Premiums due in 12 months"] == f"{mixte().premium:,.2f}"
    assert page.facts["Reserves held"] == f"{book.totals['reserve'][0] + 200:,.2f}"
    assert f"{book.totals['premium'][0]:,.2f}" not in page.visible
    assert {"Surrender value", "After reduction: capital"} <= {cell for row in page.rows["Totals"] for cell in row}
    assert dict(page.rows["Conventions"])["Reserve held"].startswith("reserve + 100,")
    assert fact(workbook_of(book, tmp_path)["Audit"], "Largest difference") < 1e-9


def test_a_book_with_no_sound_row(tmp_path):
    book = lm.value("mixte", pl.DataFrame({"age": [200], "term": 10, "capital": 10_000}))
    assert "Lignes rejetées\u00a0: 1 sur 1." in page_of(book, tmp_path, "fr").text
    assert fact(workbook_of(book, tmp_path)["Summary"], "Reserves") == 0


def test_a_book_that_has_matured(tmp_path):
    policies = pl.DataFrame({"age": [50], "term": 2, "capital": 10_000, "issue_date": datetime.date(2000, 1, 1)})
    book = lm.value("mixte", policies, date="2026-12-31", basis="vie-rachat")
    assert "No policy is in force." in page_of(book, tmp_path).text


def test_the_command_on_a_transformed_contract(tmp_path):
    flags = ["--at", "3", "--reduce", "--basis", "vie-rachat", "--hurdle", "8%", "--language", "fr"]
    assert main(["report", *INPUTS, *flags, "--out", str(tmp_path / "a.html")]) == 0
    lm.report(lm.profit_test(mixte().reduce(3), "vie-rachat", hurdle=0.08), tmp_path / "b.html", language="fr")
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([*INPUTS, "--hurdle", "0.08"], "--hurdle goes with a profit test"),
        ([*INPUTS, "--date", "2026-12-31"], "--date goes with a file of policies"),
        ([*INPUTS, "--reduce"], "needs its date"),
        (["mixte", "age", "50"], "Write name=value"),
        (["mixte", "polices.xlsx", "--at", "3"], "--at goes with one contract"),
        (["mixte", "polices.xlsx", "term=10"], "Give no NAME=VALUE"),
        (["mixte", "polices.xlsx", "--out", "./polices.xlsx"], "would replace the"),
        (["mixte", "absent.xlsx"], "absent.xlsx"),
    ],
)
def test_the_command_ignores_nothing(french_file, tmp_path, capsys, words, message):
    assert main(["report", "--out", "a.html", *words]) == 1
    assert message in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["polices.xlsx"]


def test_the_call_spares_the_policies_too(french_file):
    with pytest.raises(lm.LifemodelError, match="would replace the policies"):
        lm.report(lm.value("mixte", "polices.xlsx"), "polices.xlsx")
