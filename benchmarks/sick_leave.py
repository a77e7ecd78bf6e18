"""One job on arret-de-travail, in a process of its own: python sick_leave.py JOB ROWS prints its CPU seconds.

It uses only the public calls, so that duration.py can run it on the first release too.
"""

import datetime
import sys
import time
import warnings

import numpy as np
import polars as pl

import lifemodel as lm

PRODUCT, DATE = "arret-de-travail", datetime.date(2026, 12, 31)


def book(rows: int, state: str) -> pl.DataFrame:
    """Lives aged 32 to 60, insured for 3 to 11 years. The first rows are the same in a book of any size."""
    draws = np.random.default_rng(0).random((rows, 4)).T
    years_ago = {"birth_date": 32 + 28 * draws[0], "issue_date": 3 + 8 * draws[1], "entry_date": 2.9 * draws[2]}
    dates = {name: np.datetime64(DATE) - (365 * years).astype(int) for name, years in years_ago.items()}
    benefit = np.round(6_000 + 34_000 * draws[3])
    frame = pl.DataFrame({**dates, "indemnite": benefit, "premium": 0.03 * benefit, "state": state})
    return frame.drop("entry_date") if state == "actif" else frame


def seconds(job: str, rows: int) -> float:
    started = time.process_time()
    if job == "profit":
        contract = lm.issue(PRODUCT, age=40.3, indemnite=12_000)
        assert lm.profit_test(contract, PRODUCT).fair_premium > 0
    elif job == "franchise":
        lm.issue(PRODUCT, age=40.3, indemnite=12_000, franchise=30 / 365)
    else:
        # A few rows stand for a large book, which would be compiled once for all its rows.
        options = {"compiled": True} if rows < 100 else {}
        if options:
            lm.value(PRODUCT, book(2, job), date=DATE, threads=1, **options)
            started = time.process_time()
        assert lm.value(PRODUCT, book(rows, job), date=DATE, threads=1, **options).rejected.is_empty()
    return time.process_time() - started


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(seconds(sys.argv[1], int(sys.argv[2])))
