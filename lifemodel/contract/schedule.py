"""A contract's tables, year by year."""

from collections.abc import Mapping

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract.claims import of_claim
from lifemodel.contract.readings import prepaid_at
from lifemodel.contract.terms import Terms
from lifemodel.engine import NO_INTEREST, SAME, SLIVER, Plan, PresentValue, are_certain, is_past_tables
from lifemodel.formula import as_formula
from lifemodel.model import OnTransition
from lifemodel.model.account_rules import is_savings


def yearly(terms: Terms, until: float | None, state: int) -> Floats:
    """The anniversaries under these terms, with their first date and, if they run to the end, their last."""
    end = terms.horizon if until is None else until
    origin = terms.origin
    first = _first_yearly_date(terms)
    anniversaries = first + np.arange(np.ceil(terms.since - first + SAME), end - first - SAME)
    times = np.union1d([terms.since, end], anniversaries)
    times = times if until is None else times[times < until - SAME]
    past = is_past_tables(terms.plan, terms.policies, times - origin, state, times - origin)
    return np.compress(~np.broadcast_to(past, len(times)), times)


def _first_yearly_date(terms: Terms) -> float:
    """Accounts on the calendar clock are up to date on 31 December, which then stands for the anniversary."""
    if terms.product.account_clock == "calendar" and terms.year_end is not None:
        return terms.origin + terms.year_end
    return terms.origin


def flow_values(plan: Plan) -> Mapping[str, PresentValue]:
    """Each flow alone on the first-order basis, with the gross premium."""

    def one(name: str) -> PresentValue:
        payments = tuple(payment for payment in plan.first.payments if payment.flow == name)
        return PresentValue(payments, plan.first.moves, plan.first.interest, reserve=plan.reserve())

    return plan.keep("flow values", lambda: {name: one(name) for name in plan.product.flows})


def as_paid(plan: Plan, name: str) -> int:
    """The sign that turns a flow's present value into the amount paid, whoever pays it."""
    return -1 if plan.product.flows[name].kind == "premium" else 1


def present_values(terms: Terms, t: Floats, state: int, entry: Floats, claims_only: bool = False) -> dict[str, Floats]:
    wanted = flow_values(terms.plan)
    if claims_only:
        wanted = {name: of_claim(terms.plan, value) for name, value in wanted.items()}
    # Each flow takes an equation in each state, and the memory that their code needs grows with those solved at once.
    at_once, every = max(4, 200 // len(terms.plan.states)), list(wanted.values())
    lots = [every[first : first + at_once] for first in range(0, len(every), at_once)]
    values = np.concatenate([terms.read(lot, t, state, entry) for lot in lots])
    paid = {name: as_paid(terms.plan, name) * row + 0.0 for name, row in zip(wanted, values, strict=True)}
    if terms.prepaid:
        paid |= {name: np.zeros(len(t)) for name, flow in terms.product.flows.items() if flow.kind == "premium"}
    return paid


def capital_at_risk(terms: Terms, transition: str, t: Floats, entry: Floats, own: Floats) -> Floats:
    """The benefits on a move at `t`, plus the reserve where it leads, less the reserve `own` that it frees."""
    model = terms.product.model
    source, target = model.ends(transition)
    at_risk = terms.owed(t, target, t) - own
    for name, flow in terms.product.flows.items():
        if (
            isinstance(flow, OnTransition)
            and flow.kind == "benefit"
            and (source, target) in map(model.ends, flow.transition)
        ):
            start, end = (
                terms.origin + terms.evaluate(bound, f"flows: {name}", t[:1], source, entry[:1])[0]
                if bound
                else default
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
    certain = are_certain(moves, terms.policies, t - terms.origin, entry - terms.origin)
    for move, sure in zip(moves, certain, strict=True):
        start, end = (terms.origin + terms.policies.evaluate(x)[0] for x in (move.start, move.end))
        here = (t >= start - SAME) & (t < end - SAME) & (sure | ~certain.any(axis=0))
        if here.any():
            found[here] = np.fmax(found[here], capital_at_risk(terms, move.name, t[here], entry[here], own[here]))
    return np.where(np.isnan(found), 0.0, found)


def _premium_split(plan: Plan) -> tuple[PresentValue, ...]:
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
    first = _first_yearly_date(terms)
    end = min(first + np.floor(t[-1] - first + SAME) + 1, terms.horizon if until is None else until)
    dates = np.append(t, end + SLIVER * (end == t[-1]))
    wanted = (*plan.keep("premium split", lambda: _premium_split(plan)), plan.reserve())
    gross, pure, pure_reserve, staying, reserve = terms.read(wanted, t, state, entry, dates)
    risk = pure_reserve - staying
    if terms.prepaid:
        # The reserve carried has paid the single premium, so no money comes in.
        reserve = reserve + prepaid_at(terms.policies, terms.position(t, state, entry))
        pure, gross = pure - gross, np.zeros(len(t))
    owed = terms.held(t, state, entry) if is_savings(terms.product) else reserve
    table = {
        "t": t,
        "age": terms.age(t),
        "premium": -gross,
        "savings_premium": -pure - risk,
        "risk_premium": risk,
        "loadings": pure - gross,
        "reserve": reserve,
        "capital_at_risk": _largest_at_risk(terms, t, state, entry, owed),
    }
    for name in terms.product.accounts:
        column = f"{name} (account)" if name in table else name
        table[column] = terms.evaluate(as_formula(name), f"accounts: {name}", t, state, entry)
    if is_savings(terms.product):
        table["reserve_held"] = owed
    if "surrender_value" in terms.product.formulas:
        table["surrender_value"] = terms.surrender_value(t, state, entry)
    table |= {f"pv: {name}": values for name, values in present_values(terms, t, state, entry).items()}
    return {name: values + 0.0 for name, values in table.items()}
