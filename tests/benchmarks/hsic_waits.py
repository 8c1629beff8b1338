"""Print what default blocks, sequential tests and whole results cost, beside their targets.

Run ``python -m tests.benchmarks.hsic_waits`` from the root. Times are wall seconds on 2 threads.
"""

import functools
import sys

import numpy as np

import otkernelgsa as otk
from otkernelgsa.analyses.path import analyse
from tests.benchmarks.hsic_speed import wide, wing
from tests.benchmarks.measures import timed


def mean_widths(algo):
    intervals = algo.getFirstOrderIndicesInterval(), algo.getTotalOrderIndicesInterval()
    return np.array([np.mean(i.getUpperBound() - i.getLowerBound()) for i in intervals])


def widening(size=20_000):
    generator = np.random.default_rng(1)
    x = generator.random((size, 10))
    models = {
        "wing weight": wing(size),
        "noisy": (x, x[:, 0] + x[:, 1] * x[:, 2] + 0.5 * generator.normal(size=size)),
        "product of five": (x, (0.5 + x[:, :5]).prod(axis=1)),
        "three outputs": (x, np.c_[x[:, 0] + x[:, 1], x[:, 2] * x[:, 3], np.sin(6 * x[:, 4])]),
    }
    print(f"Mean width of first-order and total intervals, default over all pairs, n = {size}")
    for label, samples in models.items():
        chosen, whole = (otk.HSICSensitivityAlgorithm(*samples, blockSize=b) for b in (None, 0))
        first, total = mean_widths(chosen) / mean_widths(whole)
        estimator = analyse(chosen._plan).settings()["Estimator"]
        print(f"  {label:18}{estimator:30}{first:6.3f}{total:7.3f}   target: 1.1", flush=True)


def sequential():
    print("200 inputs, of which 3 matter; 10,000 permutations")
    for prefix, size in ("getPValues", 200), ("getPValues", 500), ("getTotalPValues", 60):
        times = []
        for kind in "Permutation", "Sequential":
            algo = otk.HSICSensitivityAlgorithm(*wide(size, 200))
            algo.setPermutationSize(10_000)
            algo.getHSICIndices()
            times.append(timed(getattr(algo, prefix + kind))[0])
        fixed, early = times
        label = f"{prefix}Sequential, n = {size}"
        print(f"  {label:40}{fixed:7.2f} s{early:7.2f} s{fixed / early:6.1f}x   target: 5x")


def call(method, *samples):
    return getattr(otk.HSICSensitivityAlgorithm(*samples), method)()


def result():
    print("1,000 output components, d = 10: printing, then getResult(), each from nothing")
    generator, t = np.random.default_rng(0), np.linspace(0, 1, 1000)
    for size in 500, 1000, 2000:
        x = generator.random((size, 10))
        y = np.sin(6 * t * x[:, :1]) + t * x[:, 1:2] + 0.01 * generator.normal(size=(size, 1000))
        short, long = (
            timed(functools.partial(call, m, x, y), 3)[0] for m in ("__str__", "getResult")
        )
        print(f"  n = {size:<6}{short:7.2f} s{long:7.2f} s{long / short:6.1f}x   target: 2x")


if __name__ == "__main__":
    str(otk.HSICSensitivityAlgorithm(*wing(100)))  # Imports are not timed.
    for part in widening, sequential, result:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
