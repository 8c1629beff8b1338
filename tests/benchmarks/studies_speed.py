"""Print the time of importing, of reading tables, of vines and of replicated outputs.

Run ``python -m tests.benchmarks.studies_speed`` from the root. Times are wall seconds.
"""

import os
import pathlib
import subprocess
import sys
import tempfile
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import timed
from tests.cases import build, linear, uniform


def report(label, function):
    print(f"{label:60}{timed(function)[0]:8.2f} s", flush=True)


def importing():
    script = (
        "from time import perf_counter as now; a = now(); import openturns, numpy; b = now(); "
        "import otkernelgsa; print(b - a, now() - b)"
    )
    with tempfile.TemporaryDirectory() as folder:
        # With compiled files, as an installation has them.
        settings = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        command = [sys.executable, "-c", script]
        runs = [subprocess.check_output(command, env=settings).split() for _ in range(8)]
    for label, seconds in zip(["OpenTURNS and NumPy", "otkernelgsa"], np.array(runs, float).min(0)):
        print(f"{'Importing ' + label:60}{seconds:8.2f} s")


def reading():
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "runs.csv")
        for size in 10**5, 10**6:
            ot.Normal(11).getSample(size).exportToCSVFile(str(path))
            report(f"importDesign, {size} rows of 11 numbers", lambda: otk.importDesign(path, 10))


def vines():
    copula = otk.VineCopulaFactory(["clayton"]).build(
        np.random.default_rng(0).normal(size=(500, 6)).cumsum(axis=1)
    )
    law = ot.JointDistribution([ot.Normal()] * 6, copula)
    # Neighbours warn of low-discrepancy designs: only the time counts here.
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    for experiment in (
        ot.LHSExperiment(law, 1000),
        ot.LowDiscrepancyExperiment(ot.SobolSequence(), law, 1000),
    ):
        label = f"MMD-Shapley, {experiment.getClassName()} on a vine, d=6"
        report(label, build("shapley", experiment, linear([1] * 6)).run)


def replicates():
    simulator = ot.SymbolicFunction(["a", "b", "c", "z"], ["a + b * z"])
    model = otk.ReplicatedFunction(simulator, ot.Normal(), 100)
    for name, options in ("hsic", {}), ("pick-freeze", {}), ("shapley", {"noise": True}):
        algo = build(name, uniform(3), 1000, model, **options)
        report(f"n=1000, 100 replicates, {name}", algo.run)


if __name__ == "__main__":
    for part in importing, reading, vines, replicates:
        part()
