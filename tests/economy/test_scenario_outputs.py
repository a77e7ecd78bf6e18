"""The command line, the reports and the plots."""

import json

import polars as pl
import pytest
from pytest import approx
from scenario_cases import BOOKS, DATE, PATHS

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.files.fingerprint import fingerprint

CONTRACT = {"age": 60, "term": 5, "issue_date": DATE, "versement": 10_000}
GENERATING = (
    "--curve 3% --n 40 --years 7 --reversion 0.05 --volatility 0.01 --index actifs=0.04 --zero-coupon marche=10"
)
READING = ["--scenarios", "paths.csv", "--scenario-frequency", "1", "--scenario-values", "levels"]
SAME_PATHS = lm.economy.hull_white(
    0.03,
    n=40,
    years=7,
    reversion=0.05,
    volatility=0.01,
    indices={"actifs": {"volatility": 0.04}},
    zero_coupons={"marche": 10},
)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        code = main([*words, "--format", "json"] if words[0] != "report" else list(words))
        out, err = capsys.readouterr()
        return err if code else json.loads(out) if out.startswith("{") else out

    assert run("scenarios", *GENERATING.split(), "--out", "paths.csv")["martingale_test"] == "passed"
    BOOKS["fonds-euros"][2].write_csv("policies.csv")
    return run


def test_generated_scenarios_are_read_back_and_tested(command):
    reading = ["scenarios", "paths.csv", "--frequency", "1", "--values", "levels", "--index", "actifs"]
    assert command(*reading, "--curve", "0.03")["martingale_test"] == "passed"
    assert command(*reading, "--curve", "0.05")["martingale_test"] == "failed"


def test_a_book(command):
    product, basis, rows, date = BOOKS["fonds-euros"]
    words = ["value", product, "policies.csv", "--date", date, "--basis", basis]
    found = command(*words, *READING, "--by-scenario", "each.csv", "--cash-flows", "flows.csv")
    book = lm.value(product, rows, date=date, basis=basis, scenarios=SAME_PATHS)
    assert (found["standard_error"], found["time_value"]) == approx((book.standard_error, book.time_value))
    assert pl.read_csv("each.csv").to_numpy() == approx(book.by_scenario.to_numpy())
    assert pl.read_csv("flows.csv")["benefits"].to_numpy() == approx(book.cash_flows["benefits"].to_numpy())
    assert "--scenario-frequency 12" in command(*words, "--scenarios", "paths.csv")
    assert "--scenario-values goes with --scenarios" in command(*words, "--scenario-values", "levels")


def test_a_profit_test(command):
    words = [
        "fonds-euros",
        *(f"{name}={value}" for name, value in CONTRACT.items()),
        "--basis",
        "fonds-euros",
        *READING,
    ]
    test = lm.profit_test(lm.issue("fonds-euros", **CONTRACT), "fonds-euros", scenarios=SAME_PATHS)
    assert command("profit", *words)["npv"] == approx(test.npv)
    assert "cannot be combined" in command("profit", *words, "--sensitivities")
    assert "Wrote" in command("report", *words, "--out", "test.xlsx")


def test_the_report_on_a_book_shows_its_scenarios(tmp_path):
    product, basis, rows, date = BOOKS["fonds-euros"]
    book, other = (lm.value(product, rows, date=date, basis=basis, scenarios=paths) for paths in (PATHS, SAME_PATHS))
    lm.report(book, tmp_path / "book.html", "fr")
    page = (tmp_path / "book.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Valeur temps des garanties", "Centiles des scénarios", "ne lit ces séries"))
    assert fingerprint(book) != fingerprint(other)


def test_a_fan_is_shaded_between_percentiles_and_a_martingale_test_has_a_panel_for_each_series():
    (outer, inner), (median, *_) = (getattr(lm.plot(SAME_PATHS).axes[1], part) for part in ("collections", "lines"))
    table = SAME_PATHS.percentiles("actifs")
    assert outer.get_paths()[0].vertices[:, 1].max() == approx(table["95 %"].max())
    assert inner.get_paths()[0].vertices[:, 1].max() == approx(table["75 %"].max())
    assert median.get_ydata() == approx(table["50 %"].to_numpy())
    assert len(lm.plot(SAME_PATHS.martingale_test()).axes) == 3
