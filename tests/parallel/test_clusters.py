"""Dask clusters that grow, pause, fall silent or have no worker."""

import concurrent.futures as futures
import contextlib
import ctypes
import pathlib

import numpy as np
import pytest

from otkernelgsa.parallel import roster
from tests.cases import CHECKS, shares
from tests.runs.simulator import BLOCK, SIZE, Simulator, logged, study, wait_for

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")


@contextlib.contextmanager
def cluster_of(workers, processes=False):
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    options.update(n_workers=workers, threads_per_worker=1, processes=processes, protocol="tcp")
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield cluster, client


@contextlib.contextmanager
def running(algo, client):
    """Yield the future of the indices. A study that still waits at the end loses its client."""
    with futures.ThreadPoolExecutor(1) as thread, contextlib.closing(client):
        yield thread.submit(shares, algo)


@pytest.fixture
def expected(tmp_path_factory):
    return shares(study(Simulator(tmp_path_factory.mktemp("local"))))


@pytest.fixture(autouse=True)
def quick_looks(monkeypatch):
    monkeypatch.setattr(roster, "PERIOD", 0.2)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_and_each_worker_holds_one_block(tmp_path, expected):
    with cluster_of(0) as (cluster, client):
        cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="100ms")
        with running(study(Simulator(tmp_path, "gate"), executor=client), client) as indices:
            try:
                wait_for(lambda: len(logged(tmp_path, "waiting")) == 3)
                assert (
                    len(logged(tmp_path, "started")) - len(logged(tmp_path, "ended")) == 3 * BLOCK
                )
            finally:
                (tmp_path / "open").touch()
            np.testing.assert_array_equal(indices.result(120), expected)
            wait_for(lambda: not cluster.scheduler.unrunnable)
    assert len(logged(tmp_path, "started")) == SIZE * BLOCK


def test_a_study_says_that_it_waits_for_workers(tmp_path, expected, monkeypatch):
    said = []
    monkeypatch.setattr(roster, "_PATIENCE", 0.1)
    monkeypatch.setattr(roster, "say", said.append)
    with cluster_of(0) as (cluster, client):
        algo = study(Simulator(tmp_path), executor=client)
        with running(algo, client) as indices:
            wait_for(lambda: said)
            cluster.scale(1)
            np.testing.assert_array_equal(indices.result(120), expected)
    assert len(said) == 1 and "Waiting for workers" in said[0]


def pause(dask_worker):
    dask_worker.status = distributed.Status.paused


@pytest.mark.parametrize("late", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_others_go_on_without_a_paused_worker(late, tmp_path, expected, monkeypatch):
    """If `late`, it pauses just as its block is sent."""
    with dask.config.set({"distributed.worker.memory.pause": False}), cluster_of(2) as (_, client):
        submit, paused = client.submit, []

        def pause_and_submit(*arguments, workers=None, **options):
            if not paused and (logged(tmp_path, "ended") or not late):
                paused.append(workers or min(client.nthreads()))
                client.run(pause, workers=paused)
                wait_for(lambda: late or len(client.sync(client.scheduler.ncores_running)) == 1)
            return submit(*arguments, workers=workers, **options)

        monkeypatch.setattr(client, "submit", pause_and_submit)
        with running(study(Simulator(tmp_path), executor=client), client) as indices:
            np.testing.assert_array_equal(indices.result(120), expected)
    assert paused and len(logged(tmp_path, "started")) == SIZE * BLOCK


class Greedy(Simulator):
    """Holds the GIL at one point, which `seconds` gives, until the file "free" exists."""

    def __call__(self, sample):
        reached = (np.array(sample)[:, 0] == float(self.seconds)).any()
        if reached and not pathlib.Path(self.folder, "free").exists():
            ctypes.PyDLL(None).sleep(600)
        return Simulator(self.folder)(sample)


@pytest.mark.slow
def test_a_run_that_holds_the_gil_is_not_taken_for_fatal(tmp_path):
    point = repr(study(Simulator(tmp_path), size=12).getInputSample()[11, 0])
    folder = tmp_path / "remote"
    folder.mkdir()
    options = {"checkpoint": folder / "runs", "failedRuns": "drop", "size": 12}
    limit = dask.config.set({"distributed.scheduler.worker-ttl": "1s"})
    with limit, cluster_of(1, processes=True) as (_, client):
        algo = study(Greedy(folder, point), executor=client, **options)
        with pytest.raises(RuntimeError, match="GIL.*distributed.scheduler.worker-ttl"):
            algo.run()
    (folder / "free").touch()
    assert study(Greedy(folder, point), **options).getInputSample().getSize() == 12
    ended = logged(folder, "ended")
    assert set(ended) == set(logged(tmp_path, "ended")) and len(ended) <= 12 + CHECKS
