"""The last step in opening a list of any format: from its conversion and a sample of its cells to `Records`."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache

from lifemodel.errors import LifemodelError
from lifemodel.names import find, fold
from lifemodel.sheets.conversion import SIGNED, Conversion
from lifemodel.sheets.fields import Field, ignored_positions, other_unit
from lifemodel.sheets.likeness import Spare, likeness, says_little
from lifemodel.sheets.numbers import marks_that_fit
from lifemodel.sheets.options import Options
from lifemodel.sheets.records import Loader, Records
from lifemodel.sheets.wording import Wording


def sampled_positions(conversion: Conversion) -> list[int]:
    """The columns of which `as_records` needs a sample."""
    fields = [conversion.fields.get(position) for position in range(len(conversion.headers))]
    return [position for position, field in enumerate(fields) if field is None or field.needs_sign or field.words]


def as_records(
    name: str,
    rows: int,
    notes: Sequence[str],
    conversion: Conversion,
    loaders: Callable[[int], Iterable[Loader]],
    *,
    fields: Sequence[Field],
    options: Options,
    samples: Callable[[], Mapping[int, list[str]]],
    above: Sequence[str] = (),
) -> Records:
    """`samples` may take a pass over the file, so it is called only when needed."""
    headers, sample = conversion.headers, cache(samples)
    notes = list(notes)
    for position, field in conversion.fields.items():
        if field.needs_sign and any(
            marks_that_fit(cell) and not re.search(SIGNED, cell) for cell in sample()[position]
        ):
            raise other_unit(headers[position], field.name)
        if above and field.may_be_share and find(field.name, options.columns) is None:
            _refuse_other_group(headers[position], above[position], field)
        if field.words and (met := _usual_words(conversion, position, sample()[position])):
            notes.append(field.with_remark(f"in '{headers[position]}', read {Wording(met)}"))
    ignored = ignored_positions(headers, options.ignore)

    def spares() -> list[Spare]:
        return [
            Spare(column, headers[i] or column, above[i] if above else "", tuple(sample()[i]), i in ignored)
            for i, column in conversion.names.items()
            if i not in conversion.fields
        ]

    written = {
        conversion.fields[i].name: Spare(conversion.written_name(i), headers[i], "", tuple(wording.meanings), False)
        for i, wording in conversion.words.items()
    }
    return Records(
        name=name,
        columns=tuple(conversion.names.values()),
        rows=rows,
        notes=tuple(notes),
        headers={column: headers[position] for position, column in conversion.names.items()},
        numbers={column: position + 1 for position, column in conversion.names.items()},
        fields={field.name: field for field in (*fields, *conversion.fields.values())},
        declined=tuple(name for name, header in options.columns.items() if header == ""),
        decimal=conversion.decimal,
        date_order=conversion.dates,
        spares=spares,
        loaders=loaders,
        written=written,
    )


def _refuse_other_group(header: str, group: str, field: Field) -> None:
    """Under "Commission", "Taux" is another rate than the one that is looked for."""
    if group and says_little(header) and not likeness(f"{group} {header}", field):
        raise LifemodelError(
            f"the column '{header}' stands under '{group}', so it may not be {field.name}. "
            f'If it is, say columns={{"{field.name}": "{header}"}}; if not, columns={{"{field.name}": ""}}.'
        )


def _usual_words(conversion: Conversion, position: int, cells: Sequence[str]) -> dict[str, float]:
    """The cells that were read by the field's own words, and not by the user's."""
    usual = {fold(word): meaning for word, meaning in conversion.fields[position].words.items()}
    stated = set(map(fold, conversion.words[position].meanings)) if position in conversion.words else set()
    return {cell: usual[fold(cell)] for cell in cells if fold(cell) in usual.keys() - stated}
