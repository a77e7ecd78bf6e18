"""One operation for every transformation: change some inputs, and solve for one so that the reserve carries over."""

import math
from collections.abc import Mapping

import numpy as np
from attrs import astuple, evolve, frozen

from lifemodel.codegen.expr import Column, Expr
from lifemodel.contract import inputs as filling
from lifemodel.contract.issuing import terms_from, unknown_input
from lifemodel.contract.pricing import Equation, balance, distinct_levels, solve, with_given_premium, with_other_levels
from lifemodel.contract.terms import Premiums, Terms, alone, coded
from lifemodel.engine import (
    BIRTH_YEAR,
    HORIZON,
    ISSUE_YEAR,
    MOMENT,
    SAME,
    EarlierTerms,
    Plan,
    Policies,
    Refusals,
    plan_of,
)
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
    reserve: float  # the contractual one, under the old terms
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
        reserve=point.reserve(old),
        **amounts,
    )


def state_in(product: Product, state: str, old: Product) -> int:
    """The state of the new product that takes over: that of the same name, or the first for the first."""
    if find(state, product.model.states) is None and old.model.state_index(state) == 0:
        return 0
    with within(f"'{product.name}' cannot take over a life in '{state}'"):
        return product.model.state_index(state)


def transformed(event: Transformation, point: Point, preset: Preset, into: Product | None) -> Transformation:
    old = event.before
    plan = plan_of(into or old.product)
    old.product.check_preset(preset, into)
    name, changes = plan.product.input_name(preset.solve_for), _changes(old, point, preset, plan.product)
    premium = changes.pop("premium", None)
    if premium is not None and premium < 0:
        raise LifemodelError(f"set: premium = {premium:g} is negative.")
    # Another product keeps its own tariff: only what it has no default for, and words such as a sex, carry over.
    carried = [
        n
        for n, spec in plan.product.inputs.items()
        if not into or spec.default is None or spec.words or n in ("age", "issue_year")
    ]
    kept = {n: coded(plan.product, n, old.inputs[n]) for n in carried if n in old.inputs}
    values: dict[Expr, Column] = {ISSUE_YEAR: old.issue_year or math.nan, BIRTH_YEAR: old.birth_year or math.nan}
    values |= {plan.variables[n]: value for n, value in (kept | changes).items()}
    given = Policies(values, 1, earlier=EarlierTerms(old.plan, old.policies, point.t))
    state, shift = state_in(plan.product, event.state, old.product), event.carried - event.reserve

    def complete(some: Policies, refusals: Refusals) -> Policies:
        filled = filling.with_defaults(plan, some, refusals)
        filled = filled if refusals else filling.with_horizon(plan, filled, refusals)
        if not refusals and filled[HORIZON][0] < point.t + (SAME if into else -SAME):
            refusals[0] = (
                f"the new cover ends at t = {filled[HORIZON][0]:g}, before the transformation can apply. "
                "Set a later term, counted from the original issue."
            )
        return filled

    # Inputs that the transformation leaves alone were checked at issue.
    named = [n for n in plan.variables if into or n in changes or n == name]
    if name == "premium":
        policies = alone(lambda refusals: complete(given, refusals))
        alone(lambda refusals: filling.check_bounds(plan, policies, named, refusals))
        # Each level carries its own reserve; the contractual ones answer to each other.
        targets = {level: point.reserve(old, level) + shift for level in distinct_levels(plan)}
        equation = Equation(point.t, state, point.entry, targets | {plan.level(plan.product.reserve): event.carried})
        policies = alone(lambda refusals: balance(plan, policies, equation, refusals))
        policies = alone(lambda refusals: with_other_levels(plan, policies, equation, refusals))
    else:
        given = given.having(scaled_premiums(old, premium).by_variable(plan))
        level = plan.level(plan.product.reserve)
        equation = Equation(point.t, state, point.entry, {level: event.carried})
        unknown = unknown_input(plan, given, name, complete, point.t)
        policies = alone(lambda refusals: solve(plan, given, level, equation, unknown, refusals))
        alone(lambda refusals: filling.check_bounds(plan, policies, named, refusals))
    alone(lambda refusals: filling.check_start(plan, policies, point.t, state, point.entry, refusals))
    new = terms_from(plan, policies, old)
    if into and name != "premium" and premium is None and still_pays(new, point.t) and not still_pays(old, point.t):
        raise LifemodelError(
            f"no premium was left to pay, and '{into.name}' would ask for {new.premiums.gross:,.2f} again. "
            "Set premium to 0, or to what is to be paid."
        )
    return evolve(event, after=new, solved_for=name)


def still_pays(terms: Terms, t: float) -> bool:
    so_far, in_all = terms.paid_until(np.array([t, terms.horizon + MOMENT]))(0.0)
    return bool(in_all > so_far * (1 + 1e-9))


def _changes(old: Terms, point: Point, preset: Preset, product: Product) -> dict[str, float]:
    changes = {}
    for written, formula in preset.set.items():
        name = product.input_name(written)
        if name in product.inputs and product.inputs[name].words:
            changes[name] = coded(product, name, formula.text.strip("'\""))
        else:
            changes[name] = point.of(old, formula, f"set: {name}")
    return changes


def scaled_premiums(old: Terms, gross: float | None) -> Premiums:
    """Every level's premium, in the proportions of the last terms that had one."""
    if gross is None:
        return old.premiums
    model = old
    while gross and not model.premiums.gross and model.earlier:
        model = model.earlier
    if gross and not model.premiums.gross:
        plan: Plan = model.plan
        return Premiums.of(
            plan, alone(lambda refusals: with_given_premium(plan, model.policies, gross, True, refusals))
        )
    return Premiums(*(gross and gross * (premium / model.premiums.gross) for premium in astuple(model.premiums)))


def preset_of(product: Product, name: str) -> Preset:
    if name not in product.transformations:
        offered = ", ".join(product.transformations) or "none"
        raise LifemodelError(
            f"'{product.name}' has no '{name}' under [transformations] (it has: {offered}). "
            "Add one, or call transform with set and solve_for."
        )
    return product.transformations[name]


def amended(
    preset: Preset | None, changes: Mapping[str, object] | None, solve_for: str | None, charge: object
) -> Preset:
    """A preset, or none, with what the caller adds or replaces."""
    asked = Preset(
        set=changes or {}, solve_for=solve_for or (preset.solve_for if preset else "premium"), charge=charge or 0
    )
    if preset is None:
        if solve_for is None and "premium" in asked.set:
            raise LifemodelError("the premium is set, so say what gives way: solve_for='capital', for instance.")
        return asked
    return changed(asked, set=preset.set | asked.set, charge=preset.charge if charge is None else asked.charge)
