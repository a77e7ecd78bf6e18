"""Where a life can be, the moves open to it, and what those moves mean."""

import re
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.model.fields import Checked, Named, changed, checked, frozen_value, named, text, texts
from lifemodel.model.lookup import readers
from lifemodel.names import find, fold, suggestion

MAX_STATES = 50
MAX_TRANSITIONS = 300
ROLES = ("death", "lapse", "disability", "recovery")

# How a block speaks of states whose names it does not know.
FIRST = "@first"
IN_FORCE = "@in_force"


def arrow(value: Any) -> str:
    """A transition in its usual spelling, 'a -> b'."""
    ends = [end.strip() for end in re.split("->|→", text(value))]
    if len(ends) != 2 or not all(ends):
        raise LifemodelError(f"'{value}' is not a transition. Write it as 'actif -> décédé'.")
    return " -> ".join(ends)


def is_arrow(name: str) -> bool:
    return "->" in name or "→" in name


def source_of(transition: str) -> str:
    return transition.split(" -> ")[0]


def target_of(transition: str) -> str:
    return transition.split(" -> ")[1]


def any_texts(value: Any) -> tuple[str, ...]:
    """One name, or a list of them that may be empty."""
    return () if value in ((), []) else texts(value)


def arrows(value: Any) -> tuple[str, ...]:
    return any_texts([arrow(name) for name in any_texts(value)])


@frozen_value()
class Like(Checked):
    """A state takes the flows and the ways out of `state`, but for the kinds, flows and transitions `excepted`.

    `to` says where a way out leads instead, by the state that the original leads to.
    """

    state: str = checked(text)
    excepted: tuple[str, ...] = checked(any_texts, ())
    to: Named[str] = checked(named(text), ())

    def copy_of(self, transition: str, state: str) -> str:
        """The way out that `state` takes for this one."""
        target = target_of(transition)
        return f"{state} -> {self.to.get(target, target)}"

    def excepts(self, *names: str | None) -> bool:
        return any(name and find(name, self.excepted) for name in names)


def _like(value: Any) -> Like:
    if isinstance(value, Like):
        return value
    if not isinstance(value, Mapping) or not find("state", map(str, value)):
        raise LifemodelError('write it as { state = "actif", except = ["premium"] }.')
    entries = {choose(key, ("state", "except", "to"), "key"): entry for key, entry in value.items()}
    with within("except"):
        excepted = [arrow(name) if is_arrow(name) else name for name in any_texts(entries.get("except", ()))]
    return Like(entries["state"], excepted, entries.get("to", ()))


as_likes = named(_like)
as_roles = named(arrows, lambda role: choose(role, ROLES, "role"))


@frozen_value()
class StateModel(Checked):
    """The first state is the state at issue.

    Once built, `states`, `transitions` and `roles` hold all that `like` adds to them.
    """

    states: tuple[str, ...] = checked(texts)
    transitions: tuple[str, ...] = checked(arrows, ())
    roles: Named[tuple[str, ...]] = checked(as_roles, ())
    like: Named[Like] = checked(as_likes, ())

    def __attrs_post_init__(self) -> None:
        if not self.roles:
            self._set("roles", catalogue_roles(self.states, self.transitions))
        added = [state for state in self.like if not find(state, self.states)]
        self._set("states", texts([*self.states, *sorted(added, key=fold)]))
        self._check_size()
        for transition in self.transitions:
            with within(f"transition '{transition}'"):
                if self.state_index(source_of(transition)) == self.state_index(target_of(transition)):
                    raise LifemodelError("it leads back to its own state. Staying needs no transition.")
        with within("like"):
            self._set("like", self._likes_in_order())
            self._take_ways_out()
            self._check_nothing_is_forgotten()
        self._check_size()
        with within("roles"):
            self._set("roles", self._all_roles())

    def state_index(self, state: object) -> int:
        if state == FIRST and FIRST not in self.states:
            return 0
        return self.states.index(choose(state, self.states, "state"))

    def state(self, name: object) -> str:
        """The model's own spelling of a state."""
        return self.states[self.state_index(name)]

    def transition(self, name: object) -> str:
        """The model's own spelling of a transition."""
        written = arrow(name)
        if FIRST not in self.states:
            written = with_first_state(written, self.states[0])
        for end in written.split(" -> "):
            if not find(end, self.states):
                hint = suggestion(end, self.states)
                raise LifemodelError(f"unknown transition '{written}': the model has no state '{end}'. {hint}")
        return choose(written, self.transitions, "transition")

    def ends(self, transition: str) -> tuple[int, int]:
        source, target = self.transition(transition).split(" -> ")
        return self.state_index(source), self.state_index(target)

    def ways_out(self, state: str) -> tuple[str, ...]:
        return tuple(name for name in self.transitions if fold(source_of(name)) == fold(state))

    def in_force(self) -> tuple[str, ...]:
        """The first state, and every other that has a way out."""
        return (self.states[0], *(state for state in self.states[1:] if self.ways_out(state)))

    def with_role(self, role: str) -> tuple[str, ...]:
        """The transitions that have this role: perhaps none. A model that states no role at all is refused."""
        role = choose(role, ROLES, "role")
        if not self.roles:
            raise LifemodelError(
                f"the state model does not say which transitions are a '{role}'. "
                f'Add to the model: roles = {{ {role} = ["a -> b"] }}, for each of {", ".join(ROLES)} that it has.'
            )
        return self.roles.get(role, ())

    def role_of(self, transition: str) -> str | None:
        return next((role for role, names in self.roles.items() if find(transition, names)), None)

    def can_surrender(self, state: str) -> bool:
        """Whether a lapse leads out of `state`. A model with no lapse at all puts no limit on surrenders."""
        lapses = self.roles.get("lapse", ())
        return not lapses or any(name in lapses for name in self.ways_out(state))

    def taken_by(self, state: str) -> Iterator[tuple[str, str]]:
        """Each way out that `state` takes through `like`: the original, then its copy."""
        like = self.like[state]
        for original in self.ways_out(like.state):
            copy = like.copy_of(original, state)
            if fold(target_of(copy)) != fold(state) and not like.excepts(original, copy):
                yield original, copy

    def copies(self) -> Named[str]:
        """Each transition that comes from `like`, with the one that it copies."""
        return Named((copy, original) for state in self.like for original, copy in self.taken_by(state))

    def own_transitions(self) -> tuple[str, ...]:
        """The transitions, less those that `like` adds."""
        copies = self.copies()
        return tuple(name for name in self.transitions if name not in copies)

    def own_roles(self) -> dict[str, tuple[str, ...]]:
        """The roles, less those that `like` adds."""
        copies = self.copies()

        def is_own(name: str, role: str) -> bool:
            return name not in copies or self.role_of(copies[name]) != role

        return {role: tuple(name for name in names if is_own(name, role)) for role, names in self.roles.items()}

    def without(self, transition: str) -> "StateModel":
        """The model less this one transition: any copy of it stays."""
        gone = self.transition(transition)
        likes = {}
        for state, like in self.like.items():
            excepted = [name for name in like.excepted if fold(name) != fold(gone)]
            if fold(source_of(gone)) == fold(like.state):
                copy = like.copy_of(gone, state)
                excepted = [name for name in excepted if fold(name) != fold(copy)]
            if gone in (copy for _, copy in self.taken_by(state)):
                excepted.append(gone)
            likes[state] = changed(like, excepted=excepted)
        roles = {role: [name for name in names if name != gone] for role, names in self.roles.items()}
        return StateModel(self.states, [name for name in self.transitions if name != gone], roles, likes)

    def _set(self, field: str, value: object) -> None:
        object.__setattr__(self, field, value)

    def _check_size(self) -> None:
        if len(self.states) > MAX_STATES or len(self.transitions) > MAX_TRANSITIONS:
            raise LifemodelError(f"a model has at most {MAX_STATES} states and {MAX_TRANSITIONS} transitions.")

    def _likes_in_order(self) -> Named[Like]:
        """In the model's spelling, and each after the state that it is like."""
        likes = {}
        for state in self.states:
            if like := self.like.get(state):
                with within(state):
                    excepted = [with_first_state(name, self.states[0]) for name in like.excepted]
                    to = {self.state(old): self.state(new) for old, new in like.to.items()}
                    likes[state] = Like(self.state(like.state), excepted, to)
        try:
            order = list(TopologicalSorter({state: [like.state] for state, like in likes.items()}).static_order())
        except CycleError as error:
            circle = ", ".join(error.args[1][1:])
            raise LifemodelError(f"these states are like each other, or like themselves: {circle}.") from None
        return Named((state, likes[state]) for state in order if state in likes)

    def _take_ways_out(self) -> None:
        for state, like in self.like.items():
            originals = self.ways_out(like.state)
            known = [*originals, *(like.copy_of(name, state) for name in originals)]
            with within(f"{state}: except"):
                for name in filter(is_arrow, like.excepted):
                    choose(name, known, f"way out of '{like.state}':")
            copies = [copy for _, copy in self.taken_by(state)]
            others = [name for name in self.transitions if not find(name, copies)]
            self._set("transitions", (*others, *copies))

    def _check_nothing_is_forgotten(self) -> None:
        """A state with `to` remembers something, such as a spouse's death. A shared state in force would forget it."""
        for state, like in self.like.items():
            for original, copy in self.taken_by(state) if like.to else ():
                target = target_of(copy)
                if target_of(original) not in like.to and self.ways_out(target):
                    raise LifemodelError(
                        f"{state}: a life could go from there to '{target}', where it would no longer be known to be "
                        f"'{state}'. Leave out the block that adds one of them, or write a state for both."
                    )

    def _all_roles(self) -> Named[tuple[str, ...]]:
        role_of: dict[str, str] = {}
        for role, names in self.roles.items():
            with within(role):
                for name in map(self.transition, names):
                    if role_of.setdefault(name, role) != role:
                        raise LifemodelError(f"'{name}' is a '{role_of[name]}' already. A transition has one role.")
        for copy, original in self.copies().items():
            if original in role_of:
                role_of.setdefault(copy, role_of[original])
        grouped = {role: tuple(name for name in self.transitions if role_of.get(name) == role) for role in ROLES}
        return Named((role, names) for role, names in grouped.items() if names)


def with_first_state(name: str, first: str) -> str:
    """A state or a transition, with the first state under its own name."""
    return " -> ".join(first if end == FIRST else end for end in name.split(" -> "))


def catalogue_roles(states: tuple[str, ...], transitions: Iterable[str]) -> Named[tuple[str, ...]]:
    """The roles of the catalogue's model that has these states and transitions, if there is one."""

    def outline(states: tuple[str, ...], transitions: Iterable[str]) -> tuple[str, set[str], set[str]]:
        return fold(states[0]), set(map(fold, states)), set(map(fold, transitions))

    wanted = outline(states, transitions)
    for model in readers.catalogue_models():
        if outline(model.states, model.transitions) == wanted:
            roles: Named[tuple[str, ...]] = model.roles
            return roles
    return Named()
