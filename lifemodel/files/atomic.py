"""Outputs appear whole and together, or not at all.

Each is written as a draft in a hidden folder beside its target. When all are complete, they are moved into place.
The earlier files are kept until the last move has succeeded, so that they can be put back.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from attrs import Factory, define, frozen

from lifemodel.errors import LifemodelError
from lifemodel.files.targets import check_extension, check_writable, unwritable
from lifemodel.stopping import tidying_before_the_end


@frozen
class _Output:
    name: str | Path  # as the user gave it
    target: Path
    scratch: Path  # the hidden folder

    @property
    def draft(self) -> Path:
        return self.scratch / f"draft{Path(self.name).suffix}"

    @property
    def earlier(self) -> Path:
        return self.scratch / f"earlier{self.target.suffix}"


@define
class _Outputs:
    complete: list[_Output] = Factory(list)
    to_clear: list[Path] = Factory(list)


_UNDER_WAY: ContextVar[_Outputs | None] = ContextVar("outputs", default=None)


@contextmanager
def together() -> Iterator[_Outputs]:
    """Whatever is written inside this block takes its place at the end of it: all of it, or none."""
    if (outer := _UNDER_WAY.get()) is not None:
        yield outer
        return
    outputs = _Outputs()
    with tidying_before_the_end():
        token = _UNDER_WAY.set(outputs)
        try:
            yield outputs
            _move_all(outputs)
        finally:
            _UNDER_WAY.reset(token)
            for scratch in outputs.to_clear:
                _clear(scratch)


@contextmanager
def replacing(path: str | Path, *, folder: bool = False) -> Iterator[Path]:
    """Give a path to write a file or a `folder` to; it takes the place of `path` only if all goes well.

    Temporary files may go beside that draft: they are cleared away with it.
    """
    check_writable(path, folder=folder)
    target = Path(os.path.realpath(path))
    output = _Output(path, target, target.with_name(f".lifemodel-{secrets.token_hex(4)}"))
    with together() as outputs:
        outputs.to_clear.append(output.scratch)
        try:
            output.scratch.mkdir()
            if folder:
                output.draft.mkdir()
            yield output.draft
            _finish(output)
        except OSError as error:
            raise unwritable(path, error) from None
        outputs.complete.append(output)


def write_text(path: str | Path, text: str) -> None:
    """Write a TOML file."""
    check_writable(path)
    check_extension(path, ".toml")
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _finish(output: _Output) -> None:
    """A full disk may only show when the data really reach it."""
    files = sorted(output.draft.iterdir()) if output.draft.is_dir() else [output.draft]
    for file in files:
        with file.open("rb+") as written:
            os.fsync(written.fileno())
    if output.target.exists():
        shutil.copymode(output.target, output.draft)


def _move_all(outputs: _Outputs) -> None:
    # The work took time, in which a target may have been locked, or read as an input.
    for output in outputs.complete:
        check_writable(output.name, folder=output.draft.is_dir())
    try:
        for output in outputs.complete:
            _move(output)
    except BaseException:
        _put_all_back(outputs)
        raise


def _move(output: _Output) -> None:
    try:
        if output.target.is_dir():
            # A folder cannot be replaced in one move, so the earlier one steps aside.
            os.replace(output.target, output.earlier)
        elif output.target.exists():
            _keep_a_copy(output.target, output.earlier)
        os.replace(output.draft, output.target)
    except OSError as error:
        raise unwritable(output.name, error) from None


def _keep_a_copy(file: Path, copy: Path) -> None:
    try:
        os.link(file, copy)
    except OSError:  # not every disk has links
        shutil.copy2(file, copy)


def _put_all_back(outputs: _Outputs) -> None:
    stuck = []
    for output in reversed(outputs.complete):
        try:
            _put_back(output)
        except OSError:
            if output.earlier.exists():
                outputs.to_clear.remove(output.scratch)
                stuck.append(f"{output.name} could not be put back as it was: the earlier one is {output.earlier}.")
            else:
                stuck.append(f"{output.name} was written, and could not be removed.")
    if stuck:
        raise LifemodelError(f"the outputs could not all be written. {' '.join(stuck)}")


def _put_back(output: _Output) -> None:
    """It goes by what is on the disk, since an interrupt may have come between any two lines of `_move`."""
    was_moved = not output.draft.exists()
    if output.earlier.is_file():
        if was_moved:
            os.replace(output.earlier, output.target)
        return
    if was_moved:
        os.replace(output.target, output.draft)
    if output.earlier.is_dir():
        os.replace(output.earlier, output.target)


def _clear(scratch: Path) -> None:
    """This never fails, so it cannot hide why a run stopped."""
    # A worker may outlive an interrupted run. Once the folder has moved, it can start no other file there.
    with suppress(OSError):
        scratch = scratch.rename(scratch.with_name(f"{scratch.name}.gone"))
    for _ in range(3):  # a file that was being created as it moved can foil a try
        shutil.rmtree(scratch, ignore_errors=True)
