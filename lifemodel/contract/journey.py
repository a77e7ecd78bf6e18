"""Follow the lives of a contract forward through its history.

A transformation takes the lives that are in its state on its date. All others keep the terms that they had.
The lives' times of entry are on the clock of their own terms.
"""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve

from lifemodel.codegen.expr import Floats
from lifemodel.contract.selection import alone
from lifemodel.contract.terms import Terms
from lifemodel.contract.transformation import Transformation, state_in
from lifemodel.engine import SAME, Lives, project, timed_states
from lifemodel.names import find

# Carries some lives under some terms from one time to another (None: to the end), and gives them back.
Stretch = Callable[[Terms, Lives, float, float | None], Lives]


def follow(
    first: Terms,
    history: Sequence[Transformation],
    stretch: Stretch,
    switch: Callable[[Transformation, Lives, Lives | None], None] | None = None,
) -> None:
    """`switch` is told of each transformation, with its lives under the old terms and under the new."""
    terms, lives, since = first, Lives.all_in(1, 0, 0.0), 0.0
    for event in history:
        lives = stretch(terms, lives, since, event.at)
        state = terms.product.model.state_index(event.state)
        taken, since, moved = lives.take(lives.state == state), event.at, None
        stretch(terms, lives.take(lives.state != state), since, None)
        if event.after:
            moved = evolve(
                taken, state=np.full_like(taken.state, state_in(event.after.product, event.state, terms.product))
            )
            if event.after.restart:
                moved = evolve(moved, entry=np.zeros_like(moved.entry))
            elif (
                state not in timed_states(terms.plan.first.payments, terms.plan.first.moves)
                and event.after.product != terms.product
            ):
                moved = evolve(moved, entry=np.full_like(moved.entry, event.at - event.duration - terms.origin))
        if switch:
            switch(event, taken, moved)
        if not event.after or moved is None:
            return
        terms, lives = event.after, moved
    stretch(terms, lives, since, None)


def probabilities(first: Terms, history: Sequence[Transformation], times: Floats) -> dict[str, Floats]:
    """The chance of being in each state at each of the rising `times`, on the first-order basis."""
    found: dict[str, Floats] = {}
    surrendered = history[-1].at if history and history[-1].after is None else np.inf

    def stretch(terms: Terms, lives: Lives, start: float, end: float | None) -> Lives:
        # On the date of a total surrender, the lives are counted just before it.
        here = (times >= start - SAME) & (times < (np.inf if end is None else end - SAME)) & (start < surrendered)
        here |= (end == surrendered) & (np.abs(times - surrendered) <= SAME)
        dates, place = np.unique(np.minimum([start, *times[here], end or start], terms.horizon), return_inverse=True)
        moves = terms.plan.first.moves
        run = alone(
            lambda refusals: project(
                terms.plan, moves, (), terms.policies, dates[None, :] - terms.origin, lives, refusals
            )
        )
        for state, name in enumerate(terms.plan.states):
            found.setdefault(find(name, found) or name, np.zeros(len(times)))[here] += run.lives[place[1:-1], state, 0]
        return run.last

    follow(first, history, stretch)
    return found
