"""A book's first run, against the better of compiling and not compiling

Endowments in force, issued on any day. Each run has a process of its own and an empty cache. Imports are not timed.
"""

import math
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.timing import verdict

DATE = "2026-12-31"
SIZES = (300, 6_000, 49_000)  # from 50,000 rows, a book is always compiled
BASES = ("", "vie-rachat")
WAYS = {"compiled": True, "uncompiled": False, "left to choose": None}


def measure(rows: int, basis: str, way: str) -> None:
    draw = np.random.default_rng(1)
    book = pl.DataFrame(
        {
            "age": draw.uniform(30, 60, rows),
            "term": draw.integers(10, 25, rows),
            "capital": draw.uniform(10_000, 100_000, rows),
            "issue_date": np.datetime64(DATE) - draw.integers(0, 3_000, rows),
        }
    )
    started = time.process_time()
    assert lm.value("mixte", book, date=DATE, basis=basis or None, compiled=WAYS[way]).rejected.is_empty()
    print(time.process_time() - started)


def seconds(rows: int, basis: str, way: str) -> float:
    """The less of two runs, since a single one is at the mercy of whatever else the machine does."""
    return min(once(rows, basis, way), once(rows, basis, way))


def once(rows: int, basis: str, way: str) -> float:
    command = [sys.executable, "-m", "benchmarks.first_run", str(rows), basis, way]
    with tempfile.TemporaryDirectory() as cache:
        return float(subprocess.check_output(command, env=os.environ | {"LIFEMODEL_CACHE": cache}))


def main() -> None:
    for basis in BASES:
        uncompiled_has_lost = False
        for rows in SIZES:
            compiled, chosen = seconds(rows, basis, "compiled"), seconds(rows, basis, "left to choose")
            # Once it takes twice as long, it would only fall further behind with more rows.
            uncompiled = math.inf if uncompiled_has_lost else seconds(rows, basis, "uncompiled")
            said = "not run" if uncompiled_has_lost else f"{uncompiled:.2f} s"
            uncompiled_has_lost = uncompiled > 2 * compiled
            case = f"{rows:,} rows, {'with a' if basis else 'no'} basis"
            print(f"{case}: CPU {chosen:.2f} s; compiled {compiled:.2f} s, uncompiled {said}")
            verdict("over the better way", chosen / min(compiled, uncompiled), at_most=1.5)


if __name__ == "__main__":
    measure(int(sys.argv[1]), *sys.argv[2:])
