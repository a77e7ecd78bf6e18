"""A premium that is given, and may not be the tariff's: what each level's premium is then."""

from functools import lru_cache
from typing import Any

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Column, Expr, Floats, var
from lifemodel.contract.preparation import needs_given_premium
from lifemodel.contract.pricing import (
    Equation,
    Unknown,
    balance,
    contractual_level,
    distinct_levels,
    solve,
    with_other_levels,
)
from lifemodel.contract.readings import Position, reserve_at
from lifemodel.contract.selection import figure_for_some, refuse, update_some
from lifemodel.engine import PREMIUM, Index, Plan, Policies, Refusals, plan_of
from lifemodel.errors import choose, within
from lifemodel.model import LEVELS, Input, Product
from lifemodel.model.fields import changed
from lifemodel.model.product import PREMIUM_GAPS

# The share of the premium that is above the tariff's. It is an input of the plan, and none of the user's product.
EXCESS = "premium_gap_share"
TARIFF_PREMIUM = var("tariff_premium")  # the gross one, where it had to be worked out
_NOTICEABLE = 0.005
_NO_SPLIT = "the equivalence premium is nil, so a given premium cannot be split by level."


def with_choice(product: Product, premium_gap: str | None) -> Product:
    """The product with a call's choice, if it makes one, in place of its own."""
    if premium_gap is None:
        return product
    with within("premium_gap"):
        return changed(product, premium_gap=choose(premium_gap, PREMIUM_GAPS, "value"))


def plan_for(product: Product) -> Plan:
    """The plan that values a product's contracts."""
    return plan_of(_with_excess_loading(product, product.source) if product.premium_gap == "loading" else product)


@lru_cache(maxsize=64)
def _with_excess_loading(product: Product, _source: str) -> Product:
    """Beside each premium, a collection loading takes the share that is above the tariff."""
    scope = product.scope()
    loadings = {
        f"{name} (excess)": changed(flow, kind="collection", amount=f"{EXCESS} * ({flow.payment})")
        for name, flow in product.flows.items()
        if flow.kind == "premium" and "premium" in scope.check(flow.payment, "amount")
    }
    return product.with_exact_flows(product.flows | loadings, inputs=product.inputs | {EXCESS: Input(default=0)})


def with_given_premium(
    plan: Plan, policies: Policies, premium: Column, every_level: bool, refusals: Refusals
) -> Policies:
    """Split the premium by level, as the product's `premium_gap` says: for the contractual level, or for all."""
    as_loading = EXCESS in plan.variables
    levels = distinct_levels(plan) if every_level or as_loading else [contractual_level(plan)]
    lower = [plan.premium(level) for level in levels if level != "gross"]
    if needs_given_premium(plan):
        # There is no tariff premium to split it by.
        return policies.having(dict.fromkeys([*lower, PREMIUM], premium))
    policies = policies.having({**dict.fromkeys(lower, 0.0), PREMIUM: premium})

    def split(some: Policies, _: Index, failed: Refusals) -> Policies:
        tariff = _tariff(plan, some, every_level or as_loading, failed)
        some = some.having({TARIFF_PREMIUM: tariff[PREMIUM]})
        if as_loading:
            return _as_loading(plan, some, tariff, lower, failed)
        refuse(failed, some.size, tariff[PREMIUM] == 0, _NO_SPLIT.format)
        with np.errstate(all="ignore"):
            return some.having({x: some[PREMIUM] * tariff[x] / tariff[PREMIUM] for x in lower})

    policies = update_some(policies, np.not_equal(premium, 0), refusals, split) if lower else policies
    if every_level:
        return policies
    # The rows of a book must all hold the same levels, and one whose premium is solved for holds no other.
    others = set(lower) - {plan.premium(contractual_level(plan))}
    return evolve(policies, values={x: column for x, column in policies.values.items() if x not in others})


def _tariff(plan: Plan, policies: Policies, every_level: bool, refusals: Refusals) -> Policies:
    if EXCESS in plan.variables:
        policies = policies.having({plan.variables[EXCESS]: 0.0})
    tariff = balance(plan, policies, Equation(), refusals)
    return with_other_levels(plan, tariff, Equation(), refusals) if every_level else tariff


def _as_loading(plan: Plan, policies: Policies, tariff: Policies, lower: list[Expr], refusals: Refusals) -> Policies:
    share, paid = plan.variables[EXCESS], policies[PREMIUM]
    policies = policies.having({share: 0.0, **{x: np.minimum(tariff[x], paid) for x in lower}})

    def with_excess(some: Policies, _: Index, failed: Refusals) -> Policies:
        # Collection loadings, with the excess, use up all that is paid beyond the zillmer premium.
        equation = Equation(targets={"gross": reserve_at(plan, some, Position(), failed, "zillmer")})
        first = 1 - some[TARIFF_PREMIUM] / some[PREMIUM]
        unknown = Unknown("premium_gap", lambda few, x, _: few.having({share: x}), first, -1.0, 1.0)
        return solve(plan, some, "gross", equation, unknown, failed)

    return update_some(policies, paid > tariff[PREMIUM], refusals, with_excess)


def tariff_premium(plan: Plan, policies: Policies) -> Floats:
    """The gross premium by equivalence, beside a given one; NaN where there is none."""
    if needs_given_premium(plan):
        return np.full(policies.size, np.nan)
    known = np.broadcast_to(policies.values.get(TARIFF_PREMIUM, np.nan), policies.size)
    failed = Refusals()
    solved = figure_for_some(
        policies, np.isnan(known), failed, lambda some, _, no: _tariff(plan, some, False, no)[PREMIUM]
    )
    solved[list(failed)] = np.nan
    return np.where(np.isnan(known), solved, known)


def choice_matters(plan: Plan, paid: Column, tariff: Column) -> np.ndarray:
    """Whether `premium_gap` moves the contractual reserve. The gross one counts a shortfall in full either way."""
    gap = paid - tariff
    moves = gap if contractual_level(plan) == "gross" else np.abs(gap)
    return np.asarray((paid > 0) & (moves > _NOTICEABLE * tariff))


def scaled_premiums(plan: Plan, policies: Policies, gross: Column, refusals: Refusals) -> dict[str, Column]:
    """The premium of each level that the policies have, for a new gross one."""
    if needs_given_premium(plan):
        return dict.fromkeys(premiums_by_level(plan, policies), gross)
    shares = _level_shares(plan, policies, np.not_equal(gross, 0), refusals)
    return {level: np.where(gross == 0, 0.0, gross * share) for level, share in shares.items()}


def premiums_by_level(plan: Plan, policies: Policies) -> dict[str, Column]:
    """A book holds only the gross and contractual premiums."""
    return {level: policies.values[plan.premium(level)] for level in LEVELS if plan.premium(level) in policies.values}


def _level_shares(plan: Plan, policies: Policies, wanted: Any, refusals: Refusals) -> dict[str, Column]:
    """Each level's share of the gross premium, under the last terms that had one, or else under the tariff."""
    gross, premiums = policies[PREMIUM], premiums_by_level(plan, policies)
    with np.errstate(all="ignore"):
        shares: dict[str, Column] = {level: premium / gross for level, premium in premiums.items()}
    if not np.any(lacking := np.logical_and(wanted, gross == 0)):
        return shares
    if policies.earlier:
        others = _level_shares(policies.earlier.plan, policies.earlier.policies, lacking, refusals)
    else:
        every_level = len(premiums) == len(LEVELS)
        tariff = update_some(policies, lacking, refusals, lambda some, _, no: _tariff(plan, some, every_level, no))
        nil = lacking & (tariff[PREMIUM] == 0)
        refuse(refusals, policies.size, nil, _NO_SPLIT.format)
        with np.errstate(all="ignore"):
            others = {level: x / tariff[PREMIUM] for level, x in premiums_by_level(plan, tariff).items()}
    return {level: np.where(lacking, others[level], share) for level, share in shares.items()}
