"""A second-order basis with one assumption moved."""

from collections.abc import Sequence

from lifemodel.errors import LifemodelError, choose
from lifemodel.formula import Formula
from lifemodel.interest.curve import Curve
from lifemodel.model import Basis, Force
from lifemodel.model.fields import Checked, between, changed, checked, frozen_value, number, one_of, text
from lifemodel.model.states import arrow
from lifemodel.names import find, fold


@frozen_value()
class Shift(Checked):
    """Multiply `what` ("interest", "expenses", a transition or a role) by `scale`, then `add` to it.

    With rule="force" a probability p becomes 1 - (1 - p)^scale, which never passes 1.
    """

    what: str = checked(text)
    add: float = checked(number, 0.0, kw_only=True)
    scale: float = checked(between(0), 1.0, kw_only=True)
    rule: str = checked(one_of("stated", "force"), "stated", kw_only=True)

    def __str__(self) -> str:
        scaled = f" {'force ' * (self.rule == 'force')}x {self.scale:g}" * (self.scale != 1)
        return self.what + scaled + f" {self.add:+g}" * (self.add != 0)

    def _moved(self, formula: Formula) -> str:
        return f"({formula}) * {self.scale!r} + {self.add!r}"

    def _among(self, bases: Sequence[Basis]) -> str:
        what = arrow(self.what) if "->" in self.what else self.what
        return choose(what, _assumptions(bases), "assumption to shift")

    def apply(self, basis: Basis) -> Basis:
        what = self._among([basis])
        if what == "expenses":
            return changed(
                basis, expenses={name: changed(x, amount=self._moved(x.payment)) for name, x in basis.expenses.items()}
            )
        if what == "interest":
            interest = basis.interest
            if isinstance(interest, Curve):
                if self.scale != 1:
                    raise LifemodelError("a curve can be shifted, not scaled: use add=.")
                return changed(basis, interest=interest.shift(self.add))
            return changed(
                basis,
                interest=Force(self._moved(interest.force)) if isinstance(interest, Force) else self._moved(interest),
            )
        rate = basis.transitions[what]
        if rate.force:
            rate = changed(rate, force=self._moved(rate.force))
        elif rate.probability:
            by_force = f"1 - (1 - ({rate.probability})) ** {self.scale!r} + {self.add!r}"
            rate = changed(rate, probability=by_force if self.rule == "force" else self._moved(rate.probability))
        else:
            raise LifemodelError(f"'{what}' is forced at a duration, and has no rate to shift.")
        return changed(basis, transitions=basis.transitions | {what: rate})


def shifted(bases: Sequence[Basis], shift: Shift) -> tuple[Basis, ...]:
    """After a conversion, a transition may belong to some of the bases only."""
    what = shift._among(bases)
    return tuple(shift.apply(basis) if find(what, _assumptions([basis])) else basis for basis in bases)


def _assumptions(bases: Sequence[Basis]) -> list[str]:
    return ["interest", "expenses", *(name for basis in bases for name in basis.transitions)]


def usual_shifts(bases: Sequence[Basis]) -> list[Shift]:
    """Interest up and down a point; expenses, and the force of each transition, up and down a tenth."""
    shifts = [Shift("interest", add=add) for add in (0.01, -0.01)]
    shifts += [Shift("expenses", scale=scale) for scale in (1.1, 0.9) if any(basis.expenses for basis in bases)]
    rated = {
        fold(name): name
        for basis in bases
        for name, rate in basis.transitions.items()
        if rate.force or rate.probability
    }
    return shifts + [Shift(name, scale=scale, rule="force") for name in rated.values() for scale in (1.1, 0.9)]
