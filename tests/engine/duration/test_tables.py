"""A user's two-way table in a basis."""

from math import exp, log

import pytest
from duration_cases import Case, dated, force, paid
from duration_integrals import integral
from duration_tables import INCAPACITY, INVALIDITY, incapacity_reserve, invalidity_reserve, staying, write

import lifemodel as lm

MONTHLY = {"income": paid("sick", 1, "arrears", frequency=12, clock="entry")}
READ = "stays(entry_age, duration)"


def issue(table, rate, flows=MONTHLY, age=52.4, term=2.5, **basis):
    case = Case(flows, {"active -> sick": force(0.2), "sick -> dead": rate})
    return lm.issue(case.product(tables={"stays": table}, **basis), age=age, term=term, premium=0)


@pytest.fixture
def months(tmp_path):
    return lm.table(write(tmp_path / "months.csv", INCAPACITY))


@pytest.mark.parametrize("stay", [0, 1 / 12, 0.3, 1])
def test_survivors_by_month_with_dated_exits(months, stay):
    contract = issue(months, dated(READ, "end", 12, per="month", clock="entry"))
    expected = incapacity_reserve(INCAPACITY[int(53.7 - stay)], stay, 1.2, 0.03, 0)
    assert contract.reserve(1.3, "sick", duration=stay) == pytest.approx(expected, rel=1e-9)


def test_rates_by_year(tmp_path):
    rates = {a: [1 - row[k + 1] / row[k] for k in range(len(row) - 1)] for a, row in INVALIDITY.items()}
    contract = issue(lm.table(write(tmp_path / "q.csv", rates, "year", "qx")), {"probability": READ}, term=7)
    expected = invalidity_reserve(INVALIDITY[53], 1.71, 4.5, 0.03)
    assert contract.reserve(2.5, "sick", duration=1.71) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("fractional", ["constant_force", "udd", "balducci"])
def test_a_monthly_probability_is_spread_over_its_month_of_the_stay(months, fractional):
    contract = issue(
        months, {"probability": READ, "per": "month"}, {"i": paid("sick", 1)}, term=1, fractional=fractional
    )
    delta, dates = log(1.03), [k / 12 for k in range(13)]

    def at_duration(u):
        def entering(age, start, end):
            chance = (exp(-(0.2 + delta) * start) - exp(-(0.2 + delta) * max(start, end))) * 0.2 / (0.2 + delta)
            return chance * staying(INCAPACITY[age], 12 * u, fractional) / 10_000

        return exp(-delta * u) * (entering(52, 0, min(0.6, 1 - u)) + entering(53, 0.6, 1 - u))

    assert contract.reserve(0) == pytest.approx(integral(at_duration, 0, 1, [*dates, 0.4]), rel=1e-6)


@pytest.mark.parametrize("fractional", ["constant_force", "udd"])
def test_a_formula_stands_in_for_a_table(fractional):
    table = lm.TableFormula("0.5 if duration < 1 else 0.1 + (floor(entry_age) - 50) / 20")
    contract = issue(table, {"probability": READ}, {"i": paid("sick", 1)}, fractional=fractional)
    expected = integral(lambda u: staying([1, 0.5, 0.4, 0.32], u, fractional) / 1.03**u, 0, 2.2, [1, 2])
    assert contract.reserve(0.3, "sick") == pytest.approx(expected, rel=1e-8)


def test_a_table_that_empties_ends_the_stay(tmp_path):
    table = lm.table(write(tmp_path / "short.csv", {a: [10_000, 5000, 2000, 0] for a in range(50, 60)}))
    contract = issue(table, dated(READ, "end", 12, per="month", clock="entry"))
    expected = (0.5 * 1.03 ** (-1 / 12) + 0.2 * 1.03 ** (-2 / 12)) / 12
    assert contract.reserve(1, "sick") == pytest.approx(expected, rel=1e-9)


def test_a_table_for_each_sex(tmp_path, months):
    other = {age: [10_000 - 200 * k for k in range(37)] for age in INCAPACITY}
    tables = lm.TablesBy("sex", {"F": months, "M": lm.table(write(tmp_path / "men.csv", other))})
    case = Case(MONTHLY, {"active -> sick": force(0.2), "sick -> dead": {"probability": READ, "per": "month"}})
    for sex, grid in (("F", INCAPACITY), ("M", other)):
        contract = lm.issue(case.product(tables={"stays": tables}), age=55, term=2, sex=sex, premium=0)
        assert contract.reserve(0.5, "sick") == pytest.approx(incapacity_reserve(grid[55], 0, 1.5, 0.03, 0), rel=1e-8)


def test_a_saved_contract_carries_its_table(tmp_path, months):
    lm.save(issue(months, {"probability": READ, "per": "month"}), tmp_path / "contract.toml")
    (tmp_path / "months.csv").unlink()
    expected = incapacity_reserve(INCAPACITY[53], 0, 1.5, 0.03, 0)
    assert lm.load(tmp_path / "contract.toml").reserve(1, "sick") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": 49.5}, r"entry age 49 is outside the table 'months.*50 to 62"),
        ({"age": 61.5}, r"entry age 63 is outside the table 'months.*50 to 62"),
        ({"term": 3.5}, r"duration of \d+ months.* outside the table 'months"),
    ],
)
def test_a_look_up_outside_the_table_is_refused(months, options, message):
    with pytest.raises(lm.LifemodelError, match=message):
        issue(months, {"probability": READ, "per": "month"}, **options).reserve(0)


def test_a_monthly_table_is_not_read_as_a_yearly_one(months):
    with pytest.raises(lm.LifemodelError, match='per = "month"'):
        issue(months, {"probability": READ})


def test_a_two_way_table_needs_both_arguments(months):
    with pytest.raises(lm.LifemodelError, match=r"stays\(entry_age, duration\)"):
        issue(months, {"probability": "stays(x)", "per": "month"})
