"""A product: flows on a state model, with its inputs and its first-order basis."""

from collections.abc import Iterator

from attrs import field

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, Name, Number, as_formula
from lifemodel.formula.rewrite import replaced
from lifemodel.model.basis import Basis, Force, Rate, TablesBy
from lifemodel.model.fields import Checked, Named, changed, checked, frozen_value, instance, named, one_of, text
from lifemodel.model.flows import Flow, LumpSum, OnTransition, Stream
from lifemodel.model.inputs import Input
from lifemodel.model.scope import Scope
from lifemodel.model.states import StateModel
from lifemodel.names import fold

# The kinds of flow that each level counts, besides premiums.
LEVELS = {
    "pure": ("benefit",),
    "inventory": ("benefit", "management"),
    "zillmer": ("benefit", "management", "acquisition"),
    "gross": ("benefit", "management", "acquisition", "collection"),
}

# Where the gap goes when the premium given is not the tariff's.
PREMIUM_GAPS = ("reserve", "loading")


@frozen_value(kw_only=True)
class Preset(Checked):
    """A transformation that the product offers under a name."""

    set: Named[Formula] = checked(named(as_formula), ())
    solve_for: str = checked(text)
    charge: Formula = checked(as_formula, 0)


@frozen_value(kw_only=True, cache_hash=True)
class Product(Checked):
    name: str = checked(text)
    model: StateModel = checked(instance(StateModel))
    flows: Named[Flow] = checked(named(instance(Stream, LumpSum, OnTransition)))
    basis: Basis = checked(instance(Basis))
    inputs: Named[Input] = checked(named(instance(Input)), ())
    formulas: Named[Formula] = checked(named(as_formula), ())
    transformations: Named[Preset] = checked(named(instance(Preset)), ())
    reserve: str = checked(one_of(*LEVELS), "gross")
    reserve_held: Formula | None = checked(as_formula, None)
    premium_gap: str | None = checked(one_of(*PREMIUM_GAPS), None)
    description: str = checked(text, "")
    source: str = field(default="", eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "inputs", self._with_implied_inputs())
        if not self.flows:
            raise LifemodelError("flows: a product needs at least one flow.")
        if self.basis.expenses:
            raise LifemodelError("basis: 'expenses' belong in a second-order basis; here, write loadings as flows.")
        scope = self.scope()
        scope.check_definitions()
        for name, flow in self.flows.items():
            with within(f"flows: {name}"):
                if flow.kind is None:
                    raise LifemodelError("'kind' is missing: premium, benefit, management, acquisition or collection.")
                self._check_flow(flow, scope)
        with within("basis"):
            self._check_basis(self.basis, scope)
        for name, preset in self.transformations.items():
            with within(f"transformations: {name}"):
                self.check_preset(preset)
        if self.reserve_held:
            with within("reserve_held"):
                scope.check(self.with_surrender_value(self.reserve_held), "amount")

    def scope(self, basis: Basis | None = None) -> Scope:
        """The names that formulas may use, with the tables of `basis` (by default the product's own)."""
        return Scope(self.inputs, self.formulas, (basis or self.basis).tables, self.model)

    def with_surrender_value(self, formula: Formula) -> Formula:
        """`formula`, in which `surrender_value` is 0 if the product has none."""
        if "surrender_value" in self.formulas or "surrender_value" in self.inputs:
            return formula
        return Formula(formula.text, replaced(formula.tree, Name("surrender_value"), Number(0.0)))

    def unused_inputs(self) -> list[str]:
        """The inputs that no formula of the product reads: often a misnamed term, or a forgotten second life."""
        rates, interest = self.basis.transitions.values(), self.basis.interest
        blocks: list[Flow | Rate] = [*self.flows.values(), *rates]
        formulas = [formula for block in blocks for _, formula in block.dates()]
        formulas += [*self.formulas.values(), *(flow.payment for flow in self.flows.values())]
        others = [
            interest.force if isinstance(interest, Force) else interest,
            *(spec.default for spec in self.inputs.values()),
        ]
        formulas += [
            x for x in (*others, *(rate.force or rate.probability for rate in rates)) if isinstance(x, Formula)
        ]
        formulas += [self.with_surrender_value(self.reserve_held)] if self.reserve_held else []
        scope = self.scope()
        read = {"age", "term", "issue_year"}.union(*(scope.check(formula, "amount") for formula in formulas))
        return [name for name in self.inputs if fold(name) not in read]

    def other_lives(self) -> list[str]:
        """The inputs that are another life's age at issue: those that a transition names as its `age`."""
        ages = [rate.age.tree for rate in self.basis.transitions.values() if rate.age]
        return [name for name in self.inputs if name != "age" and Name(fold(name)) in ages]

    def input_name(self, name: object) -> str:
        """The product's spelling of an input, or `premium`."""
        return choose(name, [*self.inputs, "premium"], "input")

    def check_preset(self, preset: Preset, into: "Product | None" = None) -> None:
        target = into or self
        unknown = target.input_name(preset.solve_for)
        for name, formula in preset.set.items():
            with within(f"set: {name}"):
                if target.input_name(name) == unknown:
                    raise LifemodelError("it cannot be both set and solved for.")
                if name not in target.inputs or not target.inputs[name].words:
                    self.scope().check(formula, "amount")
        with within("charge"):
            self.scope().check(preset.charge, "amount")

    def check_second_order(self, basis: Basis) -> None:
        """Refuse a second-order basis that does not fit this product."""
        scope = self.scope(basis)
        scope.check_names()
        self._check_basis(basis, scope)
        for name in self.basis.transitions:
            if name not in basis.transitions:
                raise LifemodelError(
                    f"transitions: '{name}' is in the first-order basis and missing here. "
                    "State it, if only as force = 0."
                )
        for name, rate in basis.transitions.items():
            if rate.after != getattr(self.basis.transitions.get(name), "after", None):
                raise LifemodelError(f"transitions: {name}: 'after' is contractual and must be as in the product.")
        for name, expense in basis.expenses.items():
            with within(f"expenses: {name}"):
                self._check_flow(expense, scope)

    def _with_implied_inputs(self) -> Named[Input]:
        inputs = Named([("age", Input(label="Age at issue"))]) | self.inputs
        for entry in self.basis.tables.values():
            if isinstance(entry, TablesBy):
                stated = inputs.get(entry.by, Input())
                if not stated.choices:
                    # Without its choices, a default such as "F" was read as a formula.
                    default = None if stated.default is None else str(stated.default)
                    with within(f"inputs: {entry.by}"):
                        inputs |= {entry.by: changed(stated, choices=tuple(entry.tables), default=default)}
        # These two have a meaning of their own, under one spelling.
        return Named((fold(name) if fold(name) in ("age", "term") else name, spec) for name, spec in inputs.items())

    def _check_flow(self, flow: Flow, scope: Scope) -> None:
        for state in getattr(flow, "state", ()):
            self.model.state_index(state)
        for transition in getattr(flow, "transition", ()):
            self.model.transition(transition)
        _check_all(scope, flow.dates(), "date")
        with within("amount"):
            reads = scope.check(flow.payment, "amount")
            if flow.kind == "premium" and "premiums_paid" in reads:
                raise LifemodelError("a premium cannot depend on premiums_paid(), which depends on it.")

    def _check_basis(self, basis: Basis, scope: Scope) -> None:
        interest = basis.interest.force if isinstance(basis.interest, Force) else basis.interest
        if isinstance(interest, Formula):
            _check_all(scope, iter([("interest", interest)]), "interest")
        for name, entry in basis.tables.items():
            if isinstance(entry, TablesBy):
                with within(f"tables: {name}"):
                    words = self.inputs[choose(entry.by, self.inputs, "input")].words
                    if {fold(word) for word in words} != {fold(word) for word in entry.tables}:
                        raise LifemodelError(f"give one table for each choice of '{entry.by}': {', '.join(words)}.")
        forced = []
        for name, rate in basis.transitions.items():
            with within(f"transitions: {name}"):
                source, _ = self.model.ends(name)
                _check_all(scope, rate.dates(), "date")
                if formula := rate.force or rate.probability:
                    with within("force" if rate.force else "probability"):
                        scope.check_unit(scope.check(formula, "rate"), rate)
                if rate.after:
                    if source in forced:
                        raise LifemodelError("a state has at most one move with 'after'.")
                    forced.append(source)


def _check_all(scope: Scope, formulas: Iterator[tuple[str, Formula]], use: str) -> None:
    for key, formula in formulas:
        with within(key):
            scope.check(formula, use)
