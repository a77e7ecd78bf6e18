"""A present value: some payments valued on some basis. Every figure that the engine gives is one.

A reserve is the present value of a level's flows. A period's cash flow is one that starts again from nil at each
period's end. A transition probability is one with no payments and no interest, that starts again from 1 in one state.
"""

from attrs import frozen

from lifemodel.codegen.expr import Expr
from lifemodel.engine.plan.discounting import Interest
from lifemodel.engine.plan.formulas import PREMIUM
from lifemodel.engine.plan.grid import ENTRY
from lifemodel.engine.plan.moves import Move
from lifemodel.engine.plan.payments import Payment


@frozen(eq=False)
class PresentValue:
    payments: tuple[Payment, ...]
    moves: tuple[Move, ...]
    interest: Interest
    # What `premium` means in its premium flows.
    premium: Expr = PREMIUM
    # What `reserve` means in its amounts. None for this present value itself.
    reserve: "PresentValue | None" = None
    # If set, it covers one period at a time, and starts again at each period's end: from another present value, or
    # from 1 in the states listed and 0 elsewhere.
    closing: "PresentValue | tuple[int, ...] | None" = None
    # Inputs that it reads at other values than the policy's, to solve for them.
    trial: tuple[tuple[Expr, Expr], ...] = ()
    # 1 for the mean alone; 3 adds the second and third central moments.
    moments: int = 1
    # If set, it counts the lives that enter this (state, part of the panel), and stops there. See step/entries.py.
    arrival: tuple[int, int] | None = None
    # Whether it follows one simulated life, which leaves its state at a known time by a known move.
    one_path: bool = False
    # Each of the corrections is added to it on the anniversaries of that one's `year_origin`. See woolhouse.py.
    corrections: tuple["PresentValue", ...] = ()
    year_origin: Expr | None = None

    @property
    def reserve_read(self) -> "PresentValue":
        """The present value that `reserve` stands for in its amounts."""
        return self.reserve or self

    @property
    def ends_with_the_stay(self) -> bool:
        """Whether it counts nothing in the states that a move leads to."""
        return self.one_path or self.year_origin is ENTRY
