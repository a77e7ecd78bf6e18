"""The Society of Actuaries' two formats, XTbML and its CSV export, which share one structure."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from attrs import frozen

from lifemodel.errors import LifemodelError
from lifemodel.files.data.life_tables import build_table
from lifemodel.files.data.measures import YEARS, from_zero, laid_out, stated_measure
from lifemodel.mortality.table import Kind, Table
from lifemodel.sheets.columns import wanted_text
from lifemodel.sheets.grid import Grid
from lifemodel.sheets.headers import key
from lifemodel.sheets.limits import OLDEST_AGE
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import Options, refuse_unused
from lifemodel.sheets.units import stated_unit, unit_note

Cells = Mapping[tuple[int, int], float]

_IMPROVEMENT = r"(?i)projection scale|improvement"
_NOT_RATES = r"(?i)selection factor|claim cost"


@frozen
class Part:
    """One table of a file. Its figures go by age, and by its second axis if it has one (else 0)."""

    description: str
    axes: tuple[str, ...]
    scaling: str
    figures: Cells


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
    refuse_unused(options, ("columns", "per", "repair", "survivors"), "an SOA table")
    if re.search(_IMPROVEMENT, document.content):
        raise LifemodelError(
            f"'{document.title}' is a scale of mortality improvement, not a table of rates, and cannot serve as one. "
            "Read it with lifemodel.improvement_scale(file), and apply it with lifemodel.mortality.improve."
        )
    if re.search(_NOT_RATES, document.content):
        raise LifemodelError(f"'{document.title}' holds {document.content}, which are not rates.")
    parts = _chosen(document, options)
    measure = stated_measure(options, ("lx", "qx")) or _measure(document, parts, options)
    unit = stated_unit(options)
    if measure == "lx":
        refuse_unused(options, ("unit",), "survivors")
    elif unit is None and any(part.scaling not in ("", "0") for part in parts):
        raise LifemodelError("the file has a scaling factor. State what its rates are out of with unit=.")
    kind, first_generation, cells = _cells(parts, options)
    grid = laid_out([row for row, _ in cells], [age for _, age in cells], list(cells.values()))
    table = build_table(grid / (unit or 1), measure, kind, first_generation, name)
    what = "l(x)" if measure == "lx" else f"q(x){unit_note(unit or 1)}"
    how = f"{what} of the SOA's '{document.title}' ({document.content})"
    if options.column is not None:
        how += f", part {options.column}"
    return table, how + "".join(f", year {year}" for year in options.where.values())


def improvement_rates(document: Document) -> dict[Any, float]:
    """By age, or by age and calendar year."""
    if not re.search(_IMPROVEMENT, document.content):
        raise LifemodelError(f"'{document.title}' holds {document.content}, not a scale of improvement.")
    if len(document.parts) == 1 and document.parts[0].scaling in ("", "0"):
        (part,) = document.parts
        if part.axes == ("age",):
            return {age: rate for (age, _), rate in part.figures.items()}
        if _is_by_year(part):
            return dict(part.figures)
    raise LifemodelError("only a single unscaled scale can be read, by age or by age and calendar year.")


def _is_by_year(part: Part) -> bool:
    """Some files name the two axes in the wrong order, so the figures decide."""
    return sorted(part.axes) == ["age", "year"] and all(YEARS[0] <= year <= YEARS[1] for _, year in part.figures)


def _measure(document: Document, parts: tuple[Part, ...], options: Options) -> str:
    """Rates, unless the file calls itself a life table and its figures fall from above 1."""
    figures = [figure for _, figure in sorted(parts[0].figures.items())]
    falling = len(figures) > 1 and figures[0] > max(figures[-1], 1)
    return "lx" if falling and options.unit is None and key(document.content) == "lifetable" else "qx"


def _cells(parts: tuple[Part, ...], options: Options) -> tuple[Kind, int, Cells]:
    """The kind of table, its first generation, and its figures by row and attained age."""
    if _is_by_year(parts[0]):
        return _cells_by_year(parts[0].figures, options)
    refuse_unused(options, ("where", "kind"), "an SOA table without years")
    if len(parts) == 1:
        return "aggregate", 0, {(0, age): figure for (age, _), figure in parts[0].figures.items()}
    select, ultimate = parts[0].figures, parts[1].figures
    # The SOA numbers policy years from 1, and a few tables from 0: either way the first is the year of issue.
    durations = [duration for _, duration in select]
    first = min(*durations, 1) if options.first_duration is None else options.first_duration
    select_years = max(from_zero(durations, Options(first_duration=first), "duration")) + 1
    cells = {(select_years, age): figure for (age, _), figure in ultimate.items()}
    for (issue_age, duration), figure in select.items():
        cells[duration - first, issue_age + duration - first] = figure
    return "select", 0, cells


def _cells_by_year(figures: Cells, options: Options) -> tuple[Kind, int, Cells]:
    """The SOA calls "generational" both tables by year of birth and tables by calendar year."""
    first, last = min(year for _, year in figures), max(year for _, year in figures)
    if options.kind == "generational" and not options.where:
        return "generational", first, {(year - first, age): figure for (age, year), figure in figures.items()}
    if options.kind is None and [key(header) for header in options.where] == ["year"]:
        (wanted,) = map(wanted_text, options.where.values())
        if cells := {(0, age): figure for (age, year), figure in figures.items() if str(year) == wanted}:
            return "aggregate", 0, cells
    raise LifemodelError(
        f'the years {first} to {last} could be years of birth or calendar years. Say kind="generational" for years '
        f'of birth, or take one of them with where={{"year": {last}}}.'
    )


def _chosen(document: Document, options: Options) -> tuple[Part, ...]:
    """One table by age, or by age and year; or a select table and its ultimate."""
    parts, numbers = document.parts, [str(number + 1) for number in range(len(document.parts))]
    if options.column is not None:
        if str(options.column) not in numbers:
            raise LifemodelError(f"column= takes the number of one of the file's tables: {', '.join(numbers)}.")
        parts = (parts[int(options.column) - 1],)
    by_year = len(parts) == 1 and _is_by_year(parts[0])
    if by_year or [part.axes for part in parts] in ([("age",)], [("age", "duration"), ("age",)]):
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

    parts = tuple(_xml_part(table) for table in root.iterfind("{*}Table"))
    return Document(_said(root, "TableName"), _said(root, "ContentType"), parts)


def _said(element: Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _xml_part(table: Element) -> Part:
    axes = tuple(key(_said(axis, "AxisName") or axis.get("id", "")) for axis in table.iterfind(".//{*}AxisDef"))
    cells = []
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            outer, inner, text = axis.get("t", "").strip(), cell.get("t", "").strip(), (cell.text or "").strip()
            if text and len(axes) > 1 and not outer:
                raise LifemodelError(
                    f"a table is said to go by {' and '.join(axes)}, but its figures go by one of them only, so "
                    "their ages are in doubt. Give it as CSV, with the columns age (attained), duration and qx."
                )
            if text:
                cells.append((outer, inner, text) if len(axes) > 1 else (inner, "0", text))
    return Part(_said(table, "TableDescription"), axes, _said(table, "ScalingFactor"), _figures(cells, "."))


def _from_export(grid: Grid, options: Options) -> Document:
    """Rows such as "Table Name:, ..." describe each table, whose figures follow the row "Row\\Column"."""
    said: dict[str, list[str]] = {}
    parts, row = [], 0
    while row < len(grid.rows):
        label = key(grid.text(row, 0).rpartition("->")[2])
        said[label] = [grid.text(row, i) for i in range(1, len(grid.rows[row]))] or [""]
        row += 1
        if label == "rowcolumn":
            end = next((r for r in range(row, len(grid.rows)) if key(grid.text(r, 0)) == "table"), len(grid.rows))
            parts.append(_export_part(grid, range(row, end), said, options))
            row = end
    return Document(said["tablename"][0], said.get("contenttype", [""])[0], tuple(parts))


def _export_part(grid: Grid, rows: range, said: Mapping[str, list[str]], options: Options) -> Part:
    axes = tuple(key(axis) for axis in said.get("axisname", said.get("id", [])) if axis)
    headers = [*said["rowcolumn"], ""]  # one more, so that a figure beyond the last header is refused
    cells = []
    for row in rows:
        for position, header in enumerate(headers, 1):
            if text := grid.text(row, position):
                cells.append((grid.text(row, 0), header if len(axes) > 1 else "0", text))
    figures = _figures(cells, "." if grid.separator is None else grid.decimal(rows, options))
    return Part(said.get("tabledescription", [""])[0], axes, said.get("scalingfactor", [""])[0], figures)
