"""How the step notes a failed check: a code, a time and a figure, at almost no cost while nothing fails."""

from collections.abc import Iterable, Iterator
from functools import reduce

from lifemodel.codegen.expr import TRUE, ZERO, Expr, any_of, var, where
from lifemodel.codegen.program import Assign, Statement, While
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, INSTANT, MOVING, SPAN_MIDDLE, SPAN_START

FAULT, FAULT_TIME, FAULT_VALUE = var("fault"), var("fault_time"), var("fault_value")


class Watch:
    """The code of a fault is its rank in `faults`, from 1."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._spanwise: list[Check] = []

    def now(self, checks: Iterable[Check], t: Expr, each_time: bool = False) -> list[Statement]:
        """Check here whatever changes within a span, and keep the rest for `each_span`."""
        held = _possible(LoweredFormula(ZERO, tuple(checks)).replacing({INSTANT: CENTRE}).checks)
        moving = [check for check in held if each_time or _moves(check.failed)]
        self._spanwise += [check for check in held if check not in moving]
        # What changes with the tick is often the same for all lanes, so it alone decides whether to look closer.
        signs = (reduce(lambda a, b: a & b, filter(_moves, _factors(check.failed)), TRUE) for check in moving)
        return self._rarely(any_of(check.failed for check in moving) if each_time else any_of(signs), moving, t)

    def each_span(self) -> list[Statement]:
        checks = _possible(self._spanwise)
        return self._rarely(any_of(check.failed for check in checks), checks, SPAN_START)

    def _rarely(self, sign: Expr, checks: list[Check], t: Expr) -> list[Statement]:
        return [While(sign, [Assign(self.notes(checks, t))], rare=True)] if checks else []

    def notes(self, checks: Iterable[Check], t: Expr) -> dict[Expr, Expr]:
        """The earliest fault in a rate wins, for it may be the cause of any other."""
        possible, noted = _possible(checks), {FAULT: FAULT, FAULT_TIME: FAULT_TIME, FAULT_VALUE: FAULT_VALUE}
        for in_rate in (False, True):
            code, shown, own = ZERO, ZERO, [check for check in possible if check.fault.in_rate is in_rate]
            for check in reversed(own):
                self.faults.append(check.fault)
                code, shown = where(check.failed, len(self.faults), code), where(check.failed, check.value, shown)
            found = any_of(check.failed for check in own) & (TRUE if in_rate else FAULT.equals(0))
            noted = {x: where(found, new, noted[x]) for x, new in zip(noted, (code, t, shown), strict=True)}
        return {x: value for x, value in noted.items() if value is not x}


def _factors(condition: Expr) -> Iterator[Expr]:
    pending = [condition]
    while pending:
        node = pending.pop()
        if node.op == "and":
            pending += node.args
        else:
            yield node


def _moves(x: Expr) -> bool:
    return not x.free.isdisjoint(MOVING - {SPAN_START, SPAN_MIDDLE}) or any(v.name.startswith("value") for v in x.free)


def _possible(checks: Iterable[Check]) -> list[Check]:
    """One check for each condition that the user's own numbers do not rule out."""
    once: dict[Expr, Check] = {}
    for check in checks:
        if not any(factor.value is False for factor in _factors(check.failed)):
            once.setdefault(check.failed, check)
    return list(once.values())
