"""Print what Numba gains on the hot loops of HSIC, and on the analyses that use them.

Run ``python -m tests.benchmarks.compiled_speed`` from the root, with the extra ``fast``. Loops take
one thread, and analyses two. Global alignment is in ``kernels_speed``.
"""

import functools

import numpy as np
import openturns as ot

import otkernelgsa as otk
from otkernelgsa.estimators.hsic.anova import compiled_shapley
from otkernelgsa.kernels.inputs.sobolev import weighted_maxima
from otkernelgsa.parallel.workers import single_threaded_blas
from tests.benchmarks.hsic_speed import wide
from tests.benchmarks.measures import timed


def both(label, repeats, function, *arguments):
    found = []
    for flag in 0, 1:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-UseNumba", flag)
        found.append(timed(functools.partial(function, *arguments), repeats))
    (slow, plain), (fast, values) = found
    gap = np.abs(np.array(values[-1]) - np.array(plain[-1])).max()
    print(f"{label:56}{slow:9.4f} s{fast:9.4f} s{slow / fast:6.1f}x{gap:8.0e}", flush=True)


def shapley(samples):
    ot.RandomGenerator.SetSeed(0)
    return [otk.KernelShapleyAlgorithm(*samples, criterion="HSIC").getShapleyEffects()]


def total_test(samples):
    ot.RandomGenerator.SetSeed(0)
    algo = otk.HSICSensitivityAlgorithm(*samples)
    algo.setPermutationSize(1000)
    return [algo.getTotalPValuesPermutation()]


if __name__ == "__main__":
    print(f"{'':56}{'NumPy':>11}{'Numba':>11}{'gain':>7}{'gap':>8}")
    generator = np.random.default_rng(0)
    with single_threaded_blas():
        for count in 10, 100:
            k = generator.uniform(-0.2, 0.3, (count, 2**18 // count))
            both(f"Loop of the Shapley terms, d = {count}", 20, compiled_shapley, k)
        u, v, weights = generator.random((3, 256, 256))
        both("Loop of the total test", 20, weighted_maxima, u, v, weights, True)
    both("HSIC-Shapley effects, n = 2,000, d = 100", 2, shapley, wide(2000, 100))
    both("1,000 total permutations, n = 1,000, d = 10", 2, total_test, wide(1000, 10))
