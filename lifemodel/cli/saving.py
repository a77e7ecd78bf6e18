"""Commands write TOML files too, and a slip in a name must not cost a user their product or their basis."""

from pathlib import Path

import lifemodel as lm
from lifemodel.errors import LifemodelError
from lifemodel.files.toml import read_document
from lifemodel.interest import Curve


def save(value: lm.Contract | Curve, path: str | Path) -> None:
    """A contract replaces only a saved contract, and a curve only a saved curve."""
    what, key = ("contract", "at_issue") if isinstance(value, lm.Contract) else ("curve", "kind")
    if Path(path).is_file() and Path(path).stat().st_size and not _holds(Path(path), key):
        raise LifemodelError(f"{path} exists, and is not a saved {what}. Name another file, or delete that one first.")
    lm.save(value, path)


def _holds(path: Path, key: str) -> bool:
    try:
        return key in read_document(path)
    except LifemodelError:
        return False
