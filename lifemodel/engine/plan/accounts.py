"""A product's accounts, lowered: how each opens, and how it goes from one period to the next."""

from collections.abc import Iterable, Sequence

from attrs import frozen

from lifemodel.codegen.expr import Expr, floor, var
from lifemodel.codegen.shape import is_affine
from lifemodel.engine.plan.formulas import YEAR_END, Check, Fault, LoweredFormula, reserve_in
from lifemodel.engine.plan.grid import SAME, SLIVER
from lifemodel.engine.plan.lowering import Lowerer, account_variable, price_variable
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.payments import Payment
from lifemodel.engine.plan.periods import NEEDS_ISSUE_DATE, PERIOD_END, PERIOD_START, Periods
from lifemodel.errors import LifemodelError
from lifemodel.model import Product
from lifemodel.names import fold

# `next` is read as a payment in arrears is, and `invested` as one in advance.
_CLOSING = Occasion(PERIOD_END, PERIOD_END, floor(PERIOD_END - SLIVER), PERIOD_END)
_OPENING = Occasion(PERIOD_START, PERIOD_START, floor(PERIOD_START + SAME), PERIOD_START)


@frozen(eq=False, kw_only=True)
class LoweredAccount:
    name: str
    value: Expr  # the variable that formulas read: the value with which the period opened
    given: Expr  # the variable for that value at ACCOUNTS_FROM; NaN stands for `opening`
    price: Expr  # the variable for price(account)
    opening: LoweredFormula
    next: LoweredFormula
    invested: LoweredFormula | None
    earns: str | None  # a series, by its folded name
    declared: bool


@frozen(eq=False)
class LoweredAccounts:
    """A product with no accounts has periods all the same, for its series: by default its policy years."""

    periods: Periods
    entries: tuple[LoweredAccount, ...]
    checks: tuple[Check, ...]  # to be made once for each policy

    @property
    def declared(self) -> list[LoweredAccount]:
        return [account for account in self.entries if account.declared]

    @property
    def free(self) -> frozenset[Expr]:
        """The variables that reach the accounts' values."""
        return frozenset().union(*(account.opening.free | account.next.free for account in self.entries))


def lower_accounts(product: Product, lowerer: Lowerer) -> LoweredAccounts:
    clock = product.account_clock or "issue"
    undated = Check(~YEAR_END.equals(YEAR_END), Fault(lowerer.place("accounts: clock"), NEEDS_ISSUE_DATE))
    return LoweredAccounts(
        Periods.on_clock(product.account_frequency or 1, clock),
        tuple(_lowered(name, lowerer) for name in product.accounts),
        (undated,) if clock == "calendar" else (),
    )


def _lowered(name: str, lowerer: Lowerer) -> LoweredAccount:
    account, key = lowerer.scope.accounts[name], f"accounts: {name}"
    value = account_variable(lowerer.scope, name)
    return LoweredAccount(
        name=name,
        value=value,
        given=var(f"given_{value.name}"),
        price=price_variable(lowerer.scope, name),
        opening=lowerer.fixed(account.opening, f"{key}: opening"),
        next=lowerer.lower(account.next, f"{key}: next", _CLOSING).formula,
        invested=lowerer.lower(account.invested, f"{key}: invested", _OPENING).formula if account.invested else None,
        earns=fold(account.earns.text.strip()) if account.earns else None,
        declared=account.declared,
    )


def check_declared(accounts: LoweredAccounts, payments: Iterable[Payment], moves: Sequence[Move], states: int) -> None:
    """The tariff's reserve, made of `payments`, must be a straight line in the declared accounts."""
    if not accounts.declared:
        return
    declared = {account.value for account in accounts.declared}
    for move in moves:
        if not move.free.isdisjoint(declared):
            raise LifemodelError(
                f"basis: transitions: {move.name}: the tariff's rates may not read a declared account. "
                "Those of a second-order basis may."
            )
    ways, moving = {(move.source, move.target) for move in moves}, declared.union(map(reserve_in, range(states)))
    for payment in payments:
        counts = payment.target is None or (payment.state, payment.target) in ways
        if counts and not all(is_affine(amount.value, moving) for amount in payment.amounts.values()):
            raise LifemodelError(
                f"flows: {payment.flow}: with a declared account, a flow that counts in the tariff's reserve must be "
                "linear in that account and in `reserve`: no min, max or condition on them."
            )
