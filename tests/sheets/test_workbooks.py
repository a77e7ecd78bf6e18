"""`samples/book.xlsx` has a table on one sheet and policies on another; LibreOffice saved it again as xls and ods."""

import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pytest

from lifemodel.errors import LifemodelError
from lifemodel.files.data.policies import open_policies
from lifemodel.files.data.tables import load_table
from lifemodel.portfolio.columns import BookColumn
from lifemodel.sheets import limits

BOOKS = [Path(__file__).parent / "samples" / f"book.{suffix}" for suffix in ("xlsx", "xls", "ods")]


def policies(path, **options):
    wanted = [BookColumn("capital", "number"), BookColumn("taux", "number")]
    return next(open_policies(path, wanted, options).batches(10))


@pytest.mark.parametrize("path", BOOKS, ids=lambda path: path.suffix)
def test_every_format_gives_the_same_cells(path):
    # ods keeps fifteen digits.
    assert load_table(path, sheet="table").q(60) == pytest.approx(1 / 3000, rel=1e-14)
    frame = policies(path, sheet="Polices")
    assert frame.drop("_problem").rows() == [
        ("007", date(2020, 4, 3), 1234.5, 0.025, 4),
        ("008", date(2020, 4, 4), None, 0.025, 5),
        ("009", date(2020, 4, 5), 1000.25, 0.025, 6),
    ]
    assert frame["_problem"].str.starts_with("column 'Capital': '#").to_list() == [None, True, None]


def test_a_true_number_is_never_ambiguous(workbook):
    assert policies(workbook(A=[["capital"], [1.234], ["2,5"], [1e-12]]))["capital"].to_list() == [1.234, 2.5, 1e-12]
    with pytest.raises(LifemodelError, match="decimal="):
        policies(workbook(A=[["capital"], ["1.234"]]))


def test_a_formula_that_was_never_calculated_is_not_a_blank(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "capital"], [1, "=2*3"], [2, "#N/A"], [3, None]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert policies(tmp_path / "data.xlsx")["_problem"].to_list() == [
        "column 'capital': '#UNCALCULATED FORMULA' is not a number",
        "column 'capital': '#N/A' is not a number",
        None,
    ]


def test_empty_sheets_are_no_candidates_and_names_do_not_matter(workbook):
    path = workbook(Feuil1=[], Feuil2=[["age", "qx"], [0, 1]])
    assert load_table(path.rename(path.with_suffix(".csv"))).q(0) == 1


def test_a_stray_cell_far_away_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(LifemodelError, match="1,048,576 rows and 16,384 columns"):
        policies(tmp_path / "data.xlsx")


@pytest.mark.parametrize("limit, message", [("UNPACKED_BYTES", "unpacks to"), ("WORKBOOK_BYTES", "too large")])
def test_size_limits(monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(LifemodelError, match=message):
        load_table(BOOKS[0], sheet="Table")


@pytest.mark.parametrize("path", BOOKS, ids=lambda path: path.suffix)
def test_a_workbook_cut_short_is_refused(saved, path):
    with pytest.raises(LifemodelError, match="damaged"):
        load_table(saved(path.read_bytes()[:2500]), sheet="Table")


def test_entities_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>')
    with pytest.raises(LifemodelError, match="never expanded"):
        load_table(tmp_path / "data.xlsx")


@pytest.mark.parametrize("lost", [1, 12, 512, 700, 2048])
def test_an_xls_cut_anywhere_is_refused_quietly(saved, capfd, lost):
    whole = next(path for path in BOOKS if path.suffix == ".xls").read_bytes()
    with pytest.raises(LifemodelError, match="cut short"):
        policies(saved(whole[:-lost]), sheet="Polices")
    assert not capfd.readouterr().err


def test_an_ods_cell_is_read_as_it_is_shown(tmp_path):
    def row(*cells):
        written = (
            f'<table:table-cell office:value-type="{kind}" {value and f"office:value={value!r}"}>'
            f"<text:p>{shown}</text:p></table:table-cell>"
            for kind, value, shown in cells
        )
        return f"<table:table-row>{''.join(written)}</table:table-row>"

    rows = row(("string", "", "id"), ("string", "", "Taux (%)"))
    rows += row(("float", "123", "000123"), ("percentage", "0.025", "2,50 %"))
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "data.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    assert policies(tmp_path / "data.ods").row(0) == ("000123", 0.025, 2, None)
