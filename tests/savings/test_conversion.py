"""A sortie en rente in a profit test: the savings that the projection reaches buy the annuity."""

import pytest
from pytest import approx

import lifemodel as lm

ANNUITY = """
format = 1
model = "vie"
inputs = { term = { default = 3 }, rente = {} }
basis.interest = 0
flows.pay = { kind = "benefit", state = "actif", timing = "arrears", amount = "rente" }
"""
SINGLE = 'flows.single = { kind = "premium", state = "actif", at = 0 }'
LAPSES = {
    "actif -> décédé": lm.Rate(force=0),
    "actif -> rachat": lm.Rate(probability=0.1, timing="end_of_period", clock="calendar"),
}
SAVING = lm.Basis(interest=0.04, series={"actifs": "1.04 ** t"}, transitions=LAPSES)
PAYING = lm.Basis(interest=0.04, transitions={"actif -> décédé": lm.Rate(force=0)})


def converted(tmp_path, text, **options):
    path = tmp_path / "annuity.toml"
    path.write_text(text, encoding="utf-8")
    contract = lm.issue("fonds-euros", age=60, term=10, versement=10_000, issue_date="2025-12-31")
    return contract.transform(2, into=lm.product(path), restart=True, solve_for="rente", **options)


@pytest.mark.parametrize("premium", [SINGLE, ""])
def test_the_savings_reached_buy_the_annuity(tmp_path, premium):
    contract = converted(tmp_path, ANNUITY + premium, charge=50)
    assert contract.inputs["rente"] == approx(9750 / 3)
    test = lm.profit_test(contract, [SAVING, PAYING])

    # 3 % is served, and 17.2 % of that goes in tax.
    first, second = 9800 * 1.02484, 9800 * 1.02484**2
    rente = (second - 50) / 3
    profits = [10_000 * 1.04 - 9800 * 1.03, 0.9 * first * 0.01 + 0.81 * 50]
    profits += [0.81 * 0.04 * rente * left for left in (3, 2, 1)]
    assert test.table["profit"].to_list()[-5:] == approx(profits)
    assert test.table["pay"].to_list()[-3:] == approx([0.81 * rente] * 3)
    assert test.margins.drop("t").sum_horizontal().to_list() == approx(test.table["profit"].to_list())
    assert f"rente = {rente:,.2f}" in test.notes[0]


def test_a_bonus_buys_its_share_and_reports_follow(tmp_path):
    contract = lm.issue("mixte-participation", age=55, term=15, capital=100_000, issue_date="2026-03-01")
    contract = contract.transform(10, into=lm.product("rente-immediate"), restart=True, solve_for="rente")
    test = lm.profit_test(contract, ["mixte-participation", "vie"])
    assert test._run.contract.inputs["rente"] > contract.inputs["rente"]
    assert test.npv == approx(test._run.valued_cash_flows.sum())
    assert test.sensitivities().height > 1
    for name in ("test.html", "test.xlsx"):
        lm.report(test, tmp_path / name, language="fr")


def test_what_would_have_to_be_quoted_again_is_refused(tmp_path):
    later = converted(tmp_path, ANNUITY + SINGLE).transform(3, set={"term": 5}, solve_for="rente")
    with pytest.raises(lm.LifemodelError, match="so was what follows it"):
        lm.profit_test(later, [SAVING, PAYING])
    yearly = 'flows.yearly = { kind = "premium", state = "actif", timing = "advance" }'
    with pytest.raises(lm.LifemodelError, match="asks for further premiums"):
        lm.profit_test(converted(tmp_path, ANNUITY + yearly, set={"premium": 100}), [SAVING, PAYING])
