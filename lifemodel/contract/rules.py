"""The tests that a legal rule can name. The articles, their limits and their date are data."""

from collections.abc import Callable
from enum import Enum
from typing import Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.offer import Offer
from lifemodel.engine import SAME
from lifemodel.model.fields import Checked, between, checked, frozen_value, one_of, text

_ROUNDING = 1e-7  # of a rate or a share


@frozen
class Finding:
    """`figure` is the worst one met, and `t` its time. `holds` is None if the rule could not be tested."""

    holds: bool | None
    figure: float | None = None
    limit: float | None = None
    t: float | None = None
    note: str = ""


class _Nature(Enum):
    TERM_COVER = "term cover"
    ANNUITY_IN_PAYMENT = "an annuity in payment"
    SURVIVAL_ONLY = "a deferred capital or annuity with no death benefit"
    SAVINGS = "a savings or whole-life contract"
    OTHER = "no cover on death or survival"


_NO_SURRENDER = Finding(True, note="does not apply: no surrender value")


def _at_most(offer: Offer, figures: Floats, limits: Any, slack: float, where: Any = True, note: str = "") -> Finding:
    """Whether the figures stay within their limits, at the times `where`. It shows the earliest of the worst."""
    limits, counted = np.broadcast_to(limits, len(offer.t)), np.broadcast_to(where, len(offer.t))
    if not counted.any():
        return Finding(True, note="does not apply at any date")
    excess = np.where(counted, figures - limits, -np.inf)
    worst = int(np.argmax(excess >= excess.max() - slack))
    figure = round(float(figures[worst]), 9) + 0.0
    return Finding(bool(excess.max() <= slack), figure, float(limits[worst]), round(float(offer.t[worst]), 3), note)


def _technical_rate(offer: Offer, rule: "Rule") -> Finding:
    if rule.limit is None:
        return Finding(None, round(float(offer.technical_rates.max()), 9), note="not tested: no maximum was given")
    return _at_most(offer, offer.technical_rates, rule.limit, _ROUNDING)


def _share_withheld(offer: Offer, paid: Floats, of: Floats) -> Floats:
    return np.where(of > offer.nil, 1 - paid / np.maximum(of, offer.nil), 0.0).clip(0)


def _penalty(offer: Offer, rule: "Rule") -> Finding:
    if not offer.has_surrender:
        return _NO_SURRENDER
    penalty = _share_withheld(offer, offer.least_surrender, offer.reserve)
    counted = _before_annuity(offer) & (offer.t > (rule.years or 0) + SAME)
    return _at_most(offer, penalty, rule.limit or 0.0, _ROUNDING, counted, "as a share of the reserve")


def _zillmer_share(offer: Offer) -> Floats:
    """What the contractual reserve lacks of the inventory one, where the surrender value lacks it too."""
    return _share_withheld(offer, np.maximum(offer.reserve, offer.least_surrender), offer.inventory_reserve)


def _zillmerisation(offer: Offer, rule: "Rule") -> Finding:
    if not offer.has_surrender:
        return _NO_SURRENDER
    note = "as a share of the inventory reserve"
    return _at_most(offer, _zillmer_share(offer), rule.limit or 0.0, _ROUNDING, _before_annuity(offer), note)


def _penalty_with_zillmerisation(offer: Offer, _: "Rule") -> Finding:
    if not offer.has_surrender:
        return _NO_SURRENDER
    penalty = _share_withheld(offer, offer.least_surrender, offer.reserve)
    counted = _before_annuity(offer) & (_zillmer_share(offer) > 100 * _ROUNDING)
    return _at_most(offer, penalty, 0.0, _ROUNDING, counted, "the penalty, as a share of the reserve")


def _surrender_over_death_benefit(offer: Offer, _: "Rule") -> Finding:
    if not offer.has_surrender:
        return _NO_SURRENDER
    if not np.any(offer.death_benefit > offer.nil):
        return Finding(True, note="does not apply: no death benefit")
    note = "the surrender value, against the death benefit"
    return _at_most(offer, offer.most_surrender, offer.death_benefit, offer.nil, note=note)


def _reduction_charge(offer: Offer, _: "Rule") -> Finding:
    if offer.reduction is None:
        return Finding(True, note="does not apply: no réduction")
    return _at_most(offer, offer.figures(offer.reduction.charge, "charge"), 0.0, offer.nil, note="the charge")


def _before_annuity(offer: Offer) -> Any:
    return offer.t < (np.inf if offer.annuity_start is None else offer.annuity_start - SAME)


def _nature(offer: Offer) -> _Nature:
    """From what the contract pays, and never from its name."""
    if not np.any(_before_annuity(offer)):
        return _Nature.ANNUITY_IN_PAYMENT
    on_death = offer.death_benefit[_before_annuity(offer)] > offer.nil
    if offer.has_survival_capital or offer.annuity_start is not None:
        return _Nature.SAVINGS if on_death.any() else _Nature.SURVIVAL_ONLY
    is_for_life = "term" not in offer.product.inputs or offer.anniversaries[-1] < offer.terms.horizon - SAME
    if is_for_life and on_death[-1]:
        return _Nature.SAVINGS
    return _Nature.TERM_COVER if on_death.any() or offer.pays_a_survivor else _Nature.OTHER


def _surrender_offered(offer: Offer, _: "Rule") -> Finding:
    nature = _nature(offer)
    if nature is _Nature.OTHER:
        return Finding(True, note=f"does not apply: {nature.value}")
    if nature is not _Nature.SAVINGS:
        return _at_most(offer, offer.most_surrender, 0.0, offer.nil, note=f"{nature.value} has no rachat")
    if not np.any(offer.least_surrender[_before_annuity(offer)] > offer.nil):
        return Finding(False, note=f"{nature.value} must offer a rachat")
    if offer.annuity_start is None:
        return Finding(True, note=f"{nature.value} must offer a rachat")
    note = f"{_Nature.ANNUITY_IN_PAYMENT.value} has no rachat"
    return _at_most(offer, offer.most_surrender, 0.0, offer.nil, ~_before_annuity(offer), note)


def _reduction_offered(offer: Offer, _: "Rule") -> Finding:
    nature = _nature(offer)
    if not offer.has_periodic_premiums:
        return Finding(True, note="does not apply: no periodic premium")
    if nature in (_Nature.TERM_COVER, _Nature.ANNUITY_IN_PAYMENT):
        return Finding(offer.reduction is None, note=f"{nature.value} has no réduction")
    if nature is _Nature.SAVINGS:
        return Finding(offer.reduction is not None, note=f"{nature.value} must offer a réduction")
    return Finding(True, note=f"does not apply: {nature.value}")


def _reserve_floor(offer: Offer, _: "Rule") -> Finding:
    if not offer.has_periodic_premiums:
        return Finding(True, note="does not apply: no periodic premium")
    if _nature(offer) is _Nature.OTHER:
        return Finding(True, note=f"does not apply: {_Nature.OTHER.value}")
    floor = np.maximum(offer.most_surrender, 0)
    if offer.reduction:
        # A réduction carries the reserve over, less its charge: that is the reserve of the paid-up cover.
        floor = np.maximum(floor, offer.reserve - offer.figures(offer.reduction.charge, "charge"))
    return _at_most(offer, floor - offer.reserve_held, 0.0, offer.nil, note="what the reserve held lacks")


def _guaranteed_values(offer: Offer, rule: "Rule") -> Finding:
    if not offer.has_surrender:
        return _NO_SURRENDER
    if "surrender_value" not in offer.product.formulas:
        return Finding(False, note="name the amount surrender_value, for the guaranteed values to show it")
    gap = offer.most_surrender - offer.least_surrender
    if np.any(gap > offer.nil):
        return _at_most(offer, gap, 0.0, offer.nil, note="the gap between surrender_value and what a lapse pays")
    years = min(rule.years or np.inf, offer.terms.horizon)
    return Finding(True, note=f"the guaranteed values give {years:g} years; the notice itself is not seen")


_TESTS: dict[str, Callable[[Offer, "Rule"], Finding]] = {
    "technical_rate": _technical_rate,
    "penalty": _penalty,
    "zillmerisation": _zillmerisation,
    "penalty_with_zillmerisation": _penalty_with_zillmerisation,
    "surrender_over_death_benefit": _surrender_over_death_benefit,
    "reduction_charge": _reduction_charge,
    "surrender_offered": _surrender_offered,
    "reduction_offered": _reduction_offered,
    "reserve_floor": _reserve_floor,
    "guaranteed_values": _guaranteed_values,
}


@frozen_value(kw_only=True)
class Rule(Checked):
    """One rule of an article, in words, and the `test` of it. `limit` is a rate or a share."""

    article: str = checked(text)
    rule: str = checked(text)
    test: str = checked(one_of(*_TESTS))
    limit: float | None = checked(between(-1, 1), None)
    years: float | None = checked(between(0), None)

    def tried_on(self, offer: Offer) -> Finding:
        return _TESTS[self.test](offer, self)
