"""Put together the report on a contract, a profit test or a book, and write it."""

from pathlib import Path

from lifemodel.contract.contract import Contract
from lifemodel.portfolio.valuation import Valuation
from lifemodel.profit.profit_test import ProfitTest
from lifemodel.reports import excel, html
from lifemodel.reports.audit import book as book_audit
from lifemodel.reports.audit import profit as profit_audit
from lifemodel.reports.audit import reserves as reserves_audit
from lifemodel.reports.audit.cells import Sheet
from lifemodel.reports.document import Block, Document, Note, Stamp
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, contract, conventions, profit
from lifemodel.reports.phases import products_of

Subject = Contract | ProfitTest | Valuation
# The longest lists of a book's rows.
PAGE_POLICIES, PAGE_REJECTED, SHEET_ROWS = 20, 200, 10_000


def write_html(subject: Subject, say: Language, stamp: Stamp, path: Path) -> None:
    path.write_text(html.page(_document(subject, say, stamp, PAGE_POLICIES, PAGE_REJECTED)), encoding="utf-8")


def write_excel(subject: Subject, say: Language, stamp: Stamp, path: Path) -> None:
    excel.write(_document(subject, say, stamp, SHEET_ROWS, SHEET_ROWS), _audit(subject, say), path)


def _audit(subject: Subject, say: Language) -> list[Sheet]:
    if isinstance(subject, Valuation):
        return [book_audit.rebuild(say, subject, SHEET_ROWS)]
    if isinstance(subject, ProfitTest):
        return profit_audit.rebuild(say, subject)
    return [reserves_audit.rebuild(say, subject)[0]]


def _document(subject: Subject, say: Language, stamp: Stamp, most_policies: int, most_rejected: int) -> Document:
    summary: list[Block]
    if isinstance(subject, Valuation):
        title, kind = Path(subject.source).name, say("Valuation of a book", "Évaluation d'un portefeuille")
        summary, products = list(book.summary(say, subject)), subject.products
        sections = list(book.sections(say, subject, most_policies, most_rejected))
        lines = [conventions.of_books(say)]
        lines += [conventions.of_profit(say, subject._run.job.frequency)] if subject.bases else []
    else:
        issued = subject.contract if isinstance(subject, ProfitTest) else subject
        say, products = contract.to_scale(say, issued), tuple(products_of(issued))
        title = " → ".join(own.name for own in products)
        kind = say("Transformed contract", "Contrat transformé") if issued.history else say("Contract", "Contrat")
        summary = [Note(issued.product.description)] * bool(issued.product.description)
        summary.append(contract.headline(say, issued))
        sections = list(contract.sections(say, issued))
        lines = [conventions.of_transformations(say)] if issued.history else []
        if isinstance(subject, ProfitTest):
            kind = say("Profit test", "Test de rentabilité")
            summary.append(profit.headline(say, subject))
            sections += profit.sections(say, subject)
            lines += [conventions.of_profit(say, int(subject.frequency)), conventions.of_measures(say)]
    sections.append(conventions.section(say, products, lines))
    return Document(title, kind, summary, sections, conventions.traceability(say, stamp), stamp, say)
