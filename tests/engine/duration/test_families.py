"""Policies of a book that share their values on entry, against each one swept alone."""

import datetime
import math

import numpy as np
import polars as pl
import pytest
from attrs import evolve
from builders import build, chance, cover, force, lump, on, premiums, stream

import lifemodel as lm
from lifemodel.engine import backward, plan_of
from lifemodel.engine.duration.units import units_for
from lifemodel.engine.step.system import plan_system

DATE = datetime.date(2026, 12, 31)
FIGURES = ["premium", "reserve", "pv: prime", "pv: incapacite", "pv: invalidite"]


def sick_leave(**flows):
    product = lm.product("arret-de-travail")
    changed = {name: evolve(product.flows[name], **keys) for name, keys in flows.items()}
    return evolve(product, flows=product.flows | changed)


def book():
    """Issued at 60, in two months of that year of age; one on a birthday, and one with a term of its own."""
    rows = [
        ("1965-03-10", "2025-03-29", None, None),
        ("1965-05-02", "2025-05-05", "2026-11-20", None),
        ("1965-01-31", "2025-08-17", "2025-09-01", None),
        ("1965-06-30", "2025-06-30", None, None),
        ("1965-03-10", "2025-03-15", "2026-12-31", 2),
    ]
    frame = pl.DataFrame(rows, schema=["birth_date", "issue_date", "entry_date", "term"], orient="row")
    state = pl.when(pl.col("entry_date").is_null()).then(pl.lit("actif")).otherwise(pl.lit("incapacité"))
    amounts = {"indemnite": [12e3, 30e3, 8e3, 1e3, 5e3], "rente": [9e3, 0, 20e3, 1e3, 5e3]}
    return frame.hstack(pl.DataFrame(amounts | {"premium": [300, None, 200, 40, None]})).with_columns(state=state)


def figures(product, policies, **options):
    valued = lm.value(product, policies, date=DATE, present_values=True, compiled=True, **options)
    assert valued.rejected.is_empty()
    return valued.policies.select(FIGURES).to_numpy()


def units(product):
    plan = plan_of(product)
    system = plan_system(plan, (plan.reserve(),), (0,))
    return units_for(system, system.group(0))


def count_left_out(monkeypatch):
    counts, read = [], backward.read_from_families

    def counted(*arguments):
        values, largest, left_out = read(*arguments)
        counts.append(len(left_out))
        return values, largest, left_out

    monkeypatch.setattr(backward, "read_from_families", counted)
    return counts


def leave_all_out(monkeypatch):
    def nothing(system, policies, *_):
        return np.zeros((system.outputs, policies.size)), np.zeros(policies.size), np.arange(policies.size)

    monkeypatch.setattr(backward, "read_from_families", nothing)


@pytest.mark.parametrize(
    "amount, is_shared",
    [
        ("indemnite if duration > 30 / 365 else 0", True),
        ("(indemnite + 50000) * 1.02 ** duration", True),  # with a part that no input multiplies
        ("indemnite * (entry_age < 60.8765)", False),  # the edges cross within each month of age
        ("indemnite * (t > 0.5)", False),  # the policy year counts
    ],
)
def test_a_policy_is_worth_what_its_own_sweep_gives(monkeypatch, amount, is_shared):
    product, left_out = sick_leave(incapacite={"amount": amount}), count_left_out(monkeypatch)
    found = figures(product, book())
    assert (sum(left_out) == 0) == is_shared
    leave_all_out(monkeypatch)
    alone = figures(product, book())
    assert (np.abs(found - alone).max(axis=1) < 1e-7 * np.abs(alone).max(axis=1)).all()


def test_a_young_life_is_read_from_a_family_issued_years_earlier(monkeypatch):
    young = book().head(2).with_columns(birth_date=pl.lit("1997-03-10"), term=6)
    left_out = count_left_out(monkeypatch)
    found = figures(sick_leave(), young)
    assert sum(left_out) == 0
    leave_all_out(monkeypatch)
    assert found == pytest.approx(figures(sick_leave(), young), rel=1e-7, abs=1e-4)


def test_no_figure_depends_on_the_other_rows_the_batches_or_the_threads():
    whole = figures(sick_leave(), book(), threads=1)
    assert np.array_equal(figures(sick_leave(), book().reverse(), batch_size=2, threads=2)[::-1], whole)
    assert np.array_equal(figures(sick_leave(), book().slice(1, 1)), whole[1:2])


def test_a_fault_rejects_its_own_row_alone():
    product = sick_leave(invalidite={"amount": "rente * sqrt(62.005 - x)"})
    valued = lm.value(product, book(), date=DATE, compiled=True)
    assert valued.rejected["term"].to_list() == [2]
    assert "sqrt" in valued.rejected["reason"][0]


@pytest.mark.parametrize(
    "keys, goes_by_age",
    [
        ({"amount": "indemnite * q(x) * (x < 60)"}, True),
        ({"amount": "indemnite * (term - t)"}, True),
        ({"amount": "indemnite * 1.02 ** years"}, False),
        ({"amount": "indemnite * age"}, False),
        ({"start": 1}, False),
    ],
)
def test_what_tells_one_policy_year_from_another(keys, goes_by_age):
    assert units(sick_leave(incapacite=keys)).goes_by_age == goes_by_age


def test_an_amount_that_reads_the_reserve_has_no_units():
    assert units(sick_leave(incapacite={"amount": "0.1 * reserve"})) is None


@pytest.mark.parametrize("incidence", [force("0.002 * x", start=1.3), chance("0.002 * x", "end_of_period")])
def test_a_stay_that_nobody_returns_to_may_read_the_policy_year(monkeypatch, incidence):
    """Only the claims must go by age. The active life has a carence, a cost at issue and a share of its reserve."""
    flows = {
        "prime": premiums(),
        "cost": lump(100, at=0),
        "refund": on("0.5 * reserve + years"),
        "incapacite": stream("rente * (duration > 0.25)", "arrears", "sick", frequency=12, clock="entry"),
        "invalidite": stream(50, "continuous", "sick"),
    }
    rates = {"alive -> sick": incidence, "alive -> dead": force(0.01), "sick -> dead": force("0.004 * entry_age")}
    product = build(flows, rates, inputs=["term", "rente"])
    rows = pl.DataFrame({"age": [41.03, 42.04, 43.5], "term": 4, "rente": [1e3, 2e3, 5e3], "issue_date": "2025-11-05"})
    left_out = count_left_out(monkeypatch)
    found = figures(product, rows)
    assert sum(left_out) == 0
    leave_all_out(monkeypatch)
    assert found == pytest.approx(figures(product, rows), rel=2e-7)


def test_a_reading_where_values_on_entry_bend_fast_is_as_good_as_any():
    """A week's sick pay, just before the term. The sick are as many as a two-state chain gives."""
    flows = [stream("1 + 0 * duration", "continuous", "sick")]
    contract = cover(flows, {"alive -> sick": force(2), "sick -> alive": force(10)}, term=1)
    for left in (0.03, 0.11, 0.6):
        assert contract.reserve(1 - left) == pytest.approx((left + math.expm1(-12 * left) / 12) / 6, abs=2e-8)
