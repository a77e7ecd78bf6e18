"""Every way to combine duration with flows and moves, against the chain on a lattice."""

import duration_lattice as lattice
import pytest
from duration_cases import NO_RECOVERY, PREMIUM, RECOVERY, Case, dated, force, lump, on, paid

FRANCHISE = {"income": paid("sick", "100 * (duration > 0.25)")}
MONTHLY = {"income": paid("sick", "100 * (duration > 0.25)", "arrears", frequency=12, clock="entry")}
CHAIN = RECOVERY | {
    "sick -> disabled": force("0.2 * duration", after=0.75),
    "disabled -> dead": force("0.1 + 0.3 * (duration < 0.5)"),
}
PENSION = {"pension": paid("disabled", 80, "advance", frequency=4, clock="entry")}
CASES = {
    "franchise": Case(FRANCHISE, RECOVERY),
    "longest benefit period": Case({"income": paid("sick", "100 * (duration > 0.25) * (duration <= 1.5)")}, RECOVERY),
    "carence": Case(FRANCHISE, RECOVERY | {"active -> sick": force(0.2, start=0.75)}),
    "carence by entry age": Case({"income": paid("sick", "100 * (entry_age >= age + 0.5)")}, RECOVERY),
    "arrears from entry": Case(MONTHLY, RECOVERY),
    "advance from entry": Case({"income": paid("sick", 100, "advance", frequency=4, clock="entry")}, RECOVERY),
    "yearly from entry, indexed": Case(
        {"income": paid("sick", "100 * 1.1 ** floor(duration) * 1.05 ** years", "arrears", clock="entry")}, RECOVERY
    ),
    "arrears from issue": Case({"income": paid("sick", "100 * (duration > 0.25)", "arrears", frequency=2)}, RECOVERY),
    "bounded, from entry": Case(
        {"income": paid("sick", 100, "arrears", frequency=2, clock="entry", start=0.25, end=1.75)}, RECOVERY
    ),
    "lump sums from entry": Case(
        {"first": lump("sick", 30, 0, clock="entry"), "later": lump("sick", 100, 0.75, clock="entry")}, RECOVERY
    ),
    "sum on death by duration": Case({"death": on("sick -> dead", "100 * min(duration, 1)")}, RECOVERY),
    "sum at the end of the claim year": Case(
        {"death": on("sick -> dead", 100, "end_of_period", clock="entry")}, RECOVERY, interest=0.2
    ),
    "fractional age and term": Case(
        {"income": paid("sick", "100 * (duration > 0.3)", "arrears", frequency=2, clock="entry")},
        RECOVERY | {"sick -> dead": {"probability": "0.1 + 0.05 * (x - 40) + 0.2 * (floor(entry_age) == 41)"}},
        age=40.7,
        term=2.4,
        per_year=10,
    ),
    "duration in the first state": Case(
        {"premiums": PREMIUM | {"clock": "entry"}, **FRANCHISE},
        RECOVERY | {"active -> sick": force("0.1 + 0.6 * (duration < 0.5)")},
    ),
    "closing moves from issue": Case(
        MONTHLY, NO_RECOVERY | {"sick -> active": dated("0.7 * exp(-duration)", "end", 4)}
    ),
    "opening moves from issue": Case(
        MONTHLY, NO_RECOVERY | {"sick -> active": dated("0.7 * exp(-duration)", "start", 4)}
    ),
    "closing moves from entry": Case(
        MONTHLY | {"premiums": PREMIUM},
        NO_RECOVERY | {"sick -> active": dated("0.2 * exp(-duration)", "end", 12, clock="entry", per="month")},
    ),
    "opening moves from entry": Case(
        MONTHLY | {"premiums": PREMIUM},
        NO_RECOVERY | {"sick -> active": dated("0.7 * exp(-duration)", "start", 4, clock="entry")},
    ),
    "entry by closing moves": Case(
        {"a": paid("sick", 100, "advance", frequency=4, clock="entry"), "b": paid("sick", "50 + duration", "arrears")},
        RECOVERY | {"active -> sick": dated(0.3, "end", 2)},
    ),
    "entry by opening moves": Case(
        {"a": paid("sick", 100, "advance", frequency=4, clock="entry"), "b": paid("sick", "50 + duration", "advance")},
        RECOVERY | {"active -> sick": dated(0.3, "start", 2)},
    ),
    "dated moves only": Case(
        MONTHLY | PENSION | {"premiums": PREMIUM},
        {
            "active -> sick": dated(0.3, "end", 4),
            "sick -> disabled": dated("0.1 * duration", "end", 12, clock="entry", dependent=True, after=1),
            "sick -> active": dated(0.6, "end", 12, clock="entry", dependent=True),
            "disabled -> dead": dated("0.1 + 0.3 * (duration < 0.5)", "start", 2, clock="entry"),
        },
    ),
    "forced move": Case(
        {"a": paid("sick", 100), "b": paid("disabled", 60), "c": on("sick -> disabled", 25)},
        RECOVERY | {"sick -> disabled": {"after": 0.75}, "disabled -> dead": force(0.1)},
    ),
    "forced return": Case(
        {"premiums": PREMIUM, "a": paid("sick", 100, "advance", frequency=4)},
        NO_RECOVERY | {"sick -> active": {"after": 0.5}},
    ),
    "forced out of the first state": Case(
        {"premiums": PREMIUM, **FRANCHISE}, RECOVERY | {"active -> sick": force(0.1, after=1)}
    ),
    "chain of timed states": Case(MONTHLY | PENSION, CHAIN),
    "chain with yearly dates": Case(
        {"a": paid("sick", "100 * (duration > 0.2)"), "b": lump("disabled", 100, 0.3, clock="entry")},
        CHAIN | {"sick -> disabled": force(0.3, after=0.7), "disabled -> active": force("0.8 * (duration > 0.4)")},
        term=2.5,
        per_year=10,
    ),
    "forced moves in a circle": Case(
        {"a": paid("sick", 100), "b": lump("active", 100, 2)},
        {"active -> sick": force(0.2, after=0.35), "sick -> active": {"after": 0.15}},
        per_year=20,
    ),
    "forced relapses": Case(
        {"premiums": PREMIUM, "a": paid("sick", 100), "b": lump("sick", 100, 2)},
        {"active -> sick": force(3), "sick -> active": {"after": 0.15}},
        per_year=20,
    ),
    "moves from entry both ways": Case(
        {"a": paid("sick", 100), "b": lump("sick", 100, 1.9)},
        {"active -> sick": dated(0.9, "end", 5, clock="entry"), "sick -> active": dated(0.9, "end", 4, clock="entry")},
        per_year=20,
    ),
    "own reserve on death": Case(FRANCHISE | {"death": on("sick -> dead", "0.5 * reserve")}, RECOVERY),
    "charge on the reserve": Case(MONTHLY | {"charge": paid("sick", "0.05 * reserve")}, RECOVERY),
    "dated charge on the reserve": Case(
        MONTHLY | {"charge": paid("sick", "0.05 * reserve", "advance", frequency=2, clock="entry")}, RECOVERY
    ),
    "another state's reserve": Case(
        FRANCHISE | {"a": on("active -> dead", "reserve('sick')"), "b": on("sick -> dead", "0.5 * reserve('active')")},
        RECOVERY,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_reserves_agree_with_the_lattice(name):
    case = CASES[name]
    contract = case.issue(premium=7)
    stay = 2 / case.per_year
    readings = [(0, "active", 0), (1.5, "active", stay), (0.5, "sick", 0), (1, "sick", stay)]
    readings += [(1.5, "disabled", 1)] * ("disabled" in case.states)
    found = [contract.reserve(t, state, duration=stay) for t, state, stay in readings]
    assert found == pytest.approx(lattice.reserves(case, readings, premium=7).tolist(), rel=1e-6, abs=1e-9)
