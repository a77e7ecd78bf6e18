"""An account that only indexes a sum must give what the same index gives as a formula of time, with no account."""

import numpy as np
import polars as pl
from pytest import approx

import lifemodel as lm

DISABILITY = """
model.states = ["actif", "invalide", "décédé"]
model.transitions = ["actif -> invalide", "invalide -> actif", "actif -> décédé", "invalide -> décédé"]
inputs.term = {}
reserve_held = "50 * index"

[flows]
premiums = { kind = "premium", state = "actif", timing = "advance", frequency = 12, amount = 30 }
pay = { kind = "benefit", state = "invalide", timing = "arrears", frequency = 12, amount = "100 * index" }
care = { kind = "benefit", state = "invalide", timing = "continuous", amount = "10 * index" }
death = { kind = "benefit", transition = "invalide -> décédé", timing = "mid_period", amount = "500 * index" }

[basis]
interest = 0.02
transitions."actif -> invalide".force = "0.1 * index"
transitions."invalide -> actif".force = 0.5
transitions."invalide -> décédé".force = 0.2
"""
REAL = """interest = "0.02 + 0.002 * years"
expenses.claims = { state = "invalide", timing = "advance", frequency = 2, amount = "3 * index" }
transitions."actif -> invalide".force = "0.08 * index"
transitions."invalide -> actif" = { probability = 0.4, timing = "start_of_period", frequency = 4 }
transitions."invalide -> décédé".force = "0.1 + 0.01 * t"
transitions."actif -> décédé".force = 0.01
"""


def test_several_states_and_moves_at_any_time(toml):
    account = toml('accounts.index = { opening = 1, next = "index * 1.05" }' + DISABILITY)
    formula = toml('formulas.index = "1.05 ** years"' + DISABILITY)
    found, plain = (lm.issue(product, age=40, term=3.5) for product in (account, formula))
    for state in ("actif", "invalide"):
        assert found.reserve([0, 0.3, 2, 3.2], state) == approx(plain.reserve([0, 0.3, 2, 3.2], state), rel=1e-7)
    tables = [lm.profit_test(contract, toml(REAL), hurdle=0.1) for contract in (found, plain)]
    assert tables[0].table.to_numpy() == approx(tables[1].table.to_numpy(), abs=1e-5)
    assert tables[0].profit_margin == approx(tables[1].profit_margin)

    rows = pl.DataFrame({"age": 40, "term": 5, "issue_date": "2024-03-15", "state": ["actif", "invalide"]})
    books = [
        lm.value(product, given, date="2026-12-31", basis=toml(REAL), hurdle=0.1)
        for product, given in ((account, rows.with_columns(index=1.05**2)), (formula, rows))
    ]
    for name in ("reserve", "best_estimate", "npv"):
        assert books[0].policies[name].to_list() == approx(books[1].policies[name].to_list(), rel=1e-7)
    assert books[0].cash_flows.to_numpy() == approx(books[1].cash_flows.to_numpy(), abs=1e-5)


def test_opening_moves_and_sums_in_mid_period_on_the_calendar(toml):
    product = toml("""model = "vie"\ninputs.term = {}\nbasis.interest = 0.02
        flows.death = { kind = "benefit", role = "death", timing = "mid_period", clock = "calendar", amount = 1 }
        [basis.transitions]
        "actif -> décédé" = { probability = 0.1, timing = "start_of_period", clock = "calendar" }""")
    edges = np.array([0, 1 / 3, 4 / 3, 2])
    expected = -np.diff(0.9**edges) @ 1.02 ** -((edges[1:] + edges[:-1]) / 2)
    assert lm.issue(product, age=60, term=2, issue_date="2026-08-31").reserve(0) == approx(expected)


def test_the_reserve_held_buys_an_annuity(deposit, toml, tmp_path):
    annuity = lm.product(
        toml("""model = "vie"\ninputs = { term = { default = 10 }, rente = {} }\nbasis.interest = 0
        flows.single = { kind = "premium", state = "actif", at = 0 }
        flows.pay = { kind = "benefit", state = "actif", timing = "arrears", amount = "rente" }""")
    )
    contract = lm.issue(deposit(), age=60, term=5, premium=100)
    converted = contract.transform(2, into=annuity, restart=True, solve_for="rente")
    assert converted.inputs["rente"] == approx(20.909)
    lm.save(converted, tmp_path / "saved.toml")
    assert lm.load(tmp_path / "saved.toml").reserve(3) == approx(9 * 20.909)
    lm.report(converted, tmp_path / "report.html")
