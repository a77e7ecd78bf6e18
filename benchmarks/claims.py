"""The reserve for 100,000 claims, against a loop written for it alone

Incapacité and invalidité to come, on made-up tables by age at entry, shaped like the BCAC's.
"""

import tempfile
from pathlib import Path

import numba
import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.sick_leave import DATE, book
from benchmarks.timing import line, side_by_side, verdict
from lifemodel.contract.dates import age_on, days, years_between

SIZE, INTEREST, FRANCHISE, LAST_AGE = 100_000, 0.01, 3, 62
AGES, MONTHS = np.arange(LAST_AGE + 1)[:, None], np.arange(37)
IN_INCAPACITY = np.round(10_000 * (0.7 * np.exp(-MONTHS * 40 / (AGES + 10)) + 0.3 * np.exp(-MONTHS / 14)))
PASSAGES = np.floor(AGES * MONTHS[:36] / 200)
IN_INVALIDITY = np.round(10_000 * np.exp(-(0.005 + AGES / 4_000) * np.arange(LAST_AGE + 1)))


def product(folder: Path) -> lm.Product:
    tables = {"a": (IN_INCAPACITY, "month,lx"), "b": (PASSAGES, "month,transitions"), "c": (IN_INVALIDITY, "year,lx")}
    for name, (table, header) in tables.items():
        cells = [f"{age},{period},{x:g}" for (age, period), x in np.ndenumerate(table) if age >= 20]
        (folder / f"{name}.csv").write_text("\n".join([f"entry_age,{header}", *cells]))
    lines = [
        "format = 1",
        'extends = "arret-de-travail"',
        'basis.tables.maintien_incapacite = { file = "a.csv" }',
        'basis.tables.passage_invalidite = { file = "b.csv", survivors = "a.csv" }',
        'basis.tables.maintien_invalidite = { file = "c.csv" }',
    ]
    (folder / "claims.toml").write_text("\n".join(lines))
    return lm.product(folder / "claims.toml")


@numba.njit
def loop(age, stay, benefit, in_incapacity, passages, in_invalidity_by_month):
    reserves, monthly = np.empty(len(age)), (1 + INTEREST) ** (-1 / 12)
    for claim in range(len(age)):
        entry_age = age[claim] - stay[claim]
        row, gone = int(entry_age + 1e-9), int(12 * stay[claim] + 1e-9)
        last = int(12 * (LAST_AGE - entry_age) + 1e-9)
        total, discount = 0.0, (1 + INTEREST) ** (stay[claim] - gone / 12)
        for month in range(gone + 1, min(36, last) + 1):
            discount *= monthly
            if month > FRANCHISE:
                total += discount * in_incapacity[row, month]
            survivors, annuity, later = in_invalidity_by_month[int(entry_age + month / 12 + 1e-9)], 0.0, 1.0
            for paid in range(1, last - month + 1):
                later *= monthly
                annuity += later * survivors[paid]
            passing = passages[row, month - 1] + (in_incapacity[row, 36] if month == 36 else 0)
            total += discount * passing * annuity / survivors[0]
        reserves[claim] = benefit[claim] / 12 * total / in_incapacity[row, gone]
    return reserves


def main() -> None:
    claims = book(SIZE, "incapacité").drop("premium")
    # The loop is handed ages, durations and monthly survivors. lifemodel's time includes working them out.
    born, issued, entered = (claims[name].to_numpy() for name in ("birth_date", "issue_date", "entry_date"))
    age, stay = age_on(born, issued) + years_between(issued, days(DATE)), years_between(entered, days(DATE))
    months = np.arange(12 * LAST_AGE)
    by_month = np.exp([np.interp(months / 12, np.arange(LAST_AGE + 1), np.log(row)) for row in IN_INVALIDITY])
    with tempfile.TemporaryDirectory() as folder:
        own = product(Path(folder))
    by_hand, ours = side_by_side(
        lambda: loop(age, stay, claims["indemnite"].to_numpy(), IN_INCAPACITY, PASSAGES, by_month),
        lambda: lm.value(own, claims, date=DATE, claims_only=True, threads=1),
        runs=3,
    )
    assert ours.result.rejected.is_empty()
    # The others began within a day or two of a birthday or an anniversary, where the loop's dates are too plain.
    agree = (ours.result.policies["reserve"] / pl.Series(by_hand.result) - 1).abs() < 1e-6
    assert agree.mean() > 0.98
    line("numba loop", by_hand, SIZE)
    line("lifemodel", ours, SIZE, f"({agree.mean():.1%} of the claims agree to 1e-6)")
    verdict("times the loop's CPU time", ours.cpu / by_hand.cpu, at_most=5)
