"""`lifemodel movement` and `lifemodel study`, on this machine and on a Dask cluster started on the loopback."""

import json
from pathlib import Path

import polars as pl
import pytest
from builders import close
from closing.census_rows import YEAR, census, events, income, savings
from polars.testing import assert_frame_equal

import lifemodel as lm
from lifemodel.cli import main

PERIOD = "product.toml 2026.csv --start 2025-12-31 --end 2026-12-31"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lm.save(savings(), "product.toml")
    census({"id": "a"}, {"id": "b"}, {"id": "c", "state": "dead"}).write_csv("2026.csv")
    census({"id": "a"}, {"id": "b"}, {"id": "gone"}).write_csv("2025.csv")
    events(("b", "2026-03-31", "lapsed")).write_csv("events.csv")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_movement_writes_its_files_and_fails_on_rejected_rows(run):
    files = "--events events.csv --opening 2025.csv --out lines.csv --vanished gone.csv --rejected rejected.csv"
    status, out, err = run(f"movement {PERIOD} {files} --investment-income 7,5 --expenses 2 --format json")
    found = json.loads(out)
    assert (status, found["result"], found["totals"][0]["released"]) == (1, close(565.5), close(600))
    assert "row 4: entry_date is missing" in err and "--accept-rejected" in err
    assert [pl.read_csv(name)["id"].to_list() for name in ("lines.csv", "gone.csv", "rejected.csv")] == [
        ["a", "b"],
        ["gone"],
        ["c"],
    ]


def test_a_study_by_age_and_its_report(run):
    status, out, _ = run(f"study {PERIOD} --events events.csv --by age --accept-rejected --format csv --report s.html")
    assert (status, out.splitlines()[2]) == (0, "alive -> lapsed,45,1.25,1.0,0.0,0.8,,,")
    assert "Experience study" in Path("s.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("movement product.toml 2026.csv --start 2026-12-31 --end 2025-12-31", "reversed"),
        (f"movement {PERIOD} --expenses 2", "--investment-income"),
        (f"movement {PERIOD} --vanished gone.csv", "--opening"),
        (f"movement {PERIOD} --by agency --out lines.csv", "unknown column 'agency'"),
        (f"movement {PERIOD} --opening 2025.csv --out 2025.csv", "2025.csv"),
        (f"study {PERIOD} --language fr", "--report"),
    ],
)
def test_refusals(run, line, words):
    status, out, err = run(line)
    assert (status, out) == (1, "") and words in err
    assert not Path("lines.csv").exists()


def test_a_cluster_gives_the_same_figures():
    distributed = pytest.importorskip("distributed")
    rows = census(*({"id": k, "age": 30 + k} for k in range(6)))
    options = YEAR | {"events": events((1, "2026-03-31", "sick"), (4, "2026-08-31", "dead")), "batch_size": 2}
    local = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**local, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for call in (lm.movement, lm.study):
            here, there = (call(income(), rows, **options, client=where) for where in (None, client))
            assert_frame_equal(here.totals, there.totals)
            assert here.notes == there.notes
