"""Print the speed and the memory of HSIC beside OpenTURNS and beside their targets.

Run ``python -m tests.benchmarks.hsic_speed`` from the root, on Linux. Times are wall seconds on
2 threads, construction included. Memory is the peak of a whole fresh process.
"""

import sys

import numpy as np
import openturns as ot
from openturns.usecases import wingweight_function

import otkernelgsa as otk
from tests import dense
from tests.benchmarks.measures import in_fresh_process, timed

ot.TBB.SetThreadsNumber(2)
ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", 2)
INDICES = "getHSICIndices", "getR2HSICIndices"


def wing(size):
    ot.RandomGenerator.SetSeed(0)
    case = wingweight_function.WingWeightModel()
    x = case.inputDistribution.getSample(size)
    return x, case.model(x)


def wide(size, dimension):
    x = np.random.default_rng(0).random((size, dimension))
    return ot.Sample(x), ot.Sample((x[:, 0] + x[:, 1] * x[:, 2])[:, None])


def job(
    package, samples, statistic, getters, family=ot.SquaredExponential, output=ot.SquaredExponential
):
    scales = [scale for sample in samples for scale in sample.computeStandardDeviation()]
    kernels = [*(family([scale]) for scale in scales[:-1]), output(scales[-1:])]

    def run():
        ot.RandomGenerator.SetSeed(0)
        algo = package.HSICEstimatorGlobalSensitivity(kernels, *samples, statistic)
        return np.array([getattr(algo, getter)() for getter in getters])

    return run


def compare(label, ours, theirs, target):
    (fast, found), (slow, expected) = timed(ours, 5), timed(theirs)
    gap = np.abs(found - expected).max()
    print(
        f"{label:40}{slow:8.2f} s{fast:8.3f} s{slow / fast:7.0f}x{target:7}x{gap:10.0e}", flush=True
    )


def beside_openturns():
    print(f"{'':40}{'peer':>10}{'ours':>10}{'ratio':>8}{'target':>8}{'gap':>10}")
    u, v = ot.HSICUStat(), ot.HSICVStat()
    for label, size, target, *work in [
        ("V indices and R2", 5000, 200, v, INDICES),
        ("U indices and R2", 1000, 500, u, INDICES),
        ("100 permutations, V", 1000, 100, v, ["getPValuesPermutation"]),
        ("Asymptotic p-values", 5000, 20, v, ["getPValuesAsymptotic"]),
    ]:
        jobs = (job(package, wing(size), *work) for package in (otk, ot))
        compare(f"{label}, n={size}", *jobs, target)


def beside_numpy():
    x, y = map(np.array, wing(3000))
    scale = y.std()

    def ours():
        algo = otk.HSICSensitivityAlgorithm(x, y, outputKernel=ot.SquaredExponential([scale]))
        return np.array([algo.getFirstOrderIndices(), algo.getTotalOrderIndices()])

    def plain():
        grams = [dense.sobolev((column.argsort().argsort() + 0.5) / 3000) for column in x.T]
        weights = dense.weights(dense.gaussian(y[:, 0], scale), True)
        product = np.ones_like(weights)
        for gram in grams:
            product *= 1 + gram
        whole = ((product - 1) * weights).sum()
        product *= weights
        sums = [((gram * weights).sum(), (product * gram / (1 + gram)).sum()) for gram in grams]
        return np.array(sums).T / whole

    compare("HSIC-ANOVA, n=3000, beside dense NumPy", ours, plain, 10)


def large_drop_in(size, dimension):
    samples = wing(size) if dimension == 10 else wide(size, dimension)
    getters = INDICES if dimension == 10 else (*INDICES, "getPValuesAsymptotic")
    return timed(job(otk, samples, ot.HSICVStat(), getters))[0]


def large():
    for label, target, *call in [
        ("Indices and R2, n=1e5", "", large_drop_in, 10**5, 10),
        ("Indices and R2, n=1e6", "linear time, 2000 MB", large_drop_in, 10**6, 10),
        ("d=225, n=1e4, with asymptotic p-values", "1000 MB", large_drop_in, 10**4, 225),
    ]:
        seconds, megabytes = in_fresh_process(*call)
        print(f"{label:40}{seconds:8.2f} s{megabytes:7.0f} MB   {target}", flush=True)


def shapley_and_intervals():
    for dimension in 25, 50, 100:
        algo = otk.KernelShapleyAlgorithm(*wide(1000, dimension), criterion="HSIC")
        seconds, more = timed(algo.run)[0], timed(algo.getShapleyEffectsInterval)[0]
        label = f"HSIC-Shapley, n=1000, d={dimension}"
        print(f"{label:40}{seconds:8.2f} s   intervals: {more / seconds:.1f} times more")
    algo = otk.HSICSensitivityAlgorithm(*wing(3000))
    seconds, more = timed(algo.run)[0], timed(algo.getTotalOrderIndicesInterval)[0]
    print(f"{'HSIC-ANOVA, n=3000':40}{seconds:8.2f} s   intervals: {more / seconds:.1f} times more")


if __name__ == "__main__":
    str(otk.HSICSensitivityAlgorithm(*wing(100)))  # Imports are not timed.
    for part in beside_openturns, beside_numpy, large, shapley_and_intervals:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
