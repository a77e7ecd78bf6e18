"""The order of events on one date. It is stated here alone: the equations and the simulation both follow it."""

from enum import Enum, IntEnum


class When(Enum):
    """The events of one date, in order, and the time between dates."""

    CLOSING_MOVES = 1  # at the end of a period
    ARREARS = 2
    # The reserve is read here.
    FORCED_MOVES = 3  # by `after`
    ADVANCE = 4  # and lump sums
    OPENING_MOVES = 5  # at the start of a period
    OPENING_SHARES = 6  # the first of Woolhouse's two yearly lumps
    CONTINUOUS = 7


# The events before the reading close the interval that ends on the date. Those after it open the next interval.
BEFORE_READING = tuple(when for when in When if when.value < When.FORCED_MOVES.value)
AFTER_READING = tuple(when for when in When if when not in BEFORE_READING and when is not When.CONTINUOUS)


class Entering(IntEnum):
    """How much of its date a life still sees when it enters a state."""

    EARLY = -1  # the payments in arrears, and all that follows
    READ = 0  # all that follows the reading of the reserve
    LATE = 1  # Woolhouse's opening shares
    AFTER = 2  # nothing, but for payments that run from the entry


# The events at which a life can move, and how it then enters its new state.
MOVES = {
    When.CLOSING_MOVES: Entering.EARLY,
    When.FORCED_MOVES: Entering.READ,
    When.OPENING_MOVES: Entering.LATE,
    When.CONTINUOUS: Entering.AFTER,
}


def first_to_miss(event: When) -> Entering:
    """The earliest way of entering a state that comes too late for an event of the same date."""
    return min(entering for move, entering in MOVES.items() if move.value >= event.value)
