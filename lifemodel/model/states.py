"""Where a life can be, and the moves open to it."""

import re
from typing import Any

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.model.fields import Checked, checked, frozen_value, text, texts
from lifemodel.names import find, suggestion

MAX_STATES = 50
MAX_TRANSITIONS = 300


def arrow(value: Any) -> str:
    """A transition in its usual spelling, 'a -> b'."""
    ends = [end.strip() for end in re.split("->|→", text(value))]
    if len(ends) != 2 or not all(ends):
        raise LifemodelError(f"'{value}' is not a transition. Write it as 'actif -> décédé'.")
    return " -> ".join(ends)


def arrows(value: Any) -> tuple[str, ...]:
    return texts([arrow(name) for name in texts(value)])


@frozen_value()
class StateModel(Checked):
    """The first state is the state at issue."""

    states: tuple[str, ...] = checked(texts)
    transitions: tuple[str, ...] = checked(lambda value: () if value in ((), []) else arrows(value), ())

    def __attrs_post_init__(self) -> None:
        if len(self.states) > MAX_STATES or len(self.transitions) > MAX_TRANSITIONS:
            raise LifemodelError(f"a model has at most {MAX_STATES} states and {MAX_TRANSITIONS} transitions.")
        for transition in self.transitions:
            with within(f"transition '{transition}'"):
                source, target = (self.state_index(end) for end in transition.split(" -> "))
                if source == target:
                    raise LifemodelError("it leads back to its own state. Staying needs no transition.")

    def state_index(self, state: object) -> int:
        return self.states.index(choose(state, self.states, "state"))

    def transition(self, name: object) -> str:
        """The model's own spelling of a transition."""
        written = arrow(name)
        for end in written.split(" -> "):
            if not find(end, self.states):
                hint = suggestion(end, self.states)
                raise LifemodelError(f"unknown transition '{written}': the model has no state '{end}'. {hint}")
        return choose(written, self.transitions, "transition")

    def ends(self, transition: str) -> tuple[int, int]:
        source, target = self.transition(transition).split(" -> ")
        return self.state_index(source), self.state_index(target)
