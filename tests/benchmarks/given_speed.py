"""Print the speed, the memory and the error of ranks and neighbours beside their targets.

Run ``python -m tests.benchmarks.given_speed`` from the root for Shapley effects, on all cores, and
add ``growth`` for large tables, on one thread. Times include the intervals.
"""

import sys
import time
import tracemalloc
import warnings

import numpy as np

from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator
from otkernelgsa.parallel.blas import single_threaded_blas
from otkernelgsa.parallel.workers import Workers
from tests import exact
from tests.benchmarks.measures import cpu_timed, timed


def chain(dimension):
    """Return `exact.correlated` and its Shapley effects, from 2,000 orders and their reverses."""
    places, slopes = np.arange(dimension), np.linspace(1, 0, dimension)
    covariance = 0.5 ** np.abs(places[:, None] - places)
    cross = covariance @ slopes / np.sqrt(slopes @ covariance @ slopes)
    generator, effects = np.random.default_rng(0), np.zeros(dimension)
    for drawn in (generator.permutation(dimension) for _ in range(2000)):
        for order in drawn, drawn[::-1]:
            root = np.linalg.cholesky(covariance[np.ix_(order, order)])
            left = 1 - np.cumsum(np.linalg.solve(root, cross[order]) ** 2)
            closed = 1 - (1 - (1 + 2 * left) ** -0.5) / (1 - 3**-0.5)
            effects[order] += np.diff(closed, prepend=0) / 4000
    return exact.correlated(dimension), effects


def ishigami(dimension):
    return exact.ishigami(dimension - 3), np.pad(exact.ishigami(0).shapley, (0, dimension - 3))


#: A model, its inputs, rows and replicates, the target in seconds, and the error of version 0.1.0
#: on the same samples where it is known.
SHAPLEY = [
    (chain, 10, 1000, 8, 1, 0.00487),
    (ishigami, 10, 1000, 8, 1, 0.00917),
    (chain, 30, 2000, 1, None, 0.00259),
    (ishigami, 30, 2000, 1, None, 0.00265),
    (chain, 100, 10_000, 1, 60, None),
]


def effects_of(case, size, replicate):
    x, y = case.sample(np.random.default_rng(replicate), size)
    options = {"seed": replicate, "workers": Workers(progress=False)}
    return [e.value for e in exact.given(NeighborEstimator, x, case.gram(y), **options).shapley()]


def print_shapley(rows):
    effects_of(exact.ishigami(), 500, 0)  # Imports are not timed.
    print(
        f"{'Shapley effects':20}{'n':>7}{'s':>7}{'CPU s':>7}{'target':>7}{'error':>9}{'target':>9}"
    )
    for model, dimension, size, replicates, target, released in rows:
        with single_threaded_blas():
            case, truth = model(dimension)
        start = time.process_time()
        runs = [timed(lambda c=case, n=size, r=r: effects_of(c, n, r)) for r in range(replicates)]
        cpu = (time.process_time() - start) / replicates
        seconds, effects = zip(*runs)
        error = np.sqrt(np.mean((np.array(effects) - truth) ** 2))
        most = f"{1.1 * released:.5f}" if released else "-"
        print(f"{case.name:20}{size:7}{np.median(seconds):7.2f}{cpu:7.2f}", end="")
        print(f"{target or '-':>7}{error:9.5f}{most:>9}", flush=True)


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def job(case, size, quantity):
    """Return a function that estimates a quantity from scratch."""
    x, y = case.sample(np.random.default_rng(0), size)
    singles = exact.singles(case.dimension)
    if quantity == "ranks":
        return lambda: exact.given(RankEstimator, x, case.gram(y)).closed(singles)
    return lambda: exact.given(NeighborEstimator, x, case.gram(y)).total(singles)


def print_growth():
    print(f"{'Growth (target: near-linear)':36}{'n':>9}{'s':>8}{'s/1e5 rows':>12}{'peak MB':>9}")
    for quantity, case, largest in (
        ("ranks", exact.ishigami(), 10**6),
        ("totals", exact.ishigami(), 10**5),
        ("totals", exact.correlated(10), 10**5),
    ):
        for size in (largest // 10, largest):
            run = job(case, size, quantity)
            peak, seconds = peak_megabytes(run), cpu_timed(run)[0]
            label, rate = f"{quantity}, {case.name}", seconds * 1e5 / size
            print(f"{label:36}{size:9}{seconds:8.1f}{rate:12.1f}{peak:9.0f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if "growth" in sys.argv:
        with single_threaded_blas():
            print_growth()
    else:
        print_shapley(SHAPLEY)
