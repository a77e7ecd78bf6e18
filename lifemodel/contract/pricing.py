"""Equivalence: the premium, or another input, that gives a reserve its target. For one policy or many."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from attrs import Factory, frozen

from lifemodel.codegen.expr import Column, Floats
from lifemodel.contract import inputs, unbalanced
from lifemodel.contract.readings import Position
from lifemodel.contract.roots import find_roots
from lifemodel.contract.selection import for_some, refuse, update_some
from lifemodel.engine import (
    SLIVER,
    TRIAL,
    Index,
    Ints,
    Plan,
    Policies,
    PresentValue,
    Reading,
    Refusals,
    pass_up,
    payable,
    read,
    reads_gross_premium,
    reads_reserve,
    rows_of,
    trial_pair,
)
from lifemodel.errors import LifemodelError
from lifemodel.model import LEVELS

# A premium of 1 that is worth less than this is not due at all.
_LEAST_EFFECT = 1e-12


@frozen
class Equation:
    """At some position, by default at issue, each level's reserve must equal its target: nil unless stated."""

    at: Position = Factory(Position)
    targets: Mapping[str, Column] = Factory(dict)

    def take(self, index: Index) -> "Equation":
        return Equation(self.at.take(index), {level: rows_of(x, index) for level, x in self.targets.items()})

    def target(self, level: str) -> Column:
        return self.targets.get(level, 0.0)

    def read(self, plan: Plan, values: Sequence[PresentValue], policies: Policies, refusals: Refusals) -> Reading:
        return read(plan, values, policies, self.at.t, refusals, self.at.state, self.at.entry)

    def nil(self, plan: Plan, level: str, found: Reading) -> Floats:
        """The gap below which the equation holds, given the size of the amounts that went into it."""
        size = np.maximum(found.largest_amount, np.abs(self.target(level)))
        return np.asarray(size * (0.02 * plan.product.basis.tolerance))


@frozen
class Unknown:
    """`place` puts trial values into some policies, with all that follows from them."""

    name: str
    place: Callable[[Policies, Floats, Refusals], Policies]
    first: Column
    low: Column = 0.0
    high: Column = math.inf
    is_premium: bool = False


def _premium_unknown(plan: Plan, level: str) -> Unknown:
    """Only the gross premium, which someone pays, must not be negative."""
    variable = plan.premium(level)
    name, low = ("premium", 0.0) if level == "gross" else (f"{level} premium", -1e12)
    return Unknown(name, lambda some, x, _: some.having({variable: x}), 0.0, low, is_premium=True)


def distinct_levels(plan: Plan) -> list[str]:
    return list(dict.fromkeys(map(plan.level, LEVELS)))


def contractual_level(plan: Plan) -> str:
    return plan.level(plan.product.reserve)


def level_reads_gross_premium(plan: Plan, level: str) -> bool:
    return plan.keep(
        ("reads gross premium", level), lambda: any(map(reads_gross_premium, payable(plan.reserve(level))))
    )


def _gross_reads_reserve(plan: Plan) -> bool:
    payments = plan.reserve("gross")
    return plan.keep("gross reads reserve", lambda: any(reads_reserve(plan, p) for p in payable(payments)))


def balance(
    plan: Plan, policies: Policies, equation: Equation, refusals: Refusals, unknown: Unknown | None = None
) -> Policies:
    """Solve the gross level for `unknown` (by default the premium) and the contractual level for its own premium."""
    own = contractual_level(plan)
    if own == "gross":
        if unknown is None:
            return with_premium(plan, policies, "gross", equation, refusals)
        return solve(plan, policies, "gross", equation, unknown, refusals)
    # Where only one of the two levels reads the other, they are solved in turn.
    if unknown is None and not level_reads_gross_premium(plan, own):
        return with_premium(plan, with_premium(plan, policies, own, equation, refusals), "gross", equation, refusals)
    if unknown is None and not _gross_reads_reserve(plan):
        return with_premium(plan, with_premium(plan, policies, "gross", equation, refusals), own, equation, refusals)
    return solve(plan, policies, "gross", equation, unknown or _premium_unknown(plan, "gross"), refusals, along=own)


def with_premium(plan: Plan, policies: Policies, level: str, equation: Equation, refusals: Refusals) -> Policies:
    """Solve one level for its own premium: in one pass, if that enters linearly."""
    unknown, pair = _premium_unknown(plan, level), trial_pair(plan, level, plan.premium(level))
    if pair is None:
        return solve(plan, policies, level, equation, unknown, refusals)
    found = equation.read(plan, pair, policies, refusals)
    (without, with_trial), nil = found.values, equation.nil(plan, level, found)
    target, t = equation.target(level), equation.at.t
    gap, effect = without - target, without - with_trial
    with np.errstate(all="ignore"):
        premium = np.where(np.abs(gap) <= nil, 0.0, gap * TRIAL / effect)
    no_effect = ~(np.abs(effect) > nil + _LEAST_EFFECT * TRIAL)
    refuse(refusals, policies.size, no_effect, partial(unbalanced.no_effect, unknown.name), t)
    if level == "gross":
        refuse(refusals, policies.size, premium < 0, unbalanced.negative, premium, gap, t, target)
    return policies.having({plan.premium(level): premium})


def solve(
    plan: Plan,
    policies: Policies,
    level: str,
    equation: Equation,
    unknown: Unknown,
    refusals: Refusals,
    along: str | None = None,
) -> Policies:
    """Solve one level for any unknown, and check the residual at the root.

    The level `along` is solved for its own premium at each try.
    """
    size, faults = policies.size, Refusals()
    first, low, high = (np.full(size, x) for x in (unknown.first, unknown.low, unknown.high))

    def placed(some: Policies, own: Equation, x: Floats, failed: Refusals) -> Policies:
        some = unknown.place(some, x, failed)
        if along is None:
            return some
        return update_some(some, True, failed, lambda few, i, no: with_premium(plan, few, along, own.take(i), no))

    def residual(rows: Ints, x: Floats) -> tuple[Floats, Floats]:
        failed, gap, nil = Refusals(), np.zeros(len(rows)), np.zeros(len(rows))
        everyone = len(rows) == size and (size == 1 or np.array_equal(rows, np.arange(size)))
        some, own = (policies, equation) if everyone else (policies.take(rows), equation.take(rows))
        some = placed(some, own, x, failed)
        index, found = for_some(
            some, True, failed, lambda few, i, no: own.take(i).read(plan, [plan.reserve(level)], few, no)
        )
        if found is not None:
            gap[index] = found.values[0] - rows_of(own.target(level), index)
            nil[index] = own.take(index).nil(plan, level, found)
        gap[list(failed)] = np.nan
        pass_up(failed, rows, faults)
        return gap, nil

    def second(gap: Floats) -> Floats:
        if unknown.is_premium:
            return np.asarray(first + gap / 10, np.float64)
        step = np.maximum(0.05 * np.abs(first), 0.01)
        return np.asarray(np.where(first + step <= high, first + step, first - step))

    def gap_at(i: int, x: float) -> float:
        return float(residual(np.array([i]), np.array([x]))[0][0])

    search = find_roots(residual, np.clip(first, low, high), second, low, high)
    # A root at the very first try may only mean that the unknown does nothing.
    if len(lucky := search.at_once):
        x, reach = search.x[lucky], np.abs(search.x[lucky]) + 1
        others = [residual(lucky, np.clip(x + way * reach, low[lucky], high[lucky]))[0] for way in (-0.5, 0.1, 100)]
        search.found[lucky] = np.any(np.abs(others) > search.nil[lucky], axis=0)
    for i in np.flatnonzero(~search.found).tolist():
        if np.isnan(search.x[i]):
            refusals.setdefault(i, faults[i])
        elif i not in refusals:
            t, target = (np.broadcast_to(column, size)[i] for column in (equation.at.t, equation.target(level)))
            refusals[i] = unbalanced.no_root(search, i, partial(gap_at, i), unknown.name, (low[i], high[i]), t, target)
    return placed(policies, equation, np.where(search.found, search.x, first), refusals)


def with_other_levels(plan: Plan, policies: Policies, equation: Equation, refusals: Refusals) -> Policies:
    """Once the gross and contractual premiums are known, solve each other level for its own."""

    def solved(level: str, some: Policies, index: Index, failed: Refusals) -> Policies:
        return with_premium(plan, some, level, equation.take(index), failed)

    for level in distinct_levels(plan):
        if level not in ("gross", contractual_level(plan)):
            policies = update_some(policies, True, refusals, partial(solved, level))
    return policies


def unknown_input(
    plan: Plan, given: Policies, name: str, complete: Callable[[Policies, Refusals], Policies], refusals: Refusals
) -> Unknown:
    """An input to solve for: from its present value or its default, within its bounds, and by default not below 0."""
    spec, variable = plan.product.inputs[name], plan.variables[name]
    if spec.choices or spec.whole:
        raise LifemodelError(f"'{name}' takes only some values, so it cannot be solved for.")
    rough = inputs.with_defaults(plan, given.having({variable: given.values.get(variable, 1.0)}), refusals)
    low, high = inputs.bounds_of(plan, rough, name, refusals)
    low, high = 0.0 if low is None else low, math.inf if high is None else high
    if name in ("age", "term"):
        high = np.minimum(high, plan.product.basis.max_age)
    if name == "term":
        low = np.maximum(low, given.since + 10 * SLIVER)
    first = given.values.get(variable, inputs.default_of(plan, rough, name, {}))
    first = np.where(np.isnan(first), low + np.minimum((high - low) / 4, 1_000), first)

    def place(some: Policies, x: Floats, failed: Refusals) -> Policies:
        return complete(some.having({variable: x}), failed)

    return Unknown(name, place, np.minimum(np.maximum(first, low), high), low, high)
