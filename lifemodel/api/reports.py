"""Reports and plots."""

from pathlib import Path
from typing import TYPE_CHECKING

from lifemodel.api.arguments import Source
from lifemodel.api.products import product
from lifemodel.contract.contract import Contract
from lifemodel.errors import LifemodelError
from lifemodel.files.atomic import replacing
from lifemodel.model import Product, StateModel
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports.language import Language
from lifemodel.reports.target import check_target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(result: Contract | ProfitTest | Valuation, path: Source, language: str = "en") -> None:
    """Write an .html or .xlsx report, whole or not at all, in English ("en") or French ("fr")."""
    from lifemodel import __version__
    from lifemodel.files.fingerprint import fingerprint
    from lifemodel.reports.compose import write_excel, write_html
    from lifemodel.reports.document import Stamp

    if not isinstance(result, Contract | ProfitTest | Valuation):
        raise LifemodelError(
            f"a {type(result).__name__} has no report: give what lm.issue, lm.load, lm.profit_test or lm.value returns."
        )
    say, target = Language.of(language), check_target(path, *([result.source] if isinstance(result, Valuation) else []))
    write = write_excel if target.suffix.lower() == ".xlsx" else write_html
    with replacing(target) as draft:
        write(result, say, Stamp(__version__, fingerprint(result)), draft)


def plot(
    result: Contract | ProfitTest | Valuation | Product | StateModel | Source,
    kind: str | None = None,
    language: str = "en",
) -> "Figure":
    """A matplotlib figure that pyplot does not hold. A name or a path stands for a product.

    Kinds, the default first. A contract: "reserves", "probabilities", "states". A profit test: "profit", "signature",
    "margins", "cash_flows". A valuation: "cash_flows", "margins". A product or a state model: "states".
    """
    from lifemodel.reports.plots import draw

    return draw(product(result) if isinstance(result, str | Path) else result, kind, Language.of(language))
