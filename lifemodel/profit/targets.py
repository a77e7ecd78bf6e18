"""The value of one input, such as a loading, at which a profit test reaches a target."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract.contract import Contract
from lifemodel.contract.inputs import completed
from lifemodel.contract.issuing import given_policy, issued
from lifemodel.contract.pricing import Equation, unknown_input
from lifemodel.contract.roots import Search, find_roots
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms, as_number
from lifemodel.engine import Ints
from lifemodel.errors import LifemodelError, choose
from lifemodel.formula import Formula
from lifemodel.model.basis import given_to_each
from lifemodel.names import fold

if TYPE_CHECKING:
    from lifemodel.profit.profit_test import ProfitTest

_PRECISION = 1e-10  # as a share of all the cash that the contract moves


@frozen
class _Target:
    name: str
    value: float

    def gap(self, test: "ProfitTest") -> float:
        """An amount that is nil where the target is met. Unlike the rates, it exists for every trial."""
        if self.name == "npv":
            return test.npv - self.value
        if self.name == "profit_margin":
            return test.npv - self.value * test._premiums
        return float(test.table["profit"].to_numpy() @ (1 + self.value) ** -test.table["t"].to_numpy())

    def check_met(self, test: "ProfitTest", found: str) -> None:
        if self.name == "profit_margin" and test.profit_margin is None:
            raise LifemodelError(f"with {found} no premium is paid, so there is no profit margin. Aim at an NPV.")
        if self.name == "irr" and (test.irr is None or abs(test.irr - self.value) > 1e-5):
            raise LifemodelError(
                f"with {found} the profits are worth nothing at {self.value:.2%}, but that is not their one rate of "
                f"return ({test.irr_note}). Aim at an NPV or a profit margin."
            )


@frozen
class _Lever:
    """An input to move between `low` and `high`, and the profit test at each of its values."""

    name: str
    now: float
    low: float
    high: float
    test_at: Callable[[float], "ProfitTest"]


def input_for(
    test: "ProfitTest", name: str, npv: float | None, profit_margin: float | None, irr: float | None
) -> float:
    """`name` is an input of the product or of the basis, or the premium."""
    target, lever = _target(npv=npv, profit_margin=profit_margin, irr=irr), _lever(test, name)
    nil = np.array([_PRECISION * (abs(test._premiums) + test.table["cash_flow"].abs().to_numpy().sum())])

    def residual(_: Ints, x: Floats) -> tuple[Floats, Floats]:
        try:
            return np.array([target.gap(lever.test_at(float(x[0])))]), nil
        except LifemodelError:
            return np.array([np.nan]), nil  # no contract can be issued there, so the search looks elsewhere

    stride = 0.1 * abs(lever.now) or 0.01 * min(lever.high - lever.low, 1)
    second = lever.now + stride if lever.now + stride <= lever.high else max(lever.now - stride, lever.low)
    now, low, high = (np.array([x]) for x in (lever.now, lever.low, lever.high))
    search = find_roots(residual, now, lambda _: np.array([second]), low, high)
    if not search.found[0]:
        raise LifemodelError(_out_of_reach(lever, target, search))
    found = float(search.x[0])
    target.check_met(lever.test_at(found), f"{lever.name} = {found:.6g}")
    return found


def _target(**offered: float | None) -> _Target:
    given = [_Target(name, as_number(value, name)) for name, value in offered.items() if value is not None]
    if len(given) != 1:
        raise LifemodelError("give one target: npv=..., profit_margin=... or irr=...")
    (target,) = given
    if target.name != "npv" and not -1 < target.value < 1:
        raise LifemodelError(f"{target.name} = {target.value:g} is outside -1 to 1. Write 8 % as 0.08.")
    return target


def _out_of_reach(lever: _Lever, target: _Target, search: Search) -> str:
    wanted = f"{target.name} = {target.value:g}"
    if search.bracketed[0]:
        return f"no value of '{lever.name}' gives {wanted}: the profit jumps over it near {search.a[0]:.6g}."
    if search.highest[0] - search.lowest[0] <= 100 * search.nil[0]:
        return f"the profit does not move with '{lever.name}', so no value of it gives {wanted}."
    side = "above" if search.lowest[0] > 0 else "below"
    span = f"from {lever.low:g} to {lever.high:g}" if math.isfinite(lever.high) else f"from {lever.low:g} up"
    return f"no value of '{lever.name}' {span} gives {wanted}: the profit stays {side} that target."


def _lever(test: "ProfitTest", written: str) -> _Lever:
    contract, terms = test.contract, test.contract.at_issue
    of_bases = [name for basis in test.bases for name in basis.inputs]
    name = choose(written, [*terms.product.inputs, "premium", *of_bases], "input")
    if name in of_bases:
        return _lever_of_basis(test, name)
    if contract.history:
        raise LifemodelError(
            f"the contract has been transformed, and another '{name}' would change what was quoted then. "
            "Solve on the contract as issued, or use premium_for."
        )
    if name == contract.solved_for != "premium":
        raise LifemodelError(f"'{name}' is what the premium buys. To move it, give it at issue with the premium.")

    def test_at(value: float) -> "ProfitTest":
        return evolve(test, contract=_issued_again(contract, name, value))

    if name == "premium":
        return _Lever(name, terms.premiums.gross, 0.0, math.inf, test_at)
    unknown = alone(partial(unknown_input, terms.plan, terms.policies, name, partial(completed, terms.plan)))
    now, low, high = (float(np.ravel(x)[0]) for x in (unknown.first, unknown.low, unknown.high))
    return _Lever(name, now, low, high, test_at)


def _lever_of_basis(test: "ProfitTest", name: str) -> _Lever:
    spec = next(basis.inputs[name] for basis in test.bases if name in basis.inputs)
    if spec.choices or spec.whole:
        raise LifemodelError(f"'{name}' takes only some values, so it cannot be solved for.")

    def figure(formula: Formula | str | None, otherwise: float) -> float:
        return formula.number if isinstance(formula, Formula) and formula.number is not None else otherwise

    def test_at(value: float) -> "ProfitTest":
        return evolve(test, bases=given_to_each(test.bases, {name: value}))

    now = figure(spec.default, figure(spec.min, 0.0))
    return _Lever(name, now, figure(spec.min, min(now, 0.0)), figure(spec.max, math.inf), test_at)


def _issued_again(contract: Contract, name: str, value: float) -> Contract:
    """The contract with another value of one input. What was solved for is solved for again."""
    terms = contract.at_issue
    solved_for = None if name == contract.solved_for else contract.solved_for
    dropped = {solved_for, *_inputs_that_follow(terms, name)}
    stated = {**terms.inputs, "premium": terms.premiums.gross, "issue_year": terms.issue_year}
    values = {key: figure for key, figure in stated.items() if key not in dropped} | {name: value}
    given = given_policy(terms.product, values, contract.birth_date, contract.issue_date)
    years = {terms.plan.birth_years[life]: year for life, year in terms.other_birth_years.items() if life != name}
    policy, _ = issued(terms.product, given.having(years), solved_for, Equation())
    return evolve(contract, at_issue=Terms.of(terms.product, policy), solved_for=solved_for)


def _inputs_that_follow(terms: Terms, name: str) -> list[str]:
    """Those that stand at a default which reads the input `name`, as premium_term does at the term."""
    scope, moved, at_issue = terms.product.scope(), [name], np.zeros(1)
    for other in scope.default_order():
        default = terms.product.inputs[other].default
        if isinstance(default, Formula) and not scope.check(default, "date").isdisjoint(map(fold, moved)):
            usual = terms.evaluate(default, f"inputs: {other}: default", at_issue, 0, at_issue)[0]
            if math.isclose(usual, float(terms.inputs[other])):
                moved.append(other)
    return moved[1:]
