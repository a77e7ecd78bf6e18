"""Thiele on a book of 100,000 distinct policies

The baseline runs on a sample, at lifemodel's own tolerance. Errors are measured against it at a far finer one.
"""

from functools import partial

import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.baselines import disability_reserve, floor_premium
from benchmarks.timing import PRODUCTS, line, side_by_side, verdict

SIZE, SAMPLE, CHECKED = 100_000, 20, 100


def distinct_policies(size: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    ranges = {"age": (25, 55), "term": (5, 30), "capital": (50_000, 500_000)}
    return pl.DataFrame({name: random.uniform(*bounds, size) for name, bounds in ranges.items()})


def one_by_one(baseline, policies: pl.DataFrame, tolerance: float) -> np.ndarray:
    return np.array([baseline(*row, tolerance) for row in policies.rows()])


def main() -> None:
    book = distinct_policies(SIZE)
    for name, policies, figure, baseline, target in (
        ("disability-income", book.with_columns(premium=0.01 * pl.col("capital")), "reserve", disability_reserve, 200),
        ("floor", book, "premium", floor_premium, 2_000),
    ):
        product = lm.product(PRODUCTS / f"{name}.toml")
        ours, theirs = side_by_side(
            partial(lm.value, product, policies, threads=1),
            partial(one_by_one, baseline, policies.head(SAMPLE), 1e-9),
            runs=3,
        )
        assert ours.result.rejected.is_empty()
        exact = one_by_one(baseline, policies.head(CHECKED), 1e-13)
        error = ((ours.result.policies[figure].head(CHECKED) - exact).abs() / policies["capital"].head(CHECKED)).max()
        line(f"{name}, lifemodel", ours, SIZE)
        line(f"{name}, scipy", theirs, SAMPLE)
        verdict(f"largest error in the {figure}, over the capital", error, at_most=1e-7)
        verdict("times less CPU time", theirs.cpu / SAMPLE / (ours.cpu / SIZE), at_least=target)
