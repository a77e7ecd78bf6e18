"""A second-order basis with some assumptions moved.

A shift rewrites formulas. Its sizes are numbers in them, which the generated step takes as arguments, so one compiled
step serves shifts of every size.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lifemodel.contract.readings import Position
from lifemodel.engine import LoweredBasis, Plan, Policies, PresentValue, Refusals, following, moves_stopped, read
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Call, Formula, Number, as_formula
from lifemodel.formula.rewrite import replaced
from lifemodel.formula.tree import Name
from lifemodel.interest.curve import Curve
from lifemodel.model import ROLES, Basis, Force, Product, Rate
from lifemodel.model.fields import Checked, between, changed, checked, frozen_value, number, one_of, text
from lifemodel.model.shocks import IN_WINDOW, STOPPED_AT_0, STOPPED_AT_1
from lifemodel.model.states import arrow, is_arrow
from lifemodel.names import find, fold

_FOR_EVER = 1_000.0  # years
STOPPED_NOTE = "a probability stops at 1, or dependent ones are scaled down to sum to 1"
_STOPPED_EITHER_WAY = "a rate stops at 0, or a probability at 1"


@frozen_value()
class Shift(Checked):
    """Multiply `what` by `scale`, then `add` to it, from `start` to `end` in years from the valuation date.

    `what` is "interest", "expenses", "inflation", a transition, a role, or the preset of a behaviour. With
    rule="force" a probability p becomes 1 - (1 - p)^scale. Shifts that have the same `name` apply together.
    A role may also be given as `role`, in place of `what`.
    """

    what: str = checked(text, "")
    role: str | None = checked(one_of(*ROLES), None, kw_only=True, eq=False, repr=False)
    add: float = checked(number, 0.0, kw_only=True)
    scale: float = checked(between(0), 1.0, kw_only=True)
    rule: str = checked(one_of("stated", "force"), "stated", kw_only=True)
    start: float = checked(between(0, _FOR_EVER), 0.0, kw_only=True)
    end: float | None = checked(between(0, _FOR_EVER), None, kw_only=True)
    name: str | None = checked(text, None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.role and not self.what:
            object.__setattr__(self, "what", self.role)
        if not self.what or self.role not in (None, self.what):
            raise LifemodelError("name one thing to shift, as in Shift('interest', ...) or Shift(role='death', ...).")
        if self.end is not None and self.end <= self.start:
            raise LifemodelError(f"end = {self.end:g} must come after start = {self.start:g}. Both are in years.")

    def __str__(self) -> str:
        words = [self.what]
        if self.scale != 1:
            words.append(f"force x {self.scale:g}" if self.rule == "force" else f"x {self.scale:g}")
        if self.add != 0:
            words.append(f"{self.add:+g}")
        if self.start != 0:
            words.append(f"from {self.start:g}")
        if self.end is not None:
            words.append(f"until {self.end:g}")
        return " ".join(words)

    def apply(self, basis: Basis, product: Product | None = None) -> Basis:
        """`basis` with this shift. A role needs the `product`, whose state model says which transitions have it."""
        return with_shifts([(product, basis)], [self])[0]


def by_name(shifts: Iterable[Shift] | Shift) -> list[tuple[str, list[Shift]]]:
    """What to apply together: the shifts that share a `name`, and each of the others alone."""
    groups: list[tuple[str, list[Shift]]] = []
    named: dict[str, list[Shift]] = {}
    for shift in shifts if isinstance(shifts, Iterable) and not isinstance(shifts, str | Mapping) else [shifts]:
        if not isinstance(shift, Shift):
            raise LifemodelError(f"each shift is a Shift, such as lm.Shift('interest', add=-0.01), not {shift!r:.60}.")
        if shift.name is None:
            groups.append((str(shift), [shift]))
        elif shift.name in named:
            named[shift.name].append(shift)
        else:
            named[shift.name] = [shift]
            groups.append((shift.name, named[shift.name]))
    return groups


def with_shifts(bases: Sequence[tuple[Product | None, Basis]], shifts: Iterable[Shift]) -> tuple[Basis, ...]:
    """Each product's basis after all the `shifts`. A transition or a behaviour may belong to some bases only."""
    products = [product for product, _ in bases]
    # A state made with `like` takes its rates from the basis as it was written, before any shift.
    moved = [product.second_order(basis) if product else basis for product, basis in bases]
    for shift in shifts:
        what = _assumption(shift, moved)
        moved = [_with_shift(basis, product, shift, what) for product, basis in zip(products, moved, strict=True)]
    return tuple(moved)


def usual_shifts(bases: Sequence[Basis]) -> list[Shift]:
    """Interest up and down a point; expenses, and the force of each transition or behaviour, up and down a tenth."""
    shifts = [Shift("interest", add=0.01), Shift("interest", add=-0.01)]
    if any(basis.expenses for basis in bases):
        shifts += [Shift("expenses", scale=1.1), Shift("expenses", scale=0.9)]
    rated: dict[str, str] = {}
    for basis in bases:
        rated |= {fold(name): name for name, rate in rates_of(basis).items() if _has_rate(rate)}
    for name in rated.values():
        shifts += [Shift(name, scale=1.1, rule="force"), Shift(name, scale=0.9, rule="force")]
    return shifts


def times_stopped(base: LoweredBasis, moved: Sequence[LoweredBasis]) -> PresentValue:
    """It is above nil for a life that may meet a rate that stops at 0 or 1 on one of the `moved` bases."""
    shifted_moves = [basis.moves for basis in moved] + [basis.behaviour for basis in moved]
    return moves_stopped(base.moves + base.behaviour, *shifted_moves)


def stops_at_1(plan: Plan, base: LoweredBasis, moved: LoweredBasis, policies: Policies, at: Position) -> np.ndarray:
    """Whether each life may yet meet a rate that the shifts in `moved` have stopped at 0 or at 1."""
    count = plan.keep(("moves stopped", base, moved), lambda: times_stopped(base, [moved]))
    if not count.payments:
        return np.zeros(policies.size, bool)
    if base.rolls:
        # Its rates may read its own series, and the accounts that those drive.
        policies = following(plan, base, policies)
    return np.asarray(read(plan, [count], policies, at.t, Refusals(), at.state, at.entry).values[0] > 0)


def stopped_note(shifts: Iterable[Shift]) -> str:
    """What to say where these shifts take a rate to its bound. Only a negative `add` can take it below 0."""
    return _STOPPED_EITHER_WAY if any(shift.add < 0 for shift in shifts) else STOPPED_NOTE


def idle_notes(bases: Sequence[tuple[Product | None, Basis]], shifts: Iterable[Shift]) -> list[str]:
    """A note for each of the `shifts` that finds nothing to move in any of the `bases`, or leaves their series."""
    unmoved = with_shifts(bases, [])
    has_expenses = any(basis.expenses for basis in unmoved)
    notes = []
    for shift in shifts:
        is_idle = _assumption(shift, unmoved) == "inflation" and not has_expenses
        if is_idle or with_shifts(bases, [shift]) == unmoved:
            notes.append(f"the shift '{shift}' moves nothing, since the basis has no such rate or expense")
        elif _assumption(shift, unmoved) == "interest" and any(basis.series for basis in unmoved):
            notes.append(
                f"the shift '{shift}' leaves the series as they are, so the assets yield as much as before. "
                "To see a change in market rates, give a basis whose series move too"
            )
    return notes


def with_role(product: Product, basis: Basis, role: str) -> list[str]:
    """The transitions that have a role, less those that are forced or have no rate in this basis."""
    names = product.model.with_role(role)
    return [name for name in names if name in basis.transitions and _has_rate(basis.transitions[name])]


def with_rate(basis: Basis, name: str, rate: Rate) -> Basis:
    """`basis` with another rate for one of its transitions or behaviours."""
    if is_arrow(name):
        return changed(basis, transitions=basis.transitions | {name: rate})
    return changed(basis, behaviour=basis.behaviour | {name: rate})


def rewritten(rate: Rate, template: str) -> Rate:
    """`rate` as a `template` makes it, in which `stated` stands for its force or its probability."""
    return _restated(rate, _filled(template, stated=_stated(rate)))


def spliced(first: Basis, later: Basis, end: float) -> Basis:
    """The transitions of `first` until `end`, in years from the valuation date, and those of `later` from then on."""
    for name, rate in first.transitions.items():
        if rate != later.transitions[name]:
            parts = {"early": _stated(rate), "late": _stated(later.transitions[name]), "window": _window(0, end)}
            formula = _filled("early if window else late", **parts)
            key = "force" if rate.force else "probability"
            later = with_rate(later, name, changed(rate, **{key: formula}))
    return later


def _filled(template: str, **parts: Formula) -> Formula:
    """A formula of ours, with other formulas in place of its names."""
    tree = as_formula(template).tree
    # In two rounds, since a part may itself use one of these names.
    for name in parts:
        tree = replaced(tree, Name(name), Name(f"@{name}"))
    for name, part in parts.items():
        tree = replaced(tree, Name(f"@{name}"), part.tree)
    words = re.sub(r"[a-z_]+", lambda word: f"({parts[word[0]]})" if word[0] in parts else word[0], template)
    return Formula(words, tree)


def rates_of(basis: Basis) -> dict[str, Rate]:
    return {**basis.transitions, **basis.behaviour}


def _has_rate(rate: Rate) -> bool:
    return bool(rate.force or rate.probability)


def _stated(rate: Rate) -> Formula:
    formula = rate.force or rate.probability
    assert formula is not None
    return formula


def _restated(rate: Rate, formula: Formula) -> Rate:
    if rate.force:
        return changed(rate, force=formula)
    return changed(
        rate, probability=Formula(f"min(1, {formula})", Call(STOPPED_AT_1, (formula.tree, _stated(rate).tree)))
    )


def _assumption(shift: Shift, bases: Sequence[Basis]) -> str:
    """What a shift names, under our spelling."""
    known = ["interest", "expenses", "inflation", *ROLES]
    for basis in bases:
        known += rates_of(basis)
    return choose(arrow(shift.what) if is_arrow(shift.what) else shift.what, known, "assumption to shift")


def _with_shift(basis: Basis, product: Product | None, shift: Shift, what: str) -> Basis:
    if what == "interest":
        return changed(basis, interest=_shifted_interest(basis.interest, shift))
    if what == "expenses":
        expenses = {name: changed(flow, amount=_moved(flow.payment, shift)) for name, flow in basis.expenses.items()}
        return changed(basis, expenses=expenses)
    if what == "inflation":
        if _has_window(shift):
            raise LifemodelError("inflation is shifted for good, with no start or end. Shift the expenses instead.")
        return changed(basis, inflation=_moved(basis.inflation or as_formula(0), shift))
    for name in _rates_named(basis, product, what):
        basis = with_rate(basis, name, _shifted_rate(name, rates_of(basis)[name], shift))
    return basis


def _rates_named(basis: Basis, product: Product | None, what: str) -> list[str]:
    if own := find(what, rates_of(basis)):
        return [own]
    if what not in ROLES:
        return []
    if product is None:
        raise LifemodelError(f"'{what}' is a role, which only a product knows: use apply(basis, product).")
    with within(product.name):
        return [find(name, basis.transitions) or name for name in with_role(product, basis, what)]


def _shifted_interest(interest: Formula | Force | Curve, shift: Shift) -> Formula | Force | Curve:
    if isinstance(interest, Force):
        return Force(_moved(interest.force, shift))
    if isinstance(interest, Formula):
        return _moved(interest, shift)
    if shift.scale != 1:
        raise LifemodelError("a curve can be shifted, not scaled: use add=.")
    if _has_window(shift):
        raise LifemodelError("a curve is shifted as a whole, with no start or end. Give the curve that you want.")
    return interest.shift(shift.add)


def _shifted_rate(name: str, rate: Rate, shift: Shift) -> Rate:
    if not _has_rate(rate):
        raise LifemodelError(f"'{name}' is forced at a duration, and has no rate to shift.")
    if rate.probability and shift.rule == "force":
        moved = _moved(rate.probability, shift, "1 - (1 - stated) ** scale + added")
    else:
        moved = _moved(_stated(rate), shift)
    return _restated(rate, _stopped_at_0(moved, _stated(rate)) if shift.add < 0 else moved)


def _stopped_at_0(moved: Formula, stated: Formula) -> Formula:
    return Formula(f"max(0, {moved})", Call(STOPPED_AT_0, (moved.tree, stated.tree)))


def _has_window(shift: Shift) -> bool:
    return shift.start != 0 or shift.end is not None


def _moved(stated: Formula, shift: Shift, template: str = "stated * scale + added") -> Formula:
    return _filled(template, stated=stated, scale=_size(shift, shift.scale, 1), added=_size(shift, shift.add, 0))


def _size(shift: Shift, inside: float, outside: float) -> Formula:
    """The number `inside` during the shift's window, and `outside` at other times."""
    if not _has_window(shift):
        return as_formula(inside)
    window = _window(shift.start, _FOR_EVER if shift.end is None else shift.end)
    return _filled(
        "inside if window else outside", inside=as_formula(inside), outside=as_formula(outside), window=window
    )


def _window(start: float, end: float) -> Formula:
    return Formula(f"from {start:g} until {end:g}", Call(IN_WINDOW, (Number(start), Number(end))))
