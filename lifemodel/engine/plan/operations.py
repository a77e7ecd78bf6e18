"""The operators and functions of formulas, with the dates where they jump and the cases where they fail."""

from attrs import Factory, define, frozen

from lifemodel.codegen import expr as ex
from lifemodel.codegen.expr import FALSE, ONE, TRUE, ZERO, Expr, floor, substitute, where
from lifemodel.codegen.shape import lines
from lifemodel.engine.plan.formulas import AGE, PREMIUM, Subject, reads_solved_values
from lifemodel.engine.plan.grid import (
    ENTRY,
    INSTANT,
    MOST_DATES_A_YEAR,
    MOVING,
    SAME,
    SPAN_MIDDLE,
    Cut,
    Knots,
    Pace,
)

_MOST_JUMPS_A_YEAR = 100
# A switch that is always positive. It marks no kink, but keeps the steps short as any switch does.
NEVER_FLIPS = INSTANT + 1
WHEN = " at t = {t:g} (age {age:g})"
# The ways in which a formula can fail: by (message, subject), the condition under which it does and the figure to show.
Failures = dict[tuple[str, Subject], tuple[Expr, Expr]]


@frozen
class Occasion:
    """What the names of time mean where a formula is read."""

    t: Expr
    clock: Expr  # the variable that `t` moves with
    years: Expr
    birthday: Expr  # the time at which the age last birthday is read
    life: Expr = AGE
    born: Expr | None = None  # the year of birth, where a transition states it
    whole_age: bool = False  # whether `x` is the age last birthday
    state: int = 0  # whose reserve `reserve` is
    premium: Expr = PREMIUM
    duration: Expr | None = None
    entry_age: Expr | None = None


@define
class Operations:
    """Lowers operators and functions, and gathers as it goes where they jump or bend.

    That is a cut if the date is known beforehand, as for `t > 5`. Otherwise it is a *switch*, an expression that
    changes sign there, as `floor - reserve` does for `max(floor, reserve)`.
    """

    in_rate: bool
    cuts: dict[Cut | Knots, None] = Factory(dict)
    switches: dict[Expr, None] = Factory(dict)

    def operator(self, symbol: str, a: Expr, b: Expr, occasion: Occasion) -> tuple[Expr, Failures]:
        if symbol in ("+", "-", "*", "neg"):
            value = -a if symbol == "neg" else ex.build({"+": "add", "-": "sub", "*": "mul"}[symbol], a, b)
            return value, {}
        if symbol in ("**", "/"):
            self._may_peak(b)
        if symbol == "**":
            undefined = ((a < 0) & ~floor(b).equals(b)) | (a.equals(0) & (b < 0))
            return _power(a, b), failure("a power of {value:g} is undefined", undefined, a)
        if symbol in ("/", "//", "%"):
            value = a / b if symbol == "/" else self.floor(a / b, occasion)
            return a - value * b if symbol == "%" else value, failure("division by zero", b.equals(0))
        gap, slack = self._sign(a - b, occasion)
        below, above = gap < -slack, gap > slack
        tests = {"<": below, ">": above, "<=": ~above, ">=": ~below, "==": ~(below | above), "!=": below | above}
        return tests[symbol], {}

    def function(self, name: str, values: list[Expr], occasion: Occasion) -> tuple[Expr, Failures]:
        a = values[0]
        match name:
            case "min" | "max":
                for b in values[1:]:
                    self._sign(a - b, occasion)
                    # Not by that sign: at the kink, rounding would take max(0, ...) below nil.
                    a = ex.build(name, a, b)
                return a, {}
            case "abs":
                self._sign(a, occasion)
                return ex.greatest(a, -a), {}
            case "exp":
                self._may_peak(a)
                return ex.exp(a), failure("exp({value:g}) is too large", a > 709, a)
            case "log":
                # An infinite force is a certain move, so a rate may take log(0).
                return ex.log(a), failure("log({value:g}) is undefined", a < 0 if self.in_rate else a <= 0, a)
            case "sqrt":
                return ex.sqrt(a), failure("sqrt({value:g}) is undefined", a < 0, a)
            case "floor" | "ceil":
                return self.floor(a, occasion) if name == "floor" else -self.floor(-a, occasion), {}
            case "round":
                unit = ex.build("pow", 10, values[1]) if values[1:] else ONE
                up, down = self.floor(a * unit + 0.5, occasion), -self.floor(0.5 - a * unit, occasion)
                return where(a < 0, down, up) / unit, {}
        raise AssertionError(f"{name} passed the checks of its scope")

    def _may_peak(self, x: Expr) -> None:
        """An exponent or a divisor that curves in time can make a narrow bump. Any switch keeps the steps short."""
        if INSTANT in x.free and not reads_solved_values(x) and lines(x, INSTANT) is None:
            self.switches[NEVER_FLIPS] = None

    def _cut_at_crossings(self, x: Expr, occasion: Occasion, *, periodic: bool) -> Expr | None:
        """If `x` runs straight in time, add cuts where it is nil or, if `periodic`, whole.

        Returns the condition that those dates are few enough to stop on, or None if they cannot be known beforehand.
        """
        straight = lines(x, occasion.clock) if not x.free.isdisjoint({occasion.clock, ENTRY}) else None
        if straight is None:
            return None
        known = all(_is_fixed(slope) and _is_fixed(offset) for slope, offset in straight)
        if not known:
            return None if occasion.clock is INSTANT else TRUE
        pace = Pace.SLOW if occasion.clock is INSTANT else Pace.UNSEEN
        self.cuts.update((Cut(slope, offset, periodic=periodic, pace=pace), None) for slope, offset in straight)
        return ~ex.any_of(abs(slope) > MOST_DATES_A_YEAR for slope, _ in straight) if periodic else TRUE

    def _sign(self, gap: Expr, occasion: Occasion) -> tuple[Expr, Expr]:
        """Note where `gap` changes sign, so that the step stops there.

        Give what to read that sign from, and how near nil counts as nil.
        """
        if self._cut_at_crossings(gap, occasion, periodic=False):
            return substitute(gap, {INSTANT: SPAN_MIDDLE}), ex.const(SAME)
        if occasion.clock in gap.free or (occasion.clock is INSTANT and reads_solved_values(gap)):
            self.switches[gap] = None
        return gap, ZERO

    def floor(self, x: Expr, occasion: Occasion) -> Expr:
        few = self._cut_at_crossings(x, occasion, periodic=True) or FALSE
        held = substitute(x, {INSTANT: SPAN_MIDDLE})
        felt = occasion.clock in x.free and (occasion.clock is INSTANT or ENTRY in x.free)
        if felt and lines(x, occasion.clock) is None and not reads_solved_values(x):
            self.switches[at_whole_numbers(x, occasion.clock)] = None
        # Rounding must not turn 0.1 * 30 into 2.
        return floor((held if few.value else where(few, held, x)) + SAME)


def at_whole_numbers(x: Expr, clock: Expr) -> Expr:
    """A zigzag that is nil wherever `x` is whole, unless that is so often that the jumps make a slope."""
    moved = (substitute(x, {time: time + 1 / _MOST_JUMPS_A_YEAR}) for time in dict.fromkeys([clock, ENTRY]))
    seldom = ex.greatest(*(abs(later - x) for later in moved)) < 1
    return where(seldom, abs(x + SAME + 0.5 - 2 * floor(0.5 * (x + SAME) + 0.75)) - 0.5, 1)


def _is_fixed(x: Expr) -> bool:
    """Whether `x` holds still for a whole stay."""
    return x.free.isdisjoint(MOVING) and not reads_solved_values(x)


def _power(base: Expr, exponent: Expr) -> Expr:
    if exponent.value in (2, 3):
        return base * base * (base if exponent.value == 3 else 1)
    if _is_fixed(base) and _is_fixed(exponent):
        return ex.build("pow", base, exponent)
    # With the logarithm taken once, a power that moves in time costs one exponential.
    size = ex.exp(exponent * where(base.equals(0), -1e300, ex.log(abs(base))))
    if base.value is not None and base.value > 0:
        return size
    return where((base < 0) & ~(2 * floor(exponent * 0.5)).equals(exponent), -size, size)


def failure(problem: str, when: Expr, shown: Expr = ZERO) -> Failures:
    return {(problem + WHEN + ". Guard it with 'a if condition else b'.", ""): (when, shown)}


def guarded(failures: Failures, condition: Expr) -> Failures:
    return {key: (condition & when, shown) for key, (when, shown) in failures.items()}


def merged(*several: Failures) -> Failures:
    found: Failures = {}
    for failures in several:
        for key, (when, shown) in failures.items():
            earlier, earlier_shown = found.get(key, (FALSE, shown))
            found[key] = (earlier | when, where(earlier, earlier_shown, shown))
    return found
