"""Present values for lives that may transform their contract: Buchardt and Møller's method, in Thiele's equation.

In the first state, a transformation is one more move. It pays nothing, and leads to the same state on other terms:

    -dV/dt gains  μ (V_fixed + ρ V_unit - V)        V <- V + p (V_fixed + ρ V_unit - V)  where the reserve is read

paid_up.py says what the fixed part, the unit part and ρ are.
"""

from collections.abc import Iterator, Sequence

from attrs import evolve, fields, frozen

from lifemodel.codegen.expr import ZERO
from lifemodel.engine.plan.discounting import NO_INTEREST
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.plan import Plan
from lifemodel.engine.plan.present_values import PresentValue
from lifemodel.engine.step.paid_up import PaidUp, paid_up_terms

FIRST_STATE = 0


@frozen(eq=False)
class Option:
    """Lives ask for the `terms` at the rate of `move`. One who gets them is worth `fixed` plus ρ times `unit`."""

    move: Move
    terms: PaidUp
    fixed: PresentValue | None = None
    unit: PresentValue | None = None
    counts_refusals: bool = False  # whether a request that no terms can meet is worth 1

    @property
    def premiums_to_come(self) -> PresentValue:
        return self.terms.plan.premiums_at(ZERO)

    @property
    def unit_reserve(self) -> PresentValue:
        return self.terms.unit(self.terms.plan.reserve())

    def values_read(self) -> Iterator[PresentValue]:
        """All in the first state."""
        yield from (self.premiums_to_come, self.terms.plan.reserve(), self.unit_reserve)
        yield from (value for value in (self.fixed, self.unit) if value is not None)


@frozen(eq=False, kw_only=True)
class Behaving(PresentValue):
    """The present value `plain`, for a life that has the `options` and has used none yet."""

    plain: PresentValue
    options: tuple[Option, ...]

    @classmethod
    def of(cls, plain: PresentValue, options: Sequence[Option]) -> "Behaving":
        same = {field.name: getattr(plain, field.name) for field in fields(PresentValue)}
        same["reserve"] = plain.reserve_read
        return cls(**same, plain=plain, options=tuple(options))


def options_of(value: PresentValue) -> tuple[Option, ...]:
    return value.options if isinstance(value, Behaving) else ()


def without_options(value: PresentValue) -> PresentValue:
    return value.plain if isinstance(value, Behaving) else value


def behaving(
    plan: Plan, value: PresentValue, behaviour: Sequence[Move], closing_behaviour: Sequence[Move] | None = None
) -> PresentValue:
    """`value` when lives transform at the rates of `behaviour`, none of which may have an `obstacle`.

    If it starts again from another value at each period's end, lives go on transforming in that one, at the same rates
    or at those of `closing_behaviour`.
    """
    later = tuple(behaviour if closing_behaviour is None else closing_behaviour)

    def make() -> PresentValue:
        options = [
            evolve(option, fixed=option.terms.fixed(value), unit=option.terms.unit(value))
            for option in leading_nowhere(plan, behaviour)
        ]
        found = Behaving.of(value, options)
        if isinstance(value.closing, PresentValue):
            return evolve(found, closing=behaving(plan, value.closing, later))
        return found

    return plan.keep(("behaving", value, tuple(behaviour), later), make) if behaviour else value


def leading_nowhere(plan: Plan, behaviour: Sequence[Move]) -> list[Option]:
    """Options after which a life is worth nothing."""
    return [Option(move, paid_up_terms(plan, move.name)) for move in behaviour]


def refused_requests(plan: Plan, moves: tuple[Move, ...], behaviour: Sequence[Move], asked: Move) -> PresentValue:
    """The expected number of times, in a period, that a life asks for a preset and no terms balance."""
    options = [evolve(option, counts_refusals=option.move is asked) for option in leading_nowhere(plan, behaviour)]
    return Behaving.of(PresentValue((), moves, NO_INTEREST, closing=()), options)
