"""Which method follows each behaviour of a basis, and what users are told of it."""

from collections.abc import Collection, Iterable

from attrs import frozen

from lifemodel.engine import LoweredBasis, Move, Plan, is_dated, obstacle, paid_up_terms, timed_states
from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula
from lifemodel.model import Basis, Product
from lifemodel.names import find

# Fewer requests than this, for one policy, get no note: they come from rounding, or from the last age of a table.
FEWEST_REQUESTS = 1e-6


@frozen
class Behaviour:
    """The rates at which lives transform. Each is named after its preset."""

    in_one_pass: tuple[Move, ...] = ()  # by Buchardt and Møller's method
    by_cohort: tuple[Move, ...] = ()  # with a cohort for each date

    @property
    def names(self) -> list[str]:
        return [move.name for move in self.in_one_pass + self.by_cohort]


def behaviour_of(
    plan: Plan, second: LoweredBasis | None, held: Formula | None, done: Collection[str] = ()
) -> Behaviour:
    """`held` is the formula of the reserve held. Lives do not ask again for the presets that are `done`."""
    if second is None:
        return Behaviour()
    moves = tuple(move for move in second.behaviour if not find(move.name, done))
    hindered = []
    for move in moves:
        if timed_states((), [move]):
            raise LifemodelError(
                f"behaviour: {move.name}: its rate cannot depend on the time spent in a state. Use t or years."
            )
        reason = obstacle(plan, second, move) or _obstacle_in_reserve_held(plan, move, held)
        if reason and not is_dated(move):
            raise LifemodelError(
                f"behaviour: {move.name}: in '{plan.product.name}' it can happen on dates only, since {reason}. "
                'Give it a probability and a timing, as in { probability = 0.05, timing = "end_of_period" }.'
            )
        if reason:
            hindered.append(move)
    if not hindered:
        return Behaviour(moves)
    # Those of one date apply in the order written, so they all go by the same method.
    return Behaviour(tuple(move for move in moves if not is_dated(move)), tuple(filter(is_dated, moves)))


def _obstacle_in_reserve_held(plan: Plan, move: Move, held: Formula | None) -> str | None:
    if held is None or paid_up_terms(plan, move.name).splits_formula(held, "reserve_held"):
        return None
    return "the reserve held is not in proportion to the input that it solves for"


def notes_on_ignored_rates(pairs: Iterable[tuple[Product, Basis]]) -> list[str]:
    """For products, each with its second-order basis."""
    notes = []
    for product, basis in pairs:
        for name in basis.behaviour:
            if not find(name, product.transformations):
                notes.append(f"behaviour: '{product.name}' has no transformation '{name}', so that rate plays no part")
    return list(dict.fromkeys(notes))
