"""CashValue_ME: 10,000 policies with an account, in one scenario and in 1,000

lifelib's savings model, as an ordinary product file. Each contender gives each policy's present values by flow or,
under scenarios, their means and the book's total in each scenario.
"""

import shutil
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import lifelib
import modelx
import numba
import numpy as np
import polars as pl

import lifemodel as lm
from benchmarks.timing import PRODUCTS, Timing, side_by_side, timed, verdict

MODEL = Path(lifelib.__file__).parent / "libraries" / "savings" / "CashValue_ME"
FLOWS = ("premiums", "death", "surrender", "maturity", "expenses", "commissions")
SCENARIOS, FEW_POLICIES = 1000, 100


def growth_of(draws: np.ndarray) -> np.ndarray:
    return np.exp((0.02 - 0.03**2 / 2) / 12 + 0.03 * draws / 12**0.5)


def read_files(
    rates: np.ndarray, first_age: int, discounts: np.ndarray, growth: np.ndarray
) -> tuple[lm.Product, lm.Basis]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(shutil.copytree(PRODUCTS, Path(name) / "products"))
        age, duration = np.indices(rates.shape).reshape(2, -1)
        table = pl.DataFrame({"age": age + first_age, "duration": duration, "qx": rates.ravel()})
        table.write_csv(folder / "mortality.csv")
        t = np.arange(len(discounts)) / 12
        pl.DataFrame({"t": t, "discount": discounts})[1:].write_csv(folder / "curve.csv")
        pl.DataFrame({"t": t, "value": np.append(1, growth.cumprod())}).write_csv(folder / "fund.csv")
        return lm.product(folder / "cash-value.toml"), lm.basis(folder / "cash-value-basis.toml")


def book_of(projection) -> pl.DataFrame:
    points = projection.model_point()
    is_single = points["premium_type"] == "SINGLE"
    first_penalty = points["surr_charge_id"].map(projection.surr_charge_table.iloc[0]).fillna(0)
    columns = {
        "age": points["age_at_entry"],
        "term": projection.policy_term(),
        "capital": points["sum_assured"],
        "single": points["premium_pp"].where(is_single, 0),
        "monthly": points["premium_pp"].where(~is_single, 0),
        "load": points["load_prem_rate"],
        "first_penalty": first_penalty,
        "count": points["policy_count"],
    }
    return pl.DataFrame({name: column.to_numpy(np.float64) for name, column in columns.items()})


def by_flow(policies: pl.DataFrame, prefix: str) -> np.ndarray:
    """In lifelib's columns, for one policy of each row."""
    expenses = pl.col(f"{prefix}: acquisition") + pl.col(f"{prefix}: maintenance")
    values = policies.select(expenses if flow == "expenses" else f"{prefix}: {flow}" for flow in FLOWS).to_numpy()
    return np.column_stack([np.abs(values[:, 0]), values[:, 1:]])  # a best estimate counts premiums as negative


@numba.njit
def monthly_tables(rates, months):
    t = np.arange(months)
    lapses = 1 - (1 - np.maximum(0.1 - 0.02 * (t // 12), 0.02)) ** (1 / 12)
    return 1 - (1 - rates) ** (1 / 12), lapses, 500 / 12 * 1.01 ** (t / 12)


@numba.njit
def by_hand(rows, rates, first_age, discounts, growth):
    """What one would write for this model alone: every power and yearly look-up is out of the monthly loop."""
    deaths, lapses, costs = monthly_tables(rates, len(growth))
    values = np.empty((len(rows), 6))
    for i in range(len(rows)):
        age, term, capital, single, monthly, load, first_penalty, _ = rows[i]
        lives, savings, premiums, death, surrender, expenses, paid = 1.0, 0.0, 0.0, 0.0, 0.0, 5000.0, single + monthly
        for year in range(int(term)):
            q, lapse = deaths[int(age) - first_age + year, min(year, 5)], lapses[12 * year]
            kept = 1 - max(first_penalty - 0.01 * year, 0)
            for month in range(12 * year, 12 * year + 12):
                present = lives * discounts[month]
                balance = savings + (1 - load) * paid
                after_charges = balance * (1 - 0.01 / 12) - 1.1 * q * max(capital - balance, 0)
                mid_month = after_charges * (0.5 + 0.5 * growth[month])
                premiums += present * paid
                expenses += present * costs[month]
                death += present * q * max(capital, mid_month)
                surrender += present * (1 - q) * lapse * kept * mid_month
                lives *= (1 - q) * (1 - lapse)
                savings, paid = after_charges * growth[month], monthly
        maturity = lives * discounts[12 * int(term)] * savings
        values[i] = premiums, death, surrender, maturity, expenses, 0.05 * premiums
    return values


@numba.njit
def by_hand_in_scenarios(rows, rates, first_age, discounts, growth):
    """The same with the scenarios innermost, where only the account and what reads it vary. `growth` goes by month."""
    months, count = growth.shape
    deaths, lapses, costs = monthly_tables(rates, months)
    values, totals = np.empty((len(rows), 6)), np.zeros(count)
    for i in range(len(rows)):
        age, term, capital, single, monthly, load, first_penalty, policies = rows[i]
        savings, death, surrender = np.zeros(count), np.zeros(count), np.zeros(count)
        lives, premiums, expenses, paid = 1.0, 0.0, 5000.0, single + monthly
        for year in range(int(term)):
            q, lapse = deaths[int(age) - first_age + year, min(year, 5)], lapses[12 * year]
            kept = 1 - max(first_penalty - 0.01 * year, 0)
            for month in range(12 * year, 12 * year + 12):
                present, factors = lives * discounts[month], growth[month]
                dying, leaving, added = present * q, present * (1 - q) * lapse * kept, (1 - load) * paid
                for s in range(count):
                    balance = savings[s] + added
                    after_charges = balance * (1 - 0.01 / 12) - 1.1 * q * max(capital - balance, 0.0)
                    mid_month = after_charges * (0.5 + 0.5 * factors[s])
                    death[s] += dying * max(capital, mid_month)
                    surrender[s] += leaving * mid_month
                    savings[s] = after_charges * factors[s]
                premiums += present * paid
                expenses += present * costs[month]
                lives *= (1 - q) * (1 - lapse)
                paid = monthly
        maturity = lives * discounts[12 * int(term)] * savings
        values[i] = premiums, death.mean(), surrender.mean(), maturity.mean(), expenses, 0.05 * premiums
        totals += policies * (death + surrender + maturity + expenses - 0.95 * premiums)
    return values, totals


def line(name: str, timing: Timing, months: float) -> None:
    each = 1e9 * timing.cpu / months
    print(f"{name:28} CPU {each:9,.2f} ns a policy-month, {timing.cpu:7.3f} s, first run {timing.first:6.2f} s")


def largest_gap(found: np.ndarray, expected: np.ndarray) -> float:
    """Relative, but for the values of less than a cent, such as a maturity at the end of the table."""
    return float((np.abs(found - expected) / np.maximum(np.abs(expected), 0.01)).max())


def main() -> None:
    warnings.filterwarnings("ignore", ".*it looks ahead")
    projection = modelx.read_model(MODEL).Projection
    projection.model_point_table = projection.model_point_10000
    book = book_of(projection)
    rows, months = book.to_numpy(order="c"), 12 * int(book["term"].max())
    rates, first_age = projection.mort_table.to_numpy(), int(projection.mort_table.index[0])
    t = np.arange(months + 1)
    discounts = (1 + projection.disc_rate_ann.to_numpy()[t // 12]) ** (-t / 12)
    growth = growth_of(projection.std_norm_rand[1].to_numpy()[:months])
    product, basis = read_files(rates, first_age, discounts, growth)

    def with_lifelib() -> np.ndarray:
        projection.clear_all()
        return projection.result_pv().to_numpy()[:, :6]

    loop, ours = side_by_side(
        lambda: by_hand(rows, rates, first_age, discounts, growth),
        lambda: lm.value(product, book, present_values=True, threads=1).policies,
        runs=15,
    )
    theirs = timed(with_lifelib, 0)
    for name, timing in {"numba loop": loop, "lifemodel": ours, "lifelib": theirs}.items():
        line(name, timing, 12 * book["term"].sum())
    counts = book["count"].to_numpy()[:, None]
    values = by_flow(ours.result, "pv") * counts
    print(", ".join(f"{flow} {total:,.2f}" for flow, total in zip(FLOWS, values.sum(axis=0), strict=True)))
    assert largest_gap(loop.result * counts, theirs.result) < 1e-9
    verdict("largest relative gap from lifelib, policy by policy", largest_gap(values, theirs.result), at_most=1e-9)
    verdict("CPU time over the loop's", ours.cpu / loop.cpu, at_most=2)

    factors = growth_of(np.random.default_rng(1).standard_normal((months, SCENARIOS)))
    paths = lm.scenarios({"fund": factors.T}, frequency=12, values="factors")

    def under_scenarios(policies: pl.DataFrame) -> lm.Valuation:
        return lm.value(product, policies, basis=basis, scenarios=paths, present_values=True, threads=1)

    few = book[:FEW_POLICIES]
    loop, ours = side_by_side(
        lambda: by_hand_in_scenarios(rows[:FEW_POLICIES], rates, first_age, discounts, factors),
        lambda: under_scenarios(few),
        runs=15,
    )
    print(f"{FEW_POLICIES} policies in {SCENARIOS:,} scenarios")
    for name, timing in {"numba loop": loop, "lifemodel": ours}.items():
        line(name, timing, 12 * few["term"].sum() * SCENARIOS)
    means, totals = loop.result
    gaps = largest_gap(by_flow(ours.result.policies, "best_estimate"), means)
    gaps = max(gaps, largest_gap(ours.result.by_scenario["best_estimate"].to_numpy(), totals))
    verdict("largest relative gap from the loop", gaps, at_most=1e-9)
    verdict("CPU time over the loop's", ours.cpu / loop.cpu, at_most=3)

    print(f"{book.height:,} policies in {SCENARIOS:,} scenarios")
    tracemalloc.start()
    line("lifemodel", timed(lambda: under_scenarios(book), 0), 12 * book["term"].sum() * SCENARIOS)
    verdict("peak memory of the valuation, MB", tracemalloc.get_traced_memory()[1] / 1e6, at_most=1000)
    tracemalloc.stop()
