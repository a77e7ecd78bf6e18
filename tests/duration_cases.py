"""A product as plain data, from which both the library's product and the reference are built."""

from dataclasses import dataclass, field, replace

import lifemodel as lm


@dataclass(frozen=True)
class Case:
    """`flows` and `rates` hold the keys of a product file. Its formulas are also valid on NumPy arrays."""

    flows: dict
    rates: dict
    age: float = 40
    term: float = 2
    interest: float = 0.03
    inputs: dict = field(default_factory=dict)
    per_year: int = 12  # every date of the case is a multiple of 1 / per_year

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def states(self):
        return list(dict.fromkeys(["active", *(end for name in self.rates for end in name.split(" -> "))]))

    def basis(self, **options):
        rates = {name: lm.Rate(**keys) for name, keys in self.rates.items()}
        return lm.Basis(interest=self.interest, transitions=rates, **options)

    def product(self, **options):
        return lm.Product(
            name="case",
            model=lm.StateModel(self.states, list(self.rates)),
            inputs={name: lm.Input() for name in ("term", *self.inputs)},
            flows={name: flow(keys) for name, keys in self.flows.items()},
            basis=self.basis(**options),
        )

    def issue(self, **given):
        """With no premium flow there is nothing to solve for."""
        if not any(keys["kind"] == "premium" for keys in self.flows.values()):
            given.setdefault("premium", 0)
        return lm.issue(self.product(), age=self.age, term=self.term, **self.inputs | given)


def flow(keys):
    return (lm.OnTransition if "transition" in keys else lm.LumpSum if "at" in keys else lm.Stream)(**keys)


def paid(state, amount, timing="continuous", **keys):
    return {"kind": "benefit", "state": state, "amount": amount, "timing": timing, **keys}


def lump(state, amount, at, **keys):
    return {"kind": "benefit", "state": state, "amount": amount, "at": at, **keys}


def on(transition, amount, timing="immediate", **keys):
    return {"kind": "benefit", "transition": transition, "amount": amount, "timing": timing, **keys}


def force(formula, **keys):
    return {"force": formula, **keys}


def dated(probability, timing, frequency=1, **keys):
    return {"probability": probability, "timing": f"{timing}_of_period", "frequency": frequency, **keys}


PREMIUM = {"kind": "premium", "state": "active", "timing": "advance"}
NO_RECOVERY = {
    "active -> sick": force("0.1 * exp((x - 40) / 20)"),
    "active -> dead": force(0.01),
    "sick -> dead": force("0.05 + 0.4 * exp(-2 * duration)"),
}
RECOVERY = NO_RECOVERY | {"sick -> active": force("0.3 + 1.5 * exp(-3 * duration)")}
# Monthly, from the entry, after a franchise of three months.
INCOME = Case(
    {"premiums": PREMIUM, "income": paid("sick", "rent * (duration > 0.25)", "arrears", frequency=12, clock="entry")},
    RECOVERY,
    term=3,
    inputs={"rent": 1200},
)
