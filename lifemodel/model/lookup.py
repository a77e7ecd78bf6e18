"""How a name such as "vie-rachat" or "TH00-02" becomes a value.

The model reads no file. The layer that does, `lifemodel.files.products`, puts its readers here when it is imported.
"""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from attrs import define


@define(init=False)
class Readers:
    state_model: Callable[[str | Path], Any]
    table: Callable[[str | Path], Any]
    catalogue_models: Callable[[], Iterable[Any]]


readers = Readers()
