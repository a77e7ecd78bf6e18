"""Solvency II on 100,000 mixed policies, beside their best estimate

Endowments with surrender and réduction, term cover, annuities and disability cover, issued on any day. It runs in a
process of its own, for the sake of its peak memory.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.timing import Timing, line, side_by_side, verdict

POLICIES = 100_000
DATE = "2026-12-31"
SHARES = {"mixte": 0.4, "temporaire-deces": 0.3, "rente-immediate": 0.2, "invalidite": 0.1}


def mixed_policies(size: int) -> pl.DataFrame:
    draw = np.random.default_rng(1)
    product = draw.choice(list(SHARES), size, p=list(SHARES.values()))
    is_annuity = product == "rente-immediate"
    term = draw.integers(10, 31, size)
    days_in_force = (draw.random(size) * np.where(is_annuity, 15, term) * 365).astype("timedelta64[D]")
    return pl.DataFrame(
        {
            "product": product,
            "age": np.where(is_annuity, draw.integers(60, 76, size), draw.integers(25, 46, size)),
            "issue_date": np.datetime64(DATE) - days_in_force,
            "term": term,
            "capital": draw.integers(10, 200, size) * 1000,
            "rente": draw.integers(10, 200, size) * 100,
        }
    ).with_columns(pl.when(pl.col("product") != "rente-immediate").then("term"))


def measure(size: int, runs: int) -> None:
    book = mixed_policies(size)
    bases = {
        "mixte": "vie-rachat",
        "temporaire-deces": "vie-rachat",
        "rente-immediate": "vie",
        "invalidite": "invalidite",
    }
    options = {"date": DATE, "basis": bases, "threads": 1}

    def capital() -> lm.Solvency:
        found = lm.solvency(None, book, **options)
        assert found.rejected.is_empty(), found.rejected["reason"][0]
        return found

    timings = side_by_side(
        lambda: lm.value(None, book, **options).totals["best_estimate"][0],
        lambda: capital().scr,
        lambda: capital().risk_margin,
        runs=runs,
    )
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps([timings, int(peak[1]) / 1e6]))


def main(size: int = POLICIES, runs: int = 1) -> None:
    found, peak = json.loads(
        subprocess.check_output([sys.executable, "-m", "benchmarks.solvency", str(size), str(runs)])
    )
    best_estimate, scr, risk_margin = (Timing(*timing) for timing in found)
    for name, timing in (("best estimate", best_estimate), ("SCR", scr), ("SCR and risk margin", risk_margin)):
        line(name, timing, size, f"{timing.result:,.0f}")
    verdict("CPU time of the SCR over the best estimate's", scr.cpu / best_estimate.cpu, at_most=10)
    verdict("with the risk margin", risk_margin.cpu / best_estimate.cpu, at_most=50)
    verdict("peak memory in GB", peak, at_most=1)


if __name__ == "__main__":
    measure(int(sys.argv[1]), int(sys.argv[2]))
