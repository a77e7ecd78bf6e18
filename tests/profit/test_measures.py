"""Rows, measures, targets and refusals of a profit test."""

import math

import pytest
from attrs import evolve
from builders import DEATH, LAPSE, LINEAR, build, chance, close, force, lump, on, premiums, refused, stream

import lifemodel as lm

SAVINGS = build([premiums(), lump(400), stream(30, kind="management")], {DEATH: force(0)}, reserve="pure")


def basis(*costs, interest=0, **keys):
    expenses = {f"cost{k}": evolve(cost, kind=None) for k, cost in enumerate(costs)}
    return lm.Basis(**{"interest": interest, "transitions": {DEATH: force(0)}, "expenses": expenses} | keys)


def upfront(amount):
    return lump(amount, at=0, kind=None, upfront=True)


def run(second, contract=None, **options):
    return lm.profit_test(contract or lm.issue(SAVINGS, age=40, term=4), second, **options)


def test_measures_with_an_upfront_expense():
    test = run(basis(upfront(50), stream(10)), hurdle=0.1)
    factors = [1.1**-k for k in range(5)]
    npv = -50 + 20 * sum(factors[1:])
    assert test.table["t"].to_list() == [0, 1, 2, 3, 4]
    assert test.table["profit"].to_list() == close([-50, 20, 20, 20, 20])
    assert test.margins["expenses"].to_list() == close([-50, 20, 20, 20, 20])
    assert (test.npv, test.profit_margin, test.strain, test.payback) == close(
        (npv, npv / 130 / sum(factors[:4]), 50, 4)
    )
    assert sum(20 * (1 + test.irr) ** -k for k in range(1, 5)) == close(50)
    assert test.fair_premium == close((400 + 50 + 40) / 4)


def test_a_loss_is_never_paid_back():
    assert run(basis(upfront(500))).payback is None


def test_no_rate_of_return_or_several_are_said_so():
    none = run(basis())
    several = run(basis(upfront(100), lump(-200, at=0), lump(162, at=1), stream(30, start=2)))
    assert (none.irr, several.irr) == (None, None)
    assert "none" in none.irr_note
    assert several.irr_roots == close((0.1, 0.2))
    assert "10.00%, 20.00%" in several.irr_note


@pytest.mark.parametrize("premium, strain", [(65, 200), (195, -200)])
def test_a_reserve_at_issue_goes_in_a_first_row(premium, strain):
    test = run(basis(), lm.issue(SAVINGS, age=40, term=4, premium=premium))
    assert test.table.select("t", "closing_reserve", "cash_flow", "profit").row(0) == close((0, strain, 0, -strain))
    assert test.npv == close(4 * premium - 400)


def test_the_last_period_stops_at_a_broken_term():
    test = run(basis(interest=0.1), lm.issue(build([premiums(), lump(300)], {DEATH: force(0)}), age=40, term=2.5))
    assert test.table["t"].to_list() == [1, 2, 2.5]
    assert test.table["profit"].to_list() == close([10, 20, 300 * (1.1**0.5 - 1)])


def test_interest_on_a_curve(tmp_path):
    (tmp_path / "curve.csv").write_text("t,discount\n1,0.98\n2,0.95\n4,0.8\n")
    test = run(basis(stream(30), interest=lm.curve(tmp_path / "curve.csv")))
    late = math.sqrt(0.95 / 0.8) - 1
    assert test.table["profit"].to_list() == close(
        [100 * (1 / 0.98 - 1), 200 * (0.98 / 0.95 - 1), 300 * late, 400 * late]
    )


def test_lives_that_outlast_the_first_order_table():
    product = build([lump(None, at=0, kind="premium"), stream(1, "arrears")], {DEATH: chance()}, inputs=(), q=LINEAR)
    second = basis(
        transitions={DEATH: chance()}, tables={"q": lm.mortality.Table.from_lx(range(130, -1, -10), first_age=0)}
    )
    test = run(second, lm.issue(product, age=7))
    assert test.table["benefits"].sum() == close((5 + 4 + 3 + 2 + 1) / 6)
    assert test.npv == close(1 - 2.5)


def test_a_contractual_amount_reads_the_first_order_table():
    product = build([premiums(), lump("100 * q(x)")], {DEATH: force(0)}, q=LINEAR)
    test = run(basis(tables={"q": lm.table("XK")}), lm.issue(product, age=4, term=2))
    assert test.table["benefits"].sum() == close(25)


def test_target_premiums():
    test = run(basis(upfront(50), stream(10)))
    assert test.premium_for(npv=110) == close(150)
    assert test.premium_for(profit_margin=0.3) == close(490 / 0.7 / 4)
    with refused("no premium"):
        test.premium_for(profit_margin=1.5)
    with refused("one target"):
        test.premium_for()


def test_a_target_premium_runs_from_the_last_transformation():
    """Two premiums of 130 were paid, and four are to come, against 400 and costs of 50 + 6 * 10."""
    longer = lm.issue(SAVINGS, age=40, term=4).transform(at=2, set={"term": 6})
    test = run(basis(upfront(50), stream(10)), longer)
    assert test.premium_for(npv=110) == close((510 + 110 - 260) / 4)
    assert test.premium_for(profit_margin=0.3) == close((510 / 0.7 - 260) / 4)
    assert test.premium_for(npv=test.npv) == close(longer.premium)


def test_a_surrendered_contract_has_no_target_premium():
    product = evolve(SAVINGS, formulas={"surrender_value": "reserve"})
    with refused("surrendered at t = 2"):
        run(basis(), lm.issue(product, age=40, term=4).surrender(at=2)).premium_for(npv=0)


def test_the_fair_premium_holds_benefits_and_expenses_as_they_are():
    contract = lm.issue(build([premiums(), lump("100 + 2 * premium")], {DEATH: force(0)}), age=40, term=4)
    assert run(basis(stream("0.1 * premium")), contract).fair_premium == close(55)


def test_sensitivities():
    contract = lm.issue(build([premiums(), on(1000, "end_of_period")], {DEATH: chance(0.2)}), age=40, term=1)
    shifts = [
        lm.Shift("interest", add=0.25),
        lm.Shift("expenses", scale=2),
        lm.Shift(DEATH, scale=1.5),
        lm.Shift(DEATH, scale=2, rule="force"),
        lm.Shift("alive->dead", add=0.02),
    ]
    test = run(basis(stream(10), transitions={DEATH: chance(0.1)}), contract)
    assert test.sensitivities(shifts)["npv"].to_list() == close([90, 110, 80, 40, 0, 70], 1e-6)
    assert test.sensitivities()["change"].to_list()[3:] == close(
        [-1, 1, 1000 * (0.9**1.1 - 0.9), 1000 * (0.9**0.9 - 0.9)], 1e-6
    )
    with refused("intrest", "interest"):
        test.sensitivities([lm.Shift("intrest", add=0.01)])


def test_usual_sensitivities_run_to_the_end_of_a_table():
    table = lm.profit_test(lm.issue("rente-immediate", age=95, rente=1000), "vie").sensitivities()
    assert [change > 0 for change in table["change"][1:]] == [True, False, False, True, True, False]


@pytest.mark.parametrize(
    "second, options, words",
    [
        (basis(transitions={}), {}, [DEATH, "missing"]),
        (basis(transitions={DEATH: force(0), LAPSE: force(0.1)}), {}, [LAPSE]),
        (basis(stream(1, state="sick")), {}, ["cost0", "sick"]),
        (basis(stream("capital")), {}, ["cost0", "capital"]),
        (basis(transitions={DEATH: chance()}), {}, ["'q'"]),
        (basis(transitions={DEATH: chance("1.5 + years")}), {}, [DEATH, "outside [0, 1]"]),
        (basis(), {"hurdle": 8}, ["hurdle", "0.08"]),
        (basis(), {"frequency": 0}, ["frequency"]),
        (basis(), {"frequency": 2.5}, ["frequency"]),
        (basis(), {"order": ["intrest"]}, ["intrest", "interest"]),
        (basis(), {"order": ["interest", "interest"]}, ["twice"]),
        (basis(), {"order": "interest"}, ["list"]),
        ("no-such-basis.toml", {}, ["no-such-basis.toml"]),
    ],
)
def test_refusals(second, options, words):
    with refused(*words):
        run(second, **options)
