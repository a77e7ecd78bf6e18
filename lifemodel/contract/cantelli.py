"""Cantelli's theorem: an exit that pays a share s of the reserve acts as a force of interest (1 - s) times its own."""

from itertools import count

from lifemodel.contract.pricing import level_reads_gross_premium
from lifemodel.engine import Plan, is_share_of_reserve, plan_of
from lifemodel.errors import LifemodelError, within
from lifemodel.formula import Call, Formula, Name, Number
from lifemodel.formula.rewrite import replaced, spelt_out
from lifemodel.interest.curve import Curve
from lifemodel.model import Flow, Force, OnTransition, Product, Rate
from lifemodel.model.fields import changed
from lifemodel.names import fold


def without_exit(product: Product, transition: str, absorbed_by: str | None) -> Product:
    """The product without that exit and with the same contractual reserves."""
    name = product.model.transition(transition)
    with within(f"'{product.name}' has no equivalent without '{name}'"):
        plan, (source, _) = plan_of(product), product.model.ends(name)
        if plan.first.rolls:
            raise LifemodelError("Cantelli's theorem is not applied to a product with accounts or series.")
        if plan.level(product.reserve) != "gross" and level_reads_gross_premium(plan, product.reserve):
            raise LifemodelError("a benefit reads the gross premium, and only the contractual level's premium is kept.")
        force, share = _force(product, name), _share(plan_of(_without_floors(product)), name)
        kept = f"({force}) * (1 - ({share}))"
        flows = {key: left for key, flow in product.flows.items() if (left := _less(product, flow, name))}
        basis = changed(
            product.basis,
            transitions={k: v for k, v in product.basis.transitions.items() if product.model.transition(k) != name},
        )
        model = product.model.without(name)
        rest = changed(product, flows=flows, basis=basis, model=model, name=f"{product.name} (Cantelli)")
        if absorbed_by is not None:
            return _by_another_exit(rest, product.model.transition(absorbed_by), source, kept)
        try:
            return _by_interest(rest, source, kept)
        except LifemodelError as error:
            reasons = [str(error)]
        for other in (other for other in basis.transitions if model.ends(other)[0] == source):
            try:
                return _by_another_exit(rest, model.transition(other), source, kept)
            except LifemodelError as error:
                reasons.append(str(error))
        raise LifemodelError(" ".join(reasons))


def _less(product: Product, flow: Flow, name: str) -> Flow | None:
    if not isinstance(flow, OnTransition):
        return flow
    others = [other for other in flow.transition if product.model.transition(other) != name]
    return changed(flow, transition=others) if others else None


def _inside(text: str, block: Rate | OnTransition) -> str:
    tests = [f"t >= ({block.start})"] * bool(block.start) + [f"t < ({block.end})"] * bool(block.end)
    return f"(({text}) if {' and '.join(tests)} else 0)" if tests else text


def _force(product: Product, name: str) -> str:
    """The force of a plain continuous exit to a state where nothing more is paid."""
    plan, (_, target) = plan_of(product), product.model.ends(name)
    if any(p.state == target for p in plan.first.payments) or any(move.source == target for move in plan.first.moves):
        raise LifemodelError(f"'{name}' does not end the contract.")
    rate = product.basis.transitions.get(name)
    if rate is None:
        return "0"
    if (
        rate.timing != "continuous"
        or rate.after
        or rate.age
        or (rate.probability and product.basis.fractional != "constant_force")
    ):
        raise LifemodelError(
            f"'{name}' must be a force, or a probability spread as a constant force, on the main life."
        )
    if rate.probability:
        whole = spelt_out(rate.probability, product.formulas, {"x": "floor(x)"})
        return _inside(f"-{12 if rate.per == 'month' else 1} * log(1 - {whole})", rate)
    return _inside(str(rate.force), rate)


def _sums(product: Product, name: str) -> dict[str, OnTransition]:
    flows = {key: flow for key, flow in product.flows.items() if isinstance(flow, OnTransition)}
    return {key: flow for key, flow in flows.items() if name in map(product.model.transition, flow.transition)}


def _without_floors(product: Product) -> Product:
    """A surrender value that stops at nil is a share of the reserve wherever that is not negative."""

    def bare(formula: Formula) -> Formula:
        tree, reserve, nil = formula.tree, Name("reserve"), Number(0.0)
        for floored in (Call("max", (nil, reserve)), Call("max", (reserve, nil))):
            tree = replaced(tree, floored, reserve)
        return Formula(formula.text, tree)

    return changed(
        product,
        formulas={name: bare(formula) for name, formula in product.formulas.items()},
        flows={name: changed(flow, amount=bare(flow.payment)) for name, flow in product.flows.items()},
    )


def _share(plan: Plan, name: str) -> str:
    product, (source, target) = plan.product, plan.product.model.ends(name)
    shares = ["0"]
    for key, flow in _sums(product, name).items():
        if flow.payment.number == 0:
            continue
        payment = next(p for p in plan.first.payments if (p.flow, p.state, p.target) == (key, source, target))
        if flow.kind != "benefit" or flow.timing != "immediate" or not is_share_of_reserve(plan, payment):
            raise LifemodelError(f"the flow '{key}' is not a fixed share of the reserve, paid at once as a benefit.")
        shares.append(_inside(spelt_out(flow.payment, product.formulas, {"reserve": "1"}), flow))
    return " + ".join(shares[1:] or shares)


def _by_interest(product: Product, source: int, kept: str) -> Product:
    plan, interest = plan_of(product), product.basis.interest
    if any(payment.state != source for payment in plan.first.payments):
        raise LifemodelError("Interest cannot absorb it: that would change the reserves of the other states too.")
    if any(payment.due is not None for payment in plan.first.payments):
        raise LifemodelError(
            "Interest cannot absorb it: that would change the discount of a sum paid later in its period."
        )
    if isinstance(interest, Curve):
        raise LifemodelError("Interest cannot absorb it: it is a curve.")
    force = interest.force if isinstance(interest, Force) else f"log(1 + ({interest}))"
    with within("Interest cannot absorb it"):
        return changed(product, basis=changed(product.basis, interest=Force(f"{force} + {kept}")))


def _by_another_exit(product: Product, name: str, source: int, kept: str) -> Product:
    """The other exit takes on the extra force, and spreads its own sums over both."""
    with within(f"'{name}' cannot absorb it"):
        if name not in product.basis.transitions or product.model.ends(name)[0] != source:
            raise LifemodelError("it is not another way out of the same state.")
        own, flows = _force(product, name), dict(product.flows)
        taken = {fold(other) for other in (*product.formulas, *product.inputs, *product.basis.tables)}
        own_part = next(candidate for n in count(1) if (candidate := f"own_part_{n}") not in taken)
        both = f"({own}) + {kept}"
        for key, flow in _sums(product, name).items():
            if rest := _less(product, flow, name):
                flows[f"{key} (other transitions)"] = rest
            amount = f"({flow.payment}) * {own_part}"
            flows[key] = changed(flow, transition=name, amount=amount)
        # Where the extra force is nil, or the exit's own is infinite, the exit keeps its whole sum.
        part = f"1 - {kept} / ({both}) if {kept} != 0 else 1"
        basis = changed(product.basis, transitions=product.basis.transitions | {name: Rate(force=both)})
        return product.with_exact_flows(flows, basis=basis, formulas={**product.formulas, own_part: part})
