"""A command checks all its targets before it works, and replaces them together or not at all."""

import json
import os
import sys
from pathlib import Path

import polars as pl
import pytest
from book_rows import endowments

from lifemodel.cli import main

CONTRACT = "mixte age=50 term=10 capital=10000"
WRITERS = [
    ("value mixte book.csv --out", ".csv"),
    ("value mixte book.csv --out first.csv --rejected", ".xlsx"),
    ("value mixte book.csv --out first.csv --cash-flows", ".parquet"),
    (f"price {CONTRACT} --save", ".toml"),
    (f"transform {CONTRACT} --at 3 --reduce --save", ".toml"),
    (f"report {CONTRACT} --out", ".html"),
    ("report mixte book.csv --out", ".xlsx"),
]


@pytest.fixture(autouse=True)
def book(terminal):
    endowments(3).write_csv("book.csv")


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize(("command", "suffix"), WRITERS)
@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent/out", "does not exist"), ("x" * 300, "cannot be written"), ("signed", "read-only"), ("a\0b", "written")],
    ids=["no folder", "too long", "read-only", "NUL"],
)
def test_a_bad_target_is_refused_before_the_work(terminal, monkeypatch, command, suffix, name, cause):
    Path(f"signed{suffix}").write_text("signed off")
    Path(f"signed{suffix}").chmod(0o444)
    before = snapshot()
    monkeypatch.setattr("lifemodel.value", None)
    monkeypatch.setattr("lifemodel.issue", None)
    assert cause in terminal.refusal(f"{command} {name}{suffix}")
    assert snapshot() == before


def test_a_read_only_part_protects_its_folder(terminal):
    assert main(["value", "mixte", "book.csv", "--out", "parts"]) == 0
    terminal.capsys.readouterr()
    Path("parts/part-000000.parquet").chmod(0o444)
    assert "read-only" in terminal.refusal("value mixte book.csv --out parts")


def test_no_output_goes_inside_a_folder_that_is_replaced(terminal):
    Path("parts").mkdir()
    assert "inside" in terminal.refusal("value mixte book.csv --out parts --rejected parts/rejected.csv")


@pytest.mark.parametrize(
    "line",
    [
        f"price {CONTRACT} --save contract.XLSX",
        f"transform {CONTRACT} --at 3 --reduce --save contract.json",
        "new product.csv",
        "value mixte book.csv --out results.xlsx/",
    ],
)
def test_no_file_takes_another_formats_extension(terminal, line):
    assert "stands for" in terminal.refusal(line)


def fail_to_replace(monkeypatch, fails, error):
    replace = os.replace

    def faulty(source, target):
        if fails(Path(source), Path(target)):
            raise error
        replace(source, target)

    monkeypatch.setattr(os, "replace", faulty)


@pytest.mark.parametrize("first", ["out.csv", "out.parquet", "parts"])
@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(("error", "status"), [(PermissionError(13, "Access is denied"), 1), (KeyboardInterrupt, 130)])
def test_outputs_are_replaced_together_or_not_at_all(monkeypatch, first, earlier, error, status):
    """As on Windows, when the last of them has just been opened in Excel."""
    line = f"value mixte book.csv --out {first} --rejected rejected.xlsx".split()
    if earlier:
        assert main(line) == 0
    endowments(5).write_csv("book.csv")
    before = snapshot()
    fail_to_replace(monkeypatch, lambda _, target: target.name == "rejected.xlsx", error)
    assert main(line) == status
    assert snapshot() == before


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(monkeypatch, capsys):
    Path("out.csv").write_text("earlier")
    fail_to_replace(monkeypatch, lambda source, target: target.name == "b.csv" or source.stem == "earlier", OSError())
    assert main(["value", "mixte", "book.csv", "--out", "out.csv", "--rejected", "b.csv"]) == 1
    [kept] = Path().resolve().glob(".lifemodel-*/earlier.csv")
    message = capsys.readouterr().err
    assert kept.read_text() == "earlier"
    assert str(kept) in message
    assert "Nothing was changed" not in message


def test_a_command_runs_with_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["value", "mixte", "book.csv", "--out", "out.csv"]) == 0
    assert main(["value", "mixte", "absent.csv"]) == 1
    assert pl.read_csv("out.csv").height == 3


def test_json_is_valid_whatever_the_book_holds(capsys):
    endowments(2).with_columns(score=pl.Series([float("nan"), float("inf")])).write_parquet("odd.parquet")
    assert main(["value", "mixte", "odd.parquet", "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert len(document["policies"]) == 2


def test_french_csv_for_every_file_reads_back_as_it_was():
    line = "value mixte book.csv --out {0}.csv --cash-flows {0}-flows.csv --csv-style {0}"
    for style in ("plain", "french"):
        assert main(line.format(style).split()) == 0
    for name in (".csv", "-flows.csv"):
        assert pl.read_csv(f"french{name}", separator=";", decimal_comma=True).equals(pl.read_csv(f"plain{name}"))


def test_french_csv_is_printed_too(terminal):
    lines = terminal.text(f"transform {CONTRACT} --at 3 --reduce --format csv --csv-style french").splitlines()
    assert lines[0] == "\ufeffitem;before;after"
    assert "capital;10000,0;" in "".join(lines)
