"""Reports and plots."""

from pathlib import Path
from typing import TYPE_CHECKING

from lifemodel.api.arguments import Source
from lifemodel.api.products import product
from lifemodel.closing.movement import Movement
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.economy import MartingaleTest, Scenarios
from lifemodel.errors import LifemodelError
from lifemodel.files.atomic import replacing
from lifemodel.model import Product, StateModel
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.scenarios import ScenarioProfitTest
from lifemodel.reports.language import Language
from lifemodel.reports.target import check_target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(
    result: Contract | ProfitTest | ScenarioProfitTest | Valuation | Movement | Study | Solvency,
    path: Source,
    language: str = "en",
    *,
    title: str = "",
    author: str = "",
    currency: str = "",
) -> None:
    """Write an .html or .xlsx report, whole or not at all, in English ("en") or French ("fr").

    `title` stands in place of the product's or the file's name. `currency` names the unit, and converts nothing.
    """
    from lifemodel import __version__
    from lifemodel.files.fingerprint import fingerprint
    from lifemodel.reports.compose import write_excel, write_html
    from lifemodel.reports.document import Cover

    if not isinstance(result, Contract | ProfitTest | ScenarioProfitTest | Valuation | Movement | Study | Solvency):
        raise LifemodelError(
            f"a {type(result).__name__} has no report: give what lm.issue, lm.load, lm.profit_test or lm.value "
            "returns, or the result of a year-end call such as lm.movement."
        )
    _check_text("title", title, 200)
    _check_text("author", author, 200)
    _check_text("currency", currency, 20)
    say = Language.of(language)
    sources = [result.source] if isinstance(result, Valuation | Movement | Study | Solvency) else []
    target = check_target(path, *sources)
    cover = Cover(__version__, fingerprint(result), title, author, currency)
    write = write_excel if target.suffix.lower() == ".xlsx" else write_html
    with replacing(target) as draft:
        write(result, say, cover, draft)


def _check_text(option: str, text: object, longest: int) -> None:
    if not isinstance(text, str):
        raise LifemodelError(f"{option} must be a text, not {text!r:.60}.")
    if len(text) > longest:
        raise LifemodelError(f"{option} has {len(text)} characters, and the limit is {longest}. Shorten it.")


def plot(
    result: Contract
    | ProfitTest
    | ScenarioProfitTest
    | Valuation
    | Movement
    | Study
    | Solvency
    | Scenarios
    | MartingaleTest
    | Product
    | StateModel
    | Source,
    kind: str | None = None,
    language: str = "en",
) -> "Figure":
    """A matplotlib figure that pyplot does not hold. A name or a path stands for a product.

    Kinds, the default first. A contract: "reserves", "probabilities", "states". A profit test: "profit", "signature",
    "margins", "cash_flows". A valuation: "cash_flows", "margins". A movement: "waterfall". A study: "age",
    "policy_year". Solvency: "risks", "run_off". Scenarios: "fan", "martingale". A valuation or a profit test under
    scenarios: "distribution", "fan". A product or a state model: "states".
    """
    from lifemodel.reports import plots

    return plots.plot(product(result) if isinstance(result, str | Path) else result, kind, Language.of(language))
