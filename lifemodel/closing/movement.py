"""The movement of a book's reserve over a period, as users hold it."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from attrs import frozen

from lifemodel.closing.lines import OFF_ACCOUNTS, SIGNS, UNDATED, UNEXPLAINED
from lifemodel.closing.observed import Observed, transitions_of
from lifemodel.errors import LifemodelError, choose
from lifemodel.portfolio.counts import counted_rows, counts_of
from lifemodel.portfolio.question import Totals

if TYPE_CHECKING:
    import polars as pl

_HALF_A_CENT = 0.005
# Lines that move the reserve with no cash to match, and so are a gain or a loss of their own.
_UNFUNDED = ("at_issue", "transformations", "approximation", "held_gap", "data_changes", "vanished")


@frozen(slots=False, eq=False, repr=False)
class Movement(Observed):
    """From the opening reserve to the closing one, for each policy and in total."""

    investment_income: float | None
    expenses: float | None
    # Last year's policies that are in no row of `policies`, with the lines opening, vanished and left_out.
    _missing: "pl.DataFrame | None"
    opening_rejected: "pl.DataFrame | None"  # the rows of last year's extract that could not be valued, if it is given

    @property
    def vanished(self) -> "pl.DataFrame":
        """The policies in force in the opening extract that this one lacks, with their opening reserve."""
        import polars as pl

        if self._missing is None:
            raise LifemodelError("to see which policies have vanished, give last year's extract as opening=...")
        return self._missing.filter(~pl.col("is_rejected")).drop("is_rejected", "vanished", "left_out", "has_matured")

    @cached_property
    def totals(self) -> "pl.DataFrame":
        """One row: each line, every row counting `count` times."""
        return self.totals_by()

    def totals_by(self, *columns: str) -> "pl.DataFrame":
        """The totals for each value of some columns."""
        import polars as pl

        table = self._scan()
        names = table.collect_schema().names()
        keys = list(dict.fromkeys(choose(column, names, "column") for column in columns))
        figures = self._run.question.figure_names(self._run.job)[1:]
        if summed := [key for key in keys if key in figures]:
            raise LifemodelError(f"'{summed[0]}' is a figure to add up. Give totals by a column of the policies.")
        groups = [pl.nth(names.index(key)) for key in keys]
        table = table.select(*groups, *(pl.nth(names.index(name)) * counts_of(names) for name in figures))
        if self._missing is not None:
            figures[1:1] = ["vanished", "left_out"]
            table = pl.concat([table, _of_missing(self._missing, keys).lazy()], how="diagonal_relaxed")
        amounts = [pl.col(name).sum() for name in figures]
        if not keys:
            return table.select(amounts).collect()
        first = pl.nth(range(len(keys)))
        return table.group_by(first).agg(amounts).sort(first).collect()

    @property
    def result(self) -> float:
        """Premiums and investment income, less expenses, payments, claims and the rise of the reserve."""
        income, expenses = self._accounts()
        total = self.totals.row(0, named=True)
        rise = total["closing"] - (total["opening"] - total.get("left_out", 0.0))
        claims = total["claims"] + total.get("late_claims", 0.0)
        return float(total["premiums"] + income - expenses - total["payments"] - claims - rise)

    @cached_property
    def surplus(self) -> "pl.DataFrame":
        """The `result` by source. After the transitions come any other sources that are not nil."""
        import polars as pl

        income, expenses = self._accounts()
        total = self.totals.row(0, named=True)
        sources = {"interest": income - total["technical_interest"], "expenses": total["loadings"] - expenses}
        if "credited" in total:
            sources["credited"] = -total["credited"]
        for name in transitions_of(self._run.job):
            sources[name] = total[f"risk_premium: {name}"] + total[f"released: {name}"] - total[f"claims: {name}"]
        others = {line: -SIGNS[line] * total[line] for line in _UNFUNDED if line in total}
        others["late_claims"] = -total.get("late_claims", 0.0)
        others["residual"] = total["residual"]
        sources |= {name: amount for name, amount in others.items() if abs(amount) >= _HALF_A_CENT}
        return pl.DataFrame({"source": list(sources), "amount": list(sources.values())})

    def _accounts(self) -> tuple[float, float]:
        if self.investment_income is None or self.expenses is None:
            raise LifemodelError("the result needs the period's accounts: give investment_income=... and expenses=...")
        return self.investment_income, self.expenses


def _of_missing(missing: "pl.DataFrame", keys: list[str]) -> "pl.DataFrame":
    """Their lines, beside those of the `keys` that they have."""
    import polars as pl

    lines = pl.col("opening", "vanished", "left_out") * counts_of(missing.columns)
    return missing.select(*(missing[key] for key in keys if key in missing.columns), lines)


def movement_notes(totals: Totals, policies: "pl.DataFrame") -> Iterator[str]:
    if (policies["claims"] != 0).any():
        yield (
            "claims are the amounts that the products state, not those really paid. A benefit stated as an expected "
            "value, such as a further capital on accidental death, counts for that value on every claim"
        )
    if count := totals.counts[UNDATED]:
        yield (
            f"with a premium of 0, a policy is taken as paid up since before the period: {counted_rows(count)}. "
            "If it stopped paying in the period, give its terms at issue and paid_up_date"
        )
    if count := totals.counts[OFF_ACCOUNTS]:
        yield (
            f"the extract's accounts are not those that the opening ones roll to: {counted_rows(count)}. "
            "The residual shows by how much. Look for a top-up, a partial withdrawal, or another yield than the basis's"
        )
    if count := totals.counts[UNEXPLAINED]:
        yield (
            f"the lines do not add up to the closing reserve: {counted_rows(count)}. "
            "The residual shows by how much. A fixed step or a loose tolerance in the basis may be the cause"
        )
