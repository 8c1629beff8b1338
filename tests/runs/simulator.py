"""A script with a slow model, which logs each run as it starts and ends.

`main` takes a folder, the executor ("local", "threads", "pool" or "dask") and a block's seconds,
or "gate".
"""

import concurrent.futures
import contextlib
import json
import os
import pathlib
import signal
import subprocess
import sys
import time

import numpy as np
import openturns as ot

import otkernelgsa as otk

SIZE, BLOCK, WORKERS = 16, 4, 2


class Simulator:
    """Its settings are text, so that they count as no change of the model."""

    def __init__(self, folder, seconds="0", fatal=None):
        self.folder, self.seconds, self.fatal = str(folder), seconds, fatal

    def __call__(self, sample):
        x = np.array(sample)
        self.log("started", x)
        if self.fatal is not None and (x[:, 0] > float(self.fatal)).any():
            os._exit(1)
        if self.seconds == "gate":
            self.wait_at_gate()
        elif float(self.seconds):
            subprocess.run(
                [sys.executable, "-IS", "-c", f"import time; time.sleep({self.seconds})"]
            )
        self.log("ended", x)
        return x @ [[1.0], [2.0]]

    def wait_at_gate(self):
        """Once a block has ended, the next ones wait for the file "open"."""
        if logged(self.folder, "ended"):
            self.log("waiting", np.zeros((1, 1)))
            while not pathlib.Path(self.folder, "open").exists():
                time.sleep(0.01)

    def log(self, name, x):
        with open(os.path.join(self.folder, name), "a") as file:
            file.write("".join(f"{row[0]!r}\n" for row in x.tolist()))


def logged(folder, name):
    path = pathlib.Path(folder, name)
    return list(map(float, path.read_text().split())) if path.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def study(simulator, size=SIZE * BLOCK, **options):
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ModelBlockSize", BLOCK)
    ot.RandomGenerator.SetSeed(0)
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * 2)
    model = ot.PythonFunction(2, 1, func_sample=simulator)
    return otk.HSICSensitivityAlgorithm(law, size, model, **options)


def executor_of(kind):
    if kind == "dask":
        from distributed import Client

        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
        return Client(n_workers=WORKERS, scheduler_port=0, **options)
    if kind == "loky":
        from joblib.externals import loky

        return loky.ProcessPoolExecutor(WORKERS)
    if kind == "threads":
        return concurrent.futures.ThreadPoolExecutor(WORKERS)
    if kind == "pool":
        return concurrent.futures.ProcessPoolExecutor(WORKERS)
    return contextlib.nullcontext()


def main(folder, kind, seconds):
    # A test runner started in the background passes on that it ignores Ctrl-C.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with executor_of(kind) as executor:
        checkpoint = os.path.join(folder, "runs")
        algo = study(Simulator(folder, seconds), executor=executor, checkpoint=checkpoint)
        try:
            print(json.dumps(list(algo.getFirstOrderIndices())))
        except KeyboardInterrupt:
            print("interrupted", flush=True)
