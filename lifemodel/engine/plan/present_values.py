"""An account: some payments valued on some basis. Every figure that the engine gives is the value of one."""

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
    premium: Expr = PREMIUM  # what `premium` means in its premium flows
    reserve: "PresentValue | None" = None  # what `reserve` means in its amounts; None for the account itself
    # An account that covers one period at a time starts again at each period's end: from another account's
    # value, or from 1 in the states listed and 0 elsewhere.
    closing: "PresentValue | tuple[int, ...] | None" = None
    trial: tuple[tuple[Expr, Expr], ...] = ()  # inputs that it reads at other values
    moments: int = 1  # 3 adds the second and third central moments
    arrival: tuple[int, int] | None = None  # counts who enters (state, part of the panel), and stops there
    one_path: bool = False  # follows one life that leaves at a known time, by a known move
    # See woolhouse.py. Each correction is added to this value on the anniversaries of its own `year_origin`.
    corrections: tuple["PresentValue", ...] = ()
    year_origin: Expr | None = None

    @property
    def ends_with_the_stay(self) -> bool:
        """Whether it counts nothing in the states that a move leads to."""
        return self.one_path or self.year_origin is ENTRY
