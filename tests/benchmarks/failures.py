"""Indices and probabilities of failures, from 200 runs of which 120 are chosen.

python -m tests.benchmarks.failures [rough far subset speed] [--samples R] [--tuned]

The models that are set aside served no choice of a method or of a constant.
A sample of one model takes about 20 s of one core.
"""

import argparse
import dataclasses
import functools
import warnings

import numpy as np
import openturns as ot
from scipy.optimize import minimize
from scipy.special import logsumexp, ndtri

import otkernelgsa as otk
from otkernelgsa.surrogate.tails import ImportanceSampler
from tests.benchmarks.measures import on_each_core, timed
from tests.benchmarks.metamodel_accuracy import MODELS, figures, scores, with_intervals
from tests.benchmarks.suite import Model, normal


def lowest(model):
    return dataclasses.replace(
        model, name=f"{model.name}, low", function=lambda *x: -model.function(*x)
    )


def correlated(model, correlations):
    return dataclasses.replace(model, name=f"{model.name}, linked", correlations=correlations)


def column(moment, axial, strength, width, depth, _):
    return 4 * moment / (width * depth**2 * strength) + (axial / (width * depth * strength)) ** 2


def branches(a, b, c, d, _):
    return np.logaddexp(3 * (a + 0.5 * b), 3 * (0.9 * c - 0.6 * a + 0.3 * d)) / 3


LOGNORMAL = [("lognormal", 0, 0.2)]
ROUGH = (
    [MODELS["Resonance"], lowest(MODELS["Three modes"]), lowest(MODELS["Weakest link"])],
    [
        MODELS["Worst margin"],
        MODELS["Turbulence"],
        correlated(MODELS["Backlash"], {(0, 2): 0.5, (1, 4): -0.4}),
        MODELS["Relief valve"],
    ],
)
#: Each with the probability of the half-space beyond its design point.
FAR = (
    {
        Model("Linear", normal(4), lambda a, b, c, _: 3 * a + 2 * b + c): 1e-7,
        Model("Two branches", normal(5), branches): 1e-5,
        MODELS["Dependent"]: 1e-4,
    },
    {
        Model("Short column", LOGNORMAL * 6, column, {(0, 1): 0.5}): 1e-8,
        Model(
            "Saddle", normal(6), lambda a, b, c, d, e, _: a + 0.3 * b * c + 0.4 * d - 0.05 * e**2
        ): 1e-6,
        MODELS["Borehole"]: 1e-3,
    },
)
CASES = {m.name: (m, None) for half in ROUGH for m in half}
CASES.update({m.name: (m, p) for half in FAR for m, p in half.items()})


@functools.cache
def event(name):
    """Return the threshold, the probability, the design points and the indices."""
    model, probability = CASES[name]
    if probability is None:
        threshold = model.threshold(0.01)
        return threshold, 0.01, None, model.reference(event=threshold)
    generator, root = np.random.default_rng(0), np.linalg.cholesky(model.correlation)

    def output(u):
        return model.function(*model.points(np.atleast_2d(u) @ root.T))

    def on_sphere(u):
        return -ndtri(probability) * u / np.linalg.norm(u)

    # Importance sampling about the highest points of a sphere, of which there may be several.
    starts = generator.standard_normal((24, model.dimension))
    peaks = np.array([on_sphere(minimize(lambda u: -output(on_sphere(u))[0], u).x) for u in starts])
    threshold = output(peaks).max()
    u = peaks[generator.integers(24, size=2**21)] + generator.standard_normal((2**21, len(root)))
    u = u[output(u) > threshold]
    weights = 24 * np.exp(-logsumexp(u @ peaks.T - np.sum(peaks**2, axis=1) / 2, axis=1))
    inside = u[generator.choice(len(u), 2**17, p=weights / weights.sum())] @ root.T
    truth = model.reference(event=threshold, starts=inside)
    return threshold, weights.sum() / 2**21, peaks @ root.T, truth


def study(name, design, seed, threshold, peaks):
    """Return the indices, the probability, each with its interval, and whether it warned."""
    model, options = CASES[name][0], {"target": f">{threshold:.17g}", "method": "metamodel"}
    function = ot.PythonFunction(
        model.dimension, 1, func_sample=lambda x: model.function(*np.array(x).T)[:, None]
    )
    ot.RandomGenerator.SetSeed(seed)
    if design == "importance":
        shifts = model._scores(np.random.default_rng(seed), 200) + np.resize(
            peaks, (200, model.dimension)
        )
        x = model.points(shifts).T
        algo = otk.MMDSensitivityAlgorithm(x, function(x), distribution=model.law(), **options)
    else:
        first = ot.LHSExperiment(model.law(), 80 if design == "chosen" else 200)
        algo = otk.MMDSensitivityAlgorithm(first, function, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if design == "chosen":
            algo.addRuns(120, adaptive=True)
        found = [with_intervals(algo, f"get{kind}OrderIndices") for kind in ("First", "Total")]
        # As a table, given later with its law.
        runs = algo.getInputSample(), algo.getOutputSample()
        table = otk.KernelShapleyAlgorithm(*runs, distribution=model.law(), **options)
        found.append(with_intervals(table, "getShapleyEffects"))
        doubts = [w for w in caught if "inputs are dependent" not in str(w.message)]
    return found, probability_of(algo), bool(doubts)


def probability_of(algo):
    interval = algo.getProbabilityInterval()
    return algo.getProbabilityEstimate(), *interval.getLowerBound(), *interval.getUpperBound()


def report(halves, designs, samples, tuned_only):
    print(f"\n{'':34} {'error':17} {'half-width':17} {'covered':14} p, error, covered; warned")
    for title, models in list(zip(("tuned", "set aside"), halves))[: 2 - tuned_only]:
        events = on_each_core(event, [(model.name,) for model in models])
        for design in designs:
            errors = []
            for model, (threshold, exact, peaks, truth) in zip(models, events):
                tasks = [(model.name, design, 100 + k, threshold, peaks) for k in range(samples)]
                found, chances, warned = map(np.array, zip(*on_each_core(study, tasks)))
                error, halves, covered = scores(found, truth)
                relative = np.sqrt(np.mean((chances[:, 0] / exact - 1) ** 2))
                held = np.mean((chances[:, 1] <= exact) & (exact <= chances[:, 2]))
                errors.append([*error, relative])
                print(
                    f"{model.name:23} {design:10} {figures(error, 3)} {figures(halves, 3)} "
                    f"{figures(covered, 2)} {exact:7.1e} {relative:5.0%} {held:5.0%}",
                    f"{warned.sum():3}",
                    flush=True,
                )
            print(f"{'Mean, ' + title:23} {design:10} {figures(np.exp(np.log(errors).mean(0)), 3)}")


def subset(samples=10):
    """Our sampler beside OpenTURNS' subset simulation, for a half-space of probability 1e-7."""
    level, errors = -ndtri(1e-7), []
    function = ot.SymbolicFunction(list("abcd"), ["(a + b + c + d) / 2"])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(4)))

    def margin(uniforms):
        return level - ndtri(uniforms).sum(axis=1) / 2

    for seed in range(samples):
        ot.RandomGenerator.SetSeed(seed)
        peer = ot.SubsetSampling(ot.ThresholdEvent(output, ot.Greater(), level))
        peer.setConditionalProbability(0.125)
        peer.setMaximumOuterSampling(2**13)
        peer.run()
        generator = np.random.default_rng(seed)
        uniforms, weights = (
            ImportanceSampler(4, [0, 1, 2, 3]).near(margin, generator, 2**13).draw(generator, 2**14)
        )
        errors.append(
            [np.mean(weights * (margin(uniforms) <= 0)), peer.getResult().getProbabilityEstimate()]
        )
    ours, theirs = np.sqrt(np.mean((np.array(errors) / 1e-7 - 1) ** 2, axis=0))
    print(f"Errors at 1e-7, with 8,192 points a level: ours {ours:.1%}, OpenTURNS' {theirs:.1%}")


def speed():
    for name in "Steep ridge", "Backlash":
        model = MODELS[name]
        options = {"distribution": model.law(), "target": f">{model.threshold(0.01)}"}
        algo = otk.MMDSensitivityAlgorithm(*model.runs("LHS", 200, 0), **options)
        print(f"{name}: 30 points in {timed(lambda a=algo: a.proposeRuns(30))[0]:.1f} s (10)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["rough", "far", "subset", "speed"])
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--tuned", action="store_true", help="leave out the models set aside")
    flags = parser.parse_args()
    print("First order, total, Shapley. Targets: errors of 0.03, and 0.6 times those of LHS runs;")
    print("far probabilities within 25%; 90% covered.")
    for part in flags.parts:
        {
            "rough": lambda: report(ROUGH, ("chosen", "LHS"), flags.samples, flags.tuned),
            "far": lambda: report(FAR, ("chosen", "importance"), flags.samples, flags.tuned),
            "subset": subset,
            "speed": speed,
        }[part]()
