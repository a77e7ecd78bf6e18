"""A block: any part of a product, and the rules by which parts are put together."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from attrs import field

from lifemodel.errors import LifemodelError
from lifemodel.formula import Formula, as_formula
from lifemodel.interest.curve import Curve
from lifemodel.model.accounts import ACCOUNT_CLOCKS, Account, SeriesEntry, as_accounts, as_series, periods_a_year
from lifemodel.model.basis import Force, Rate, TableEntry, as_interest, as_tables
from lifemodel.model.fields import Checked, Named, changed, checked, frozen_value, instance, named, one_of, text
from lifemodel.model.flows import Flow, as_flows
from lifemodel.model.inputs import Input
from lifemodel.model.presets import Preset
from lifemodel.model.states import (
    FIRST,
    IN_FORCE,
    Like,
    any_texts,
    arrow,
    arrows,
    as_likes,
    as_roles,
    source_of,
    with_first_state,
)
from lifemodel.names import find, fold

# Where the gap goes when the premium given is not the tariff's.
PREMIUM_GAPS = ("reserve", "loading")

# A new section is a field of Block, a name in one of these lists, and a field of the same name in Product or Basis.
PRODUCT_SECTIONS = ("inputs", "formulas", "flows", "transformations", "accounts")
BASIS_SECTIONS = ("tables", "series")
PRODUCT_VALUES = ("reserve_held", "premium_gap", "account_frequency", "account_clock")
BASIS_VALUES = ("interest",)

SECTIONS = (*PRODUCT_SECTIONS, *BASIS_SECTIONS, "rates", "like")  # merged name by name
VALUES = (*PRODUCT_VALUES, *BASIS_VALUES)  # stated once, or not at all

# The block that an entry came from, by its section and its folded name. A product's own entries are not listed.
Origins = Mapping[tuple[str, str], str]


@frozen_value(kw_only=True)
class Block(Checked):
    """Any part of a product. Its names and formulas are checked when it is added to one.

    `states`, `transitions`, `roles` and `like` add to the model; `interest`, `tables`, `series` and `rates` to
    the basis.
    """

    name: str = checked(text, "unnamed")
    description: str = checked(text, "")
    inputs: Named[Input] = checked(named(instance(Input)), ())
    formulas: Named[Formula] = checked(named(as_formula), ())
    flows: Named[Flow] = checked(as_flows, ())
    transformations: Named[Preset] = checked(named(instance(Preset)), ())
    reserve_held: Formula | None = checked(as_formula, None)
    premium_gap: str | None = checked(one_of(*PREMIUM_GAPS), None)
    accounts: Named[Account] = checked(as_accounts, ())
    account_frequency: int | None = checked(periods_a_year, None)
    account_clock: str | None = checked(one_of(*ACCOUNT_CLOCKS), None)
    states: tuple[str, ...] = checked(any_texts, ())
    transitions: tuple[str, ...] = checked(arrows, ())
    roles: Named[tuple[str, ...]] = checked(as_roles, ())
    like: Named[Like] = checked(as_likes, ())
    interest: Formula | Force | Curve | None = checked(as_interest, None)
    tables: Named[TableEntry] = checked(as_tables, ())
    rates: Named[Rate] = checked(named(instance(Rate), arrow), ())
    series: Named[SeriesEntry] = checked(as_series, ())
    origins: Origins = field(factory=dict, eq=False, repr=False)

    def __add__(self, other: "Block") -> "Block":
        if not isinstance(other, Block):
            return NotImplemented
        return changed(composed(Block(), [self, other]), name=f"{self.name} + {other.name}")

    def origin(self, section: str, name: str) -> str | None:
        return self.origins.get((section, fold(name)))

    def without_flows(self, names: Iterable[str]) -> "Block":
        """These flows go, and so does any mention of them under `except`."""
        gone = [name for name in names if name in self.flows]
        kinds = [flow.kind for flow in self.flows.values() if flow.kind]
        likes = {}
        for state, like in self.like.items():
            kept = [name for name in like.excepted if find(name, kinds) or not find(name, gone)]
            likes[state] = changed(like, excepted=kept)
        return changed(self, flows=self.flows.without(gone), like=likes)


def flow_origins(origins: Origins) -> Origins:
    """Those that are only shown. Without the others, what came from blocks counts as the product's own."""
    return {(section, name): block for (section, name), block in origins.items() if section == "flows"}


def composed(parent: Block, blocks: Sequence[Block], own: Block | None = None) -> Block:
    """The `parent`'s entries and those of `blocks`, which must agree; and `own` entries, which override them all."""
    own = own or Block()
    if states := parent.states:
        own = _with_first_state(own, states[0])
        blocks = [_with_first_state(block, states[0]) for block in blocks]
        _check_states(blocks, parent, own)
    result = _overridden(parent, own)
    for block in blocks:
        result = _joined(result, _giving_way(block, own))
    # Flows are shown as they were listed. The order of states and rates can reach a figure, so it is not the blocks'.
    listed = [name for part in (parent, *blocks, own) for name in part.flows]
    flows = Named[Flow]() | {name: result.flows[name] for name in _union(listed)}
    return changed(
        result,
        flows=flows,
        states=_own_first(result, "states", fold),
        transitions=_own_first(result, "transitions", fold),
        rates={name: result.rates[name] for name in _own_first(result, "rates", lambda name: _turn(result, name))},
    )


def _check_states(blocks: Sequence[Block], parent: Block, own: Block) -> None:
    """Refuse by name a block that was written for another model."""
    known = _union(*([*part.states, *part.like] for part in (parent, own, *blocks)))
    for block in (_giving_way(block, own) for block in blocks):
        named_states = [state for flow in block.flows.values() for state in getattr(flow, "state", ())]
        named_states += [end for name in (*block.transitions, *block.rates) for end in name.split(" -> ")]
        for state in named_states:
            if not find(state, [*known, FIRST, IN_FORCE]):
                raise LifemodelError(
                    f"the block '{block.name}' is written for a model with a state '{state}', and this one has "
                    f"{', '.join(parent.states)}. Use it on such a model, or write its flows on these states."
                    + (f" Its description: {block.description}." if block.description else "")
                )


def _union(*lists: Iterable[str]) -> list[str]:
    spellings: dict[str, str] = {}
    for names in lists:
        for name in names:
            spellings.setdefault(fold(name), name)
    return list(spellings.values())


def _own_first(block: Block, section: str, key: Callable[[str], Any]) -> list[str]:
    names = list(getattr(block, section))
    own = [name for name in names if not block.origin(section, name)]
    return own + sorted((name for name in names if name not in own), key=key)


def _turn(block: Block, transition: str) -> tuple[str, str]:
    """Sorts rates by name, but leaves dated moves that happen together in the order written."""
    timing = block.rates[transition].timing
    return timing, fold(transition if timing == "continuous" else source_of(transition))


def _with_first_state(block: Block, first: str) -> Block:
    def spelt(names: Iterable[str]) -> list[str]:
        return _union(with_first_state(name, first) for name in names)

    rates = Named[Rate]()
    for written, rate in block.rates.items():
        name = with_first_state(written, first)
        if rates.get(name, rate) != rate:
            raise LifemodelError(f"the block '{block.name}' gives two rates to '{name}'. Keep one of them.")
        rates |= {name: rate}
    return changed(
        block,
        transitions=spelt(block.transitions),
        roles={role: spelt(names) for role, names in block.roles.items()},
        like={state: Like(spelt([like.state])[0], spelt(like.excepted), like.to) for state, like in block.like.items()},
        rates=rates,
    )


def _giving_way(block: Block, own: Block) -> Block:
    """`block`, less all that `own` states."""
    given_a_role = [name for names in own.roles.values() for name in names]
    fields: dict[str, Any] = {section: getattr(block, section).without(getattr(own, section)) for section in SECTIONS}
    fields |= {key: None for key in VALUES if getattr(own, key) is not None}
    roles = {role: [name for name in names if not find(name, given_a_role)] for role, names in block.roles.items()}
    return changed(block, roles=roles, **fields)


def _overridden(parent: Block, own: Block) -> Block:
    fields: dict[str, Any] = {section: getattr(parent, section) | getattr(own, section) for section in SECTIONS}
    fields |= {key: getattr(own, key) for key in VALUES if getattr(own, key) is not None}
    restated = {(section, fold(name)) for section in SECTIONS for name in getattr(own, section)}
    origins = {key: origin for key, origin in parent.origins.items() if key not in restated}
    model = _models_joined(_giving_way(parent, own), own)
    return changed(parent, origins={**origins, **own.origins}, **fields, **model)


def _models_joined(first: Block, second: Block) -> dict[str, Any]:
    roles = _union(first.roles, second.roles)
    return {
        "states": _union(first.states, second.states),
        "transitions": _union(first.transitions, second.transitions),
        "roles": {role: _union(first.roles.get(role, ()), second.roles.get(role, ())) for role in roles},
    }


def _joined(base: Block, block: Block) -> Block:
    """`base` with the entries of `block`, none of which may give a name another meaning."""
    _check_dated_moves(base, block)
    fields, origins = _models_joined(base, block), dict(base.origins)
    for section in SECTIONS:
        entries = getattr(base, section)
        added = {}
        for name, entry in getattr(block, section).items():
            if name not in entries:
                added[name] = entry
            elif section == "inputs":
                added[find(name, entries)] = _same_input(name, base, block)
            elif entries[name] != entry:
                raise _clash(section, name, base.origin(section, name), block)
        fields[section] = entries | added
    for key in VALUES:
        if getattr(base, key) is None:
            fields[key] = getattr(block, key)
        elif getattr(block, key) not in (None, getattr(base, key)):
            raise _clash(None, key.replace("account_", "accounts: "), None, block)
    for section in (*SECTIONS, "states", "transitions"):
        for name in getattr(block, section):
            if not find(name, getattr(base, section)):
                origins[section, fold(name)] = block.origin(section, name) or block.name
    for state in block.like:
        if not find(state, fields["states"]) and base.states:
            fields["states"].append(state)
            origins["states", fold(state)] = block.name
    return changed(base, origins=origins, **fields)


def _same_input(name: str, base: Block, block: Block) -> Input:
    """Labels may differ. An input with no other key only says that it is needed, and gives way."""
    old, new = base.inputs[name], block.inputs[name]
    old_rules, new_rules = changed(old, label=""), changed(new, label="")
    origin = base.origin("inputs", name)
    if old_rules == new_rules:
        return max(old, new, key=lambda spec: spec.label) if origin else old
    if new_rules == Input():
        return old
    # A block may bound an input that the product requires, but not make it optional.
    if old_rules == Input() and (origin or new.default is None):
        return new
    raise _clash("inputs", name, origin, block)


def _clash(section: str | None, name: str, origin: str | None, block: Block) -> LifemodelError:
    what = f"{section}: {name}" if section else name
    takes_a_prefix = section in (*PRODUCT_SECTIONS, *BASIS_SECTIONS)
    if origin == block.name:
        advice = "Leave it out, or use it under a prefix to have it twice." if takes_a_prefix else "Leave it out."
        return LifemodelError(f"{what}: the block '{block.name}' is in the product already. {advice}")
    other = f"the block '{origin}'" if origin else "the product"
    advice = "Use the block under a prefix" if takes_a_prefix else "A prefix does not rename this. Leave the block out"
    return LifemodelError(
        f"{what}: the block '{block.name}' gives it another meaning than {other} does. "
        f"{advice}, or state in the product's own file which meaning holds."
    )


def _check_dated_moves(base: Block, block: Block) -> None:
    """A product's own dated moves come before a block's. Between two blocks there is no order to go by."""
    for name, rate in block.rates.without(base.rates).items():
        for other, other_rate in base.rates.without(block.rates).items():
            sources = {fold(source_of(name)), fold(source_of(other))}
            together = rate.timing == other_rate.timing != "continuous" and (len(sources) == 1 or FIRST in sources)
            if together and (origin := base.origin("rates", other)):
                raise LifemodelError(
                    f"'{other}' (block '{origin}') and '{name}' (block '{block.name}') happen on the same dates, and "
                    "their order matters. State both rates in the product or in one block, in the order that you want."
                )
