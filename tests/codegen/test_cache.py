"""The cache of compiled steps, seen from fresh processes."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import lifemodel as lm

SCRIPT = """
import json, sys
import lifemodel as lm, polars as pl
from numba.core import event

flow = lm.LumpSum(kind="benefit", state="actif", at="term", amount=1)
rates = {"actif -> décédé": lm.Rate(probability="q(x)", timing="end_of_period")}
basis = lm.Basis(interest=float(sys.argv[1]), tables={"q": lm.table(sys.argv[2])}, transitions=rates)
product = lm.Product(name="p", model=lm.state_model("vie"), inputs={"term": lm.Input()}, flows={"c": flow}, basis=basis)
with event.install_recorder("numba:run_pass") as compiler:
    book = lm.value(product, pl.DataFrame({"age": [60], "term": 5, "premium": 0}), compiled=True)
print(json.dumps([book.policies["reserve"][0], bool(compiler.buffer)]))
"""


def start(cache, interest=0.02, table="TD88-90"):
    environment = {name: x for name, x in os.environ.items() if name != "NUMBA_CACHE_DIR"} | {
        "LIFEMODEL_CACHE": str(cache)
    }
    command = [sys.executable, "-c", SCRIPT, str(interest), table]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def compiles(process):
    """Whether the run compiled anything. Its figure must be right in any case."""
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    reserve, compiled = json.loads(out)
    expected, table = (1 + float(process.args[-2])) ** -5, lm.table(process.args[-1])
    for age in range(60, 65):
        expected *= 1 - table.q(age)
    assert reserve == pytest.approx(expected, rel=1e-12)
    return compiled


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two runs filled at the same time."""
    cache = tmp_path_factory.mktemp("filled") / "cache"
    runs = [start(cache), start(cache)]
    assert any([compiles(run) for run in runs])  # noqa: C419
    return cache


def test_a_new_rate_and_a_new_table_compile_nothing(filled):
    assert not compiles(start(filled, 0.035, "TF00-02"))


def test_a_damaged_cache_is_rebuilt(filled, tmp_path):
    cache = shutil.copytree(filled, tmp_path / "cache")
    largest = max(cache.rglob("*"), key=lambda path: path.is_file() and path.stat().st_size)
    content = largest.read_bytes()
    largest.write_bytes(content[:500] + b"\0" * 2000 + content[2500:])
    assert compiles(start(cache))
    assert not compiles(start(cache))


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    assert compiles(start(tmp_path / "file" / "cache"))


def test_a_small_book_never_imports_numba():
    script = """
import sys, lifemodel as lm, polars as pl
book = lm.value("mixte", pl.DataFrame({"age": [40] * 500, "term": 3, "capital": 1}), basis="vie-rachat")
print(book.policies.height, "numba" in sys.modules, "distributed" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["500", "False", "False"]
