from pathlib import Path

import numpy as np
import pytest

from lifemodel.mortality import Table

TABLES = Path(__file__).parents[2] / "tables"


@pytest.fixture(scope="session")
def french():
    """Reads the catalogue's figures without its reader, so that these tests depend on `mortality` alone."""

    def read(name):
        rows = np.loadtxt(TABLES / f"{name}.csv", delimiter=",", skiprows=1)
        if rows.shape[1] == 2:
            return Table.from_lx(rows[:, 1], name=name)
        lx = np.full((106, 122), np.nan)
        lx[rows[:, 0].astype(int) - 1900, rows[:, 1].astype(int)] = rows[:, 2]
        return Table.from_lx(lx, kind="generational", first_generation=1900, name=name)

    return read


@pytest.fixture
def select():
    """Two select years, for issue at 40 or 41, then an ultimate row from 42 to 45."""
    nan = np.nan
    rates = [[0.01, 0.02, nan, nan, nan, nan], [nan, 0.03, 0.04, nan, nan, nan], [nan, nan, 0.05, 0.06, 0.07, 1]]
    return Table(rates, 40, "select", name="select")
