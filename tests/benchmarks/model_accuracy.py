"""Print the errors and the coverage of HSIC and of the MMD estimators that run a model.

Run ``python -m tests.benchmarks.model_accuracy [replicates]`` from the root. The size is 1000,
and 100 outer points of 20 runs for the double loop.
"""

import sys

import numpy as np
import openturns as ot

from tests import exact
from tests.benchmarks.measures import coverage, rmse, span
from tests.cases import EXACT, build, ishigami, linear, normal, uniform

GETTERS = {
    "first": "getFirstOrderIndices",
    "total": "getTotalOrderIndices",
    "shapley": "getShapleyEffects",
}


def mmd_truth(case):
    return {key: getattr(case, key) for key in GETTERS}


def correlated(dimension):
    places = np.arange(dimension)
    law = normal(0.5 ** np.abs(places[:, None] - places))
    return exact.correlated(dimension), law, linear(np.linspace(1, 0, dimension))


def g_function():
    names = [f"x{i}" for i in range(6)]
    terms = [f"(abs(4 * {x} - 2) + {a}) / {1 + a}" for x, a in zip(names, (0, 1, 4.5, 9, 99, 99))]
    return exact.g_function(), uniform(6), ot.SymbolicFunction(names, [" * ".join(terms)])


def additive_hsic(slopes):
    """With a linear output kernel, the HSIC of Y = slopes·X goes as the squared slopes."""
    shares = np.square(slopes) / np.sum(np.square(slopes))
    return dict.fromkeys(GETTERS, shares)


def studies():
    """Yield an estimator's name, its case, law and model, the exact values, and options."""
    hsic = {key: np.array([*EXACT["hsic"][key], 0.0]) for key in GETTERS}
    problem = exact.ishigami(), *ishigami()
    yield "hsic", *problem, hsic, {}
    yield "hsic", *problem, hsic, {"estimatorType": ot.HSICVStat()}
    yield "hsic", *problem, hsic, {"blockSize": 100}
    yield "hsic-shapley", *problem, hsic, {}
    slopes = np.linspace(1, 0, 6)
    case = exact.linear_gaussian(slopes, np.eye(6), "linear", name="linear d=6")
    yield "hsic", case, ot.Normal(6), linear(slopes), additive_hsic(slopes), {}
    for problem in (exact.ishigami(), *ishigami()), g_function():
        for name in "pick-freeze", "double-loop", "monte-carlo":
            yield name, *problem, mmd_truth(problem[0]), {}
    for problem in correlated(4), correlated(6):
        for name in "double-loop", "monte-carlo":
            yield name, *problem, mmd_truth(problem[0]), {}


def replicate(name, case, law, model, keys, count, options):
    """Return, for each key, an array (replicates, inputs, 3)."""
    size, inner = (100, {"innerSize": 20}) if name == "double-loop" else (1000, {})
    found = {key: [] for key in keys}
    for seed in range(count):
        algo = build(
            name, law, size, model, seed=seed, outputKernel=case.kernel(), **inner, **options
        )
        for key in keys:
            interval = getattr(algo, GETTERS[key] + "Interval")()
            values = getattr(algo, GETTERS[key])()
            found[key].append([values, interval.getLowerBound(), interval.getUpperBound()])
    return {key: np.array(rows).swapaxes(1, 2) for key, rows in found.items()}


def main(count):
    print(f"{count} replicates{'RMSE: published':>57}{'refined':>9}", end="")
    print(f"{'coverage: index>=0.01':>23}{'index<0.01':>13}")
    for name, case, law, model, truths, options in studies():
        keys = ["shapley"] if name in ("hsic-shapley", "monte-carlo") else ["first", "total"]
        published, refined = (
            replicate(name, case, law, model, keys, count, {"formula": formula, **options})
            for formula in ("published", "refined")
        )
        label = name + " V" * ("estimatorType" in options) + " blocks" * ("blockSize" in options)
        for key in keys:
            truth = truths[key]
            shares, strong = coverage(refined[key], truth), truth >= 0.01
            print(
                f"{label:14}{case.name:18}{key:8}{rmse(published[key], truth):31.4f}"
                f"{rmse(refined[key], truth):9.4f}{span(shares[strong]):>23}"
                f"{span(shares[~strong]):>13}",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
