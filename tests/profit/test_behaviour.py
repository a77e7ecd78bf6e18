"""Lives that transform: the two methods against each other, and against weighted sums of transformed contracts."""

import datetime
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

import lifemodel as lm
from lifemodel.model.fields import changed
from lifemodel.profit import behaviour
from lifemodel.profit.contract_run import ContractRun

PENSION = """
format = 1
inputs = { pension = {} }
formulas.g82 = "0.0005 + 10 ** (5.88 + 0.038 * x - 10)"
transformations.reduction = { set = { premium = 0 }, solve_for = "pension" }

[model]
states = ["active", "ill", "dead", "gone"]
transitions = ["active -> ill", "ill -> active", "active -> dead", "ill -> dead", "active -> gone"]

[flows]
premiums = { kind = "premium", state = "active", timing = "continuous", end = 25 }
illness = { kind = "benefit", state = "ill", timing = "continuous", amount = "pension", end = 25 }
annuity = { kind = "benefit", state = ["active", "ill"], timing = "continuous", amount = "pension", start = 25 }
surrender = { kind = "benefit", transition = "active -> gone", timing = "immediate", amount = "reserve" }

[basis]
interest = { force = 0.01 }
max_age = 120

[basis.transitions]
"active -> ill" = { force = "0.0004 + 10 ** (4.54 + 0.06 * x - 10)", end = 25 }
"ill -> active" = { force = "2.0058 * exp(-0.117 * x)", end = 25 }
"active -> dead" = { force = "g82" }
"ill -> dead" = { force = "g82 * (2 if t < 25 else 1)" }
"""
MARKET = """
format = 1
interest = { force = 0.03 }
max_age = 120

[transitions]
"active -> ill" = { force = "10 ** (5.662015 + 0.033462 * x - 10)", end = 25 }
"ill -> active" = { force = "4.0116 * exp(-0.117 * x)", end = 25 }
"active -> dead" = { force = "0.6 * g82" }
"ill -> dead" = { force = "0.010339 + 10 ** (5.070927 + 0.05049 * x - 10) if t < 25 else 0.6 * g82" }
"active -> gone" = { force = "0.06 - 0.002 * t", end = 25 }
"""
HELD = "max(reserve, surrender_value, 0) + 0.01 * capital + 5"
MONEY = ["premiums", "benefits", "expenses", "opening_reserve", "closing_reserve", "cash_flow", "profit"]


def dated(probability, timing="end_of_period", **more):
    return lm.Rate(probability=probability, timing=timing, **more)


def asking(basis="vie-rachat", **rates):
    return changed(lm.basis(basis), behaviour=rates)


def with_preset(product, name="reduction", **preset):
    product = lm.product(product)
    return changed(product, transformations=product.transformations | {name: lm.Preset(**preset)})


def charging():
    preset = {"set": {"premium": 0, "indexation": 0}, "solve_for": "capital"}
    return with_preset("mixte", **preset, charge="0.02 * max(reserve, 0) + (30 if t < 3 else 10)")


def assert_same(found, right, columns=None, within=2e-4):
    for name in columns or right.columns:
        assert found[name].to_list() == approx(right[name].to_list(), abs=within), name


def assert_margins_sum(margins, table):
    assert margins.drop("t").sum_horizontal().to_list() == approx(table["profit"].to_list(), abs=1e-6)


def weighted(contract, basis, shares, preset, **options):
    """The table of the contract that each share of the lives ends up with, by date of transformation."""
    tests = [(1 - sum(shares.values()), lm.profit_test(contract, basis, **options))]
    for t, share in shares.items():
        tests.append((share, lm.profit_test(contract.transform(t, preset=preset), basis, **options)))
    tables = [test.table.select("t", pl.col(MONEY) * share) for share, test in tests]
    return pl.concat(tables).group_by(pl.col("t").round(9)).sum().sort("t")


@pytest.fixture
def by_cohort(monkeypatch):
    """Once called, even a preset that one pass would serve has a cohort for each date."""
    return lambda: monkeypatch.setattr(behaviour, "obstacle", lambda *_: "the test says so")


def test_buchardt_and_mollers_policy(saved):
    """Their section 2.5, on a simpler market basis. The figures were worked out apart, by three methods that agree."""
    product, market = saved(PENSION, "pension.toml"), lm.basis(saved(MARKET, "market.toml"))
    policy = pl.DataFrame([{"age": 40, "pension": 100_000}])
    bases = market, asking(market, reduction=lm.Rate(force=0.05, end=25)), asking(market, reduction=lm.Rate(force=0.05))
    found = [lm.value(product, policy, basis=basis).policies["best_estimate"][0] for basis in bases]
    assert found == approx([-99_001.206, -71_888.283, -71_888.283], abs=0.02)


@pytest.mark.parametrize(
    ("product", "preset", "frequency"),
    [
        ("mixte-indexee", "stabilisation", 1),
        ("mixte-indexee", "reduction", 2),
        ("capital-differe-primes", "reduction", 1),
    ],
)
def test_a_behaviour_is_the_weighted_sum_of_the_contracts_that_it_makes(product, preset, frequency):
    contract = lm.issue(product, age=40, term=6, capital=100_000)
    shares = {year: 0.1 * 0.9 ** (year - 1) for year in range(1, 6)}
    test = lm.profit_test(contract, asking(**{preset: dated(0.1)}), frequency=frequency)
    assert_same(test.table, weighted(contract, "vie-rachat", shares, preset, frequency=frequency))
    assert_margins_sum(test.margins, test.table)
    years_gone = np.floor(test.table["t"].to_numpy() - 1 / frequency + 1e-9).clip(0)
    transformed = test.table[f"transformed: {preset}"] / test.table["in_force"]
    assert transformed.to_list() == approx(1 - 0.9**years_gone, abs=1e-8)
    assert test.notes == ()


def test_a_preset_that_shortens_or_lengthens_the_cover():
    """With dates inside the periods."""
    shares = {0.5: 0.1, 1: 0.09, 1.5: 0.081, 2: 0.0729}
    for term in ("term - 1.25", "term + 1.5"):
        product = with_preset("mixte", "other_term", set={"term": term, "premium_term": 3}, solve_for="capital")
        contract = lm.issue(product, age=40, term=5, premium_term=3, capital=10_000)
        test = lm.profit_test(contract, asking(other_term=dated(0.19, frequency=2)))
        tests = {t: lm.profit_test(contract.transform(t, preset="other_term"), "vie-rachat") for t in shares}
        right = (1 - sum(shares.values())) * lm.profit_test(contract, "vie-rachat").npv
        assert test.npv == approx(right + sum(shares[t] * own.npv for t, own in tests.items()), abs=1e-5)
        assert test.table["t"][-1] == max(5, tests[1].table["t"][-1])
        assert_margins_sum(test.margins, test.table)


@pytest.mark.parametrize(
    ("rate", "frequency"),
    [(dated(0.2), 1), (dated("0.1 + 0.02 * years", "start_of_period", frequency=4, start=0.5), 2), (dated(1), 1)],
)
def test_the_two_methods_agree(rate, frequency, by_cohort):
    contract = lm.issue(charging(), age=50.3, term=5, premium_term=4, capital=20_000, indexation=0.02)
    options = {"hurdle": 0.08, "frequency": frequency, "reserve_held": HELD}
    one_pass = lm.profit_test(contract, asking(reduction=rate), **options)
    assert one_pass._run.behaviour.in_one_pass
    fair_premium = one_pass.fair_premium
    by_cohort()
    cohorts = lm.profit_test(contract, asking(reduction=rate), **options)
    assert cohorts._run.behaviour.by_cohort
    assert one_pass.table.columns == cohorts.table.columns
    assert_same(one_pass.table, cohorts.table)
    assert_same(one_pass.margins, cohorts.margins)
    assert_margins_sum(one_pass.margins, one_pass.table)
    assert one_pass.profit_margin == approx(cohorts.profit_margin)
    assert fair_premium == approx(cohorts.fair_premium)


def test_the_margin_of_a_transformation_at_the_years_end_is_its_charge():
    contract = lm.issue(charging(), age=50, term=5, capital=20_000)
    test = lm.profit_test(contract, asking(reduction=dated(0.2, end=1)))
    alive = test.table.filter(t=2)["in_force"][0]
    assert test.margins["reduction"].to_list() == approx(
        [0, 0.2 * alive * (0.02 * contract.reserve(1) + 30), 0, 0, 0, 0], abs=1e-5
    )


def test_a_force_is_the_integral_over_the_dates_of_transformation():
    """Nobody asks after the last premium, at t = 2."""
    contract = lm.issue(charging(), age=50, term=4, premium_term=3, capital=20_000)
    plain = lm.profit_test(contract, "vie-rachat").npv

    def gain(t):
        return 0.3 * math.exp(-0.3 * t) * (lm.profit_test(contract.reduce(t), "vie-rachat").npv - plain)

    points, weights = np.polynomial.legendre.leggauss(4)
    right = plain + sum(
        w / 2 * gain(year + (x + 1) / 2) for year in (0, 1) for x, w in zip(points, weights, strict=True)
    )
    test = lm.profit_test(contract, asking(reduction=lm.Rate(force=0.3)), reserve_held=HELD)
    assert test.npv == approx(right, abs=1e-4)
    assert_margins_sum(test.margins, test.table)


def test_where_no_terms_balance_the_life_stays_as_it_is(by_cohort):
    """The charge is more than the reserve until t = 3."""
    product = with_preset("mixte", set={"premium": 0}, solve_for="capital", charge=2_500)
    contract = lm.issue(product, age=40, term=10, capital=10_000)
    later = lm.profit_test(contract, asking(reduction=dated(0.1, start=2)))
    requests = 0.1 * later.table.filter(pl.col("t").is_in([2.0, 3.0]))["in_force"].sum()
    assert later.notes == ()
    for _ in range(2):
        test = lm.profit_test(contract, asking(reduction=dated(0.1)))
        assert_same(test.table, later.table)
        assert test.notes == (
            "behaviour: where no terms balance for 'reduction', the life stays as it is: "
            f"{requests:.2g} requests for each policy issued",
        )
        by_cohort()


def test_a_force_stops_where_the_reserve_does_not_cover_the_charge(saved):
    """With no interest or death the reserve is 100 t, so lives transform from t = 2.5, to 100 t - 250."""
    product = """
    format = 1
    model = "vie"
    inputs = { term = {}, capital = {} }
    basis = { interest = 0, transitions = { "actif -> décédé" = { force = 0 } } }
    flows.premiums = { kind = "premium", state = "actif", timing = "continuous" }
    flows.maturity = { kind = "benefit", state = "actif", at = "term", amount = "capital" }
    transformations.reduction = { set = { premium = 0 }, solve_for = "capital", charge = 250 }
    """
    contract = lm.issue(saved(product, "saving.toml"), age=40, term=10, capital=1000)
    test = lm.profit_test(contract, asking(contract.product.basis, reduction=lm.Rate(force=0.2)))
    reduced, _ = quad(lambda t: 0.2 * math.exp(-0.2 * (t - 2.5)) * (100 * t - 250), 2.5, 10)
    assert test.table["maturity"].sum() == approx(reduced + 1000 * math.exp(-1.5), abs=1e-4)
    assert test.npv == approx(250 * (1 - math.exp(-1.5)), abs=1e-4)
    assert test.notes[0].endswith("0.5 requests for each policy issued")


def test_a_life_transforms_at_most_once_and_in_the_order_written():
    contract = lm.issue("mixte-indexee", age=40, term=3, capital=100_000)
    test = lm.profit_test(contract, asking(reduction=dated(0.1), stabilisation=dated(0.5)))
    last = test.table.row(-1, named=True)
    assert last["transformed: reduction"] / last["in_force"] == approx(0.1 + 0.45 * 0.1)
    assert last["transformed: stabilisation"] / last["in_force"] == approx(0.45 + 0.45 * 0.45)


def test_a_force_beside_a_dated_preset():
    """Those who stabilise at t = 1 are the lives that have not reduced by then, and they reduce no more."""
    contract, force = lm.issue("mixte-indexee", age=40, term=4, capital=100_000), lm.Rate(force=0.2, start=1)
    both = lm.profit_test(contract, asking(reduction=force, stabilisation=dated(0.3, end=1)))
    reducing = lm.profit_test(contract, asking(reduction=force)).table.select(MONEY)
    stabilised = lm.profit_test(contract.stabilise(1), "vie-rachat").table.select(MONEY)
    assert_same(both.table, reducing * 0.7 + stabilised * 0.3)
    assert_margins_sum(both.margins, both.table)


def test_a_model_with_durations(saved):
    """Only the lives that are active on the date transform, as in a contract's own history."""
    text = PENSION.replace("2.0058 * exp(-0.117 * x)", "0.5 if duration < 1 else 0.1").replace("25", "3")
    text = text.replace("pension = {}", "pension = {}, term = {}")
    contract = lm.issue(saved(text, "timed.toml"), age=55, term=5, pension=1000)
    basis = changed(contract.product.basis, interest=0.03)
    test = lm.profit_test(contract, asking(basis, reduction=dated(0.25, start=1, end=2)))
    assert_same(test.table, weighted(contract, basis, {2: 0.25}, "reduction"), within=2e-3)
    with pytest.raises(lm.LifemodelError, match=r"on dates only, since .* time spent in a state"):
        lm.profit_test(contract, asking(basis, reduction=lm.Rate(force=0.1)))


@settings(max_examples=6)
@given(
    age=st.floats(20, 70),
    term=st.integers(2, 8),
    rates=st.sampled_from(
        [
            {"reduction": lm.Rate(force="0 * t")},
            {"reduction": dated("0 * t", "start_of_period")},
            {"stabilisation": dated("0 * t")},
            {"stabilisation": lm.Rate(force=0)},
        ]
    ),
)
def test_a_behaviour_at_rate_nil_changes_nothing(age, term, rates):
    contract = lm.issue("mixte-indexee", age=age, term=term, capital=10_000)
    plain, nil = (lm.profit_test(contract, basis) for basis in ("vie-rachat", asking(**rates)))
    assert_same(nil.table, plain.table)
    assert_same(nil.margins, plain.margins)


def test_behaviour_starts_where_a_contracts_history_ends():
    contract = lm.issue("mixte-indexee", age=40, term=5, capital=10_000)
    basis = asking(reduction=dated(0.2, end=3), stabilisation=dated(0.5))
    stabilised = lm.profit_test(contract.stabilise(2), basis)
    assert_same(stabilised.table, weighted(contract.stabilise(2), "vie-rachat", {3: 0.2}, "reduction"))
    assert "history is known up to t = 2" in stabilised.notes[0]
    reduced = contract.reduce(2)
    assert_same(lm.profit_test(reduced, basis).table, lm.profit_test(reduced, "vie-rachat").table)


def test_a_product_without_the_preset_ignores_its_rate():
    contract = lm.issue("mixte", age=40, term=5, capital=10_000)
    test = lm.profit_test(contract, asking(pause=lm.Rate(force=0.1)))
    assert test.table.equals(lm.profit_test(contract, "vie-rachat").table)
    assert test.notes == ("behaviour: 'Mixte' has no transformation 'pause', so that rate plays no part",)


@pytest.mark.parametrize(
    ("rates", "held", "message"),
    [
        ({"stabilisation": lm.Rate(force=0.1)}, None, "stabilisation: .* on dates only, since premiums go on"),
        ({"reduction": lm.Rate(force=0.1)}, "max(reserve, 100)", "on dates only, since the reserve held"),
        ({"reduction": lm.Rate(probability=1)}, None, "the probability is 1 .* give it a timing"),
        ({"reduction": lm.Rate(force="0.1 * duration")}, None, "cannot depend on the time spent"),
        ({"reduction": lm.Rate(force="0.1 - t")}, None, "behaviour: reduction: the force is -"),
        ({"stabilisation": dated("t")}, None, "behaviour: stabilisation: the probability is 2"),
        ({"reduction": lm.Rate(force="taux_inconnu")}, None, "behaviour: reduction: force"),
    ],
)
def test_refusals(rates, held, message):
    contract = lm.issue("mixte", age=40, term=5, capital=10_000)
    with pytest.raises(lm.LifemodelError, match=message):
        lm.profit_test(contract, asking(**rates), reserve_held=held)


def test_only_a_second_order_basis_has_behaviour():
    product = lm.product("mixte")
    with pytest.raises(lm.LifemodelError, match="belongs in a second-order basis"):
        changed(product, basis=asking(product.basis, reduction=lm.Rate(force=0.1)))
    with pytest.raises(lm.LifemodelError, match="go with transitions only"):
        asking(reduction=lm.Rate(after=2))


BOOK = pl.DataFrame(
    {
        "age": [35, 50, 45, 60],
        "term": [6, 4, 5, 3],
        "capital": [40_000, 10_000, 20_000, 5_000],
        "count": [3, 1, 2, 1],
        "indexation": [0.02, 0, 0.01, 0],
    }
)
IN_FORCE = BOOK.with_columns(
    issue_date=pl.Series([datetime.date(*day) for day in [(2025, 3, 15), (2024, 12, 31), (2023, 6, 30), (2024, 2, 1)]]),
    paid_up_date=pl.Series([None, None, datetime.date(2025, 6, 30), None]),
)


@pytest.mark.parametrize("rates", [{"reduction": lm.Rate(force=0.1)}, {"stabilisation": dated(0.1, frequency=2)}])
def test_new_business_is_its_contracts(rates):
    book = lm.value("mixte", BOOK, basis=asking(**rates), hurdle=0.08)
    profits, npv = np.zeros(7), []
    for row in BOOK.to_dicts():
        count = row.pop("count")
        test = lm.profit_test(lm.issue("mixte", **row), asking(**rates), hurdle=0.08)
        profits[: test.table.height] += count * test.table["profit"].to_numpy()
        npv.append(test.npv)
    assert book.policies["npv"].to_list() == approx(npv)
    assert book.cash_flows["profit"].to_list() == approx(profits, abs=1e-3)
    assert_margins_sum(book.margins, book.cash_flows)


@pytest.mark.parametrize("timing", ["end_of_period", "start_of_period"])
def test_a_book_in_force_by_both_methods(timing, by_cohort):
    def valued(basis):
        return lm.value(charging(), IN_FORCE, date="2026-12-31", basis=basis, reserve_held=HELD)

    one_pass, plain = valued(asking(reduction=dated(0.2, timing))), valued("vie-rachat")
    by_cohort()
    cohorts = valued(asking(reduction=dated(0.2, timing)))
    assert_same(one_pass.policies, cohorts.policies, ["best_estimate"])
    assert_same(one_pass.cash_flows, cohorts.cash_flows, within=1e-3)
    assert_same(one_pass.margins, cohorts.margins, within=1e-3)
    # The third row is paid up, and the fourth has paid its last premium.
    moved = (one_pass.policies["best_estimate"] - plain.policies["best_estimate"]).abs() > 1e-3
    assert moved.to_list() == [True, True, False, False]


def test_the_fair_premium_leaves_the_cash_flows_worth_nothing():
    """Paid-up capitals stay as they are, so the cash flows move with the premiums alone."""
    contract = lm.issue("mixte-indexee", age=40, term=4, capital=10_000)
    basis = asking(reduction=lm.Rate(force=0.1), stabilisation=dated(0.2))
    fair = lm.profit_test(contract, basis).fair_premium
    assert ContractRun(contract, [basis], 1, None, None, gross=fair).valued_cash_flows.sum() == approx(0, abs=1e-5)


def test_compiled():
    basis = asking(reduction=lm.Rate(force=0.1))
    plain, compiled = (lm.value("mixte", BOOK, basis=basis, compiled=choice) for choice in (False, True))
    assert_same(compiled.cash_flows, plain.cash_flows, within=1e-3)
