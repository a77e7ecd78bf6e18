"""The contract that users hold."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import Floats
from lifemodel.contract import conversion, journey, risk, schedule
from lifemodel.contract.accounts import check_conversion, warn_of_surrender_inside_period, with_accounts_set
from lifemodel.contract.claims import of_claim
from lifemodel.contract.dates import age_at_issue, as_date, date_at, days, is_date, time_on
from lifemodel.contract.entry import entry_times
from lifemodel.contract.guaranteed import guaranteed_values
from lifemodel.contract.month_ends import is_month_end, on_whole_months
from lifemodel.contract.terms import Premiums, Terms, as_number
from lifemodel.contract.transformation import Point, Transformation, amended, preset_of, record, transformed
from lifemodel.engine import SAME
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import as_formula
from lifemodel.model import LEVELS, Product
from lifemodel.model.account_rules import has_month_ends, is_savings, solves_nothing
from lifemodel.names import find

if TYPE_CHECKING:
    import polars as pl

Time = float | str | datetime.date
_DATE = re.compile(r"\d{4}-\d\d?-\d\d?|\d\d?/\d\d?/\d{2,4}")


@frozen(repr=False)
class Contract:
    """A product issued to one life. Nothing changes it: a transformation gives a new contract.

    Wherever a time is asked for, give years from issue, a list of them, or a date if the contract has an
    `issue_date`. `state` is by default the first. `duration` is by default the time since issue in the first
    state, and 0 in any other. On a date, it may be given as the date of entry.
    """

    at_issue: Terms
    history: tuple[Transformation, ...] = ()
    issue_date: datetime.date | None = None
    birth_date: datetime.date | None = None
    solved_for: str | None = None

    @property
    def terms(self) -> Terms:
        """The latest terms."""
        return self._phases[-1][0]

    @property
    def product(self) -> Product:
        return self.terms.product

    @property
    def inputs(self) -> Mapping[str, Any]:
        return self.terms.inputs

    @property
    def premiums(self) -> Premiums:
        return self.terms.premiums

    @property
    def premium(self) -> float:
        """The gross premium."""
        return self.premiums.gross

    @property
    def horizon(self) -> float:
        """The end of cover, in years from issue."""
        until = self._phases[-1][1]
        return self.terms.horizon if until is None else until

    def reserve(
        self,
        t: Any,
        state: str | None = None,
        level: str | None = None,
        duration: Time | None = None,
        *,
        claims_only: bool = False,
    ) -> Any:
        """The reserve after the payments in arrears and before those in advance; by default the contractual one.

        With `claims_only`, that of the claim alone: it ends on return to the first state, and holds no premium.
        """
        chosen = None if level is None else choose(level, LEVELS, "level")

        def for_claim(terms: Terms, times: Floats, index: int, entry: Floats) -> Floats:
            return np.asarray(terms.read([of_claim(terms.plan, terms.plan.reserve(chosen))], times, index, entry)[0])

        if _switch(claims_only, "claims_only"):
            return self._read(t, state, duration, for_claim)
        return self._read(t, state, duration, lambda terms, *point: terms.reserve(*point, chosen))

    def surrender_value(self, t: Any, state: str | None = None, duration: Time | None = None) -> Any:
        return self._read(t, state, duration, Terms.surrender_value)

    def evaluate(self, formula: str, t: Any = 0, state: str | None = None, duration: Time | None = None) -> Any:
        """Any formula of the product's names, such as "premiums_paid()", where the reserve is read."""
        parsed = as_formula(formula)
        return self._read(t, state, duration, lambda terms, *point: terms.evaluate(parsed, "formula", *point))

    def present_values(
        self, t: Time = 0, state: str | None = None, duration: Time | None = None, *, claims_only: bool = False
    ) -> dict[str, float]:
        """The value at `t` of each flow to come, on the first-order basis, with the gross premium."""
        terms, point = self._at(t, state, duration)
        times, entry = np.array([point.t]), np.array([point.entry])
        values = schedule.present_values(terms, times, point.state, entry, _switch(claims_only, "claims_only"))
        return {name: float(value[0]) for name, value in values.items()}

    def probability(self, state: str, t: Any) -> Any:
        """The probability, seen from issue, of being in `state` at `t`."""
        times, place = np.unique(self._times(t), return_inverse=True)
        found = journey.probabilities(self.at_issue, self.history, times)
        chances = found[choose(state, found, "state")][place]
        return chances if _is_list(t) else float(chances[0])

    def lives(self, radix: float = 1) -> "pl.DataFrame":
        """How many of `radix` lives at issue are in each state, year by year."""
        t = np.union1d(np.arange(self.horizon - SAME), self.horizon)
        found = journey.probabilities(self.at_issue, self.history, t)
        if as_number(radix, "radix") <= 0:
            raise LifemodelError(f"radix must be above 0, not {radix}.")
        counts = {f"lives: {state}": radix * chances for state, chances in found.items()}
        return _frame([{"t": t, "age": self.at_issue.age(t), **counts}])

    def schedule(self, state: str | None = None) -> "pl.DataFrame":
        """A row for each anniversary and transformation, under the terms then in force."""
        return _frame([schedule.columns(terms, until, _index(terms, state)) for terms, until in self._phases])

    def guaranteed_values(self) -> "pl.DataFrame":
        """For each anniversary: the premiums paid so far, the surrender value, and what a réduction would leave."""
        return _frame([guaranteed_values(terms, until) for terms, until in self._phases])

    def loss(
        self, t: Time = 0, state: str | None = None, level: str | None = None, duration: Time | None = None
    ) -> risk.Loss:
        """The present value at `t` of the outgo less the premiums to come, as a random amount."""
        terms, point = self._at(t, state, duration)
        return risk.loss(terms, point, level and choose(level, LEVELS, "level"))

    def safety_loading(self, policies: int, probability: float = 0.05, level: str | None = None) -> float:
        """The share to add to the premium so that `policies` such contracts make a loss with that probability."""
        return risk.safety_loading(self.at_issue, policies, probability, level and choose(level, LEVELS, "level"))

    def simulate(
        self,
        lives: int = 10_000,
        *,
        seed: int = 0,
        t: Time = 0,
        state: str | None = None,
        level: str | None = None,
        duration: Time | None = None,
    ) -> risk.Simulation:
        """Draw lives from `t` on the first-order basis, and value what each of them costs."""
        terms, point = self._at(t, state, duration)
        return risk.simulate(terms, point, level and choose(level, LEVELS, "level"), lives, seed)

    def transform(
        self,
        at: Time,
        *,
        set: Mapping[str, Time] | None = None,
        solve_for: str | None = None,
        charge: float | str | None = None,
        paid_in: float | str = 0,
        into: Product | None = None,
        preset: str | None = None,
        state: str | None = None,
        duration: Time | None = None,
        restart: bool | None = None,
    ) -> "Contract":
        """Change the inputs in `set` and solve for one, by default the premium, so that the reserve carries over.

        `charge` leaves the reserve and `paid_in` joins it. Formulas read the old contract on that date.
        With `restart`, the product `into` is issued that day, at the attained age. Where an account is set, nothing
        is solved for: the change is paid in or out.
        """
        if into is not None and not isinstance(into, Product):
            raise LifemodelError(f"into must be a product: into=lm.product({into!r:.60}).")
        if restart is not None and (not isinstance(restart, bool) or (restart and into is None)):
            raise LifemodelError("restart is True or False, and goes with a conversion: into=lm.product(...).")
        old, point = self._transformable(at, state, duration)
        product = into or old.product
        if not isinstance(set or {}, Mapping):
            raise LifemodelError(f"set: expected a table of names, such as {{'capital': 5000}}, got {set!r:.60}.")
        births = _dates_of_birth(product, set or {})
        ages = self._ages(births, product, point.t if restart else old.origin)
        years = {name: float(birth.year) for name, birth in births.items()}
        changes = {name: value for name, value in (set or {}).items() if not find(name, births)} | ages
        offered = None if preset is None else preset_of(old.product, preset)
        if into:
            check_conversion(old, point.t, into, restart=bool(restart))
        solves = not solves_nothing(product, [*changes, *(offered.set if offered else ())])
        asked = amended(offered, changes, solve_for, charge, solves=solves)
        amounts = {
            "charge": point.of(old, asked.charge, "charge"),
            "paid_in": point.of(old, as_formula(paid_in), "paid_in"),
        }
        for name, amount in amounts.items():
            if amount < 0:
                raise LifemodelError(
                    f"{name} = {amount:,.2f} is negative. A charge leaves the reserve, paid_in joins it."
                )
        kind = preset or ("conversion" if into else "transformation")
        with within(f"{kind} at t = {point.t:g}"):
            event = record(old, point, kind, **amounts)
            if not solves:
                return self._then(with_accounts_set(event, point, asked))
            if into and restart:
                date = self._date_at(point.t) if self.issue_date else None
                return self._then(conversion.restarted(event, point, asked, into, years, self.birth_date, date))
            event = transformed(event, point, asked, into, years)
        # An age worked out from a date of birth is right on either clock.
        as_numbers = [name for name in asked.set if not find(name, births)]
        if (
            restart is None
            and point.t > old.origin
            and (warning := conversion.clock_warning(product, as_numbers, bool(into)))
        ):
            warnings.warn(warning, stacklevel=2)
        return self._then(event)

    def reduce(self, at: Time, premium: float | str | None = None, **options: Any) -> "Contract":
        """Stop paying, or go on with a lower `premium`: the product's `reduction` preset."""
        if premium is not None:
            options["set"] = {**options.get("set", {}), "premium": premium}
        return self.transform(at, preset="reduction", **options)

    def stabilise(self, at: Time, **options: Any) -> "Contract":
        """Refuse further indexation: the product's `stabilisation` preset."""
        return self.transform(at, preset="stabilisation", **options)

    def surrender(
        self,
        at: Time,
        amount: float | str | None = None,
        *,
        solve_for: str | None = None,
        state: str | None = None,
        duration: Time | None = None,
    ) -> "Contract":
        """End the contract for its surrender value, or take `amount` out of it.

        A partial surrender bears its share of the penalty, and lowers `solve_for`: by default what a réduction lowers.
        """
        old, point = self._transformable(at, state, duration)
        model = old.product.model
        if not model.can_surrender(model.states[point.state]):
            raise LifemodelError(
                f"a life in '{model.states[point.state]}' cannot surrender: no lapse leads out of that state. "
                "If it may, give the model a transition from there with the role 'lapse'."
            )
        value, reserve = self.surrender_value(at, state, duration), point.held(old)
        if amount is None:
            if value < -SAME * max(abs(old.premiums.gross), abs(reserve), 1.0):
                raise LifemodelError(f"the surrender value at t = {point.t:g} is negative, {value:,.2f}.")
            warn_of_surrender_inside_period(old, point.t)
            return self._then(record(old, point, "surrender", charge=reserve - value, paid_out=value))
        if is_savings(old.product):
            name = next(iter(old.product.accounts))
            raise LifemodelError(
                f"say which account is drawn on: transform(t, set={{'{name}': '{name} - 1000'}}). Any other stays as "
                f"it is, a guaranteed floor too, unless it is set as well. They are: {', '.join(old.product.accounts)}."
            )
        taken = point.of(old, as_formula(amount), "amount")
        if not 0 < taken <= value:
            raise LifemodelError(
                f"amount = {taken:,.2f} must be above 0 and at most the surrender value, {value:,.2f}."
            )
        asked = amended(None, None, solve_for or preset_of(old.product, "reduction").solve_for, None)
        event = record(old, point, "partial surrender", charge=taken * (reserve / value - 1), paid_out=taken)
        with within(f"partial surrender at t = {point.t:g}"):
            return self._then(transformed(event, point, asked, None))

    def __repr__(self) -> str:
        inputs = ", ".join(f"{k}={v:.10g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in self.inputs.items())
        history = "".join(f"; {event.kind} at {event.at:g}" for event in self.history)
        return f"<Contract {self.product.name!r}: {inputs}, premium={self.premium:.2f}{history}>"

    @property
    def _phases(self) -> list[tuple[Terms, float | None]]:
        """Each set of terms, with the date when it was given up."""
        last = self.history[-1].after if self.history else self.at_issue
        return [(event.before, event.at) for event in self.history] + ([(last, None)] if last else [])

    def _then(self, event: Transformation) -> "Contract":
        return evolve(self, history=(*self.history, event))

    def _times(self, t: Any) -> Floats:
        times, end = [self._time(x) for x in (t if _is_list(t) else [t])], self.horizon
        if outside := [x for x in times if not -SAME <= x <= end + SAME]:
            raise LifemodelError(f"t = {outside[0]:g} is outside the contract, which runs from 0 to {end:g}.")
        return np.array([min(max(x, 0.0), end) for x in times])

    @property
    def _restarts(self) -> list[float]:
        return [event.at for event in self.history if event.after and event.after.restart]

    def _issued_on(self, purpose: str) -> datetime.date:
        if self.issue_date is None:
            raise LifemodelError(f"to {purpose}, issue it with an issue_date.")
        return self.issue_date

    def _date_at(self, t: float) -> datetime.date:
        """The day nearest to a time."""
        return date_at(self._issued_on("put dates on the contract"), t, self._restarts)

    def _time(self, t: object) -> float:
        if not is_date(t):
            return as_number(t, "t")
        date = as_date(t, "t")
        time = time_on(self._issued_on(f"read the contract on {date}"), date, self._restarts)
        first = self.at_issue
        if first.year_end is not None and is_month_end(days(date))[0] and has_month_ends(first.product):
            return max(0.0, float(on_whole_months(time, first.year_end)))
        return time

    def _ages(self, births: Mapping[str, datetime.date], product: Product, t: float) -> dict[str, float]:
        """The ages of other lives at `t`, from their dates of birth."""
        if not births:
            return {}
        self._issued_on("give the contract a date of birth")
        date, rule = self._date_at(t), product.basis.age_rule
        return {name: float(age_at_issue(days(birth), days(date), rule)[0]) for name, birth in births.items()}

    def _entries(self, terms: Terms, t: Floats, state: int, duration: Time | None) -> Floats:
        """When the life entered its state, given its duration or its date of entry."""
        if not is_date(duration):
            return terms.entries(t, state, duration)
        entered = as_date(duration, "duration")
        self._issued_on(f"enter the contract's state on {entered}")
        issued, dates = self._date_at(terms.origin), [self._date_at(x) for x in t.tolist()]
        if not issued <= entered <= min(dates):
            raise LifemodelError(f"the date of entry, {entered}, must be from {issued} to {min(dates)}.")
        known = days(self.birth_date), days(issued), days(entered), np.array(dates, "datetime64[D]")
        return np.minimum(terms.origin + entry_times(terms.plan, terms.policies.repeated(len(t)), *known), t)

    def _read(
        self, t: Any, state: str | None, duration: Time | None, get: Callable[[Terms, Floats, int, Floats], Floats]
    ) -> Any:
        times = self._times(t)
        found = np.zeros(len(times))
        for terms, until in self._phases:
            if (here := (times >= terms.since - SAME) & (times < (np.inf if until is None else until - SAME))).any():
                own, index = times[here], _index(terms, state)
                entry = self._entries(terms, own, index, duration)
                terms.check_alive(own, index, entry)
                found[here] = get(terms, own, index, entry)
        return found if _is_list(t) else float(found[0])

    def _at(self, t: Time, state: str | None, duration: Time | None) -> tuple[Terms, Point]:
        if _is_list(t):
            raise LifemodelError("give a single time here.")
        times = self._times(t)
        terms, until = next(phase for phase in reversed(self._phases) if phase[0].since <= times[0] + SAME)
        if until is not None and times[0] >= until - SAME:
            raise LifemodelError(f"the contract was surrendered at t = {until:g}.")
        index = _index(terms, state)
        entry = self._entries(terms, times, index, duration)
        terms.check_alive(times, index, entry)
        return terms, Point(float(times[0]), index, float(entry[0]))

    def _transformable(self, at: Time, state: str | None, duration: Time | None) -> tuple[Terms, Point]:
        if self._phases[-1][1] is not None:
            raise LifemodelError(f"the contract was surrendered at t = {self.horizon:g}.")
        if self.history and self._time(at) < self.terms.since - SAME:
            raise LifemodelError(
                f"t = {self._time(at):g} is before the {self.history[-1].kind} at t = {self.terms.since:g}. "
                f"Choose a date from {self.terms.since:g} to {self.horizon:g}."
            )
        return self._at(at, state, duration)


def _dates_of_birth(product: Product, changes: Mapping[str, object]) -> dict[str, datetime.date]:
    """Among what a transformation sets: the other lives given by date of birth. Any other text is a formula."""
    births = {}
    for written, value in changes.items():
        name = find(written, product.other_lives())
        if name and is_date(value) and (not isinstance(value, str) or _DATE.fullmatch(value.strip())):
            births[name] = as_date(value, name)
    return births


def _switch(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise LifemodelError(f"{name} is True or False, not {value!r:.60}.")
    return bool(value)


def _is_list(t: object) -> bool:
    return isinstance(t, Iterable) and not isinstance(t, str) and getattr(t, "ndim", 1) > 0


def _index(terms: Terms, state: str | None) -> int:
    return 0 if state is None else terms.product.model.state_index(state)


def _frame(parts: list[Any]) -> "pl.DataFrame":
    import polars as pl

    return pl.concat(
        [pl.DataFrame(part, nan_to_null=True) for part in parts if part] or [pl.DataFrame()], how="diagonal"
    )
