"""From flows and rates as they are written to plain ones, on the states and transitions of one model.

A flow may name a role, the first state or all states in force, and a state may be `like` another. Nothing beyond this
file needs to know. Placing what is placed already changes nothing.
"""

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.model.basis import Rate
from lifemodel.model.fields import Named, changed
from lifemodel.model.flows import KINDS, Flow, LumpSum, OnTransition, Stream
from lifemodel.model.states import FIRST, IN_FORCE, StateModel, is_arrow, with_first_state
from lifemodel.names import find, fold

# In `except`, "expenses" stands for all those of a second-order basis, and "expenses.commission" for one.
EXPENSES = "expenses"


def placed_flows(flows: Named[Flow], model: StateModel, section: str) -> Named[Flow]:
    placed = []
    for name, flow in flows.items():
        with within(f"{section}: {name}"):
            placed.append((name, _placed(name, flow, model)))
    return Named(placed)


def _placed(name: str, flow: Flow, model: StateModel) -> Flow:
    known_as = (name, flow.kind) if flow.kind else (name, EXPENSES, f"{EXPENSES}.{name}")
    takers = [state for state, like in model.like.items() if not like.excepts(*known_as)]
    if isinstance(flow, OnTransition):
        transitions = _transitions(flow, model, takers)
        return flow if transitions == flow.transition else changed(flow, transition=transitions, role=None)
    if not isinstance(flow, Stream | LumpSum):
        raise LifemodelError("only a product's flow can be a share of others. Give this one an amount and dates.")
    if isinstance(flow, LumpSum) and flow.upfront:
        takers = []  # it is paid before any life has moved
    states = _states(flow, model, takers)
    return flow if states == flow.state else changed(flow, state=states)


def _states(flow: Stream | LumpSum, model: StateModel, takers: list[str]) -> tuple[str, ...]:
    states = []
    for name in flow.state:
        if name == IN_FORCE and name not in model.states:
            in_force = model.in_force()
            # A state that is like one of these gets the flow below, unless it excepts it.
            states += [
                state for state in in_force if state not in model.like or model.like[state].state not in in_force
            ]
        else:
            own_spelling = model.state(name)
            states.append(own_spelling if name == FIRST else name)
    for state in takers:
        if find(model.like[state].state, states):
            states.append(state)
    return _once_each(states)


def _transitions(flow: OnTransition, model: StateModel, takers: list[str]) -> tuple[str, ...]:
    if flow.role:
        with_role, copies = model.with_role(flow.role), model.copies()
        if not with_role:
            raise LifemodelError(
                f"no transition of the model has the role '{flow.role}', so this would never be paid. "
                "Give one that role under the model's `roles`, or take the flow away."
            )
        # A copy of one of these gets the flow below, unless its state excepts it.
        transitions = [name for name in with_role if copies.get(name) not in with_role]
    else:
        transitions = []
        for name in flow.transition:
            own_spelling = model.transition(name)
            transitions.append(own_spelling if FIRST in name else name)
    for state in takers:
        transitions += [copy for original, copy in model.taken_by(state) if find(original, transitions)]
    return _once_each(transitions)


def _once_each(names: list[str]) -> tuple[str, ...]:
    first_spellings: dict[str, str] = {}
    for name in names:
        first_spellings.setdefault(fold(name), name)
    return tuple(first_spellings.values())


def rates_by_name(rates: Named[Rate], model: StateModel) -> Named[Rate]:
    """`rates`, with the first state under its own name."""
    if FIRST in model.states:
        return rates
    return Named((with_first_state(name, model.states[0]), rate) for name, rate in rates.items())


def placed_rates(rates: Named[Rate], model: StateModel) -> Named[Rate]:
    """`rates`, and for each way out that `like` copies, its original's rate unless it has its own."""
    rates = rates_by_name(rates, model)
    for state in model.like:
        copy_of = Named(model.taken_by(state))
        taken = Named((copy_of[name], rate) for name, rate in rates.items() if name in copy_of)
        if all(copy in rates for copy in taken):
            continue
        # Dated moves apply in the order written: the copies, restated or not, keep that of their originals.
        others = [(name, rate) for name, rate in rates.items() if name not in taken]
        rates = Named([*others, *((copy, rates.get(copy, rate)) for copy, rate in taken.items())])
    return rates


def check_exceptions(model: StateModel, flows: Named[Flow]) -> None:
    """A misspelt exception would leave a premium due in a state where it is waived."""
    for state, like in model.like.items():
        for name in like.excepted:
            if not is_arrow(name) and fold(name).split(".")[0] != EXPENSES:
                with within(f"model: like: {state}: except"):
                    choose(name, [*KINDS, *flows, EXPENSES], "kind or flow")
