"""Total indices of codes with jumps, and of passes and fails, with the law given.

python -m tests.benchmarks.pieces [parts] [--samples R] [--tuned]

Errors, half-widths and coverage are over the samples and the totals of 0.01 or more, and means over
models are geometric. With 6 samples, all the parts take half an hour on two cores.
"""

import argparse
import dataclasses
import time
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks import jumps, rough, suite
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import scores, with_intervals

ALL = jumps.TUNED + rough.JUMPS + jumps.SET_ASIDE
FLAGS = list(map(rough.pass_or_fail, rough.TUNED[1::2] + rough.SET_ASIDE[::2]))
AMONG_IDLE = [
    dataclasses.replace(m, name=f"{m.name}, 50 idle", marginals=m.marginals + suite.unit(50))
    for m in FLAGS
]
MODELS = {model.name: model for model in ALL + FLAGS + AMONG_IDLE}
#: The models, the random runs, the chosen runs, and the target of the error.
PARTS = {
    "straight": ([m for m in ALL if m.name not in jumps.CURVED], 200, 0, 0.008),
    "curved": ([m for m in ALL if m.name in jumps.CURVED], 200, 0, 0.02),
    "chosen": (ALL, 100, 100, 0.005),
    "flags": (FLAGS, 300, 0, 0.03),
    "idle": (AMONG_IDLE, 300, 0, 0.06),
}


def reference(name):
    """Return the totals. Those of the added idle inputs are 0."""
    small = MODELS[name.removesuffix(", 50 idle")].reference(shapley=False)[1]
    return np.pad(small, (0, MODELS[name].dimension - len(small)))


def replicate(name, size, chosen, seed):
    """Return the totals with their intervals, and the seconds that they took on one thread."""
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    model, start = MODELS[name], time.perf_counter()
    function = ot.PythonFunction(
        model.dimension, 1, func_sample=lambda x: model.function(*np.transpose(x))[:, None]
    )
    ot.RandomGenerator.SetSeed(seed)
    algo = otk.MMDSensitivityAlgorithm(
        model.law(), size, function, method="metamodel", outputKernel=model.kernel()
    )
    if chosen:
        algo.addRuns(chosen, adaptive=True)
    return with_intervals(algo, "getTotalOrderIndices"), time.perf_counter() - start


def report(part, samples, tuned_only):
    models, size, chosen, target = PARTS[part]
    names = [m.name for m in models if not (tuned_only and m in jumps.SET_ASIDE)]
    truths = on_each_core(reference, [(name,) for name in names])
    tasks = [(name, size, chosen, 100 + k) for name in names for k in range(samples)]
    found, rows = on_each_core(replicate, tasks), []
    print(f"\n{part}, target {target}: error, half-width, their ratio, covered, seconds")
    for number, (name, truth) in enumerate(zip(names, truths)):
        results, seconds = zip(*found[number * samples :][:samples])
        (error,), (half,), (covered,) = scores(np.array(results)[:, None], truth[None])
        rows.append([error, half, half / error, covered, np.mean(seconds)])
        print("{:40}{:8.4f}{:8.4f}{:6.1f}{:6.2f}{:6.1f}".format(name, *rows[-1]))
    means = np.where([1, 1, 1, 0, 0], np.exp(np.log(np.add(rows, 1e-12)).mean(0)), np.mean(rows, 0))
    print("{:40}{:8.4f}{:8.4f}{:6.1f}{:6.2f}{:6.1f}".format("Mean", *means), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=6)
    parser.add_argument("--tuned", action="store_true", help="leave out the models set aside")
    flags = parser.parse_args()
    for part in flags.parts:
        report(part, flags.samples, flags.tuned)
