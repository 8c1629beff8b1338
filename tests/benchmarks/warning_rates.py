"""How often clean studies get a warning, and how often faulty ones do.

python -m tests.benchmarks.warning_rates
"""

import collections
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.metamodel_accuracy import MODELS
from tests.tables import crossed, one_at_a_time, saltelli


def doubts(algo):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        str(algo)
    return [str(doubt.message) for doubt in caught]


def clean(name, design, seed):
    """Return the warnings of each algorithm that suits the model, under all its defaults."""
    model = MODELS[name]
    ot.RandomGenerator.SetSeed(seed)
    runs, noise = model.runs(design, 200, seed), model.noise is not None
    if model.correlations:
        hsic = otk.KernelShapleyAlgorithm(*runs, criterion="HSIC")
        return doubts(hsic), doubts(otk.KernelShapleyAlgorithm(*runs, noise=noise))
    hsic = otk.HSICSensitivityAlgorithm(*runs)
    return doubts(hsic), doubts(otk.MMDSensitivityAlgorithm(*runs, noise=noise))


def with_fill_value(g):
    x = g.random((200, 3))
    y = x[:, :2].copy()
    y[g.integers(200), 1] = g.choice([-9999, -999, 1e20, 9.96921e36])
    return x, y


def summed(x):
    return x, x[:, 0] + 0.3 * x[:, -1]


def with_seeds(g, x):
    return summed(g.permutation(np.c_[x[:, :1], g.permutation(len(x)), x[:, 1:]]))


def rare_event(g):
    x = g.standard_normal((100, 3))
    return x, x[:, 0] >= np.sort(x[:, 0])[-g.integers(1, 10)]


def noisy(g):
    x = g.random((200, 3))
    return x, x[:, 0] + 0.25 * g.standard_normal(200)


FAULTY = {
    "a fill value": with_fill_value,
    "scenarios and policies": lambda g: summed(crossed(g, g.integers(10, 60), g.integers(2, 9))),
    "the same, shuffled, with seeds": lambda g: with_seeds(g, crossed(g, 40, 5)),
    "Saltelli, shuffled, with seeds": lambda g: with_seeds(g, saltelli(g, 30, g.integers(2, 9))),
    "one at a time": lambda g: summed(one_at_a_time(g.integers(2, 12), g.choice([3, 5, 9]))),
    "few runs in an event": rare_event,
    "fractions that sum to 1": lambda g: summed(g.dirichlet([2.0] * g.integers(3, 12), 200)),
    "undeclared noise (MMD)": noisy,
}


def caught(name, seed):
    kind = otk.MMDSensitivityAlgorithm if "MMD" in name else otk.HSICSensitivityAlgorithm
    return bool(doubts(kind(*FAULTY[name](np.random.default_rng(seed)))))


if __name__ == "__main__":
    tasks = [
        (name, d, seed) for name in MODELS for d in ("random", "LHS") for seed in range(200, 203)
    ]
    found = on_each_core(clean, tasks)
    for title, column in zip(("HSIC", "MMD"), zip(*found)):
        warned = [(task[0], said[0][:40]) for task, said in zip(tasks, column) if said]
        print(f"Clean, {title}: {len(warned)} of {len(tasks)} samples warn (target: 5% at most)")
        for cause, count in collections.Counter(warned).items():
            print(f"    {count} x {cause}")
    for name in FAULTY:
        count = sum(on_each_core(caught, [(name, seed) for seed in range(20)]))
        print(f"Faulty, {name}: {count} of 20 samples warn")
