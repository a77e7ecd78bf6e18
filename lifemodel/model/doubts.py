"""What a product is allowed to say, but seldom means."""

from collections.abc import Iterator

from lifemodel.model.account_rules import account_warnings, is_savings
from lifemodel.model.flows import Flow, LumpSum, OnTransition, Stream
from lifemodel.model.misfits import level_benefits_raised, paid_on_two_deaths
from lifemodel.model.product import Product
from lifemodel.model.states import StateModel, target_of
from lifemodel.names import find, fold


def product_warnings(product: Product) -> list[str]:
    """A sentence for each doubt."""
    warnings = [*_cover_that_stops(product), *_fixed_premiums(product), *account_warnings(product)]
    for preset in product.transformations:
        warnings += level_benefits_raised(product, preset)
    return [*warnings, *_second_lives(product)]


def _second_lives(product: Product) -> Iterator[str]:
    for name in paid_on_two_deaths(product):
        yield f"'{name}' is paid on each death, of either life. If it is for one alone, give it that `transition`."
    for like in product.model.like.values():
        for shared, own in like.to.items():
            for name, flow in product.written.flows.items():
                if _paid_in(shared, flow) and not _paid_in(own, flow):
                    yield f"'{name}' is paid in '{shared}' and not in '{own}'. If it is due in both, list both states."


def _fixed_premiums(product: Product) -> Iterator[str]:
    if is_savings(product) or product.reserve == "gross":
        return  # it holds its accounts, or a reserve in which the premium does count in full
    scope = product.scope()
    for name, flow in product.flows.items():
        if flow.kind == "premium" and "premium" not in scope.check(flow.payment, "amount"):
            yield (
                f"The premium flow '{name}' does not read `premium`, so it counts in full, loadings included, in a "
                'pure or inventory reserve, which is then too low. Hold reserve = "gross", or write the flow as a '
                "multiple of `premium`."
            )


def _cover_that_stops(product: Product) -> Iterator[str]:
    model = product.model
    first = model.states[0]
    benefits = {name: flow for name, flow in product.flows.items() if flow.kind == "benefit"}
    flows = list(benefits.values())
    for state in _still_insured(model, flows):
        if state in model.like:
            continue  # whatever it lacks, it excepts by name
        lost = [name for name, flow in benefits.items() if _stops_in(state, flow, flows, model)]
        fix = f'If it should go on, add to the model: like = {{ "{state}" = {{ state = "{first}" }} }}.'
        if lost:
            names = ", ".join(f"'{name}'" for name in lost)
            yield f"Cover stops in the state '{state}': nothing there takes the place of {names}. {fix}"
        elif flows and not _pays_from(state, flows, model):
            yield f"Cover stops in the state '{state}': no benefit is paid there, or later. {fix}"


def _still_insured(model: StateModel, benefits: list[Flow]) -> list[str]:
    """The later states in force, and those in which a life that became disabled is left with nothing paid."""
    unpaid = [target_of(name) for name in model.roles.get("disability", ()) if not _paid_on(name, benefits)]
    return [state for state in model.states[1:] if model.ways_out(state) or find(state, unpaid)]


def _paid_in(state: str, flow: Flow) -> bool:
    return isinstance(flow, Stream | LumpSum) and find(state, flow.state) is not None


def _paid_on(transition: str, flows: list[Flow]) -> bool:
    return any(isinstance(flow, OnTransition) and find(transition, flow.transition) for flow in flows)


def _stops_in(state: str, flow: Flow, benefits: list[Flow], model: StateModel) -> bool:
    """Whether `flow` is paid in or from the first state, and `state` has no benefit of its sort."""
    first = model.states[0]
    if not isinstance(flow, OnTransition):
        same_shape = [other for other in benefits if type(other) is type(flow)]
        return _paid_in(first, flow) and not any(_paid_in(state, other) for other in same_shape)
    if _paid_on(f"{first} -> {state}", [flow]):
        return False  # it was paid on the way there
    for covered in (name for name in model.ways_out(first) if _paid_on(name, [flow])):
        alike = [name for name in model.ways_out(state) if fold(target_of(name)) == fold(target_of(covered))]
        if model.role_of(covered) == "death":
            alike += [name for name in model.ways_out(state) if model.role_of(name) == "death"]
        elif not alike:
            continue
        if not any(_paid_on(name, benefits) for name in alike):
            return True
    return False


def _pays_from(state: str, benefits: list[Flow], model: StateModel) -> bool:
    """Whether a life is paid anything on entering `state`, in it, or afterwards."""
    if any(_paid_on(name, benefits) for name in model.transitions if fold(target_of(name)) == fold(state)):
        return True
    reached = [state]
    for current in reached:
        if any(_paid_in(current, flow) for flow in benefits):
            return True
        for name in model.ways_out(current):
            if _paid_on(name, benefits):
                return True
            if not find(target_of(name), reached):
                reached.append(target_of(name))
    return False
