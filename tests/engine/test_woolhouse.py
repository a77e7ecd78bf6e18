"""Between anniversaries a Woolhouse stream is worth the instalments left in its year, then the lumps of later years."""

import math

import numpy as np
import polars as pl
import pytest
from builders import DEATH, build, close, cover, force, on, premiums, stream
from pytest import approx

import lifemodel as lm
from lifemodel.engine import AGE, HORIZON, Policies, exact_reserve, plan_of, read

MU, DELTA, TERM = 0.3, math.log(1.04), 4
SICK = {"alive -> sick": force(0.2), "sick -> dead": force(MU)}


def annuity(timing="arrears", state="alive", **keys):
    frequency = 1 if timing == "continuous" else 12
    return stream(12, timing, state, frequency=frequency, approximation="woolhouse", **keys)


def by_hand(t, timing="arrears", years=TERM):
    """12 a year under a constant force, `t` years after the stream began."""
    decay, anniversary = MU + DELTA, math.ceil(t)
    if timing == "continuous":
        left = 12 * (1 - math.exp(-decay * (anniversary - t))) / decay
    elif timing == "arrears":
        left = sum(math.exp(-decay * (k / 12 - t)) for k in range(12 * anniversary + 1) if k > 12 * t)
    else:
        left = sum(math.exp(-decay * (k / 12 - t)) for k in range(12 * anniversary) if k >= 12 * t)
    opening = {"arrears": 5.5, "advance": 6.5, "continuous": 6}[timing]
    year = opening + (12 - opening) * math.exp(-decay)
    return left + sum(year * math.exp(-decay * (k - t)) for k in range(anniversary, years))


@pytest.mark.parametrize("timing", ["arrears", "advance", "continuous"])
def test_one_time_and_many(timing):
    contract = cover([annuity(timing)], {DEATH: force(MU)}, term=TERM, interest=0.04)
    times = [0, 0.01, 0.5, 0.99, 1, 2.3, 3, 3.75]
    expected = [by_hand(t, timing) for t in times]
    assert [contract.reserve(t) for t in times] == close(expected)
    assert list(contract.reserve(times)) == close(expected)


def test_on_the_entry_clock_years_run_from_the_entry():
    rates = SICK | {"sick -> out": lm.Rate(after=2)}
    contract = cover([annuity(state="sick", clock="entry")], rates, term=TERM, interest=0.04)
    for duration in (0, 0.3, 1, 1.25):
        assert contract.reserve(1.6, "sick", duration=duration) == close(by_hand(duration, years=2))
    assert list(contract.reserve([0.7, 1.6], "sick", duration=0.3)) == close([by_hand(0.3, years=2)] * 2)


def test_a_sum_that_reads_the_reserve_leaves_anniversaries_as_they_are():
    contract = cover([annuity(), on("0.5 * reserve")], {DEATH: force(2 * MU)}, term=TERM, interest=0.04)
    assert list(contract.reserve([0, 0.5, 1, 2.5])[::2]) == close([by_hand(0), by_hand(1)])


@pytest.mark.parametrize("clock", ["issue", "entry"])
def test_on_the_tariff_s_basis_no_month_makes_a_profit(clock):
    flows = [premiums(), annuity(state="sick", clock=clock), on("0.5 * reserve", transition="sick -> dead")]
    contract = lm.issue(build(flows, SICK, interest=0.04), age=40, term=2)
    table = lm.profit_test(contract, contract.product.basis, frequency=12).table
    assert np.abs(table["profit"].to_numpy()).max() < 1e-5


def test_a_month_s_cash_flow_is_its_instalment():
    contract = cover([annuity()], {DEATH: force(0.02)}, term=2, interest=0.04)
    table = lm.profit_test(contract, contract.product.basis, frequency=12).table.filter(pl.col("t") > 0)
    assert table["benefits"].to_list() == approx([math.exp(-0.02 * k / 12) for k in range(1, 25)], rel=1e-3)


@pytest.mark.parametrize("clock", ["issue", "entry"])
def test_the_loss_and_its_simulation_centre_on_the_reserve(clock):
    contract = cover([annuity(clock=clock)], {DEATH: force(MU)}, term=TERM, interest=0.04)
    loss, drawn = contract.loss(1.4), contract.simulate(lives=4000, t=1.4, seed=1)
    assert loss.mean == close(by_hand(1.4))
    assert drawn.mean == approx(loss.mean, abs=4 * drawn.mean_error)
    assert drawn.std == approx(loss.std, abs=4 * drawn.std_error)


def test_a_book_of_claims_against_the_sum_of_its_instalments():
    """Woolhouse's formula itself misses that sum by 2 % on an anniversary."""
    issued = ["2012-01-01", "2011-12-30", "2011-12-31", "2012-07-01"]
    book = pl.DataFrame({"age": 70, "rente": 12_000, "state": "dépendant", "issue_date": issued})
    policies, table = lm.value("dependance", book, date="2026-12-31").policies, lm.table("TD88-90")
    for now, reserve in policies.select("t", "reserve").rows():
        expected, alive, last = 0.0, 1.0, now
        for month in range(math.floor(12 * now) + 1, 12 * 36):
            alive *= (1 - min(1, 2 * table.q(70 + (month - 1) // 12) + 0.035)) ** (month / 12 - last)
            last = month / 12
            expected += 1050 * alive * 1.035 ** (now - last)
        assert reserve == approx(expected, rel=0.04)


def test_the_exact_reserve_pays_instalments_in_every_year():
    plan = plan_of(build([annuity()], {DEATH: force(MU)}, interest=0.04))
    policy = Policies({AGE: 40.0, HORIZON: 4.0, plan.variables["term"]: 4.0}, 1)
    found = read(plan, [exact_reserve(plan)], policy, 0.0, {}).values[0, 0]
    assert found == close(sum(math.exp(-(MU + DELTA) * k / 12) for k in range(1, 49)))
    assert exact_reserve(plan_of(build([stream()]))) is None
