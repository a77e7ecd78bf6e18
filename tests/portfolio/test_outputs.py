"""Books from files and results to files, which appear whole or not at all."""

import datetime
import itertools
import os
import subprocess
import sys
from contextlib import suppress
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from book_rows import DATE, endowments

import lifemodel as lm
from lifemodel.files.results import check_results, result_file, write_table
from lifemodel.profit.ledger import Ledger

KINDS = ["out.parquet", "parts", "out.csv", "out.xlsx"]
BOOK = endowments(20)


def read(path):
    if path.suffix == ".csv":
        return pl.read_csv(path, schema_overrides={"id": pl.String})
    return pl.read_excel(path) if path.suffix == ".xlsx" else pl.read_parquet(path)


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def expected():
    return lm.value("mixte", BOOK, date=DATE).policies


@pytest.mark.parametrize("name", ["book.csv", "book.parquet", "folder"])
def test_a_book_is_read_from_a_file(tmp_path, expected, name):
    if name == "folder":
        (tmp_path / name).mkdir()
        for number, part in enumerate(BOOK.iter_slices(8)):
            part.write_parquet(tmp_path / name / f"{number}.parquet")
    else:
        (BOOK.write_csv if name.endswith("csv") else BOOK.write_parquet)(tmp_path / name)
    found = lm.value("mixte", tmp_path / name, date=DATE, batch_size=6).policies
    assert found.select("id", "premium", "reserve").equals(expected.select("id", "premium", "reserve"))


@pytest.mark.parametrize("name", KINDS)
def test_results_replace_earlier_ones(tmp_path, expected, name):
    lm.value("mixte", endowments(30), date=DATE, out=tmp_path / name, batch_size=6)
    valued = lm.value("mixte", BOOK, date=DATE, out=tmp_path / name, batch_size=6)
    found = read(tmp_path / name)
    assert found.columns == expected.columns
    assert found["id"].to_list() == expected["id"].to_list()
    assert found["reserve"].to_list() == pytest.approx(expected["reserve"].to_list(), rel=1e-15)
    assert valued.policies.equals(expected)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["out.parquet", "parts"])
def test_a_valuation_never_shows_the_figures_of_a_later_one(tmp_path, name):
    """Its results are read back from the file: they must be its own, or be refused."""
    first = lm.value("mixte", BOOK, date=DATE, out=tmp_path / name)
    lm.value("mixte", BOOK.with_columns(pl.col("capital") * 2), date=DATE, out=tmp_path / name)
    with pytest.raises(lm.LifemodelError, match="changed"):
        _ = first.totals


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(1)", "{=1+1}"])
def test_no_text_becomes_a_formula(tmp_path, text):
    book = BOOK[:1].with_columns(pl.lit(text).alias(text), id=pl.lit(text))
    for name in ("out.csv", "out.xlsx"):
        lm.value("mixte", book, date=DATE, out=tmp_path / name)
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active for cell in row]
    assert [cell.data_type for cell in cells if cell.value == text] == ["s"] * 3
    written = read(tmp_path / "out.csv")
    assert not [x for x in (*written.columns, *written.row(0)) if isinstance(x, str) and x[0] in "=+-@"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("out.json", "parquet"),
        ("absent/out.csv", "does not exist"),
        ("book.csv", "would replace"),
        (".", "other files"),
    ],
)
def test_a_bad_destination_is_refused(tmp_path, name, message):
    BOOK.write_csv(tmp_path / "book.csv")
    before = snapshot(tmp_path)
    with pytest.raises(lm.LifemodelError, match=message):
        lm.value("mixte", tmp_path / "book.csv", date=DATE, out=tmp_path / name)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize(
    ("owner", "step", "call"),
    [(pl.DataFrame, "write_parquet", 2), (Ledger, "absorb", 2), (os, "fsync", 1)],
    ids=["in a worker", "while workers write", "at the very end"],
)
def test_an_interrupt_leaves_the_previous_results(tmp_path, monkeypatch, name, owner, step, call):
    """It is raised at a known place. A signal lands anywhere, and inside polars it may become another error."""
    lm.value("mixte", BOOK[:3], date=DATE, out=tmp_path / name)
    before, work, calls = snapshot(tmp_path), getattr(owner, step), itertools.count(1)

    def interrupted(*args, **options):
        result = work(*args, **options)
        if next(calls) == call:
            raise KeyboardInterrupt
        return result

    monkeypatch.setattr(owner, step, interrupted)
    with pytest.raises(KeyboardInterrupt):
        lm.value("mixte", BOOK, date=DATE, out=tmp_path / name, batch_size=2)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["out.parquet", "parts"])
def test_a_worker_that_outlives_an_interrupt_leaves_nothing(tmp_path, monkeypatch, name):
    """It writes at the worst moment: when the folder of parts has been emptied, and is about to go."""
    rmdir, tries = os.rmdir, []

    def too_late(*args, **options):
        tries.append(args)
        with suppress(OSError):
            results.parts(1, BOOK)
        rmdir(*args, **options)

    with pytest.raises(KeyboardInterrupt), result_file(tmp_path / name) as results:
        results.parts(0, BOOK)
        monkeypatch.setattr(os, "rmdir", too_late)
        raise KeyboardInterrupt
    assert tries
    assert not list(tmp_path.iterdir())


FULL_DISK = """
import resource, signal, sys
import lifemodel as lm

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for limit, name in [(1000, name) for name in sys.argv[1:]] + [(15_000, name) for name in sys.argv[1:] if "." in name]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        lm.value("mixte", "book.parquet", out=name, batch_size=200)
    except lm.LifemodelError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on the size of files")
def test_a_full_disk_leaves_the_previous_results(tmp_path):
    """A limit on the size of files stands for it. The lower one stops the parts, the higher one the final file."""
    endowments(1200).with_columns(term=1).write_parquet(tmp_path / "book.parquet")
    for name in KINDS:
        lm.value("mixte", BOOK[:3], out=tmp_path / name)
    before = snapshot(tmp_path)
    done = subprocess.run([sys.executable, "-B", "-c", FULL_DISK, *KINDS], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("Nothing was changed") == 7
    assert snapshot(tmp_path) == before


def excel_rows(path):
    return list(openpyxl.load_workbook(path).active.values)


@pytest.mark.parametrize(
    ("value", "in_excel"),
    [
        (999_999_999_999_999, 999_999_999_999_999),
        (20260000000000001, "20260000000000001"),
        (-(10**15), "-1000000000000000"),
        (Decimal("20260000000000001"), "20260000000000001"),
        (Decimal("12.50"), 12.5),
        (datetime.date(1899, 12, 30), "1899-12-30"),
        (datetime.datetime(1850, 1, 2, 3, 4), "1850-01-02 03:04:00"),
        (datetime.date(1900, 3, 1), datetime.datetime(1900, 3, 1)),
        (datetime.time(9, 30), "09:30:00"),
        ("007", "007"),
        ("<r>a & b</r>", "<r>a & b</r>"),
        ([1, 2], "[1, 2]"),
        (True, True),
        (None, None),
    ],
)
def test_excel_alters_no_value(tmp_path, value, in_excel):
    write_table(pl.DataFrame({"id": [value], "reserve": [1.5]}), tmp_path / "out.xlsx")
    assert excel_rows(tmp_path / "out.xlsx")[1] == (in_excel, 1.5)


@pytest.mark.parametrize("letter", ["x", "😀"])
def test_a_text_too_long_for_a_cell_is_cut_with_a_note(tmp_path, expected, letter):
    book = BOOK[:2].with_columns(remark=pl.Series([letter * 33_000, "x" * 32_767]))
    valued = lm.value("mixte", book, date=DATE, out=tmp_path / "out.xlsx")
    header, first, second = excel_rows(tmp_path / "out.xlsx")
    assert first[header.index("remark")].endswith(f"{letter} […]")
    assert second[header.index("remark")] == "x" * 32_767
    assert first[header.index("reserve")] == pytest.approx(expected["reserve"][0])
    assert "column 'remark' was cut" in valued.notes[-1]
    assert "(1 row)" in valued.notes[-1]


def test_too_many_rows_for_excel_are_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr("lifemodel.portfolio.run.answer_batch", None)
    check_results(tmp_path / "out.xlsx", 1_048_575)
    book = pl.select(age=pl.repeat(40, 1_048_576), term=10, capital=1)
    with pytest.raises(lm.LifemodelError, match="1,048,576 rows do not fit"):
        lm.value("mixte", book, out=tmp_path / "out.xlsx")


def test_csv_for_a_french_excel(tmp_path):
    table = pl.DataFrame({"né": ["a;b", "007"], "le": datetime.date(2026, 3, 4), "réserve": [1234.5, -0.25]})
    notes = write_table(table, tmp_path / "out.csv", "french")
    lines = (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()
    assert lines == ["\ufeffné;le;réserve", '"a;b";2026-03-04;1234,5', "007;2026-03-04;-0,25"]
    assert ["leading zeros" in note and "'né'" in note for note in notes] == [True]


def test_a_book_is_valued_with_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert lm.value("mixte", BOOK, progress=True).rows == 20
