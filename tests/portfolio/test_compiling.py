"""The choice between compiling a book's steps and running them as they are."""

import pytest
from book_rows import DATE, endowments
from builders import close

import lifemodel as lm
from lifemodel.codegen.compiled import runner
from lifemodel.portfolio import compiling, executors


@pytest.mark.parametrize(("seconds_to_compile", "compiles"), [(0.0, True), (1e9, False)])
def test_the_whole_book_goes_one_way(monkeypatch, seconds_to_compile, compiles):
    book, lanes, run = endowments(90), [], runner.run
    right = lm.value("mixte", book, date=DATE, compiled=compiles).policies
    monkeypatch.setattr(executors, "MAY_PAY_FROM", 0)
    monkeypatch.setattr(compiling, "_LEAST_SECONDS", 0.0)
    monkeypatch.setattr(runner, "seconds_to_compile", lambda *_: seconds_to_compile)
    monkeypatch.setattr(
        runner, "run", lambda program, values, size, **_: lanes.append(size) or run(program, values, size)
    )
    found = lm.value("mixte", book, date=DATE, batch_size=40).policies
    assert found.equals(right)
    assert bool(lanes) == compiles


def test_the_bar_says_that_it_is_compiling(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("LIFEMODEL_CACHE", str(tmp_path))
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    flows = {
        "sum": lm.LumpSum(kind="benefit", state="actif", at="term", amount="sqrt(abs(capital)) ** 2 + 0 * exp(age)")
    }
    product = lm.Product(
        name="odd",
        model="vie",
        inputs={"term": lm.Input(), "capital": lm.Input()},
        flows=flows,
        basis=lm.Basis(interest=0),
    )
    book = endowments(3)
    assert lm.value(product, book, compiled=True, progress=True).policies["reserve"].to_list() == close(
        [1000, 2000, 3000]
    )
    assert "Compiling" in capsys.readouterr().err
