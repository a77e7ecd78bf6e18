"""The cache of machine code. Forgetting what is loaded stands for starting a new process."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest

import lifemodel as lm
from lifemodel.codegen.compiled import cache, runner
from lifemodel.codegen.expr import ZERO, number, var
from lifemodel.codegen.program import Assign, Program

X, Y = var("x"), var("y")
VALUES = {X: np.array([1.0, 2.0, 3.0])}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LIFEMODEL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_LOADED", {})
    return tmp_path / "cache"


def scaling(factor):
    return Program([Assign({Y: number(factor) * X})], (Y,), (X, X))


def compiles(factor=2.0):
    """Whether a new process would compile anything. Its figures must be right in any case."""
    cache._LOADED.clear()
    announced = []

    @contextmanager
    def announce(seconds):
        announced.append(seconds)
        yield

    assert runner.run(scaling(factor), VALUES, 3, announce).tolist() == [[factor, 2 * factor, 3 * factor]]
    return bool(announced)


def test_a_new_number_compiles_nothing():
    assert compiles(2.0)
    assert not compiles(5.0)


def test_the_cost_of_compiling_is_known_beforehand(folder):
    program = scaling(2.0)
    assert not runner.is_compiled(program, VALUES, 3)
    assert runner.seconds_to_compile(program, VALUES, 3) > 0
    assert not folder.exists()
    assert compiles()
    cache._LOADED.clear()
    assert runner.is_compiled(program, VALUES, 3)
    assert runner.seconds_to_compile(program, VALUES, 3) == 0


@pytest.mark.parametrize(
    "damage", [lambda code: code[:500] + bytes(200) + code[700:], lambda code: code[:-1], lambda code: b""]
)
def test_a_damaged_file_is_rebuilt(folder, damage):
    assert compiles()
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert compiles()
    assert not compiles()


def test_a_file_under_the_name_of_another_is_not_trusted(folder):
    assert compiles()
    [file] = folder.iterdir()
    runner.run(Program([Assign({Y: ZERO - X})], (Y,), (X, X)), VALUES, 3)
    [other] = set(folder.iterdir()) - {file}
    other.replace(file)
    assert compiles()


def test_a_cache_that_cannot_be_written_does_no_harm(folder):
    folder.touch()
    assert compiles()
    assert compiles()


def test_threads_that_ask_together_compile_once():
    announced, results = [], []

    @contextmanager
    def announce(seconds):
        announced.append(seconds)
        yield

    def work():
        results.append(runner.run(scaling(2.0), VALUES, 3, announce).tolist())

    threads = [threading.Thread(target=work) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(announced) == 1
    assert results == [[[2, 4, 6]]] * 3


def test_a_new_rate_and_a_new_table_compile_nothing(folder):
    flows = {"capital": lm.LumpSum(kind="benefit", state="actif", at="term", amount=1)}
    rates = {"actif -> décédé": lm.Rate(probability="q(x)", timing="end_of_period")}
    files = []
    for interest, table in [(0.02, lm.table("TD88-90")), (0.035, lm.table("TF00-02"))]:
        basis = lm.Basis(interest=interest, tables={"q": table}, transitions=rates)
        model, inputs = lm.state_model("vie"), {"term": lm.Input()}
        product = lm.Product(name="p", model=model, inputs=inputs, flows=flows, basis=basis)
        book = lm.value(product, pl.DataFrame({"age": [60], "term": 5, "premium": 0}), compiled=True)
        expected = (1 + interest) ** -5 * np.prod([1 - table.q(age) for age in range(60, 65)])
        assert book.policies["reserve"][0] == pytest.approx(expected, rel=1e-12)
        files.append(set(folder.iterdir()))
    assert files[0] == files[1] != set()


def test_another_process_uses_what_this_one_compiled():
    script = """
import numpy as np
from lifemodel.codegen.compiled import runner
from lifemodel.codegen.expr import number, var
from lifemodel.codegen.program import Assign, Program

x, y = var("x"), var("y")
program, values = Program([Assign({y: number(4) * x})], (y,), (x, x)), {x: np.array([1.0, 2.0])}
print(runner.is_compiled(program, values, 2), *runner.run(program, values, 2)[0])
"""
    assert compiles()
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["True", "4.0", "8.0"]


def test_a_small_book_never_imports_the_compiler():
    script = """
import sys, lifemodel as lm, polars as pl
book = lm.value("mixte", pl.DataFrame({"age": [40] * 500, "term": 3, "capital": 1}), basis="vie-rachat")
print(book.policies.height, "llvmlite" in sys.modules, "distributed" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["500", "False", "False"]
