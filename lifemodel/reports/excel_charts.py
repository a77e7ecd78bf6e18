"""A report's charts as Excel's own, on one sheet, with the figures that they read on another."""

import datetime
import math
from collections.abc import Sequence
from typing import Any

from attrs import frozen

from lifemodel.reports.document import Chart, Series, Shape, Table, by_columns, figures
from lifemodel.reports.palette import GREY, INK, LOSS, RULE, colour

WIDTH, HEIGHT = 900, 360  # in pixels
_MOST_LABELS = 12
_MOST_SERIES = 255  # Excel's limit
_TYPES: dict[Shape, dict[str, str]] = {
    "area": {"type": "area", "subtype": "stacked"},
    "bars": {"type": "column", "subtype": "stacked"},
    "fan": {"type": "line"},
    "line": {"type": "line"},
    "points": {"type": "line"},
}
_SMALL = {"size": 9, "color": GREY}


@frozen
class Place:
    """Where the `table_of` a chart was written: its sheet, and the row of its header."""

    sheet: str
    row: int


def table_of(chart: Chart) -> Table:
    x = (chart.x_title, chart.x_labels or figures(chart.x, "plain"))
    return by_columns([x, *((series.name, figures(series.values, "money")) for series in chart.series)])


def native(workbook: Any, chart: Chart, place: Place, title_row: int) -> Any:
    """Its title and the names of its series are read from cells: given as text, some would be taken for formulas."""
    first, last = place.row + 1, place.row + len(chart.x)
    by_type: dict[str, Any] = {}
    for column, series in enumerate(chart.series[:_MOST_SERIES], 1):
        options = _TYPES[series.shape]
        if options["type"] not in by_type:
            by_type[options["type"]] = workbook.add_chart(options)
        cells = {
            "name": [place.sheet, place.row, column],
            "categories": [place.sheet, first, 0, last, 0],
            "values": [place.sheet, first, column, last, column],
        }
        by_type[options["type"]].add_series(cells | _look(series, chart.series))
    # Excel lays one type of chart over another, and no more.
    drawn, *others = by_type.values()
    if others:
        (above,) = others
        drawn.combine(above)
    drawn.set_title({"name": [place.sheet, title_row, 0], "name_font": {"size": 12, "color": INK}})
    drawn.set_x_axis(_x_axis(chart, place))
    grid = {"visible": True, "line": {"color": RULE}}
    drawn.set_y_axis({"num_format": _ticks(chart), "num_font": _SMALL, "major_gridlines": grid, "line": {"none": True}})
    has_legend = len(chart.series) > 1 and not chart.tops
    drawn.set_legend({"position": "bottom", "font": _SMALL} if has_legend else {"none": True})
    drawn.set_size({"width": WIDTH, "height": HEIGHT})
    return drawn


def _x_axis(chart: Chart, place: Place) -> dict[str, Any]:
    axis = {"label_position": "low", "text_axis": True, "num_font": _SMALL, "line": {"color": GREY}}
    first = chart.x_labels[0] if chart.x_labels else None
    if not isinstance(first, str):
        axis["interval_unit"] = math.ceil(len(chart.x) / _MOST_LABELS)
    if isinstance(first, datetime.date):
        return axis | {"num_format": "mm/yyyy"}
    return axis | {"num_format": "General", "name": [place.sheet, place.row, 0], "name_font": _SMALL}


def _ticks(chart: Chart) -> str:
    is_large = any((abs(series.values) >= 20).any() for series in chart.series)
    return "#,##0" if is_large else "General"


def _look(series: Series, together: Sequence[Series]) -> dict[str, Any]:
    own = colour(series.colour)
    match series.shape:
        case "bars" if series.hidden:
            return {"fill": {"none": True}, "border": {"none": True}, "gap": 35}
        case "bars" if len(together) == 1:
            return {"fill": {"color": own}, "gap": 35, "invert_if_negative": True, "invert_if_negative_color": LOSS}
        case "bars":
            return {"fill": {"color": own}, "gap": 35}
        case "area":
            return {"fill": {"color": own}}
        case "fan":
            return {"line": {"color": own, "width": 1, "dash_type": "dash"}}
        case "line":
            return {"line": {"color": own, "width": 1.75}}
        case "points":
            marker = {"type": "circle", "size": 5, "fill": {"color": INK}, "border": {"color": INK}}
            return {"line": {"none": True}, "marker": marker}
