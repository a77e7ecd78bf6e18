"""A report as one HTML file: no script, and nothing to fetch."""

import base64
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from matplotlib.figure import Figure

from lifemodel.reports import front
from lifemodel.reports.canvas import as_svg, draw
from lifemodel.reports.document import (
    Block,
    Cell,
    Charts,
    Code,
    Contents,
    Cover,
    Facts,
    Heading,
    Note,
    Number,
    Picture,
    Section,
    Table,
    as_shown,
)
from lifemodel.reports.language import Language

# The characters that fit across a printed page, what a column's padding takes of them, and a bold one's width.
_LINE, _PADDING, _BOLD = 118, 2, 1.1
_UNBROKEN_ROWS = 18  # a table of up to so many rows is printed on one page
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(contents: Contents, cover: Cover) -> str:
    say, title = contents.say, _text(front.title(contents, cover))
    sections = list(enumerate(contents.sections, 1))
    annexes = list(enumerate([*contents.annexes, front.traceability(say, cover)], len(sections) + 1))
    summary = _blocks(say, [*front.byline(contents, cover), *contents.summary], cover.currency)
    return f"""<!doctype html>
<html lang="{say.code}">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="author" content="{_text(cover.author)}">
<title>{title} – {_text(contents.kind)}</title>
<style>
{_style("blocks.css")}{_style("page.css")}@page {{ @bottom-left {{ content: "{cover.footer}"; }} }}
</style>
</head>
<body>
<main class="lifemodel">
<header>
<p class="kind">{_text(contents.kind)}<span>{cover.footer}</span></p>
<h1>{title}</h1>
{summary}<nav>
<div><strong>{say("Results", "Résultats")}</strong>{_links(sections)}</div>
<div><strong>Annexes</strong>{_links(annexes)}</div>
</nav>
</header>
{_sections(say, sections)}<section class="signatures">
<h2>Signatures</h2>
{_block(say, front.signatures(say, cover))}
</section>
<p class="kind annexes">Annexes</p>
{_sections(say, annexes)}</main>
</body>
</html>
"""


def fragment(say: Language, title: str, blocks: Iterable[Block]) -> str:
    """For a notebook, whose MathJax must leave users' dollar signs alone."""
    return (
        f'<div class="lifemodel tex2jax_ignore mathjax_ignore"><style>{_style("blocks.css")}</style>\n'
        f'<h3 class="major">{_text(title)}</h3>\n{_blocks(say, blocks)}</div>'
    )


def _style(name: str) -> str:
    return files("lifemodel.reports").joinpath(name).read_text(encoding="utf-8")


def _text(text: str) -> str:
    return escape(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\ufffd", text))


def _links(numbered: Sequence[tuple[int, Section]]) -> str:
    links = [f'<li value="{n}"><a href="#s{n}">{_text(section.title)}</a></li>' for n, section in numbered]
    return f"<ol>{''.join(links)}</ol>"


def _sections(say: Language, numbered: Sequence[tuple[int, Section]]) -> str:
    parts = []
    for number, section in numbered:
        heading = f"<h2><span>{number}</span> {_text(section.title)}</h2>"
        parts.append(f'<section id="s{number}">\n{heading}\n{_blocks(say, section.blocks)}</section>\n')
    return "".join(parts)


def _blocks(say: Language, blocks: Iterable[Block], currency: str = "") -> str:
    return "".join(f"{_block(say, block, currency)}\n" for block in blocks)


def _block(say: Language, block: Block, currency: str = "") -> str:
    match block:
        case Heading(major=True):
            return f'<h3 class="major">{_text(block.text)}</h3>'
        case Heading():
            return f"<h3>{_text(block.text)}</h3>"
        case Note():
            return f'<p class="{"warning" if block.warning else "note"}">{_text(block.text)}</p>'
        case Facts():
            return _facts(say, block, currency)
        case Picture():
            return _figure(block.figure, block.caption)
        case Charts():
            return _figure(draw(say, block.panels), block.caption)
        case Table():
            return _table(say, block)


def _facts(say: Language, facts: Facts, currency: str) -> str:
    rows = []
    for name, cell in facts.rows:
        is_money = isinstance(cell, Number) and cell.style == "money"
        unit = f"<small>\u00a0{_text(currency)}</small>" if currency and is_money else ""
        rows.append(f"<div><dt>{_text(name)}</dt><dd>{_cell(say, cell)}{unit}</dd></div>")
    return f'<dl class="{"headline" if facts.headline else "facts"}">{"".join(rows)}</dl>'


def _figure(figure: Figure, caption: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(as_svg(figure)).decode()}"
    return f'<figure><img src="{source}" alt="{_text(caption)}"><figcaption>{_text(caption)}</figcaption></figure>'


def _cell(say: Language, cell: Cell) -> str:
    text = _text(as_shown(say, cell))
    return f"<code>{text}</code>" if isinstance(cell, Code) else text


def _table(say: Language, table: Table) -> str:
    whole = "\n".join(_part(say, table, columns) for columns in _columns_that_fit(say, table))
    if table.brief is None:
        return whole
    count = say.number(len(table.rows), "whole")
    label = say(f"The full table ({count} rows)", f"Le tableau complet ({count} lignes)")
    return f"{_table(say, table.brief)}\n<details><summary>{label}</summary>\n{whole}</details>"


def _columns_that_fit(say: Language, table: Table) -> Iterator[list[int]]:
    """A table that is too wide for the page goes on below, so that no column is lost in print."""

    def longest_word(rows: Iterable[Sequence[Cell]], column: int) -> int:
        # Text may wrap at its spaces; a number has none that break.
        words = " ".join(as_shown(say, row[column]) for row in rows).split(" ")
        return max(map(len, words))

    bold_rows = [table.header, table.total] if table.total else [table.header]
    widths = [
        _PADDING + max(_BOLD * longest_word(bold_rows, column), longest_word(table.rows, column))
        for column in range(len(table.header))
    ]
    part = list(range(table.keys))
    for column in range(table.keys, len(widths)):
        if len(part) > table.keys and sum(widths[shown] for shown in part) + widths[column] > _LINE:
            yield part
            part = list(range(table.keys))
        part.append(column)
    yield part


def _part(say: Language, table: Table, columns: Sequence[int]) -> str:
    numeric = {column for column in columns if table.is_numeric(column)}

    def look(column: int, cell: Cell) -> str:
        if column in numeric:
            return ' class="number"'
        # A short name, such as TH00-02 or 11–15, is not broken at its dash.
        is_name = isinstance(cell, str) and re.fullmatch(r"\S{1,12}[-–]\S{1,12}", cell)
        return ' class="name"' if is_name else ""

    def line(tag: str, cells: Sequence[Cell]) -> str:
        inside = "".join(f"<{tag}{look(i, cells[i])}>{_cell(say, cells[i])}</{tag}>" for i in columns)
        return f"<tr>{inside}</tr>\n"

    head = f"<thead>{line('th', table.header)}</thead>"
    body = "".join(line("td", row) for row in table.rows)
    total = f'<tbody class="total">{line("td", table.total)}</tbody>' if table.total else ""
    classes = "table short" if len(table.rows) <= _UNBROKEN_ROWS else "table"
    return f'<div class="{classes}"><table>{head}<tbody>{body}</tbody>{total}</table></div>'
