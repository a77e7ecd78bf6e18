"""Where the shipped state models, products and tables are."""

from pathlib import Path
from typing import Literal

_PACKAGE = Path(__file__).resolve().parent.parent


def folder(kind: Literal["states", "products", "tables"]) -> Path:
    """Inside the package when it came from a wheel, beside it in a checkout."""
    packaged = _PACKAGE / "_catalogue"
    return (packaged if packaged.is_dir() else _PACKAGE.parent) / kind
