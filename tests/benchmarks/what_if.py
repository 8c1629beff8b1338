"""What-ifs and fixable inputs from 200 random runs with the law given, against brute force.

python -m tests.benchmarks.what_if [parts] [--samples R] [--events]

Each model is taken as it is, with its strongest input fixed at its 80% quantile, with the weaker
half of its inputs fixed at their medians, and with its strongest input uniform between its 25% and
90% quantiles. Errors are root mean squares, in deviations of the unchanged output.
"""

import argparse
import functools
import warnings

import numpy as np
import openturns as ot
from scipy import stats
from scipy.special import ndtr, ndtri

import otkernelgsa as otk
from tests.benchmarks import rough, suite
from tests.benchmarks.measures import cpu_timed, on_each_core

LEVELS, TOLERANCES = (0.01, 0.5, 0.95, 0.99), (0.02, 0.05, 0.1, 0.2)
#: About the error of brute force itself.
_REFERENCE = 5e-4


def plain(models):
    return [m for m in models if "urve" not in m.name and "Labels" not in m.name]


PARTS = {
    "smooth": plain(suite.TUNED),
    "smooth-aside": plain(suite.SET_ASIDE[:4]),
    "rough": rough.TUNED,
    "rough-aside": rough.SET_ASIDE,
}
MODELS = {model.name: model for part in PARTS.values() for model in part}


@functools.cache
def scenarios(model):
    """Return the changes of each what-if, and its outputs on 2^19 Sobol' points."""
    generator, law = np.random.default_rng(0), model.law()
    order = np.argsort(-model.reference(shapley=False)[1]).tolist()
    order = [i for i in order if model.marginals[i][0] != "labels"]
    scores = ndtri(stats.qmc.Sobol(model.dimension, seed=generator).random(2**19) + 2.0**-31)
    scores = scores @ np.linalg.cholesky(model.correlation).T

    def quantile(i, level):
        return law.getMarginal(i).computeQuantile(level)[0]

    every = [
        {},
        {order[0]: quantile(order[0], 0.8)},
        {i: quantile(i, 0.5) for i in order[len(order) // 2 :]},
        {order[0]: ot.Uniform(quantile(order[0], 0.25), quantile(order[0], 0.9))},
    ]
    found = []
    for changes in every:
        x = model.points(scores)
        for i, to in changes.items():
            uniform = isinstance(to, ot.Uniform)
            x[i] = to.getA() + (to.getB() - to.getA()) * ndtr(scores[:, i]) if uniform else to
        found.append((changes, model.outputs(x, generator)[:, 0]))
    return found


def joint_total(model, inputs):
    """The set holds whole dependent blocks, so that it is redrawn by itself."""
    generator = np.random.default_rng(1)
    start, other = (model._scores(generator, 2**16) for _ in range(2))
    y = model.outputs(model.points(start), generator)

    def unlike(columns):
        moved = np.where(np.isin(range(model.dimension), columns), other, start)
        gaps = y - model.outputs(model.points(moved), generator)
        return -np.expm1(-0.5 * gaps**2 / model.scale**2).mean()

    return (unlike(list(inputs)) - unlike([])) / unlike(range(model.dimension))


def ends(interval):
    return interval.getLowerBound()[0], interval.getUpperBound()[0]


def study(model, seed, **options):
    ot.RandomGenerator.SetSeed(seed)
    options.update(distribution=model.law(), noise=model.noise is not None, method="metamodel")
    return otk.MMDSensitivityAlgorithm(*model.runs("random", 200, seed), **options)


def replicate(name, seed):
    """Return (estimate, low, high, truth) in deviations, the longest time, and the fixable sets."""
    warnings.simplefilter("ignore")
    model, rows, times = MODELS[name], [], []
    algo, unit = study(model, seed, outputKernel=model.kernel()), scenarios(model)[0][1].std()
    algo.getPredictivity()
    for changes, y in scenarios(model)[1:] + scenarios(model)[:1]:
        time, what = cpu_timed(functools.partial(algo.computeWhatIf, changes))
        times.append(time)
        row = [[what.getMean()[0], *ends(what.getMeanInterval()), y.mean()]]
        row += [
            [what.getStandardDeviation()[0], *ends(what.getStandardDeviationInterval()), y.std()]
        ]
        for p, truth in zip(LEVELS, np.quantile(y, LEVELS)):
            row += [[what.computeQuantile(p)[0], *ends(what.computeQuantileInterval(p)), truth]]
        rows.append(row)
    sets = [(tolerance, algo.getFixableInputs(tolerance)) for tolerance in TOLERANCES]
    over = [joint_total(model, inputs) > tolerance for tolerance, inputs in sets if len(inputs)]
    return np.array(rows) / unit, max(times), over


def event(name, seed):
    """Return the same of the probabilities of 1e-3 or more, over the truth."""
    warnings.simplefilter("ignore")
    threshold = np.quantile(scenarios(MODELS[name])[0][1], 1 - (0.02, 0.003)[seed % 2])
    algo, rows, times = study(MODELS[name], seed, target=f">{threshold:.17g}"), [], [0.0]
    algo.getPredictivity()
    for changes, y in scenarios(MODELS[name]):
        if (truth := np.mean(y > threshold)) >= 1e-3:
            time, what = cpu_timed(functools.partial(algo.computeWhatIf, changes))
            figures = what.getProbabilityEstimate(), *ends(what.getProbabilityInterval()), truth
            # Brute force has up to this error, which the interval need not hold.
            error = (truth * len(y)) ** -0.5
            rows.append([np.array(figures) / truth + [0, -error, error, 0]])
            times.append(time)
    return np.array(rows), max(times), []


def report(part, samples, function):
    print(f"\n{part}: errors, coverage, median half-width over error, CPU s, fixable sets over")
    for model in PARTS[part]:
        model.reference(shapley=False)
        found = on_each_core(function, [(model.name, 100 + k) for k in range(samples)])
        rows, times, over = zip(*found)
        if not (rows := [some for some in rows if len(some)]):
            continue
        value, low, high, truth = np.concatenate(rows).T
        errors = np.sqrt(np.mean((value - truth) ** 2, axis=1))
        covered = np.mean((low - _REFERENCE <= truth) & (truth <= high + _REFERENCE), axis=1)
        widths = np.median(high - low, axis=1) / 2 / np.maximum(errors, 1e-9)
        print(
            f"{model.name:22}",
            *(f"{error:.3f}" for error in errors),
            f"| {covered.mean():.2f} ({covered.min():.2f}) | {np.median(widths):.1f}",
            f"| {max(times):.1f} | {sum(map(sum, over))} of {sum(map(len, over))}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=6)
    parser.add_argument("--events", action="store_true", help="probabilities, in relative errors")
    flags = parser.parse_args()
    print("Targets: on smooth models, quantiles within 0.02 and probabilities within 0.15; 90%")
    print("covered; 2 s; 5% of sets over. Errors: mean, deviation, quantiles 1%, 50%, 95%, 99%.")
    for part in flags.parts:
        report(part, flags.samples, event if flags.events else replicate)
