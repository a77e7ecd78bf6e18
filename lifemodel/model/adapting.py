"""A block made to fit one use: under a prefix, with some inputs set, or with other defaults."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import attrs

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.formula import Formula, Name, as_formula, walk
from lifemodel.formula.rewrite import substituted
from lifemodel.model.basis import TablesBy
from lifemodel.model.block import SECTIONS, VALUES, Block
from lifemodel.model.fields import Checked, Named, changed, named, text
from lifemodel.model.flows import KINDS
from lifemodel.model.inputs import Input
from lifemodel.model.presets import Preset
from lifemodel.model.scope import BUILT_IN
from lifemodel.model.states import Like
from lifemodel.names import find, fold

# The sections whose names formulas read, and all those whose names take a prefix.
_READ = ("inputs", "formulas", "tables", "accounts", "series")
_PREFIXED = (*_READ, "flows", "transformations")
# These belong to the whole contract.
_NEVER_PREFIXED = ("age", "term", "issue_year")


def adapted(block: Block, prefix: object = None, values: object = (), defaults: object = ()) -> Block:
    """`values` take the place of inputs, which go. They are in the product's names, so the prefix spares them."""
    with within("defaults"):
        block = _with_defaults(block, named(lambda value: value)(defaults))
    with within("set"):
        settings = named(as_formula)(values)
        _check_settings(block, settings)
    if prefix is None and not settings:
        return block
    with within("prefix"):
        start = "" if prefix is None else _start(prefix)

    def prefixed(name: str) -> str:
        return name if fold(name) in _NEVER_PREFIXED else start + name

    block = changed(block, inputs=block.inputs.without(settings))
    own_names = [name for section in _READ for name in getattr(block, section)]
    replacements = Named((name, as_formula(prefixed(name))) for name in own_names if start) | settings
    fields = {key: _rewritten(getattr(block, key), replacements) for key in (*SECTIONS, *VALUES)}
    for section in _PREFIXED:
        rename = prefixed if section in _READ else lambda name: start + name
        fields[section] = {rename(name): entry for name, entry in fields[section].items()}
    fields["like"] = {state: _like_with_prefix(like, block, start) for state, like in block.like.items()}
    origins = {("flows", fold(start + name)): block.origin("flows", name) or block.name for name in block.flows}
    return changed(block, origins=origins, **fields)


def _start(prefix: object) -> str:
    start = text(prefix).removesuffix("_") + "_"
    if start == "_" or not start.isidentifier():
        raise LifemodelError("a prefix is made of letters, digits and _, and starts with a letter.")
    return start


def _like_with_prefix(like: Like, block: Block, start: str) -> Like:
    excepted = []
    for name in like.excepted:
        if name in block.flows:
            excepted.append(start + name)
        if name not in block.flows or (start and find(name, KINDS)):
            excepted.append(name)
    return changed(like, excepted=excepted)


def _with_defaults(block: Block, defaults: Named[Any]) -> Block:
    inputs = {}
    for written, default in defaults.items():
        name = choose(written, block.inputs, "input")
        with within(name):
            inputs[name] = changed(block.inputs[name], default=default)
    return changed(block, inputs=block.inputs | inputs) if inputs else block


def _check_settings(block: Block, settings: Named[Formula]) -> None:
    """What may be set: the block's inputs, and the names that it reads from the product."""
    read: set[str] = set()

    def note(formula: Formula) -> Formula:
        read.update(node.name for node, _ in walk(formula.tree) if isinstance(node, Name))
        return formula

    for key in (*SECTIONS, *VALUES) if settings else ():
        _with_each_formula(getattr(block, key), note)
    for preset in block.transformations.values():
        read.update(map(fold, (preset.solve_for, *preset.set)))
    borrowed = [name for name in sorted(read) if name not in block.formulas and name not in BUILT_IN]
    for written, formula in settings.items():
        name = choose(written, [*block.inputs, *borrowed], "input")
        with within(name):
            _check_value(block.inputs.get(name, Input()), formula)


def _check_value(spec: Input, formula: Formula) -> None:
    if spec.words and (find(formula.text, spec.words) or not isinstance(formula.tree, Name)):
        raise LifemodelError("a choice of words can be set to another input only. Give it a word under 'defaults'.")
    value = formula.number
    if value is None:
        return
    if spec.min and spec.min.number is not None and value < spec.min.number:
        raise LifemodelError(f"{value:g} is below its minimum, {spec.min}.")
    if spec.max and spec.max.number is not None and value > spec.max.number:
        raise LifemodelError(f"{value:g} is above its maximum, {spec.max}.")
    if spec.choices and value not in spec.choices:
        raise LifemodelError(f"{value:g} is not one of its choices: {', '.join(f'{x:g}' for x in spec.choices)}.")
    if spec.whole and not value.is_integer():
        raise LifemodelError(f"{value:g} is not a whole number.")


def _rewritten(value: Any, replacements: Named[Formula]) -> Any:
    """`value` with `replacements` made in its formulas, and wherever else it names an input."""
    value = _with_each_formula(value, lambda formula: substituted(formula, replacements))
    if not isinstance(value, Named):
        return value
    return {name: _with_inputs_renamed(name, entry, replacements) for name, entry in value.items()}


def _with_inputs_renamed(owner: str, entry: Any, replacements: Named[Formula]) -> Any:
    def renamed(name: str) -> str:
        if name in replacements and not isinstance(replacements[name].tree, Name):
            raise LifemodelError(f"set: {name}: '{owner}' needs it to stay an input. Give it a value under 'defaults'.")
        return replacements[name].text.strip() if name in replacements else name

    if isinstance(entry, Preset):
        new_values = {renamed(name): formula for name, formula in entry.set.items()}
        return changed(entry, set=new_values, solve_for=renamed(entry.solve_for))
    if isinstance(entry, TablesBy):
        tables = {word: _with_inputs_renamed(owner, table, replacements) for word, table in entry.tables.items()}
        return TablesBy(renamed(entry.by), tables)
    return entry


def _with_each_formula(value: Any, rewrite: Callable[[Formula], Formula]) -> Any:
    """Goes through any value of the model, so a new section needs no code here."""
    if isinstance(value, Formula):
        return rewrite(value)
    if isinstance(value, Mapping):
        return Named((name, _with_each_formula(entry, rewrite)) for name, entry in value.items())
    if isinstance(value, Checked):
        keys = [field.name for field in attrs.fields(cast(Any, type(value))) if field.init]
        return changed(value, **{key: _with_each_formula(getattr(value, key), rewrite) for key in keys})
    return value
