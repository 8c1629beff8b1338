"""The time of default Shapley effects from 200 runs of 10 inputs, under laws that are dear.

python -m tests.benchmarks.slow_laws [name ...]
"""

import sys

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import cpu_timed


def sample(count, size=1000):
    places = np.arange(count)
    matrix = ot.CovarianceMatrix(0.6 ** np.abs(places[:, None] - places))
    return ot.Normal([0.0] * count, matrix).getSample(size)


def smoothed(count):
    return ot.KernelSmoothing().build(sample(count))


def hierarchical():
    link = ot.SymbolicFunction(["a", "b"], ["a", "b", "a", "b", "0.3"])
    latent = ot.JointDistribution([ot.Uniform(0.0, 1.0), ot.Uniform(1.0, 2.0)])
    return ot.JointByConditioningDistribution(ot.Normal(2), latent, link)


def vine():
    rows = ot.Sample(np.abs(sample(10, 300)))
    copula = otk.VineCopulaFactory().build((rows.rank() + [1.0] * 10) / 301.0)
    return ot.JointDistribution([ot.Normal()] * 10, copula)


LAWS = {
    "smoothing of 3": lambda: smoothed(3),
    "smoothing of 10": lambda: smoothed(10),
    "smoothed marginals": lambda: ot.JointDistribution([smoothed(1) for _ in range(10)]),
    "mixture": lambda: ot.Mixture([ot.Normal(10), ot.Normal([2.0] * 10, [0.5] * 10)]),
    "hierarchical": hierarchical,
    "vine": vine,
}


def effects(law):
    names = [f"x{i}" for i in range(10)]
    formula = " + ".join(f"{name} / {i + 1}" for i, name in enumerate(names)) + " + 0.3 * x0 * x3"
    if law.getDimension() < 10:
        law = ot.BlockIndependentDistribution([law, ot.Normal(10 - law.getDimension())])
    algo = otk.KernelShapleyAlgorithm(law, 200, ot.SymbolicFunction(names, [formula]))
    interval = algo.getShapleyEffectsInterval()
    return max(interval.getUpperBound() - interval.getLowerBound()) / 2


if __name__ == "__main__":
    print("Target: 15 s of one core. Then the largest half-width.")
    for name in sys.argv[1:] or LAWS:
        ot.RandomGenerator.SetSeed(0)
        law = LAWS[name]()
        seconds, half = cpu_timed(lambda law=law: effects(law))
        print(f"  {name:20} {seconds:5.1f} {half:.3f}", flush=True)
