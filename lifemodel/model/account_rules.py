"""What a product with accounts or series may not say, and what it may say but seldom means."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, as_formula
from lifemodel.model.accounts import Account, check_month_ends
from lifemodel.model.basis import Basis, Rate
from lifemodel.model.flows import Flow, LumpSum, OnTransition, Stream
from lifemodel.model.scope import Scope, arguments_of
from lifemodel.names import find, fold

if TYPE_CHECKING:
    from lifemodel.model.product import Product

_NOT_THE_ACCOUNT = (
    "in a product with accounts, `reserve` is the tariff's prospective value, and this may not read it. "
    "Read the account itself."
)


def check_accounts(product: "Product") -> None:
    scope = product.scope()
    with within("accounts"):
        check_month_ends(product.account_clock, as_formula(product.account_frequency or 1))
    for name, account in product.accounts.items():
        with within(f"accounts: {name}"):
            _check_account(product, account, scope)
    if not product.accounts and not product.basis.series:
        return
    for place, formula in _paid(product, product.flows.items(), "flows"):
        with within(place):
            _check_amount(product, scope.check(formula, "amount"))
    _check_premiums_paid(product, scope)
    if product.premium_gap == "loading" and credits_premium(product):
        raise LifemodelError(
            'premium_gap: an account reads `premium`, so there is no tariff premium for a "loading" to stand above. '
            "Remove it."
        )


def check_second_order_series(product: "Product", basis: Basis) -> None:
    for name in product.basis.series:
        if name not in basis.series and fold(name) in _names_read(product, None):
            raise LifemodelError(
                f"series: the product reads '{name}', which is missing here. State it, if only as a number."
            )
    scope = product.scope(basis)
    for name, expense in basis.expenses.items() if product.accounts else ():
        with within(f"expenses: {name}: amount"):
            _check_amount(product, scope.check(expense.payment, "amount"))


def is_savings(product: "Product") -> bool:
    """Whether it has an account that is no declared bonus. What it owes is then not its `reserve`."""
    return not all(account.declared for account in product.accounts.values())


def _declared(product: "Product") -> list[str]:
    return [name for name, account in product.accounts.items() if account.declared]


def credits_premium(product: "Product") -> bool:
    """Whether an account reads `premium`."""
    return any("premium" in _read_by_account(product, account) for account in product.accounts.values())


def solves_nothing(product: "Product", names_set: Iterable[str]) -> bool:
    """Whether a transformation that sets these names has its change paid in or out, instead of solving for one."""
    return is_savings(product) or any(name in product.accounts for name in names_set)


def has_month_ends(product: "Product", second: Basis | None = None) -> bool:
    """Whether something is on the calendar clock more than once a year."""
    dated: list[Flow | Rate] = [*product.flows.values(), *product.basis.transitions.values()]
    if second:
        dated += [*second.expenses.values(), *second.transitions.values()]
    frequencies = [dict(part.dates())["frequency"].number for part in dated if part.clock == "calendar"]
    if product.account_clock == "calendar":
        frequencies.append(product.account_frequency or 1)
    return any(frequency != 1 for frequency in frequencies)


def series_read(product: "Product", second: Basis | None = None) -> dict[str, bool]:
    """The series that the product or its second-order basis reads, and whether each is read by its growth."""
    stated = (second or product.basis).series
    if not stated:
        return {}
    reads = _names_read(product, second)
    grown = arguments_of("growth", reads)
    return {fold(name): fold(name) in grown for name in stated if fold(name) in reads}


def _check_account(product: "Product", account: Account, scope: Scope) -> None:
    with within("opening"):
        scope.check(account.opening, "opening")
    with within("next"):
        reads = scope.check(account.next, "account")
        if _reads_the_tariff(reads):
            _check_reading_of_tariff(product, account, reads)
    if account.invested and account.earns:
        with within("invested"):
            if _reads_the_tariff(scope.check(account.invested, "account")):
                raise LifemodelError("only the 'next' of a declared account may read `reserve` and price().")
        with within("earns"):
            if not scope.series:
                raise LifemodelError(f"the basis has no series. State '{account.earns}' under [basis.series].")
            choose(account.earns.text.strip(), scope.series, "series")


def _reads_the_tariff(reads: frozenset[str]) -> bool:
    return "reserve" in reads or bool(arguments_of("price", reads))


def _check_reading_of_tariff(product: "Product", account: Account, reads: frozenset[str]) -> None:
    if not account.declared:
        raise LifemodelError("only an account marked declared = true may read `reserve` and price().")
    if is_savings(product):
        raise LifemodelError(
            "a declared account can read `reserve` and price() only where all the accounts are declared."
        )
    if arguments_of("reserve", reads):
        raise LifemodelError("an account is the same in every state, and reads the first one's reserve: `reserve`.")


def _check_amount(product: "Product", reads: frozenset[str]) -> None:
    if arguments_of("price", reads):
        raise LifemodelError("only the 'next' of a declared account may read price().")
    if "reserve" in reads and is_savings(product):
        raise LifemodelError(_NOT_THE_ACCOUNT)


def _paid(product: "Product", flows: Iterable[tuple[str, Flow]], section: str) -> Iterator[tuple[str, Formula]]:
    for name, flow in flows:
        yield f"{section}: {name}: amount", flow.payment
    if "surrender_value" in product.formulas:
        yield "formulas: surrender_value", product.formulas["surrender_value"]


def _check_premiums_paid(product: "Product", scope: Scope) -> None:
    """Past premiums are worked out again from issue, which cannot be done if they followed an account or a series."""
    if "premiums_paid" not in _names_read(product, None):
        return
    for name, flow in product.flows.items():
        if flow.kind == "premium" and scope.accounts_and_series(scope.check(flow.payment, "amount")):
            raise LifemodelError(
                f"flows: {name}: premiums_paid() cannot follow premiums that read an account or a series. "
                "Add them up in an account of their own."
            )


def _read_by_account(product: "Product", account: Account) -> frozenset[str]:
    scope = product.scope()
    formulas = [account.opening, account.next]
    if account.invested:
        formulas += [account.invested, as_formula(f"growth({account.earns})")]
    return frozenset().union(*(scope.check(formula, "amount") for formula in formulas))


def _read_by_basis(product: "Product", basis: Basis) -> set[str]:
    scope, reads = product.scope(basis), set[str]()
    behaviour = [rate for name, rate in basis.behaviour.items() if name in product.transformations]
    for rate in (*basis.transitions.values(), *behaviour):
        if formula := rate.force or rate.probability:
            reads |= scope.check(formula, "rate")
    for expense in basis.expenses.values():
        reads |= scope.check(expense.payment, "amount")
    return reads


def _names_read(product: "Product", second: Basis | None) -> set[str]:
    """By all that is paid, held or rolled, and by the rates."""
    scope = product.scope()
    formulas = [formula for _, formula in _paid(product, product.flows.items(), "flows")]
    if product.reserve_held:
        formulas.append(product.with_surrender_value(product.reserve_held))
    reads = _read_by_basis(product, product.basis).union(*(scope.check(formula, "amount") for formula in formulas))
    reads = reads.union(*(_read_by_account(product, account) for account in product.accounts.values()))
    return reads | _read_by_basis(product, second) if second else reads


# Warnings.


def account_warnings(product: "Product") -> Iterator[str]:
    if is_savings(product) and product.reserve_held is None:
        first = next(name for name, account in product.accounts.items() if not account.declared)
        yield (
            "This product has accounts and no reserve_held, so it holds `reserve`: the tariff's prospective value, "
            f'which is not the account. State what is held, as in reserve_held = "{first}".'
        )
    yield from _premiums_lacking(product)
    yield from projection_warnings(product, product.basis)


def projection_warnings(product: "Product", basis: Basis) -> list[str]:
    """Those that bear on a profit test or a best estimate on `basis`."""
    return [*_held_before_paid(product), *_looking_ahead(product, basis)]


def _held_before_paid(product: "Product") -> Iterator[str]:
    if not product.accounts or product.reserve_held is None:
        return
    scope = product.scope()
    held = scope.check(product.with_surrender_value(product.reserve_held), "amount")
    premiums = [flow.payment for flow in product.flows.values() if flow.kind == "premium"]
    paid = _amounts_of(product) & frozenset().union(*(scope.check(amount, "amount") for amount in premiums))
    for name, account in product.accounts.items():
        if fold(name) in held and paid & scope.check(account.opening, "opening"):
            yield (
                f"The account '{name}' opens on a premium, and the reserve is read before that premium is paid: it "
                'shows as a loss at issue. Open at 0, and add it in `next`: "... + (premium if period == 0 else 0)".'
            )


def _amounts_of(product: "Product") -> set[str]:
    """The names by which a premium flow and an account may speak of the same money."""
    return {"premium", *map(fold, product.formulas), *map(fold, product.inputs)} - {"age", "term"}


def _premiums_lacking(product: "Product") -> Iterator[str]:
    scope, model = product.scope(), product.model
    in_force = [state for state in model.states if model.ways_out(state)]
    streams = [flow for flow in product.flows.values() if flow.kind == "premium" and isinstance(flow, Stream)]
    for name, account in product.accounts.without(_declared(product)).items():
        credited = scope.check(account.next, "account") & _amounts_of(product)
        feeding = [flow for flow in streams if credited & scope.check(flow.payment, "amount")]
        for state in in_force if feeding else ():
            if not any(find(state, flow.state) for flow in feeding):
                yield (
                    f"The account '{name}' is credited with a premium that is not paid in the state '{state}'. "
                    "An account is the same in every state, so the insurer bears that premium there."
                )


def _looking_ahead(product: "Product", basis: Basis) -> Iterator[str]:
    """A sentence for each rate, and each sum due inside a period, that reads the growth over that whole period."""
    if not basis.series:
        return
    own, scope = product.scope(), product.scope(basis)
    found = [name for name, rate in basis.transitions.items() if _rate_reads_growth(rate, scope)]
    for flows, names in ((product.flows, own), (basis.expenses, scope)):
        for name, flow in flows.items():
            if arguments_of("growth", names.check(flow.payment, "amount")) and not _is_due_at_an_end(flow, product):
                found.append(name)
    surrender_value = product.formulas.get("surrender_value")
    for name, formula in (("reserve_held", product.reserve_held), ("surrender_value", surrender_value)):
        if formula and arguments_of("growth", own.check(product.with_surrender_value(formula), "amount")):
            found.append(name)
    for name in found:
        yield (
            f"'{name}' reads growth(), which is known only when the accounts' period ends: it looks ahead. "
            "Read the values with which the period opened, or pay at its end."
        )


def _rate_reads_growth(rate: Rate, scope: Scope) -> bool:
    formula = rate.force or rate.probability
    return formula is not None and bool(arguments_of("growth", scope.check(formula, "rate")))


def _is_due_at_an_end(flow: Flow, product: "Product") -> bool:
    if isinstance(flow, LumpSum):
        return flow.at == as_formula("term") and flow.clock == "issue"
    assert isinstance(flow, Stream | OnTransition)
    if flow.timing not in ("arrears", "end_of_period") or flow.clock != (product.account_clock or "issue"):
        return False
    return flow.frequency.number is not None and (product.account_frequency or 1) % flow.frequency.number == 0
