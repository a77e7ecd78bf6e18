"""Shifts by role, for a window and in groups. With no interest and no premium, the NPV is minus the outgo."""

import math

import polars as pl
import pytest
from attrs import evolve
from builders import DEATH, LAPSE, build, chance, close, force, lump, on, refused, stream

import lifemodel as lm

ROLES = {"death": [DEATH], "lapse": [LAPSE]}


def product(flows):
    plain = build(flows, {DEATH: force(0), LAPSE: None})
    return evolve(plain, model=evolve(plain.model, roles=ROLES))


SURVIVAL = product([lump(1000)])


def table(shifts, rates, term=3, sold=SURVIVAL, **basis):
    second = lm.Basis(**{"interest": 0, "transitions": {DEATH: force(0)} | rates} | basis)
    return lm.profit_test(lm.issue(sold, age=40, term=term, premium=0), second).sensitivities(shifts)


def outgo(shifts, rates, **options):
    return [-npv for npv in table(shifts, rates, **options)["npv"][1:]]


def test_a_role_moves_each_of_its_transitions():
    test = lm.profit_test(lm.issue("invalidite", age=40, term=10, rente=1000), "invalidite")
    each = [lm.Shift(name, scale=1.2, name="both") for name in ("actif -> décédé", "invalide -> décédé")]
    base, by_role, by_transition = test.sensitivities([lm.Shift("death", scale=1.2), *each])["npv"]
    assert by_role == close(by_transition)
    assert abs(by_role - base) > 0.1


def test_a_role_skips_a_transition_that_has_no_rate():
    assert outgo(lm.Shift("lapse", scale=2), {}) == close([1000])


def test_a_role_needs_a_model_that_has_roles():
    with refused("roles", "death"):
        table(lm.Shift("death", scale=2), {}, sold=build([lump(1000)], {DEATH: force(0)}))


def test_a_window_on_a_force():
    shift = lm.Shift("death", scale=3, start=0.5, end=1.75)
    assert outgo(shift, {DEATH: force(0.1)}) == close([1000 * math.exp(-0.1 * 3 - 0.2 * 1.25)])


@pytest.mark.parametrize(
    "timing, end, shifted_moves",
    [("end_of_period", 1, 1), ("end_of_period", 0.9, 0), ("start_of_period", 1, 1), ("start_of_period", 1.1, 2)],
)
def test_a_window_takes_a_dated_move_by_its_date(timing, end, shifted_moves):
    found = outgo(lm.Shift("death", add=0.4, end=end), {DEATH: chance(0.1, timing)})
    assert found == close([1000 * 0.5**shifted_moves * 0.9 ** (3 - shifted_moves)])


def test_a_window_on_expenses_and_on_interest():
    costs = {"cost": stream(10, kind=None)}
    assert outgo(lm.Shift("expenses", scale=2, start=1, end=2), {}, expenses=costs) == close([1040])
    assert outgo(lm.Shift("interest", add=0.25, end=1), {}) == close([800])


def test_inflation_where_the_basis_has_none():
    assert outgo(lm.Shift("inflation", add=0.1), {}, expenses={"cost": stream(100, kind=None)}) == close([1331])


def test_a_window_counts_from_the_valuation_date_of_a_book():
    book = pl.DataFrame([{"age": 40, "term": 5, "premium": 0, "issue_date": "2024-06-30"}])
    second = lm.Basis(interest=0, transitions={DEATH: chance(0.1, "end_of_period")})
    found = lm.value(SURVIVAL, book, date="2026-12-31", basis=second, shifts=lm.Shift("death", scale=20, end=1))
    assert found.sensitivities["best_estimate"].to_list() == close([729, 0])
    assert any("stops at 1" in note and "death x 20 until 1" in note for note in found.notes)


def test_shifts_of_one_name_apply_together():
    shifts = [
        lm.Shift("death", scale=2, name="pandemic"),
        lm.Shift("death", scale=3),
        lm.Shift("lapse", add=0.1, end=1, name="pandemic"),
    ]
    found = table(shifts, {DEATH: force(0.1), LAPSE: force(0)})
    assert found["shift"].to_list() == ["base", "pandemic", "death x 3"]
    assert found["npv"][1] == close(-1000 * math.exp(-0.7))


@pytest.mark.parametrize("timing", ["continuous", "start_of_period", "end_of_period"])
def test_a_probability_stops_at_1_and_says_so(timing):
    shifts = [lm.Shift("death", scale=2), lm.Shift("death", scale=1.5)]
    found = table(shifts, {DEATH: chance(0.6, timing)}, term=1, sold=product([on(1000)]))
    assert found["npv"].to_list() == close([-600, -1000, -900])
    assert [bool(note) for note in found["note"]] == [False, True, False]


def test_the_last_rate_of_a_table_needs_no_note():
    found = table(lm.Shift("death", scale=1.5), {DEATH: chance("0.1 if t < 2 else 1")})
    assert "note" not in found.columns


def test_dependent_probabilities_are_scaled_down_together():
    rates = {name: chance(p, "end_of_period", dependent=True) for name, p in ((DEATH, 0.3), (LAPSE, 0.45))}
    found = table(lm.Shift("lapse", scale=2), rates, term=1, sold=product([on(1200)]))
    assert found["npv"].to_list() == close([-360, -1200 * 0.3 / 1.2])
    assert "scaled down" in found["note"][1]


def test_a_role_reaches_a_state_made_with_like():
    waived = lm.product("mixte") + lm.block("exoneration")
    second = waived.second_order(_with_waiver())
    moved = lm.Shift("death", scale=2).apply(_with_waiver(), waived)
    changed = [name for name, rate in moved.transitions.items() if rate != second.transitions[name]]
    assert sorted(changed) == ["actif -> décédé", "invalide -> décédé"]


def _with_waiver():
    plain = lm.basis("vie-rachat")
    return evolve(plain, transitions=plain.transitions | {"actif -> invalide": force(0.01)})


def test_refusals():
    with refused("end = 1", "start = 2"):
        lm.Shift("death", start=2, end=1)
    with refused("curve", "no start or end"):
        table(lm.Shift("interest", add=0.01, end=1), {}, interest=lm.interest.FlatCurve(0.02))
    with refused("outside [0, 1]"):
        table(lm.Shift("death", add=0.2), {DEATH: chance(-0.1)})
    with refused("each shift is a Shift"):
        table("death", {})


def test_a_role_may_be_named_as_such():
    product, basis = lm.product("mixte"), lm.basis("vie-rachat")
    shifted = lm.Shift(role="death", scale=1.1).apply(basis, product)
    assert shifted == lm.Shift("actif -> décédé", scale=1.1).apply(basis, product) != basis
    for wrong in ({}, {"what": "interest", "role": "death"}, {"role": "interest"}):
        with pytest.raises(lm.LifemodelError, match="role"):
            lm.Shift(**wrong)


@pytest.mark.parametrize("rate", [force(0.03), chance(0.03), chance(0.03, "end_of_period")])
def test_a_rate_stops_at_0_and_says_so(rate):
    book = shifted_book([lm.Shift("lapse", add=-0.04), lm.Shift("lapse", add=-0.01)], {LAPSE: rate})
    assert book.rejected.is_empty()
    assert book.sensitivities["best_estimate"][1] == close(1000)
    assert book.sensitivities["best_estimate"][2] == close(1000 * (math.exp(-0.06) if rate.force else 0.98**3))
    assert [note for note in book.notes if "stops" in note] == [
        "under 'lapse -0.04', a rate stops at 0, or a probability at 1: 1 row"
    ]


def shifted_book(shifts, rates):
    second = lm.Basis(interest=0, transitions={DEATH: force(0)} | rates)
    return lm.value(SURVIVAL, pl.DataFrame([{"age": 40, "term": 3, "premium": 0}]), basis=second, shifts=shifts)


def test_a_refusal_names_the_shift_only_if_it_is_the_cause():
    too_large = shifted_book([lm.Shift("lapse", scale=1e7)], {LAPSE: force(0.03)})
    assert too_large.rejected["reason"].item().startswith("under the shift 'lapse x 1e+07': ")
    negative = shifted_book([lm.Shift("lapse", add=-0.01)], {LAPSE: force("0.01 - 0.01 * t")})
    assert "cannot be negative" in negative.rejected["reason"].item()
    assert "shift" not in negative.rejected["reason"].item()


def test_a_shift_that_moves_nothing_says_so():
    shifts = [lm.Shift(what, add=0.01, name="all") for what in ("death", "lapse", "expenses", "inflation")]
    idle = [note.split("'")[1] for note in shifted_book(shifts, {}).notes if "moves nothing" in note]
    assert idle == ["lapse +0.01", "expenses +0.01", "inflation +0.01"]


def test_a_profit_test_has_the_same_notes():
    _, stopped, idle = table([lm.Shift("death", add=-0.2), lm.Shift("lapse", scale=2)], {DEATH: chance(0.1)})["note"]
    assert "stops at 0" in stopped
    assert "moves nothing" in idle
