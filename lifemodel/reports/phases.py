"""The sets of terms that a contract has had, and the reserves under each."""

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract import schedule
from lifemodel.contract.contract import Contract
from lifemodel.contract.terms import Terms
from lifemodel.engine import in_force
from lifemodel.errors import LifemodelError
from lifemodel.model import Product
from lifemodel.reports.language import Language
from lifemodel.reports.vocabulary import word


def phases_of(contract: Contract) -> list[tuple[Terms, float | None]]:
    """Each set of terms, with the date when it was given up."""
    terms = [contract.at_issue, *(event.after for event in contract.history if event.after)]
    return list(zip(terms, [*(event.at for event in contract.history), None], strict=False))


def products_of(contract: Contract) -> dict[Product, Terms]:
    """Each product that the contract passes through, with its first terms."""
    found: dict[Product, Terms] = {}
    for terms, _ in phases_of(contract):
        found.setdefault(terms.product, terms)
    return found


def terms_label(say: Language, contract: Contract, number: int) -> str:
    if not number:
        return say("as issued", "à la souscription") if contract.history else ""
    event = contract.history[number - 1]
    return f"{say('after', 'après')} {word(say, event.kind)} (t = {say.number(round(event.at, 4))})"


@frozen
class ReserveCurve:
    """The contractual reserve in one state under one set of terms, or why it cannot be given."""

    phase: int
    state: str
    t: Floats
    values: Floats
    refusal: str = ""


def reserve_curves(contract: Contract) -> list[ReserveCurve]:
    """On each anniversary, and on both sides of each transformation, in every state that can hold a reserve."""
    curves = []
    for number, (terms, until) in enumerate(phases_of(contract)):
        first = terms.plan.first
        for state in sorted({0, *in_force(first.payments, first.moves)}):
            name, t = terms.plan.states[state], schedule.yearly(terms, until, state)
            t = t if until is None else np.append(t, until)
            try:
                values = terms.reserve(t, state, terms.entries(t, state, None)) if len(t) else t
                curves.append(ReserveCurve(number, name, t, values))
            except LifemodelError as error:
                # A table by entry age may not cover an entry on every date.
                if state == 0:
                    raise
                curves.append(ReserveCurve(number, name, t[:0], t[:0], str(error)))
    return curves
