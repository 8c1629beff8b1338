"""Print the speed of the kernels for curves, laws and graphs beside their targets.

Run ``python -m tests.benchmarks.kernels_speed``. Times are CPU seconds on one thread unless
marked. It needs the extra ``benchmark``.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


import functools  # noqa: E402

import numpy as np  # noqa: E402
import openturns as ot  # noqa: E402

from otkernelgsa.kernels.base import bind, fit  # noqa: E402
from otkernelgsa.kernels.curves.alignment import GlobalAlignmentKernel  # noqa: E402
from otkernelgsa.kernels.curves.pca import PCAKernel  # noqa: E402
from otkernelgsa.kernels.distributions.kernels import MMDDistributionKernel, WassersteinKernel  # noqa: E402
from otkernelgsa.kernels.graphs import RandomWalkKernel  # noqa: E402
from otkernelgsa.samples.data import read_data  # noqa: E402
from tests.benchmarks.measures import cpu_timed, timed  # noqa: E402


def report(case, figure, target=""):
    print(f"{case:<58}{figure:>10}   {target}", flush=True)


def measure(case, kernel, runs, target=""):
    """Time the fit and all pairs as the algorithms ask for them, without an OpenTURNS matrix."""

    def sweep():
        data = read_data(runs, "runs")
        gram = bind(fit(kernel, data), data)
        side = 64 if gram.costly else 512
        for row in range(0, gram.size, side):
            rows = slice(row, row + side)
            gram.square(rows)
            for column in range(row + side, gram.size, side):
                gram.block(rows, slice(column, column + side))

    report(case, f"{cpu_timed(sweep)[0]:.2f} s", target)


def beside_tslearn(curves):
    from tslearn.metrics import cdist_gak

    cdist_gak(curves[:3], sigma=30.0)
    for threads in 2, 1:
        ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-ThreadsNumber", threads)
        reference, expected = timed(
            functools.partial(cdist_gak, curves, sigma=30.0, n_jobs=threads), 3
        )
        report(f"tslearn, 200 curves of 100 steps, {threads} thread(s), wall", f"{reference:.2f} s")
        for flag, path, target in (0, "NumPy", 3), (1, "Numba", 10):
            ot.ResourceMap.SetAsUnsignedInteger("KernelSensitivity-UseNumba", flag)
            seconds, gram = timed(lambda: GlobalAlignmentKernel(30.0).discretize(curves), 3)
            gap = np.abs(np.array(gram) - expected).max()
            report(f"  alignment by {path}", f"{seconds:.2f} s")
            report("    speed-up", f"{reference / seconds:.1f}", f"at least {target}")
            report("    largest difference", f"{gap:.0e}", "< 1e-12")


def alignment(rng):
    curves = rng.normal(size=(200, 100)).cumsum(axis=1)
    beside_tslearn(curves)
    measure("  with the default scale", GlobalAlignmentKernel(), curves)
    measure("  with a band of 10", GlobalAlignmentKernel(30.0, 10), curves, "faster than without")
    long = rng.normal(size=(10, 2000)).cumsum(axis=1)
    measure("Alignment, 10 curves of 2,000 steps", GlobalAlignmentKernel(1000.0), long)


def laws(rng):
    def normal(sizes):
        return [rng.normal(rng.uniform(), rng.uniform(0.5, 2.0), size) for size in sizes]

    for kernel in (MMDDistributionKernel(), WassersteinKernel()):
        name = kernel.getClassName()
        measure(f"{name}, 1,000 runs of 100", kernel, np.array(normal([100] * 1000)), "< 2 s")
        measure("  6,000 runs of 100", kernel, np.array(normal([100] * 6000)), "< 20 s")
        measure("  1,000 runs of 50 to 150", kernel, normal(rng.integers(50, 151, 1000)), "< 2 s")
        measure("  1,000 runs of 100, Student(3)", kernel, rng.standard_t(3, (1000, 100)))
        measure("  200 distributions", kernel, [ot.Normal(*p) for p in rng.uniform(1, 2, (200, 2))])
    rough = MMDDistributionKernel(ot.AbsoluteExponential([1.0]))
    measure("MMDDistributionKernel, rough kernel, 300 runs of 100", rough, normal([100] * 300))
    pairs = rng.normal(size=(1000, 100, 2)) + rng.uniform(size=(1000, 1, 2))
    measure("  1,000 runs of 100 vectors of 2", MMDDistributionKernel(), pairs)


def others(rng):
    measure("PCAKernel, 1,000 images of 32 × 32", PCAKernel(), rng.normal(size=(1000, 32, 32)))
    halves = [np.triu(rng.uniform(size=(k, k)) < 0.2, 1) for k in rng.integers(20, 51, 1000)]
    graphs = [half + half.T for half in halves]
    measure("RandomWalkKernel, 1,000 graphs of 20 to 50 nodes", RandomWalkKernel(), graphs)


if __name__ == "__main__":
    for part in (alignment, laws, others):
        part(np.random.default_rng(0))
