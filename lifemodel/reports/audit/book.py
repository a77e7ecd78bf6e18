"""A book's totals, added up again from its policies. The recursion is audited one contract at a time."""

from lifemodel.portfolio.figures import figure_names
from lifemodel.portfolio.valuation import Valuation
from lifemodel.reports.audit.cells import Calc, Sheet, largest, span
from lifemodel.reports.language import Language
from lifemodel.reports.pages.book import listed
from lifemodel.reports.vocabulary import figure_title, title


def rebuild(say: Language, book: Valuation, most: int) -> Sheet:
    sheet, valued = Sheet("Audit"), book.rows - book.rejected.height
    sheet.line(say("Audit of the totals", "Audit des totaux"), "title")
    text = say(
        "This sheet adds the policies up again. It does not rebuild their reserves: for that, make the report of one "
        "contract with a policy's inputs.",
        "Cette feuille refait la somme des polices. Elle ne recalcule pas leurs provisions : pour cela, produisez le "
        "rapport d'un contrat avec les paramètres d'une police.",
    )
    sheet.line(text, "note")
    if not 0 < valued <= most:
        limit, count = say.number(most, "whole"), say.number(valued, "whole")
        text = say(
            f"Nothing is added up here: that takes from 1 to {limit} valued rows, and this book has {count}.",
            f"Aucune somme n'est refaite : il faut de 1 à {limit} lignes évaluées, et ce portefeuille en a {count}.",
        )
        sheet.line(text, "note")
        return sheet
    names = [name for name in figure_names(book._run.job) if name != "premium" and not name.startswith("pv: ")]
    worst, table = sheet.fact(say("Largest difference", "Plus grand écart")), listed(book, most)
    totals = sheet.grid(say("Totals", "Totaux"), len(names))
    policies = sheet.grid(title(say, "policies"), valued)
    counts = table["count"] if "count" in table.columns else [1.0] * valued
    weights = [policies.put(say("Count", "Effectif"), row, count, "plain") for row, count in enumerate(counts)]
    gaps = []
    for row, name in enumerate(names):
        header, amounts = figure_title(say, name), table[name].fill_nan(0).fill_null(0)
        cells = [policies.put(header, line, amount, "money") for line, amount in enumerate(amounts)]
        value = sum(weight.value * cell.value for weight, cell in zip(weights, cells, strict=True))
        totals.label(row, header)
        headers = say("Rebuilt", "Recalculé"), "lifemodel", say("Difference", "Écart")
        rebuilt = Calc(f"SUMPRODUCT({span(weights)},{span(cells)})", value)
        gaps.append(totals.check(headers, row, rebuilt, book.totals[name][0])[1])
    worst(largest([gaps]))
    return sheet
