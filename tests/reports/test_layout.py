"""What makes a report fit to send: its front page, dates, bands, percentages, charts and frozen headers."""

import datetime
import itertools
import zipfile

import attrs
import numpy as np
import openpyxl
import polars as pl
import pytest
from reports.report_tools import ODD, Page, fact, mixte, page_of, values, workbook_of

import lifemodel as lm
from lifemodel.reports import excel, html
from lifemodel.reports.canvas import draw
from lifemodel.reports.document import Chart, Charts, Contents, Cover, Section, Series
from lifemodel.reports.language import Language
from lifemodel.reports.pages.product import is_rate


@pytest.fixture(scope="module")
def long_test():
    return lm.profit_test(mixte(age=40, term=42, issue_date="2020-07-01"), "vie-rachat")


def test_title_author_currency_and_a_place_to_sign(tmp_path):
    options = {"title": ODD, "author": "=A1 <i>", "currency": "<€>"}
    contract = mixte(term=2)
    lm.report(contract, tmp_path / "a.html", **options)
    page = Page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert ODD in page.visible and {"script", "i"}.isdisjoint(dict(page.tags))
    assert (page.facts["Subject"], page.facts["Author"]) == ("Endowment", "=A1 <i>")
    assert page.facts["Gross premium"] == f"{contract.premium:,.2f}\u00a0<€>"
    assert page.rows["Signatures"][1:] == [["Prepared by", "=A1 <i>", "", ""], ["Reviewed by", "", "", ""]]
    lm.report(contract, tmp_path / "a.xlsx", **options)
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    summary = workbook["Summary"]
    assert (summary["A1"].value, fact(summary, "Amounts in"), fact(summary, "Prepared by")) == (ODD, "<€>", "=A1 <i>")
    assert workbook.properties.creator == "=A1 <i>"


@pytest.mark.parametrize(("options", "message"), [({"title": 3}, "must be a text"), ({"currency": "x" * 21}, "limit")])
def test_a_wrong_option_is_refused(tmp_path, options, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.report(mixte(), tmp_path / "a.html", **options)


def test_a_book_opens_on_figures_and_warnings_and_ends_on_its_reading(tmp_path):
    policies = pl.DataFrame({"Âge à la souscription": [50, 200], "term": 10, "capital": 10_000})
    text = page_of(lm.value("mixte", policies), tmp_path).visible
    order = [
        "Policies in force",
        "Needs attention",
        "Rows rejected: 1 of 2",
        "taux = 1.00%",
        "Signature",
        "read as age",
    ]
    places = [text.index(words) for words in order]
    assert places == sorted(places)


def test_a_long_projection_is_ten_years_and_then_bands(long_test, tmp_path):
    page, table = page_of(long_test, tmp_path), long_test.table
    header, *rows = page.rows["Profit"]
    years = [*map(str, range(11)), "11–15", "16–20", "21–25", "26–30", "31–40", "41–42", "Total"]
    assert [row[0] for row in rows[:18]] == years
    band, within = dict(zip(header, rows[11], strict=True)), table.filter(pl.col("t").is_between(11, 15))
    assert band["Period to"] == "2035-07-01"
    assert band["In force"] == f"{within['in_force'][0]:.6f}"
    assert band["Opening reserve"] == f"{within['opening_reserve'][0]:,.2f}"
    assert band["Closing reserve"] == f"{within['closing_reserve'][-1]:,.2f}"
    assert band["Profit"] == f"{within['profit'].sum():,.2f}"
    assert rows[17][-1] == f"{table['profit'].sum():,.2f}"
    assert "The full table (43 rows)" in page.visible and "details" in dict(page.tags)
    assert [row[-1] for row in rows[19:62]] == [f"{profit:,.2f}" for profit in table["profit"]]
    assert [row[1] for row in page.rows["Reserves"][1:18]] == [*map(str, [*range(11), 15, 20, 25, 30, 40, 42])]


def test_months_are_added_up_by_year(tmp_path):
    test = lm.profit_test(mixte(term=11), "vie-rachat", frequency=12)
    second_year = test.table.filter(pl.col("t").is_between(1.01, 2))
    row = page_of(test, tmp_path).rows["Profit"][3]
    assert (row[0], row[-1]) == ("2", f"{second_year['profit'].sum():,.2f}")


def test_a_workbook_has_whole_tables_frozen_headers_and_its_own_charts(long_test, tmp_path):
    workbook = workbook_of(long_test, tmp_path)
    assert values(workbook["Profit"], "Period to")[:-1] == [datetime.datetime(2020 + k, 7, 1) for k in range(43)]
    for name in ("Profit", "Each flow", "Margins", "Reserves", "Guaranteed values"):
        sheet = workbook[name]
        assert sheet.cell(sheet[sheet.freeze_panes].row - 1, 1).value in ("Period to", "Date")
    signature, _, reserves = workbook["Charts"]._charts
    for chart, expected in ((signature, long_test.table["profit"]), (reserves, long_test.contract.reserve(range(43)))):
        name, cells = chart.series[0].val.numRef.f.split("!")
        assert [cell.value for (cell,) in workbook[name.strip("'")][cells]] == pytest.approx(expected)
    images = [name for name in zipfile.ZipFile(tmp_path / "report.xlsx").namelist() if "media" in name]
    assert len(images) == 1, "only the state diagram is an image"


def test_which_inputs_are_rates():
    product = lm.product("mixte")
    rates = {name for name in product.inputs if is_rate(product, name)}
    assert rates == {"taux", "indexation", "frais_gestion", "frais_encaissement", "frais_acquisition", "penalite"}
    # A time of under a year is no percentage, whatever it is called.
    short = attrs.evolve(product, inputs={**product.inputs, "premium_term": lm.Input(default=0.5, max=1)})
    assert not is_rate(short, "premium_term")


def test_the_curves_file_is_named(tmp_path):
    (tmp_path / "courbe 2026.csv").write_text("maturity,spot\n1,0.02\n5,0.024\n")
    basis = attrs.evolve(lm.basis("vie-rachat"), interest=lm.curve(tmp_path / "courbe 2026.csv"))
    page = page_of(lm.profit_test(mixte(term=3), basis), tmp_path)
    assert page.facts["The curve's file"].startswith("courbe 2026.csv")
    assert page.rows["Second-order basis"][1][:2] == ["Spot", "2.00%"]


def test_a_negative_reserve_is_on_the_first_page(tmp_path):
    contract = lm.issue("temporaire-decroissante", age=40, term=10, premium_term=10, capital=100_000)
    lowest = contract.reserve(range(11)).min()
    assert lowest < 0
    assert f"Its lowest is {lowest:,.2f}" in page_of(contract, tmp_path).visible.partition("Annexes")[0]


def test_many_states_are_listed_and_read_together(tmp_path):
    states = [f"s{number}" for number in range(14)]
    moves = {f"{here} -> {there}": lm.Rate(force=0.1) for here, there in itertools.pairwise(states)}
    flows = {
        "prime": lm.Stream(kind="premium", state="s0", timing="advance"),
        "rente": lm.Stream(kind="benefit", state="s13", timing="continuous", amount=1000),
    }
    product = lm.Product(
        name="Chaîne",
        model=lm.StateModel(states, list(moves)),
        inputs={"term": lm.Input(default=3)},
        flows=flows,
        basis=lm.Basis(interest=0.02, transitions=moves),
    )
    workbook = workbook_of(lm.issue(product, age=40, premium=1, premium_gap="reserve"), tmp_path)
    # In the last state, an annuity certain.
    assert values(workbook["Reserves"], "s13")[0] == pytest.approx(1000 * (1 - 1.02**-3) / np.log(1.02))
    assert values(workbook["States"], "Leads to")[:13] == states[1:]
    assert len(workbook["Charts"]._charts) == 6
    assert fact(workbook["Audit"], "Largest difference") < 1e-4


def test_a_new_page_needs_only_its_contents(tmp_path):
    """Bars by name, as a report on capital by risk would have them."""
    say, amounts = Language("en"), Series("Capital", "bars", np.array([3.0, -1.0]))
    chart = Chart("By risk", "Risk", np.arange(2.0), [amounts], x_labels=["Lapse", "$x$"])
    contents = Contents("Name", "Kind", [], [Section("Risks", [Charts([chart], "A caption.")])], [], say)
    assert [label.get_text() for label in draw(say, [chart]).axes[0].get_xticklabels()] == ["Lapse", "$x$"]
    assert "A caption." in html.page(contents, Cover("1", "f"))
    excel.write(contents, Cover("1", "f"), [], tmp_path / "a.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert values(workbook["Chart data"], "Capital") == [3, -1] and len(workbook["Charts"]._charts) == 1
