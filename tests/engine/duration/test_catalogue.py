"""The two products of the catalogue that follow duration, on their own bases and on a user's tables."""

import duration_lattice as lattice
import duration_tables as tables
import numpy as np
import pytest
from duration_cases import PREMIUM, Case, dated, force, on, paid

import lifemodel as lm

RATES = np.array([lm.table("TH00-02").q(age) for age in range(100)])
MONTHLY = {"timing": "arrears", "frequency": 12, "clock": "entry"}


def q(x):
    return RATES[np.floor(x + 1e-9).astype(int)]


def extended(folder, parent, *lines):
    (folder / "mine.toml").write_text("\n".join(["format = 1", f'extends = "{parent}"', *lines]))
    return lm.product(folder / "mine.toml")


def test_sick_leave_against_the_lattice():
    exits, passages = (
        "(0.05 + 0.5 * exp(-5 * duration - (entry_age - 20) / 100))",
        "(0.002 * duration * entry_age / 40)",
    )
    month = {"timing": "end", "frequency": 12, "clock": "entry", "per": "month", "dependent": True}
    flows = {
        "premiums": PREMIUM,
        "leave": paid("sick", "12000 * (duration > 0.25)", **MONTHLY),
        "pension": paid("disabled", 9000, **MONTHLY),
    }
    rates = {
        "active -> sick": force("0.05 * exp((x - 40) / 50)"),
        "active -> dead": {"probability": "q(x)"},
        "sick -> disabled": dated(passages, after=3, **month),
        "sick -> dead": dated("q(x) / 4", **month),
        "sick -> active": dated(f"{exits} - {passages} - q(x) / 4", **month),
        "disabled -> dead": {"probability": "0.02 + 0.01 * (duration < 2)"},
    }
    readings = [(0, "active", 0), (1, "sick", 0.5), (3, "sick", 3), (2, "disabled", 1.25)]
    contract = lm.issue("arret-de-travail", age=58.5, indemnite=12_000, rente=9000)
    expected = lattice.reserves(Case(flows, rates, 58.5, 3.5, 0.01), readings, contract.premiums.inventory, q=q)
    names = {"active": "actif", "sick": "incapacité", "disabled": "invalidité"}
    found = [contract.reserve(t, names[state], duration=stay) for t, state, stay in readings]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-4)
    assert contract.premium == pytest.approx(contract.premiums.inventory / 0.95)


def test_long_term_care_against_the_lattice(tmp_path):
    """Cut short at age 88, so that the lattice stays small."""
    incidence, ageing = "min(0.4, 0.00055 * exp((x - 52) / 8))", "0.0012 * exp(floor(entry_age + duration - 50) / 11)"
    partial, total = (
        {"probability": f"max(q(x), {a} + {b} * (duration < 1) + {ageing})"} for a, b in ((0.08, 0.07), (0.15, 0.15))
    )
    flows = {
        "premiums": PREMIUM,
        "refund": on("active -> excluded", "gross"),
        "partial": paid("partial", "6000 * (duration > 0.25) + 600", **MONTHLY),
        "total": paid("total", "12000 * (duration > 0.25) + 600", **MONTHLY),
        "worse": paid("worse", 12_600, **MONTHLY),
    }
    rates = {
        "active -> partial": force(f"0.6 * {incidence}", start=1),
        "active -> total": force(f"0.4 * {incidence}", start=1),
        "active -> excluded": force(incidence, end=1),
        "active -> dead": {"probability": "0.75 * q(x)"},
        "partial -> worse": force(0.15),
        "partial -> dead": partial,
        "total -> dead": total,
        "worse -> dead": total,
    }
    contract = lm.issue(extended(tmp_path, "dependance-niveaux", "basis.max_age = 88"), age=84.5, rente=12_000)
    readings = [(0, "active", 0), (2, "active", 2), (1.5, "partial", 1 / 6), (2.25, "total", 1)]
    case = Case(flows, rates, 84.5, 3.5, 0.01)
    expected = lattice.reserves(case, readings, contract.premiums.inventory, q=q, gross=contract.premium)
    names = {"active": "actif", "partial": "partielle", "total": "totale"}
    found = [contract.reserve(t, names[state], duration=stay) for t, state, stay in readings]
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-4)


def test_long_term_care_to_the_end_of_its_table_is_reduced_and_simulated(tmp_path):
    product = extended(tmp_path, "dependance-niveaux", "inputs.age = { max = 105 }")
    contract = lm.issue(product, age=105, rente=12_000, carence=2)
    drawn = contract.simulate(10_000)
    assert abs(drawn.mean) < 4 * drawn.mean_error
    values = contract.present_values(2)
    outgo = sum(values[name] for name in ("rente_partielle", "rente_totale", "rente_aggravee", "service"))
    reduced = contract.reduce(2)
    assert reduced.premium == 0
    assert reduced.inputs["rente"] == pytest.approx(12_000 * contract.reserve(2) / outgo, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "inputs"),
    [("arret-de-travail", {"age": 60, "indemnite": 12_000}), ("dependance-niveaux", {"age": 85, "rente": 12_000})],
)
def test_the_example_experience_gives_margins_that_add_up(tmp_path, name, inputs):
    contract = lm.issue(extended(tmp_path, name, "basis.max_age = 88"), **inputs)
    assert "illustrative" in lm.product(name).description
    test = lm.profit_test(contract, name)
    assert test.margins.drop("t").sum_horizontal().to_list() == pytest.approx(test.table["profit"].to_list())
    assert test.npv == pytest.approx(test.table["cash_flow"].to_numpy() @ 1.03 ** -test.table["t"].to_numpy())


def test_one_line_points_long_term_care_at_a_table(tmp_path):
    grid = {age: [10_000, 6000, 4000, 2500, 1500] for age in range(84, 88)}
    tables.write(tmp_path / "my-table.csv", grid, "year")
    product = extended(
        tmp_path, "dependance-niveaux", "basis.max_age = 88", 'basis.tables.deces_totale = "my-table.csv"'
    )
    reserve = lm.issue(product, age=84, rente=1000).reserve(1.8, "totale", duration=0.4)
    assert reserve == pytest.approx(1050 * tables.invalidity_reserve(grid[85], 0.4, 2.2, 0.01), rel=1e-8)


def test_a_line_for_each_table_points_sick_leave_at_them(tmp_path):
    tables.write(tmp_path / "a.csv", tables.INCAPACITY)
    tables.write(tmp_path / "b.csv", tables.PASSAGES, figure="transitions")
    tables.write(tmp_path / "c.csv", tables.INVALIDITY, "year")
    product = extended(
        tmp_path,
        "arret-de-travail",
        'basis.tables.maintien_incapacite = { file = "a.csv" }',
        'basis.tables.passage_invalidite = { file = "b.csv", survivors = "a.csv" }',
        'basis.tables.maintien_invalidite = { file = "c.csv" }',
        'basis.transitions."actif -> incapacité" = { force = 0 }',
    )
    contract = lm.issue(product, age=55.3, indemnite=1, rente=2, premium=0)
    for t, stay in ((1.1, 0.1), (2.6, 2.05), (5.9, 0.5)):
        left, entered = 6.7 - t, int(55.3 + t - stay)
        leave = tables.incapacity_reserve(tables.INCAPACITY[entered], stay, left, 0.01, 0.25)
        later = tables.waiting_reserve(
            tables.INCAPACITY, tables.PASSAGES, tables.INVALIDITY, 55.3 + t, stay, left, 0.01
        )
        pension = tables.invalidity_reserve(tables.INVALIDITY[entered], stay, left, 0.01)
        assert contract.reserve(t, "incapacité", duration=stay) == pytest.approx(leave + 2 * later, rel=1e-6)
        assert contract.reserve(t, "invalidité", duration=stay) == pytest.approx(2 * pension, rel=1e-6)


def test_survivors_that_rise_need_a_repair_rule(tmp_path):
    flawed = tables.INCAPACITY | {60: [*tables.INCAPACITY[60][:5], 9000, *tables.INCAPACITY[60][6:]]}
    tables.write(tmp_path / "a.csv", flawed)
    line = 'basis.tables.maintien_incapacite = {{ file = "a.csv"{} }}'
    with pytest.raises(lm.LifemodelError, match=r"survivors rise at entry age 60, month 5.*repair"):
        extended(tmp_path, "arret-de-travail", line.format(""))
    product = extended(tmp_path, "arret-de-travail", line.format(', repair = "running_minimum"'))
    contract = lm.issue(product, age=60, term=0.55, indemnite=1, rente=0, premium=0, excedent="plafonner")
    # The term leaves no time for a relapse to outlast the franchise.
    expected = tables.incapacity_reserve(np.minimum.accumulate(flawed[60]), 0.25, 0.3, 0.01, 0.25)
    assert contract.reserve(0.25, "incapacité", duration=0.25) == pytest.approx(expected, rel=1e-9)


def test_passages_above_the_exits_are_refused_unless_the_user_caps_them(tmp_path):
    tables.write(tmp_path / "a.csv", {age: [10_000 - 10 * k for k in range(37)] for age in (60, 61)})
    product = extended(tmp_path, "arret-de-travail", 'basis.tables.maintien_incapacite = "a.csv"')
    inputs = {"age": 60, "term": 1, "indemnite": 0, "rente": 1, "taux": 0, "premium": 0}
    with pytest.raises(lm.LifemodelError, match=r"incapacité -> actif.*outside \[0, 1\]"):
        lm.issue(product, **inputs).reserve(0.8, "incapacité", duration=0.75)
    # Only those who pass at the tenth month live to see a payment, a month later.
    capped = lm.issue(product, **inputs, excedent="plafonner").reserve(0.8, "incapacité", duration=0.75)
    assert capped == pytest.approx(10 / 9910 * 0.97 ** (1 / 12) / 12, rel=1e-8)
