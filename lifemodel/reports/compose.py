"""Put together the report on a result, and write it.

To report on a new kind of result, write a page: a module in pages/ whose `contents` returns a `Contents`, made of the
blocks of document.py. Then name it in `Subject` and in `_contents`. Both formats and both languages follow. A chart is
a `Chart`, built in charts.py; listed in plots.py, it is one of `lm.plot`'s kinds too.
"""

from pathlib import Path

from lifemodel.closing.movement import Movement
from lifemodel.closing.solvency.result import Solvency
from lifemodel.closing.study import Study
from lifemodel.contract.contract import Contract
from lifemodel.portfolio.scenarios import ScenarioValuation
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.profit.scenarios import ScenarioProfitTest
from lifemodel.reports import excel, html
from lifemodel.reports.audit import book as book_audit
from lifemodel.reports.audit import profit as profit_audit
from lifemodel.reports.audit import reserves as reserves_audit
from lifemodel.reports.audit.cells import Sheet
from lifemodel.reports.document import Contents, Cover
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, contract, movement, profit, scenarios, solvency, study

Subject = Contract | ProfitTest | ScenarioProfitTest | Valuation | Movement | Study | Solvency
# The longest lists of a book's rows.
PAGE_POLICIES, PAGE_REJECTED, SHEET_ROWS = 20, 200, 10_000


def write_html(subject: Subject, say: Language, cover: Cover, path: Path) -> None:
    contents = _contents(subject, say, PAGE_POLICIES, PAGE_REJECTED)
    path.write_text(html.page(contents, cover), encoding="utf-8")


def write_excel(subject: Subject, say: Language, cover: Cover, path: Path) -> None:
    excel.write(_contents(subject, say, SHEET_ROWS, SHEET_ROWS), cover, _audit(subject, say), path)


def _contents(subject: Subject, say: Language, most_policies: int, most_rejected: int) -> Contents:
    match subject:
        case Contract():
            return contract.contents(say, subject)
        case ProfitTest():
            return profit.contents(say, subject)
        case ScenarioProfitTest():
            return scenarios.of_profit_test(say, subject)
        case ScenarioValuation():
            return scenarios.of_book(say, subject, most_policies, most_rejected)
        case Valuation():
            return book.contents(say, subject, most_policies, most_rejected)
        case Movement():
            return movement.contents(say, subject, most_policies, most_rejected)
        case Study():
            return study.contents(say, subject, most_rejected)
        case Solvency():
            return solvency.contents(say, subject, most_policies, most_rejected)


def _no_audit(say: Language) -> Sheet:
    sheet = Sheet("Audit")
    sheet.line("Audit", "title")
    text = say(
        "Reserves and profits are not rebuilt in formulas for a contract that has accounts or reads series.",
        "Les provisions et les résultats ne sont pas recalculés par formules pour un contrat à comptes ou à séries.",
    )
    sheet.line(text, "note")
    return sheet


def _audit(subject: Subject, say: Language) -> list[Sheet]:
    match subject:
        case Contract() if subject.at_issue.plan.first.rolls:
            return [_no_audit(say)]
        case ProfitTest() if any(phase.projector.basis.rolls for phase in subject._run.phases):
            return [_no_audit(say)]
        case Contract():
            sheet, _ = reserves_audit.rebuild(say, subject)
            return [sheet]
        case ProfitTest():
            return profit_audit.rebuild(say, subject)
        case Valuation():
            return [book_audit.rebuild(say, subject, SHEET_ROWS)]
        case _:
            return []
