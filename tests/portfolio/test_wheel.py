"""The wheel carries the catalogue."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import lifemodel as lm

SCRIPT = """
import lifemodel as lm, polars as pl
book = lm.value("mixte", pl.DataFrame({"age": [50], "term": 10, "capital": 10_000}), basis="vie-rachat")
print(lm.__file__, book.policies["premium"][0], lm.product("arret-de-travail").name, sep="\\n")
"""


def test_the_catalogue_works_outside_the_checkout(tmp_path):
    wheels = pytest.importorskip("hatchling.builders.wheel")
    (wheel,) = wheels.WheelBuilder(str(Path(__file__).parents[2])).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    assert [path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"] == ["lifemodel"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site"), "PYTHONUTF8": "1"}
    out = subprocess.check_output([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, encoding="utf-8")
    module, premium, name = out.splitlines()
    assert Path(module).is_relative_to(tmp_path)
    assert float(premium) == pytest.approx(lm.issue("mixte", age=50, term=10, capital=10_000).premium)
    assert name == "Arrêt de travail"
