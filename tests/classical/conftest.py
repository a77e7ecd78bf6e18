from pathlib import Path

import numpy as np
import pytest

from lifemodel.mortality import Table


def read(name):
    path = Path(__file__).parents[2] / "tables" / f"{name}.csv"
    return Table.from_lx(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1], name=name)


@pytest.fixture(scope="session")
def td88():
    return read("TD88-90")


@pytest.fixture(scope="session")
def td73():
    return read("TD73-77")
