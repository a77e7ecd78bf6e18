"""Reports on a contract, a transformation and a profit test say what the calls say."""

import zipfile

import attrs
import openpyxl
import pytest
from builders import DEATH, build, chance, lump, premiums
from reports.report_tools import ODD, fact, mixte, oddly_named, page_of, sickness, values, workbook_of

import lifemodel as lm
from lifemodel.files.data.index import origin_in_french
from lifemodel.files.data.tables import table_names
from lifemodel.reports.language import Language


def test_a_profit_test_has_every_subject(tmp_path):
    contract = mixte()
    test = lm.profit_test(contract, "vie-rachat", hurdle=0.08)
    page = page_of(test, tmp_path)
    assert page.facts["Gross premium"] == f"{contract.premium:,.2f}"
    assert page.facts["Net present value at 8.00%"] == f"{test.npv:,.2f}"
    assert page.facts["Internal rate of return"] == f"{test.irr:.2%}"
    assert page.facts["Version"] == f"lifemodel {lm.__version__}"
    assert page.facts["Interest, yearly effective (taux)"] == "1.00%"
    assert ["capital", "Sum insured", "10,000", ""] in page.rows["Terms"]
    assert page.rows["First-order basis"][-1][-1] == lm.table("TH00-02").origin
    assert "0.7 * q(x)" in page.rows["Second-order basis"][1]
    assert [row[2] for row in page.rows["Premiums"][1:5]] == [f"{x:,.2f}" for x in attrs.astuple(contract.premiums)]
    assert page.rows["Reserves"][6] == ["5", "55", f"{contract.reserve(5):,.2f}"]
    guaranteed = 5 * contract.premium, contract.surrender_value(5), contract.reduce(5).inputs["capital"]
    assert page.rows["Guaranteed values"][5] == ["5", *(f"{x:,.2f}" for x in guaranteed)]
    assert [row[-1] for row in page.rows["Profit"][1:12]] == [f"{x:,.2f}" for x in test.table["profit"]]
    assert page.rows["Margins"][3][1:-1] == [f"{x:,.2f}" for x in test.margins.row(2)[1:]]
    assert "Order on one date" in [row[0] for row in page.rows["Conventions"]]
    links = [x for _, attributes in page.tags for key, x in attributes.items() if key in ("src", "href")]
    assert sum(x.startswith("data:image/svg+xml") for x in links) == 4
    assert all(x.startswith(("data:", "#")) for x in links)


def test_a_workbook_has_a_sheet_for_each_subject_and_keeps_every_digit(tmp_path):
    test = lm.profit_test(mixte(), "vie-rachat")
    workbook = workbook_of(test, tmp_path, "fr")
    assert workbook.sheetnames == [
        *("Synthèse", "Graphiques", "Résultats", "Détail des flux", "Marges", "Primes", "Provisions"),
        *("Valeurs garanties", "Conditions", "États", "Bases du premier ordre", "Bases du second ordre"),
        *("Conventions", "Audit", "Audit du résultat", "Audit des marges", "Données des graphiques"),
    ]
    assert fact(workbook["Synthèse"], "Prime commerciale") == pytest.approx(test.contract.premium, rel=1e-15)
    assert values(workbook["Résultats"], "Résultat")[:-1] == pytest.approx(test.table["profit"], rel=1e-15)


def test_french_numbers_and_dates(tmp_path):
    contract = mixte(issue_date="2020-03-04")
    page = page_of(contract, tmp_path, "fr")
    assert ("html", {"lang": "fr"}) in page.tags
    assert page.rows["Provisions"][-1] == ["04/03/2030", "10", "60", "10\u00a0000,00"]
    assert page.facts["Taux d'intérêt annuel (taux)"] == "1,00\u00a0%"
    assert ["issue_date", "Date d'effet", "04/03/2020", ""] in page.rows["Conditions"]


@pytest.mark.parametrize(
    ("value", "style", "english", "french"),
    [
        (-1234567.891, "money", "-1,234,567.89", "-1\u00a0234\u00a0567,89"),
        (-1e-9, "money", "0.00", "0,00"),
        (0.012345, "rate", "1.2345%", "1,2345\u00a0%"),
        (0.012346, "percent", "1.23%", "1,23\u00a0%"),
        (2026, "plain", "2026", "2026"),
        (123_456_789_012.5, "plain", "123,456,789,012.5", "123\u00a0456\u00a0789\u00a0012,5"),
    ],
)
def test_number_formats(value, style, english, french):
    assert [Language(code).number(value, style) for code in ("en", "fr")] == [english, french]


def test_a_capital_of_one_keeps_its_digits(tmp_path):
    contract = mixte(capital=1)
    assert page_of(contract, tmp_path).facts["Gross premium"] == f"{contract.premium:.6f}"


def test_a_history_shows_before_and_after(tmp_path):
    reduced = mixte().reduce(3, charge=50)
    page, event = page_of(reduced.surrender(6.5), tmp_path), reduced.history[0]
    assert ["Sum insured", "10,000", f"{reduced.inputs['capital']:,.2f}", "changed"] in page.rows["History"]
    assert ["Term of the contract (years)", "10", "10", ""] in page.rows["History"]
    assert page.facts["Paid on surrender"] == f"{reduced.surrender_value(6.5):,.2f}"
    on_the_day = [row[2] for row in page.rows["Reserves"] if row[0] in ("3", "3.0000")]
    assert on_the_day == [f"{event.reserve:,.2f}", f"{event.reserve - 50:,.2f}"]


def test_reserves_by_state_with_duration(tmp_path):
    contract = lm.issue(sickness(), age=40)
    page = page_of(contract, tmp_path)
    assert page.rows["Reserves"][0] == ["t", "Age", "actif", "malade"]
    assert page.rows["Reserves"][2][2:] == [f"{contract.reserve(1, state):,.2f}" for state in ("actif", "malade")]
    assert "The product has no surrender value." in page.text


def test_a_state_that_its_table_does_not_cover_is_named(tmp_path):
    product = sickness()
    rates = {
        "actif -> malade": lm.Rate(force=0.1, end=1),
        "malade -> actif": lm.Rate(probability="recovery(entry_age, duration)"),
    }
    basis = lm.Basis(interest=0.02, tables={"recovery": lm.mortality.ClaimTable([[0.3] * 3], 44)}, transitions=rates)
    workbook = workbook_of(lm.issue(attrs.evolve(product, basis=basis), age=44), tmp_path)
    for name, start in (("Reserves", "No reserve can be given in “malade”"), ("Audit", "Not rebuilt")):
        assert any(str(row[0]).startswith(start) and "entry age 45" in row[0] for row in workbook[name].values)


def test_users_text_stays_text_in_html(tmp_path):
    product = oddly_named()
    page = page_of(lm.profit_test(lm.issue(product, age=40), product.basis), tmp_path)
    assert {"script", "b", "i", "r"}.isdisjoint(tag for tag, _ in page.tags)
    assert all(attributes["src"].startswith("data:") for tag, attributes in page.tags if tag == "img")
    assert all(text in page.text for text in (ODD, *product.flows, *product.model.states))


def test_users_text_stays_text_in_excel(tmp_path):
    product, path = oddly_named(), tmp_path / "odd.xlsx"
    lm.report(lm.profit_test(lm.issue(product, age=40), product.basis), path)
    cells = [cell for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row]
    texts = {cell.value for cell in cells if cell.data_type == "s"}
    assert {ODD, "=3+3", "{=2+2}", "<r><t>x</t></r>", "@SUM(1) <i>", "=3+3: amount"} <= texts
    assert {cell.parent.title for cell in cells if cell.data_type == "f"} == {
        "Audit",
        "Audit of profit",
        "Audit of margins",
    }
    assert not any(b"<hyperlink" in zipfile.ZipFile(path).read(name) for name in zipfile.ZipFile(path).namelist())


@pytest.mark.parametrize(
    ("name", "language", "message"),
    [
        ("a.pdf", "en", "an .html or an .xlsx file"),
        ("nowhere/a.html", "en", "folder does not exist"),
        ("a.html", "de", "unknown language 'de'"),
    ],
)
def test_refusals(tmp_path, name, language, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.report(mixte(), tmp_path / name, language=language)
    assert not list(tmp_path.iterdir())


def test_a_product_has_no_report(tmp_path):
    with pytest.raises(lm.LifemodelError, match=r"a Product has no report: give what lm\.issue"):
        lm.report(lm.product("mixte"), tmp_path / "a.html")


def test_a_failed_report_leaves_the_old_one(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.xlsx"
    path.write_text("signed")
    monkeypatch.setattr(zipfile.ZipFile, "write", full_disk)
    with pytest.raises(lm.LifemodelError, match="No space left on device"):
        lm.report(mixte(term=2), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["signed"]


def test_a_french_report_words_in_french_what_the_library_wrote(tmp_path):
    product = build([premiums(), lump(100)], {DEATH: chance()}, q="XK")
    page = page_of(lm.issue(product, age=40, term=5), tmp_path, "fr")
    cells = [cell for rows in page.rows.values() for row in rows for cell in row]
    assert [cell for cell in cells if cell.startswith("Belgique, unisexe") and "Non vérifiée" in cell]
    assert not [cell for cell in cells if "Belgium" in cell or "Age at issue" in cell]
    assert all(origin_in_french(origin) != origin for origin in (lm.table(name).origin for name in table_names()))


def test_a_report_gives_dates_and_marks_what_is_not_real(tmp_path):
    contract = lm.issue("mixte", age=50, term=10, capital=10_000, issue_date="2020-07-01").reduce(at="2024-09-15")
    page = page_of(lm.profit_test(contract, "vie-rachat"), tmp_path)
    assert page.facts["Date"] == "2024-09-15"
    assert "This example basis is illustrative" in page.text
    annuity = mixte().transform(at=10, into=lm.product("rente-immediate"), solve_for="rente")
    assert page_of(annuity, tmp_path).facts["New premium"] == "none is due"


def test_a_restarted_conversion_has_its_own_dates_and_ages(tmp_path):
    contract = mixte(age=70, issue_date="2020-07-01").transform(
        "2024-03-15", into=lm.product("rente-immediate"), solve_for="rente", restart=True
    )
    page = page_of(contract, tmp_path)
    reserves = {row[0]: row[-1] for row in page.rows["Reserves"]}
    assert reserves["2024-03-15"] == f"{contract.history[0].carried:,.2f}"
    assert reserves["2026-03-15"] == f"{contract.reserve('2026-03-15'):,.2f}"
    assert page.facts["New premium"] == "none is due"
    assert "The reserve pays its single premium." in page.text


def test_a_products_reserve_held_stands_beside_the_contractual_one(tmp_path):
    product = attrs.evolve(lm.product("mixte"), reserve_held="reserve + 100")
    contract = lm.issue(product, age=50, term=2, capital=10_000)
    rows = page_of(contract, tmp_path).rows["Reserves"]
    assert (rows[0][-1], rows[2][-1]) == ("Reserve held (actif)", f"{contract.reserve(1) + 100:,.2f}")
