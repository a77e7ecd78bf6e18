"""A transformation that solves for nothing: accounts or inputs are set, and the change in what is held is paid."""

import warnings
from functools import partial

from attrs import evolve

from lifemodel.contract import inputs
from lifemodel.contract.carrying import values_set
from lifemodel.contract.preparation import reads_premium
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms, decoded
from lifemodel.contract.transformation import Point, Transformation
from lifemodel.engine import HORIZON, PERIOD_START, SAME, period_values
from lifemodel.errors import LifemodelError
from lifemodel.formula import Name
from lifemodel.model import LumpSum, Preset, Product
from lifemodel.model.account_rules import is_savings
from lifemodel.model.fields import changed
from lifemodel.names import find, fold


def check_conversion(old: Terms, t: float, into: Product, *, restart: bool) -> None:
    """What accounts hold can buy a new product, such as an annuity. The accounts themselves cannot carry over."""
    if into.accounts or into.basis.series:
        raise LifemodelError(
            f"'{into.name}' has accounts or series, and a conversion cannot open them. Surrender the contract, and "
            "issue the new one."
        )
    if old.plan.first.rolls and not restart:
        raise LifemodelError(
            f"'{old.product.name}' has accounts or series. What it holds buys a product issued that day: say "
            "restart=True."
        )
    if is_savings(old.product):
        _check_period_end(old, t)


def with_accounts_set(event: Transformation, point: Point, preset: Preset) -> Transformation:
    """`event` with its new terms, and with the sum that is paid in or out."""
    old, product = event.before, event.before.product
    product.check_preset(preset)
    if event.paid_in or not preset.set:
        first = next(iter(product.accounts))
        raise LifemodelError(f"say what changes: a top-up of 1,000 is set={{'{first}': '{first} + 1000'}}.")
    _check_period_end(old, point.t)
    _check_not_paid_yet(product, preset, point.t)
    accounts = before = old.accounts_at(point.t)
    for written, formula in preset.set.items():
        if name := find(written, product.accounts):
            accounts = accounts | {name: point.of(old, formula, f"set: {name}")}
            if accounts[name] < 0 <= before[name]:
                raise LifemodelError(f"set: {name} would go from {before[name]:,.2f} to {accounts[name]:,.2f}.")
    new = _with_inputs_set(old, point, changed(preset, set=preset.set.without(product.accounts)))
    new = evolve(new, since=point.t, earlier=old, accounts=accounts)
    if new.policies[HORIZON][0] < point.t - SAME:
        raise LifemodelError(f"the new cover ends at t = {new.horizon:g}, before the transformation can apply.")
    paid = point.held(new) - event.reserve + event.charge
    return evolve(event, after=new, paid_in=max(paid, 0.0), paid_out=max(-paid, 0.0))


def first_year_payments(terms: Terms) -> float | None:
    """For savings whose payments are inputs of their own, so that `premium` is nil and says nothing. Else None."""
    if not is_savings(terms.product) or reads_premium(terms.plan):
        return None
    return float(terms.paid_until(terms.origin + 1.0)(0.0)[0])


def warn_of_surrender_inside_period(terms: Terms, t: float) -> None:
    if is_savings(terms.product) and t > (opened := _period_opened(terms, t)) + SAME:
        warnings.warn(
            f"the accounts' period runs since t = {opened:g}, and surrender_value reads them as they opened it. "
            "Unless that formula adds them, the premiums and the growth since are not paid out.",
            stacklevel=3,
        )


def _period_opened(terms: Terms, t: float) -> float:
    return float(alone(partial(period_values, terms.plan, terms.policies, t))[PERIOD_START])


def _check_period_end(terms: Terms, t: float) -> None:
    """Inside a period, the change would count as if it had been there since the period opened."""
    if t > (opened := _period_opened(terms, t)) + SAME:
        raise LifemodelError(
            f"the accounts' period runs since t = {opened:g}, and they can be changed only when one ends. "
            "Choose such a date, or give [accounts] a higher frequency."
        )


def _check_not_paid_yet(product: Product, preset: Preset, t: float) -> None:
    """An input that is the whole amount of a premium already paid cannot bring in more."""
    premiums = [flow for flow in product.flows.values() if flow.kind == "premium"]
    for name in preset.set:
        paying = [flow for flow in premiums if flow.payment.tree == Name(fold(name))]
        dates = [flow.at.number if isinstance(flow, LumpSum) else None for flow in paying]
        if fold(name) != "premium" and dates and all(date is not None and date < t - SAME for date in dates):
            first = next(iter(product.accounts))
            raise LifemodelError(
                f"set: {name} has been paid already, and changing it pays nothing in. A top-up of 1,000 is "
                f"set={{'{first}': '{first} + 1000'}}."
            )


def _with_inputs_set(old: Terms, point: Point, preset: Preset) -> Terms:
    at = old.position(point.t, point.state, point.entry)
    found = alone(partial(values_set, old.plan, old.policies, at, preset, old.product))
    values = {name: float(value if isinstance(value, float) else value[0]) for name, value in found.items()}
    new = old.paying(values.pop("premium")) if "premium" in values else old
    new = evolve(new, inputs={**new.inputs, **{name: decoded(old.product, name, x) for name, x in values.items()}})
    alone(partial(inputs.check_bounds, new.plan, new.policies, values))
    return new
