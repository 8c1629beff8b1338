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
from tests.benchmarks.tied_accuracy import TABLES
from tests.cases import uniform
from tests.tables import crossed, one_at_a_time, optimiser, saltelli


def doubts(algo):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            str(algo)
        except ValueError as error:
            return [f"Refused: {error}"]
    return [str(doubt.message) for doubt in caught]


def clean(name, design, seed):
    """Return the warnings of each algorithm that suits the model, with the law for odd seeds."""
    model = MODELS[name]
    ot.RandomGenerator.SetSeed(seed)
    runs, noise = model.runs(design, 200, seed), model.noise is not None
    law = {"distribution": model.law() if seed % 2 else None}
    if model.correlations:
        hsic = otk.KernelShapleyAlgorithm(*runs, criterion="HSIC", **law)
        return doubts(hsic), doubts(otk.KernelShapleyAlgorithm(*runs, noise=noise, **law))
    hsic = otk.HSICSensitivityAlgorithm(*runs, **law)
    return doubts(hsic), doubts(otk.MMDSensitivityAlgorithm(*runs, noise=noise, **law))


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


def correlated(g):
    """Return 200 rows whose first two columns have a correlation of 0.7 to 0.95."""
    z, rho = g.standard_normal((200, 4)), g.uniform(0.7, 0.95)
    z[:, 1] = rho * z[:, 0] + (1 - rho**2) ** 0.5 * z[:, 1]
    return z, z[:, 0] - z[:, 1] + z[:, 2]


def stated(law, table, **options):
    return lambda g: (*table(g), {"distribution": law, **options})


def of_tied(name):
    return lambda g: TABLES[name].runs(200, g.integers(1000))


def plain(g):
    return summed(g.random((200, 3)))


TRIANGLE = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * 2 + [ot.Triangular(0.0, 0.5, 1.0)])
CLAYTON = ot.JointDistribution(
    [ot.Uniform(0.0, 1.0)] * 3,
    ot.BlockIndependentCopula([ot.ClaytonCopula(2.0), ot.IndependentCopula(1)]),
)
WIDER = ot.JointDistribution([ot.Uniform(0.0, 1.2)] + [ot.Uniform(0.0, 1.0)] * 2)
FAULTY = {
    "a fill value": with_fill_value,
    "scenarios and policies": lambda g: summed(crossed(g, g.integers(10, 60), g.integers(2, 9))),
    "the same, shuffled, with seeds": lambda g: with_seeds(g, crossed(g, 40, 5)),
    "Saltelli, shuffled, with seeds": lambda g: with_seeds(g, saltelli(g, 30, g.integers(2, 9))),
    "one at a time": lambda g: summed(one_at_a_time(g.integers(2, 12), g.choice([3, 5, 9]))),
    "few runs in an event": rare_event,
    "fractions that sum to 1": lambda g: summed(g.dirichlet([2.0] * g.integers(3, 12), 200)),
    "undeclared noise (MMD)": noisy,
    "an optimiser's trials": lambda g: optimiser(g.integers(1000)),
    "a ring": of_tied("A ring"),
    "a disc": of_tied("A disc"),
    "a triangular law for a uniform column": stated(TRIANGLE, plain),
    "a copula that neighbours lack (MMD)": stated(CLAYTON, plain, method="nearest-neighbors"),
    "correlated runs, independent law (MMD)": stated(ot.Normal(4), correlated),
    "a corner with no run (MMD)": stated(uniform(3), of_tied("A cut corner")),
    "a law a fifth wider than its runs (MMD)": stated(WIDER, plain),
}


def caught(name, seed):
    kind = otk.MMDSensitivityAlgorithm if "MMD" in name else otk.HSICSensitivityAlgorithm
    x, y, *options = FAULTY[name](np.random.default_rng(seed))
    return bool(doubts(kind(x, y, **dict(*options))))


if __name__ == "__main__":
    tasks = [
        (name, d, seed) for name in MODELS for d in ("random", "LHS") for seed in range(200, 204)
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
