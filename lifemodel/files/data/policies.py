"""A book of policies: a row per policy and a column per input."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from lifemodel.sheets.fields import Field
from lifemodel.sheets.headers import key
from lifemodel.sheets.options import RECORD_OPTIONS, to_options
from lifemodel.sheets.records import Records

if TYPE_CHECKING:
    import polars as pl

PolicyFile = Records

_FIXED: dict[str, Literal["number", "date", "text", "kept"]] = {
    "id": "kept",
    "product": "text",
    "count": "number",
    "birth_date": "date",
    "issue_date": "date",
    "state": "text",
    "entry_date": "date",
    "premium": "number",
}
# Each line lists names for one thing; an input that bears any of them is found under the others. Headers that
# may mean something else (âge actuel, prime mensuelle, terme, montant) are left for `columns=`.
_SYNONYMS = (
    "id, identifiant, police, n° de police, numéro de police, num police, n° de contrat, numéro de contrat, "
    "num contrat, id police, id contrat, policy, policy id, policy number, policy no",
    "product, produit, code produit, nom du produit",
    "count, nombre, nb, effectif, nombre de polices, nb polices, nombre de contrats, nb contrats, policy count",
    "birth_date, date de naissance, naissance, né le, née le, né(e) le, date naiss, ddn, date of birth, dob",
    "issue_date, date d'effet, effet, date de prise d'effet, date de souscription, date d'émission, effective date",
    "state, état, état de l'assuré",
    "entry_date, date d'entrée, date d'entrée dans l'état, date de survenance",
    "premium, prime, prime annuelle, prime commerciale, cotisation, cotisation annuelle, annual premium",
    "age, âge à la souscription, âge de souscription, âge à l'adhésion, âge à l'entrée, âge à l'effet, age at entry, "
    "entry age, issue age, age at issue",
    "term, durée, durée du contrat, policy term",
    "premium_term, durée des primes, durée de paiement, durée de paiement des primes, durée de cotisation",
    "capital, capital assuré, capital garanti, sum assured, sum insured",
    "sex, sexe, genre, gender",
    "paid_up_date, reduction_date, date de réduction, date de mise en réduction",
    "stabilisation_date, date de stabilisation",
    "paid_up_capital, capital réduit",
    "paid_up_rente, rente réduite",
    "issue_year, année d'effet, année de souscription",
)


def usual_headers(name: str) -> tuple[str, ...]:
    lines = (tuple(line.split(", ")) for line in _SYNONYMS)
    return next((line for line in lines if key(name) in map(key, line)), ())


def open_policies(
    source: "pl.DataFrame | str | Path",
    *,
    numbers: Collection[str],
    texts: Collection[str] = (),
    dated: Collection[str] = (),
    labels: Mapping[str, str] | None = None,
    **options: Any,
) -> PolicyFile:
    """Open a DataFrame, a CSV, a workbook or Parquet, whose inputs are `numbers` and `texts`.

    Options: `columns`, `words`, `sheet`, `header_row`, `decimal`, `dates`, `separator`, `encoding`. What is ambiguous
    in the file as a whole is refused here; a bad cell only marks its row, in `_problem`.
    """
    from lifemodel.sheets.sources import open_records

    def headers(name: str) -> tuple[str, ...]:
        """An input also goes by its label, up to any bracket or comma."""
        label = (labels or {}).get(name, "")
        short = re.split(r"[(,:]", label)[0].strip()
        return (
            *usual_headers(name),
            *(text for text in (label, short) if len(key(text)) > 3 and not usual_headers(text)),
        )

    fields = [Field(name, "number", headers(name)) for name in dict.fromkeys(numbers) if name not in _FIXED]
    fields += [Field(name, "text", headers(name)) for name in dict.fromkeys(texts) if name not in _FIXED]
    fields += [Field(name, "date", headers(name)) for name in dict.fromkeys(dated) if name not in _FIXED]
    fields += [Field(name, kind, usual_headers(name)) for name, kind in _FIXED.items()]
    return open_records(source, fields, to_options(options, (*RECORD_OPTIONS, "words")))
