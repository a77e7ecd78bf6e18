"""`lifemodel value`."""

import io
import json

import polars as pl
import pytest
from book_rows import DATE, endowments, figures

from lifemodel.cli import main

BOOK = endowments(3)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    BOOK.write_csv("book.csv")
    BOOK.with_columns(age=pl.Series([40, 200, 50])).write_csv("flawed.csv")

    def value(line):
        status = main(["value", *line.split(), "--date", "2026-12-31"])
        return status, *capsys.readouterr()

    return value


@pytest.fixture(scope="module")
def reserves():
    return [figures("mixte", row, DATE)[1] for row in BOOK.to_dicts()]


def test_a_table_for_a_reader(run):
    status, out, err = run("mixte book.csv")
    assert status == 0
    assert "reserve" in out
    assert "premium_term = term" in err
    assert "Valuing" not in err


def test_json_and_csv_for_scripts(run, reserves):
    document = json.loads(run("mixte book.csv --format json")[1])
    assert [document[key] for key in ("rows", "valued", "rejected")] == [3, 3, 0]
    assert [row["reserve"] for row in document["policies"]] == pytest.approx(reserves)
    totals = pl.read_csv(io.StringIO(run("mixte book.csv --format csv --by agency")[1]))
    assert totals["reserve"].to_list() == pytest.approx([x * n for x, n in zip(reserves, (1, 2, 3), strict=True)])


def test_results_and_cash_flows_go_to_files(run, reserves):
    assert run("mixte book.csv --out out.parquet --basis vie-rachat --frequency 2 --cash-flows flows.csv")[0] == 0
    policies, flows = pl.read_parquet("out.parquet"), pl.read_csv("flows.csv")
    assert policies["reserve"].to_list() == pytest.approx(reserves)
    value = flows["cash_flow"].to_numpy() @ 1.03 ** -flows["t"].to_numpy()
    assert value == pytest.approx(-policies["best_estimate"].dot(policies["count"]))
    assert flows.select("^margin: .*$").sum_horizontal().to_list() == pytest.approx(flows["profit"].to_list())


@pytest.mark.parametrize(("flag", "expected"), [("", 1), ("--accept-rejected", 0)])
def test_rejected_rows_are_counted_and_fail_the_command_unless_accepted(run, flag, expected):
    status, _, err = run(f"mixte flawed.csv --out out.csv --rejected rejected.csv {flag}")
    assert status == expected
    assert "1 of 3 rows rejected" in err
    assert "row 3: " in err
    assert (pl.read_csv("out.csv").height, pl.read_csv("rejected.csv")["row"].to_list()) == (2, [3])


def test_codes_stand_for_products(run, reserves):
    BOOK.with_columns(produit=pl.lit("M1")).write_csv("coded.csv")
    out = run("- coded.csv --products M1=mixte --format csv")[1]
    assert pl.read_csv(io.StringIO(out))["reserve"].to_list() == pytest.approx(reserves)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mixte absent.csv", "absent.csv"),
        ("mixtte book.csv", "mixte"),
        ("rente-immediate book.csv", "rente"),
        ("mixte book.csv --by agence", "agency"),
        ("mixte book.csv --cash-flows flows.txt", "flows.txt"),
        ("mixte book.csv --rejected book.csv", "book.csv"),
        ("mixte book.csv --cash-flows book.csv", "book.csv"),
        ("mixte book.csv --out out.csv --rejected out.csv", "out.csv"),
    ],
)
def test_a_refusal_is_one_message_and_writes_nothing(run, tmp_path, line, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(line)
    assert (status, out) == (1, "")
    assert message in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_group_goes_by_the_files_own_header_and_is_checked_first(run, tmp_path):
    BOOK.with_columns(État=pl.Series(["actif", "décédé", "actif"])).write_csv("states.csv")
    totals = pl.read_csv(io.StringIO(run("mixte states.csv --by État --by status --format csv")[1]))
    assert totals.select("state", "status", "rows").rows() == [("actif", "in force", 2), ("décédé", "ended", 1)]
    assert totals["premium"][1] == 0
    status, _, err = run("mixte states.csv --by agenzy --out out.csv")
    assert (status, "'agency'" in err, (tmp_path / "out.csv").exists()) == (1, True, False)


def test_a_basis_for_each_product(run):
    BOOK.with_columns(product=pl.Series(["mixte", "invalidite", "mixte"]), rente=1000).write_csv("mixed.csv")
    assert "basis for 'invalidite'" in run("- mixed.csv --basis vie-rachat")[2]
    assert "given twice" in run("- mixed.csv --basis vie-rachat --basis invalidite")[2]
    found = json.loads(run("- mixed.csv --basis vie-rachat --basis invalidite=invalidite --format json")[1])
    alone = json.loads(run("mixte book.csv --basis vie-rachat --format json")[1])
    assert found["valued"] == 3
    assert found["policies"][0]["best_estimate"] == pytest.approx(alone["policies"][0]["best_estimate"])


def test_blank_cells_are_told_and_advice_is_in_flags(run):
    BOOK.with_columns(taux=pl.Series([0.02, None, None])).write_csv("blanks.csv")
    assert "in blank cells: taux = 0.01 (2 rows)" in run("mixte blanks.csv --batch-size 1")[2]
    BOOK.rename({"capital": "Montant"}).write_csv("renamed.csv")
    assert '--columns "capital=its header"' in run("mixte renamed.csv")[2]
