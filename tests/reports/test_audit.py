"""The audit sheets' formulas give our figures, and follow the rates shown."""

import attrs
import openpyxl
import polars as pl
import pytest
from reports.report_tools import column, fact, mixte, program, run, sickness, values, workbook_of

import lifemodel as lm
from lifemodel.reports.audit import profit
from lifemodel.reports.audit.cells import LABEL_WIDTH, Calc, Words
from lifemodel.reports.language import Language

# A hundredth of a cent, on amounts of ten thousand and more.
CLOSE = 1e-4


def invalidite():
    return lm.issue("invalidite", age=55, rente=10_000, capital=3000)


def on_a_curve():
    curve = lm.interest.PointCurve.from_rates([0.5, 2, 12], [0.01, 0.025, 0.03])
    return attrs.evolve(lm.basis("vie-rachat"), interest=curve)


def sick(contract):
    return lm.profit_test(contract, attrs.evolve(contract.product.basis, interest=0.04))


TESTS = {
    "monthly": lambda: lm.profit_test(mixte(term=2), "vie-rachat", frequency=12),
    "no interest, odd dates": lambda: lm.profit_test(
        mixte(age=50.3, term=4.5, taux=0, premium=2000, premium_gap="reserve"), "vie-rachat"
    ),
    "reads the reserve": lambda: lm.profit_test(
        lm.issue("capital-differe-plancher", age=50, term=5, capital=10_000), "vie-rachat"
    ),
    "dated moves, for life": lambda: lm.profit_test(lm.issue("dependance", age=85, rente=10_000), "dependance"),
    "two lives": lambda: lm.profit_test(lm.issue("rente-reversible", age=95, age_conjoint=85, rente=1e4), "deux-vies"),
    "surrendered, on a curve": lambda: lm.profit_test(
        mixte().reduce(3.4).surrender(5, 500).surrender(7.5), on_a_curve()
    ),
    "twice on one date": lambda: lm.profit_test(
        mixte().transform(0, set={"term": 12}).transform(3, set={"term": 15}, charge=20, paid_in=500).reduce(3),
        "vie-rachat",
    ),
    "converted": lambda: lm.profit_test(
        mixte().transform(
            10, into=lm.product("rente-differee"), set={"differe": 15, "premium": 0}, solve_for="rente", restart=False
        ),
        ["vie-rachat", "vie"],
    ),
    "some lives keep their terms": lambda: lm.profit_test(
        invalidite()
        .transform(2.5, set={"rente": 5000})
        .transform(4, state="invalide", set={"term": 12}, solve_for="rente"),
        "invalidite",
    ),
    "on the reserve held": lambda: lm.profit_test(
        mixte(term=4).reduce(2.5), "vie-rachat", reserve_held="1.1 * reserve + 50", frequency=2
    ),
    "restarted, single premium": lambda: lm.profit_test(
        mixte(age=80).transform(3.4, into=lm.product("rente-immediate"), solve_for="rente", restart=True),
        ["vie-rachat", "vie"],
    ),
    "restarted, yearly premiums": lambda: lm.profit_test(
        mixte(term=5).transform(2.25, into=lm.product("mixte"), set={"term": 4, "premium_term": 4}, restart=True),
        on_a_curve(),
    ),
    "above the tariff": lambda: lm.profit_test(mixte(term=3, premium=4000, premium_gap="loading"), "vie-rachat"),
    "duration, transformed": lambda: sick(lm.issue(sickness(), age=40).transform(1, set={"rente": 2000})),
}


@pytest.mark.parametrize("case", TESTS)
def test_the_rebuilt_figures_are_ours(case):
    test = TESTS[case]()
    reserves, profits, margins = (
        {
            cell.text: sheet.cells[row, LABEL_WIDTH].content
            for (row, _), cell in sheet.cells.items()
            if isinstance(cell, Words) and cell.role == "label"
        }
        for sheet in profit.rebuild(Language("en"), test)
    )
    assert reserves["Largest difference"].value < CLOSE
    assert profits["Largest difference"].value < CLOSE
    assert margins["Largest difference"].value < CLOSE
    assert profits["Net present value, rebuilt"].value == pytest.approx(test.npv, abs=CLOSE)


def test_the_givens_are_those_of_the_table_and_the_terms(tmp_path):
    contract = mixte()
    sheet = workbook_of(contract, tmp_path)["Audit"]
    assert values(sheet, "p → décédé")[:10] == pytest.approx(lm.table("TH00-02").q(range(50, 60)), abs=1e-11)
    assert values(sheet, "Interest")[:10] == pytest.approx([0.01] * 10, abs=1e-13)
    assert values(sheet, "deces: amount")[:10] == pytest.approx([10_000] * 10)
    assert values(sheet, "deces: paid after (years)")[:10] == pytest.approx([0.5] * 10)
    assert values(sheet, "prime: amount")[:10] == pytest.approx([contract.premiums.inventory] * 10)
    assert values(sheet, "terme: amount") == pytest.approx([0] * 10 + [10_000])
    assert values(sheet, "lifemodel") == pytest.approx(contract.reserve(range(11)), abs=CLOSE)


def test_a_wrong_reserve_shows_as_a_difference(tmp_path):
    """A saved contract holds its figures as quoted, so this one does not carry its reserve over."""
    reduced = mixte().reduce(3)
    event = reduced.history[0]
    after = attrs.evolve(event.after, inputs={**event.after.inputs, "capital": event.after.inputs["capital"] + 100})
    wrong = attrs.evolve(reduced, history=(attrs.evolve(event, after=after),))
    sheet = workbook_of(wrong, tmp_path)["Audit"]
    assert fact(sheet, "Largest difference") == pytest.approx(wrong.reserve(3) - reduced.reserve(3), abs=CLOSE)


def test_formulas_keep_the_order_of_operations():
    a, b, c = Calc("A1", 2), Calc("B1", 3), Calc("C1", 4)
    found = [a - (b - c), a / (b * c), (a + b) ** c, -(a**b), (-a) ** b, (a**b) ** c, a * b + c]
    assert [x.text for x in found] == [
        *("A1-(B1-C1)", "A1/(B1*C1)", "(A1+B1)^C1", "-(A1^B1)", "(-A1)^B1", "(A1^B1)^C1", "A1*B1+C1")
    ]


@pytest.fixture(scope="module")
def recalculated(tmp_path_factory):
    """Each workbook as we wrote it, and as LibreOffice works it out.

    openpyxl saves formulas without their values, so LibreOffice has none to reuse.
    """
    soffice, folder = program("soffice", "libreoffice"), tmp_path_factory.mktemp("audit")
    policies = pl.DataFrame({"age": [30, 40], "term": [5, 10], "capital": [1e4, 2e4], "count": [3, 2]})
    results = {
        "mixte": lm.profit_test(mixte(), "vie-rachat", hurdle=0.08),
        "states": TESTS["some lives keep their terms"](),
        "duration": sick(lm.issue(sickness(), age=40)),
        "book": lm.value("mixte", policies, basis="vie-rachat"),
    }
    written = {}
    for name, result in results.items():
        (folder / name).mkdir()
        written[name] = workbook_of(result, folder / name, "fr" if name == "states" else "en")
        openpyxl.load_workbook(folder / name / "report.xlsx").save(folder / f"{name}.xlsx")
    assert fact(openpyxl.load_workbook(folder / "mixte.xlsx", data_only=True)["Audit"], "Largest difference") is None
    edits = {"interest": ("Audit", "Interest", 0.02), "deaths": ("Audit", "p → décédé", 0.5)}
    for name, (sheet, header, value) in (edits | {"earned": ("Audit of profit", "Interest", 0.05)}).items():
        edited = openpyxl.load_workbook(folder / "mixte.xlsx")
        for cell in column(edited[sheet], header)[9 if name == "deaths" else 0 : 10]:
            cell.value = value
        edited.save(folder / f"{name}.xlsx")
    profile, files = f"-env:UserInstallation={(folder / 'profile').as_uri()}", sorted(folder.glob("*.xlsx"))
    run(soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", folder / "out", *files)
    return written, {file.stem: openpyxl.load_workbook(folder / "out" / file.name, data_only=True) for file in files}


def test_libreoffice_finds_the_values_that_were_saved(recalculated):
    written, found = recalculated
    for name, workbook in written.items():
        for sheet in (sheet for sheet in workbook if sheet.title.startswith("Audit")):
            numbers = [cell for row in sheet.iter_rows() for cell in row if isinstance(cell.value, int | float)]
            again = [found[name][sheet.title][cell.coordinate].value for cell in numbers]
            assert again == pytest.approx([cell.value for cell in numbers], abs=1e-8, rel=1e-12)
            assert (
                fact(found[name][sheet.title], "Plus grand écart" if name == "states" else "Largest difference") < CLOSE
            )


def test_changing_the_interest_gives_the_reserve_at_that_rate(recalculated):
    sheet, contract = recalculated[1]["interest"]["Audit"], mixte()
    same_premium = attrs.evolve(contract.at_issue, inputs={**contract.inputs, "taux": 0.02})
    expected = lm.Contract(same_premium).reserve(range(11))
    assert values(sheet, "Rebuilt reserve") == pytest.approx(expected, abs=CLOSE)
    assert values(sheet, "lifemodel") == pytest.approx(contract.reserve(range(11)), abs=CLOSE)
    assert fact(sheet, "Largest difference") > 400


def test_changing_a_probability_moves_the_reserve_and_the_profit(recalculated):
    workbook = recalculated[1]["deaths"]
    by_hand = 20 - mixte().premiums.inventory + 0.5 * 10_000 / 1.01**0.5 + 0.5 * 10_000 / 1.01
    assert values(workbook["Audit"], "Rebuilt reserve")[9] == pytest.approx(by_hand, abs=CLOSE)
    assert fact(workbook["Audit of profit"], "Largest difference") > 10


def test_changing_the_interest_earned_gives_the_profit_at_that_rate(recalculated):
    expected = lm.profit_test(mixte(), attrs.evolve(lm.basis("vie-rachat"), interest=0.05)).table["profit"]
    # Surrenders are spread over the year and shown on one mean date, which leaves under a cent.
    assert values(recalculated[1]["earned"]["Audit of profit"], "Rebuilt profit") == pytest.approx(expected, abs=0.01)


def test_the_sheet_says_what_it_takes_on_trust(tmp_path):
    sheet = workbook_of(lm.issue(sickness(), age=40, term=1), tmp_path)["Audit"]
    assert any("depend on the time spent in: malade." in str(row[0]) for row in sheet.values)
    assert values(sheet, "Mean reserve at the end in states that depend on duration")
