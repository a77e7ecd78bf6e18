"""The plan: a product and its bases lowered once, labelled, and free of any one policy's numbers."""

import copy
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar, cast

from attrs import Factory, evolve, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import INFINITY, ZERO, Expr, var
from lifemodel.engine.plan.accounts import check_declared, lower_accounts
from lifemodel.engine.plan.discounting import CURVE_DATE, Interest, flat, lower_interest
from lifemodel.engine.plan.formulas import AGE, PREMIUM, Check, Fault, LoweredFormula
from lifemodel.engine.plan.graph import in_force
from lifemodel.engine.plan.grid import ENTRY, SAME
from lifemodel.engine.plan.inputs import LoweredInput, lower_basis_inputs
from lifemodel.engine.plan.lowering import Lowerer, input_variable
from lifemodel.engine.plan.moves import Move, lower_rate, with_one_forced_move
from lifemodel.engine.plan.payments import Payment, lower_flow
from lifemodel.engine.plan.periods import OF_THE_PERIOD
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.plan.series import LoweredSeries, lower_series
from lifemodel.engine.plan.timing import Timing
from lifemodel.errors import LifemodelError, within
from lifemodel.model import LEVELS, Basis, Flow, Product
from lifemodel.model.account_rules import series_read
from lifemodel.model.fields import changed
from lifemodel.names import find, fold

T = TypeVar("T")


@frozen(eq=False)
class LoweredBasis:
    """`payments` are the product's flows on the first-order basis, and the expenses on a second-order one."""

    interest: Interest
    moves: tuple[Move, ...]
    payments: tuple[Payment, ...]
    checks: tuple[Check, ...]
    max_age: Expr
    inputs: tuple[LoweredInput, ...] = ()  # those that a second-order basis has besides the product's
    behaviour: tuple[Move, ...] = ()  # the rates at which lives in the first state ask for the product's presets
    inflation: Expr = ZERO  # the force at which its expenses grow
    series: Mapping[str, LoweredSeries] = Factory(dict)  # by folded name
    rolls: bool = False  # whether the product, on this basis, has accounts or reads series or periods


class Plan:
    """`first` is the first-order basis with the product's flows, and `variables` stand for its inputs, by name."""

    def __init__(self, product: Product) -> None:
        self.product, self.states = product, product.model.states
        self.lowerer = Lowerer(product.scope(), product.source)
        self.variables = {name: input_variable(self.lowerer.scope, name) for name in product.inputs}
        self.birth_years = {name: var(f"birth_year{k}") for k, name in enumerate(product.other_lives())}
        self._kept: dict[Hashable, Any] = {}
        self._lock = threading.RLock()
        self.accounts = lower_accounts(product, self.lowerer)
        self.first = self._lower(product.basis, self.lowerer, "basis: ", "flows", product.flows.items(), ZERO)
        with within(product.source or "product"):
            _check_periods(self.first)
            counted = self.payments("premium", *LEVELS[product.reserve])
            check_declared(self.accounts, counted, self.first.moves, len(self.states))
        # Levels that count the same flows take the name of the first of them, or "gross" if it is one.
        names: dict[tuple[Payment, ...], str] = {}
        self._levels = {level: names.setdefault(self.payments(*LEVELS[level]), level) for level in ("gross", *LEVELS)}

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        """Whatever is derived from the plan alone is built once."""
        if key not in self._kept:
            with self._lock:
                if key not in self._kept:
                    self._kept[key] = make()
        return cast(T, self._kept[key])

    def apart(self) -> "Plan":
        """The same plan, with a store of its own: what is derived from it from now on is freed with it."""
        other = copy.copy(self)
        other._kept, other._lock = dict(self._kept), threading.RLock()
        return other

    def second(self, basis: Basis) -> LoweredBasis:
        def lower() -> LoweredBasis:
            with within(basis.source or "second-order basis"):
                complete = self.product.second_order(basis)
            scope, tariff = self.product.scope(complete), self.lowerer
            lowerer = Lowerer(scope, basis.source, tariff.paid, valuation_date=CURVE_DATE, tariff=tariff)
            second = self._lower(complete, lowerer, "", "expenses", complete.expenses.items(), CURVE_DATE)
            with within(basis.source or "second-order basis"):
                _check_periods(self.first, second)
            return evolve(second, rolls=second.rolls or self.first.rolls)

        return self.keep(("second", basis, basis.source), lower)

    def _lower(
        self, basis: Basis, lowerer: Lowerer, prefix: str, section: str, flows: Iterable[tuple[str, Flow]], origin: Expr
    ) -> LoweredBasis:
        moves, payments, checks = list[Move](), list[Payment](), list(self.accounts.checks)
        born = {fold(name): year for name, year in self.birth_years.items()}
        for name, rate in basis.transitions.items():
            # `after` is contractual, so a second-order basis need not repeat it.
            if (contractual := self.product.basis.transitions.get(name)) and contractual.after and not rate.after:
                rate = changed(rate, after=contractual.after)
            timing = Timing(rate, f"{prefix}transitions: {name}", lowerer)
            moves += lower_rate(self.product.model.transition(name), rate, timing, basis.fractional, born)
            checks += timing.checks
        moves = with_one_forced_move(moves, self.product.model.transitions)
        behaviour = list[Move]()
        for name, rate in basis.behaviour.items():
            preset, formula = find(name, self.product.transformations), rate.force or rate.probability
            if preset and formula and formula.number != 0:
                timing = Timing(rate, f"behaviour: {name}", lowerer)
                behaviour += lower_rate(preset, rate, timing, basis.fractional, born, ends=(0, 0))
                checks += timing.checks
        inflation = _force_of_inflation(basis, lowerer)
        checks += inflation.checks
        for name, flow in flows:
            timing = Timing(flow, f"{section}: {name}", lowerer, inflation=inflation.value if flow.inflate else ZERO)
            payments += lower_flow(name, flow, timing, has_term="term" in self.product.inputs)
            checks += timing.checks
        interest = lower_interest(basis.interest, lowerer, f"{prefix}interest", origin)
        series = self._series(basis, lowerer, prefix, origin)
        read = [move.free for move in (*moves, *behaviour)] + [payment.free for payment in payments]
        reads_periods = any(not free.isdisjoint(OF_THE_PERIOD) for free in read)
        once: dict[Expr, Check] = {}
        for check in checks:
            if check.failed.value is not False:
                once.setdefault(check.failed, check)
        return LoweredBasis(
            interest,
            tuple(moves),
            tuple(payments),
            tuple(once.values()),
            ex.number(basis.max_age),
            inputs=lower_basis_inputs(lowerer),
            behaviour=tuple(behaviour),
            inflation=inflation.value,
            series=series,
            rolls=bool(self.accounts.entries or series) or reads_periods,
        )

    def _series(self, basis: Basis, lowerer: Lowerer, prefix: str, origin: Expr) -> dict[str, LoweredSeries]:
        """Those that are read. A basis that serves several products may state others."""
        read = series_read(self.product, basis if lowerer.tariff else None)
        return {
            name: lower_series(name, f"{prefix}series: {name}", lowerer, origin, grows=grows)
            for name, grows in read.items()
        }

    def payments(self, *kinds: str) -> tuple[Payment, ...]:
        return tuple(payment for payment in self.first.payments if payment.kind in kinds)

    def level(self, name: str) -> str:
        """One name for all the levels that count the same flows as this one, and so are the same."""
        return self._levels[name]

    def premium(self, level: str) -> Expr:
        return PREMIUM if self.level(level) == "gross" else var(f"premium_{self.level(level)}")

    def reserve(self, level: str | None = None) -> PresentValue:
        """The reserve at a level, by default the contractual one."""
        name, contractual = self.level(level or self.product.reserve), self.level(self.product.reserve)

        def make() -> PresentValue:
            payments = self.payments("premium", *LEVELS[name])
            reserve = None if name == contractual else self.reserve()
            return PresentValue(payments, self.first.moves, self.first.interest, self.premium(name), reserve)

        return self.keep(("reserve", name), make)

    def premiums_at(self, rate: Expr) -> PresentValue:
        """The gross premiums to come, at `rate`, for a life that stays in the first state."""

        def make() -> PresentValue:
            due = tuple(p for p in self.payments("premium") if p.state == 0 and p.target is None)
            interest = flat(LoweredFormula(ex.log(1 + rate)))
            return evolve(self.reserve("gross"), payments=due, moves=(), interest=interest, reserve=self.reserve())

        return self.keep(("premiums", rate), make)

    def horizon(self, *others: LoweredBasis) -> LoweredFormula:
        """The end of cover: the term; for life, the greatest age, or sooner if every table has closed."""
        return self.keep(("horizon", others), lambda: self._horizon((self.first, *others)))

    def _horizon(self, bases: tuple[LoweredBasis, ...]) -> LoweredFormula:
        lives = dict.fromkeys([AGE, *(move.life for basis in bases for move in basis.moves)])
        youngest, oldest = ex.least(*lives), ex.least(*(basis.max_age for basis in bases))
        place = self.lowerer.place("inputs")
        too_old = Check(~(youngest < oldest), Fault(place, "the age must be below max_age, {value:g}."), oldest)
        if "term" not in self.variables:
            closed = ex.greatest(*(self._emptied_by(basis) for basis in bases))
            return LoweredFormula(ex.least(oldest - youngest, ex.greatest(closed, 1)), (too_old,))
        term = self.variables["term"]
        too_long = "term: cover runs to age {value:g}, beyond the tables and max_age. Shorten the term."
        return LoweredFormula(
            term,
            (
                Check(~(term > SAME), Fault(place, "term: {value:g} is no length of cover. It must be above 0."), term),
                too_old,
                Check(youngest + term > oldest + SAME, Fault(place, too_long), youngest + term),
            ),
        )

    def _emptied_by(self, basis: LoweredBasis) -> Expr:
        """An anniversary by which nobody is left in any state that has a payment or a way out."""
        busy = set(in_force(self.first.payments + basis.payments, basis.moves))
        closings = [
            ex.least(INFINITY, *(move.closed_from for move in basis.moves if move.source == state))
            for state in sorted(busy)
        ]
        # Once every table has closed, each further move may take a year, and a loop of them never ends.
        reach, years = busy, 0
        while reach and years <= len(busy):
            reach, years = {move.target for move in basis.moves if move.source in reach} & busy, years + 1
        return INFINITY if reach else -ex.floor(SAME - ex.least(ex.greatest(*closings), basis.max_age) - years)


def _force_of_inflation(basis: Basis, lowerer: Lowerer) -> LoweredFormula:
    if basis.inflation is None:
        return LoweredFormula(ZERO)
    rate = lowerer.fixed(basis.inflation, "inflation")
    fault = Fault(lowerer.place("inflation"), "the rate is {value:g}, outside -1 to 1. Write 2.5 % as 0.025.")
    return evolve(rate.adding(Check(~(abs(rate.value) < 1), fault, rate.value)), value=ex.log(1 + rate.value))


def _check_periods(*bases: LoweredBasis) -> None:
    """Refuse what cannot go with accounts, series or `period`."""
    if not any(basis.rolls for basis in bases):
        return
    for basis in bases:
        for move in basis.behaviour:
            raise LifemodelError(
                f"behaviour: {move.name}: this cannot be combined with accounts, series or `period`. "
                "Value this product on a basis without that rate."
            )
        for name in (payment.flow for payment in basis.payments if payment.instalments):
            raise LifemodelError(
                f"'{name}' uses Woolhouse's approximation, which cannot be combined with accounts, series or "
                "`period`. Remove its key 'approximation'."
            )
    timed = [move.name for basis in bases for move in basis.moves if ENTRY in move.free]
    timed += [payment.flow for basis in bases for payment in basis.payments if ENTRY in payment.free]
    if timed:
        raise LifemodelError(
            f"'{timed[0]}' depends on the time spent in a state, which cannot be combined with accounts, series or "
            "`period`. For the time since issue, read `t` or `years`."
        )


@lru_cache(maxsize=64)
def _plan(product: Product, _labels: Hashable) -> Plan:
    return Plan(product)


def plan_of(product: Product) -> Plan:
    """Equal products share a plan, if their refusals and their columns would read the same."""
    return _plan(product, (product.source, tuple(product.flows), tuple(product.inputs), tuple(product.accounts)))
