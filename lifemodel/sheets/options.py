"""The options that settle what a file leaves open. They also come from basis files, so nothing is assumed of them."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import field, frozen

from lifemodel.errors import LifemodelError, choose
from lifemodel.names import fold, suggestion

FILE_OPTIONS = ("sheet", "encoding", "separator", "decimal")
RECORD_OPTIONS = (*FILE_OPTIONS, "dates", "columns", "header_row")


@frozen
class Options:
    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dates: str | None = None
    header_row: int | None = None
    columns: Mapping[str, str | int] = field(factory=dict)
    words: Mapping[str, object] = field(factory=dict)
    ignore: Sequence[str] = ()
    years_from: int | Mapping[str, int] | None = None
    column: str | int | None = None
    where: Mapping[str, str | int | float] = field(factory=dict)
    unit: str | int | float | None = None
    values: str | None = None
    kind: str | None = None
    close: int | None = None
    per: str | None = None
    first_duration: int | None = None
    repair: str | None = None
    survivors: str | Path | Mapping[str, Any] | None = None
    compounding: str | None = None
    extrapolation: str | None = None
    interpolation: str | None = None


_CHOICES = {
    "dates": ("day_first", "month_first"),
    "values": ("lx", "qx", "moves", "rate", "discount"),
    "kind": ("generational", "claims"),
    "per": ("month", "year"),
    "compounding": ("yearly", "continuous"),
}
_SIGNS = {
    "decimal": {".": ".", ",": ",", "point": ".", "comma": ","},
    "separator": {",": ",", ";": ";", "\t": "\t", "|": "|", "\\t": "\t", "tab": "\t"},
}
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "sheet": ((str, int), "a sheet's name"),
    "column": ((str, int), "a column's header or its number"),
    "unit": ((str, int, float), 'a unit such as "percent" or 100000'),
    "close": ((int,), "the age at which q is 1"),
    "header_row": ((int,), "a row number"),
    "first_duration": ((int,), "0 or 1"),
    "survivors": ((str, Path, Mapping), "a file's name"),
    "columns": ((Mapping,), 'names and headers, such as {"capital": "Montant garanti"}'),
    "words": ((Mapping,), 'for each column its words and their meanings, such as {"sex": {"H": "M"}}'),
    "ignore": ((list, tuple), 'a list of headers, such as ["Agence", "Taux de commission"]'),
    "years_from": ((int, Mapping), 'a year such as 1930, or one for each column, such as {"birth_date": 1920}'),
    "where": ((Mapping,), 'headers and values, such as {"sex": "F"}'),
}


def to_options(given: Mapping[str, object], allowed: Collection[str]) -> Options:
    """Checked options. One that is None counts as not given."""
    stated = {name: value for name, value in given.items() if value is not None}
    for name in stated:
        if name not in allowed:
            raise LifemodelError(f"unknown option '{name}'. {suggestion(name, allowed)}")
    return Options(**{name: _checked(name, value) for name, value in stated.items()})


def refuse_unused(options: Options, names: Collection[str], what: str) -> None:
    """An option that has no effect is most likely a misunderstanding."""
    for name in names:
        if getattr(options, name) != getattr(Options(), name):
            raise LifemodelError(f"{name}= does not apply to {what}: leave it out.")


def to_path(source: object, base: Path | None = None) -> Path:
    if not isinstance(source, str | Path) or not str(source).strip():
        raise LifemodelError(f"a file's name is expected, not {source!r:.60}.")
    return Path(base or "") / source


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return choose(value, _CHOICES[name], f"value of {name}=")
    if name in _SIGNS:
        sign = _SIGNS[name].get(fold(value) or value) if isinstance(value, str) else None
        if sign is None:
            signs = " or ".join(repr(sign) for sign in dict.fromkeys(_SIGNS[name].values()))
            raise LifemodelError(f"{name}= takes {signs}, not {value!r:.60}.")
        return sign
    types, wanted = _TYPES.get(name, ((str,), "a word"))
    fits = isinstance(value, types) and not isinstance(value, bool)
    if fits and name in ("columns", "where"):
        inner = (str, int) if name == "columns" else (str, int, float)
        fits = all(isinstance(k, str) and type(v) in inner for k, v in value.items())
    if not fits or (name == "first_duration" and value not in (0, 1)):
        raise LifemodelError(f"{name}= takes {wanted}, not {value!r:.60}.")
    return value
