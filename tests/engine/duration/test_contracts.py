"""Premiums, schedules, transformations and risk, on a contract with recovery and a franchise."""

import duration_lattice as lattice
import numpy as np
import pytest
from attrs import evolve
from duration_cases import INCOME, PREMIUM, RECOVERY, Case, dated, force, lump, on, paid

import lifemodel as lm

FORCED = Case(
    {
        "premiums": PREMIUM,
        "income": paid("sick", 120, "advance", frequency=4, clock="entry"),
        "pension": paid("disabled", "90 * (duration > 0.25)", "arrears", frequency=2),
        "capital": on("sick -> disabled", 40),
    },
    {
        "active -> sick": force(0.5),
        "sick -> active": dated("0.7 * exp(-duration)", "end", 4, clock="entry"),
        "sick -> disabled": force(0.2, after=0.75),
        "disabled -> dead": dated(0.3, "start", 2, clock="entry"),
    },
)


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.fixture(scope="module")
def contract():
    return INCOME.issue()


@pytest.fixture(scope="module")
def premium():
    return lattice.premium(INCOME)


def test_the_premium_balances_the_contract(contract, premium):
    assert contract.premium == close(premium)
    assert contract.reserve(0) == close(0)


def test_an_input_is_solved_for(premium):
    solved = lm.issue(INCOME.product(), age=40, term=3, premium=2 * premium, solve_for="rent")
    assert solved.inputs["rent"] == close(2400)


def test_a_franchise_is_solved_for():
    case = Case({"premiums": PREMIUM, "income": paid("sick", "100 * (duration > franchise)")}, RECOVERY)
    case = case.but(inputs={"franchise": 0.25})
    solved = lm.issue(case.product(), age=40, term=2, premium=lattice.premium(case), solve_for="franchise")
    assert solved.inputs["franchise"] == close(0.25)


def test_each_level_has_its_premium():
    service = paid("sick", "60 * (duration < 1)") | {"kind": "management"}
    loaded = INCOME.but(flows=INCOME.flows | {"service": service})
    premiums = loaded.issue().premiums
    assert [premiums.pure, premiums.inventory] == close([lattice.premium(INCOME), lattice.premium(loaded)])


def test_reserves_at_several_times_at_once(contract, premium):
    times = [2.25, 0.5, 1, 3, 1 + 5 / 12]
    for state, stay in (("sick", 0.5), ("sick", 0), ("active", 0.25)):
        expected = lattice.reserves(INCOME, [(t, state, stay) for t in times], premium)
        assert contract.reserve(times, state, duration=stay) == close(expected)


@pytest.mark.parametrize("state", ["active", "sick"])
def test_the_schedule(contract, premium, state):
    table = contract.schedule(state)
    readings = [(t, state, 0) for t in range(4)]
    assert table["reserve"].to_list() == close(lattice.reserves(INCOME, readings, premium))
    assert table["pv: income"].to_list() == close(lattice.reserves(INCOME, readings))
    assert table["premium"].to_list() == close([premium * (state == "active")] * 3 + [0])


def test_the_savings_premium_of_a_timed_first_state():
    case = INCOME.but(rates=RECOVERY | {"active -> sick": force("0.1 + 0.4 * exp(-duration)")})
    premium = lattice.premium(case)
    reserves = lattice.reserves(case, [(t, "active", t) for t in range(4)], premium)
    table = case.issue().schedule()
    assert table["reserve"].to_list() == close(reserves)
    assert table["savings_premium"].to_list()[:3] == close(reserves[1:] / 1.03 - reserves[:-1])


@pytest.mark.parametrize("case", [INCOME, FORCED], ids=["recovery", "forced"])
def test_the_lives_in_each_state(case):
    table = case.issue().lives(1000)
    for state in case.states:
        counted = case.but(flows={"there": lump(state, 1000, 2)}, interest=0, term=2)
        assert table[f"lives: {state}"][2] == close(lattice.reserves(counted, [(0, "active", 0)])[0])


def test_a_claim_in_payment_is_transformed(contract, premium):
    reading = [(1.25, "sick", 0.5)]
    changed = contract.transform(1.25, state="sick", duration=0.5, set={"term": 4}, solve_for="rent", charge=50)
    longer = INCOME.but(term=4, inputs={"rent": changed.inputs["rent"]})
    assert lattice.reserves(longer, reading, premium) == close(lattice.reserves(INCOME, reading, premium) - 50)


def test_a_premium_is_solved_again_after_a_rise(contract, premium):
    changed, reading = contract.transform(1, set={"rent": 2000}), [(1, "active", 1)]
    richer = INCOME.but(inputs={"rent": 2000})
    assert lattice.reserves(richer, reading, changed.premium) == close(lattice.reserves(INCOME, reading, premium))


def test_a_saved_contract_keeps_its_figures(tmp_path):
    changed = FORCED.issue().transform(1, state="sick", duration=0.5, set={"term": 3})
    lm.save(changed, tmp_path / "contract.toml")
    lm.save(changed.product, tmp_path / "product.toml")
    assert lm.product(tmp_path / "product.toml") == changed.product
    loaded, reading = lm.load(tmp_path / "contract.toml"), [(1, "sick", 0.5)]
    assert loaded == changed
    assert loaded.reserve(1, "sick", duration=0.5) == close(
        lattice.reserves(FORCED, reading, lattice.premium(FORCED))[0]
    )


@pytest.mark.parametrize("case", [INCOME.but(term=2), FORCED], ids=["recovery", "forced"])
def test_the_moments_of_the_loss_and_their_simulation(case):
    contract, readings = case.issue(premium=30), [(0, "active", 0), (0.75, "sick", 0.5)]
    for (t, state, stay), (m1, m2, m3) in zip(readings, lattice.moments(case, readings, 30.0), strict=True):
        loss, variance = contract.loss(t, state, duration=stay), m2 - m1**2
        assert [loss.mean, loss.variance] == close([m1, variance])
        assert loss.skewness == close((m3 - 3 * m1 * variance - m1**3) / variance**1.5)
        drawn = contract.simulate(20_000, t=t, state=state, duration=stay)
        assert abs(drawn.mean - m1) < 4 * drawn.mean_error
        assert abs(drawn.std - variance**0.5) < 4 * drawn.std_error


def test_no_simulated_stay_outlasts_a_forced_move():
    stays = FORCED.issue().simulate(2000).paths.filter(state="sick")
    assert np.max((stays["end"] - stays["start"]).to_numpy()) == pytest.approx(0.75)


def test_a_formula_reads_the_duration(contract):
    assert contract.evaluate("duration", 1.5) == 1.5
    assert contract.evaluate("duration", 1.5, "sick") == 0
    assert contract.evaluate("entry_age", 1.5, "sick", duration=0.25) == 41.25


def test_paid_up_values_carry_the_reserve_over():
    case = INCOME.but(rates=RECOVERY | {"active -> sick": force("0.02 + 0.1 * duration ** 3")})
    preset = lm.Preset(set={"premium": 0}, solve_for="rent")
    contract = lm.issue(evolve(case.product(), transformations={"reduction": preset}), age=40, term=3, rent=1200)
    readings = [(1, "active", 1), (2, "active", 2)]
    expected = 1200 * lattice.reserves(case, readings, lattice.premium(case)) / lattice.reserves(case, readings)
    assert contract.guaranteed_values()["paid_up_rent"].to_list()[:2] == close(expected)
    assert contract.reduce(2).inputs["rent"] == close(expected[1])
