"""BasicTerm_M, 100,000 policies

lifelib's 10,000 policies, ten times over; nobody merges equal ones. Each contender solves the net premium, loads
and rounds it, then gives each policy's present values.
"""

import shutil
import tempfile
from pathlib import Path

import heavylight
import lifelib
import modelx
import numba
import numpy as np
import pandas as pd
import polars as pl

import lifemodel as lm
from benchmarks.timing import PRODUCTS, line, side_by_side, timed, verdict

MODEL = Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_M"
COPIES = 10


def products(rates: np.ndarray, first_age: int, spots: np.ndarray) -> list[lm.Product]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(PRODUCTS, Path(name) / "products"))
        age, duration = np.indices(rates.shape).reshape(2, -1)
        table = pl.DataFrame({"age": age + first_age, "duration": duration, "qx": rates.ravel()})
        table.write_csv(folder / "mortality.csv")
        months = np.arange(1, 12 * 21)
        curve = pl.DataFrame({"t": months / 12, "discount": (1 + spots[months // 12]) ** (-months / 12)})
        curve.write_csv(folder / "curve.csv")
        return [lm.product(folder / f"{name}.toml") for name in ("basic-term", "basic-term-loaded")]


def with_lifemodel(net: lm.Product, loaded: lm.Product, book: pl.DataFrame) -> pl.DataFrame:
    yearly = lm.value(net, book, threads=1).policies["premium"]
    priced = book.with_columns(premium=12 * (1.5 * yearly / 12).round(2))
    return lm.value(loaded, priced, present_values=True, threads=1).policies


def as_in_lifelib(values: pl.DataFrame) -> np.ndarray:
    expenses = pl.col("pv: acquisition") + pl.col("pv: maintenance")
    return values.select("pv: premiums", "pv: claims", expenses, "pv: commissions").to_numpy()


@numba.njit
def by_hand(ages, terms, capitals, rates, first_age, spots):
    """What one would write for this model alone: every power is taken once, outside the loop over policies."""
    months = 12 * terms.max()
    deaths = 1 - (1 - rates) ** (1 / 12)
    t = np.arange(months)
    stays = (1 - np.maximum(0.1 - 0.02 * (t // 12), 0.02)) ** (1 / 12)
    discounts, costs = (1 + spots[t // 12]) ** (-t / 12), 5 * 1.01 ** (t / 12)
    values = np.empty((len(ages), 4))
    for i in range(len(ages)):
        premium = 0.0
        for final in (False, True):
            lives, annuity, claims, expenses, first_year = 1.0, 0.0, 0.0, 300.0, 0.0
            for year in range(terms[i]):
                q = deaths[ages[i] - first_age + year, min(year, 5)]
                for month in range(12 * year, 12 * year + 12):
                    present = lives * discounts[month]
                    annuity += present
                    claims += present * q
                    if final:
                        expenses += present * costs[month]
                    lives *= (1 - q) * stays[month]
                if year == 0:
                    first_year = annuity
            if final:
                values[i] = premium * annuity, capitals[i] * claims, expenses, premium * first_year
            else:
                premium = np.round(1.5 * capitals[i] * claims / annuity, 2)
    return values


class Heavy(heavylight.Model):
    def q(self, t):
        return 1 - (1 - self.rates[self.ages - self.first_age + t // 12, min(t // 12, 5)]) ** (1 / 12)

    def lives(self, t):
        if t == 0:
            return np.ones(len(self.ages))
        stays = (1 - max(0.1 - 0.02 * ((t - 1) // 12), 0.02)) ** (1 / 12)
        return self.lives(t - 1) * (1 - self.q(t - 1)) * stays * (t < 12 * self.terms)

    def present(self, t):
        return self.lives(t) * (1 + self.spots[t // 12]) ** (-t / 12)


def with_heavylight(ages, terms, capitals, rates, first_age, spots):
    months = range(12 * terms.max())
    model = Heavy(proj_len=len(months) - 1, ages=ages, terms=terms, rates=rates, first_age=first_age, spots=spots)
    annuity = sum(model.present(t) for t in months)
    claims = capitals * sum(model.present(t) * model.q(t) for t in months)
    premium = np.round(1.5 * claims / annuity, 2)
    expenses = 300 + sum(model.present(t) * (5 * 1.01 ** (t / 12)) for t in months)
    return np.column_stack([premium * annuity, claims, expenses, premium * sum(map(model.present, range(12)))])


def main() -> None:
    projection = modelx.read_model(MODEL).Projection
    points = pd.concat([projection.model_point_table] * COPIES, ignore_index=True)
    rates, first_age = projection.mort_table.to_numpy(), int(projection.mort_table.index[0])
    spots = projection.disc_rate_ann.to_numpy()
    ages, terms, capitals = (points[name].to_numpy() for name in ("age_at_entry", "policy_term", "sum_assured"))
    inputs, size = (ages, terms, capitals, rates, first_age, spots), len(points)

    def with_lifelib() -> np.ndarray:
        projection.model_point_table = points
        projection.clear_all()
        return projection.result_pv().to_numpy()[:, :4]

    net, loaded = products(rates, first_age, spots)
    book = pl.DataFrame({"age": ages, "term": terms, "capital": capitals})
    loop, ours = side_by_side(lambda: by_hand(*inputs), lambda: with_lifemodel(net, loaded, book), runs=30)
    timings = {
        "numba loop": loop,
        "lifemodel": ours._replace(result=as_in_lifelib(ours.result)),
        "heavylight": timed(lambda: with_heavylight(*inputs), 3),
        "lifelib": timed(with_lifelib, 0),
    }
    gaps = {name: np.abs(timing.result / timings["lifelib"].result - 1).max() for name, timing in timings.items()}
    assert max(gaps.values()) < 1e-9, gaps
    for name, timing in timings.items():
        line(name, timing, size, f"{timing.cpu / timings['numba loop'].cpu:.1f} times the loop")
    totals = timings["lifemodel"].result.sum(axis=0) / COPIES
    print("premiums {:,.6f}, claims {:,.6f}, expenses {:,.6f}, commissions {:,.6f}".format(*totals))
    verdict("largest relative gap from lifelib, policy by policy", gaps["lifemodel"], at_most=1e-9)
    verdict("CPU time over the loop's", timings["lifemodel"].cpu / timings["numba loop"].cpu, at_most=1.3)
