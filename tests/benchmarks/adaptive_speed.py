"""A study on an adaptive Dask cluster, beside ``client.map`` on the same blocks.

Run ``python -m tests.benchmarks.adaptive_speed``. Each timing starts from a cluster with no worker.
"""

import time

import numpy as np
import openturns as ot
from distributed import Client, LocalCluster

import otkernelgsa as otk
from tests.benchmarks.measures import timed

#: Rows of a block: so few that the sums, which ``client.map`` is spared, take no time.
BLOCK = 4


class Sleeper:
    def __init__(self, seconds):
        self.seconds = seconds

    def __call__(self, sample):
        time.sleep(self.seconds)
        return np.array(sample) @ [[1.0], [2.0]]


def by_study(client, blocks, seconds):
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ModelBlockSize", BLOCK)
    model = ot.PythonFunction(2, 1, func_sample=Sleeper(seconds))
    algo = otk.HSICSensitivityAlgorithm(ot.Normal(2), blocks * BLOCK, model, executor=client)
    algo.getFirstOrderIndices()


def by_map(client, blocks, seconds):
    points = np.random.default_rng(0).normal(size=(blocks, BLOCK, 2))
    client.gather(client.map(Sleeper(seconds), list(points)))


def on_adaptive_cluster(work, *arguments):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=4)
        return timed(lambda: work(client, *arguments))[0]


if __name__ == "__main__":
    for blocks, seconds in (16, 4.0), (60, 1.0), (200, 0.25):
        ours, plain = (on_adaptive_cluster(work, blocks, seconds) for work in (by_study, by_map))
        print(
            f"{blocks} blocks of {seconds} s: {ours:.1f} s, and {plain:.1f} s by client.map: "
            f"{ours / plain:.2f} times as long (target 1.5)"
        )
