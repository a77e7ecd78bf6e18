"""Interest as the step needs it: a force at an instant, and its integral between two times."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from attrs import frozen
from numpy.polynomial import Polynomial, legendre

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import ZERO, Expr, Floats, substitute, var, where
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, INSTANT, LEFT, SLIVER, SPAN_MIDDLE, Cut, Knots, on, previous
from lifemodel.engine.plan.lowering import Lowerer
from lifemodel.engine.plan.operations import NEVER_FLIPS, Occasion
from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula
from lifemodel.interest.curve import Curve
from lifemodel.model.basis import Force

# When a second-order curve starts, in years from issue: the valuation date.
CURVE_DATE = var("curve_date")
_LONGEST = 201.0
_DEGREE = 6


@frozen(eq=False)
class Interest:
    force: LoweredFormula
    within: Callable[[Expr, Expr], Expr]  # the integral of the force between two times of one interval
    between: Callable[[Expr, Expr], LoweredFormula]  # the same between two times of one policy year
    exact: bool = True  # whether `within` is exact, and not a quadrature

    def to_due_date(self, t: Expr, due: Expr) -> LoweredFormula:
        """The value at `t`, in the current interval, of 1 due at `due`."""
        ahead = self.between(LEFT, due)
        return LoweredFormula(ex.exp(self.within(LEFT, t) - ahead.value), ahead.checks)


def flat(force: LoweredFormula) -> Interest:
    return Interest(force, lambda a, b: force.value * (b - a), lambda a, b: LoweredFormula(force.value * (b - a)))


def constant_interest(force: Expr) -> Interest:
    return flat(LoweredFormula(force))


NO_INTEREST = constant_interest(ZERO)


def lower_interest(interest: Formula | Force | Curve, lowerer: Lowerer, key: str, origin: Expr) -> Interest:
    if isinstance(interest, Curve):
        return _from_curve(interest, lowerer.place(key), origin)
    occasion = Occasion(INSTANT, INSTANT, ex.floor(SPAN_MIDDLE), SPAN_MIDDLE)
    rate = lowerer.lower(
        interest.force if isinstance(interest, Force) else interest, key, occasion, in_rate=True
    ).formula
    detail = "the rate is {value:g} at t = {t:g}, outside -1 to 1. Write 2.5 % as 0.025."
    rate = rate.adding(Check(~(abs(rate.value) < 1), Fault(lowerer.place(key), detail, in_rate=True), rate.value))
    force = rate.only_if(ex.TRUE, rate.value if isinstance(interest, Force) else ex.log(1 + rate.value))
    return (
        flat(force) if force.value.free.isdisjoint({INSTANT, SPAN_MIDDLE}) else _from_formula(force, lowerer.place(key))
    )


def _from_formula(force: LoweredFormula, place: str) -> Interest:
    smooth = INSTANT in force.value.free
    nodes, weights = legendre.leggauss(8 if smooth else 1)

    def integral(a: Expr, b: Expr, middle: Expr) -> Expr:
        samples = (
            float(weight)
            / 2
            * substitute(force.value, {INSTANT: a + (b - a) * (float(node) + 1) / 2, SPAN_MIDDLE: middle})
            for node, weight in zip(nodes, weights, strict=True)
        )
        return (b - a) * ex.total(samples)

    def between(a: Expr, b: Expr) -> LoweredFormula:
        jumps = sum(_jumps_a_year(cut) for cut in force.cuts if isinstance(cut, Cut))
        if jumps > 24 or set(force.switches) - {NEVER_FLIPS}:
            raise LifemodelError(
                f"{place}: this rate changes too irregularly to discount a sum from its due date. Give it as a curve."
            )
        first, end, area = ex.least(a, b), ex.greatest(a, b), ZERO
        for _ in range(int(jumps) + 1):
            start = previous(force.cuts, end, first)
            area, end = area + where(end > start, integral(start, end, (start + end) * 0.5), 0), start
        return LoweredFormula(where(a < b, area, -area))

    return Interest(force, lambda a, b: integral(a, b, SPAN_MIDDLE), between, exact=not smooth)


def _jumps_a_year(cut: Cut) -> float:
    if not cut.periodic:
        return 1
    return math.inf if cut.slope.value is None else math.ceil(abs(cut.slope.value))


def _from_curve(curve: Curve, place: str, origin: Expr) -> Interest:
    starts, coefficients = _pieces(curve)
    knots = Knots(ex.data(starts), origin)
    columns = [ex.data(column) for column in coefficients.T]
    end = ex.number(min(curve.horizon, _LONGEST))
    fault = Fault(
        place,
        "the curve stops at t = {value:g} and the contract goes on. "
        'Give it later points, or extrapolation = "flat_forward".',
        in_rate=True,
    )

    def growth(t: Expr, inside: Expr, *, derivative: bool = False) -> Expr:
        """The integral of the force up to `t`, or the force itself, on the piece that holds the time `inside`."""
        piece = knots.piece(inside)
        elapsed, result = t - origin - ex.build("gather", knots.times, piece), ZERO
        for power in reversed(range(1 if derivative else 0, len(columns))):
            result = result * elapsed + ex.build("gather", columns[power], piece) * (power if derivative else 1)
        return result

    def within(a: Expr, b: Expr) -> Expr:
        return force.value * (b - a) if len(columns) == 2 else growth(b, CENTRE) - growth(a, CENTRE)

    def between(a: Expr, b: Expr) -> LoweredFormula:
        return LoweredFormula(growth(b, b) - growth(a, a), (Check(b - origin > end + SLIVER, fault, end),))

    beyond = Check(SPAN_MIDDLE - origin > end + SLIVER, fault, end)
    force = LoweredFormula(growth(INSTANT, CENTRE, derivative=True), (beyond,), (knots, on(origin + end)))
    return Interest(force, within, between)


@lru_cache(maxsize=32)
def _pieces(curve: Curve) -> tuple[Floats, Floats]:
    """Minus the logarithm of the discount factor, as polynomials good to 1e-13: straight lines if they will do."""
    end = min(curve.horizon, _LONGEST)
    edges = np.array([0, *(knot for knot in curve.knots if 0 < knot < end), end])

    def growth(t: Floats) -> Floats:
        return -np.log(curve.discount(t))

    at_edges, widths = growth(edges), np.diff(edges)
    slopes = np.diff(at_edges) / widths
    inside = np.array([[0.01], [0.3], [0.8]]) * widths
    if np.abs(growth(edges[:-1] + inside) - at_edges[:-1] - slopes * inside).max() < 1e-13:
        return edges[:-1], np.column_stack([at_edges[:-1], slopes])
    nodes = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
    trials = (nodes[1:] + nodes[:-1]) / 2
    pending, pieces = list(pairwise(np.union1d(edges, np.arange(0, end)).tolist()))[::-1], []
    while pending:
        a, b = pending.pop()
        values = growth(a + (b - a) * nodes)
        fit = Polynomial(np.linalg.solve(np.vander(nodes, increasing=True), values - values[0])) + values[0]
        if b - a > 1e-3 and np.abs(fit(trials) - growth(a + (b - a) * trials)).max() > 1e-13 * max(1, abs(values[0])):
            pending += [((a + b) / 2, b), (a, (a + b) / 2)]
        else:
            scaled = np.pad(fit.coef, (0, _DEGREE + 1 - len(fit.coef))) / (b - a) ** np.arange(_DEGREE + 1)
            pieces.append([a, *scaled])
    table = np.array(pieces)
    return table[:, 0], table[:, 1:]
