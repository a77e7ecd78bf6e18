"""The files that a command writes.

    with writing(tables=[args.out, args.rejected], reads=[args.policies]):
        ...  # work them out, and write them with any of the package's writers
    show(...)

Every target is checked before the block is entered. All take their place as it ends, or none does.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lifemodel.errors import LifemodelError
from lifemodel.files.atomic import together
from lifemodel.files.results import check_results
from lifemodel.files.targets import check_apart, check_extension, check_writable
from lifemodel.reports.target import check_target

Paths = Sequence[str | Path | None]  # None stands for a flag that was not given


@contextmanager
def writing(*, tables: Paths = (), reports: Paths = (), toml: Paths = (), reads: Paths = ()) -> Iterator[None]:
    """`reads` are the files named on the command line that the figures come from."""
    targets = [*tables, *reports, *toml]
    for source in (None, *reads):
        check_apart(source, *targets)
    for path in _given(tables):
        check_results(path)
        _check_outside(path, _given(targets))
    for path in _given(reports):
        check_writable(path)
        check_target(path)
    for path in _given(toml):
        check_writable(path)
        check_extension(path, ".toml")
    with together():
        yield


def _check_outside(folder: str | Path, targets: list[str | Path]) -> None:
    """A folder of results is replaced whole, with all that is in it."""
    for path in targets:
        if "\0" not in str(path) and Path(folder).resolve() in Path(path).resolve().parents:
            raise LifemodelError(f"{path} is inside {folder}, which is replaced whole. Put it elsewhere.")


def _given(paths: Paths) -> list[str | Path]:
    return [path for path in paths if path]
