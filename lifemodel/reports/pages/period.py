"""What the reports on a movement and on a study have in common."""

from collections.abc import Iterable

from lifemodel.closing.observed import Observed
from lifemodel.reports.document import Cell, Section
from lifemodel.reports.language import Language
from lifemodel.reports.pages import book, conventions


def dates(say: Language, result: Observed) -> list[tuple[str, Cell]]:
    return [(say("From", "Du"), result.start), (say("To", "Au"), result.end)]


def rejected(say: Language, result: Observed, most: int, command: str) -> list[Section]:
    if not result.rejected.height:
        return []
    return [Section(say("Rejected rows", "Lignes rejetées"), list(book.rejected(say, result, most, command)))]


def annexes(say: Language, result: Observed, own: Iterable[conventions.Line]) -> list[Section]:
    """`own` are the conventions that the report adds to those of any census."""
    sections = [Section(say("Data", "Données"), list(book.data(say, result)))]
    if result.products:
        sections.append(Section(say("Products", "Produits"), list(book.products(say, result))))
    if result.bases:
        sections.append(
            Section(say("Second-order basis", "Bases du second ordre"), list(book.second_order(say, result)))
        )
    rule = say(
        "It runs from one reading of the reserve to the next. An event counts if its date is after the first day and "
        "not after the last. Later events have not happened yet, and later policies are left out.",
        "Elle va d'une lecture de la provision à la suivante. Un événement compte si sa date suit le premier jour sans "
        "dépasser le dernier. Les événements postérieurs n'ont pas encore eu lieu, et les polices postérieures sont "
        "écartées.",
    )
    return [*sections, conventions.section(say, result.products, [(say("Period", "Période"), rule), *own])]
