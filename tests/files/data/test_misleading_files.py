"""Files that would give a plausible but wrong figure if they were read at face value."""

import datetime

import pytest
import xlsxwriter
from builders import refused
from reports.report_tools import program, run

import lifemodel as lm

HEADER = ["age", "term", "capital", "taux", "Agence"]


@pytest.mark.parametrize(
    "header, unit",
    [
        *((f"qx ({sign})", 1e3) for sign in ("%0", "°/oo", "o/oo", "0/00", "p.mille")),
        *((header, 1e3) for header in ("1000.qx", "10³ qx", "10^3 qx")),
        *((f"qx ({sign})", 1e4) for sign in ("‱", "pb", "o/ooo")),
    ],
)
def test_units_as_they_are_typed(saved, header, unit):
    assert lm.table(saved(f"Âge;{header}\n30;0,5\n31;0,6")).q(30) == pytest.approx(0.5 / unit)


def test_a_unit_in_a_footer(saved):
    path = saved("Âge;qx\n30;0,05\n31;0,06\nTaux exprimés en %")
    with refused("unit=100"):
        lm.table(path)
    assert lm.table(path, unit=100).q(30) == 0.0005


@pytest.mark.parametrize(
    "read, text, word, values",
    [
        (lm.table, "Âge;Taux de mortalité mensuel\n30;0,001", "monthly", "qx"),
        (lm.curve, "Maturité;Taux mensuel (%)\n1;0,2", "monthly", "rate"),
        (lm.curve, "Taux forward 1 an\n\nMaturité;Taux (%)\n1;2,1", "forward", "rate"),
    ],
)
def test_rates_of_another_kind_are_refused_unless_the_user_insists(saved, read, text, word, values):
    with refused(word, "values="):
        read(saved(text))
    assert read(saved(text), values=values)


def test_a_coupon_of_a_quarter_needs_its_unit(saved):
    path = saved("coupon;maturity;price\n0;1;98\n0,25;2;96")
    with refused('unit="percent"'):
        lm.bonds(path)
    assert "coupons up to 0.25 %" in lm.bonds(path, unit="percent").notes


@pytest.mark.parametrize(
    "text, note",
    [
        ("Montants en milliers d'euros\n\nage;term;capital\n40;10;250", "'Montants en milliers d'euros'"),
        ("age;term;capital\n40;10;250\nNote : montants en k€", "'Note : montants en k€'"),
        ("age;term;capital;taux\n40;10;250.000;0.02", "'250.000' read as 250"),
    ],
)
def test_a_doubt_on_the_scale_of_amounts_is_told(saved, text, note):
    assert [line for line in lm.value("mixte", saved(text)).notes if note in line]


def merged(path, column):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("other").merge_range("A2:A3", "")
        sheet = book.add_worksheet("book")
        sheet.merge_range("A1:B2", "Inventaire")
        sheet.write_row("A3", HEADER)
        sheet.merge_range(f"{column}4:{column}5", "")
        sheet.write_row("A4", [40, 10, 1000, 0.025, "Lyon"])
        sheet.write_row("A5", [50, 10, 1000])
    return path


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_an_input_merged_over_several_policies_is_refused(tmp_path, kind):
    paths = [merged(tmp_path / f"{column}.xlsx", column) for column in "DE"]
    if kind != "xlsx":
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        run(program("soffice"), profile, "--headless", "--convert-to", kind, "--outdir", tmp_path, *paths)
    with refused("'taux'", "rows 4 to 5 are merged"):
        lm.value("mixte", tmp_path / f"D.{kind}", sheet="book")
    assert lm.value("mixte", tmp_path / f"E.{kind}", sheet="book").policies.height == 2


def test_a_sheets_own_columns_keep_their_type(workbook):
    day = datetime.date(2025, 3, 4)
    rows = [[40, 10, 1000, 938.5, 7, day, "007", 1], [50, 10, 1000, None, 8, None, "008", "n/a"]]
    path = workbook(book=[[*HEADER[:3], "Encours", "Zone", "Vu le", "Code", "Mêlé"], *rows])
    found = lm.value("mixte", path, batch_size=1).policies[:, 3:8]
    assert found.rows() == [(938.5, 7, day, "007", "1"), (None, 8, None, "008", "n/a")]
