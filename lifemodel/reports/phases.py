"""The sets of terms that a contract has had, and the reserves under each."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract import schedule
from lifemodel.contract.contract import Contract
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.engine import in_force, read_in_states, timed_states
from lifemodel.errors import LifemodelError
from lifemodel.model import Product
from lifemodel.reports.language import Language
from lifemodel.reports.timeline import Timeline
from lifemodel.reports.vocabulary import word


def phases_of(contract: Contract) -> list[tuple[Terms, float | None]]:
    """Each set of terms, with the date when it was given up."""
    terms = [contract.at_issue, *(event.after for event in contract.history if event.after)]
    ends = [*(event.at for event in contract.history), None]
    return list(zip(terms, ends, strict=False))


def products_of(contract: Contract) -> dict[Product, Terms]:
    """Each product that the contract passes through, with its first terms."""
    found: dict[Product, Terms] = {}
    for terms, _ in phases_of(contract):
        found.setdefault(terms.product, terms)
    return found


def terms_label(say: Language, contract: Contract, phase: int) -> str:
    """Empty for a contract that was never transformed."""
    if phase == 0:
        return say("as issued", "à la souscription") if contract.history else ""
    event = contract.history[phase - 1]
    when = Timeline.of(say, contract).when(event.at)
    return f"{say('after', 'après')} {word(say, event.kind)} ({when})"


@frozen
class ReserveCurve:
    """The contractual reserve in one state under one set of terms, or why it cannot be given.

    With a savings account, it is the reserve held.
    """

    phase: int
    state: str
    t: Floats
    values: Floats
    refusal: str = ""

    def on(self, t: Floats) -> Floats:
        """NaN on the dates for which it has no value."""
        known = dict(zip(self.t.tolist(), self.values.tolist(), strict=True))
        return np.array([known.get(date, np.nan) for date in t.tolist()])


def reserve_curves(contract: Contract) -> list[ReserveCurve]:
    """On each anniversary, and on both sides of each transformation, in every state that can hold a reserve."""
    curves: list[ReserveCurve] = []
    for phase, (terms, until) in enumerate(phases_of(contract)):
        basis = terms.plan.first
        others = [state for state in in_force(basis.payments, basis.moves) if state != 0]
        by_duration = timed_states(basis.payments, basis.moves)
        t = _dates(terms, until, 0)
        first = terms.owed(t, 0, terms.entries(t, 0, None)) if len(t) else t
        found = {0: ReserveCurve(phase, terms.plan.states[0], t, first)}
        # One pass serves all the states that ignore duration. Each of the others needs a grid of its own.
        groups = [[state] for state in others if state in by_duration]
        if together := [state for state in others if state not in by_duration]:
            groups.append(together)
        for states in groups:
            found.update(zip(states, _on_entry(phase, terms, until, states), strict=True))
        curves += [found[state] for state in sorted(found)]
    return curves


def _dates(terms: Terms, until: float | None, state: int) -> Floats:
    t = schedule.yearly(terms, until, state)
    return t if until is None else np.append(t, until)


def _on_entry(phase: int, terms: Terms, until: float | None, states: Sequence[int]) -> Iterator[ReserveCurve]:
    """For a life that has just entered each of the `states`."""
    plan, dates = terms.plan, [_dates(terms, until, state) for state in states]
    t, counts = np.concatenate(dates) - terms.origin, [len(own) for own in dates]

    def read() -> Floats:
        if terms.product.accounts:
            by_state = [terms.owed(own, state, own) for state, own in zip(states, dates, strict=True) if len(own)]
            return np.concatenate(by_state)
        asked = np.repeat(states, counts)
        reading = alone(lambda refusals: read_in_states(plan, [plan.reserve()], terms.policies, t, asked, t, refusals))
        return np.asarray(reading.values[0])

    try:
        values = read() if len(t) else t
    except LifemodelError as error:
        # A table by entry age may not cover an entry on every date. That spoils only the states that need it.
        if len(states) == 1:
            yield ReserveCurve(phase, plan.states[states[0]], t[:0], t[:0], str(error))
        else:
            for state in states:
                yield from _on_entry(phase, terms, until, [state])
        return
    for state, own, reserves in zip(states, dates, np.split(values, np.cumsum(counts)[:-1]), strict=True):
        yield ReserveCurve(phase, plan.states[state], own, reserves)
