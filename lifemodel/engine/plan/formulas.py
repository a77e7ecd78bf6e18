"""A lowered formula: its arithmetic, with all that the solver must know to use it safely.

To *lower* a formula is to turn its tree into an expression of `codegen`, in the variables of the policy and of time.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from attrs import evolve, frozen

from lifemodel.codegen.expr import FALSE, ZERO, Expr, substitute, var
from lifemodel.codegen.python import evaluate
from lifemodel.engine.plan.grid import Cut, Knots

AGE, ISSUE_YEAR, BIRTH_YEAR = var("age"), var("issue_year"), var("birth_year")
YEAR_END = var("year_end")  # the first 31 December, in years from issue; NaN with no date of issue
PREMIUM = var("premium")  # the gross one
OWN_PREMIUM = var("own_premium")  # in a premium flow: that of whichever level is being valued

# A user's text in a refusal, such as a table's name; or what makes that text from the figure shown.
Subject = str | Callable[[float], str]
# Why each refused policy was refused, by its position.
Refusals = dict[int, str]


_STAND_INS: set[Expr] = set()


def stand_in(name: str) -> Expr:
    """A variable for a value that the step solves for. thiele.py puts that value in its place."""
    variable = var(name)
    _STAND_INS.add(variable)
    return variable


def reads_solved_values(x: Expr) -> bool:
    """Whether `x` reads a reserve or the premiums paid, whose course in time is not known beforehand."""
    return not x.free.isdisjoint(_STAND_INS)


def reserve_in(state: int) -> Expr:
    """Stands for the contractual reserve in a state."""
    return stand_in(f"reserve{state}")


@frozen(eq=False)
class Fault:
    """A refusal whose text is finished by `detail`, a template of ours with {value}, {t} and {age}."""

    place: str
    detail: str
    life: Expr = AGE  # the age at issue of the life whose age is shown
    in_rate: bool = False
    subject: Subject = ""  # kept out of the template

    def message(self, value: float, t: float, age: float) -> str:
        t, age = round(t, 4) + 0.0, round(age + t, 4)
        subject = self.subject if isinstance(self.subject, str) else self.subject(value)
        return f"{self.place}: " + self.detail.format(value=value, t=t, age=age, subject=subject)


@frozen
class Check:
    """Where `failed` holds, the policy is refused with `fault`, whose message shows `value`."""

    failed: Expr
    fault: Fault
    value: Expr = ZERO


@frozen(eq=False)
class Paid:
    """`premiums_paid(rate)` is all premiums, valued at issue (`whole`) then accumulated, less those to come."""

    rate: Expr
    whole: Expr
    to_come: Expr


@frozen
class LoweredFormula:
    value: Expr
    checks: tuple[Check, ...] = ()
    cuts: tuple[Cut | Knots, ...] = ()  # the dates where it jumps or bends
    switches: tuple[Expr, ...] = ()  # each changes sign at a kink whose date is not known beforehand
    paid: tuple[Paid, ...] = ()  # its calls of premiums_paid()

    @property
    def free(self) -> frozenset[Expr]:
        """The variables that it reads."""
        return self.value.free.union(*(check.failed.free for check in self.checks))

    def only_if(self, condition: Expr, value: Expr) -> "LoweredFormula":
        """This formula with another value, its checks applying only under `condition`."""
        checks = (evolve(check, failed=condition & check.failed) for check in self.checks)
        return evolve(self, value=value, checks=tuple(check for check in checks if check.failed is not FALSE))

    def adding(self, *checks: Check, cuts: tuple[Cut | Knots, ...] = ()) -> "LoweredFormula":
        return evolve(self, checks=self.checks + checks, cuts=self.cuts + cuts)

    def replacing(self, changes: Mapping[Expr, Expr]) -> "LoweredFormula":
        if self.free.isdisjoint(changes):
            return self
        return evolve(
            self,
            value=substitute(self.value, changes),
            checks=tuple(
                Check(substitute(check.failed, changes), check.fault, substitute(check.value, changes))
                for check in self.checks
            ),
            switches=tuple(substitute(switch, changes) for switch in self.switches),
            cuts=tuple(
                evolve(cut, slope=substitute(cut.slope, changes), offset=substitute(cut.offset, changes))
                if isinstance(cut, Cut)
                else cut
                for cut in self.cuts
            ),
        )

    def work_out(self, values: Mapping[Expr, Any], size: int, refusals: Refusals, t: Any = 0.0) -> Any:
        """The value for each of `size` policies; those that fail a check go in `refusals`."""
        value, *failures = evaluate([self.value, *(check.failed for check in self.checks)], values)
        for check, failed in zip(self.checks, failures, strict=True):
            if np.count_nonzero(failed):
                found = evaluate([check.value, check.fault.life], {AGE: np.nan, **values})
                shown, age, times = (np.broadcast_to(column, size) for column in (*found, t))
                for i in np.flatnonzero(np.broadcast_to(failed, size)).tolist():
                    refusals.setdefault(i, check.fault.message(shown[i], times[i], age[i]))
        return value if isinstance(value, np.ndarray) and value.ndim else float(value)
