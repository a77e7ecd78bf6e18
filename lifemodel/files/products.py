"""Products, bases and state models, from TOML."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.files.curve_toml import curve_from_data
from lifemodel.files.data.tables import load_table
from lifemodel.files.toml import build, keys, label, locate, public_fields, read_document
from lifemodel.interest.curve import Curve
from lifemodel.model import (
    Basis,
    Flow,
    Force,
    Input,
    LumpSum,
    OnTransition,
    Preset,
    Product,
    Rate,
    StateModel,
    Stream,
    TableFormula,
    TablesBy,
)
from lifemodel.model.basis import TableEntry
from lifemodel.model.fields import changed, named
from lifemodel.model.states import arrow
from lifemodel.mortality import ClaimTable, Table
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE

BASES = "second-order"  # the folder, among the state models, of the example bases
_MOST_PARENTS = 20


def load_states(source: object, base: Path | None = None) -> StateModel:
    if isinstance(source, Mapping):
        return build(StateModel, source)
    path = locate(source, "states", "state model", base)
    data = read_document(path)
    with within(label(path)):
        return build(StateModel, data)


def load_basis(source: object) -> Basis:
    path = locate(source, "states", "second-order basis", None, BASES)
    data = read_document(path)
    with within(label(path)):
        if "flows" in data or "basis" in data:
            raise LifemodelError(
                "this is laid out as a product. A second-order basis has the keys of [basis] at its top."
            )
        return changed(_basis(data, path.parent, None), source=label(path))


def load_product(source: object, base: Path | None = None, children: tuple[Path, ...] = ()) -> Product:
    path = locate(source, "products", "product", base)
    data = read_document(path)
    with within(label(path)):
        if path.resolve() in children or len(children) > _MOST_PARENTS:
            raise LifemodelError(f"'extends' leads back to this file, or through more than {_MOST_PARENTS} files.")
        return product_from_data(data, path, (*children, path.resolve()))


def product_from_data(data: object, path: Path, children: tuple[Path, ...] = ()) -> Product:
    entries = keys(data, ["extends", *(field.name for field in public_fields(Product))])
    parent = None
    if "extends" in entries:
        with within("extends"):
            parent = load_product(entries.pop("extends"), path.parent, children)
    else:
        keys(entries, entries or ["model"], ["model", "flows", "basis"])
    readers: dict[str, Callable[[Any], Any]] = {
        "model": lambda value: load_states(value, path.parent),
        "inputs": named(_input),
        "formulas": named(lambda value: value),
        "flows": named(_flow),
        "transformations": named(lambda value: build(Preset, value)),
        "basis": lambda value: _basis(value, path.parent, parent.basis if parent else None),
    }
    for key in (key for key in readers if key in entries):
        with within(key):
            entries[key] = readers[key](entries[key])
        if parent and key not in ("model", "basis"):
            entries[key] = getattr(parent, key) | entries[key]
    entries = {"name": path.stem, "description": "", **entries, "source": label(path)}
    return changed(parent, **entries) if parent else Product(**entries)


def _input(value: object) -> Input:
    if not isinstance(value, Mapping):
        raise LifemodelError(f"write an input as a table: {{ default = {value!r:.40} }}, or {{}} if it is required.")
    return build(Input, value)


def _flow(value: object) -> Flow:
    shapes = (Stream, LumpSum, OnTransition)
    entries = keys(value, list(dict.fromkeys(field.name for shape in shapes for field in public_fields(shape))))
    shape = OnTransition if "transition" in entries else LumpSum if "at" in entries else Stream
    for key in entries.keys() - {field.name for field in public_fields(shape)}:
        what = {Stream: "a stream", LumpSum: "a lump sum ('at')", OnTransition: "a sum on a 'transition'"}[shape]
        raise LifemodelError(f"{what} has no '{key}'. Remove one of them.")
    return build(shape, entries)


def _basis(data: object, base: Path, parent: Basis | None) -> Basis:
    entries = keys(data, [field.name for field in public_fields(Basis)], [] if parent else ["interest"])
    readers: dict[str, Callable[[Any], Any]] = {
        "interest": lambda value: _interest(value, base),
        "tables": named(lambda value: _table_entry(value, base)),
        "transitions": named(lambda value: build(Rate, value), arrow),
        "expenses": named(_flow),
    }
    for key in (key for key in readers if key in entries):
        with within(key):
            entries[key] = readers[key](entries[key])
        if parent and key != "interest":
            entries[key] = getattr(parent, key) | entries[key]
    return changed(parent, **entries) if parent else Basis(**entries)


def _interest(value: object, base: Path) -> object:
    if isinstance(value, float) and HIGHEST_PLAIN_RATE <= value < 1:
        # 0.25 %, 0.5 % and 0.75 % are usual technical rates.
        hint = f"interest = {value:g} means {100 * value:g} % a year. For {value:g} %, write {value / 100:g}."
        warnings.warn(hint, stacklevel=1)
    if not isinstance(value, Mapping):
        return value
    if "curve" not in value:
        return Force(**keys(value, ["force", "curve"], ["force"]))
    options = dict(value)
    return _curve(options.pop("curve"), base, options)


def _curve(source: Any, base: Path, options: dict[str, Any]) -> Curve:
    if isinstance(source, Mapping):
        return curve_from_data({**source, **options})
    from lifemodel.files.data.curves import load_curve

    return load_curve(source, base=base, **_free(options))


def _free(options: dict[str, Any]) -> dict[str, Any]:
    """A file's options, less any that would be taken for an argument of ours."""
    for key in options.keys() & {"base", "source"}:
        raise LifemodelError(f"unknown key '{key}'.")
    return options


def _table_entry(value: Any, base: Path) -> TableEntry:
    if isinstance(value, Mapping) and "formula" in value:
        return build(TableFormula, value)
    if isinstance(value, Mapping) and "by" in value:
        choices = named(lambda choice: _table(choice, base))({k: v for k, v in value.items() if k != "by"})
        return TablesBy(value["by"], choices)
    return _table(value, base)


def _table(value: Any, base: Path) -> Table | ClaimTable:
    if not isinstance(value, Mapping):
        return load_table(value, base=base)
    if "rates" in value:
        kind = ClaimTable if "per" in value else Table
        entries = keys(value, [field.name for field in public_fields(kind) if field.name != "survivors"])
        return kind(**entries)
    options = dict(value)
    if "file" not in options:
        raise LifemodelError(
            'give a name, a path, { file = "...", column = "..." } or { by = "sex", F = ..., M = ... }.'
        )
    return load_table(options.pop("file"), base=base, **_free(options))
