"""Models, samples and assertions that several test files use."""

import json
import os
import pathlib

import numpy as np
import openturns as ot
import pytest

import otkernelgsa as otk

DATA = pathlib.Path(__file__).parent / "data"
EXACT = json.loads((DATA / "ishigami_exact.json").read_text())
#: Estimates must lie within this many standard errors of the exact value.
SIGMAS = 4.5

#: One way to build each estimator that takes given data.
GIVEN = {
    "hsic": (otk.HSICSensitivityAlgorithm, {}),
    "rank": (otk.MMDSensitivityAlgorithm, {"method": "rank"}),
    "neighbors": (otk.MMDSensitivityAlgorithm, {"method": "nearest-neighbors"}),
    "shapley": (otk.KernelShapleyAlgorithm, {"method": "nearest-neighbors"}),
    "hsic-shapley": (otk.KernelShapleyAlgorithm, {"criterion": "HSIC"}),
}
ALL = {
    **GIVEN,
    "pick-freeze": (otk.MMDSensitivityAlgorithm, {"method": "pick-freeze"}),
    "double-loop": (otk.MMDSensitivityAlgorithm, {"method": "double-loop", "innerSize": 4}),
    "monte-carlo": (otk.KernelShapleyAlgorithm, {"method": "monte-carlo"}),
}

#: A fit takes a second, so these have tests of their own.
EMULATED = {
    "metamodel": (otk.MMDSensitivityAlgorithm, {"method": "metamodel"}),
    "metamodel-shapley": (otk.KernelShapleyAlgorithm, {"method": "metamodel"}),
}


def build(name, *arguments, seed=0, **options):
    kind, own = {**ALL, **EMULATED}[name]
    ot.RandomGenerator.SetSeed(seed)
    return kind(*arguments, **{**own, **options})


def shares(algo):
    """Return the Shapley effects or the first-order indices."""
    shapley = isinstance(algo, otk.KernelShapleyAlgorithm)
    return np.array(algo.getShapleyEffects() if shapley else algo.getFirstOrderIndices())


def ishigami():
    """Return the law and the model, with an inert fourth input."""
    names = ["x1", "x2", "x3", "inert"]
    law = ot.JointDistribution([ot.Uniform(-np.pi, np.pi)] * 4)
    law.setDescription(names)
    return law, ot.SymbolicFunction(names, ["sin(x1) * (1 + 0.1 * x3^4) + 7 * sin(x2)^2"])


def runs(size=200, dimension=3, seed=0):
    """Return uniform inputs and an output that the first two drive."""
    x = np.random.default_rng(seed).random((size, dimension))
    return x, 2 * x[:, 0] + np.sin(3 * x[:, 1 % dimension]) * (1 + x[:, 0])


def wine_file():
    beside = pathlib.Path(__file__).parents[2] / "shared/data/winequality-white.csv"
    path = pathlib.Path(os.environ.get("OTKERNELGSA_WINE", beside))
    if not path.exists():
        pytest.skip("set OTKERNELGSA_WINE to the path of winequality-white.csv")
    return path


def uniform(dimension):
    return ot.JointDistribution([ot.Uniform(0.0, 1.0)] * dimension)


def normal(correlation):
    correlation = np.asarray(correlation, float)
    return ot.Normal([0.0] * len(correlation), ot.CovarianceMatrix(correlation.tolist()))


def linear(slopes):
    return ot.LinearFunction([0.0] * len(slopes), [0.0], ot.Matrix([list(map(float, slopes))]))


def assert_within_errors(algo, getter, expected, level=None):
    """Compare estimates with exact values, by the standard errors of their own intervals."""
    from scipy.special import ndtr

    algo.setConfidenceLevel(level or 2 * ndtr(SIGMAS) - 1)
    interval = getattr(algo, getter + "Interval")()
    low, high = np.array(interval.getLowerBound()), np.array(interval.getUpperBound())
    assert ((low - 1e-12 <= expected) & (expected <= high + 1e-12)).all(), (low, expected, high)
    # An interval that holds anything would prove nothing.
    assert (high - low).max() < 0.3, high - low


def assert_within_jackknife(algo, getter, expected):
    """The same number of standard errors, where ten folds give them 9 degrees of freedom."""
    from scipy.special import stdtr

    assert_within_errors(algo, getter, expected, 2 * stdtr(9, SIGMAS) - 1)


def assert_mean_is(replicates, expected):
    """Compare the mean of independent estimates with exact values."""
    replicates = np.array(replicates)
    error = replicates.std(axis=0, ddof=1) / len(replicates) ** 0.5
    np.testing.assert_array_less(np.abs(replicates.mean(axis=0) - expected), SIGMAS * error + 1e-12)


#: The saved points that a script runs again, at most, before it trusts a checkpoint.
CHECKS = 5


class Counter:
    """A model of two inputs that counts its runs, and raises or gives NaN where `fails` says."""

    def __init__(self, fails=None, error=None):
        self.points, self.calls, self.fails, self.error = [], 0, fails, error

    def __call__(self, sample):
        x = np.array(sample)
        self.calls += 1
        failed = np.zeros(len(x), bool) if self.fails is None else self.fails(x)
        if failed.any() and self.error is not None:
            raise self.error
        self.points += map(tuple, x)
        return np.where(failed, np.nan, x[:, 0] + 0.5 * x[:, 1] ** 2)[:, None]

    def function(self, dimension=2):
        return ot.PythonFunction(dimension, 1, func_sample=self)


#: The points that a paired design runs twice, to see whether a Python model has noise.
REPEATS = 3
