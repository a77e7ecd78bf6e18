"""Time spent in a state, against its Markov twin

Whole-life dépendance with a monthly annuity: one contract, uncompiled; then 100,000 claims in payment.
"""

import datetime
import itertools
import tracemalloc
from functools import partial

import numpy as np
import polars as pl
from attrs import evolve

import lifemodel as lm
from benchmarks.timing import PRODUCTS, line, side_by_side, timed, verdict

SIZE, FEW, DATE = 100_000, 100, datetime.date(2026, 12, 31)


def claims() -> pl.DataFrame:
    random = np.random.default_rng(0)
    days_ago = {"birth_date": (70, 95), "issue_date": (8, 20), "entry_date": (0, 6)}
    dates = {name: np.datetime64(DATE) - random.integers(365 * a, 365 * b, SIZE) for name, (a, b) in days_ago.items()}
    return pl.DataFrame(dates).with_columns(state=pl.lit("dépendant"), rente=12_000, premium=300)


def peak_memory(product: lm.Product, years: int) -> int:
    temporary = evolve(product, inputs=product.inputs | {"term": lm.Input(default=years)})
    lm.issue(temporary, age=20, rente=12_000)
    tracemalloc.start()
    lm.issue(temporary, age=20, rente=12_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    twins = [lm.product(PRODUCTS / f"care-{name}.toml") for name in ("markov", "duration")]
    smooth = lm.product(PRODUCTS / "care-smooth.toml")
    for (name, twin), age in itertools.product((("stepwise", twins[1]), ("smooth", smooth)), (50, 50.4)):
        plain, slow = side_by_side(*(partial(lm.issue, product, age=age, rente=12_000) for product in (twins[0], twin)))
        line(f"Markov, age {age}", plain, 1)
        line(f"{name} in duration, {age}", slow, 1)
        verdict("times the twin's CPU time", slow.cpu / plain.cpu, at_most=30)
    book = claims()
    plain, slow = side_by_side(*(partial(lm.value, product, book, date=DATE, threads=1) for product in twins))
    assert plain.result.rejected.is_empty() and slow.result.rejected.is_empty()
    line("claims, Markov", plain, SIZE)
    line("claims, with duration", slow, SIZE)
    verdict("times a Markov annuity's CPU time", slow.cpu / plain.cpu, at_most=3)
    sick = book.head(FEW).select(
        birth_date=pl.col("birth_date").dt.offset_by("40y"),
        issue_date=DATE - pl.duration(days=pl.int_range(1_000, 1_000 + FEW)),
        entry_date=DATE - pl.duration(days=7 * pl.int_range(FEW)),
    )
    sick = sick.with_columns(state=pl.lit("incapacité"), indemnite=12_000, premium=0)
    swept = timed(lambda: lm.value("arret-de-travail", sick, date=DATE, threads=1), 1)
    assert swept.result.rejected.is_empty()
    line("claims that can recover", swept, FEW, "(arret-de-travail: each needs the whole sweep)")
    short, long = peak_memory(twins[1], 20), peak_memory(twins[1], 80)
    print(f"peak memory of one contract: {short / 1e6:.2f} MB for 20 years, {long / 1e6:.2f} MB for 80")
    verdict("memory, four times the grid (its square would give 16)", long / short, at_most=5)
