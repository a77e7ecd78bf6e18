"""Tables, from the catalogue or from a user's file."""

import os
import re
from pathlib import Path
from typing import Any

from lifemodel.errors import LifemodelError
from lifemodel.files.data.index import index, shipped_table
from lifemodel.mortality import ClaimTable, Table
from lifemodel.names import fold, suggestion
from lifemodel.sheets.options import to_path


def table_names() -> list[str]:
    return list(index()["tables"])


def load_table(source: str | Path, *, base: Path | None = None, **options: Any) -> Table | ClaimTable:
    """A table of the catalogue by its name, or the table in a file, relative to `base`.

    Options, for files: `sheet`, `column`, `columns`, `where`, `values`, `unit`, `kind`, `close`, `decimal`,
    `separator`, `encoding`; and for tables by entry age and duration, `per`, `first_duration`, `repair`, `survivors`.
    """
    path = to_path(source, base)
    if isinstance(source, str):
        name = next((name for name in table_names() if _bare(name) == _bare(source)), None)
        if name is not None:
            if given := [option for option, value in options.items() if value is not None]:
                raise LifemodelError(f"{name} is a table of the catalogue and takes no option: leave out {given[0]}=.")
            return shipped_table(name)
        if not re.search(r"[./\\]", source) and not os.path.exists(path):
            raise LifemodelError(f"unknown table '{source}', and no such file. {suggestion(source, table_names())}")
    from lifemodel.files.data.table_files import read_table

    return read_table(path, options, base)


def load_improvement_scale(source: str | Path, **options: Any) -> dict[Any, float]:
    """The yearly rates of improvement in a file, as {age: rate} or {(age, year): rate}."""
    from lifemodel.files.data.scales import read_scale

    return read_scale(to_path(source), options)


def _bare(name: str) -> str:
    """ "TH 00-02" and "th00_02" are one name."""
    return re.sub(r"[ _-]", "", fold(name))
