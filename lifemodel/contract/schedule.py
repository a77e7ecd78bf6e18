"""A contract's tables, year by year."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract.terms import Terms
from lifemodel.engine import MOMENT, NO_INTEREST, SAME, Plan, PresentValue, are_certain, is_past_tables
from lifemodel.model import OnTransition


def yearly(terms: Terms, until: float | None, state: int) -> Floats:
    """The anniversaries under these terms, with their first date and, if they run to the end, their last."""
    end = terms.horizon if until is None else until
    times = np.union1d([terms.since, end], np.arange(np.ceil(terms.since + SAME), end - SAME))
    times = times if until is None else times[times < until - SAME]
    return np.compress(
        ~np.broadcast_to(is_past_tables(terms.plan, terms.policies, times, state, times), len(times)), times
    )


def flow_accounts(plan: Plan) -> Mapping[str, PresentValue]:
    """Each flow alone on the first-order basis, with the gross premium."""

    def one(name: str) -> PresentValue:
        payments = tuple(payment for payment in plan.first.payments if payment.flow == name)
        return PresentValue(payments, plan.first.moves, plan.first.interest, reserve=plan.reserve())

    return plan.keep("flow accounts", lambda: {name: one(name) for name in plan.product.flows})


def as_paid(plan: Plan, name: str) -> int:
    """The sign that turns a flow's account into the amount paid, whoever pays it."""
    return -1 if plan.product.flows[name].kind == "premium" else 1


def present_values(terms: Terms, t: Floats, state: int, entry: Floats) -> dict[str, Floats]:
    accounts = flow_accounts(terms.plan)
    values = terms.read(list(accounts.values()), t, state, entry)
    return {name: as_paid(terms.plan, name) * row + 0.0 for name, row in zip(accounts, values, strict=True)}


def capital_at_risk(terms: Terms, transition: str, t: Floats, entry: Floats, own: Floats) -> Floats:
    """The benefits on a move at `t`, plus the reserve where it leads, less the reserve `own` that it frees."""
    model = terms.product.model
    source, target = model.ends(transition)
    at_risk = terms.reserve(t, target, t) - own
    for name, flow in terms.product.flows.items():
        if (
            isinstance(flow, OnTransition)
            and flow.kind == "benefit"
            and (source, target) in map(model.ends, flow.transition)
        ):
            start, end = (
                terms.evaluate(bound, f"flows: {name}", t[:1], source, entry[:1])[0] if bound else default
                for bound, default in ((flow.start, 0), (flow.end, np.inf))
            )
            if (covered := (t >= start - SAME) & (t < min(end, terms.horizon) - SAME)).any():
                at_risk[covered] += terms.evaluate(
                    flow.payment, f"flows: {name}: amount", t[covered], source, entry[covered]
                )
    return at_risk


def _largest_at_risk(terms: Terms, t: Floats, state: int, entry: Floats, own: Floats) -> Floats:
    """Among the moves that can happen on each date; nil if none can."""
    moves, found = [move for move in terms.plan.first.moves if move.source == state], np.full(len(t), np.nan)
    certain = are_certain(moves, terms.policies, t, entry)
    for move, sure in zip(moves, certain, strict=True):
        start, end = (terms.policies.evaluate(x)[0] for x in (move.start, move.end))
        here = (t >= start - SAME) & (t < end - SAME) & (sure | ~certain.any(axis=0))
        if here.any():
            found[here] = np.fmax(found[here], capital_at_risk(terms, move.name, t[here], entry[here], own[here]))
    return np.where(np.isnan(found), 0.0, found)


def _split_accounts(plan: Plan) -> tuple[PresentValue, ...]:
    """For a life that stays in its state for a year: premiums gross and pure; the pure reserve, and its needs."""
    pure = plan.reserve("pure")
    premiums = PresentValue(plan.payments("premium"), (), NO_INTEREST, reserve=plan.reserve(), closing=())
    staying = evolve(pure, moves=(), reserve=plan.reserve(), closing=pure)
    return premiums, evolve(premiums, premium=pure.premium), pure, staying


def columns(terms: Terms, until: float | None, state: int) -> dict[str, Floats]:
    plan, t = terms.plan, yearly(terms, until, state)
    if not len(t):
        return {}
    entry = terms.entries(t, state, None)
    end = min(np.floor(t[-1] + SAME) + 1, terms.horizon if until is None else until)
    dates = np.append(t, end + MOMENT * (end == t[-1]))
    accounts = (*plan.keep("split accounts", lambda: _split_accounts(plan)), plan.reserve())
    gross, pure, pure_reserve, staying, reserve = terms.read(accounts, t, state, entry, dates)
    risk = pure_reserve - staying
    table = {
        "t": t,
        "age": float(terms.inputs["age"]) + t,
        "premium": -gross,
        "savings_premium": -pure - risk,
        "risk_premium": risk,
        "loadings": pure - gross,
        "reserve": reserve,
        "capital_at_risk": _largest_at_risk(terms, t, state, entry, reserve),
    }
    if "surrender_value" in terms.product.formulas:
        table["surrender_value"] = terms.surrender_value(t, state, entry)
    table |= {f"pv: {name}": values for name, values in present_values(terms, t, state, entry).items()}
    return {name: values + 0.0 for name, values in table.items()}
