"""Products, blocks, bases and state models, from TOML: what each file names, extends and uses."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from attrs import Factory, define

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.catalogue import folder
from lifemodel.files.data.tables import load_table
from lifemodel.files.sections import (
    flow_keys,
    read_accounts,
    read_expenses,
    read_flows,
    read_sections,
    warn_of_high_inflation,
)
from lifemodel.files.toml import build, catalogue_names, is_shipped, keys, label, locate, public_fields, read_document
from lifemodel.model import Basis, Block, Flow, Product, StateModel
from lifemodel.model.accounts import ACCOUNT_SETTINGS
from lifemodel.model.adapting import adapted
from lifemodel.model.block import BASIS_SECTIONS, BASIS_VALUES, PRODUCT_SECTIONS, PRODUCT_VALUES, composed, flow_origins
from lifemodel.model.fields import MAX_ENTRIES, Named, changed
from lifemodel.model.inflation import warn_of_double_inflation
from lifemodel.model.lookup import readers
from lifemodel.model.product import assembled
from lifemodel.model.states import any_texts
from lifemodel.names import find, fold

BASES = "second-order"  # the folder, among the state models, of the example bases
BLOCKS = "blocks"  # the folder, among the products, of the library
_MOST_PARENTS = 20


def _top_level(fields: Iterable[str]) -> list[str]:
    """All but those that a file states under [accounts]."""
    return [name for name in fields if name not in ACCOUNT_SETTINGS.values()]


_MODEL_KEYS = [field.name for field in public_fields(StateModel)]
_BASIS_KEYS = [field.name for field in public_fields(Basis)]
_PRODUCT_KEYS = ["extends", "use", "remove", *_top_level(field.name for field in public_fields(Product))]
_BLOCK_KEYS = ["name", "description", "use", "remove", "model", "basis", *PRODUCT_SECTIONS, *_top_level(PRODUCT_VALUES)]
_BLOCK_BASIS_KEYS = [*BASIS_VALUES, *BASIS_SECTIONS, "transitions"]


@define
class _Reading:
    """The files being read, each named by the one before; and the blocks read so far, so that each is read once."""

    chain: list[Path] = Factory(list)
    blocks: dict[Path, Block] = Factory(dict)

    @contextmanager
    def document(self, path: Path) -> Iterator[dict[str, Any]]:
        data = read_document(path)
        with within(label(path)):
            if path.resolve() in self.chain or len(self.chain) > _MOST_PARENTS:
                raise LifemodelError(
                    f"'extends' or 'use' leads back to this file, or through more than {_MOST_PARENTS} files."
                )
            self.chain.append(path.resolve())
            yield data
            self.chain.pop()


def load_states(source: object, base: Path | None = None) -> StateModel:
    if isinstance(source, Mapping):
        return build(StateModel, source)
    path = locate(source, "states", "state model", base)
    data = read_document(path)
    with within(label(path)):
        return build(StateModel, data)


@cache
def _catalogue_models() -> list[StateModel]:
    return [load_states(name) for name in catalogue_names("states")]


def load_basis(source: object, base: Path | None = None, reading: _Reading | None = None) -> Basis:
    path, reading = locate(source, "states", "second-order basis", base, BASES), reading or _Reading()
    with reading.document(path) as data:
        if "flows" in data or "basis" in data:
            raise LifemodelError(
                "this is laid out as a product. A second-order basis has the keys of [basis] at its top."
            )
        entries = keys(data, ["extends", "remove", *_BASIS_KEYS])
        parent = None
        if "extends" in entries:
            with within("extends"):
                parent = load_basis(entries.pop("extends"), path.parent, reading)
        warn_of_high_inflation(entries.get("inflation"))
        basis = changed(_second_order(entries, path.parent, parent), source=label(path))
        if len(reading.chain) == 1:  # a later file may still mend it
            warn_of_double_inflation(basis)
        return basis


def _second_order(entries: dict[str, Any], base: Path, parent: Basis | None) -> Basis:
    expenses = parent.expenses if parent else Named[Flow]()
    with within("remove"):
        expenses = expenses.without(
            [choose(name, expenses, "expense") for name in any_texts(entries.pop("remove", ()))]
        )
    with within("expenses"):
        expenses |= read_expenses(entries.pop("expenses", ()), expenses)
    entries = read_sections(entries, base, parent.interest if parent else None)
    if parent is None:
        return Basis(**keys(entries, _BASIS_KEYS, ["interest"]), expenses=expenses)
    for key, value in entries.items():
        if isinstance(value, Named):
            entries[key] = getattr(parent, key) | value
    return changed(parent, **entries, expenses=expenses)


def load_product(source: object, base: Path | None = None, reading: _Reading | None = None) -> Product:
    path = locate(source, "products", "product", base)
    if isinstance(source, str) and path.parent == folder("products") and Path(source).suffix != ".toml":
        return _catalogue_product(path, _catalogue_edition())
    return _read_product(path, reading or _Reading())


def _read_product(path: Path, reading: _Reading) -> Product:
    with reading.document(path) as data:
        product = product_from_data(data, path, reading)
    # Users' files extend the catalogue with states and flows of their own: a flow that followed a role would pay twice.
    return product.pinned() if is_shipped(path) else product


@lru_cache(maxsize=64)
def _catalogue_product(path: Path, _edition: tuple[int, ...]) -> Product:
    """Calls name these again and again, and each is some ten files."""
    return _read_product(path, _Reading())


def _catalogue_edition() -> tuple[int, ...]:
    """Changes when a file of the catalogue does."""
    times = []
    for directory in (folder("products"), folder("products") / BLOCKS, folder("states")):
        with os.scandir(directory) as files:
            times += [file.stat().st_mtime_ns for file in files]
    return tuple(times)


def product_from_data(data: object, path: Path, reading: _Reading | None = None) -> Product:
    entries, reading = keys(data, _PRODUCT_KEYS), reading or _Reading()
    parent = None
    if "extends" in entries:
        with within("extends"):
            parent = load_product(entries.pop("extends"), path.parent, reading)
    else:
        keys(entries, _PRODUCT_KEYS, ["model"] if "use" in entries else ["model", "flows", "basis"])
    start = changed(parent.as_block(), origins=flow_origins(parent.written.origins)) if parent else Block()
    if "model" in entries and (parent is None or _is_whole_model(entries["model"])):
        with within("model"):
            model = load_states(entries.pop("model"), path.parent)
        own = {"transitions": model.own_transitions(), "roles": model.own_roles()}
        start = changed(start, states=model.states, like=model.like, **own)
    with within("basis"):
        basis = keys(entries.get("basis", {}), _BASIS_KEYS)
        if basis.get("expenses"):
            raise LifemodelError("'expenses' belong in a second-order basis; here, write loadings as flows.")
        if "inputs" in basis:
            raise LifemodelError("a product's inputs go under [inputs], at the top of its file.")
    # What a block may hold is put together with the blocks. The rest is the file's alone.
    entries["basis"] = {key: basis.pop(key) for key in _BLOCK_BASIS_KEYS if key in basis}
    settings = {key: entries.pop(key) for key in list(entries) if key not in _BLOCK_KEYS}
    settings |= {"name": entries.get("name", path.stem), "description": entries.get("description", "")}
    product = assembled(_composed(start, entries, path, reading), parent, basis, source=label(path), **settings)
    product.check_has_flows()
    return product


def _is_whole_model(value: object) -> bool:
    """Under `extends`, a model that lists no states adds to the parent's."""
    return not isinstance(value, Mapping) or find("states", value) is not None


def load_block(source: object, base: Path | None = None, reading: _Reading | None = None) -> Block:
    path, reading = locate(source, "products", "block", base, BLOCKS), reading or _Reading()
    if path.resolve() not in reading.blocks:
        reading.blocks[path.resolve()] = _read_block(path, reading)
    return reading.blocks[path.resolve()]


def _read_block(path: Path, reading: _Reading) -> Block:
    with reading.document(path) as data:
        for key in ("extends", "reserve"):
            if find(key, data):
                raise LifemodelError(f"a block has no '{key}': that is for the product that uses it.")
        entries = keys(data, _BLOCK_KEYS)
        block = _composed(Block(), entries, path, reading)
        return changed(block, name=entries.get("name", path.stem), description=entries.get("description", ""))


def _composed(start: Block, entries: dict[str, Any], path: Path, reading: _Reading) -> Block:
    """What a file starts from, less what it removes, with the blocks that it uses and its own entries."""
    with within("use"):
        blocks = [_used(entry, path.parent, reading) for entry in _listed(entries.get("use", []))]
    with within("remove"):
        known = [name for part in (start, *blocks) for name in part.flows]
        removed = [choose(name, known, "flow") for name in any_texts(entries.get("remove", ()))]
    # A name that the parent has goes from the parent alone, so that a block's flow can take its place.
    from_blocks = [name for name in removed if name not in start.flows]
    start, blocks = start.without_flows(removed), [block.without_flows(from_blocks) for block in blocks]
    return composed(start, blocks, _own_entries(entries, path.parent, start, blocks))


def _listed(value: object) -> list[Any]:
    listed = value if isinstance(value, list) else [value]
    if len(listed) > MAX_ENTRIES:
        raise LifemodelError(f"{len(listed)} blocks are more than the limit of {MAX_ENTRIES}.")
    return listed


def _used(entry: object, base: Path, reading: _Reading) -> Block:
    if not isinstance(entry, Mapping):
        return load_block(entry, base, reading)
    options = keys(entry, ["block", "prefix", "set", "defaults"], ["block"])
    block = load_block(options["block"], base, reading)
    with within(block.name):
        return adapted(block, options.get("prefix"), options.get("set", ()), options.get("defaults", ()))


def _own_entries(entries: dict[str, Any], base: Path, start: Block, blocks: list[Block]) -> Block:
    stated = {key: entries[key] for key in (*PRODUCT_SECTIONS, *PRODUCT_VALUES) if key in entries}
    fields = read_sections(stated, base)
    with within("accounts"):
        fields |= read_accounts(entries.get("accounts", {}))
    with within("flows"):
        given = flow_keys(entries.get("flows", ()))
        fields["flows"] = read_flows(given, [part.flows for part in (start, *blocks)])
    # A flow that is only amended still comes from its block.
    origins = {}
    for name in (name for name in given if "kind" not in given[name]):
        sources = [block.origin("flows", name) or block.name for block in blocks if name in block.flows]
        if origin := start.origin("flows", name) or next(iter(sources), None):
            origins["flows", fold(name)] = origin
    with within("basis"):
        basis = read_sections(keys(entries.get("basis", {}), _BLOCK_BASIS_KEYS), base, start.interest)
        own = Block(rates=basis.pop("transitions", ()), origins=origins, **basis)
    with within("model"):
        own = changed(own, **keys(entries.get("model", {}), _MODEL_KEYS))
    return changed(own, **fields)


readers.state_model = load_states
readers.table = load_table
readers.catalogue_models = _catalogue_models
