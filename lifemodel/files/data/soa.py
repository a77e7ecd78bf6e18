"""The Society of Actuaries' two formats, XTbML and its CSV export, which share one structure."""

import re
from collections.abc import Mapping
from typing import Any

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.files.data.measures import from_zero, laid_out
from lifemodel.mortality.table import Table
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import key
from lifemodel.sheets.limits import OLDEST_AGE
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import stated_unit, unit_note

_IMPROVEMENT = r"(?i)projection scale|improvement"
_NOT_RATES = r"(?i)selection factor|claim cost"


@frozen
class Part:
    """One table of a file. Its figures go by age, and by its second axis if it has one (else 0)."""

    description: str
    axes: tuple[str, ...]
    scaling: str
    figures: Mapping[tuple[int, int], float]


@frozen
class Document:
    title: str
    content: str
    parts: tuple[Part, ...]


def is_soa_export(grid: Grid) -> bool:
    return {"tablename", "rowcolumn"} <= {key(grid.text(row, 0)) for row in range(min(len(grid.rows), 100))}


def soa_document(source: Grid | str, options: Options) -> Document:
    return _from_xml(source) if isinstance(source, str) else _from_export(source, options)


def soa_table(document: Document, options: Options, name: str) -> tuple[Table, str]:
    refuse_unused(options, ("where", "values", "kind", "per", "repair", "survivors"), "an SOA table")
    if re.search(_IMPROVEMENT, document.content):
        raise LifemodelError(
            f"'{document.title}' is a scale of mortality improvement, not a table of rates, and cannot serve as one. "
            "Read its figures with lifemodel.improvement_scale(file)."
        )
    if re.search(_NOT_RATES, document.content):
        raise LifemodelError(f"'{document.title}' holds {document.content}, which are not rates.")
    parts = _chosen(document, options)
    unit = stated_unit(options)
    if unit is None and any(part.scaling not in ("", "0") for part in parts):
        raise LifemodelError("the file has a scaling factor. State what its rates are out of with unit=.")
    cells = {(0, age): rate for (age, _), rate in parts[-1].figures.items()}
    if len(parts) == 2:
        select = parts[0].figures
        # The SOA numbers policy years from 1, and a few tables from 0: either way the first is the year of issue.
        first = min(duration for _, duration in select) if options.first_duration is None else options.first_duration
        years = from_zero([duration for _, duration in select], Options(first_duration=min(first, 1)), "duration")
        cells = {(max(years) + 1, age): rate for (_, age), rate in cells.items()}
        cells |= {(year, age + year): rate for year, ((age, _), rate) in zip(years, select.items(), strict=True)}
    grid = laid_out([row for row, _ in cells], [age for _, age in cells], list(cells.values()))
    table = Table.from_qx(grid, unit=unit or 1, kind="select" if len(parts) == 2 else "aggregate", name=name)
    part = "" if options.column is None else f", part {options.column}"
    return table, f"q(x){unit_note(unit or 1)} of the SOA's '{document.title}' ({document.content}){part}"


def improvement_rates(document: Document) -> dict[int, float]:
    if not re.search(_IMPROVEMENT, document.content):
        raise LifemodelError(f"'{document.title}' holds {document.content}, not a scale of improvement.")
    if [(part.axes, part.scaling or "0") for part in document.parts] != [(("age",), "0")]:
        raise LifemodelError("only a single unscaled scale by age alone can be read.")
    return {age: rate for (age, _), rate in document.parts[0].figures.items()}


def _chosen(document: Document, options: Options) -> tuple[Part, ...]:
    """One table by age, or a select table and its ultimate."""
    parts, numbers = document.parts, [str(number + 1) for number in range(len(document.parts))]
    if options.column is not None:
        if str(options.column) not in numbers:
            raise LifemodelError(f"column= takes the number of one of the file's tables: {', '.join(numbers)}.")
        parts = (parts[int(options.column) - 1],)
    if [part.axes for part in parts] in ([("age",)], [("age", "duration"), ("age",)]):
        if all(part.figures for part in parts):
            return parts
        raise LifemodelError("the file has no rates.")
    found = "; ".join(
        f"{number}, by {' and '.join(part.axes)}: {part.description:.100}"
        for number, part in zip(numbers, document.parts, strict=True)
    )
    raise LifemodelError(
        f"expected one table by age, or a select table then its ultimate; found {found or 'none'}. "
        "A table by age alone can be chosen by its number with column=."
    )


def _figures(cells: list[tuple[str, str, str]], decimal: str | None) -> dict[tuple[int, int], float]:
    figures = {}
    for age, other, text in cells:
        if not (age.isdecimal() and other.isdecimal() and int(age) <= OLDEST_AGE and len(other) <= 4):
            raise LifemodelError(f"'{age:.20}' and '{other:.20}' are not an age and a duration.")
        figure = to_number(text, decimal)
        if figure is None or (int(age), int(other)) in figures:
            raise LifemodelError(f"at age {age}, '{text:.60}' is not a number, or is given twice.")
        figures[int(age), int(other)] = figure
    return figures


def _from_xml(text: str) -> Document:
    from lifemodel.sheets.markup import parse_xml

    root = parse_xml(text)
    if not root.tag.endswith("XTbML"):
        raise LifemodelError("this XML or web page is not XTbML. Open it in a spreadsheet and save it as xlsx or CSV.")

    def said(element: Any, tag: str) -> str:
        return " ".join(element.findtext(f".//{{*}}{tag}", "").split())

    parts = []
    for table in root.iterfind("{*}Table"):
        axes = tuple(key(said(axis, "AxisName") or axis.get("id", "")) for axis in table.iterfind(".//{*}AxisDef"))
        cells = [
            (axis.get("t", ""), y.get("t", ""), y.text.strip())
            if len(axes) > 1
            else (y.get("t", ""), "0", y.text.strip())
            for axis in table.iterfind("{*}Values/{*}Axis")
            for y in axis.iterfind(".//{*}Y")
            if y.text and y.text.strip()
        ]
        parts.append(Part(said(table, "TableDescription"), axes, said(table, "ScalingFactor"), _figures(cells, ".")))
    return Document(said(root, "TableName"), said(root, "ContentType"), tuple(parts))


def _from_export(grid: Grid, options: Options) -> Document:
    said: dict[str, list[str]] = {}
    parts, row = [], 0
    while row < len(grid.rows):
        label = key(grid.text(row, 0).rpartition("->")[2])
        said[label] = [grid.text(row, i) for i in range(1, len(grid.rows[row]))] or [""]
        row += 1
        if label == "rowcolumn":
            end = next((r for r in range(row, len(grid.rows)) if key(grid.text(r, 0)) == "table"), len(grid.rows))
            axes = tuple(key(axis) for axis in said.get("axisname", said.get("id", [])) if axis)
            cells = [
                (grid.text(r, 0), other if len(axes) > 1 else "0", grid.text(r, i))
                for r in range(row, end)
                for i, other in enumerate([*said[label], ""], 1)
                if grid.text(r, i)
            ]
            figures = _figures(cells, "." if grid.separator is None else grid.decimal(range(row, end), options))
            parts.append(Part(said.get("tabledescription", [""])[0], axes, said.get("scalingfactor", [""])[0], figures))
            row = end
    return Document(said["tablename"][0], said.get("contenttype", [""])[0], tuple(parts))
