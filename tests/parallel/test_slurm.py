"""The manual's recipe on a real Slurm. ``.ci/slurm`` starts one on loopback, and runs this."""

import concurrent.futures as futures
import contextlib
import importlib
import os
import pathlib
import subprocess

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk
from otkernelgsa.parallel import roster
from tests.cases import shares, uniform
from tests.manual import code_blocks
from tests.runs.simulator import BLOCK, Simulator, logged, wait_for

if "OTKERNELGSA_SLURM" not in os.environ:
    pytest.skip("needs the Slurm that .ci/slurm starts", allow_module_level=True)
# It takes over Ctrl-C as it is imported, which only the main thread may do.
dask_jobqueue = importlib.import_module("dask_jobqueue")
ROOT = pathlib.Path(__file__).parents[2]
#: The node has two cores. The recipe makes 4 blocks of 1,000 runs.
JOBS, RUNS, ROWS = 2, 4000, 25 * BLOCK
#: Pick-freeze runs this many points twice, to see noise.
TWICE = 3


def running_jobs():
    command = ["squeue", "--noheader", "--states=RUNNING", "--format=%i"]
    return subprocess.check_output(command, text=True).split()


def listeners():
    """Return the addresses on which the daemons, the workers and this process listen."""
    import psutil

    def is_ours(process):
        with contextlib.suppress(psutil.Error):
            return process.environ().get("SLURM_CONF") == os.environ["SLURM_CONF"]

    ours = {process.pid for process in psutil.process_iter() if is_ours(process)}
    found = psutil.net_connections()
    return {c.laddr.ip for c in found if c.status == psutil.CONN_LISTEN and c.pid in ours}


def recipe(simulator, monkeypatch, clusters):
    """Run the manual's script, with jobs that fit the node and talk on loopback."""
    kind = dask_jobqueue.SLURMCluster

    def small(**options):
        options.update(cores=1, processes=1, memory="2GB")
        options["job_script_prologue"] = [f"export PYTHONPATH={ROOT}"]
        options["worker_extra_args"] = ["--host 127.0.0.1", "--dashboard-address 127.0.0.1:0"]
        addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        clusters.append(kind(scheduler_options=addresses, **options))
        return clusters[-1]

    (code,) = (c for c in code_blocks(ROOT / "doc/costly.rst", "python3") if "SLURMCluster" in c)
    model = ot.PythonFunction(2, 1, func_sample=simulator)
    names = {"__name__": "__main__", "otk": otk, "ot": ot, "distribution": uniform(2)}
    with monkeypatch.context() as patch:
        patch.setattr(dask_jobqueue, "SLURMCluster", small)
        exec(code, names := {**names, "model": model})
    return shares(names["algo"])


def test_the_recipe_outlives_cancelled_jobs(tmp_path, monkeypatch):
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ModelBlockSize", ROWS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(roster, "_PATIENCE", 0.5)
    monkeypatch.setattr(roster, "say", (said := []).append)
    simulator, clusters = Simulator(tmp_path, "gate"), []
    with futures.ThreadPoolExecutor(1) as thread:
        indices = thread.submit(recipe, simulator, monkeypatch, clusters)
        try:
            # The cluster has grown from nothing, and each job is in the midst of a block.
            wait_for(lambda: indices.done() or len(logged(tmp_path, "waiting")) == JOBS)
            assert not indices.done(), indices.result()
            assert said and listeners() == {"127.0.0.1"}
            finished = logged(tmp_path, "ended")
            victim, _ = running_jobs()
            subprocess.run(["scancel", victim], check=True)
            wait_for(lambda: victim not in running_jobs())
            # Another job takes its place.
            wait_for(lambda: len(logged(tmp_path, "waiting")) > JOBS)
            (tmp_path / "open").touch()
            found = indices.result(120)
        finally:
            (tmp_path / "open").touch()
            if not indices.done():
                clusters[0].close()
    started, ended = logged(tmp_path, "started"), logged(tmp_path, "ended")
    print(f"{len(started)} runs were started and {len(ended)} ended, for a design of {RUNS}.")
    assert finished and (len(started), len(ended)) == (RUNS + TWICE + ROWS, RUNS + TWICE)

    np.testing.assert_array_equal(recipe(simulator, monkeypatch, clusters), found)
    # Resuming repeats one to five saved runs, to see that the model has not changed.
    repeated = logged(tmp_path, "started")[len(started) :]
    assert 1 <= len(repeated) <= 5 and set(repeated) <= set(ended)
    ot.RandomGenerator.SetSeed(0)
    local = otk.MMDSensitivityAlgorithm(uniform(2), 1000, ot.PythonFunction(2, 1, None, simulator))
    np.testing.assert_array_equal(shares(local), found)
    assert sorted(logged(tmp_path, "ended")[len(ended) + len(repeated) :]) == sorted(ended)
