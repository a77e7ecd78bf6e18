"""Small products in a line or two, and the comparisons that tests share."""

from contextlib import contextmanager

import pytest
from attrs import evolve

import lifemodel as lm
from lifemodel.mortality import Table

DEATH, LAPSE = "alive -> dead", "alive -> lapsed"
MAKEHAM = "0.00022 + 2.7e-6 * 1.124 ** x"
LINEAR = Table.from_lx(range(100, -1, -10), first_age=0)
NO_LOADINGS = {"frais_gestion": 0, "frais_encaissement": 0, "frais_acquisition": 0}
LEVELS = ("pure", "inventory", "zillmer", "gross")


def close(value, within=1e-7):
    return pytest.approx(value, rel=within, abs=within)


def cents(value):
    return pytest.approx(value, abs=0.006)


@contextmanager
def refused(*words):
    """The block raises a refusal that holds each of `words`."""
    with pytest.raises(lm.LifemodelError) as caught:
        yield
    assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)


def stream(amount=1, timing="advance", state="alive", kind="benefit", **keys):
    return lm.Stream(kind=kind, state=state, timing=timing, amount=amount, **keys)


def lump(amount=1, at="term", state="alive", kind="benefit", **keys):
    return lm.LumpSum(kind=kind, state=state, at=at, amount=amount, **keys)


def on(amount=1, timing="immediate", transition=DEATH, kind="benefit", **keys):
    return lm.OnTransition(kind=kind, transition=transition, timing=timing, amount=amount, **keys)


def premiums(timing="advance", amount=None, **keys):
    return stream(amount, timing, kind="premium", **keys)


def force(value, **keys):
    return lm.Rate(force=value, **keys)


def chance(value="q(x)", timing="continuous", **keys):
    return lm.Rate(probability=value, timing=timing, **keys)


def build(flows, rates=None, *, inputs=("term",), formulas=(), reserve="gross", presets=(), q=None, **basis):
    """A product whose states are those that `rates` names. A rate of None leaves its transition unrated."""
    rates = {DEATH: None} if rates is None else rates
    states = dict.fromkeys(["alive", *(state for name in rates for state in name.split(" -> "))])
    basis = {"interest": 0, "tables": {} if q is None else {"q": lm.table(q)}} | basis
    return lm.Product(
        name="Sample",
        model=lm.StateModel(list(states), list(rates)),
        inputs=inputs if isinstance(inputs, dict) else {name: lm.Input() for name in inputs},
        formulas=formulas,
        flows=flows if isinstance(flows, dict) else {f"flow{k}": flow for k, flow in enumerate(flows)},
        reserve=reserve,
        transformations=presets,
        basis=lm.Basis(transitions={name: rate for name, rate in rates.items() if rate}, **basis),
    )


def cover(flows, rates=None, *, age=40, term=None, given=None, **options):
    """A contract with no premium to pay, so that its reserve is the value of `flows`."""
    given = (given or {}) | ({} if term is None else {"term": term})
    inputs = [name for name in given if name not in ("issue_year", "birth_date", "issue_date")]
    return lm.issue(build(flows, rates, inputs=inputs, **options), **({"age": age, "premium": 0} | given))


def worth(flows, rates=None, **options):
    return cover(flows, rates, **options).reserve(0)


def with_basis(product, q=None, **changes):
    product = lm.product(product)
    if q is not None:
        changes["tables"] = {"q": lm.table(q)}
    return evolve(product, basis=evolve(product.basis, **changes))


def with_flows(product, **flows):
    product = lm.product(product)
    return evolve(product, flows=product.flows | flows)
