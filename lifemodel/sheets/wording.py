"""What the words and codes of a list stand for, where the user says so: "Femme" for F, "Mensuel" for 12."""

import math
from collections.abc import Iterator, Mapping, Sequence

import polars as pl
from attrs import frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.names import find, fold
from lifemodel.sheets.fields import Field
from lifemodel.sheets.likeness import likeness


@frozen
class Wording:
    """For one column. A word is replaced once, so codes may be swapped, and any other cell is read as it stands."""

    meanings: Mapping[str, str | float]

    def apply(self, text: pl.Series) -> pl.Series:
        """What each cell stands for; null where it is none of the words."""
        known = {fold(word): meaning for word, meaning in self.meanings.items()}
        met = {cell: known[fold(cell)] for cell in text.drop_nulls().unique() if fold(cell) in known}
        dtype = pl.Series(list(known.values())).dtype
        return (
            text.replace_strict(met, default=None, return_dtype=dtype)
            if met
            else pl.Series([None] * len(text), dtype=dtype)
        )

    def __str__(self) -> str:
        return ", ".join(f"'{word}' as {x if isinstance(x, str) else f'{x:.15g}'}" for word, x in self.meanings.items())


def refuse_words_without_column(
    given: Mapping[str, object], headers: Sequence[str], found: Mapping[int, Field], sought: Sequence[Field]
) -> None:
    """The name is right, so what is wanting is its column."""
    taken = [field.name for field in found.values()]
    free = [header for position, header in enumerate(headers) if position not in found]
    for field in sought:
        if field.name not in taken and field.kind in ("text", "number") and find(field.name, map(str, given)):
            alike = [header for header in free if likeness(header, field)]
            header = max(alike, key=lambda header: likeness(header, field), default=None)
            guess = "" if header is None else f" Did you mean '{header}'?"
            raise LifemodelError(
                f"words= speaks of {field.name}, but no column is read as {field.name}.{guess} "
                f'Name it with columns={{"{field.name}": "{header or "its header"}"}}.'
            )


def wordings(given: Mapping[str, object], fields: Mapping[int, Field]) -> dict[int, Wording]:
    """The option `words=`, by the position of each column."""
    positions = {field.name: i for i, field in fields.items() if field.kind in ("text", "number")}
    found = {}
    with within("words="):
        for name, words in given.items():
            position = positions.pop(choose(name, positions, "column of words or numbers"))
            with within(name):
                found[position] = Wording(dict(_checked(words, fields[position])))
    return found


def _checked(words: object, field: Field) -> Iterator[tuple[str, str | float]]:
    if not isinstance(words, Mapping) or not words:
        raise LifemodelError(f'give each word with its meaning, as in {{"H": "M"}}, not {words!r:.60}.')
    seen = {""}
    for word, meaning in words.items():
        text = str(word).removesuffix(".0") if isinstance(word, float) else str(word)
        if fold(text) in seen:
            raise LifemodelError(f"'{word}' is blank, or is there twice: case and accents make no difference.")
        seen.add(fold(text))
        yield text, _meaning(meaning, field)


def _meaning(meaning: object, field: Field) -> str | float:
    if isinstance(meaning, str | int | float) and not isinstance(meaning, bool) and str(meaning).strip():
        if field.kind == "text":
            return str(meaning).strip()
        try:
            if math.isfinite(value := float(meaning)):
                return value
        except (ValueError, OverflowError):
            pass
    raise LifemodelError(
        f"{meaning!r:.60} is not {'a word' if field.kind == 'text' else 'a number such as 12 or 0.5'}."
    )
