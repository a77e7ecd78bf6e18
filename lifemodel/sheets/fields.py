"""Which column of a list holds which field."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

from attrs import Factory, evolve, frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.names import suggestion
from lifemodel.sheets.headers import key, keys, listed, words

# Units that change nothing. Any other (%, k€, mois) changes the meaning of the figures under it.
PLAIN_UNITS = frozenset(("€", "eur", "euro", "euros", "ans", "annees", "years", "en", "in"))
OTHER_UNITS = frozenset(("%", "‰", "pct", "k", "keur", "m", "meur", "milliers", "mois", "months", "jours", "days"))
_SHARE_UNITS = frozenset(("%", "‰", "pct"))

Kind = Literal["number", "date", "number or date", "text", "kept"]


@frozen
class Field:
    """A column that has a meaning.

    One that is "kept" is renamed but not converted. A "number or date" is the one or the other for a whole file.
    """

    name: str
    kind: Kind
    synonyms: tuple[str, ...] = ()  # headers that surely mean this field
    hints: tuple[str, ...] = ()  # headers that may mean it: the user is asked
    words: Mapping[str, float] = Factory(dict)  # cells that stand for a number in any file, such as "mensuel"
    remark: str = ""  # what the note on such cells adds
    in_years: bool = False  # whether a cell may read "30 ans"
    may_be_share: bool = False  # whether "2,5 %" makes sense, so that a header may end in (%)
    needs_sign: bool = False  # set under such a header, where a bare 2,5 could be 2.5 or 0.025
    unless: str | None = None  # another field: if that one has a column, this one is not looked for

    def with_remark(self, note: str) -> str:
        return f"{note}; {self.remark}" if self.remark else note

    def rank(self, header: str) -> int | None:
        """How well `header` names this field, 0 being best."""
        if header == self.name:
            return 0
        parts = words(header)
        while len(parts) > 1 and parts[-1] in PLAIN_UNITS:
            parts.pop()
        spellings = {key(header), key(" ".join(parts))}
        if key(self.name) in spellings:
            return 1
        return 2 if spellings & keys(*self.synonyms) else None


def count_known(cells: Sequence[str], fields: Sequence[Field], mapping: Mapping[str, str | int]) -> int:
    """How many fields a row would name, were it the header."""
    mapped = keys(*(str(header) for header in mapping.values()))
    texts = [cell for cell in cells if cell and len(cell) < 100 and not cell.isdigit()]
    named = sum(any(field.rank(cell) is not None for cell in texts) for field in fields)
    return named + sum(key(cell) in mapped for cell in texts)


def match_fields(
    headers: Sequence[str], fields: Sequence[Field], mapping: Mapping[str, str | int], ignore: Collection[str] = ()
) -> dict[int, Field]:
    """The field at each position that has one: by `mapping`, then by our own spelling, then by a usual one."""
    waiting = {field.name: field for field in fields}
    found: dict[int, Field] = {}
    with within("columns="):
        for name, header in mapping.items():
            field = waiting.pop(choose(name, waiting, "name"))
            if header != "":
                position = _position(header, headers)
                if position in found:
                    raise LifemodelError(f"'{header}' is given for both {found[position].name} and {field.name}.")
                found[position] = field
    ignored = ignored_positions(headers, ignore)

    def free() -> dict[int, str]:
        return {i: header for i, header in enumerate(headers) if i not in found and i not in ignored}

    def match(candidates: list[Field]) -> None:
        for rank in range(3):
            for field in candidates:
                if field.name in waiting and (at := _only_position(field, rank, free(), waiting)) is not None:
                    found[at] = waiting.pop(field.name)

    match([field for field in waiting.values() if field.unless is None])
    for field in waiting.values():
        if (at := _in_percent(field, free())) is not None:
            found[at] = evolve(field, needs_sign=True)
    taken = {field.name for field in found.values()}
    match([field for field in waiting.values() if field.unless is not None and field.unless not in taken])
    return found


def ignored_positions(headers: Sequence[str], ignore: Collection[str]) -> set[int]:
    """The columns that `ignore=` names. One without a header goes by "column 3"."""
    if not all(isinstance(header, str) for header in ignore):
        raise LifemodelError(f'ignore= takes a list of headers, such as ["Agence"], not {ignore!r:.60}.')
    labels = [header or f"column {number}" for number, header in enumerate(headers, 1)]
    positions = set[int]()
    for header in ignore:
        exact = [i for i, label in enumerate(labels) if label == header]
        positions.update(exact or (i for i, label in enumerate(labels) if key(label) == key(header)))
    return positions


def output_names(headers: Sequence[str], found: Mapping[int, Field], fields: Sequence[Field]) -> list[str]:
    """Our spelling for the fields; for the rest the user's, numbered where it would be taken for another column."""
    taken = {"_row", "_problem", *(field.name for field in found.values())}
    taken |= {field.name for field in fields if field.unless is None}
    names = []
    for position, header in enumerate(headers):
        name = header or f"column {position + 1}"
        while name in taken:
            name = f"{name} (column {position + 1})"
        names.append(found[position].name if position in found else name)
        taken.add(names[-1])
    return names


def other_unit(header: str, name: str) -> LifemodelError:
    return LifemodelError(
        f"the column '{header}' looks like {name} in another unit. Convert it and remove the unit from its header; "
        f'or, if its cells need no converting (2.5 % must be 0.025), say columns={{"{name}": "{header}"}}; or '
        f'leave it out with columns={{"{name}": ""}}.'
    )


def _only_position(field: Field, rank: int, free: Mapping[int, str], waiting: Collection[str]) -> int | None:
    """The one free column whose header names the field at this rank, if any."""
    positions = [i for i, header in free.items() if field.rank(header) == rank]
    if positions:
        # Two columns that differ only by case or accents are as doubtful as two equal ones. So are an age and a
        # date of birth that could each fill one field.
        rivals = (1, 2) if field.kind == "number or date" else (1,)
        positions += [
            i
            for i, header in free.items()
            if i not in positions and header not in waiting and field.rank(header) in rivals
        ]
    if len(positions) > 1:
        headers, numbers = listed([free[i] for i in positions]), ", ".join(str(i + 1) for i in positions)
        raise LifemodelError(
            f"{headers} (columns {numbers}) could each be {field.name}. "
            f'Choose by header or number: columns={{"{field.name}": {positions[0] + 1}}}.'
        )
    return positions[0] if positions else None


def _position(wanted: str | int, headers: Sequence[str]) -> int:
    positions = [i for i, header in enumerate(headers) if header == wanted] or [
        i for i, header in enumerate(headers) if header and key(header) == key(str(wanted))
    ]
    if len(positions) > 1:
        raise LifemodelError(f"several columns are headed '{wanted}'. Give its number, such as {positions[0] + 1}.")
    if not positions and str(wanted).isdecimal() and 1 <= int(wanted) <= len(headers):
        return int(wanted) - 1
    if not positions:
        raise LifemodelError(f"there is no column '{wanted}'. {suggestion(str(wanted), filter(None, headers))}")
    return positions[0]


def _in_percent(field: Field, free: Mapping[int, str]) -> int | None:
    """The column that names the field with a unit such as (%). Any other unit is refused.

    Passing over "Taux (%)" or "Durée (mois)" would let the input take its default unnoticed.
    """
    if field.kind not in ("number", "number or date"):
        return None
    found = None
    for position, header in free.items():
        bare = [word for word in words(header) if word not in PLAIN_UNITS | OTHER_UNITS]
        if bare and field.rank(" ".join(bare)) is not None:
            units = OTHER_UNITS.intersection(words(header))
            if found is not None or not (field.may_be_share and units and units <= _SHARE_UNITS):
                raise other_unit(header, field.name)
            found = position
    return found
