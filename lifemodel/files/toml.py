"""Reading a TOML file of ours: its limits, its format number, and its keys."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs

from lifemodel.errors import LifemodelError, choose
from lifemodel.files.catalogue import folder
from lifemodel.names import find, suggestion
from lifemodel.sheets.text import read_text

T = TypeVar("T")
FORMAT = 1
# A saved contract carries its own tables, and a generational one takes 300 kB.
MAX_BYTES = 5_000_000

_HINTS = (
    (r"=\s*[-+]?\d+([.,]\d+)?\s*%", "Write a rate as a decimal with a point and no % sign: 0.025 for 2,5 %."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point: 0.025, not 0,025."),
    (r"=\s*[-+]?\d+\s\d", "Write 10000 or 10_000, with no space."),
    (r"=\s*[-+]?\.\d", "Put a 0 before the point: 0.5."),
    (r"[“”«»‘’]", 'Use straight quotes: "like this".'),
    ("[\u00a0\u202f]", "This line holds a no-break space: type a plain one."),
    (r'=\s*"[^"]*\\', "In a path, write / and not \\."),
    (
        r'^\s*[^"\s=]*(\s*->|[^\x00-\x7f])[^=]*=',
        'Put a name that has accents or an arrow in quotes: "actif -> décédé".',
    ),
    (r"\{[^}]*$", "Keep all that is between { and } on one line."),
    (r"=\s*[A-Za-z(]", 'Put a text or a formula in quotes: amount = "capital".'),
)


def catalogue_names(kind: Literal["states", "products"], under: str = "") -> list[str]:
    return sorted(path.stem for path in (folder(kind) / under).glob("*.toml"))


def locate(source: object, kind: Literal["states", "products"], what: str, base: Path | None, under: str = "") -> Path:
    """A catalogue name, or a path relative to `base`."""
    if not isinstance(source, str | Path):
        raise LifemodelError(f"expected the name or the path of a {what}, got {source!r:.60}.")
    path = (base or Path()) / source
    if isinstance(source, str) and not re.search(r"[./\\]", source):
        names = catalogue_names(kind, under)
        if name := find(re.sub("[ _]", "-", source), names):
            return folder(kind) / under / f"{name}.toml"
        if len(source) > 200 or not path.is_file():
            raise LifemodelError(f"unknown {what} '{source}', and no such file. {suggestion(source, names)}")
    return path


def is_shipped(path: Path) -> bool:
    """Whether this file is one of the catalogue's."""
    return path.is_relative_to(folder("products")) or path.is_relative_to(folder("states"))


def label(path: Path) -> str:
    """How refusals name a file: one of the catalogue goes by its name."""
    return path.stem if is_shipped(path) else str(path)


def read_document(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """The file's keys, less `format`."""
    text = read_text(path, limit=MAX_BYTES, encoding=encoding)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1 if found else -1].strip(" \t\r")
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), "Check the TOML there.")
        if re.search("overwrite|twice|Duplicate", str(error)):
            hint = "This key or section is there twice."
        raise LifemodelError(f"{path}: cannot read `{line[:120]}`: {str(error)[:200]}. {hint}") from None
    version = data.pop("format", None)
    if version is None:
        raise LifemodelError(f"{path}: 'format' is missing. Start the file with: format = {FORMAT}")
    if type(version) is not int:
        raise LifemodelError(f"{path}: format = {version!r:.40} must be a plain whole number: format = {FORMAT}")
    if version != FORMAT:
        raise LifemodelError(
            f"{path}: this release reads format = {FORMAT}, not {version!r}. A later format needs a later lifemodel."
        )
    return data


def keys(data: object, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """A table's entries under our spelling, with no unknown key and none missing."""
    if not isinstance(data, Mapping):
        raise LifemodelError(f"expected a table such as {{ {next(iter(known))} = ... }}, got {data!r:.80}.")
    entries = {choose(key, known, "key"): value for key, value in data.items()}
    if len(entries) < len(data):
        raise LifemodelError("a key is there twice, in two spellings.")
    for key in required:
        if key not in entries:
            raise LifemodelError(f"'{key}' is missing.")
    return entries


def public_fields(kind: type) -> list["attrs.Attribute[Any]"]:
    """The fields that a file may state: all but those that say where a value came from."""
    return [field for field in attrs.fields(kind) if field.init and field.name not in ("source", "written", "origins")]


def build(kind: type[T], data: object) -> T:
    """A value of the model, from a table whose keys are its fields."""
    fields = public_fields(kind)
    known = [field.name for field in fields]
    required = [field.name for field in fields if field.default is attrs.NOTHING]
    return kind(**keys(data, known, required))
