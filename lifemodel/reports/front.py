"""What every report has besides its figures: a title, an author, a place to sign, and a fingerprint."""

from collections.abc import Iterable

from lifemodel.reports.document import Block, Cell, Code, Contents, Cover, Facts, Heading, Note, Section, Table
from lifemodel.reports.language import Language


def title(contents: Contents, cover: Cover) -> str:
    return cover.title or contents.name


def byline(contents: Contents, cover: Cover) -> list[Block]:
    say = contents.say
    rows: list[tuple[str, Cell]] = []
    if cover.title:
        rows.append((say("Subject", "Objet"), contents.name))
    if cover.author:
        rows.append((say("Author", "Auteur"), cover.author))
    if cover.currency:
        rows.append((say("Amounts in", "Montants en"), cover.currency))
    return [Facts(rows)] if rows else []


def attention(say: Language, warnings: Iterable[str]) -> list[Block]:
    """What a reader must know before relying on the figures."""
    notes = [Note(text, warning=True) for text in dict.fromkeys(warnings)]
    return [Heading(say("Needs attention", "Points d'attention")), *notes] if notes else []


def signatures(say: Language, cover: Cover) -> Table:
    rows = [
        [say("Prepared by", "Établi par"), cover.author, None, None],
        [say("Reviewed by", "Revu par"), None, None, None],
    ]
    return Table(["", say("Name", "Nom"), "Date", "Signature"], rows)


def traceability(say: Language, cover: Cover) -> Section:
    facts = Facts(
        [
            ("Version", f"lifemodel {cover.version}"),
            (say("Fingerprint (SHA-256)", "Empreinte (SHA-256)"), Code(cover.fingerprint)),
        ]
    )
    note = say(
        "The fingerprint covers the products, the bases with every rate of their tables, the policy data and the "
        "options. The same fingerprint and version mean the same figures, whatever the language or the format.",
        "L'empreinte couvre les produits, les bases avec tous les taux de leurs tables, les données des polices et les "
        "options. À empreinte et version égales, les montants sont les mêmes, quels que soient la langue et le format.",
    )
    return Section(say("Version and fingerprint", "Version et empreinte"), [facts, Note(note)])
