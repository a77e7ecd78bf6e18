"""A run that is told to stop does so, and leaves nothing. Its work here would never end by itself."""

import os
import signal
import subprocess
import sys
import threading

import pytest
from book_rows import endowments

import lifemodel as lm

ENDLESS = """
import os, signal, sys, threading
import lifemodel as lm
from lifemodel.cli import main
from lifemodel.portfolio import run

answer_batch = run.answer_batch

def second_never_ends(question, job, frame, repeats):
    if frame["id"][0] != "00000":
        os.kill(os.getpid(), signal.{name})
        threading.Event().wait()
    return answer_batch(question, job, frame, repeats)

signal.signal(signal.SIGINT, signal.default_int_handler)
run.answer_batch = second_never_ends
{call}
"""
COMMAND = "sys.argv[1:] = 'value mixte book.csv --out out.xlsx --threads 1 --batch-size 2'.split(); sys.exit(main())"
CALL = "lm.value('mixte', 'book.csv', out='out.xlsx', threads=1, batch_size=2)"


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself these signals")
@pytest.mark.parametrize(
    ("name", "call", "status", "message"),
    [
        ("SIGINT", COMMAND, 130, "lifemodel: interrupted.\n"),
        ("SIGTERM", COMMAND, 143, "lifemodel: interrupted.\n"),
        ("SIGTERM", CALL, -signal.SIGTERM, ""),
    ],
    ids=["Ctrl-C", "SIGTERM", "SIGTERM in Python"],
)
def test_a_signal_leaves_the_earlier_results_and_no_temporary_data(tmp_path, name, call, status, message):
    endowments(4).write_csv(tmp_path / "book.csv")
    (tmp_path / "out.xlsx").write_text("earlier")
    done = subprocess.run(
        [sys.executable, "-c", ENDLESS.format(name=name, call=call)],
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr) == (status, message)
    assert sorted(os.listdir(tmp_path)) == ["book.csv", "out.xlsx"]
    assert (tmp_path / "out.xlsx").read_text() == "earlier"


def test_a_batch_under_way_stops_with_its_run(monkeypatch):
    """In a notebook the process lives on, and must not go on working."""
    working, stopped = threading.Event(), threading.Event()

    def endless(*_, **__):
        working.set()
        try:
            while True:
                lm.issue("mixte", age=40, term=10, capital=1)
        except KeyboardInterrupt:
            stopped.set()
            raise

    def ctrl_c(_):
        working.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr("lifemodel.portfolio.run.answer_batch", endless)
    monkeypatch.setattr("lifemodel.portfolio.executors.result_of", ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        lm.value("mixte", endowments(2))
    assert stopped.wait(20)
