"""Solvency II against closed forms, a yearly recursion written here, and plain valuations on shifted bases."""

import math
from functools import cache

import numpy as np
import polars as pl
import pytest
from attrs import evolve, fields
from builders import DEATH, LAPSE, build, chance, close, force, lump, on, premiums, refused, stream
from hypothesis import given, settings
from hypothesis import strategies as st

import lifemodel as lm
from lifemodel.api import solvency as api

DATE = "2026-12-31"
ILL, RECOVERY = "alive -> ill", "ill -> alive"
ROLES = {DEATH: "death", LAPSE: "lapse", ILL: "disability", RECOVERY: "recovery"}


def product(flows, rates, module="life", **options):
    plain = build(flows, rates, **options)
    return evolve(plain, module=module, model=evolve(plain.model, roles={ROLES[name]: [name] for name in rates}))


def one(**columns):
    return pl.DataFrame([{"age": 40, "issue_date": DATE} | columns])


def capital_of(sold, rates, book, rules="2016", **basis):
    second = lm.Basis(**{"interest": 0, "transitions": rates} | basis)
    return lm.solvency(sold, book, date=DATE, basis=second, rules=rules)


def losses(table):
    return {risk: loss for risk, loss in table.rows() if abs(loss) > 1e-7}


# An endowment of 1,000 over 6 years, with yearly deaths, lapses and réductions, by recursion.
TERM, TARIFF_Q, TARIFF_V, V = 6, 0.02, 1 / 1.01, 1 / 1.03
ENDOWMENT = product(
    [premiums(), on("capital", "end_of_period"), lump("capital"), on("0.9 * reserve", transition=LAPSE)],
    {DEATH: chance(TARIFF_Q), LAPSE: None},
    inputs=("term", "capital"),
    presets={"reduction": lm.Preset(set={"premium": 0}, solve_for="capital")},
    interest=0.01,
)


@cache
def tariff(t):
    """The value of a capital of 1, and of a premium of 1."""
    if t == TERM:
        return 1.0, 0.0
    capital, annuity = tariff(t + 1)
    return TARIFF_V * (TARIFF_Q + (1 - TARIFF_Q) * capital), 1 + TARIFF_V * (1 - TARIFF_Q) * annuity


PREMIUM = 1000 * tariff(0)[0] / tariff(0)[1]


def reserve(t, capital, premium):
    return capital * tariff(t)[0] - premium * tariff(t)[1]


def paid_up(t):
    return reserve(t, 1000, PREMIUM) / tariff(t)[0]


def value(t, capital, premium, q, lapse, reduce, cost, inflation=0.02, extra=0.0):
    """Lapses come at each year's end but the last, then réductions. `extra` deaths are for the first year only."""
    if t == TERM:
        return capital
    later = q, lapse, reduce, cost * (1 + inflation), inflation
    staying = value(t + 1, capital, premium, *later)
    if t + 1 < TERM:
        if premium:
            staying += reduce * (value(t + 1, paid_up(t + 1), 0, *later) - staying)
        staying += lapse * (0.9 * reserve(t + 1, capital, premium) - staying)
    return cost - premium + V * ((q + extra) * capital + (1 - q - extra) * staying)


def losses_by_recursion(t, capital, premium, reduce, cost):
    expected = {"q": 0.01, "lapse": 0.45, "reduce": reduce, "cost": cost}
    best = value(t, capital, premium, **expected)

    def change(**shock):
        return value(t, capital, premium, **expected | shock) - best

    def lapses(**shocks):
        return max(0, change(**{name: rate for name, rate in shocks.items() if change(**{name: rate}) > 0}))

    ways_out = [0.9 * reserve(t, capital, premium)]
    if premium:
        ways_out.append(value(t, paid_up(t), 0, **expected))
    return {
        "mortality": max(0, change(q=0.0115)),
        "longevity": max(0, change(q=0.008)),
        "disability": 0,
        "expense": change(cost=1.1 * cost, inflation=0.03),
        "revision": 0,
        "lapse up": lapses(lapse=0.675, reduce=1.5 * reduce),
        "lapse down": lapses(lapse=0.25, reduce=0.5 * reduce),
        "mass lapse": 0.4 * max(0, max(ways_out) - best),
        "catastrophe": max(0, change(extra=0.0015)),
    }


CORRELATIONS = np.array(
    [
        [1, -0.25, 0.25, 0.25, 0, 0, 0.25],
        [-0.25, 1, 0, 0.25, 0.25, 0.25, 0],
        [0.25, 0, 1, 0.5, 0, 0, 0.25],
        [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25],
        [0, 0.25, 0, 0.5, 1, 0, 0],
        [0, 0.25, 0, 0.5, 0, 1, 0.25],
        [0.25, 0, 0.25, 0.25, 0, 0.25, 1],
    ]
)


def aggregate(nine):
    seven = np.array([*nine[:5], max(nine[5:8]), nine[8]])
    return math.sqrt(seven @ CORRELATIONS @ seven)


def future_scrs(reduce):
    """From t = 2, with the lives on each set of terms."""
    lives, found = {(1000, PREMIUM): 1.0}, []
    for t in range(2, TERM):
        each = [
            share * np.array(list(losses_by_recursion(t, *terms, reduce, 3 * 1.02 ** (t - 2)).values()))
            for terms, share in lives.items()
        ]
        found.append(aggregate(sum(each)))
        lives = {terms: share * 0.99 * 0.55 for terms, share in lives.items()}
        lives[paid_up(t + 1), 0] = lives[1000, PREMIUM] * reduce
        lives[1000, PREMIUM] *= 1 - reduce
    return np.array(found)


def endowment_basis(reduce=0.0):
    yearly = {"timing": "end_of_period", "end": "term - 1"}
    return lm.Basis(
        interest=0.03,
        inflation=0.02,
        transitions={DEATH: chance(0.01), LAPSE: chance(0.45, **yearly)},
        expenses={"upkeep": stream(3, kind=None)},
        behaviour={"reduction": chance(reduce, **yearly)} if reduce else {},
    )


IN_FORCE = one(term=TERM, capital=1000, issue_date="2024-12-31", count=2)


@pytest.mark.parametrize("reduce", [0.0, 0.1])
def test_an_endowment_against_its_recursion(reduce):
    capital = lm.solvency(ENDOWMENT, IN_FORCE, date=DATE, basis=endowment_basis(reduce))
    right = losses_by_recursion(2, 1000, PREMIUM, reduce, 3)
    assert capital.best_estimate == close(2 * value(2, 1000, PREMIUM, 0.01, 0.45, reduce, 3))
    assert capital.policies.select(list(right)).row(0, named=True) == close(right)
    assert dict(capital.risks.rows()) == close({risk: 2 * loss for risk, loss in right.items()})
    scrs = 2 * future_scrs(reduce)
    assert capital.scr == close(scrs[0])
    assert capital.run_off["scr"].to_list() == close([*scrs, 0])
    assert capital.risk_margin == close(0.06 * scrs @ V ** np.arange(1, 5))


def test_the_rules_go_by_the_date_unless_they_are_named():
    def capital(date, **options):
        return lm.solvency(ENDOWMENT, IN_FORCE, date=date, basis=endowment_basis(), **options)

    assert [capital(date).rules for date in ("2027-01-29", "2027-01-30")] == ["2016", "2027"]
    years, newer = np.arange(4), capital(DATE, rules="2027")
    assert newer.risk_margin == close(0.0475 * 2 * future_scrs(0.0) @ (0.96**years * V ** (years + 1)))
    assert newer.interest["rules"].to_list() == ["2016", "2016"]


def test_group_pensions_take_the_larger_mass_lapse():
    book = pl.concat([IN_FORCE, IN_FORCE]).with_columns(product=pl.Series(["own", "group"]))
    products = {"own": ENDOWMENT, "group": ENDOWMENT}
    own, group = lm.solvency(products, book, date=DATE, basis=endowment_basis(), group_pensions="group").policies[
        "mass lapse"
    ]
    assert group == close(own * 0.7 / 0.4)
    assert own > 0


def test_disability_is_heavier_for_twelve_months_in_every_year():
    sold = product([on(1000, transition=ILL)], {ILL: force(0.1)})
    capital = capital_of(sold, {ILL: force(0.1)}, one(term=3, premium=0))
    for year, found in enumerate(capital.run_off["scr"][:3]):
        left = 3 - year
        loss = 1000 * (math.exp(-0.1 * left) - math.exp(-0.135 - 0.125 * (left - 1)))
        assert found == close(math.exp(-0.1 * year) * loss)


@pytest.mark.parametrize("module, p, shocked", [("life", 0.6, 0.48), ("health", 0.6, 0.52), ("health", 0.4, 0.32)])
def test_recovery_and_revision_by_module(module, p, shocked):
    rates = {ILL: force(0), RECOVERY: chance(p, "end_of_period")}
    sold = product([stream(1000, "arrears", state="ill", revisable=True)], rates, module)
    capital = capital_of(sold, rates, one(term=1, premium=0, state="ill"))
    own, other = (capital.risks, capital.health) if module == "life" else (capital.health, capital.risks)
    revision = {"life": 0.03, "health": 0.04}[module]
    assert losses(own) == close({"disability": 1000 * (p - shocked), "revision": 1000 * (1 - p) * revision})
    assert losses(other) == {}


def test_life_and_health_add_up_with_their_correlation():
    rates = {DEATH: chance(0.01)}
    products = {module: product([on(1000)], rates, module) for module in ("life", "health")}
    book = pl.concat([one(term=1, premium=0, product=module) for module in products])
    capital = capital_of(products, rates, book)
    life, health = math.sqrt(1.5**2 + 1.5**2 + 0.5 * 1.5 * 1.5), 1.5
    assert losses(capital.health) == close({"mortality": health})
    assert dict(capital.modules.rows()) == close({"life": life, "health": health})
    assert capital.scr == close(math.sqrt(life**2 + health**2 + 0.5 * life * health))
    assert capital.risk_margin == close(0.06 * capital.scr)


def test_points_are_yearly_and_a_twelfth_on_a_monthly_probability():
    rates = {DEATH: chance(0.001, per="month")}
    capital = capital_of(product([on(1000)], rates), rates, one(term=1, premium=0))
    assert losses(capital.risks)["catastrophe"] == close(1000 * (0.999**12 - (0.999 - 0.0015 / 12) ** 12))


def test_one_policy_does_not_pay_for_another_where_the_rules_select():
    rates = {DEATH: chance(0.1)}
    products = {"death": product([on(1000)], rates), "survival": product([lump(1000)], rates)}
    book = pl.concat([one(term=1, premium=0, product=name) for name in products])
    found = losses(capital_of(products, rates, book).risks)
    assert found == close({"mortality": 15, "longevity": 20, "catastrophe": 1.5})


def test_a_commission_that_does_not_inflate():
    rates = {DEATH: force(0)}
    costs = {"upkeep": stream(100, kind=None), "commission": stream(50, kind=None, inflate=False)}
    capital = capital_of(product([lump(0)], rates), rates, one(term=2, premium=0), expenses=costs)
    assert losses(capital.risks) == close({"expense": 1.1 * (201 + 100) - 300})


def test_a_mass_lapse_needs_no_rate_and_counts_its_own_expense():
    sold = product([lump(100), on(150, transition=LAPSE)], {DEATH: force(0), LAPSE: None})
    costs = {"handling": on(10, transition=LAPSE, kind=None)}
    capital = capital_of(sold, {DEATH: force(0)}, one(term=2, premium=0, issue_date="2026-03-31"), expenses=costs)
    assert losses(capital.risks)["mass lapse"] == close(0.4 * (150 + 10 - 100))


def test_a_probability_stops_at_1_with_a_note():
    rates = {LAPSE: chance(0.8, "end_of_period")}
    capital = capital_of(product([on(100, transition=LAPSE)], rates), rates, one(term=1, premium=0))
    assert losses(capital.risks)["lapse up"] == close(20)
    assert any("stops at 1" in note for note in capital.notes)


@pytest.mark.parametrize(
    "rate, term, up, down",
    [(0.03, 10, 0.0426, 0.0207), (0.01, 30, 0.02, 0.01 * (1 - 0.29 + 0.09 / 7)), (-0.005, 2, 0.005, -0.005)],
)
def test_the_interest_shocks_on_one_sum(rate, term, up, down):
    rates = {DEATH: force(0)}
    book = one(term=term + 1, premium=0, issue_date="2025-12-31")
    capital = capital_of(product([lump(1000)], rates), rates, book, interest=rate)
    right = [1000 * ((1 + shocked) ** -term - (1 + rate) ** -term) for shocked in (up, down)]
    assert capital.interest["change"].to_list() == close(right)


@pytest.mark.parametrize(
    "name, basis, row",
    [
        ("mixte", "vie-rachat", {"term": 8, "capital": 10_000}),
        ("rente-immediate", "vie", {"age": 95, "rente": 1000}),
        ("invalidite", "invalidite", {"term": 8, "rente": 1000, "state": "invalide", "entry_date": "2025-02-10"}),
    ],
)
def test_catalogue_products_between_anniversaries_agree_with_shifted_valuations(name, basis, row):
    book = one(issue_date="2023-05-17", **row)
    shifts = [
        lm.Shift("death", scale=0.8, name="longevity"),
        lm.Shift("death", add=0.0015, end=1, name="catastrophe"),
        lm.Shift("disability", scale=1.35, end=1, name="disability"),
        lm.Shift("disability", scale=1.25, start=1, name="disability"),
        lm.Shift("recovery", scale=0.8, name="disability"),
        lm.Shift("expenses", scale=1.1, name="expense"),
        lm.Shift("inflation", add=0.01, name="expense"),
    ]
    (_, best, _), *moved = lm.value(name, book, date=DATE, basis=basis, shifts=shifts).sensitivities.rows()
    capital = lm.solvency(name, book, date=DATE, basis=basis)
    found = dict(capital.risks.rows()) if lm.product(name).module == "life" else dict(capital.health.rows())
    assert capital.best_estimate == close(best, 1e-5)
    for risk, _, change in moved:
        if risk in found:
            assert found[risk] == pytest.approx(max(change, 0), abs=1e-5 * abs(best) + 1e-3), risk


def test_disability_with_a_recovery_that_depends_on_duration():
    rates = {ILL: force(0.2), RECOVERY: force("2 * exp(-duration)")}
    sold, book = product([stream(1000, "continuous", state="ill")], rates), one(term=2, premium=0)
    shifts = [
        lm.Shift("disability", scale=1.35, end=1, name="together"),
        lm.Shift("disability", scale=1.25, start=1, name="together"),
        lm.Shift("recovery", scale=0.8, name="together"),
    ]
    moved = lm.value(sold, book, date=DATE, basis=lm.Basis(interest=0, transitions=rates), shifts=shifts)
    right = moved.sensitivities["best_estimate_change"][1]
    assert losses(capital_of(sold, rates, book).risks) == close({"disability": right}, 1e-5)


def test_a_behaviour_that_needs_a_cohort_for_each_date():
    """The charge is nil, but it reads the premiums paid: no single pass can follow such a réduction."""
    preset = lm.Preset(set={"premium": 0}, solve_for="capital", charge="max(0, -premiums_paid())")
    sold = evolve(ENDOWMENT, transformations={"reduction": preset})
    capital = lm.solvency(sold, IN_FORCE, date=DATE, basis=endowment_basis(0.1))
    right = losses_by_recursion(2, 1000, PREMIUM, 0.1, 3)
    assert capital.policies.select(list(right)).row(0, named=True) == close(right)
    in_one_pass = lm.solvency(ENDOWMENT, IN_FORCE, date=DATE, basis=endowment_basis(0.1))
    assert capital.interest["change"].to_list() == close(in_one_pass.interest["change"].to_list())
    with refused("risk margin", "behaviour 'reduction'"):
        _ = capital.risk_margin


SAVINGS = """format = 1
model = "vie-rachat"
inputs = { term = {} }
accounts = { frequency = 1, savings = { opening = 0, next = "savings * growth(fund)" } }
flows.exit = { kind = "benefit", transition = "actif -> rachat", timing = "immediate", amount = "savings" }
flows.maturity = { kind = "benefit", state = "actif", at = "term", amount = "savings" }
basis = { interest = 0, series = { fund = 1 } }
"""
FUND = """format = 1
interest = 0.25
series.fund = "1.1 ** t"
transitions."actif -> décédé" = { probability = 0.1 }
"""


def test_a_savings_account_has_an_scr_and_no_risk_margin(saved):
    book = one(term=5, savings=1000, issue_date="2022-12-31")
    capital = lm.solvency(saved(SAVINGS, "savings.toml"), book, date=DATE, basis=saved(FUND, "fund.toml"))
    assert capital.best_estimate == close(0.9 * 880)
    assert losses(capital.risks) == close({"longevity": 0.02 * 880, "mass lapse": 0.4 * (1000 - 0.9 * 880)})
    for figure in ("risk_margin", "interest"):
        with refused("has accounts"):
            getattr(capital, figure)


def test_a_row_that_is_paid_up_already():
    book = IN_FORCE.with_columns(paid_up_date=pl.lit("2025-12-31"))
    capital = lm.solvency(ENDOWMENT, book, date=DATE, basis=endowment_basis(0.1))
    right = losses_by_recursion(2, paid_up(1), 0, 0.1, 3)
    assert capital.policies.select(list(right)).row(0, named=True) == close(right)


def test_a_note_counts_the_rows_whose_reduction_cannot_be_met():
    preset = lm.Preset(set={"premium": 0}, solve_for="capital", charge=600)
    sold = evolve(ENDOWMENT, transformations={"reduction": preset})
    capital = lm.solvency(sold, IN_FORCE, date=DATE, basis=endowment_basis(0.1))
    assert sum("no terms balance for 'reduction'" in note for note in capital.notes) == 1


@settings(max_examples=8)
@given(
    q=st.floats(0, 0.3),
    lapse=st.floats(0, 0.9),
    timing=st.sampled_from(["continuous", "end_of_period"]),
    issued=st.sampled_from(["2024-12-31", "2025-04-12"]),
)
def test_a_shock_of_size_nil_costs_no_capital(q, lapse, timing, issued):
    rules = api.shipped_rules()["2016"]
    kept = ("cost_of_capital", "decay", "decay_floor", "life_with_health")
    sizes = {field.name: 0.0 for field in fields(type(rules)) if field.type is float and field.name not in kept}
    second = evolve(endowment_basis(0.1), transitions={DEATH: chance(q), LAPSE: chance(lapse, timing)})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(api, "shipped_rules", lambda: {"2016": evolve(rules, **sizes)})
        capital = lm.solvency(ENDOWMENT, one(term=TERM, capital=1000, issue_date=issued), date=DATE, basis=second)
    assert [capital.scr, capital.risk_margin] == close([0, 0])


MIXED = pl.DataFrame(
    {
        "id": ["good", "bad", "matured", "dead", "other"],
        "age": 40,
        "term": TERM,
        "capital": [1000, None, 1000, 1000, 500],
        "issue_date": ["2024-12-31", "2024-12-31", "2010-01-01", "2024-12-31", "2024-12-31"],
        "state": ["alive", "alive", "alive", "dead", "alive"],
    }
)


def figures(capital):
    return [capital.best_estimate, capital.scr, capital.risk_margin, *capital.interest["change"]]


@pytest.mark.parametrize("means", [{"batch_size": 2}, {"compiled": True}])
def test_rows_that_are_rejected_or_over_count_for_nothing(means):
    capital = lm.solvency(ENDOWMENT, MIXED, date=DATE, basis=endowment_basis(), **means)
    alone = lm.solvency(ENDOWMENT, MIXED[[0, 4]], date=DATE, basis=endowment_basis())
    assert capital.rejected["id"].to_list() == ["bad"]
    assert capital.policies["status"].to_list() == ["in force", "matured", "ended", "in force"]
    assert figures(capital) == close(figures(alone))
    assert capital.valuation.totals["best_estimate"][0] == close(alone.best_estimate)
    assert capital.valuation.cash_flows.height == 4


def test_on_a_cluster():
    import distributed

    options = {
        "processes": False,
        "n_workers": 1,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    here = lm.solvency(ENDOWMENT, MIXED, date=DATE, basis=endowment_basis())
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        there = lm.solvency(ENDOWMENT, MIXED, date=DATE, basis=endowment_basis(), client=client, batch_size=2)
        assert figures(there) == close(figures(here))


def test_a_book_with_no_row_left():
    assert figures(lm.solvency(ENDOWMENT, MIXED[[1]], date=DATE, basis=endowment_basis())) == [0] * 5


def test_refusals():
    rates, book = {DEATH: force(0.01)}, one(term=2, premium=0)
    sold = product([on(1000)], rates)
    with refused("roles"):
        capital_of(build([on(1000)], rates), rates, book)
    with refused("unknown rules", "2020"):
        capital_of(sold, rates, book, rules="2020")
    with refused("basis"):
        lm.solvency(sold, book, date=DATE, basis=None)
    with refused("group_pensions", "pension"):
        lm.solvency(sold, book, date=DATE, basis="vie", group_pensions=["pension"])
    with refused("risk-free curve", "number or as a curve"):
        _ = capital_of(sold, rates, book, interest="0.01 + 0.001 * t").risk_margin
    bases = {name: lm.Basis(interest=rate, transitions=rates) for name, rate in (("a", 0.01), ("b", 0.02))}
    both = pl.concat([one(term=2, premium=0, product=name) for name in bases])
    with refused("one risk-free curve"):
        _ = lm.solvency(dict.fromkeys(bases, sold), both, date=DATE, basis=bases).risk_margin


def test_a_cover_that_ends_on_the_valuation_date_has_no_mass_lapse():
    book = pl.DataFrame([{"age": 45, "capital": 1e5, "term": 10, "issue_date": "2016-12-31"}])
    capital = lm.solvency("temporaire-deces", book, date="2026-12-31", basis="vie-rachat")
    assert capital.policies["mass lapse"].item() == 0
