"""How the step records a failed check: a code, a time and a figure, at almost no cost while nothing fails.

Generated code cannot raise, since the other policies must go on. `run_step` turns the record into a refusal.
"""

from collections.abc import Iterable, Iterator

from lifemodel.codegen.expr import TRUE, ZERO, Expr, any_of, var, where
from lifemodel.codegen.program import Assign, Statement, While
from lifemodel.engine.plan.formulas import Check, Fault, LoweredFormula
from lifemodel.engine.plan.grid import CENTRE, INSTANT, MOVING, SPAN_MIDDLE, SPAN_START

FAULT, FAULT_TIME, FAULT_VALUE = var("fault"), var("fault_time"), var("fault_value")


class FaultRecorder:
    """Writes the statements that make checks. The code of a fault is its rank in `faults`, from 1; 0 is no fault."""

    def __init__(self, variables: Iterable[Expr]) -> None:
        self.faults: list[Fault] = []
        self._changing = (MOVING - {SPAN_START, SPAN_MIDDLE}).union(variables)  # within a span
        self._put_off: list[Check] = []

    def here(self, checks: Iterable[Check], t: Expr) -> list[Statement]:
        """Make here the checks that can change within a span, and put off the others for `once_a_span`."""
        possible = _possible(LoweredFormula(ZERO, tuple(checks)).replacing({INSTANT: CENTRE}).checks)
        changing = [check for check in possible if self._changes(check.failed)]
        self._put_off += [check for check in possible if check not in changing]
        # What changes with the interval is often the same for all policies, so it alone decides whether to look closer.
        suspect = any_of(self._changing_part(check.failed) for check in changing)
        return self._if(suspect, changing, t)

    def every_time(self, checks: Iterable[Check], t: Expr) -> list[Statement]:
        """Make all these checks here."""
        possible = _possible(checks)
        return self._if(any_of(check.failed for check in possible), possible, t)

    def once_a_span(self) -> list[Statement]:
        return self.every_time(self._put_off, SPAN_START)

    def updates(self, checks: Iterable[Check], t: Expr) -> dict[Expr, Expr]:
        """The new values of the record.

        A fault in a rate overwrites it: going back, that keeps the earliest, which may be the cause of any other.
        """
        possible = _possible(checks)
        record = {FAULT: FAULT, FAULT_TIME: FAULT_TIME, FAULT_VALUE: FAULT_VALUE}
        record = self._overwritten(record, [c for c in possible if not c.fault.in_rate], t, FAULT.equals(0))
        record = self._overwritten(record, [c for c in possible if c.fault.in_rate], t, TRUE)
        return {x: value for x, value in record.items() if value is not x}

    def _overwritten(self, record: dict[Expr, Expr], checks: list[Check], t: Expr, allowed: Expr) -> dict[Expr, Expr]:
        """The record with the first of `checks` that fails."""
        code, figure = ZERO, ZERO
        for check in reversed(checks):
            self.faults.append(check.fault)
            code = where(check.failed, len(self.faults), code)
            figure = where(check.failed, check.value, figure)
        found = any_of(check.failed for check in checks) & allowed
        new = {FAULT: code, FAULT_TIME: t, FAULT_VALUE: figure}
        return {x: where(found, new[x], old) for x, old in record.items()}

    def _if(self, suspect: Expr, checks: list[Check], t: Expr) -> list[Statement]:
        return [While(suspect, [Assign(self.updates(checks, t))], rare=True)] if checks else []

    def _changes(self, x: Expr) -> bool:
        return not x.free.isdisjoint(self._changing)

    def _changing_part(self, condition: Expr) -> Expr:
        part = TRUE
        for factor in _factors(condition):
            if self._changes(factor):
                part &= factor
        return part


def _factors(condition: Expr) -> Iterator[Expr]:
    """The conditions that `condition` joins by `and`."""
    pending = [condition]
    while pending:
        node = pending.pop()
        if node.op == "and":
            pending += node.args
        else:
            yield node


def _possible(checks: Iterable[Check]) -> list[Check]:
    """One check for each condition that the user's own numbers do not rule out."""
    once: dict[Expr, Check] = {}
    for check in checks:
        if not any(factor.value is False for factor in _factors(check.failed)):
            once.setdefault(check.failed, check)
    return list(once.values())
