"""The sections that products, blocks and second-order bases share, from TOML data."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.files.curve_toml import curve_from_data
from lifemodel.files.data.tables import load_table
from lifemodel.files.saving import fields_to_data
from lifemodel.files.toml import build, keys, public_fields
from lifemodel.interest.curve import Curve
from lifemodel.model import Flow, Force, Input, LumpSum, OnTransition, Preset, Rate, Stream, TableFormula, TablesBy
from lifemodel.model.accounts import ACCOUNT_CLOCKS, ACCOUNT_SETTINGS, Account, Series, periods_a_year
from lifemodel.model.basis import TableEntry
from lifemodel.model.fields import Named, named, number, one_of
from lifemodel.model.flows import Share
from lifemodel.model.keyed import KeyedTable
from lifemodel.model.states import arrow
from lifemodel.mortality import ClaimTable, Table
from lifemodel.names import find, suggestion
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE

_SHAPES: dict[type[Flow], str] = {
    Stream: "a stream",
    LumpSum: "a lump sum ('at')",
    OnTransition: "a sum on a 'transition' or a 'role'",
    Share: "a share 'of' other flows",
}
_FLOW_KEYS = list(dict.fromkeys(field.name for shape in _SHAPES for field in public_fields(shape)))
_DEEPEST_BY = 5
_PLACES = ("state", "transition", "role")


def read_sections(entries: dict[str, Any], base: Path, earlier_interest: object = None) -> dict[str, Any]:
    """`entries`, with each section made into values of the model. Paths are relative to `base`."""
    readers: dict[str, Callable[[Any], Any]] = {
        "inputs": named(_input),
        "transformations": named(lambda value: build(Preset, value)),
        "interest": lambda value: _interest(value, base, earlier_interest),
        "tables": named(lambda value: _table_entry(value, base)),
        "series": named(lambda value: _series(value, base)),
        "transitions": named(lambda value: build(Rate, value), arrow),
        "behaviour": named(lambda value: build(Rate, value)),
    }
    read = {}
    for key, value in entries.items():
        with within(key):
            read[key] = readers[key](value) if key in readers else value
    return read


def read_accounts(data: object) -> dict[str, Any]:
    """The fields of a block that the section [accounts] gives: its entries, its frequency and its clock."""
    entries = named(lambda value: value)(data)
    fields: dict[str, Any] = {"accounts": named(lambda value: build(Account, value))(entries.without(ACCOUNT_SETTINGS))}
    for key, convert in (("frequency", periods_a_year), ("clock", one_of(*ACCOUNT_CLOCKS))):
        if key in entries:
            with within(key):
                fields[ACCOUNT_SETTINGS[key]] = convert(entries[key])
    return fields


def _series(value: object, base: Path) -> object:
    if not isinstance(value, Mapping):
        if isinstance(value, str) and Path(value).suffix.lower() in (".csv", ".txt", ".xlsx", ".xls", ".parquet"):
            raise LifemodelError(f'write a file as {{ file = "{value}" }}.')
        return value
    if "file" not in value:
        if value.keys().isdisjoint(("t", "values")):
            raise LifemodelError('give a number, a formula, { file = "..." } or { t = [...], values = [...] }.')
        return build(Series, value)
    from lifemodel.files.data.series import load_series

    options = dict(value)
    return load_series(options.pop("file"), base=base, **_free(options))


def _input(value: object) -> Input:
    if not isinstance(value, Mapping):
        raise LifemodelError(f"write an input as a table: {{ default = {value!r:.40} }}, or {{}} if it is required.")
    return build(Input, value)


def flow_keys(data: object) -> Named[dict[str, Any]]:
    """The keys that each flow of a section gives."""
    return named(lambda value: keys(value, _FLOW_KEYS))(data)


def read_flows(given: Named[dict[str, Any]], earlier: Sequence[Named[Flow]]) -> dict[str, Flow]:
    """A flow with no `kind` amends the flow of its name among the `earlier` ones: the parent's and the blocks'."""
    flows = {}
    for name, entries in given.items():
        with within(name):
            originals = {others[name] for others in earlier if name in others}
            if "kind" in entries:
                flows[name] = _flow(entries)
            elif len(originals) == 1:
                flows[name] = _amended(originals.pop(), entries)
            elif originals:
                raise LifemodelError("two different flows have this name. State it in full, with its 'kind'.")
            else:
                known = [other for others in earlier for other in others]
                hint = f" To change a flow that exists, give its name. {suggestion(name, known)}" if known else ""
                raise LifemodelError(
                    f"'kind' is missing: premium, benefit, management, acquisition or collection.{hint}"
                )
    return flows


def read_expenses(data: object, earlier: Named[Flow]) -> dict[str, Flow]:
    """An expense that does not say where it is paid amends the `earlier` one of its name."""
    expenses = {}
    for name, entries in flow_keys(data).items():
        with within(name):
            amends = name in earlier and entries.keys().isdisjoint(_PLACES)
            expenses[name] = _amended(earlier[name], entries) if amends else _flow(entries)
    return expenses


def _amended(flow: Flow, changes: dict[str, Any]) -> Flow:
    kept = fields_to_data(flow)
    if not changes.keys().isdisjoint(_PLACES):
        kept = {key: value for key, value in kept.items() if key not in _PLACES}
    return _flow(kept | changes)


def _flow(entries: dict[str, Any]) -> Flow:
    shape: type[Flow] = Stream
    if "of" in entries:
        shape = Share
    elif "transition" in entries or "role" in entries:
        shape = OnTransition
    elif "at" in entries:
        shape = LumpSum
    allowed = [field.name for field in public_fields(shape)]
    for key in entries:
        if key not in allowed:
            raise LifemodelError(f"{_SHAPES[shape]} has no '{key}'. Remove one of them.")
    return build(shape, entries)


def _interest(value: object, base: Path, earlier: object) -> object:
    if isinstance(value, float) and HIGHEST_PLAIN_RATE <= value < 1:
        # 0.25 %, 0.5 % and 0.75 % are usual technical rates.
        hint = f"interest = {value:g} means {100 * value:g} % a year. For {value:g} %, write {value / 100:g}."
        warnings.warn(hint, stacklevel=1)
    if not isinstance(value, Mapping):
        return value
    options = dict(value)
    shift_key = find("shift", options)
    shift = options.pop(shift_key) if shift_key else None
    if "curve" in options:
        curve = _curve(options.pop("curve"), base, options)
    elif shift is None:
        return Force(**keys(value, ["force", "curve", "shift"], ["force"]))
    elif isinstance(earlier, Curve) and not options:
        curve = earlier
    else:
        raise LifemodelError("'shift' moves a curve: give a 'curve' with it, or extend a file that has one.")
    with within("shift"):
        return curve if shift is None else curve.shift(_spread(shift))


def warn_of_high_inflation(value: object) -> None:
    if isinstance(value, float) and HIGHEST_PLAIN_RATE <= value < 1:
        hint = f"inflation = {value:g} means {100 * value:g} % a year. For {value:g} %, write {value / 100:g}."
        warnings.warn(hint, stacklevel=1)


def _spread(value: object) -> float:
    spread = number(value)
    if HIGHEST_PLAIN_RATE <= abs(spread) < 1:
        hint = f"shift = {spread:g} means {100 * spread:g} points. For {spread:g} %, write {spread / 100:g}."
        warnings.warn(hint, stacklevel=1)
    return spread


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
    if isinstance(value, Mapping) and "by" not in value and not value.keys().isdisjoint(("keys", "rows", "between")):
        return _keyed_table(dict(value), base)
    return _chosen_table(value, base, 0)


def _keyed_table(entries: dict[str, Any], base: Path) -> KeyedTable:
    if ("file" in entries) == ("rows" in entries):
        raise LifemodelError("a table with keys has a 'file' or 'rows': one of them, and not both.")
    if "rows" in entries:
        entries.pop("value", None)  # it only names the last entry of each row
        return build(KeyedTable, entries)
    if "keys" not in entries:
        raise LifemodelError("'keys' is missing.")
    from lifemodel.files.data.keyed_tables import load_keyed_table

    return load_keyed_table(entries.pop("file"), base=base, **_free(entries))


def _chosen_table(value: Any, base: Path, depth: int) -> Table | ClaimTable | TablesBy:
    if not isinstance(value, Mapping) or "by" not in value:
        return _table(value, base)
    if depth >= _DEEPEST_BY:
        raise LifemodelError(f"'by' is nested at most {_DEEPEST_BY} deep.")
    choices = {word: table for word, table in value.items() if word != "by"}
    return TablesBy(value["by"], named(lambda table: _chosen_table(table, base, depth + 1))(choices))


def _table(value: Any, base: Path) -> Table | ClaimTable:
    if not isinstance(value, Mapping):
        return load_table(value, base=base)
    if "keys" in value:
        raise LifemodelError("a table with keys does not go under 'by'. Make that input one more of its keys.")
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
