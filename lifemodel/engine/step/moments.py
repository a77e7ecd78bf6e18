"""The algebra of a present value: its mean alone, or with its second and third central moments."""

from collections.abc import Mapping, Sequence

from lifemodel.codegen.expr import ZERO, Expr, substitute, total

Value = tuple[Expr, ...]  # (mean,) or (mean, second, third)


def nothing(moments: int) -> Value:
    return (ZERO,) * moments


def plus(value: Value, amount: Expr) -> Value:
    return (value[0] + amount, *value[1:])


def substituted(value: Value, changes: Mapping[Expr, Expr]) -> Value:
    return tuple(substitute(moment, changes) for moment in value)


def discounted(value: Value, factor: Expr) -> Value:
    scaled, power = [], factor
    for moment in value:
        scaled.append(moment * power)
        power = power * factor
    return tuple(scaled)


def _about(value: Value, centre: Expr) -> tuple[Expr, Expr]:
    """The second and third moments about `centre`."""
    gap = value[0] - centre
    return value[1] + gap * gap, value[2] + gap * (3 * value[1] + gap * gap)


def mixed(outcomes: Sequence[tuple[Expr, Value]]) -> Value:
    """One of `outcomes`, each with its probability."""
    mean = total(p * value[0] for p, value in outcomes)
    if len(outcomes[0][1]) == 1:
        return (mean,)
    second = total(p * _about(value, mean)[0] for p, value in outcomes)
    third = total(p * _about(value, mean)[1] for p, value in outcomes)
    return mean, second, third


def growth(value: Value, interest: Expr, outgo: Expr, exits: Sequence[tuple[Expr, Value]]) -> Value:
    """The change for each year gone back: Thiele's equation, then Norberg's for the central moments.

    `exits` holds the force of each move out of the state, with the sums on it plus the value where it leads.
    """
    # A move that leads to nothing acts as more interest does.
    lost = total(force for force, reached in exits if reached[0] is ZERO)
    gained = total(force * (reached[0] - value[0]) for force, reached in exits if reached[0] is not ZERO)
    mean, risk = outgo + gained + (-interest - lost) * value[0], gained - lost * value[0]
    if len(value) == 1:
        return (mean,)
    second = total(force * (_about(reached, value[0])[0] - value[1]) for force, reached in exits)
    third = total(force * (_about(reached, value[0])[1] - value[2]) for force, reached in exits)
    return mean, second - 2 * interest * value[1], third - 3 * interest * value[2] - 3 * risk * value[1]
