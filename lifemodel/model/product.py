"""A product: flows on a state model, with its inputs and its first-order basis."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import Factory, evolve, field, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, Name, Number, as_formula, walk
from lifemodel.formula.rewrite import replaced
from lifemodel.model.account_rules import check_accounts, check_second_order_series, projection_warnings, solves_nothing
from lifemodel.model.accounts import ACCOUNT_CLOCKS, Account, as_accounts, periods_a_year
from lifemodel.model.basis import Basis, Force, Rate, TableEntry, choices_of_tables, with_implied_choices
from lifemodel.model.block import (
    BASIS_SECTIONS,
    BASIS_VALUES,
    PREMIUM_GAPS,
    PRODUCT_SECTIONS,
    PRODUCT_VALUES,
    Block,
    Origins,
    composed,
    flow_origins,
)
from lifemodel.model.fields import Checked, Named, changed, checked, frozen_value, instance, named, one_of, text
from lifemodel.model.flows import Flow, Share, Stream, as_flows
from lifemodel.model.inputs import Input
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.lookup import readers
from lifemodel.model.misfits import check_blocks_fit
from lifemodel.model.placing import check_exceptions, placed_flows, placed_rates, rates_by_name
from lifemodel.model.presets import Preset
from lifemodel.model.scope import YIELDING, Scope
from lifemodel.model.shares import shares_written_out
from lifemodel.model.states import StateModel
from lifemodel.names import find, fold

__all__ = ["LEVELS", "PREMIUM_GAPS", "Preset", "Product", "assembled"]

# The kinds of flow that each level counts, besides premiums.
LEVELS = {
    "pure": ("benefit",),
    "inventory": ("benefit", "management"),
    "zillmer": ("benefit", "management", "acquisition"),
    "gross": ("benefit", "management", "acquisition", "collection"),
}

# What a block reads as `term` in a product that has none.
_FOR_LIFE = as_formula("130 - age")


@frozen
class Written:
    """How a product was stated, kept so that a block added later finds roles and `like` still at work."""

    model: StateModel | None = None
    flows: Named[Flow] = Factory(Named)
    placed: Named[Flow] = Factory(Named)  # what those flows became on that model
    copied_rates: tuple[str, ...] = ()  # the transitions whose rate comes from `like`
    origins: Origins = Factory(dict)
    shares: Named[str] = Factory(Named)  # for a flow that was written as a share of others, the name of that share


def _model(value: Any) -> Any:
    """A state model, or its name or path."""
    return readers.state_model(value) if isinstance(value, str | Path) else instance(StateModel)(value)


@frozen_value(kw_only=True, cache_hash=True)
class Product(Checked):
    """Once built, its flows and rates are plain: each names all its states or transitions outright."""

    name: str = checked(text)
    model: StateModel = checked(_model)
    flows: Named[Flow] = checked(as_flows, ())
    basis: Basis = checked(instance(Basis))
    inputs: Named[Input] = checked(named(instance(Input)), ())
    formulas: Named[Formula] = checked(named(as_formula), ())
    transformations: Named[Preset] = checked(named(instance(Preset)), ())
    reserve: str = checked(one_of(*LEVELS), "gross")
    reserve_held: Formula | None = checked(as_formula, None)
    premium_gap: str | None = checked(one_of(*PREMIUM_GAPS), None)
    module: str = checked(one_of("life", "health"), "life")  # of Solvency II's standard formula
    accounts: Named[Account] = checked(as_accounts, ())
    account_frequency: int | None = checked(periods_a_year, None)
    account_clock: str | None = checked(one_of(*ACCOUNT_CLOCKS), None)
    description: str = checked(text, "")
    source: str = field(default="", eq=False, repr=False)
    written: Written = field(factory=Written, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "inputs", self._with_implied_inputs())
        self._place_flows_and_rates()
        if self.basis.expenses:
            raise LifemodelError("basis: 'expenses' belong in a second-order basis; here, write loadings as flows.")
        if self.basis.inputs or self.basis.inflation:
            raise LifemodelError("basis: 'inputs' and 'inflation' belong in a second-order basis.")
        if self.basis.behaviour:
            raise LifemodelError("basis: 'behaviour' belongs in a second-order basis: the tariff counts on none.")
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
        check_accounts(self)
        check_blocks_fit(self)

    def __add__(self, block: Block) -> "Product":
        if not isinstance(block, Block):
            raise LifemodelError(f"a product takes a block, as in product + lm.block(name), not {block!r:.60}.")
        parts = composed(self.as_block(), [block])
        with within(f"with the block '{block.name}'"):
            return assembled(parts, self)

    __radd__ = __add__

    def without(self, *names: str) -> "Product":
        """The product less these flows."""
        gone = [choose(name, self.written.flows, "flow") for name in names]
        return assembled(self.as_block().without_flows(gone), self)

    def as_block(self) -> Block:
        """All that blocks can add to, as it was written."""
        return Block(
            name=self.name,
            states=self.model.states,
            transitions=self.model.own_transitions(),
            roles=self.model.own_roles(),
            like=self.model.like,
            rates=self.basis.transitions.without(self.written.copied_rates),
            origins=self.written.origins,
            **_taken(self.basis, BASIS_SECTIONS, BASIS_VALUES),
            **_taken(self, PRODUCT_SECTIONS, PRODUCT_VALUES) | {"flows": self.written.flows},
        )

    def pinned(self) -> "Product":
        """The same product, whose flows stay where they now are if its model grows, but for `like`."""
        return changed(self, written=evolve(self.written, flows=self.flows, origins=flow_origins(self.written.origins)))

    def with_exact_flows(self, flows: Mapping[str, Flow], **fields: Any) -> "Product":
        """A copy with these `flows` in place of its own, paid where they say and nowhere else.

        It is for flows worked out from the product's: `like` has had its say on those already.
        """
        given = as_flows(flows)
        placed = placed_flows(given, self.model, "flows")
        spread = [name for name in given if placed[name] != given[name]]
        likes = {}
        for state, like in self.model.like.items():
            excepted = [*like.excepted, *(name for name in spread if not like.excepts(name))]
            likes[state] = changed(like, excepted=excepted)
        return changed(self, model=changed(self.model, like=likes), flows=given, **fields)

    def block_of(self, flow: str) -> str | None:
        """The name of the block that a flow comes from; None for one of the product's own."""
        return self.written.origins.get(("flows", fold(self.written.shares.get(flow, flow))))

    def check_has_flows(self) -> None:
        """A product may start empty, to have blocks added. It cannot be used so."""
        if not self.flows:
            raise LifemodelError("flows: a product needs at least one flow.")

    def scope(self, basis: Basis | None = None) -> Scope:
        """The names that formulas may use, with the tables and inputs of `basis` (by default the product's own)."""
        tariff = None if basis is None or basis is self.basis else self.scope()
        basis = basis or self.basis
        inputs = self.inputs | basis.inputs
        # A rate card is contractual: a commission on the premium that it gives must find it on any basis.
        cards = Named[TableEntry](
            (name, table) for name, table in self.basis.tables.items() if isinstance(table, KeyedTable)
        )
        tables = cards.without((*basis.inputs, *basis.series)) | basis.tables
        return Scope(inputs, self.formulas, tables, self.model, basis.inputs, self.accounts, basis.series, tariff)

    def with_surrender_value(self, formula: Formula) -> Formula:
        """`formula`, in which `surrender_value` is 0 if the product has none."""
        if "surrender_value" in self.formulas or "surrender_value" in self.inputs:
            return formula
        return Formula(formula.text, replaced(formula.tree, Name("surrender_value"), Number(0.0)))

    def unused_inputs(self) -> list[str]:
        """The inputs that no formula of the product reads: often a misnamed term, or a forgotten second life."""
        interest = self.basis.interest
        stated: list[object] = [interest.force if isinstance(interest, Force) else interest, *self.formulas.values()]
        stated += [spec.default for spec in self.inputs.values()]
        for flow in self.flows.values():
            stated += [flow.payment, *dict(flow.dates()).values()]
        for rate in self.basis.transitions.values():
            stated += [rate.force, rate.probability, *dict(rate.dates()).values()]
        for account in self.accounts.values():
            stated += [account.opening, account.next, account.invested]
        stated += self.basis.series.values()
        if self.reserve_held:
            stated.append(self.with_surrender_value(self.reserve_held))
        formulas = [formula for formula in stated if isinstance(formula, Formula)]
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
        if solves_nothing(target, preset.set):
            if preset.solve_for:
                raise LifemodelError("with accounts, the change is paid in or out: remove 'solve_for'.")
        elif not preset.solve_for:
            raise LifemodelError("'solve_for' is missing.")
        unknown = preset.solve_for and target.input_name(preset.solve_for)
        for name, formula in preset.set.items():
            with within(f"set: {name}"):
                if choose(name, [*target.inputs, "premium", *target.accounts], "input") == unknown:
                    raise LifemodelError("it cannot be both set and solved for.")
                if name not in target.inputs or not target.inputs[name].words:
                    self.scope().check(formula, "amount")
        with within("charge"):
            self.scope().check(preset.charge, "amount")

    def second_order(self, basis: Basis) -> Basis:
        """`basis` as it applies to this product: checked, with its rates and expenses on plain states and transitions.

        A basis that this has returned comes back unchanged.
        """
        with within("transitions"):
            rates = placed_rates(basis.transitions, self.model)
        expenses = placed_flows(basis.expenses, self.model, "expenses")
        self._warn_of_commission_on_waived_premiums(basis, expenses)
        if list(rates.items()) != list(basis.transitions.items()) or expenses != basis.expenses:
            basis = changed(basis, transitions=rates, expenses=expenses)
        self._check_second_order(basis)
        for warning in projection_warnings(self, basis):
            warnings.warn(warning, stacklevel=1)
        return basis

    def check_second_order(self, basis: Basis) -> None:
        """Refuse a second-order basis that does not fit this product."""
        self.second_order(basis)

    def _warn_of_commission_on_waived_premiums(self, basis: Basis, placed: Named[Flow]) -> None:
        waived = [state for state, like in self.model.like.items() if like.excepts("premium")]
        for name, expense in basis.expenses.items():
            copy = placed[name]
            if not isinstance(expense, Stream) or not isinstance(copy, Stream):
                continue
            for state in waived:
                if state in copy.state and not find(state, expense.state):
                    with within(f"expenses: {name}: amount"):
                        reads = self.scope(basis).check(expense.payment, "amount")
                    if "premium" in reads:
                        warnings.warn(
                            f"the expense '{name}' reads `premium`, and goes on in '{state}', where no premium is "
                            f'paid. To stop it there, add "expenses.{name}" to the `except` of that state.',
                            stacklevel=1,
                        )

    def _check_second_order(self, basis: Basis) -> None:
        for name in basis.inputs:
            if name in self.inputs or name in self.formulas:
                raise LifemodelError(
                    f"inputs: {name}: the product has this name too. Remove it here, and the basis reads the "
                    "product's; or rename it."
                )
            if fold(name) in ("term", *YIELDING):
                raise LifemodelError(f"inputs: {name}: this name already has a meaning. Choose another.")
        scope = self.scope(basis)
        scope.check_names()
        scope.check_inputs(basis.inputs)
        if basis.inflation:
            _check_all(scope, [("inflation", basis.inflation)], "date")
        self._check_basis(basis, scope)
        for name in self.basis.transitions:
            if name not in basis.transitions:
                raise LifemodelError(
                    f"transitions: '{name}' is in the first-order basis and missing here. "
                    "State it, if only as force = 0."
                )
        for name, rate in basis.transitions.items():
            if rate.after and rate.after != getattr(self.basis.transitions.get(name), "after", None):
                raise LifemodelError(f"transitions: {name}: 'after' is contractual and must be as in the product.")
        for name, expense in basis.expenses.items():
            with within(f"expenses: {name}"):
                self._check_flow(expense, scope)
        for name, rate in basis.behaviour.items():
            if name in self.transformations:
                with within(f"behaviour: {name}"):
                    _check_rate(rate, scope)
        check_second_order_series(self, basis)

    def _place_flows_and_rates(self) -> None:
        # A changed copy of a product is handed plain flows and rates. Those left as they were keep their wording.
        before = self.written if self.written.model == self.model else Written()
        stated = _as_stated(self.flows, before)
        check_exceptions(self.model, stated)
        placed, shares = self._plain_flows(stated)
        with within("basis: transitions"):
            given = rates_by_name(self.basis.transitions, self.model)
        rates = placed_rates(given, self.model)
        copied = tuple(
            copy
            for copy, original in self.model.copies().items()
            if (copy not in given or copy in before.copied_rates) and rates.get(copy) == rates.get(original)
        )
        object.__setattr__(self, "flows", placed)
        object.__setattr__(self, "written", Written(self.model, stated, placed, copied, self.written.origins, shares))
        if list(rates) != list(self.basis.transitions):
            object.__setattr__(self, "basis", changed(self.basis, transitions=rates))

    def _plain_flows(self, stated: Named[Flow]) -> tuple[Named[Flow], Named[str]]:
        """The flows in the order stated; and for each that comes from a share, the name of that share."""
        shares = Named((name, flow) for name, flow in stated.items() if isinstance(flow, Share))
        plain = placed_flows(stated.without(shares), self.model, "flows")
        if not shares:
            return plain, Named()
        copies = shares_written_out(shares, plain, self.scope())
        flows: list[tuple[str, Flow]] = []
        for name in stated:
            flows += copies[name].items() if name in shares else [(name, plain[name])]
        with within("flows"):
            return Named(flows), Named((copy, name) for name in shares for copy in copies[name])

    def _with_implied_inputs(self) -> Named[Input]:
        inputs = Named([("age", Input(label="Age at issue"))]) | self.inputs
        for _, choice in choices_of_tables(self.basis.tables):
            inputs = with_implied_choices(inputs, choice)
        # These two have a meaning of their own, under one spelling.
        return Named((fold(name) if fold(name) in ("age", "term") else name, spec) for name, spec in inputs.items())

    def _check_flow(self, flow: Flow, scope: Scope) -> None:
        _check_all(scope, flow.dates(), "date")
        with within("amount"):
            reads = scope.check(flow.payment, "amount")
            if flow.kind == "premium" and "premiums_paid" in reads:
                raise LifemodelError("a premium cannot depend on premiums_paid(), which depends on it.")

    def _check_basis(self, basis: Basis, scope: Scope) -> None:
        interest = basis.interest.force if isinstance(basis.interest, Force) else basis.interest
        if isinstance(interest, Formula):
            _check_all(scope, [("interest", interest)], "interest")
        formulas = [(f"series: {name}", entry) for name, entry in basis.series.items() if isinstance(entry, Formula)]
        _check_all(scope, formulas, "series")
        for name, choice in choices_of_tables(basis.tables):
            with within(f"tables: {name}"):
                words = scope.inputs[choose(choice.by, scope.inputs, "input")].words
                if set(map(fold, words)) != set(map(fold, choice.tables)):
                    raise LifemodelError(f"give one table for each choice of '{choice.by}': {', '.join(words)}.")
        forced = []
        for name, rate in basis.transitions.items():
            with within(f"transitions: {name}"):
                source, _ = self.model.ends(name)
                _check_rate(rate, scope)
                if rate.after and rate.after.number is not None:
                    if source in forced:
                        raise LifemodelError("a state has at most one move whose 'after' is a plain number.")
                    forced.append(source)


def _as_stated(flows: Named[Flow], before: Written) -> Named[Flow]:
    """Once any flow has been changed by hand, the shares stay as the plain flows that they had come to."""
    if flows and list(flows.items()) == list(before.placed.items()):
        return before.flows
    kept = [name for name in flows if before.placed.get(name) == flows[name] and name not in before.shares]
    return Named((name, before.flows[name] if name in kept else flow) for name, flow in flows.items())


def _with_term_for_life(parts: Block) -> Block:
    """Blocks bound their inputs and formulas by `term`. In a product that has none, it is the rest of life."""
    if "term" in parts.inputs:
        is_ours = parts.formulas.get("term") == _FOR_LIFE  # from before a block brought the term
        return changed(parts, formulas=parts.formulas.without(["term"])) if is_ours else parts
    borrowed: list[object] = [formula for name, formula in parts.formulas.items() if parts.origin("formulas", name)]
    for name, spec in parts.inputs.items():
        if parts.origin("inputs", name):
            borrowed += [spec.default, spec.min, spec.max]
    trees = [formula.tree for formula in borrowed if isinstance(formula, Formula)]
    if "term" in parts.formulas or all(node != Name("term") for tree in trees for node, _ in walk(tree)):
        return parts
    return changed(parts, formulas=parts.formulas | {"term": _FOR_LIFE})


def assembled(parts: Block, parent: Product | None, basis_keys: dict[str, Any] | None = None, **keys: Any) -> Product:
    """The product made of `parts`. What no block holds, such as a name, is in the keys given or else the `parent`'s."""
    parts = _with_term_for_life(parts)
    with within("model"):
        model = StateModel(parts.states, parts.transitions, parts.roles, parts.like)
    with within("basis"):
        if parts.interest is None:
            raise LifemodelError("'interest' is missing.")
        basis_keys = {**(basis_keys or {}), **_taken(parts, BASIS_SECTIONS, BASIS_VALUES), "transitions": parts.rates}
        basis = changed(parent.basis, **basis_keys) if parent else Basis(**basis_keys)
    keys |= _taken(parts, PRODUCT_SECTIONS, PRODUCT_VALUES)
    keys |= {"model": model, "basis": basis, "written": Written(origins=parts.origins)}
    return changed(parent, **keys) if parent else Product(**keys)


def _taken(owner: object, sections: Iterable[str], values: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(owner, key) for key in (*sections, *values)}


def _check_rate(rate: Rate, scope: Scope) -> None:
    _check_all(scope, rate.dates(), "date")
    if formula := rate.force or rate.probability:
        with within("force" if rate.force else "probability"):
            scope.check_unit(scope.check(formula, "rate"), rate)


def _check_all(scope: Scope, formulas: Iterable[tuple[str, Formula]], use: str) -> None:
    for key, formula in formulas:
        with within(key):
            scope.check(formula, use)
