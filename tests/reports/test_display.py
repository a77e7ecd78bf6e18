"""Plots, notebooks, and what importing the package costs."""

import io
import sys

import polars as pl
import pytest
from matplotlib.figure import Figure
from reports.report_tools import ODD, Page, mixte, oddly_named, run

import lifemodel as lm


def test_the_bars_are_the_profits_and_the_margins():
    test = lm.profit_test(mixte(), "vie-rachat")
    signature, margins = lm.plot(test).axes
    assert [bar.get_height() for bar in signature.patches] == pytest.approx(test.table["profit"])
    for bars, source in zip(margins.containers, test.margins.drop("t"), strict=True):
        assert [bar.get_height() for bar in bars] == pytest.approx(source)
    tops = [max(bars[row].get_y() + bars[row].get_height() for bars in margins.containers) for row in range(11)]
    assert tops == pytest.approx(test.margins.drop("t").to_numpy().clip(min=0).sum(axis=1))


def test_the_lines_are_the_reserves_of_each_state():
    contract = lm.issue("invalidite", age=60, rente=10_000)
    for axes, state in zip(lm.plot(contract, language="fr").axes, ("actif", "invalide"), strict=True):
        assert axes.get_title("left") == f"Provision\u00a0: {state}"
        assert axes.lines[0].get_ydata() == pytest.approx(contract.reserve(range(6), state))
        assert axes.yaxis.get_major_formatter()(12_500) == "12\u00a0500"


def test_every_kind_draws_users_text_as_it_is():
    product = oddly_named()
    contract = lm.issue(product, age=40)
    book = lm.value(product, pl.DataFrame({"age": [40]}), basis=product.basis)
    asked = [(contract, kind) for kind in ("reserves", "probabilities", "states")] + [(book, None), (book, "margins")]
    for result, kind in [*asked, (product.model, None), ("mixte", None)]:
        figure = lm.plot(result, kind)
        assert isinstance(figure, Figure)
        figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert [x.get_text() for x in lm.plot(contract, "probabilities").legends[0].texts] == list(product.model.states)


@pytest.mark.parametrize(("kind", "message"), [("reserve", "reserves"), ("margins", "unknown kind of plot")])
def test_an_unknown_kind(kind, message):
    with pytest.raises(lm.LifemodelError, match=message):
        lm.plot(mixte(), kind)


def test_what_cannot_be_plotted():
    with pytest.raises(lm.LifemodelError, match="a float cannot be plotted"):
        lm.plot(1.0)


def test_notebooks():
    contract = mixte()
    test = lm.profit_test(contract, "vie-rachat", frequency=4)
    book = lm.value("mixte", pl.DataFrame({"age": [50], "term": 10, "capital": 10_000}))
    assert Page(contract._repr_html_()).facts["Gross premium"] == f"{contract.premium:,.2f}"
    assert Page(book._repr_html_()).facts["Policies in force"] == "1"
    shown = Page(test._repr_html_())
    assert shown.facts["Net present value at the second-order interest"] == f"{test.npv:,.2f}"
    assert "The full table (41 rows)" in shown.text
    odd = Page(oddly_named()._repr_html_())
    assert ODD in odd.text and "script" not in dict(odd.tags)
    assert lm.plot("mixte")._repr_png_().startswith(b"\x89PNG")


def test_importing_is_light_and_the_call_keeps_its_name(tmp_path):
    script = """
import importlib, pkgutil, sys
import lifemodel as lm
assert not {"matplotlib", "polars", "scipy", "xlsxwriter", "llvmlite"} & set(sys.modules)
call, package = lm.report, importlib.import_module("lifemodel.reports")
for module in pkgutil.walk_packages(package.__path__, "lifemodel.reports."):
    importlib.import_module(module.name)
import lifemodel.cli, lifemodel.reports, lifemodel.reports.terminal, matplotlib
from lifemodel import report
assert lm.report is call is report
settings = list(dict.items(matplotlib.rcParams))
lm.report(lm.issue("mixte", age=50, term=2, capital=100), sys.argv[1])
print("matplotlib.pyplot" in sys.modules, list(dict.items(matplotlib.rcParams)) == settings)
"""
    assert run(sys.executable, "-c", script, tmp_path / "a.html").split() == ["False", "True"]
