"""Products, bases and state models, to TOML. A saved file stands alone: it holds any table or curve of the user's."""

from collections.abc import Mapping
from typing import Any

import attrs

from lifemodel.files.curve_toml import curve_to_data
from lifemodel.files.data.tables import load_table, table_names
from lifemodel.files.toml import FORMAT, public_fields
from lifemodel.formula import Formula, as_formula
from lifemodel.interest.curve import Curve
from lifemodel.model import TablesBy
from lifemodel.mortality import ClaimTable, Table


def to_data(value: Any) -> Any:
    """Plain data, with every key left out that has its default."""
    if isinstance(value, Formula):
        number = value.number
        return value.text if number is None else int(number) if number.is_integer() and abs(number) < 1e15 else number
    if isinstance(value, Curve):
        return {"curve": curve_to_data(value)}
    if isinstance(value, Table | ClaimTable):
        return _table(value)
    if isinstance(value, TablesBy):
        return {"by": value.by, **to_data(value.tables)}
    if isinstance(value, Mapping):
        return {name: to_data(entry) for name, entry in value.items()}
    if isinstance(value, tuple):
        return list(value)
    if not attrs.has(type(value)):
        return value
    fields = [(field.name, getattr(value, field.name), field.default) for field in public_fields(type(value))]
    return {name: to_data(own) for name, own, default in fields if not _is_default(own, default)}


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
