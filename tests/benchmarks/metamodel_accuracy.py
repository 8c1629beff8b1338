"""Error, coverage and warnings of the default MMD estimator, beside nearest neighbours.

python -m tests.benchmarks.metamodel_accuracy [main] [no-law] [small] [large] [--replicates R]

Errors are root mean squares over inputs and replicates. Coverage and half-widths are those of the
indices of 0.01 or more. The four parts take about half an hour on two cores.
"""

import argparse
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import on_each_core
from tests.benchmarks.suite import SET_ASIDE, TUNED

MODELS = {model.name: model for model in [*TUNED, *SET_ASIDE]}
DESIGNS = ("random", "LHS", "Sobol'")
#: The size, the designs, whether the law is given, and the replicates of each design.
PARTS = {
    "main": (200, DESIGNS, True, 4),
    "no-law": (200, DESIGNS[:1], False, 6),
    "small": (50, DESIGNS, True, 2),
    "large": (1000, DESIGNS, True, 1),
}


def with_intervals(algo, getter):
    interval = getattr(algo, getter + "Interval")()
    return np.array([getattr(algo, getter)(), interval.getLowerBound(), interval.getUpperBound()]).T


def analyse(x, y, seed, **options):
    """Return estimates of shape (kinds, inputs, 3), the estimator, and the warnings."""
    ot.RandomGenerator.SetSeed(seed)
    anova = otk.MMDSensitivityAlgorithm(x, y, **options)
    shapley = otk.KernelShapleyAlgorithm(x, y, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [with_intervals(anova, f"get{kind}OrderIndices") for kind in ("First", "Total")]
        found.append(with_intervals(shapley, "getShapleyEffects"))
    # That dependent inputs are dependent is no false alarm.
    doubts = [str(w.message) for w in caught if "inputs are dependent" not in str(w.message)]
    return np.array(found), anova.getMethod(), doubts


def replicate(name, design, size, known, seed):
    model = MODELS[name]
    x, y = model.runs(design, size, seed)
    options = {"outputKernel": model.kernel(), "noise": model.noise is not None}
    options["distribution"] = model.law() if known else None
    neighbors = analyse(x, y, seed, method="nearest-neighbors", **options)[0]
    return (*analyse(x, y, seed, **options), neighbors)


def reference(name):
    return MODELS[name].reference()


def errors(results, truth):
    return np.sqrt(np.mean((results[..., 0] - truth) ** 2, axis=(0, 2)))


def coverage_and_width(results, truth):
    """Return the coverage, and the mean half-width of each kind of index."""
    strong = truth >= 0.01
    held = (results[..., 1] <= truth) & (truth <= results[..., 2])
    halves = (results[..., 2] - results[..., 1]).mean(axis=0) / 2 * strong
    return held[:, strong].mean(), halves.sum(axis=1) / np.maximum(strong.sum(axis=1), 1)


def figures(values, digits=4):
    return " ".join(f"{value:.{digits}f}" for value in values)


def report(part, replicates, truths):
    size, designs, known, count = PARTS[part]
    cases = [(design, 100 + k) for k in range(replicates or count) for design in designs]
    print(f"\n{part}: n = {size}, {len(cases)} samples a model. First order, total, Shapley.")
    print(f"{'':22} {'error':20} {'over neighbours':15} covered {'half-width':17} fitted warned")
    for title, models in ("tuned", TUNED), ("set aside", SET_ASIDE):
        rows = []
        for model in models:
            tasks = [(model.name, design, size, known, seed) for design, seed in cases]
            results, methods, doubts, neighbors = zip(*on_each_core(replicate, tasks))
            results, truth = np.array(results), truths[model.name]
            error = errors(results, truth)
            ratios = error / errors(np.array(neighbors), truth)
            covered, halves = coverage_and_width(results, truth)
            wide = " wide" * bool((halves > np.maximum(5 * error, 0.01)).any())
            by_design = [errors(results[k :: len(designs)], truth) for k in range(len(designs))]
            rows.append([error, ratios, *by_design])
            print(
                f"{model.name:22} {figures(error)} {figures(ratios, 2)}  {covered:6.0%}  "
                f"{figures(halves, 3)} {methods.count('metamodel'):5} "
                f"{sum(map(bool, doubts)):5}{wide}",
                flush=True,
            )
        error, ratios, *by_design = np.exp(np.mean(np.log(rows), axis=0))
        print(f"{'Mean, ' + title:22} {figures(error)} {figures(ratios, 2)}")
        print("   ", "; ".join(f"{d}: {figures(e)}" for d, e in zip(designs, by_design)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--replicates", type=int)
    flags = parser.parse_args()
    truths = dict(zip(MODELS, on_each_core(reference, [(name,) for name in MODELS])))
    print("Targets: mean errors 0.006, 0.010, 0.006; without the law, 0.5 of neighbours; no model")
    print("over 1.2 of neighbours; 90% covered; half-widths under 5 errors, or under 0.01.")
    for part in flags.parts:
        report(part, flags.replicates, truths)
