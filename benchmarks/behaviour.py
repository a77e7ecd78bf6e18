"""Behaviour, against the same projection without it

Endowments in force, valued on a second-order basis with their cash flows and margins; then one profit test.
"""

import datetime
from functools import partial

import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.timing import line, side_by_side, verdict
from lifemodel.model.fields import changed

POLICIES, DATE = 2_000, datetime.date(2026, 12, 31)
YEARLY = lm.Rate(probability=0.05, timing="end_of_period")
BEHAVIOURS = {
    "no behaviour": {},
    "reduction, by a force": {"reduction": lm.Rate(force=0.05)},
    "reduction, yearly": {"reduction": YEARLY},
    "stabilisation, yearly": {"stabilisation": YEARLY},
}


def book() -> pl.DataFrame:
    draw = np.random.default_rng(1)
    issued = np.datetime64(DATE) - draw.integers(0, 3650, POLICIES).astype("timedelta64[D]")
    columns = {"age": draw.integers(25, 56, POLICIES), "term": draw.integers(15, 31, POLICIES)}
    return pl.DataFrame(columns | {"capital": np.full(POLICIES, 50_000), "issue_date": issued})


def compare(work, policies: int) -> list[float]:
    bases = [changed(lm.basis("vie-rachat"), behaviour=rates) for rates in BEHAVIOURS.values()]
    timings = side_by_side(*(partial(work, basis) for basis in bases), runs=3)
    ratios = [timing.cpu / timings[0].cpu for timing in timings]
    for name, timing, ratio in zip(BEHAVIOURS, timings, ratios, strict=True):
        line(name, timing, policies, f"{ratio:.1f} times")
    return ratios


def main() -> None:
    print(f"{POLICIES:,} policies, compiled")
    policies, options = book(), {"date": DATE, "compiled": True, "threads": 1}
    ratios = compare(lambda basis: lm.value("mixte-indexee", policies, basis=basis, **options), POLICIES)
    verdict("reduction, in plain projections", max(ratios[1:3]), at_most=3)
    print("one contract of 25 years")
    compare(partial(lm.profit_test, lm.issue("mixte-indexee", age=40, term=25, capital=50_000)), 1)
