"""Small products, and the means to read a report as its reader would."""

import re
import shutil
import subprocess
from html.parser import HTMLParser

import attrs
import openpyxl
import pytest

import lifemodel as lm

ODD = "</title><script>document.title='ran'</script> $\\nosuch{$ & co"


def mixte(**inputs):
    return lm.issue("mixte", **{"age": 50, "term": 10, "capital": 10_000} | inputs)


def sickness():
    """Recovery depends on the time spent ill."""
    rates = {"actif -> malade": 0.1, "malade -> actif": "0.2 + 0.5 * exp(-duration)", "malade -> décédé": 0.05}
    return lm.Product(
        name="Maladie",
        model=lm.StateModel(["actif", "malade", "décédé"], list(rates)),
        inputs={"term": lm.Input(default=2), "rente": lm.Input(default=1000)},
        flows={
            "prime": lm.Stream(kind="premium", state="actif", timing="advance"),
            "rente": lm.Stream(kind="benefit", state="malade", timing="continuous", amount="rente"),
        },
        basis=lm.Basis(interest=0.02, transitions={name: lm.Rate(force=x) for name, x in rates.items()}),
    )


def oddly_named():
    """Every name could be taken for markup, mathematics or a spreadsheet formula."""
    first, last = "=1+1 <b>$\\nosuch{$", "_<r>$a_b_c$"
    move, table = f"{first} -> {last}", attrs.evolve(lm.table("TD88-90"), name="{=2+2}", origin="<r><t>x</t></r>")
    return lm.Product(
        name=ODD,
        description="=HYPERLINK(1)\x07",
        model=lm.StateModel([first, last], [move]),
        inputs={"term": lm.Input(default=3, label="@SUM(1) <i>")},
        flows={
            "=3+3": lm.Stream(kind="premium", state=first, timing="advance"),
            "<img src=x>": lm.OnTransition(kind="benefit", transition=move, timing="immediate", amount=1000),
        },
        basis=lm.Basis(interest=0.02, tables={"q": table}, transitions={move: lm.Rate(probability="q(x)")}),
    )


class Page(HTMLParser):
    """An HTML report: its tags, its text, its facts, and the rows of its tables by section."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.facts, self.rows = [], "", {}, {}
        self.section = self.last = self.term = ""
        self.feed(html)

    @property
    def visible(self):
        """The text after the style sheet."""
        return self.text.rpartition("; } }\n")[2]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag in ("h2", "td", "th", "dt", "dd"):
            self.last = ""
        if tag == "tr":
            self.rows.setdefault(self.section, []).append([])

    def handle_data(self, data):
        self.text, self.last = self.text + data, self.last + data

    def handle_endtag(self, tag):
        if tag == "h2":
            self.section = re.sub(r"^\d+ ", "", self.last)
        elif tag in ("td", "th"):
            self.rows[self.section][-1].append(self.last)
        elif tag == "dt":
            self.term = self.last
        elif tag == "dd":
            self.facts[self.term] = self.last


def page_of(result, folder, language="en"):
    lm.report(result, folder / "report.html", language=language)
    return Page((folder / "report.html").read_text(encoding="utf-8"))


def workbook_of(result, folder, language="en"):
    """With the values that were saved beside the formulas."""
    lm.report(result, folder / "report.xlsx", language=language)
    return openpyxl.load_workbook(folder / "report.xlsx", data_only=True)


def fact(sheet, label):
    return next((x for row in sheet.values if row[0] == label for x in row[1:] if x is not None), None)


def column(sheet, header, table=0):
    """The cells under a header, in the first table that has it or in a later one."""
    top = [cell for row in sheet.iter_rows() for cell in row if cell.value == header and cell.fill.fill_type][table]
    cells = []
    while sheet.cell(top.row + len(cells) + 1, 1).value is not None:
        cells.append(sheet.cell(top.row + len(cells) + 1, top.column))
    return cells


def values(sheet, header, table=0):
    return [cell.value for cell in column(sheet, header, table)]


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        pytest.skip(f"{names[0]} is not installed, so the report was not opened in it")
    return found


def run(*command):
    return subprocess.run(
        list(map(str, command)), check=True, capture_output=True, encoding="utf-8", timeout=300
    ).stdout
