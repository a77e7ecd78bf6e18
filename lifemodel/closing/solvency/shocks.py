"""The present values that give the cost of each shock, for one product on one basis.

All are read in one backward pass, on the valuation date and on each of its anniversaries. A lasting shock is the best
estimate on shocked rates. A shock for twelve months covers one year at a time, and closes on what follows that year.
"""

from collections.abc import Callable, Collection, Hashable

from attrs import evolve

from lifemodel.closing.solvency.rules import Rules
from lifemodel.contract.terms import OTHER_PREMIUM
from lifemodel.engine import (
    LoweredBasis,
    Payment,
    Plan,
    PresentValue,
    behaving,
    leaving_now,
    obstacle,
    reachable,
    refused_requests,
)
from lifemodel.errors import LifemodelError, within
from lifemodel.model import Basis, Rate
from lifemodel.model.fields import changed
from lifemodel.names import find
from lifemodel.profit.behaviour import behaviour_of
from lifemodel.profit.shifts import Shift, rates_of, rewritten, spliced, times_stopped, with_rate, with_role

Change = Callable[[Rate], Rate]


def plain_value(plan: Plan, second: LoweredBasis, payments: tuple[Payment, ...] | None = None) -> PresentValue:
    """Some payments on a second-order basis, by default all that really happen. Nobody transforms."""
    if payments is None:
        payments = plan.payments("premium", "benefit") + _running_expenses(second)
    return PresentValue(payments, second.moves, second.interest, OTHER_PREMIUM, plan.reserve())


def needs_projection(plan: Plan, second: LoweredBasis) -> bool:
    """Accounts roll forwards, and some behaviours need a cohort for each date: one backward pass follows neither."""
    return second.rolls or bool(behaviour_of(plan, second, None).by_cohort)


def still_open(basis: Basis, history: Collection[str]) -> Basis:
    """Lives do not ask again for a transformation that they have been through."""
    return changed(basis, behaviour=basis.behaviour.without(history)) if history and basis.behaviour else basis


class Shocks:
    """`values` holds, by name, only the present values that can differ from nil or from the best estimate.

    Where no present value gives the best estimate, it is projected `in_full`. Then `bases` holds, by the same names,
    the shocked bases to project; and that gives the shocks of the valuation date only.
    """

    def __init__(self, plan: Plan, basis: Basis, rules: Rules) -> None:
        plan.product.model.with_role("death")  # refuses a model that has no role at all
        self.plan, self.basis, self.rules = plan, basis, rules
        self.second = plan.second(basis)
        self.is_health = plan.product.module == "health"
        self.in_full = needs_projection(plan, self.second)
        self.behaviour = () if self.in_full else self.second.behaviour
        self.plain = plain_value(plan, self.second)
        self.values: dict[Hashable, PresentValue] = {"best estimate": behaving(plan, self.plain, self.behaviour)}
        self.bases: dict[Hashable, Basis] = {"best estimate": basis} if self.in_full else {}
        self._lasting: list[LoweredBasis] = []
        self._for_a_year: list[LoweredBasis] = []
        self._add_deaths()
        self._add_disability()
        self._add_expenses()
        self._add_revision()
        self._add_lapses()
        self.surrenders = self._add_surrenders()
        self._add_what_the_notes_count()

    @classmethod
    def of(cls, plan: Plan, basis: Basis, rules: Rules) -> "Shocks":
        with within(plan.product.source or plan.product.name):
            return plan.keep(("solvency shocks", basis, basis.source, rules), lambda: cls(plan, basis, rules))

    def refuse_in_full(self, figure: str) -> None:
        """For a figure that only present values can give."""
        product = self.plan.product.name
        if self.second.rolls:
            raise LifemodelError(
                f"{figure} cannot be worked out for '{product}', which has accounts or reads a series."
            )
        for move in behaviour_of(self.plan, self.second, None).by_cohort:
            if obstacle(self.plan, self.second, move):
                raise LifemodelError(
                    f"{figure} cannot be worked out for '{product}' with the behaviour '{move.name}', whose terms are "
                    "quoted date by date. Leave that behaviour out of the basis."
                )

    def _add_deaths(self) -> None:
        self._add_lasting("mortality", self._changed("death", _by(self.rules.mortality)))
        self._add_lasting("longevity", self._changed("death", _by(self.rules.longevity)))
        if not self.is_health:
            self._add_for_a_year("catastrophe", self._changed("death", self._catastrophe), self.basis)

    def _add_disability(self) -> None:
        fewer_recoveries = self._changed("recovery", self._recovery)
        first_year = self._changed("disability", _by(self.rules.disability_first_year), fewer_recoveries)
        later = self._changed("disability", _by(self.rules.disability_later), fewer_recoveries)
        self._add_for_a_year("disability", first_year, later)

    def _add_expenses(self) -> None:
        """Each part is valued apart, since the shock of a later year starts from the expenses expected then."""
        faster = Shift("inflation", add=self.rules.inflation_points).apply(self.basis)
        if self.in_full:
            self.bases["expense"] = Shift("expenses", scale=1 + self.rules.expenses).apply(faster)
            return
        inflating = {name for name, expense in self.basis.expenses.items() if expense.inflate}
        expected, shocked = _running_expenses(self.second), _running_expenses(self.plan.second(faster))
        self._add_part("expenses that inflate", [payment for payment in expected if payment.flow in inflating])
        self._add_part("expenses that inflate faster", [payment for payment in shocked if payment.flow in inflating])
        self._add_part("other expenses", [payment for payment in expected if payment.flow not in inflating])

    def _add_revision(self) -> None:
        flows = self.plan.product.flows
        if revisable := [payment for payment in self.plan.payments("benefit") if flows[payment.flow].revisable]:
            self.refuse_in_full("the revision shock")
            self._add_part("revisable", revisable)

    def _add_part(self, name: str, payments: list[Payment]) -> None:
        if payments:
            value = plain_value(self.plan, self.second, tuple(payments))
            self.values[name] = behaving(self.plan, value, self.behaviour)

    def _add_lapses(self) -> None:
        """Lapses alone, réduction alone, and both: each is selected on its own, and then they are shocked together."""
        reduction = find("reduction", [move.name for move in self.second.behaviour])
        for risk, change in (("lapse up", _by(self.rules.lapse_up)), ("lapse down", self._lapse_down)):
            lapses = self._changed("lapse", change)
            self._add_lasting((risk, "lapse"), lapses)
            if reduction:
                rate = change(self.basis.behaviour[reduction])
                self._add_lasting((risk, "reduction"), with_rate(self.basis, reduction, rate))
                if lapses is not self.basis:
                    self._add_lasting((risk, "both"), with_rate(lapses, reduction, rate))

    def _add_surrenders(self) -> dict[str, int]:
        """What each lapse would cost if it came now. Gives the state that each leaves."""
        model, left = self.plan.product.model, {}
        for name in model.with_role("lapse"):
            source, target = model.ends(name)
            if source in reachable([target], self.second.moves):
                raise LifemodelError(
                    f"a mass lapse cannot be valued: after '{name}', a life may come back to '{model.states[source]}'."
                )
            self.values["surrender", name] = leaving_now(self.plain, name, source, target)
            left[name] = source
        if "reduction" in self.plan.product.transformations:
            self.values["premiums"] = plain_value(self.plan, self.second, self.plan.payments("premium"))
        return left

    def _add_what_the_notes_count(self) -> None:
        lasting = times_stopped(self.second, self._lasting)
        for_a_year = evolve(times_stopped(self.second, self._for_a_year), closing=())
        for name, value in (("stopped", lasting), ("stopped this year", for_a_year)):
            if value.payments:
                self.values[name] = value
        for move in self.behaviour:
            in_a_period = refused_requests(self.plan, self.second.moves, self.behaviour, move)
            self.values["refused", move.name] = evolve(in_a_period, closing=None)

    def _add_lasting(self, name: Hashable, basis: Basis) -> None:
        if basis is self.basis:
            return
        shocked = self.plan.second(basis)
        self._lasting.append(shocked)
        if self.in_full:
            self.bases[name] = basis
        else:
            self.values[name] = behaving(self.plan, self._on_rates_of(shocked), shocked.behaviour)

    def _add_for_a_year(self, name: str, first_year: Basis, later: Basis) -> None:
        if first_year is self.basis:
            return
        shocked, afterwards = self.plan.second(first_year), self.plain
        self._for_a_year.append(shocked)
        if later is not self.basis:
            self._lasting.append(self.plan.second(later))
            afterwards = self._on_rates_of(self.plan.second(later))
        if self.in_full:
            self.bases[name] = spliced(first_year, later, end=1)
        else:
            value = evolve(self._on_rates_of(shocked), closing=afterwards)
            self.values[name] = behaving(self.plan, value, self.behaviour)

    def _on_rates_of(self, shocked: LoweredBasis) -> PresentValue:
        return evolve(self.plain, moves=shocked.moves)

    def _changed(self, role: str, change: Change, basis: Basis | None = None) -> Basis:
        """The basis with a change to every rate of a role: the very same object, if there is no such rate."""
        basis = basis or self.basis
        for name in with_role(self.plan.product, basis, role):
            basis = with_rate(basis, name, change(rates_of(basis)[name]))
        return basis

    def _catastrophe(self, rate: Rate) -> Rate:
        return rewritten(rate, f"stated + {_points(self.rules.catastrophe_points, rate)!r}")

    def _lapse_down(self, rate: Rate) -> Rate:
        most = _points(self.rules.lapse_down_most_points, rate)
        return rewritten(rate, f"max(stated * {1 + self.rules.lapse_down!r}, stated - {most!r})")

    def _recovery(self, rate: Rate) -> Rate:
        rules = self.rules
        if rate.force or not self.is_health:
            return _by(rules.recovery)(rate)
        low, high = f"stated * {1 + rules.recovery!r}", f"1 - {1 + rules.health_persistency!r} * (1 - stated)"
        return rewritten(rate, f"{low} if stated < {rules.health_recovery_threshold!r} else {high}")


def _by(share: float) -> Change:
    return lambda rate: rewritten(rate, f"stated * {1 + share!r}")


def _points(yearly: float, rate: Rate) -> float:
    return yearly / 12 if rate.per == "month" else yearly


def _running_expenses(second: LoweredBasis) -> tuple[Payment, ...]:
    """A policy in force has met its upfront expenses."""
    return tuple(payment for payment in second.payments if not payment.upfront)
