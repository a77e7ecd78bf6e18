"""The three shapes of a cash flow, and a flow that is a share of others."""

from collections.abc import Iterator

from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula, as_formula
from lifemodel.model.accounts import check_month_ends
from lifemodel.model.fields import Checked, checked, flag, frequency, frozen_value, instance, named, one_of, texts
from lifemodel.model.states import ROLES, any_texts, arrows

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


@frozen_value(kw_only=True)
class Share(Flow):
    """`share` of each flow that `of` stands for, on its dates. A product holds the plain flows that this comes to.

    With `state`, it is the first state's annuity that goes on there after a death. With `certain`, that annuity is
    paid for so many years whoever dies.
    """

    of: str = checked(one_of("premiums", "death_capitals", "annuities"))
    share: Formula = checked(as_formula, 1)
    state: tuple[str, ...] = checked(any_texts, ())
    certain: Formula | None = checked(as_formula, None)

    def __attrs_post_init__(self) -> None:
        if self.kind in (None, "premium"):
            raise LifemodelError("a share of other flows is a benefit or a loading of a product: give it that 'kind'.")
        if self.amount or self.start or self.end or self.clock != "issue" or self.revisable or not self.inflate:
            raise LifemodelError(
                "a share takes its amount and its dates from the flows that it follows. "
                "Change its 'share', or state the flow in full, with its 'kind'."
            )
        if (self.state or self.certain) and (self.of, self.kind) != ("annuities", "benefit"):
            raise LifemodelError("'state' and 'certain' carry an annuity on: they go with a benefit, of = 'annuities'.")


as_flows = named(instance(Stream, LumpSum, OnTransition, Share))
