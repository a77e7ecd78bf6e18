"""Whether a column that nothing reads may have been meant for a field.

Nothing is read on the strength of a likeness: it only decides when the user is asked.
"""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from functools import lru_cache

from attrs import frozen

from lifemodel.sheets.fields import OTHER_UNITS, PLAIN_UNITS, Field
from lifemodel.sheets.headers import LINKS, words


def _singular(word: str) -> str:
    return word[:-1] if len(word) > 3 and word[-1] in "sx" else word


def _set_of(text: str) -> frozenset[str]:
    return frozenset(map(_singular, text.split()))


# Words that stand for another in any header.
_SAME = {
    "tx": "taux",
    "rate": "taux",
    "dt": "date",
    "int": "interet",
    "nb": "nombre",
    "nbre": "nombre",
    "mt": "montant",
    "mnt": "montant",
    "chargement": "frais",
    "chgt": "frais",
    "loading": "frais",
    "expense": "frais",
    "fee": "frais",
}
# Words that say nothing of what a column holds: "État du contrat" is "État".
_FILLERS = _set_of(
    "contrat ctr police pol adhesion assure tete client montant code cd libelle lib annuel annuelle actuel "
    "actuelle initial initiale total totale ttc ht brut net contract policy insured amount annual yearly current"
)
# Words that many headers share, so that another word changes their sense: "État civil", "Taux de commission".
_COMMON = _set_of(
    "taux date duree term terme etat state statut status situation position nombre count effectif capital age rente "
    "produit product interet interest rapport hausse protection echeance fin naissance effet genre"
)
# Words that do not name a field alone, though they are part of its name.
_VAGUE = _COMMON | _set_of(
    "prime premium cotisation paiement payment deces rachat garanti garantie minimum an annee year par conjoint mise "
    "nom sum paid up arret pret part end"
)
_TYPO = 0.8  # how alike two words must be, as difflib measures it
_TYPO_IN_HEADER = 0.9


@frozen
class Spare:
    """A column that no field takes."""

    name: str  # in the batches
    header: str
    above: str  # what is written over the header, if it may be the header's first line
    cells: tuple[str, ...]  # its first distinct values
    ignored: bool  # whether the user said that it plays no part

    def could_hold(self, field: Field) -> bool:
        """Whether some of its cells are of the field's type."""
        import polars as pl

        from lifemodel.sheets.date_columns import look_like_dates
        from lifemodel.sheets.number_columns import look_like_numbers

        cells = pl.Series(self.cells, dtype=pl.String)
        if cells.is_empty():
            return False
        if field.kind == "date":
            return look_like_dates(cells).any()
        if field.kind == "number or date":
            return (look_like_dates(cells) | look_like_numbers(cells)).any()
        if field.kind == "number" and not field.words:
            return look_like_numbers(cells).any() or cells.str.contains(r"^[0-9][0-9.,]* ?\pL+$").any()
        # Words may be written as codes, in letters or digits.
        return not look_like_dates(cells, serials=False).all()

    def holds_dates(self) -> bool:
        """Whether some cells are dates. A spreadsheet's day number is an amount, unless the header speaks of a date."""
        import polars as pl

        from lifemodel.sheets.date_columns import look_like_dates

        parts = words(self.header)
        says_date = "date" in parts or "dt" in parts or parts[-1:] == ["le"]
        return bool(self.cells) and look_like_dates(pl.Series(self.cells), serials=says_date).any()

    def holds_only_dates(self) -> bool:
        import polars as pl

        from lifemodel.sheets.date_columns import to_dates

        return not to_dates(pl.Series(self.cells, dtype=pl.String), None, serials=True).has_nulls()

    def likeness(self, field: Field) -> float:
        """From 0, when its header is nothing like the field's, to 1."""
        best = likeness(self.header, field)
        return max(best, likeness(f"{self.above} {self.header}", field)) if self.above else best


def likeness(header: str, field: Field) -> float:
    return max(_likeness(header, spelling) for spelling in (field.name, *field.synonyms, *field.hints))


def says_little(header: str) -> bool:
    """Whether a header is one common word, such as "Taux", whose sense depends on what stands above it."""
    terms = _terms(header)
    return len(terms) == 1 and _singular(terms[0]) in _COMMON


def likeliest(spares: Sequence[Spare], field: Field) -> Spare | None:
    """The column of the right type whose header is most like the field's, if any is."""
    alike = [spare for spare in spares if spare.likeness(field) and spare.could_hold(field)]
    return max(alike, key=lambda spare: spare.likeness(field), default=None)


@lru_cache(maxsize=4096)
def _terms(text: str) -> tuple[str, ...]:
    """The words that tell what a header is about."""
    spaced = re.sub(r"(?<=[a-zé])(?=[A-ZÉ0-9])", " ", text[:200])
    found = [word for word in words(spaced) if word not in LINKS | PLAIN_UNITS | OTHER_UNITS and not word.isdigit()]
    found = [_SAME.get(word) or _SAME.get(_singular(word), word) for word in found]
    return tuple(word for word in found if _singular(word) not in _FILLERS)


@lru_cache(maxsize=65536)
def _likeness(header: str, spelling: str) -> float:
    written, meant = _terms(header), _terms(spelling)
    if not written or not meant:
        return 0.0
    joined = "".join(written)
    if _runs_together(joined, meant) or _is_near(joined, "".join(meant), _TYPO_IN_HEADER):
        return 1.0
    # Two letters are an abbreviation only beside another word that fits: "PM" alone is no "prime".
    shortest = 2 if len(meant) > 1 and len(written) > 1 else 3
    found = [word for word in meant if any(_stands_for(other, word, shortest) for other in written)]
    others = [other for other in written if not any(_stands_for(other, word, shortest) for word in meant)]
    share = 2 * len(found) / (len(written) + len(meant))
    if len(found) == len(meant) and not others:
        return 1.0
    if len(found) == len(meant):
        # The whole name and more: "Taux technique garanti".
        return share if len(meant) > 1 or _singular(meant[0]) not in _COMMON else 0.0
    # The telling part of a short name: "Acquisition", or "Taux d'acquisition", for "Frais d'acquisition".
    telling = any(_singular(word) not in _VAGUE and _stands_for(other, word, 4) for word in found for other in written)
    return share if telling and len(meant) <= 3 and set(others) <= {"taux"} else 0.0


def _stands_for(written: str, meant: str, shortest: int) -> bool:
    """The same word but for a plural or a slip of the fingers; or its abbreviation, of at least `shortest` letters."""
    if _singular(written) == _singular(meant):
        return True
    if written[0] != meant[0] or len(written) < shortest or _singular(written) in _VAGUE:
        return False
    if meant.startswith(written):
        return True
    if not re.search("[aeiouy]", written[1:]):
        return re.match(".*".join(map(re.escape, written)), meant) is not None
    return len(written) > 3 and (sorted(written) == sorted(meant) or _is_near(written, meant, _TYPO))


def _runs_together(written: str, meant: Sequence[str]) -> bool:
    """Whether `written` is several words without spaces, each perhaps cut short: "TXTECH"."""

    def splits(rest: str, wanted: Sequence[str]) -> bool:
        if not wanted:
            return not rest
        cuts = (cut for cut in range(2, len(rest) + 1) if _begins(rest[:cut], wanted[0]))
        return any(splits(rest[cut:], wanted[1:]) for cut in cuts)

    return 1 < len(meant) <= 4 and 5 <= len(written) <= 60 and splits(written, meant)


def _begins(piece: str, word: str) -> bool:
    return (
        _SAME.get(piece) == word or _singular(piece) == _singular(word) or (len(piece) > 2 and word.startswith(piece))
    )


def _is_near(first: str, second: str, ratio: float) -> bool:
    matcher = SequenceMatcher(None, first, second)
    return matcher.real_quick_ratio() >= ratio and matcher.ratio() >= ratio
