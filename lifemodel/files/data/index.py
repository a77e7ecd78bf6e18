"""The shipped tables, built as `tables/index.toml` describes them."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve

from lifemodel.files.catalogue import folder
from lifemodel.mortality import Makeham, Table, blend, shift


@cache
def index() -> dict[str, Any]:
    return tomllib.loads((folder("tables") / "index.toml").read_text(encoding="utf-8"))


@cache
def shipped_table(name: str) -> Table:
    entry = index()["tables"][name]
    if "file" in entry:
        table = _survivors(folder("tables") / entry["file"])
    elif "makeham" in entry:
        table = Makeham.from_constants(**entry["makeham"]).table(entry["close"])
    elif "blend" in entry:
        parts = [shipped_table(part) for part in entry["blend"]]
        table = blend(parts, list(entry["blend"].values()), rule="lx", decimals=entry.get("decimals"))
    else:
        bands = {int(age): years for age, years in entry["shift"]["bands"].items()}
        table = shift(shipped_table(entry["shift"]["table"]), bands)
    if "close" in entry and not table.is_closed:
        table = table.close(entry["close"])
    return evolve(table, name=name, origin=f"{entry['origin']} {index()['caveat']}")


def origin_in_french(origin: str) -> str:
    """That of a shipped table. Any other is given back as it was written."""
    known = index()
    for entry in known["tables"].values():
        if origin == f"{entry['origin']} {known['caveat']}":
            return f"{entry['origin_fr']} {known['caveat_fr']}"
    return origin


def _survivors(path: Path) -> Table:
    """Our own files are known to be plain, so they skip the search for a layout: pricing starts sooner."""
    *generations, ages, lx = np.loadtxt(path, delimiter=",", skiprows=1, dtype=np.int64, encoding="utf-8").T
    born = generations[0] if generations else np.zeros_like(ages)
    grid = np.full((born.max() - born.min() + 1, ages.max() + 1), np.nan)
    grid[born - born.min(), ages] = lx
    return Table.from_lx(grid, kind="generational" if generations else "aggregate", first_generation=int(born.min()))
