"""A book on a Dask cluster of worker processes, started here on the loopback interface."""

import os
import socket

import polars as pl
import pytest
from book_rows import DATE, endowments

import lifemodel as lm
from lifemodel.cli import main
from lifemodel.portfolio.cluster import Cluster

distributed = pytest.importorskip("distributed")

BOOK = endowments(60).with_columns(id=pl.col("id").replace("00055", "00002"), age=pl.col("age").replace(30, 200))
OPTIONS = {"date": DATE, "basis": "vie-rachat", "batch_size": 8}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="module")
def local():
    return lm.value("mixte", BOOK, **OPTIONS)


@pytest.fixture
def parts(tmp_path):
    (tmp_path / "book").mkdir()
    for number, part in enumerate(BOOK.iter_slices(25)):
        part.write_parquet(tmp_path / "book" / f"{number}.parquet")
    return tmp_path / "book"


def assert_same(found, local):
    assert found.rows == 60
    assert found.policies["id"].to_list() == local.policies["id"].to_list()
    figures = ("premium", "reserve", "best_estimate")
    assert found.policies.select(figures).equals(local.policies.select(figures))
    assert found.rejected["id"].to_list() == ["00000", "00002"]
    assert found.cash_flows.to_numpy() == pytest.approx(local.cash_flows.to_numpy(), rel=1e-12, abs=1e-8)


def test_a_data_frame(client, local):
    assert_same(lm.value("mixte", BOOK, client=client, **OPTIONS), local)


def test_a_csv_file_to_a_single_file(client, local, tmp_path):
    BOOK.write_csv(tmp_path / "book.csv")
    assert_same(lm.value("mixte", tmp_path / "book.csv", client=client, out=tmp_path / "out.parquet", **OPTIONS), local)


def test_the_command_takes_a_scheduler(client, local, parts, tmp_path, monkeypatch):
    """Its paths are relative to a folder that is not the workers'."""
    monkeypatch.chdir(tmp_path)
    line = f"value mixte book --date {DATE} --out out --accept-rejected --scheduler {client.scheduler.address}"
    with distributed.get_task_stream(client) as tasks:
        assert main(line.split()) == 0
    assert tasks.data
    assert pl.read_parquet("out")["reserve"].to_list() == pytest.approx(local.policies["reserve"].to_list())


def test_a_scheduler_that_does_not_answer(monkeypatch):
    """The port is this test's own, and nothing listens there."""
    connect = distributed.Client.__init__
    monkeypatch.setattr(distributed.Client, "__init__", lambda *a, **k: connect(*a, **k | {"timeout": 0.2}))
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(lm.LifemodelError, match="no Dask scheduler answers"):
            lm.value("mixte", BOOK, client=f"tcp://127.0.0.1:{own.getsockname()[1]}")


@pytest.fixture
def idle_scheduler():
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        yield cluster


def test_a_scheduler_with_no_workers_says_so(idle_scheduler, monkeypatch):
    monkeypatch.setattr("lifemodel.portfolio.cluster.WAIT_FOR_FIRST_WORKER", 0)
    with pytest.warns(match="no workers yet"), pytest.raises(lm.LifemodelError, match="has no workers"):
        lm.value("mixte", BOOK, client=idle_scheduler.scheduler_address)


def test_a_scheduler_that_is_lost_in_mid_run(idle_scheduler, monkeypatch):
    result = Cluster.result

    def once_it_is_gone(cluster, task):
        idle_scheduler.close()
        return result(cluster, task)

    monkeypatch.setattr(Cluster, "result", once_it_is_gone)
    with pytest.warns(match="no workers yet"), pytest.raises(lm.LifemodelError, match="scheduler was lost"):
        lm.value("mixte", BOOK, client=idle_scheduler.scheduler_address)


def test_a_worker_that_dies_loses_and_doubles_no_policy(client, local, parts, tmp_path):
    """It dies once, in the middle of a batch, just after writing that batch's results."""
    mark = str(tmp_path / "died")

    def arm():
        write, written = pl.DataFrame.write_parquet, []

        def fatal(*args, **options):
            written.append(write(*args, **options))
            if len(written) == 2 and not os.path.exists(mark):
                os.makedirs(mark, exist_ok=True)
                os._exit(1)

        pl.DataFrame.write_parquet = fatal

    client.run(arm)
    found = lm.value("mixte", parts, client=client, out=tmp_path / "out", **OPTIONS)
    assert os.path.exists(mark)
    assert_same(found, local)
    assert pl.read_parquet(tmp_path / "out")["id"].to_list() == local.policies["id"].to_list()
    assert not list((tmp_path / "out").glob(".*"))
