"""The capital of a book, as users hold it."""

import datetime
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from lifemodel.closing.solvency.interest import WAYS, InterestShocks, risk_free
from lifemodel.closing.solvency.losses import BEST_ESTIMATE, Losses
from lifemodel.closing.solvency.rules import MODULES
from lifemodel.codegen.expr import Floats
from lifemodel.errors import LifemodelError
from lifemodel.interest.curve import Curve
from lifemodel.portfolio.question import Question
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.ledger import Ledger

if TYPE_CHECKING:
    import polars as pl

LEFT_OUT = (
    "this is underwriting risk alone, for life and SLT health. Left out: the assets, the other modules (market, "
    "default, operational, health catastrophe), and loss absorption by technical provisions and deferred taxes"
)


@frozen(slots=False, eq=False, repr=False)
class Solvency:
    """Solvency II's life underwriting and SLT health capital, by the standard formula.

    It leaves out the assets, the other modules and loss absorption. The risk margin and the interest shocks read the
    book again when they are first asked for.
    """

    valuation: Valuation  # the same book with no shock: its totals, cash flows and margins
    _question: Losses
    _today: Ledger

    @property
    def date(self) -> datetime.date:
        assert self.valuation.date is not None
        return self.valuation.date

    @property
    def rules(self) -> str:
        return self._question.rules.name

    @property
    def source(self) -> str:
        return self.valuation.source

    @property
    def rows(self) -> int:
        return self.valuation.rows

    @property
    def rejected(self) -> "pl.DataFrame":
        return self.valuation.rejected

    @property
    def notes(self) -> tuple[str, ...]:
        return self.valuation.notes

    @property
    def policies(self) -> "pl.DataFrame":
        """The user's columns, then the figures for one policy of each row, with what each shock costs."""
        return self.valuation.policies

    @property
    def best_estimate(self) -> float:
        return float(self._today.get(BEST_ESTIMATE, 1)[0])

    @property
    def risks(self) -> "pl.DataFrame":
        """Life underwriting: each `risk`, and its `scr`."""
        return self._risks_of("life")

    @property
    def health(self) -> "pl.DataFrame":
        """The same for the products whose module is health."""
        return self._risks_of("health")

    @property
    def modules(self) -> "pl.DataFrame":
        """Each `module`, and its `scr`."""
        import polars as pl

        return pl.DataFrame({"module": list(MODULES), "scr": [x[0] for x in self._modules(self._today, 1).values()]})

    @property
    def scr(self) -> float:
        return float(self._question.rules.scr(**self._modules(self._today, 1))[0])

    @property
    def risk_margin(self) -> float:
        return float(self.run_off["cost"].sum())

    @cached_property
    def run_off(self) -> "pl.DataFrame":
        """For each `year` from the valuation date: the best estimate, the SCR, and its `cost` in the risk margin."""
        import polars as pl

        rules, curve = self._question.rules, self._one_curve()
        ledger = self._asked_again(evolve(self._question, every_year=True), "the risk margin")
        size = max([1, *map(len, ledger.columns.values())])
        years, modules = np.arange(size), self._modules(ledger, size)
        scr, weight = rules.scr(**modules), rules.weights(years.astype(float))
        # A curve need reach only the years in which capital is held.
        discount = np.full(size, np.nan)
        discount[scr > 0] = curve.discount(years[scr > 0] + 1.0) if curve else np.nan
        cost = np.where(scr > 0, rules.cost_of_capital * weight * scr * discount, 0.0)
        columns = {"year": years, "best_estimate": ledger.get(BEST_ESTIMATE, size), **modules, "scr": scr}
        return pl.DataFrame(columns | {"weight": weight, "discount": discount, "cost": cost}, nan_to_null=True)

    @cached_property
    def interest(self) -> "pl.DataFrame":
        """The `change` in the best estimate under each `shock` of the curve, and the `rules` that it comes from."""
        import polars as pl

        rules = self._question.rules
        for basis in self.valuation.bases:
            risk_free(basis)
        ledger = self._asked_again(InterestShocks(rules), "the interest shocks")
        changes = [ledger.get(("interest", way), 1)[0] for way in WAYS]
        return pl.DataFrame({"shock": WAYS, "change": changes, "rules": rules.interest_rules})

    def _risks_of(self, module: str) -> "pl.DataFrame":
        import polars as pl

        losses = _losses(self._today, module, 1)
        return pl.DataFrame({"risk": list(losses), "scr": [loss[0] for loss in losses.values()]})

    def _modules(self, ledger: Ledger, years: int) -> dict[str, Floats]:
        return {module: self._question.rules.module_scr(_losses(ledger, module, years)) for module in MODULES}

    def _one_curve(self) -> Curve | None:
        """None for a book with no product."""
        curves = set(map(risk_free, self.valuation.bases))
        if len(curves) > 1:
            raise LifemodelError(
                "the risk margin is discounted on one risk-free curve, and the bases differ in their interest. "
                "Give them the same, or work on each currency apart."
            )
        return next(iter(curves), None)

    def _asked_again(self, question: Question, figure: str) -> Ledger:
        """Over the very rows that were valued, or not at all."""
        run = self.valuation._run
        run.unchanged()
        left_out = dict(self.rejected.select("row", "reason").rows())
        found = evolve(run, question=question, repeats=left_out).gather(None, lambda *_: None)
        for row, reason in found.rejected.select("row", "reason").rows():
            if row not in left_out:
                raise LifemodelError(f"{self.source}: {figure} cannot be worked out for row {row}: {reason}")
        return found.totals.ledger

    def __repr__(self) -> str:
        return (
            f"<Solvency of {self.source}: best estimate {self.best_estimate:.2f}, SCR {self.scr:.2f}, "
            f"{self.rejected.height} of {self.rows} rows rejected>"
        )


def _losses(ledger: Ledger, module: str, years: int) -> dict[str, Floats]:
    """By risk and year. A gain for the whole book counts as nil."""
    return {risk: np.maximum(ledger.get((module, risk), years), 0.0) for risk in MODULES[module]}
