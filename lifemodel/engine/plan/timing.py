"""When a flow or a transition applies, and what time means to its formula there."""

from attrs import Factory, define

from lifemodel.codegen.expr import ONE, ZERO, Expr, const, floor, least
from lifemodel.engine.plan.events import BEFORE_READING, When
from lifemodel.engine.plan.formulas import Check, Fault
from lifemodel.engine.plan.grid import ENTRY, HORIZON, INSTANT, LEFT, RIGHT, SPAN_MIDDLE, Cut, on
from lifemodel.engine.plan.lowering import Lowerer
from lifemodel.engine.plan.operations import Occasion
from lifemodel.formula import Formula
from lifemodel.model import Flow, Rate
from lifemodel.model.fields import MAX_FREQUENCY


def occasion_of(when: When) -> Occasion:
    """Whatever closes an interval belongs to the policy year of that interval; so does whatever opens it."""
    years = floor(SPAN_MIDDLE)
    if when is When.CONTINUOUS:
        return Occasion(INSTANT, INSTANT, years, SPAN_MIDDLE)
    if when in BEFORE_READING:
        return Occasion(RIGHT, RIGHT, years, RIGHT)
    return Occasion(LEFT, LEFT, years, SPAN_MIDDLE)


@define
class Timing:
    """Lowers the dates of one flow or rate, and gathers the checks that they need once for each policy."""

    subject: Flow | Rate
    key: str
    lowerer: Lowerer
    checks: list[Check] = Factory(list)
    inflation: Expr = ZERO  # the force at which its amounts grow from the valuation date

    def date(self, name: str, default: Expr) -> Expr:
        """The value of the key `name`, a formula of the inputs alone."""
        formula: Formula | None = getattr(self.subject, name, None)
        if formula is None:
            return default
        lowered = self.lowerer.fixed(formula, f"{self.key}: {name}")
        self.checks += lowered.checks
        return lowered.value

    def require(self, condition: Expr, name: str, detail: str, value: Expr) -> None:
        self.checks.append(Check(~condition, Fault(self.lowerer.place(f"{self.key}: {name}"), detail), value))

    @property
    def origin(self) -> Expr:
        return ENTRY if self.subject.clock == "entry" else ZERO

    def frequency(self) -> Expr:
        formula: Formula | None = getattr(self.subject, "frequency", None)
        if formula is None or formula.number is not None:
            return ONE if formula is None else const(formula.number or 1)
        m = self.date("frequency", ONE)
        detail = f"{{value:g}} is not a whole number of periods a year from 1 to {MAX_FREQUENCY}."
        self.require((m >= 1) & (m <= MAX_FREQUENCY) & floor(m).equals(m), "frequency", detail, m)
        return m

    def bounds(self) -> tuple[Expr, Expr]:
        return self.date("start", ZERO), least(self.date("end", HORIZON), HORIZON)

    def window(self) -> tuple[Expr, tuple[Cut, ...]]:
        """Whether the span lies in the window: that gives (start, end] at its right, [start, end) at its left."""
        start, end = self.bounds()
        if self.subject.start is None:
            return end > SPAN_MIDDLE, (on(end),)
        return (start < SPAN_MIDDLE) & (end > SPAN_MIDDLE), (on(start), on(end))
