"""A contract's transformation: its line of history, and its new terms."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from attrs import evolve, frozen

from lifemodel.contract.carrying import Change, carried_over, values_set
from lifemodel.contract.premium_gap import plan_for
from lifemodel.contract.pricing import distinct_levels
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.engine import SAME
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Formula
from lifemodel.model import Preset, Product
from lifemodel.model.fields import changed
from lifemodel.names import find


@frozen(kw_only=True)
class Transformation:
    """One line of a contract's history. `after` is None once the contract is surrendered."""

    at: float
    kind: str
    state: str
    duration: float
    before: Terms
    after: Terms | None
    solved_for: str | None
    reserve: float  # the contractual one, under the old terms; with a savings account, the reserve held
    charge: float = 0.0
    paid_in: float = 0.0
    paid_out: float = 0.0

    @property
    def carried(self) -> float:
        return self.reserve - self.charge + self.paid_in - self.paid_out

    def comparison(self) -> list[tuple[str, float | str | None, float | str | None]]:
        """Each input, each premium and the reserve: its name, and its value before and after."""

        def side(terms: Terms | None, reserve: float) -> dict[str, float | str]:
            if terms is None:
                return {"reserve": 0.0}
            levels = {f"{level} premium": getattr(terms.premiums, level) for level in distinct_levels(terms.plan)[:-1]}
            return {
                "product": terms.product.name,
                **terms.inputs,
                **terms.accounts_at(self.at),
                **levels,
                "premium": terms.premiums.gross,
                "reserve": reserve,
            }

        before, after = side(self.before, self.reserve), side(self.after, self.carried)
        return [
            (name, before.get(name), after.get(name))
            for name in sorted(before | after, key=lambda name: name == "reserve")
        ]


@frozen
class Point:
    t: float
    state: int
    entry: float

    def of(self, terms: Terms, formula: Formula, key: str) -> float:
        return float(terms.evaluate(formula, key, np.array([self.t]), self.state, np.array([self.entry]))[0])

    def reserve(self, terms: Terms, level: str | None = None) -> float:
        return float(terms.reserve(np.array([self.t]), self.state, np.array([self.entry]), level)[0])

    def held(self, terms: Terms) -> float:
        """What a transformation carries over: the reserve or, with a savings account, the reserve held."""
        return float(terms.owed(np.array([self.t]), self.state, np.array([self.entry]))[0])


def record(old: Terms, point: Point, kind: str, **amounts: float) -> Transformation:
    """The line of history, with no new terms yet."""
    return Transformation(
        at=point.t,
        kind=kind,
        state=old.plan.states[point.state],
        duration=point.t - point.entry,
        before=old,
        after=None,
        solved_for=None,
        reserve=point.held(old),
        **amounts,
    )


def state_in(product: Product, state: str, old: Product) -> int:
    """The state of the new product that takes over: that of the same name, or the first for the first."""
    if find(state, product.model.states) is None and old.model.state_index(state) == 0:
        return 0
    with within(f"'{product.name}' cannot take over a life in '{state}'"):
        return product.model.state_index(state)


def transformed(
    event: Transformation, point: Point, preset: Preset, into: Product | None, births: Mapping[str, float] | None = None
) -> Transformation:
    """`event` with its new terms, on the same clock. `births` is the year of birth of any other life that is set."""
    old = event.before
    product, at = into or old.product, old.position(point.t, point.state, point.entry)
    old.product.check_preset(preset, into)
    if old.prepaid and at.t <= SAME:
        raise LifemodelError("the contract was converted on this very day. Make this change in that conversion.")
    name = product.input_name(preset.solve_for)
    values = alone(partial(values_set, old.plan, old.policies, at, preset, product))
    change = Change(values, name, event.reserve, event.carried)
    target = (plan_for(into), state_in(into, event.state, old.product)) if into else None
    policy = alone(lambda refusals: carried_over(old.plan, old.policies, at, change, refusals, target, births))
    new = Terms.of(product, policy, since=point.t, earlier=old, accounts=old.accounts_at(point.t))
    if into and name != "premium" and "premium" not in values:
        check_no_new_premiums(old, new, point.t)
    return evolve(event, after=new, solved_for=name)


def check_no_new_premiums(old: Terms, new: Terms, t: float) -> None:
    """A premium that carries over unasked must not start again once it was paid off."""
    if new.still_pays(t) and not old.still_pays(t):
        raise LifemodelError(
            f"no premium was left to pay, and '{new.product.name}' would ask for {new.premiums.gross:,.2f} again. "
            "Set premium to 0, or to what is to be paid."
        )


def preset_of(product: Product, name: str) -> Preset:
    if name not in product.transformations:
        offered = ", ".join(product.transformations) or "none"
        raise LifemodelError(
            f"'{product.name}' has no '{name}' under [transformations] (it has: {offered}). "
            "Add one, or call transform with set and solve_for."
        )
    return product.transformations[name]


def amended(
    preset: Preset | None,
    changes: Mapping[str, object] | None,
    solve_for: str | None,
    charge: object,
    *,
    solves: bool = True,
) -> Preset:
    """A preset, or none, with what the caller adds or replaces."""
    usual = preset.solve_for if preset else "premium" if solves else ""
    asked = Preset(set=changes or {}, solve_for=solve_for or usual, charge=charge or 0)
    if preset is None:
        if solves and solve_for is None and "premium" in asked.set:
            raise LifemodelError("the premium is set, so say what gives way: solve_for='capital', for instance.")
        return asked
    return changed(asked, set=preset.set | asked.set, charge=preset.charge if charge is None else asked.charge)
