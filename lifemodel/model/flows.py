"""The three shapes of a cash flow."""

from collections.abc import Iterator

from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula, as_formula
from lifemodel.model.accounts import check_month_ends
from lifemodel.model.fields import Checked, checked, flag, frequency, frozen_value, instance, named, one_of, texts
from lifemodel.model.states import ROLES, arrows

KINDS = ("premium", "benefit", "management", "acquisition", "collection")
CLOCKS = ("issue", "entry", "calendar")


@frozen_value(kw_only=True)
class Flow(Checked):
    """What all shapes share. A flow with no `kind` is an expense of a second-order basis."""

    kind: str | None = checked(one_of(*KINDS), None)
    amount: Formula | None = checked(as_formula, None)
    start: Formula | None = checked(as_formula, None)
    end: Formula | None = checked(as_formula, None)
    clock: str = checked(one_of(*CLOCKS), "issue")
    inflate: bool = checked(flag, True)  # whether an expense follows the `inflation` of its basis
    revisable: bool = checked(flag, False)  # whether Solvency II's revision shock applies to it

    def __attrs_post_init__(self) -> None:
        if self.revisable and self.kind != "benefit":
            raise LifemodelError("'revisable' marks a benefit, such as an annuity that may be revised. Remove it.")
        if self.kind and not self.inflate:
            raise LifemodelError("'inflate' is for an expense of a second-order basis. Remove it.")
        if self.amount is None and self.kind != "premium":
            raise LifemodelError(
                "'amount' is missing. Only a premium may leave it out."
                if self.kind
                else "'amount' is missing; or, for a premium, 'kind' is missing."
            )

    @property
    def payment(self) -> Formula:
        return self.amount or as_formula("premium")

    def dates(self) -> Iterator[tuple[str, Formula]]:
        """The formulas that place the flow in time, by key."""
        for key in ("start", "end", "at", "frequency"):
            if (formula := getattr(self, key, None)) is not None:
                yield key, formula


@frozen_value(kw_only=True)
class Stream(Flow):
    """`amount` a year while the life is in `state`."""

    state: tuple[str, ...] = checked(texts)
    timing: str = checked(one_of("advance", "arrears", "continuous"))
    frequency: Formula = checked(frequency, 1)
    approximation: str | None = checked(one_of("woolhouse"), None)

    def __attrs_post_init__(self) -> None:
        Flow.__attrs_post_init__(self)
        if self.timing == "continuous" and self.frequency.number != 1:
            raise LifemodelError("a continuous stream has no 'frequency'. Remove it, or pay in advance or arrears.")
        if self.clock == "calendar" and self.approximation:
            raise LifemodelError("on the calendar clock, instalments are valued exactly. Remove 'approximation'.")
        check_month_ends(self.clock, self.frequency)


@frozen_value(kw_only=True)
class LumpSum(Flow):
    """`amount` on the date `at`, if the life is then in `state`."""

    state: tuple[str, ...] = checked(texts)
    at: Formula = checked(as_formula)
    upfront: bool = checked(flag, False)

    def __attrs_post_init__(self) -> None:
        Flow.__attrs_post_init__(self)
        if self.upfront and (self.kind is not None or self.at.number != 0 or self.clock != "issue"):
            raise LifemodelError("'upfront' marks an expense of a second-order basis that has at = 0.")
        if self.clock == "calendar":
            raise LifemodelError("'at' counts years from the issue or from an entry, so it has no calendar clock.")


@frozen_value(kw_only=True)
class OnTransition(Flow):
    """`amount`, worked out when the life makes the move: a `transition`, or any that has the `role`."""

    transition: tuple[str, ...] = checked(arrows, ())
    role: str | None = checked(one_of(*ROLES), None)
    timing: str = checked(one_of("immediate", "mid_period", "end_of_period"))
    frequency: Formula = checked(frequency, 1)

    def __attrs_post_init__(self) -> None:
        Flow.__attrs_post_init__(self)
        if bool(self.transition) == bool(self.role):
            raise LifemodelError("give a 'transition' or a 'role': one of them, and not both.")
        if self.timing == "immediate" and self.frequency.number != 1:
            raise LifemodelError("an immediate sum has no 'frequency'. Remove it, or choose another timing.")
        check_month_ends(self.clock, self.frequency)


as_flows = named(instance(Stream, LumpSum, OnTransition))
