"""Shapley effects of the variance where the law is only draws, or only the rows of a table.

python -m tests.benchmarks.draws [samples] [--tuned]

The models that are set aside served no choice of a method or of a constant.
"""

import dataclasses
import functools
import sys
import warnings
from collections.abc import Callable

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks import tied
from tests.benchmarks.measures import coverage, on_each_core, rmse
from tests.benchmarks.metamodel_accuracy import with_intervals

TIED = {table.name: table for table in [*tied.TUNED, *tied.NORMAL, *tied.SET_ASIDE]}


@dataclasses.dataclass(frozen=True)
class Copies:
    """A weighted sum of independent copies of a table. Each has its share of the variance."""

    table: str
    count: int = 1

    @property
    def name(self):
        return self.table + f", {self.count} times" * (self.count > 1)

    def points(self, generator, size):
        return np.hstack([TIED[self.table].points(generator, size) for _ in range(self.count)])

    def function(self, x):
        parts = enumerate(np.hsplit(x, self.count))
        return sum(0.5**k * TIED[self.table].function(*part.T) for k, part in parts)

    def reference(self):
        shares = 0.25 ** np.arange(self.count)
        return np.outer(shares / shares.sum(), TIED[self.table].reference).ravel()


@dataclasses.dataclass(frozen=True)
class Walked:
    """A law with exact conditional draws, whose effects come from 4,000 orders of its inputs."""

    name: str
    count: int
    #: The parameter of the law.
    shape: float
    function: Callable

    def points(self, generator, size):
        noise = self.noise(generator, size)
        return self.redraw(noise, [], np.arange(self.count), noise)

    def reference(self):
        generator, falls = np.random.default_rng(0), np.zeros(self.count)
        for _ in range(2000):
            x, order = self.points(generator, 200), generator.permutation(self.count)
            for turns in order, order[::-1]:
                # The same noise keeps the redraws of a walk close.
                noise = self.noise(generator, len(x))
                drawn = [self.redraw(x, turns[:k], turns[k:], noise) for k in range(self.count)]
                gaps = self.function(np.vstack(drawn)).reshape(self.count, -1) - self.function(x)
                falls[turns] -= np.diff(np.mean(gaps**2, axis=1), append=0.0)
        return falls / falls.sum()


class Fractions(Walked):
    """A symmetric Dirichlet law, whose columns sum to 1."""

    def noise(self, generator, size):
        return generator.gamma(self.shape, size=(size, self.count))

    def redraw(self, x, kept, free, noise):
        x, shares = x.copy(), noise[:, free]
        left = np.maximum(1 - x[:, kept].sum(axis=1), 0.0)
        x[:, free] = shares * (left / shares.sum(axis=1))[:, None]
        return x


class Normals(Walked):
    """Normal columns, whose correlation is a power of their distance."""

    def noise(self, generator, size):
        return generator.standard_normal((size, self.count))

    def redraw(self, x, kept, free, noise):
        order = np.r_[kept, free].astype(int)
        factor = np.linalg.cholesky(self.shape ** np.abs(order[:, None] - order))
        white = x[:, order] @ np.linalg.inv(factor).T
        white[:, len(kept) :] = noise[:, free]
        return (white @ factor.T)[:, np.argsort(order)]


def logarithm(x):
    return np.log(x[:, 0] + 0.01) + 2 * x[:, 1] + 20 * x[:, 2] * x[:, 3]


def blend(x):
    return x @ np.cos(np.arange(x.shape[1])) + 8 * x[:, 0] * x[:, 1]


def ratio(x):
    return x[:, 0] / (x[:, 0] + x[:, 1] + 0.05) + np.sqrt(x[:, 2]) - 3 * x[:, 3]


def falling(x):
    return x @ 0.7 ** np.arange(x.shape[1]) + 0.5 * x[:, 0] * x[:, 3]


def bent(x):
    return np.exp(0.4 * x[:, 0]) + np.sin(x[:, 1]) - 0.6 * x[:, 4] + 0.3 * x[:, 5] ** 2


#: For 200 runs with 5,000 draws, then for 500 rows with no law: those tuned, and those set aside.
DRAWS = (
    [
        Copies("A normal pair at 0.9"),
        Copies("A ring"),
        Copies("A cut corner"),
        Copies("Clusters", 3),
        Normals("10 normals at 0.7", 10, 0.7, falling),
        Normals("20 normals at 0.5", 20, 0.5, falling),
        Fractions("8 fractions at 0.7", 8, 0.7, logarithm),
    ],
    [
        Copies("A parabola"),
        Copies("Three in order"),
        Copies("A funnel", 4),
        Copies("A budget", 5),
        Normals("14 normals at 0.8", 14, 0.8, bent),
        Fractions("10 fractions at 2", 10, 2.0, ratio),
    ],
)
ROWS = (
    [DRAWS[0][-1], Fractions("20 fractions at 1", 20, 1.0, blend)],
    [
        Fractions("8 fractions at 3", 8, 3.0, blend),
        Fractions("12 fractions at 0.5", 12, 0.5, ratio),
        Fractions("16 fractions at 0.7", 16, 0.7, logarithm),
    ],
)


@functools.cache
def reference(model):
    return model.reference()


def replicate(model, with_draws, seed):
    """Return the effects with their intervals, and the same of a 5% probability, over its truth."""
    generator = np.random.default_rng(seed)
    limit = np.quantile(model.function(model.points(np.random.default_rng(0), 200_000)), 0.95)
    x = model.points(generator, 200 if with_draws else 500)
    law = model.points(generator, 5000) if with_draws else None
    ot.RandomGenerator.SetSeed(seed)
    algo = otk.KernelShapleyAlgorithm(
        x, model.function(x), outputKernel=otk.LinearKernel(), distribution=law
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        effects = with_intervals(algo, "getShapleyEffects")
        algo.setTarget(f">{limit}")
        interval = algo.getProbabilityInterval()
        chance = [
            algo.getProbabilityEstimate(),
            interval.getLowerBound()[0],
            interval.getUpperBound()[0],
        ]
    return effects, np.array([chance]) / 0.05


def report(model, with_draws, samples):
    tasks, truth = [(model, with_draws, 100 + k) for k in range(samples)], reference(model)
    effects, chances = map(np.array, zip(*on_each_core(replicate, tasks)))
    print(
        f"  {model.name:22} {len(truth):3} {rmse(effects, truth):6.3f} "
        f"{np.abs(effects[..., 0] - truth).max():7.3f} {coverage(effects, truth).mean():7.0%} "
        f"{np.abs(chances[..., 0] - 1).max():10.0%} {coverage(chances, 1.0).mean():7.0%}",
        flush=True,
    )


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 10
    for with_draws, halves, target in (
        (True, DRAWS, "200 runs and 5,000 draws: errors within 0.015"),
        (False, ROWS, "500 rows and no law: errors within 0.04, and P = 5% within 40%"),
    ):
        print(f"Target, from {target}. 90% are covered.")
        for title, models in list(zip(("tuned", "set aside"), halves))[
            : 2 - ("--tuned" in sys.argv)
        ]:
            print(f"{title:24}   d  error largest covered P, largest covered")
            for model in models:
                report(model, with_draws, samples)
