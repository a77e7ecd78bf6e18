"""The reserve for a claim, against direct summation on made-up tables."""

import duration_tables as tables
import polars as pl
import pytest
from builders import cover, force, premiums, refused, stream
from pytest import approx

import lifemodel as lm
from lifemodel.cli import main

INPUTS = {"age": 55.25, "indemnite": 1, "rente": 2}
CLAIM = {"issue_date": "2024-12-31", "entry_date": "2025-12-31", "state": "incapacité"}


@pytest.fixture
def product(tmp_path):
    tables.write(tmp_path / "a.csv", tables.INCAPACITY)
    tables.write(tmp_path / "b.csv", tables.PASSAGES, figure="transitions")
    tables.write(tmp_path / "c.csv", tables.INVALIDITY, "year")
    lines = [
        "format = 1",
        'extends = "arret-de-travail"',
        'basis.tables.maintien_incapacite = { file = "a.csv" }',
        'basis.tables.passage_invalidite = { file = "b.csv", survivors = "a.csv" }',
        'basis.tables.maintien_invalidite = { file = "c.csv" }',
    ]
    (tmp_path / "mine.toml").write_text("\n".join(lines))
    return tmp_path / "mine.toml"


def summed(choice="invalidité"):
    """For the claim that began at 56.25, a year on: incapacité, and invalidité to come."""
    leave = tables.incapacity_reserve(tables.INCAPACITY[56], 1, 4.75, 0.01, 0.25)
    survivors = tables.INCAPACITY
    if choice == "reprise":
        survivors = {age: [*row[:36], 0] for age, row in survivors.items()}
    return leave, 2 * tables.waiting_reserve(survivors, tables.PASSAGES, tables.INVALIDITY, 57.25, 1, 4.75, 0.01)


@pytest.mark.parametrize("choice", ["invalidité", "reprise"])
def test_each_flow_of_a_claim(product, choice):
    contract, (leave, later) = lm.issue(product, **INPUTS, a_36_mois=choice), summed(choice)
    found = contract.present_values(2, "incapacité", 1, claims_only=True)
    assert found == approx({"prime": 0, "incapacite": leave, "invalidite": later, "encaissement": 0}, rel=1e-7)
    assert contract.reserve([2], "incapacité", duration=1, claims_only=True) == approx([leave + later], rel=1e-7)
    assert contract.reserve(2, claims_only=True) == 0


def test_a_book_of_claims_needs_no_premium(product):
    rows = [INPUTS | CLAIM, INPUTS | CLAIM | {"state": "actif", "entry_date": None}]
    valued, (leave, later) = lm.value(product, pl.DataFrame(rows), date="2026-12-31", claims_only=True), summed()
    found = valued.policies.select("reserve", "pv: incapacite", "pv: invalidite").rows()
    assert found == [approx((leave + later, leave, later), rel=1e-7), (0, 0, 0)]
    assert valued.policies["premium"].to_list() == [None, None]
    assert not any("solved" in note for note in valued.notes)
    with refused("claims_only", "cash_flows"):
        _ = valued.cash_flows


def test_the_command_has_the_flag(product, tmp_path):
    pl.DataFrame([INPUTS | CLAIM]).write_csv(tmp_path / "claims.csv")
    out = tmp_path / "out.parquet"
    main(["value", str(product), str(tmp_path / "claims.csv"), "--date=2026-12-31", "--claims-only", f"--out={out}"])
    assert pl.read_parquet(out)["reserve"][0] == approx(sum(summed()), rel=1e-7)


def test_a_best_estimate_is_refused():
    with refused("claims_only", "basis"):
        lm.value("arret-de-travail", pl.DataFrame([INPUTS]), basis="arret-de-travail", claims_only=True)


def test_a_claim_with_no_duration_ends_on_recovery_and_holds_no_premium():
    flows = [stream(1, "continuous", "sick"), premiums(amount=5, state=["alive", "sick"])]
    contract = cover(flows, {"alive -> sick": force(0.1), "sick -> alive": force(2)}, term=20)
    assert contract.reserve(0, "sick", claims_only=True) == approx(0.5)


def test_lives_sent_back_to_work_at_36_months_are_followed_there():
    """The second-order basis says nothing of the choice, and takes it from the product."""
    disabled = []
    for choice in ("invalidité", "reprise"):
        contract = lm.issue("arret-de-travail", age=57, indemnite=1, a_36_mois=choice)
        assert sum(contract.probability(state, 4) for state in contract.product.model.states) == approx(1)
        disabled.append(lm.profit_test(contract, "arret-de-travail").table["lives: invalidité"][-1])
    assert disabled[1] < 0.8 * disabled[0]
