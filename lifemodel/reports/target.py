"""Where a report may go. A wrong path is refused before any work."""

import os
from pathlib import Path

from lifemodel.errors import LifemodelError
from lifemodel.files.targets import check_extension, check_writable


def check_target(path: object, *sources: str) -> Path:
    """`sources` are the files that the figures come from."""
    if not isinstance(path, str | os.PathLike):
        raise LifemodelError(f"expected the path of an .html or .xlsx file, got {path!r:.60}.")
    target = Path(path)
    if target.suffix.lower() not in (".html", ".htm", ".xlsx"):
        raise LifemodelError(f"{target}: a report is an .html or an .xlsx file. For a PDF, print the HTML report.")
    if os.path.exists(target) and any(os.path.exists(source) and target.samefile(source) for source in sources):
        raise LifemodelError(f"{target}: the report would replace the policies. Name another file.")
    check_writable(target)
    check_extension(target, target.suffix.lower())
    return target
