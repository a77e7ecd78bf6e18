"""One contract: its issue, its profit test and its scheme."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, overload

from lifemodel.api.arguments import Date, Source, optional_formula
from lifemodel.api.products import basis, product
from lifemodel.api.scenarios import optional_scenarios
from lifemodel.api.storing import load
from lifemodel.contract import schemes
from lifemodel.contract.contract import Contract
from lifemodel.contract.dates import as_date
from lifemodel.contract.issuing import gap_warning, given_policy, issued
from lifemodel.contract.premium_gap import with_choice
from lifemodel.contract.pricing import Equation
from lifemodel.contract.terms import Terms
from lifemodel.economy import Scenarios
from lifemodel.model import Basis, Product
from lifemodel.model.basis import given_to_each
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.scenario_bases import stating_series
from lifemodel.profit.scenarios import ScenarioProfitTest

if TYPE_CHECKING:
    import polars as pl

SecondOrder = Source | Basis | Sequence[Source | Basis]


def issue(
    source: Source | Product,
    /,
    *,
    solve_for: str | None = None,
    birth_date: Date | None = None,
    issue_date: Date | None = None,
    premium_gap: str | None = None,
    **inputs: Any,
) -> Contract:
    """Issue a product to one life. The premium is solved for; if it is given, `solve_for` may name an input.

    `premium_gap` says where the gap goes between a given premium and the tariff's: "reserve" or "loading".
    """
    chosen = product(source)
    if "premium_gap" in chosen.inputs:
        inputs, premium_gap = {**inputs, "premium_gap": premium_gap}, None
    chosen = with_choice(chosen, premium_gap)
    born = None if birth_date is None else as_date(birth_date, "birth_date")
    date = None if issue_date is None else as_date(issue_date, "issue_date")
    policy, solved = issued(chosen, given_policy(chosen, inputs, born, date), solve_for, Equation())
    if solved is None and (warning := gap_warning(chosen, policy)):
        warnings.warn(warning, stacklevel=2)
    return Contract(Terms.of(chosen, policy), (), date, born, solved)


@overload
def profit_test(
    contract: Contract | Source, second_order: SecondOrder, /, *, scenarios: Scenarios, **options: Any
) -> ScenarioProfitTest: ...
@overload
def profit_test(contract: Contract | Source, second_order: SecondOrder, /, **options: Any) -> ProfitTest: ...
def profit_test(
    contract: Contract | Source,
    second_order: SecondOrder,
    /,
    *,
    hurdle: float | None = None,
    frequency: int = 1,
    order: Sequence[str] | None = None,
    reserve_held: str | float | None = None,
    scenarios: Scenarios | None = None,
    inputs: Mapping[str, float | str] | None = None,
    **named_inputs: Any,
) -> ProfitTest | ScenarioProfitTest:
    """Project a contract on a second-order basis. A converted contract may take a basis for each of its products.

    The basis's own inputs are given by name, as in sex="F"; or in `inputs`, if one is named as an argument here.
    With `scenarios`, the result gives the distribution of the NPV.
    """
    several = second_order if isinstance(second_order, list | tuple) and second_order else [second_order]
    held = optional_formula(reserve_held, "reserve_held")
    bases = given_to_each([basis(x) for x in several], {**(inputs or {}), **named_inputs})  # type: ignore[arg-type]
    if paths := optional_scenarios(scenarios):
        bases = tuple(stating_series(one, paths) for one in bases)
        return ScenarioProfitTest(load(contract), bases, paths, hurdle, frequency, order, held)
    return ProfitTest(load(contract), bases, hurdle, frequency, order, held)


def euler(contract: Contract, step: float) -> Contract:
    """The same contract, solved by Euler's scheme with a step of `step` years."""
    return schemes.by_euler(load(contract), step)


def convergence(contract: Contract, steps: Sequence[float] = (1, 0.1, 0.01, 0.001)) -> "pl.DataFrame":
    """For each step of Euler's scheme: the premium, its error, the largest error in yearly reserves, the order."""
    return schemes.convergence(load(contract), steps)
