"""Yield curves, from a file of points or from one that `curve_text` wrote."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError, within
from lifemodel.files import toml
from lifemodel.files.curve_toml import curve_from_data, curve_to_data
from lifemodel.files.data.curve_files import point_curve
from lifemodel.files.saving import toml_text
from lifemodel.interest import Curve
from lifemodel.sheets.grid import read_document
from lifemodel.sheets.options import FILE_OPTIONS, to_options, to_path

_LAYOUT_OPTIONS = ("column", "columns", "where", "values", "unit", "per")
CURVE_OPTIONS = (*FILE_OPTIONS, *_LAYOUT_OPTIONS, "compounding", "extrapolation", "interpolation")


def load_curve(source: str | Path, *, base: Path | None = None, **options: Any) -> Curve:
    """The curve in a file, relative to `base`.

    Options: `extrapolation`; and for points, `interpolation`, `sheet`, `column`, `columns`, `where`, `values`,
    `unit`, `per`, `compounding`, `decimal`, `separator`, `encoding`.
    """
    return read_curve(to_path(source, base), options)[0]


def read_curve(path: Path, given: Mapping[str, object]) -> tuple[Curve, str]:
    """The curve, and how it was read."""
    if path.suffix.lower() == ".toml":
        return _saved_curve(path, given), "a saved curve"
    with within(path):
        options = to_options(given, CURVE_OPTIONS)
        grid = read_document(path, options)
        if isinstance(grid, str):
            raise LifemodelError("this is XML or a web page. Open it in a spreadsheet and save it as xlsx or CSV.")
        return point_curve(grid, options, path.name)


def curve_text(curve: Curve) -> str:
    """The TOML from which `load_curve` gives the same curve back."""
    return toml_text(curve_to_data(curve))


def _saved_curve(path: Path, given: Mapping[str, object]) -> Curve:
    with within(path):
        options = to_options(given, ("extrapolation", "encoding"))
    data = toml.read_document(path, options.encoding)
    with within(path):
        if options.extrapolation:
            data = data | {"extrapolation": options.extrapolation}
        return curve_from_data(data, source=path.name)
