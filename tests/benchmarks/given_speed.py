"""Print the speed and the memory of the given-data MMD estimators beside their targets.

Run ``python -m tests.benchmarks.given_speed`` from the root. Times are CPU seconds on one thread,
intervals included.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import itertools  # noqa: E402
import tracemalloc  # noqa: E402

import numpy as np  # noqa: E402
from scipy.spatial import cKDTree  # noqa: E402

from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator  # noqa: E402
from tests import exact  # noqa: E402
from tests.benchmarks.measures import cpu_timed  # noqa: E402


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def job(case, size, quantity):
    """Return the inputs, and a function that estimates a quantity from scratch."""
    x, y = case.sample(np.random.default_rng(0), size)
    singles = exact.singles(case.dimension)

    def run():
        if quantity == "ranks":
            return exact.given(RankEstimator, x, case.gram(y)).closed(singles)
        estimator = exact.given(NeighborEstimator, x, case.gram(y))
        return estimator.total(singles) if quantity == "totals" else estimator.shapley()

    return x, run


def plain_queries(x):
    points = x / x.std(axis=0)
    for size in range(1, x.shape[1] + 1):
        for subset in itertools.combinations(range(x.shape[1]), size):
            cKDTree(points[:, subset]).query(points[:, subset], 9)


def main():
    job(exact.ishigami(), 500, "Shapley")[1]()  # Imports are not timed.
    for case in (exact.correlated(10), exact.ishigami(inert=7)):
        x, run = job(case, 1000, "Shapley")
        ours, plain = cpu_timed(run)[0], cpu_timed(lambda x=x: plain_queries(x))[0]
        print(f"Shapley, {case.name}, n=1000: {ours:.1f} s (target: plain queries, {plain:.1f} s)")
    seconds = cpu_timed(job(exact.correlated(30), 2000, "Shapley")[1])[0]
    print(f"Shapley, correlated d=30, n=2000: {seconds:.1f} s (target: 120 s)")

    print(f"\n{'Growth (target: near-linear)':36}{'n':>9}{'s':>8}{'s/1e5 rows':>12}{'peak MB':>9}")
    for quantity, case, largest in (
        ("ranks", exact.ishigami(), 10**6),
        ("totals", exact.ishigami(), 10**5),
        ("totals", exact.correlated(10), 10**5),
        ("totals", exact.waves(6), 10**5),
    ):
        for size in (largest // 10, largest // 2, largest):
            run = job(case, size, quantity)[1]
            seconds, label = cpu_timed(run)[0], f"{quantity}, {case.name}"
            rate, peak = seconds * 1e5 / size, peak_megabytes(run)
            print(f"{label:36}{size:9}{seconds:8.1f}{rate:12.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    main()
