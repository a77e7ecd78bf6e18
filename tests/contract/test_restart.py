"""A conversion that restarts the clock gives what the new product would if it were issued that day."""

import warnings

import numpy as np
import polars as pl
import pytest
from builders import cents, close, refused, with_basis

import lifemodel as lm

MIXTE = lm.issue("mixte", age=45, term=20, capital=100_000)
PROTECTED = lm.product("rente-protegee-prime")
REVERSIBLE = with_basis(lm.product("rente-reversible"), q=lm.table("TGF05"))


def annuity(at=20, **more):
    return MIXTE.transform(at=at, into=PROTECTED, solve_for="rente", restart=True, **more)


@pytest.mark.parametrize("at", [20, 12.25])
def test_the_reserve_pays_the_single_premium(at, tmp_path):
    carried, converted = MIXTE.reserve(at), annuity(at, set={"frais_service": 0.03})
    new = lm.issue(PROTECTED, age=45 + at, premium=carried, frais_service=0.03, solve_for="rente")
    assert converted.inputs == close(dict(new.inputs))
    assert converted.reserve([5, at, at + 2, at + 3.5]) == close([MIXTE.reserve(5), carried, *new.reserve([2, 3.5])])
    assert converted.probability("actif", at + 4) == close(MIXTE.probability("actif", at) * new.probability("actif", 4))
    assert (converted.loss(at).mean, converted.loss(at).std) == close((carried, new.loss().std))
    rows = converted.schedule().filter(pl.col("t") >= at)
    assert rows["age"][:2].to_list() == close([45 + at, 46 + at])
    assert (rows["premium"].sum(), rows["reserve"][0]) == close((0, carried))
    lm.save(converted, tmp_path / "policy.toml")
    assert lm.load(tmp_path / "policy.toml") == converted


def test_the_reserve_carried_is_no_premium_in_a_profit_test():
    bases = ["vie-rachat", "vie"]
    before, after = lm.profit_test(MIXTE, bases[0], hurdle=0.08), lm.profit_test(annuity(), bases, hurdle=0.08)
    new = lm.profit_test(lm.issue(PROTECTED, age=65, premium=100_000, solve_for="rente"), "vie", hurdle=0.08)
    table = after.table.filter(pl.col("t") > 20)
    assert table["premiums"].sum() == 0
    assert table["opening_reserve"][0] == close(100_000 * table["in_force"][0])
    assert table["profit"].to_list() == cents(list(table["in_force"][0] * new.table.filter(pl.col("t") > 0)["profit"]))
    assert after.npv / after.profit_margin == close(before.npv / before.profit_margin)
    assert after.margins.drop("t").sum_horizontal().to_list() == cents(after.table["profit"].to_list())


def test_with_periodic_premiums_the_reserve_opens_the_new_contract():
    savings = lm.product("capital-differe")
    converted = MIXTE.transform(
        at=8, into=savings, set={"term": 10, "premium": 1000}, solve_for="capital", restart=True
    )
    table, v, capital = lm.table("XR"), 1 / 1.0025, converted.inputs["capital"]
    alive = np.cumprod([1, *(1 - table.q(x) for x in range(53, 63))]) * v ** np.arange(11)
    assert capital == close((MIXTE.reserve(8) + 1000 * alive[:-1].sum()) / alive[-1])
    assert (converted.horizon, converted.reserve(8), converted.reserve(18)) == close((18, MIXTE.reserve(8), capital))
    assert converted.evaluate("premiums_paid()", 10.5) == close(3000)
    assert converted.reduce(at=11).reserve(11) == close(converted.reserve(11))


def test_instalments_count_from_the_day_of_the_conversion():
    dated = lm.issue("mixte", birth_date="1961-05-20", issue_date="2010-01-31", term=20, capital=100_000)
    converted = dated.transform("2026-02-10", into=PROTECTED, set={"periodicite": 12}, solve_for="rente", restart=True)
    dates = {"birth_date": "1961-05-20", "issue_date": "2026-02-10"}
    new = lm.issue(PROTECTED, **dates, periodicite=12, premium=dated.reserve("2026-02-10"), solve_for="rente")
    days = ["2026-03-09", "2026-03-10", "2026-12-31", "2029-02-09"]
    assert converted.reserve(days) == close(new.reserve(days))


@pytest.mark.parametrize(
    ("into", "changes", "warns"),
    [
        (PROTECTED, {}, True),
        (lm.product("rente-reversible"), {"age_conjoint": 62}, True),
        (lm.product("rente-immediate"), {}, False),
    ],
)
def test_a_clock_that_runs_on_is_told(into, changes, warns):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        MIXTE.transform(at=20, into=into, set=changes, solve_for="rente")
    assert any("restart" in str(warning.message) for warning in caught) == warns


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: MIXTE.transform(at=5, restart=True), ["into"]),
        (
            lambda: MIXTE.transform(at=20, into=PROTECTED, set={"rente": 5}, restart=True),
            ["single premium", "solve_for"],
        ),
        (lambda: MIXTE.transform(at=5, into=lm.product("capital-differe"), restart=True), ["term"]),
        (lambda: annuity().transform(at=20, solve_for="rente"), ["very day"]),
    ],
)
def test_refusals(call, words):
    with refused(*words):
        call()


def test_a_second_life_from_her_date_of_birth(tmp_path):
    """Summed on l(x), for generations 1960 and 1963."""
    policy = {
        "birth_date": "1960-09-01",
        "issue_date": "2025-02-01",
        "age_conjoint": "1963-09-01",
        "rente": 1000,
        "reversion": 1,
    }
    contract = lm.issue(REVERSIBLE, **policy)
    assert contract.premium == cents(27_497.45)
    assert lm.value(REVERSIBLE, pl.DataFrame([policy]), date="2026-12-31").policies["premium"][0] == cents(27_497.45)
    lm.save(contract, tmp_path / "policy.toml")
    assert lm.load(tmp_path / "policy.toml").reserve(0.5) == close(contract.reserve(0.5))
    assert contract.transform(at=3, set={"reversion": 1}, solve_for="rente").inputs["rente"] == close(1000)


def test_a_spouse_joins_at_the_conversion():
    dated = lm.issue("mixte", birth_date="1960-09-01", issue_date="2005-02-01", term=20, capital=27_497.45)
    changes = {"age_conjoint": "1963-09-01", "reversion": 1}
    converted = dated.transform("2025-02-01", into=REVERSIBLE, set=changes, solve_for="rente", restart=True)
    assert converted.inputs["rente"] == cents(1000)


def test_a_second_life_s_date_of_birth_needs_a_date_of_issue():
    with refused("age_conjoint", "issue_date"):
        lm.issue("rente-reversible", age=65, age_conjoint="1963-09-01", rente=1000)
