"""Time spent in a state, against the first release and against a Markov twin

arret-de-travail, each job in a new process with nothing compiled yet.
Whole-life dépendance with a monthly annuity: one contract, uncompiled; then 100,000 claims in payment.
"""

import datetime
import io
import itertools
import os
import subprocess
import sys
import tarfile
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from attrs import evolve

import lifemodel as lm
from benchmarks.timing import PRODUCTS, line, side_by_side, verdict
from lifemodel.engine import Policies
from lifemodel.engine.duration import families

SIZE, DATE = 100_000, datetime.date(2026, 12, 31)
ROOT, RELEASE = Path(__file__).parent.parent, "1ebd7ab"
# Each job of sick_leave.py: its title, its rows then and now, and how many times faster it must be.
JOBS = {
    "profit": ("price and profit test, with fair_premium", 1, 1, 10),
    "franchise": ("price with a franchise of 30 days", 1, 1, 5),
    "actif": ("an active life in a book, real dates, premium given", 32, 5_000, 50),
    "incapacité": ("a claim in such a book", 32, 5_000, 50),
}


def seconds_a_row(code: Path, cache: Path, job: str, rows: int) -> float:
    command = [sys.executable, str(Path(__file__).with_name("sick_leave.py")), job, str(rows)]
    environment = os.environ | {"PYTHONPATH": str(code), "LIFEMODEL_CACHE": str(cache)}
    return float(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout) / rows


def against_the_release() -> None:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if archive.returncode:
        print(f"-> NOT MEASURED: the targets need commit {RELEASE}, which this copy's history lacks")
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "release", filter="data")
        for number, (job, (title, rows_then, rows, target)) in enumerate(JOBS.items()):
            then = seconds_a_row(folder / "release", folder / "then", job, rows_then)
            now = seconds_a_row(ROOT, folder / f"now{number}", job, rows)
            print(f"{title}: CPU {1e3 * then:,.1f} ms then, {1e3 * now:,.2f} ms now")
            verdict("times faster", then / now, at_least=target)


def claims() -> pl.DataFrame:
    random = np.random.default_rng(0)
    days_ago = {"birth_date": (70, 95), "issue_date": (8, 20), "entry_date": (0, 6)}
    dates = {name: np.datetime64(DATE) - random.integers(365 * a, 365 * b, SIZE) for name, (a, b) in days_ago.items()}
    return pl.DataFrame(dates).with_columns(state=pl.lit("dépendant"), rente=12_000, premium=300)


def price(product: lm.Product, age: float) -> lm.Contract:
    """As for the first time: a contract would otherwise find the sweep of an equal one."""
    families.store_for(Policies({}, 1)).tables.clear()
    return lm.issue(product, age=age, rente=12_000)


def peak_memory(product: lm.Product, years: int) -> int:
    temporary = evolve(product, inputs=product.inputs | {"term": lm.Input(default=years)})
    price(temporary, 20)
    tracemalloc.start()
    price(temporary, 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_a_markov_twin() -> None:
    twins = [lm.product(PRODUCTS / f"care-{name}.toml") for name in ("markov", "duration")]
    smooth = lm.product(PRODUCTS / "care-smooth.toml")
    for (name, twin), age in itertools.product((("stepwise", twins[1]), ("smooth", smooth)), (50, 50.4)):
        plain, slow = side_by_side(*(partial(price, product, age) for product in (twins[0], twin)))
        line(f"Markov, age {age}", plain, 1)
        line(f"{name} in duration, {age}", slow, 1)
        verdict("times the twin's CPU time", slow.cpu / plain.cpu, at_most=30)
    book = claims()
    plain, slow = side_by_side(*(partial(lm.value, product, book, date=DATE, threads=1) for product in twins))
    assert plain.result.rejected.is_empty() and slow.result.rejected.is_empty()
    line("claims, Markov", plain, SIZE)
    line("claims, with duration", slow, SIZE)
    verdict("times a Markov annuity's CPU time", slow.cpu / plain.cpu, at_most=3)
    short, long = peak_memory(twins[1], 20), peak_memory(twins[1], 80)
    print(f"peak memory of one contract: {short / 1e6:.2f} MB for 20 years, {long / 1e6:.2f} MB for 80")
    verdict("memory, four times the grid (its square would give 16)", long / short, at_most=5)


def main() -> None:
    against_the_release()
    against_a_markov_twin()
