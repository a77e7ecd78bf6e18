"""A document as one HTML file: no script, and nothing to fetch."""

import base64
import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from lifemodel.reports.canvas import as_svg
from lifemodel.reports.document import Block, Cell, Code, Document, Facts, Heading, Note, Number, Picture, Table
from lifemodel.reports.language import Language

# The characters that fit across a printed page, what a column's padding takes of them, and a bold one's width.
_LINE, _PADDING, _BOLD = 112, 2, 1.1
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(document: Document) -> str:
    say, stamp = document.say, document.stamp
    footer = f"lifemodel {stamp.version} · {stamp.fingerprint[:16]}"
    numbered = list(enumerate([*document.sections, document.colophon], 1))
    contents = "".join(f'<li><a href="#s{n}">{_text(x.title)}</a></li>' for n, x in numbered)
    sections = "".join(
        f'<section id="s{n}">\n<h2><span>{n}</span> {_text(x.title)}</h2>\n{_blocks(say, x.blocks)}</section>\n'
        for n, x in numbered
    )
    return f"""<!doctype html>
<html lang="{say.code}">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(document.title)} – {_text(document.subtitle)}</title>
<style>
{_style("blocks.css")}{_style("page.css")}@page {{ @bottom-left {{ content: "{footer}"; }} }}
</style>
</head>
<body>
<main class="lifemodel">
<header>
<p class="kind">{_text(document.subtitle)}<span>{footer}</span></p>
<h1>{_text(document.title)}</h1>
{_blocks(say, document.summary)}<nav><ol>{contents}</ol></nav>
</header>
{sections}</main>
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
    return escape(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text))


def _blocks(say: Language, blocks: Iterable[Block]) -> str:
    return "".join(f"{_block(say, block)}\n" for block in blocks)


def _block(say: Language, block: Block) -> str:
    match block:
        case Heading():
            return f"<h3{' class=major' * block.major}>{_text(block.text)}</h3>"
        case Note():
            return f'<p class="{"warning" if block.warning else "note"}">{_text(block.text)}</p>'
        case Facts():
            rows = "".join(f"<div><dt>{_text(name)}</dt><dd>{_cell(say, x)}</dd></div>" for name, x in block.rows)
            return f'<dl class="{"headline" if block.headline else "facts"}">{rows}</dl>'
        case Picture():
            source = f"data:image/svg+xml;base64,{base64.b64encode(as_svg(block.figure)).decode()}"
            caption = _text(block.caption)
            return f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
        case Table():
            return "\n".join(_table(say, block, columns) for columns in _parts(say, block))


def _shown(say: Language, cell: Cell) -> str:
    if isinstance(cell, Number):
        return say.number(cell.value, cell.style)
    if isinstance(cell, datetime.date):
        return say.date(cell)
    return cell.text if isinstance(cell, Code) else cell or ""


def _cell(say: Language, cell: Cell) -> str:
    text = _text(_shown(say, cell))
    return f"<code>{text}</code>" if isinstance(cell, Code) else text


def _parts(say: Language, table: Table) -> Iterator[list[int]]:
    """A table that is too wide for the page goes on below, so that no column is lost in print."""

    def length(cell: Cell) -> int:
        # Text may wrap at its spaces; a number has none that break.
        return max(map(len, _shown(say, cell).split(" ")))

    def width(column: int) -> float:
        bold = [row[column] for row in (table.header, table.total) if row]
        return _PADDING + max([_BOLD * max(map(length, bold)), *(length(row[column]) for row in table.rows)])

    widths, part = [width(column) for column in range(len(table.header))], list(range(table.keys))
    for column in range(table.keys, len(widths)):
        if len(part) > table.keys and sum(widths[i] for i in part) + widths[column] > _LINE:
            yield part
            part = list(range(table.keys))
        part.append(column)
    yield part


def _table(say: Language, table: Table, columns: Sequence[int]) -> str:
    numeric = {i for i in columns if any(isinstance(row[i], Number | datetime.date) for row in table.rows)}

    def look(column: int, cell: Cell) -> str:
        # A short name, such as TH00-02, is not broken at its hyphen.
        is_name = isinstance(cell, str) and re.fullmatch(r"\S{1,24}", cell) and "-" in cell
        return " class=n" if column in numeric else " class=w" if is_name else ""

    def line(tag: str, cells: Sequence[Cell]) -> str:
        inside = "".join(f"<{tag}{look(i, cells[i])}>{_cell(say, cells[i])}</{tag}>" for i in columns)
        return f"<tr>{inside}</tr>\n"

    body = "".join(line("td", row) for row in table.rows)
    total = f'<tbody class="total">{line("td", table.total)}</tbody>' if table.total else ""
    short = " short" * (len(table.rows) <= 16)
    head = f"<thead>{line('th', table.header)}</thead>"
    return f'<div class="table{short}"><table>{head}<tbody>{body}</tbody>{total}</table></div>'
