"""Print how often each test rejects the inert input of the Ishigami model at level 5%.

Run ``python -m tests.benchmarks.hsic_levels [replicates]`` from the root. The target of the Gamma
and permutation tests is 3% to 7%. The tests draw 39 permutations, for which 5% is a whole count.
"""

import concurrent.futures
import sys
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.cases import ishigami

TESTS = [
    "getPValuesAsymptotic",
    "getPValuesGamma",
    "getPValuesPermutation",
    "getTotalPValuesGamma",
    "getTotalPValuesPermutation",
]


def rejections(size, seed):
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 1)
    ot.RandomGenerator.SetSeed(seed)
    law, model = ishigami()
    x = law.getSample(size)
    algo = otk.HSICSensitivityAlgorithm(x, model(x))
    algo.setPermutationSize(39)
    return [getattr(algo, test)()[3] <= 0.05 for test in TESTS]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"{count} replicates: standard error {100 * (0.05 * 0.95 / count) ** 0.5:.1f} points")
    print(f"{'n':>5}", *(f"{test[3:]:>24}" for test in TESTS))
    with concurrent.futures.ProcessPoolExecutor(2) as pool:
        for size in 30, 100, 1000:
            rates = np.mean(list(pool.map(rejections, [size] * count, range(count))), axis=0)
            print(f"{size:5}", *(f"{rate:24.1%}" for rate in rates), flush=True)
