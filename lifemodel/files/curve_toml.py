"""A curve as plain data, ready for TOML, and back without loss."""

from collections.abc import Mapping
from typing import Any

import attrs

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.interest import (
    Curve,
    FlatCurve,
    NelsonSiegelCurve,
    PointCurve,
    ShiftedCurve,
    SmithWilsonCurve,
    SplineCurve,
)
from lifemodel.names import suggestion

# The keys of each kind are the fields of its class, which checks their types and values.
KINDS: dict[str, type[Any]] = {
    "flat": FlatCurve,
    "points": PointCurve,
    "nelson_siegel": NelsonSiegelCurve,
    "spline": SplineCurve,
    "smith_wilson": SmithWilsonCurve,
    "shifted": ShiftedCurve,
}


def curve_to_data(curve: Curve) -> dict[str, Any]:
    """The curve's `kind` and its parameters, as strings, floats, lists and tables."""
    kind = next((name for name, cls in KINDS.items() if type(curve) is cls), None)
    if kind is None:
        raise LifemodelError(f"a {type(curve).__name__} cannot be saved as a curve: make a PointCurve of its factors")
    data: dict[str, Any] = {"kind": kind}
    for key, value in attrs.asdict(curve, recurse=False).items():  # type: ignore[arg-type]
        if isinstance(value, Curve):
            data[key] = curve_to_data(value)
        elif value is not None and key != "source":
            data[key] = list(value) if isinstance(value, tuple) else value
    return data


def curve_from_data(data: object, source: str = "") -> Curve:
    """The curve that `data` describes. Unknown keys, missing keys and wrong types are refused by name."""
    if not isinstance(data, Mapping):
        raise LifemodelError(f"a curve must be a table of keys, not {data!r:.60}")
    if "kind" not in data:
        raise LifemodelError(f"the key 'kind' is missing. Choose from: {', '.join(KINDS)}.")
    kind = choose(data["kind"], KINDS, "kind of curve")
    fields = {field.name: field for field in attrs.fields(KINDS[kind]) if field.name != "source"}
    given = {key: value for key, value in data.items() if key != "kind"}
    for key in given:
        if key not in fields:
            raise LifemodelError(f"unknown key '{key}' in a curve of kind '{kind}'. {suggestion(str(key), fields)}")
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in given:
            raise LifemodelError(f"the key '{key}' is missing: a curve of kind '{kind}' needs it")
    if "base" in given:
        with within("base"):
            given["base"] = curve_from_data(given["base"])
    curve: Curve = KINDS[kind](**given, source=source)
    return curve
