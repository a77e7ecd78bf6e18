"""The yearly profit test of an endowment, against the classical formulas worked out year by year."""

import numpy as np
import pytest
from builders import DEATH, LAPSE, build, chance, close, lump, on, premiums, stream

import lifemodel as lm

Q = lm.table("TD88-90").q(np.arange(45, 55))
PRODUCT = build(
    {
        "premium": premiums(end="premium_term"),
        "death": on(100_000, "end_of_period"),
        "surrender": on("0.95 * reserve", transition=LAPSE),
        "maturity": lump(100_000),
        "management": stream(200, kind="management"),
        "collection": stream("0.05 * premium", kind="collection"),
    },
    {DEATH: chance(), LAPSE: None},
    inputs=("term", "premium_term"),
    reserve="pure",
    q="TD88-90",
    interest=0.02,
)
SECOND = lm.Basis(
    interest=0.035,
    tables=PRODUCT.basis.tables,
    transitions={DEATH: chance("0.7 * q(x)"), LAPSE: chance(0.04, "end_of_period", end="term - 1")},
    expenses={"setting up": lump(1500, at=0, kind=None), "upkeep": stream("150 * 1.02 ** years", kind=None)},
)


def run(premium_term=10, **options):
    return lm.profit_test(lm.issue(PRODUCT, age=45, term=10, premium_term=premium_term), SECOND, hurdle=0.08, **options)


def by_hand(premium_term):
    paying, years = np.arange(10) < premium_term, np.arange(10)
    endowments = np.cumprod([1, *((1 - Q) / 1.02)])
    single = 100_000 * (endowments[:-1] @ Q / 1.02 + endowments[-1])
    pure = paying * single / (endowments[:-1] @ paying)
    gross = paying * (single + 200 * endowments[:-1].sum()) / (endowments[:-1] @ (paying - 0.05))
    reserves = [0.0]
    for premium, q in zip(pure, Q, strict=True):
        reserves.append(((reserves[-1] + premium) * 1.02 - 100_000 * q) / (1 - q))
    opening, closing = np.array(reserves[:-1]), np.array(reserves[1:])
    costs, deaths = 150 * 1.02**years + 1500 * (years == 0), 0.7 * Q
    lapses = (1 - deaths) * 0.04 * (years < 9)
    in_force = np.cumprod([1, *(1 - deaths - lapses)])
    margins = [
        (opening + pure) * 0.015,
        (gross - pure - costs) * 1.035,
        (100_000 - closing) * (Q - deaths),
        0.05 * closing * lapses,
    ]
    columns = {
        "in_force": 1,
        "premiums": gross,
        "death": 100_000 * deaths,
        "surrender": 0.95 * closing * lapses,
        "maturity": 100_000 * (1 - deaths) * (years == 9),
        "expenses": costs,
        "interest": (opening + gross - costs) * 0.035,
        "opening_reserve": opening,
        "closing_reserve": closing * (1 - deaths - lapses) * (years < 9),
        "profit": sum(margins),
    }
    return in_force[:-1], columns, np.array(margins)


@pytest.mark.parametrize("premium_term", [10, 5])
def test_the_table_and_the_four_margins(premium_term):
    test, (in_force, columns, margins) = run(premium_term), by_hand(premium_term)
    assert test.margins.columns == ["t", "interest", "expenses", DEATH, LAPSE]
    assert close(in_force * margins, 1e-4) == test.margins.drop("t").to_numpy().T
    for name, column in columns.items():
        assert test.table[name].to_numpy() == close(in_force * column, 1e-5), name
    assert test.table["lives: alive"].to_numpy() == close(in_force)
    assert test.table_in_force["profit"].to_numpy() == close(columns["profit"])


def test_reference_figures():
    test = run()
    assert test.margins.row(0) == close((1, 138.233099, -987.850852, 119.006311, 17.951379))
    assert test.margins.row(4) == close((5, 583.482665, 462.354561, 80.750289, 78.480654))
    assert test.margins.row(9) == close((10, 978.932301, 355.710223, 0, 0), 1e-6)
    assert test.table["cash_flow"][9] == close(-59_862.432153)
    assert (test.npv, test.irr, test.fair_premium) == close((6_286.766415, 1.4112655, 8_762.109175))
    shorter = run(5).margins
    assert shorter.row(0) == close((1, 259.633459, 578.108324, 108.162799, 34.483515))
    assert shorter.row(5) == close((6, 1_089.713943, -137.280425, 12.094877, 147.427164))


def test_the_total_profit_is_the_value_of_the_premium_above_the_fair_one():
    test, (in_force, columns, _) = run(), by_hand(10)
    factors = in_force * 1.035 ** -np.arange(10.0)
    assert (test.contract.premium - test.fair_premium) * factors.sum() == close(factors @ columns["profit"] / 1.035)


def test_expenses_switched_before_interest_earn_the_technical_rate():
    in_force, _, margins = by_hand(10)
    assert run(order=["expenses"]).margins["expenses"].to_numpy() == close(in_force * margins[1] * 1.02 / 1.035)


def test_monthly_profits_accumulate_to_the_yearly_ones():
    in_force, columns, _ = by_hand(10)
    monthly = run(frequency=12).table["profit"].to_numpy().reshape(10, 12)
    assert monthly @ 1.035 ** (1 - np.arange(1, 13) / 12) == close(in_force * columns["profit"], 1e-6)
