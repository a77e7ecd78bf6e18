"""Flows that are a share of others, written out as plain flows.

A loading or a rider that restated the amount and the dates of the flow that it rests on would part from it as soon as
the product changed them.
"""

from collections.abc import Iterator
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula, Operation, as_formula
from lifemodel.model.fields import Named, changed
from lifemodel.model.flows import Flow, OnTransition, Share, Stream
from lifemodel.model.scope import Scope
from lifemodel.model.states import StateModel, source_of, target_of
from lifemodel.names import find, fold

# A sum on death that reads one of these gives back the policyholder's money, and is no capital.
_REFUNDS = ("premium", "premiums_paid", "reserve")
_NONE_FOUND = {
    "premiums": "it is a share of the premiums, and the product has none. Add the premiums first, or remove it.",
    "death_capitals": (
        "it is a share of the capital on death, and the product has none: a sum that refunds premiums, savings or "
        "the reserve does not count. Give it an amount of its own, as the block 'capital-accident' does."
    ),
    "annuities": "it is a share of an annuity, and the product pays none. Add the annuity first, or remove it.",
}


def shares_written_out(shares: Named[Share], plain: Named[Flow], scope: Scope) -> dict[str, Named[Flow]]:
    """The flows that each share stands for. The `plain` flows are on their states and transitions already."""
    copies: dict[str, Named[Flow]] = {}
    # An annuity that goes on takes its loadings along, and a guarantee tops up what goes on: hence this order.
    for name in sorted(shares, key=lambda name: (shares[name].certain is not None, bool(shares[name].state))):
        share = shares[name]
        with within(f"flows: {name}"):
            if share.state or share.certain:
                earlier = [copy for other in copies for copy in copies[other].items() if not shares[other].certain]
                found = _going_on(name, share, Named([*plain.items(), *earlier]), scope)
            else:
                found = _alongside(name, share, plain, scope)
            copies[name] = Named(found)
    return copies


def _alongside(name: str, share: Share, flows: Named[Flow], scope: Scope) -> Iterator[tuple[str, Flow]]:
    """A copy of each flow that is followed, paid with it."""
    followed = [other for other, flow in flows.items() if _is_followed(other, flow, share, scope)]
    if not followed:
        raise LifemodelError(_NONE_FOUND[share.of])
    model = scope.model
    spared = [state for state, like in model.like.items() if like.excepts(name, share.kind)]
    for other in followed:
        flow: Any = flows[other]
        if isinstance(flow, OnTransition):
            moves = [move for move in flow.transition if not find(source_of(move), spared)]
            if share.of == "death_capitals":
                moves = [move for move in moves if model.role_of(move) == "death"]
            place = {"transition": moves}
        else:
            place = {"state": [state for state in flow.state if not find(state, spared)]}
        if all(place.values()):
            copy = changed(flow, kind=share.kind, amount=_times(share.share, flow.payment), revisable=False, **place)
            yield (name if len(followed) == 1 else f"{name}_{other}"), copy


def _is_followed(name: str, flow: Flow, share: Share, scope: Scope) -> bool:
    if share.of == "premiums":
        return flow.kind == "premium"
    if share.of == "annuities":
        return flow.kind == "benefit" and isinstance(flow, Stream) and not _is_drawn_from_savings(name, flow, scope)
    if flow.kind != "benefit" or not isinstance(flow, OnTransition):
        return False
    deaths = scope.model.with_role("death")
    with within(f"'{name}'"):
        reads = scope.check(flow.payment, "amount")
    is_refund = not reads.isdisjoint(_REFUNDS) or _is_drawn_from_savings(name, flow, scope)
    return any(find(move, deaths) for move in flow.transition) and not is_refund


def _is_drawn_from_savings(name: str, flow: Flow, scope: Scope) -> bool:
    """The savings paid out, or a tax on their interest, are neither an annuity nor a capital."""
    savings = [fold(account) for account, entry in scope.accounts.items() if entry.invested]
    with within(f"'{name}'"):
        return bool(savings) and not scope.check(flow.payment, "amount").isdisjoint(savings)


def _going_on(name: str, share: Share, flows: Named[Flow], scope: Scope) -> Iterator[tuple[str, Flow]]:
    """The first state's annuities and their loadings, paid on after a death."""
    model, streams = scope.model, {}
    for other, stream in sorted(flows.items()):
        if isinstance(stream, Stream) and not _is_drawn_from_savings(other, stream, scope):
            streams[other] = stream
    at_first = {other: flow for other, flow in streams.items() if find(model.states[0], flow.state)}
    annuity_dates = [_dates(flow) for flow in at_first.values() if flow.kind == "benefit"]
    if not annuity_dates:
        raise LifemodelError(
            f"it carries on an annuity, and the product pays none in its first state, '{model.states[0]}'. "
            "Add it to an annuity, such as 'rente-immediate'."
        )
    # Those of one kind that fall on the same dates are carried on as one.
    groups: dict[tuple[object, ...], list[str]] = {}
    for other, flow in at_first.items():
        if flow.kind in ("benefit", "management") and _dates(flow) in annuity_dates:
            groups.setdefault((flow.kind, _dates(flow)), []).append(other)
    for group, members in groups.items():
        flow = streams[members[0]]
        whole = _times(share.share, _sum([streams[member] for member in members]))
        states = _states_after_death(share, flow, model)
        stem = name if flow.kind == "benefit" and len(set(annuity_dates)) == 1 else f"{name}_{members[0]}"
        for state in states:
            there = [other for other in streams.values() if find(state, other.state)]
            paid = [other for other in there if (other.kind, _dates(other)) == group]
            amount = as_formula(f"max(0, {whole} - ({_sum(paid)}))") if share.certain and paid else whole
            yield (stem if len(states) == 1 else f"{stem}_{state}"), _after_death(flow, share, state, amount)


def _states_after_death(share: Share, annuity: Stream, model: StateModel) -> list[str]:
    """Those that the share names, or else all that a death leads to and in which the annuity has stopped."""
    deaths = model.with_role("death")
    reached = [state for state in model.states if find(state, map(target_of, deaths))]
    states = [model.state(state) for state in share.state] or [x for x in reached if not find(x, annuity.state)]
    if not states:
        raise LifemodelError("no death stops the annuity, so there is nothing to carry on. Remove it.")
    if annuity.start and any(find(source_of(move), states) and find(target_of(move), states) for move in deaths):
        raise LifemodelError(
            "a deferred annuity cannot be both reversible and guaranteed: after the second death, the date of the "
            "first is not known. Keep one of the two, and convert it into an immediate annuity when it starts."
        )
    return states


def _after_death(annuity: Stream, share: Share, state: str, amount: Formula) -> Stream:
    end = annuity.end
    if share.certain:
        last = as_formula(f"({annuity.start}) + ({share.certain})") if annuity.start else share.certain
        end = as_formula(f"min({end}, {last})") if end else last
    if annuity.start:
        # t - duration is the date of death. An annuity that had not started by then does not go on.
        amount = as_formula(f"({amount}) if t - duration >= ({annuity.start}) else 0")
    # In the first state, the clock of the stay is that of the contract.
    clock = "issue" if annuity.clock == "entry" else annuity.clock
    return changed(annuity, state=state, amount=amount, end=end, clock=clock)


def _dates(flow: Stream) -> tuple[object, ...]:
    return flow.timing, flow.frequency, flow.start, flow.end, flow.clock, flow.approximation


def _sum(flows: list[Stream]) -> Formula:
    if len(flows) == 1:
        return flows[0].payment
    return as_formula(" + ".join(f"({flow.payment})" for flow in flows))


def _times(share: Formula, amount: Formula) -> Formula:
    """The product, with no more brackets than a person would write."""

    def factor(formula: Formula) -> str:
        is_product = isinstance(formula.tree, Operation) and formula.tree.symbol == "*"
        is_plain = not isinstance(formula.tree, Operation) or (is_product and not {"%", "/"} & set(formula.text))
        return formula.text if is_plain else f"({formula.text})"

    return amount if share.number == 1 else as_formula(f"{factor(share)} * {factor(amount)}")
