"""The probability of an event that a rare regime leads to, from 200 random runs.

python -m tests.benchmarks.rare_regimes [samples]

Each regime has 1% to 1.5% of the law, and ordinary runs reach the event with probability 0.003. A
sample with no run in the regime cannot tell of it, and is counted apart.
"""

import sys
import warnings

import numpy as np

from tests.benchmarks.measures import on_each_core
from tests.benchmarks.suite import Model, normal, unit
from tests.benchmarks.what_if import ends, study


def plane(a, b, c, _):
    return a + 2 * b + 0.5 * c


def waves(a, b, c, d, *_):
    return np.sin(3 * a) + b * c + 0.3 * d**2


#: The law, the ordinary output, and what the regime adds. The corner and the band served no choice.
CASES = {
    "A step of 4": (unit(4), plane, lambda a, b, c, d: 3 * (1 + a) * (d > 0.985)),
    "A step of 150": (unit(4), plane, lambda a, b, c, d: 100 * (1 + a) * (d > 0.985)),
    "A corner": (unit(6), waves, lambda a, b, c, d, e, f: 5 * (e + f > 1.83)),
    "A thin band": (unit(6), waves, lambda a, b, c, d, e, f: 40 * b * (abs(e - 0.4) < 0.006)),
    "A runaway": (normal(6), waves, lambda a, b, c, d, e, f: 60 * np.maximum(e + b - 3.1, 0)),
}


def replicate(name, seed):
    """Return the runs in the regime, the estimate over the truth, and whether it is covered."""
    law, ordinary, regime = CASES[name]
    model = Model(name, law, lambda *x: ordinary(*x) + regime(*x))
    threshold = Model(name, law, ordinary).threshold(0.003)
    points = model.points(model._scores(np.random.default_rng(0), 2**20))
    warnings.simplefilter("ignore")
    algo = study(model, seed, target=f">{threshold:.17g}")
    low, high = ends(algo.getProbabilityInterval())
    count = np.count_nonzero(regime(*np.array(algo.getInputSample()).T))
    exact = np.mean(model.function(*points) > threshold)
    return count, algo.getProbabilityEstimate() / exact, low <= exact <= high


if __name__ == "__main__":
    seeds = range(100, 100 + (int(sys.argv[1]) if len(sys.argv) > 1 else 20))
    print("Samples with one run in the regime, then with more: those within a factor of 3, those")
    print("covered, and the least and greatest ratio to the truth.")
    for name in CASES:
        count, ratio, held = np.array(on_each_core(replicate, [(name, seed) for seed in seeds])).T
        line = [
            f"of {some.sum():2}: {np.sum(np.abs(np.log(ratio[some] + 1e-300)) < np.log(3)):2}, "
            f"{held[some].sum():2.0f}, {ratio[some].min():5.2f} to {ratio[some].max():5.2f}"
            for some in (count == 1, count > 1)
            if some.any()
        ]
        print(f"{name:14}", *line, sep="   ", flush=True)
