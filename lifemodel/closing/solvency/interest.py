"""The risk-free curve, its two shocks, and what they do to the best estimate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.closing.solvency.losses import on_second_order, projected_on
from lifemodel.closing.solvency.rules import Rules
from lifemodel.closing.solvency.shocks import Shocks, needs_projection, plain_value, still_open
from lifemodel.codegen.expr import Floats
from lifemodel.contract.readings import Position
from lifemodel.contract.selection import sound
from lifemodel.engine import Index, Policies, PresentValue, Refusals, behaving, read, rows_of
from lifemodel.errors import LifemodelError
from lifemodel.interest.curve import Curve, FlatCurve
from lifemodel.model import Basis, Force
from lifemodel.model.fields import changed
from lifemodel.portfolio.cells import Cells
from lifemodel.portfolio.columns import BookColumn
from lifemodel.portfolio.history import History
from lifemodel.portfolio.job import Job
from lifemodel.portfolio.question import Totals
from lifemodel.portfolio.rows import Rows
from lifemodel.portfolio.valuing import rows_on_the_date

WAYS = ("up", "down")


def risk_free(basis: Basis) -> Curve:
    interest = basis.interest
    if isinstance(interest, Curve):
        return interest
    formula = interest.force if isinstance(interest, Force) else interest
    if formula.number is None:
        raise LifemodelError(
            f"the risk margin and the interest shocks need a risk-free curve, and the basis has the formula "
            f"'{formula}'. Give its interest as a number or as a curve."
        )
    return FlatCurve(math.expm1(formula.number) if isinstance(interest, Force) else formula.number)


@frozen
class ShockedCurve(Curve):
    """`base` with each yearly spot rate moved `way`, "up" or "down"."""

    base: Curve
    way: str
    rules: Rules

    @property
    def knots(self) -> tuple[float, ...]:
        return tuple(sorted({*self.base.knots, *self.rules.interest_years}))

    @property
    def horizon(self) -> float:
        return self.base.horizon

    def _log_discount(self, t: Floats) -> Floats:
        rules, spot = self.rules, np.asarray(self.base.spot(t))
        if self.way == "up":
            rise = spot * np.interp(t, rules.interest_years, rules.interest_up)
            moved = spot + np.maximum(rise, rules.interest_least_rise)
        else:
            # A negative rate does not fall.
            moved = spot - np.maximum(spot, 0) * np.interp(t, rules.interest_years, rules.interest_down)
        return np.asarray(-t * np.log1p(moved))

    def _force(self, t: Floats) -> Floats:
        """By a difference. A valuation reads the discount factors alone."""
        start = np.minimum(t, self.horizon - 1e-6)
        return np.asarray((self._log_discount(start) - self._log_discount(start + 1e-6)) / 1e-6)


@frozen
class InterestShocks:
    """The ledger gets the change in the book's best estimate, under ("interest", way)."""

    rules: Rules

    def columns(self, job: Job) -> Sequence[BookColumn]:
        return ()

    def figure_names(self, job: Job) -> list[str]:
        return []

    def answer(self, job: Job, name: str | None, history: History, cells: Cells, totals: Totals) -> dict[str, Any]:
        rows = rows_on_the_date(job, name, history, cells)
        expected = still_open(job.bases[name], history)
        if rows.plan.second(expected).rolls:
            # What the accounts earn would have to move with the curve, and only the user can say how.
            Shocks.of(rows.plan, expected, self.rules).refuse_in_full("the interest shocks")
        curves = [ShockedCurve(risk_free(expected), way, self.rules) for way in WAYS]
        bases = [expected, *(changed(expected, interest=curve) for curve in curves)]
        if needs_projection(rows.plan, rows.plan.second(expected)):
            values = np.array([projected_on(rows, name, basis) for basis in bases])
        else:
            values = _in_one_pass(rows, bases)
        kept = sound(rows.size, True, rows.refusals)
        best_estimate, *shocked = (values[:, kept] * rows_of(rows.count, kept)).sum(axis=1)
        for way, total in zip(WAYS, shocked, strict=True):
            totals.ledger.add(("interest", way), 0, total - best_estimate)
        return {}


def _in_one_pass(rows: Rows, bases: list[Basis]) -> Floats:
    """The best estimates, by basis and row. The bases differ in their interest alone."""
    plan, second = rows.plan, rows.plan.second(bases[0])

    def present_values() -> list[PresentValue]:
        plain = [evolve(plain_value(plan, second), interest=plan.second(basis).interest) for basis in bases]
        return [behaving(plan, value, second.behaviour) for value in plain]

    def best_estimates(some: Policies, at: Position, _: Index, failed: Refusals) -> Floats:
        wanted = plan.keep(("interest shocks", *map(plan.second, bases)), present_values)
        some = on_second_order(plan, second, some, at.t, failed)
        return read(plan, wanted, some, at.t, failed, at.state, at.entry).values

    values = np.zeros((len(bases), rows.size))
    for index, found in rows.by_state(True, best_estimates):
        values[:, index] = found
    return values
