"""Output appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lifemodel.errors import LifemodelError
from lifemodel.sheets.text import FILES_READ


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path to write a file or a folder to; it takes the place of `path` only if all goes well."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.stem[:80]}.{secrets.token_hex(4)}.part{target.suffix}")
    try:
        if not target.parent.is_dir():
            raise LifemodelError(f"{path}: its folder does not exist. Create it, or choose another path.")
        # A saved contract may well replace its earlier self.
        if target in (FILES_READ.get() or ()) and target.suffix.lower() != ".toml":
            raise LifemodelError(f"{path}: the figures come from this file, which would be replaced. Name another.")
        yield draft
        if target.exists() and (target.is_dir() != draft.is_dir() or not (target.is_file() or target.is_dir())):
            raise LifemodelError(f"{path}: something else has that name. Choose another.")
        for file in sorted(draft.iterdir()) if draft.is_dir() else [draft]:
            with file.open("rb+") as written:
                os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _swap(draft, target)
    except OSError as error:
        raise LifemodelError(
            f"{path}: it cannot be written ({error.strerror or error}). Nothing was changed."
        ) from None
    finally:
        remove(draft)


def _swap(draft: Path, target: Path) -> None:
    if not target.is_dir():
        os.replace(draft, target)
        return
    # A folder cannot be replaced in one move, so the old one steps aside, and comes back if need be.
    old = draft.with_name(draft.name + ".old")
    try:
        os.replace(target, old)
        os.replace(draft, target)
    finally:
        if not target.exists():
            os.replace(old, target)
        remove(old)


def remove(path: Path) -> None:
    """Clear a draft away. This never fails, so it cannot hide why a run stopped."""
    with suppress(OSError):
        if not path.is_dir():
            path.unlink()
            return
        # A worker may outlive an interrupted run. Once the folder has moved, it can start no other file there.
        gone = path.rename(path.with_name(path.name + ".gone"))
        for _ in range(3):  # a file that was being created as it moved can foil a try
            shutil.rmtree(gone, ignore_errors=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")
