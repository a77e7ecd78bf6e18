"""Which column of a list holds which field."""

from collections.abc import Mapping, Sequence
from typing import Literal

from attrs import frozen

from lifemodel.errors import LifemodelError, choose, within
from lifemodel.names import suggestion
from lifemodel.sheets.headers import key, keys, listed, words

# Units that change nothing. Any other (%, k€, mois) changes the meaning of the figures under it.
PLAIN_UNITS = frozenset(("€", "eur", "euro", "euros", "ans", "annees", "years", "en", "in"))
OTHER_UNITS = frozenset(("%", "‰", "pct", "k", "keur", "m", "meur", "milliers", "mois", "months", "jours", "days"))


@frozen
class Field:
    """A column that has a meaning. One that is `kept` is renamed but not converted."""

    name: str
    kind: Literal["number", "date", "text", "kept"]
    synonyms: tuple[str, ...] = ()

    def rank(self, header: str) -> int | None:
        """How well `header` names this field, 0 being best."""
        if header == self.name:
            return 0
        parts = words(header)
        while len(parts) > 1 and parts[-1] in PLAIN_UNITS:
            parts.pop()
        spellings = {key(header), key(" ".join(parts))}
        return 1 if key(self.name) in spellings else 2 if spellings & keys(*self.synonyms) else None


def count_known(cells: Sequence[str], fields: Sequence[Field], mapping: Mapping[str, str | int]) -> int:
    """How many fields a row would name, were it the header."""
    mapped = keys(*(str(header) for header in mapping.values()))
    texts = [cell for cell in cells if cell and len(cell) < 100 and not cell.isdigit()]
    named = sum(any(field.rank(cell) is not None for cell in texts) for field in fields)
    return named + sum(key(cell) in mapped for cell in texts)


def match_fields(headers: Sequence[str], fields: Sequence[Field], mapping: Mapping[str, str | int]) -> dict[int, Field]:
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
    for rank in range(3):
        for field in list(waiting.values()):
            positions = [i for i, header in enumerate(headers) if i not in found and field.rank(header) == rank]
            # Two columns that differ only by case or accents are as doubtful as two equal ones.
            if rank == 0 and positions:
                positions += [i for i, h in enumerate(headers) if h not in waiting and key(h) == key(field.name)]
                positions = [i for i in positions if i not in found]
            if len(positions) > 1:
                raise LifemodelError(
                    f"{listed([headers[i] for i in positions])} (columns {', '.join(str(i + 1) for i in positions)}) "
                    f'could each be {field.name}. Choose by header or number: columns={{"{field.name}": '
                    f"{positions[0] + 1}}}."
                )
            if positions:
                found[positions[0]] = waiting.pop(field.name)
    for field in waiting.values():
        _refuse_other_unit(field, [header for i, header in enumerate(headers) if i not in found])
    return found


def output_names(headers: Sequence[str], found: Mapping[int, Field], fields: Sequence[Field]) -> list[str]:
    """Our spelling for the fields; for the rest the user's, numbered where it would be taken for another column."""
    taken = {"_row", "_problem", *(field.name for field in fields)}
    names = []
    for position, header in enumerate(headers):
        name = header or f"column {position + 1}"
        while name in taken:
            name = f"{name} (column {position + 1})"
        names.append(found[position].name if position in found else name)
        taken.add(names[-1])
    return names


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


def _refuse_other_unit(field: Field, headers: Sequence[str]) -> None:
    """Passing over "Taux (%)" would let the input take its default unnoticed."""
    for header in headers if field.kind == "number" else ():
        bare = [word for word in words(header) if word not in PLAIN_UNITS | OTHER_UNITS]
        if bare and field.rank(" ".join(bare)) is not None:
            raise LifemodelError(
                f"the column '{header}' looks like {field.name} in another unit. Convert it and remove the unit from "
                "its header; or, if its cells need no converting (2.5 % must be 0.025), say "
                f'columns={{"{field.name}": "{header}"}}; or '
                f'leave it out with columns={{"{field.name}": ""}}.'
            )
