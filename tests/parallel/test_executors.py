import concurrent.futures as futures
import multiprocessing
import os
import pickle
import re
import subprocess
import sys
import threading
import time

import numpy as np
import openturns as ot
import pytest

from otkernelgsa.parallel.workers import Workers, single_threaded_blas
from tests.cases import DATA, build, ishigami, runs, shares

NAMES = ["hsic", "shapley", "hsic-shapley", "pick-freeze", "rank"]


def results(executor):
    law, model = ishigami()
    return [build(name, law, 300, model, executor=executor).getResult() for name in NAMES]


@pytest.fixture(scope="module")
def local():
    return results(None)


@pytest.fixture(scope="module")
def processes():
    with futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options)
    with cluster, distributed.Client(cluster) as client:
        yield client


def test_threads_give_the_local_results(local):
    with futures.ThreadPoolExecutor(3) as executor:
        assert results(executor) == local


@pytest.mark.slow
def test_processes_give_the_local_results(local, processes):
    assert results(processes) == local


@pytest.mark.slow
def test_dask_gives_the_local_results(local, client):
    assert results(client) == local


@pytest.mark.slow
def test_dask_survives_a_killed_worker(client):
    law, model = ishigami()
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ModelBlockSize", 10)
    expected = build("pick-freeze", law, 300, model).getResult()
    victim, submit, submitted = min(client.run(os.getpid).values()), client.submit, []

    def submit_and_kill(*arguments, **options):
        submitted.append(None)
        if len(submitted) == 40:
            os.kill(victim, 9)
        return submit(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "submit", submit_and_kill)
        assert build("pick-freeze", law, 300, model, executor=client).getResult() == expected
    assert len(submitted) > 40 and victim not in client.run(os.getpid).values()


class Payload:
    """Notes in a file each process that unpickles it."""

    def __init__(self, path):
        self.path = path

    def __setstate__(self, state):
        self.path = state["path"]
        with open(self.path, "a") as file:
            print(os.getpid(), file=file)


def square(shared, task):
    return task * task


def test_data_is_unpacked_once_a_worker(processes, tmp_path):
    path = tmp_path / "arrivals.txt"
    squares = Workers(processes).map(square, Payload(str(path)), range(100), "")
    assert list(squares) == [task * task for task in range(100)]
    arrivals = path.read_text().split()
    assert 1 <= len(arrivals) == len(set(arrivals))


def entry(shared, task):
    return shared[1][task] + shared[0]


@pytest.mark.parametrize("kind", ["processes", "client"])
def test_an_array_is_not_sent_again_for_a_later_sweep(kind, request, monkeypatch):
    executor, sizes = request.getfixturevalue(kind), []
    submit = executor.submit

    def weigh(*arguments, **options):
        sizes.append(len(pickle.dumps(arguments)))
        return submit(*arguments, **options)

    monkeypatch.setattr(executor, "submit", weigh)
    array, workers = np.random.default_rng(0).random(50_000), Workers(executor)
    for shift in range(12):
        found = workers.unthreaded().map(entry, (shift, array.copy()), range(8), "")
        assert list(found) == (array[:8] + shift).tolist()
    # A pool may hand a task with the data to a worker that already has it.
    assert 1 <= sum(size > array.nbytes for size in sizes) <= (1 if kind == "client" else 8)
    array[3] = 7.0
    assert list(workers.map(entry, (0, array), [3], "")) == [7.0]


@pytest.mark.slow
@pytest.mark.slow
def test_dask_gives_the_local_result_of_a_program(client):
    law, _ = ishigami()
    model = ot.SymbolicFunction(list("abcd"), ["y"], "var t := a * c; y := t + 2 * b;")
    results = [build("hsic", law, 100, model, executor=e).getResult() for e in (None, client)]
    assert results[0] == results[1]


def test_a_pickled_algorithm_works_without_its_executor(local, processes):
    law, model = ishigami()
    algo = pickle.loads(pickle.dumps(build("hsic", law, 300, model, executor=processes)))
    assert algo.getExecutor() is None and algo.getResult() == local[0]


def test_an_interruption_starts_no_more_tasks():
    started = []

    def task(shared, number):
        started.append(number)
        time.sleep(0.002)

    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 2)
    before = set(threading.enumerate())
    results = Workers().map(task, None, range(1000), "")
    next(results)
    with pytest.raises(KeyboardInterrupt):
        results.throw(KeyboardInterrupt())
    for thread in set(threading.enumerate()) - before:
        if thread.name.startswith("ThreadPool"):
            thread.join(30)
    assert len(started) < 1000


def test_each_blas_gets_one_thread_and_has_its_own_back():
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_info, threadpool_limits

    def counts():
        ours = (p for p in threadpool_info() if re.search("(numpy|scipy).libs", p["filepath"]))
        return {pool["num_threads"] for pool in ours}

    if not counts():
        pytest.skip("NumPy and SciPy use the system's BLAS")
    with threadpool_limits(2):
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == {2}


@pytest.mark.slow
def test_analyses_work_without_threadpoolctl():
    script = """
import sys
sys.modules["threadpoolctl"] = None
from tests.cases import build, runs, shares
print(*(shares(build(name, *runs(60)))[0] for name in ("hsic", "metamodel")))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=DATA.parents[1])
    expected = [shares(build(name, *runs(60)))[0] for name in ("hsic", "metamodel")]
    assert list(map(float, printed.split())) == pytest.approx(expected, abs=1e-4)
