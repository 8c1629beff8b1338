"""The coverage of the intervals at which runUntil stops, and of those of corrected sequences.

Run ``python -m tests.benchmarks.growth_coverage [stops] [metamodel] [sequences]``.
"""

import sys
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from otkernelgsa.design import cubes
from tests import exact
from tests.cases import EXACT, build, ishigami, linear, uniform

NAMES = {"firstOrder": "first", "totalOrder": "total", "shapleyEffects": "shapley"}


def covered(algo, truths, columns=slice(None)):
    """Flag the intervals that hold their exact value. `truths` has those by name."""
    flags = []
    for key in algo._plan.keys:
        low, high = algo._bounds(key)[columns].T
        truth = np.asarray(truths[NAMES[key]])
        flags.append((low - 1e-12 <= truth) & (truth <= high + 1e-12))
    return np.concatenate(flags)


def cases(family):
    """Yield a name, a law, a model, a kernel and the exact indices of inputs that all act."""
    law, model = ishigami()
    truths = {name: EXACT[family][name] for name in NAMES.values()}
    yield "Ishigami", law, model, ot.SquaredExponential([3.5]), truths
    if family == "mmd":
        case = exact.linear_gaussian([1.0, 0.6, 0.3], np.eye(3))
        truths = {name: getattr(case, name) for name in NAMES.values()}
        yield "linear", ot.Normal(3), linear([1.0, 0.6, 0.3]), case.kernel(), truths


def stop(name, width, replicates, **options):
    for label, law, model, kernel, truths in cases("hsic" if name == "hsic" else "mmd"):
        flags, costs = [], []
        for seed in range(replicates):
            algo = build(name, law, 30, model, seed=seed, outputKernel=kernel, **options)
            algo.runUntil(width, 10**6)
            flags.append(covered(algo, truths, slice(3)))
            costs.append(algo.getRunsNumber())
        print(
            f"{options.get('method', name)}, {label}, half-width {width}: coverage "
            f"{np.mean(flags):.1%} (target 90%), worst index {np.mean(flags, axis=0).min():.0%}, "
            f"{np.median(costs):.0f} runs, {replicates} replicates",
            flush=True,
        )


def stops():
    for name in "pick-freeze", "monte-carlo", "double-loop", "hsic", "neighbors":
        stop(name, 0.1, 60)


def metamodel():
    stop("neighbors", 0.05, 8, method="metamodel")


def sequence_coverage(kind, name):
    """Four inputs act among 6 to 24, by a sum or by a product."""
    generator, flags = np.random.default_rng(0), []
    first = (1 / 3) / ((4 / 3) ** 4 - 1)
    for dimension, size in (6, 64), (12, 250), (24, 600):
        for product in False, True:
            columns = (
                generator.permutation(dimension)[:4] if product else dimension - 1 - np.arange(4)
            )
            inputs = [f"x{i}" for i in range(dimension)]
            formula = (" * " if product else " + ").join(f"2 * x{i}" for i in columns)
            truths = dict.fromkeys(NAMES.values(), 0.25)
            if product:
                truths.update(first=first, total=first * (4 / 3) ** 3)
            experiment = ot.LowDiscrepancyExperiment(kind(), uniform(dimension), size)
            model = ot.SymbolicFunction(inputs, [formula])
            algo = build(name, experiment, model, outputKernel=otk.LinearKernel())
            flags.extend(covered(algo, truths, columns))
    return np.mean(flags)


def sequences():
    kinds = ot.SobolSequence, ot.HaltonSequence, ot.FaureSequence, ot.HaselgroveSequence
    for label, limit in ("corrected", cubes._UNSOUND), ("as generated", np.inf):
        cubes._UNSOUND = limit
        for name in "pick-freeze", "monte-carlo":
            found = (f"{k.__name__[:-8]} {sequence_coverage(k, name):.0%}" for k in kinds)
            print(f"{name}, {label}: {', '.join(found)} (target 90% when corrected)")


if __name__ == "__main__":
    warnings.simplefilter("ignore", otk.KernelSensitivityWarning)
    for part in sys.argv[1:] or ("stops", "sequences"):
        {"stops": stops, "metamodel": metamodel, "sequences": sequences}[part]()
