"""Error, coverage and warnings of the default MMD estimator.

python -m tests.benchmarks.metamodel_accuracy [parts] [--samples R] [--tuned]

Errors are root mean squares over the samples and the indices of 0.01 or more, and so are coverage
and half-widths. Means over models are geometric. All the parts take an hour on two cores.
"""

import argparse
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks import rough, suite
from tests.benchmarks.measures import on_each_core

HALVES = {
    "smooth": (suite.TUNED, suite.SET_ASIDE),
    "rough": (rough.TUNED, rough.SET_ASIDE),
    "jumps": ([], rough.JUMPS),
    "flags": [list(map(rough.pass_or_fail, half)) for half in (rough.TUNED, rough.SET_ASIDE)],
}
MODELS = {model.name: model for halves in HALVES.values() for half in halves for model in half}
DESIGNS = ("random", "LHS", "Sobol'")
#: The models, the size, the designs that take turns, whether the law is given, and the samples.
PARTS = {
    "rough": ("rough", 200, DESIGNS[:1], True, 20),
    "jumps": ("jumps", 200, DESIGNS[:1], True, 20),
    "flags": ("flags", 300, DESIGNS[:1], True, 20),
    "smooth": ("smooth", 200, DESIGNS, True, 20),
    "large": ("rough", 8000, DESIGNS[:1], True, 2),
    "no-law": ("smooth", 200, DESIGNS[:1], False, 6),
    "small": ("smooth", 50, DESIGNS, True, 6),
}


def with_intervals(algo, getter):
    interval = getattr(algo, getter + "Interval")()
    return np.array([getattr(algo, getter)(), interval.getLowerBound(), interval.getUpperBound()]).T


def replicate(name, design, size, known, seed, target=None):
    """Return estimates of shape (kinds, inputs, 3), the estimator, and the warnings."""
    model = MODELS[name]
    x, y = model.runs(design, size, seed)
    options = {"outputKernel": model.kernel(), "noise": model.noise is not None}
    options["distribution"] = model.law() if known else None
    options["target"], algos = target, []
    for kind in otk.MMDSensitivityAlgorithm, otk.KernelShapleyAlgorithm:
        ot.RandomGenerator.SetSeed(seed)
        algos.append(kind(x, y, **options))
    anova, shapley = algos
    # Both would make the very same fits.
    shapley._plan.memory = anova._plan.memory
    shapley.setNoise(options["noise"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [with_intervals(anova, f"get{kind}OrderIndices") for kind in ("First", "Total")]
        found.append(with_intervals(shapley, "getShapleyEffects"))
    # That dependent inputs are dependent is no false alarm.
    doubts = [str(w.message) for w in caught if "inputs are dependent" not in str(w.message)]
    return np.array(found), anova.getMethod(), doubts


def reference(name):
    return MODELS[name].reference()


def scores(results, truth):
    """Return the error, the half-width and the coverage of each kind of index."""
    strong = truth >= 0.01
    held = (results[..., 1] <= truth) & (truth <= results[..., 2])
    terms = (results[..., 0] - truth) ** 2, (results[..., 2] - results[..., 1]) / 2, held
    # Where no index of a kind is so large, all count.
    strong |= ~strong.any(axis=1, keepdims=True)
    squares, halves, covered = ((t.mean(axis=0) * strong).sum(1) / strong.sum(1) for t in terms)
    return np.sqrt(squares), halves, covered


def figures(values, digits=4):
    return " ".join(f"{value:.{digits}f}" for value in values)


def report(part, samples, tuned_only):
    kind, size, designs, known, count = PARTS[part]
    cases = [(designs[k % len(designs)], size, known, 100 + k) for k in range(samples or count)]
    print(f"\n{part}: n = {size}, {len(cases)} samples a model. First order, total, Shapley.")
    print(f"{'':29} {'error':20} {'half-width':17} {'over error':14} {'covered':14} fitted warned")
    for title, models in list(zip(("tuned", "set aside"), HALVES[kind]))[: 2 - tuned_only]:
        if not models:
            continue
        errors, truths = [], on_each_core(reference, [(model.name,) for model in models])
        found = on_each_core(replicate, [(m.name, *case) for m in models for case in cases])
        for number, (model, truth) in enumerate(zip(models, truths)):
            results, methods, doubts = zip(*found[number * len(cases) :][: len(cases)])
            error, halves, covered = scores(np.array(results), truth)
            errors.append(error)
            print(
                f"{model.name:29} {figures(error)} {figures(halves, 3)} "
                f"{figures(halves / error, 2):14} {figures(covered, 2)} "
                f"{methods.count('metamodel'):5} {sum(map(bool, doubts)):5}",
                flush=True,
            )
        print(f"{'Mean, ' + title:29} {figures(np.exp(np.log(errors).mean(axis=0)), 5)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int)
    parser.add_argument("--tuned", action="store_true", help="leave out the models set aside")
    flags = parser.parse_args()
    print("Targets for totals: rough 0.012, flags 0.04, large 0.005. 90% covered on each model,")
    print("with half-widths under 3 errors or under 0.003.")
    for part in flags.parts:
        report(part, flags.samples, flags.tuned)
