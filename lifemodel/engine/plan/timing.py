"""When a flow or a transition applies, and what time means to its formula there."""

from attrs import Factory, define

from lifemodel.codegen.expr import ONE, ZERO, Expr, const, floor, greatest, least
from lifemodel.engine.plan.events import BEFORE_READING, When
from lifemodel.engine.plan.formulas import YEAR_END, Check, Fault
from lifemodel.engine.plan.grid import CENTRE, ENTRY, HORIZON, INSTANT, LEFT, RIGHT, SPAN_MIDDLE, Cut, on, same
from lifemodel.engine.plan.lowering import Lowerer
from lifemodel.engine.plan.operations import Occasion
from lifemodel.engine.plan.periods import NEEDS_ISSUE_DATE
from lifemodel.formula import Formula
from lifemodel.model import Flow, Rate
from lifemodel.model.accounts import NOT_ON_MONTH_ENDS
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

    def __attrs_post_init__(self) -> None:
        if self.on_calendar:
            self.require(YEAR_END.equals(YEAR_END), "clock", NEEDS_ISSUE_DATE, ZERO)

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
        return {"issue": ZERO, "entry": ENTRY, "calendar": YEAR_END}[self.subject.clock]

    @property
    def on_calendar(self) -> bool:
        return self.subject.clock == "calendar"

    def calendar_period(self, start: Expr, end: Expr) -> tuple[Expr, Expr]:
        """The opening and the close of the period that holds the interval. `start` and `end` may cut it short."""
        m = self.frequency()
        gone = floor((CENTRE - self.origin) * m)
        return greatest(self.origin + gone / m, start, 0), least(self.origin + (gone + 1) / m, end)

    def calendar_dates(self, when: When) -> tuple[Expr, Expr]:
        """Whether an event falls due, at that end of the interval where it stands; and its period's length."""
        opens, closes = self.calendar_period(*self.bounds())
        return same(RIGHT, closes) if when in BEFORE_READING else same(LEFT, opens), closes - opens

    def frequency(self) -> Expr:
        formula: Formula | None = getattr(self.subject, "frequency", None)
        if formula is None or formula.number is not None:
            return ONE if formula is None else const(formula.number or 1)
        m = self.date("frequency", ONE)
        detail = f"{{value:g}} is not a whole number of periods a year from 1 to {MAX_FREQUENCY}."
        self.require((m >= 1) & (m <= MAX_FREQUENCY) & floor(m).equals(m), "frequency", detail, m)
        if self.on_calendar:
            self.require(floor(12 / m).equals(12 / m), "frequency", NOT_ON_MONTH_ENDS, m)
        return m

    def bounds(self) -> tuple[Expr, Expr]:
        return self.date("start", ZERO), least(self.date("end", HORIZON), HORIZON)

    def window(self) -> tuple[Expr, tuple[Cut, ...]]:
        """Whether the span lies in the window: that gives (start, end] at its right, [start, end) at its left."""
        start, end = self.bounds()
        if self.subject.start is None:
            return end > SPAN_MIDDLE, (on(end),)
        return (start < SPAN_MIDDLE) & (end > SPAN_MIDDLE), (on(start), on(end))
