"""Print the speed, the memory and the error of ranks and neighbours beside their targets.

Run ``python -m tests.benchmarks.given_speed`` from the root for Shapley effects, on all cores, and
add ``cells`` for the search within cells beside the full one, ``search`` for the choice of a tree,
or ``growth`` for large tables, on one thread. Times include the intervals.
"""

import functools
import math
import sys
import time
import tracemalloc
import warnings

import numpy as np

from otkernelgsa import LinearKernel
from otkernelgsa.allocations import anova, shapley
from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator, cells, search
from otkernelgsa.kernels.base import bind
from otkernelgsa.parallel.workers import Workers, single_threaded_blas
from otkernelgsa.samples.data import Data
from tests import exact
from tests.benchmarks.measures import cpu_timed, on_each_core, timed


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
#: on the same samples. At d = 100 its exhaustive search was replaced by ``search._exhaustive``.
SHAPLEY = [
    (chain, 10, 1000, 8, 1, 0.00487),
    (ishigami, 10, 1000, 8, 1, 0.00917),
    (chain, 30, 2000, 3, None, 0.00225),
    (ishigami, 30, 2000, 4, None, 0.00287),
    (chain, 100, 10_000, 1, 60, 0.000755),
    (ishigami, 100, 10_000, 1, 60, 0.00219),
]


def effects_of(case, size, replicate):
    x, y = case.sample(np.random.default_rng(replicate), size)
    options = {"seed": replicate, "workers": Workers(progress=False)}
    return [
        e.value for e in shapley.effects(exact.given(NeighborEstimator, x, case.gram(y), **options))
    ]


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
        print(f"{case.name:20}{size:7}{np.median(seconds):7.2f}{cpu:7.2f}", end="")
        print(f"{target or '-':>7}{error:9.5f}{1.1 * released:9.5f}", flush=True)


def additive(decay, curvature, close):
    """Return the time and the error on a sum of 40 parabolas, and D / D_∅ between partners."""
    warnings.simplefilter("ignore")
    slopes = decay ** np.arange(40) if decay else np.linspace(1, 0, 40)
    x = np.random.default_rng(1).uniform(-(3**0.5), 3**0.5, (10_000, 40))
    y = (x + curvature * (x**2 - 1) / 0.8**0.5) @ slopes
    cells.CLOSE = close
    estimator = exact.given(NeighborEstimator, x, bind(LinearKernel(), Data(y[:, None])))
    seconds, effects = cpu_timed(estimator.own_shapley)
    errors = [e.value for e in effects] - slopes**2 / (slopes @ slopes)
    local, _ = estimator._by_cells() or (estimator, None)
    return seconds, np.sqrt(np.mean(errors**2)), local._full.values.mean()


def print_cells():
    print(f"d = 40, n = 10,000, cells always then never. They serve below D = {cells.CLOSE}")
    print(f"{'decay':>6}{'curvature':>10}" + f"{'CPU s':>8}{'error':>9}{'D':>7}" * 2)
    for model in (0, 0), (0.8, 0.1), (0, 0.1), (0.8, 0.3), (0, 0.2), (0, 0.4):
        found = on_each_core(additive, [(*model, close) for close in (np.inf, 0)])
        figures = "".join("{:8.0f}{:9.5f}{:7.3f}".format(*own) for own in found)
        print(f"{model[0]:6}{model[1]:10}{figures}", flush=True)


def print_search(size=100_000, count=12):
    print(f"Seconds for 3,000 rows among {size}\n{'Widths':26}{'tree':>7}{'pairs':>7}  choice")
    generator, rows = np.random.default_rng(1), np.arange(3000)
    wider = (1, 10), (1, 50), (1, 300), (2, 10), (2, 30), (4, 5)
    clouds = {f"{d} equal": np.ones(d) for d in (12, 16, 20, 24, 32)}
    clouds |= {f"50, {k} times {w}": np.r_[[w] * k, np.ones(50 - k)] for k, w in wider}
    clouds |= {f"50, falling by {rate}": rate ** np.arange(50) for rate in (0.9, 0.94, 0.97)}
    for label, widths in clouds.items():
        points = (generator.random((size, len(widths))) * widths).astype(np.float32)
        tree, pairs = (
            cpu_timed(functools.partial(way, points, rows, count, last))[0]
            for way, last in ((search._by_tree, 1.0), (search._exhaustive, math.isqrt(size) // 5))
        )
        choice = "tree" if search._tree_pays(points, count) else "pairs"
        print(f"{label:26}{tree:7.2f}{pairs:7.2f}  {choice}", flush=True)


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
        return lambda: anova.closed(exact.given(RankEstimator, x, case.gram(y)), singles)
    return lambda: anova.total(exact.given(NeighborEstimator, x, case.gram(y)), singles)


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
    elif "search" in sys.argv:
        with single_threaded_blas():
            print_search()
    elif "cells" in sys.argv:
        print_cells()
    else:
        print_shapley(SHAPLEY)
