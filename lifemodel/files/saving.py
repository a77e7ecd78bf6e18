"""Products, blocks, bases and state models, to TOML. A saved file stands alone, with its tables and curves."""

from collections.abc import Mapping
from typing import Any

import attrs

from lifemodel.files.curve_toml import curve_to_data
from lifemodel.files.data.tables import load_table, table_names
from lifemodel.files.toml import FORMAT, catalogue_names, public_fields
from lifemodel.formula import Formula, as_formula
from lifemodel.interest.curve import Curve
from lifemodel.model import Block, Product, StateModel, TablesBy
from lifemodel.model.accounts import ACCOUNT_SETTINGS
from lifemodel.model.block import BASIS_SECTIONS, BASIS_VALUES
from lifemodel.model.lookup import readers
from lifemodel.model.states import Like
from lifemodel.mortality import ClaimTable, Table

_PRODUCT_ORDER = (
    "name",
    "description",
    "model",
    "reserve",
    "inputs",
    "accounts",
    "formulas",
    "flows",
    "transformations",
)
_FLOW_ORDER = ("kind", "of", "share", "state", "transition", "role", "at", "timing", "frequency")
_LONGEST_LINE = 500


def to_data(value: Any) -> Any:
    """Plain data, with every key left out that has its default."""
    if isinstance(value, Formula):
        return _formula(value)
    if isinstance(value, Product):
        return _product(value)
    if isinstance(value, Block):
        return _block(value)
    if isinstance(value, StateModel):
        return _model(value)
    if isinstance(value, Like):
        return _stated({"state": value.state, "except": list(value.excepted), "to": dict(value.to)})
    if isinstance(value, Curve):
        return {"curve": curve_to_data(value)}
    if isinstance(value, Table | ClaimTable):
        return _table(value)
    if isinstance(value, TablesBy):
        return {"by": value.by, **to_data(value.tables)}
    if isinstance(value, Mapping):
        return {name: to_data(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return [to_data(entry) for entry in value]
    return fields_to_data(value) if attrs.has(type(value)) else value


def fields_to_data(value: Any) -> dict[str, Any]:
    data = {}
    for field in public_fields(type(value)):
        own = getattr(value, field.name)
        if not _is_default(own, field.default):
            data[field.name] = to_data(own)
    return data


def _formula(formula: Formula) -> str | float:
    number = formula.number
    if number is None:
        return formula.text
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _product(product: Product) -> dict[str, Any]:
    """Flows and rates are saved as they were written, so that roles and `like` go on working in the file."""
    data, written = with_accounts(fields_to_data(product)), product.as_block()
    data["flows"] = to_data(written.flows)
    if product.basis.transitions:
        data["basis"]["transitions"] = to_data(written.rates)
    return data


def with_accounts(data: dict[str, Any]) -> dict[str, Any]:
    """The accounts' frequency and clock go at the top of their section."""
    settings = {key: data.pop(field) for key, field in ACCOUNT_SETTINGS.items() if field in data}
    return data | _stated({"accounts": settings | data.get("accounts", {})})


def _block(block: Block) -> dict[str, Any]:
    data = with_accounts(fields_to_data(block))
    basis = {key: data.pop(key) for key in (*BASIS_VALUES, *BASIS_SECTIONS) if key in data}
    basis |= _stated({"transitions": data.pop("rates", None)})
    model = {key: data.pop(key) for key in ("states", "transitions", "roles", "like") if key in data}
    return {"name": block.name} | data | _stated({"model": model, "basis": basis})


def _model(model: StateModel) -> dict[str, Any]:
    own = {"transitions": model.own_transitions(), "roles": model.own_roles(), "like": model.like}
    return _stated(to_data({"states": model.states, **own}))


def _stated(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if value}


def _is_default(value: object, default: object) -> bool:
    if isinstance(value, Formula) and isinstance(default, int):
        return value == as_formula(default)
    return value == default or (default == () and not value)


def _table(table: Table | ClaimTable) -> str | dict[str, Any]:
    if table.name in table_names() and load_table(table.name) == table:
        return table.name
    fields = (field.name for field in public_fields(type(table)) if field.name not in ("survivors", "rates"))
    return {name: getattr(table, name) for name in fields} | {"rates": table.rates.tolist()}


def toml_text(data: Mapping[str, Any]) -> str:
    import tomli_w

    return tomli_w.dumps({"format": FORMAT, **data}, indent=0)


def starter_text(product: Product) -> str:
    """A product to be edited by hand: laid out as the catalogue's are, with an entry on each line."""
    data = to_data(product)
    for name in catalogue_names("states"):
        if readers.state_model(name) == product.model:
            data["model"] = name
    for flow in data["flows"].values():
        for key in ("state", "transition"):
            if len(flow.get(key, ())) == 1:
                flow[key] = flow[key][0]
    data["flows"] = {name: _in_order(flow, _FLOW_ORDER) for name, flow in data["flows"].items()}
    lines = _lines({"format": FORMAT, **_in_order(data, _PRODUCT_ORDER)}, ())
    # A table of the user's is hundreds of figures, which do not belong on one line.
    return "\n".join(lines) + "\n" if max(map(len, lines)) <= _LONGEST_LINE else toml_text(data)


def _in_order(entries: Mapping[str, Any], first: tuple[str, ...]) -> dict[str, Any]:
    return {key: entries[key] for key in (*first, *entries) if key in entries}


def _lines(entries: Mapping[str, Any], section: tuple[str, ...]) -> list[str]:
    def is_section(key: str) -> bool:
        return isinstance(entries[key], dict) and (not section or (*section, key) == ("basis", "transitions"))

    lines = [_line(key, value) for key, value in entries.items() if not is_section(key)]
    for key in filter(is_section, entries):
        lines += ["", f"[{'.'.join((*section, key))}]", *_lines(entries[key], (*section, key))]
    return lines


def _line(key: str, value: Any) -> str:
    import tomli_w

    quoted_key = tomli_w.dumps({key: 0}).removesuffix(" = 0\n")
    return f"{quoted_key} = {_inline(value)}"


def _inline(value: Any) -> str:
    import tomli_w

    if isinstance(value, dict):
        return "{ " + ", ".join(_line(key, entry) for key, entry in value.items()) + " }" if value else "{}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
