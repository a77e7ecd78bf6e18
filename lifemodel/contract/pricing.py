"""Equivalence: the premium, or another input, that gives a reserve its target. For one policy or many."""

import math
from collections.abc import Callable, Mapping

import numpy as np
from attrs import Factory, evolve, frozen

from lifemodel.codegen.expr import Column, Expr, Floats
from lifemodel.contract import unbalanced
from lifemodel.contract.inputs import refuse
from lifemodel.contract.roots import find_roots
from lifemodel.engine import (
    PREMIUM,
    TRIAL,
    Ints,
    Plan,
    Policies,
    Reading,
    Refusals,
    pass_up,
    payable,
    read,
    reads_gross_premium,
    reads_reserve,
    trial_pair,
)
from lifemodel.model import LEVELS


@frozen
class Equation:
    """At time `t`, in `state`, each level's reserve must equal its target: nil unless stated."""

    t: float = 0.0
    state: int = 0
    entry: float = 0.0
    targets: Mapping[str, float] = Factory(dict)

    def gap(self, plan: Plan, policies: Policies, level: str, refusals: Refusals) -> Reading:
        found = read(plan, [plan.reserve(level)], policies, self.t, refusals, self.state, self.entry)
        return Reading(found.values[0] - self.targets.get(level, 0.0), found.largest_amount)


@frozen
class Unknown:
    """`place` puts trial values into some policies, with all that follows from them."""

    name: str
    place: Callable[[Policies, Floats, Refusals], Policies]
    first: Column
    low: Column = 0.0
    high: Column = math.inf


def distinct_levels(plan: Plan) -> list[str]:
    return list(dict.fromkeys(map(plan.level, LEVELS)))


def reads(plan: Plan, level: str) -> tuple[bool, bool]:
    """Whether a level's amounts read the gross premium, and whether they read the reserve."""
    payments = payable(plan.reserve(level))
    return any(map(reads_gross_premium, payments)), any(reads_reserve(plan, payment) for payment in payments)


def balance(
    plan: Plan, policies: Policies, equation: Equation, refusals: Refusals, unknown: Unknown | None = None
) -> Policies:
    """Solve the gross level for `unknown` (by default the premium) and the contractual level for its own premium."""
    own = plan.level(plan.product.reserve)
    (own_reads_gross, _), (_, gross_reads_own) = plan.keep("reads", lambda: (reads(plan, own), reads(plan, "gross")))

    def with_own(some: Policies, failed: Refusals) -> Policies:
        return some if own == "gross" else with_premium(plan, some, own, equation, failed)

    if unknown is None and not (own != "gross" and own_reads_gross and gross_reads_own):
        if own_reads_gross:
            return with_own(with_premium(plan, policies, "gross", equation, refusals), refusals)
        return with_premium(plan, with_own(policies, refusals), "gross", equation, refusals)
    chosen = unknown or Unknown("premium", lambda some, x, _: some.having({PREMIUM: x}), 0.0)

    def together(some: Policies, x: Floats, failed: Refusals) -> Policies:
        placed = chosen.place(some, x, failed)
        return placed if failed else with_own(placed, failed)

    return solve(plan, policies, "gross", equation, evolve(chosen, place=together), refusals)


def with_premium(plan: Plan, policies: Policies, level: str, equation: Equation, refusals: Refusals) -> Policies:
    """Solve one level for its own premium. Only the gross one, which someone pays, must not be negative."""
    variable, name = plan.premium(level), "premium" if level == "gross" else f"{level} premium"
    accounts = trial_pair(plan, level, variable)
    if accounts is None:
        unknown = Unknown(name, lambda some, x, _: some.having({variable: x}), 0.0, 0.0 if level == "gross" else -1e12)
        return solve(plan, policies, level, equation, unknown, refusals)
    found = read(plan, accounts, policies, equation.t, refusals, equation.state, equation.entry)
    (without, with_trial), nil = found.values, _nil(plan, found.largest_amount)
    target = equation.targets.get(level, 0.0)
    gap, effect = without - target, without - with_trial
    with np.errstate(all="ignore"):
        premium = np.where(np.abs(gap) <= nil, 0.0, gap * TRIAL / effect)
    refuse(refusals, policies.size, ~(np.abs(effect) > nil + 1e-6), lambda: unbalanced.no_effect(name, equation.t))
    if level == "gross":
        refuse(refusals, policies.size, premium < 0, unbalanced.negative, premium, gap, equation.t, target)
    return policies.having({variable: premium})


def _nil(plan: Plan, gauge: Floats) -> Floats:
    return gauge * (0.02 * plan.product.basis.tolerance)


def solve(
    plan: Plan, policies: Policies, level: str, equation: Equation, unknown: Unknown, refusals: Refusals
) -> Policies:
    """Solve one level for any unknown, and check the residual at the root."""
    size, faults = policies.size, Refusals()
    first, low, high = (np.full(size, x) for x in (unknown.first, unknown.low, unknown.high))

    def residual(lanes: Ints, x: Floats) -> tuple[Floats, Floats]:
        failed = Refusals()
        everyone = len(lanes) == size and (size == 1 or np.array_equal(lanes, np.arange(size)))
        some = unknown.place(policies if everyone else policies.take(lanes), x, failed)
        gap, nil = np.full(len(lanes), np.nan), np.zeros(len(lanes))
        if not failed:
            found = equation.gap(plan, some, level, failed)
            gap, nil = found.values, _nil(plan, found.largest_amount)
        elif len(valid := np.delete(np.arange(len(lanes)), list(failed))):
            gap[valid], nil[valid] = residual(lanes[valid], x[valid])
        for i, why in failed.items():
            gap[i] = np.nan
            faults.setdefault(int(lanes[i]), why)
        return gap, nil

    def second(gap: Floats) -> Floats:
        if "premium" in unknown.name.split():
            return np.asarray(first + gap / 10, np.float64)
        step = np.maximum(0.05 * np.abs(first), 0.01)
        return np.asarray(np.where(first + step <= high, first + step, first - step))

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
            gap_at = lambda x, i=i: float(residual(np.array([i]), np.array([x]))[0][0])  # noqa: E731
            refusals[i] = unbalanced.no_root(
                search, i, gap_at, unknown.name, (low[i], high[i]), equation.t, equation.targets.get(level, 0.0)
            )
    failed = Refusals()
    solved = unknown.place(policies, np.where(search.found, search.x, first), failed)
    refusals.update(failed | refusals)
    return solved


def with_other_levels(plan: Plan, policies: Policies, equation: Equation, refusals: Refusals) -> Policies:
    """Once the gross and contractual premiums are known, solve each other level for its own."""
    for level in distinct_levels(plan):
        if level not in ("gross", plan.level(plan.product.reserve)) and not refusals:
            policies = with_premium(plan, policies, level, equation, refusals)
    return policies


def with_given_premium(
    plan: Plan, policies: Policies, premium: Column, every_level: bool, refusals: Refusals
) -> Policies:
    """Scale each level's equivalence premium as the gross one is scaled."""
    levels = distinct_levels(plan) if every_level else [plan.level(plan.product.reserve)]
    variables = [plan.premium(level) for level in levels if level != "gross"]
    paying = np.flatnonzero(np.broadcast_to(premium, policies.size) != 0) if variables else np.zeros(0, np.intp)
    scaled: dict[Expr, Floats] = {x: np.zeros(policies.size) for x in variables}
    if len(paying):
        failed = Refusals()
        fair = balance(plan, policies.take(paying), Equation(), failed)
        fair = with_other_levels(plan, fair, Equation(), failed) if every_level else fair
        why = "the equivalence premium is nil, so a given premium cannot be split by level."
        refuse(failed, len(paying), fair[PREMIUM] == 0, lambda: why)
        pass_up(failed, paying, refusals)
        with np.errstate(all="ignore"):
            for x in variables:
                if x in fair.values:
                    scaled[x][paying] = np.broadcast_to(premium, policies.size)[paying] * fair[x] / fair[PREMIUM]
    return policies.having({**scaled, PREMIUM: premium})
