"""A conversion out of accounts was quoted on the tariff's series. In a projection, what they reach pays for it."""

from attrs import evolve

from lifemodel.contract.contract import Contract
from lifemodel.contract.conversion import opening_on
from lifemodel.contract.issuing import issued
from lifemodel.contract.pricing import Equation
from lifemodel.contract.readings import Position
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation, state_in
from lifemodel.engine import BIRTH_YEAR, ISSUE_YEAR, PREMIUM, YEAR_END, Policies
from lifemodel.errors import LifemodelError, within


def leaves_accounts(event: Transformation) -> bool:
    return bool(event.after and event.after.restart and event.before.product.accounts)


def check_conversions(contract: Contract) -> None:
    """All that was quoted after such a conversion would have to be quoted again."""
    for event in filter(leaves_accounts, contract.history):
        assert event.after
        old, new = event.before.product.name, event.after.product.name
        if event is not contract.history[-1]:
            raise LifemodelError(
                f"the conversion of '{old}' was quoted on the tariff's series, and so was what follows it. "
                "Test the profit of the contract as that conversion left it."
            )
        if event.solved_for in (None, "premium") or event.after.still_pays(event.at):
            raise LifemodelError(
                f"the conversion of '{old}' was quoted on the tariff's series, and '{new}' asks for further premiums. "
                "Test the profit of each product apart."
            )


def paid_with(event: Transformation, reserve: float) -> Transformation:
    """The same conversion out of another `reserve`. Its charge, its new money and its other inputs stay as quoted."""
    quoted, name = event.after, event.solved_for
    assert quoted and name
    event, plan, into = evolve(event, reserve=reserve), quoted.plan, quoted.product
    inputs = [plan.variables[other] for other in into.inputs if other != name]
    kept = [ISSUE_YEAR, BIRTH_YEAR, YEAR_END, *plan.birth_years.values(), *inputs]
    given = Policies({variable: quoted.policies.values[variable] for variable in kept}, 1)
    with within(event.kind):
        if quoted.prepaid:
            premium = quoted.premiums.gross * event.carried / quoted.prepaid
            policy, _ = issued(into, given.having({PREMIUM: premium}), name, Equation())
        else:
            at = Position(0.0, state_in(into, event.state, event.before.product), 0.0)
            policy = opening_on(into, given, name, quoted.premiums.gross, at, event.carried)
    prepaid = event.carried if quoted.prepaid else 0.0
    after = Terms.of(into, policy, since=event.at, earlier=event.before, restart=True, prepaid=prepaid)
    return evolve(event, after=after)


def note_on(quoted: Transformation, projected: Transformation) -> str:
    assert quoted.after and projected.after and quoted.solved_for
    name = quoted.solved_for
    reached, promised = projected.after.inputs[name], quoted.after.inputs[name]
    return (
        f"the conversion carries over {projected.carried:,.2f} in this projection, which gives {name} = {reached:,.2f} "
        f"in place of the {promised:,.2f} quoted on the tariff's series"
    )
