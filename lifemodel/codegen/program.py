"""A program: assignments and loops over expressions, to be run for each of many lanes."""

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from attrs import field, frozen

from lifemodel.codegen.expr import Expr

Translation = TypeVar("Translation")


@frozen(eq=False)
class Assign:
    """Set each variable to its value, all at once. The same object may stand at several places of a program.

    Two promises make the generated code quicker:

    - `settled`: these variables are set nowhere else. All that depends on them alone is then worked out right here.
    - `scratch`: a lane that has left the loop does not read them again, so they need not be kept for it.
    """

    values: dict[Expr, Expr]
    settled: bool = False
    scratch: bool = False


@frozen(eq=False)
class While:
    """Repeat `body` as long as `condition` holds.

    With `rare`, the body runs at most once, and nothing is worked out ahead for it. It must then change nothing in a
    lane that does not need it, since lanes in step run it together as soon as one of them does.
    """

    condition: Expr
    body: Sequence["Assign | While"]
    rare: bool = False


Statement = Assign | While


@frozen(eq=False, slots=False)
class Program:
    """Its inputs are the variables that `body` reads before it sets them.

    A lane that skips a loop keeps the values that it had. So a variable that is set in a loop must also be set before
    it, unless it is `settled` or `scratch`.

    `extent` names the two inputs between which a lane runs. The further apart they are, the longer it takes.

    Lanes are *in step* if, given the same extent, they go round each loop the same number of times. What depends on
    the extent alone can then be worked out once for them all. `in_step` is the condition for that, and the program to
    run when all lanes meet it.
    """

    body: Sequence[Statement]
    outputs: tuple[Expr, ...]
    extent: tuple[Expr, Expr]
    heavy: bool = False  # whether each row of the caller's data brings thousands of lanes
    in_step: tuple[Expr, "Program"] | None = None
    _translations: dict[str, object] = field(factory=dict, init=False)

    def translated(self, form: str, translate: Callable[["Program"], Translation]) -> Translation:
        """The program in some runnable `form`. `translate` makes it the first time."""
        if form not in self._translations:
            self._translations[form] = translate(self)
        return cast(Translation, self._translations[form])
