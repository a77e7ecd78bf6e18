"""Whether a file may be written. All of this can be known before any work is done."""

import os
import stat
from collections.abc import Collection
from pathlib import Path

from lifemodel.errors import LifemodelError
from lifemodel.sheets.text import FILES_READ

# What each extension promises, among those that lifemodel reads or writes.
_FORMATS = {
    ".toml": "TOML",
    ".csv": "CSV",
    ".tsv": "CSV",
    ".parquet": "Parquet",
    ".json": "JSON",
    ".xml": "XML",
    ".html": "HTML",
    ".htm": "HTML",
    **dict.fromkeys((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), "a workbook"),
}
_ANYONE_MAY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def unwritable(path: str | Path, error: OSError | ValueError) -> LifemodelError:
    """The system's complaint, as a refusal."""
    cause = getattr(error, "strerror", None) or error
    fix = " If it is open in another program, such as Excel, close it." if isinstance(error, PermissionError) else ""
    return LifemodelError(f"{path}: it cannot be written ({cause}).{fix} Nothing was changed.")


def check_extension(path: str | Path, own: str) -> None:
    """A file whose `own` extension is .toml may be called notes.txt, but never notes.xlsx, even through a link."""
    for name in (os.fspath(path), os.path.realpath(path)):
        suffix = Path(name).suffix.lower()
        if _FORMATS.get(suffix, _FORMATS[own]) != _FORMATS[own]:
            raise LifemodelError(
                f"{path}: {suffix} stands for {_FORMATS[suffix]}, and this is written as {_FORMATS[own]}. "
                f"Name it {Path(path).stem}{own}."
            )


def check_writable(path: str | Path, *, folder: bool = False) -> None:
    """Refuse a path that a new file, or a new `folder`, could not or must not take."""
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise LifemodelError(f"{path}: its folder does not exist. Create it, or choose another path.")
        # Windows marks many ordinary folders read-only, and means nothing by it.
        if os.name != "nt" and _is_read_only(target.parent):
            raise LifemodelError(f"{path}: its folder is read-only. Choose another.")
        # A saved contract may well replace its earlier self.
        if target in (FILES_READ.get() or ()) and target.suffix.lower() != ".toml":
            raise LifemodelError(f"{path}: the figures come from this file, which would be replaced. Name another.")
        try:
            target.stat()
        except FileNotFoundError:
            return
        _check_replaceable(path, target, folder)
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None


def _check_replaceable(path: str | Path, target: Path, folder: bool) -> None:
    if not (target.is_dir() if folder else target.is_file()):
        raise LifemodelError(f"{path}: something else has that name. Choose another.")
    files = list(target.iterdir()) if folder else [target]
    if any(map(_is_read_only, [target, *files])):
        raise LifemodelError(f"{path} is read-only, so it is not replaced. Name another, or allow writing to it.")
    if os.name == "nt":
        # There, a file that is open in Excel cannot be replaced, nor opened for writing.
        for file in files:
            file.open("rb+").close()


def _is_read_only(path: Path) -> bool:
    """By its mode bits too, since the system lets an administrator write anywhere."""
    return not (path.stat().st_mode & _ANYONE_MAY_WRITE and os.access(path, os.W_OK))


def check_apart(*paths: object) -> None:
    """No file that a run writes may be one that it reads, or another that it writes. What is no path is skipped."""
    seen: list[Path] = []
    for path in paths:
        if not isinstance(path, str | Path) or "\0" in str(path):
            continue
        real = Path(os.path.realpath(path))
        if _is_among(real, seen):
            raise LifemodelError(f"{path} is named twice, and one would replace the other. Name another file.")
        seen.append(real)


def _is_among(path: Path, others: Collection[Path]) -> bool:
    if path in others:
        return True
    return os.path.exists(path) and any(os.path.exists(other) and path.samefile(other) for other in others)
