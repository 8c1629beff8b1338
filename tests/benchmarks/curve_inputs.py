"""Total Sobol' indices from 200 runs of two curves and three numbers, against brute force.

python -m tests.benchmarks.curve_inputs [parts] [--samples R]

Q is smooth, and W has the exponential covariance of a rough wind. The models of ``aside`` served no
choice. Errors are root mean squares over the samples and the totals of 0.01 or more.
"""

import argparse
import functools
import warnings

import numpy as np
import openturns as ot

import otkernelgsa as otk
from tests.benchmarks.measures import cpu_timed, on_each_core
from tests.benchmarks.metamodel_accuracy import with_intervals

TUNED = {
    "Linear": lambda t, q, w, a, b, c: (
        2 * np.mean(q * (1 + t), 1) + 3 * np.mean(w * np.sin(5 * t), 1) + 3 * a + 2 * b
    ),
    "Peak": lambda t, q, w, a, b, c: q.max(1) + w.max(1) + 2 * a + b,
    "Time above": lambda t, q, w, a, b, c: (
        4 * np.mean(q > 0.7, 1) * (0.5 + a) + 5 * np.mean(w > 1, 1) + 2 * b
    ),
    "Late step": lambda t, q, w, a, b, c: w[:, len(t) * 9 // 10] + q.mean(1) * (4 * a - 2) + 2 * b,
}
ASIDE = {
    "Decay": lambda t, q, w, a, b, c: (
        6 * np.mean(w * np.exp(4 * (t - 1)), 1) + 2 * np.mean(q * np.cos(7 * t), 1) + 2 * c + a
    ),
    "Late peak": lambda t, q, w, a, b, c: q[:, t > 0.6].max(1) + 0.7 * np.abs(w).max(1) + 2 * a * b,
    "Peak of a sum": lambda t, q, w, a, b, c: (q + 0.7 * w).max(1) + 2 * a,
    "Moving level": lambda t, q, w, a, b, c: (
        np.mean(q > a[:, None], 1) + 0.5 * np.mean(w < -0.3, 1) + 0.3 * c
    ),
    "Reservoir": lambda t, q, w, a, b, c: (
        np.cumsum(np.exp(q / 2) - 0.5 - a[:, None], 1).max(1) / len(t) + 0.2 * w[:, 0]
    ),
}
MODELS = {**TUNED, **ASIDE}


def inputs(generator, size, steps):
    """Return the times, and inputs whose curves are the same at any number of steps up to 1,000."""
    t, ranks = np.arange(steps) / steps, np.arange(1, 13)
    waves = np.sqrt(2) * np.cos(np.pi * np.outer(ranks - 1, t))
    spectrum = np.exp(-((ranks / 4) ** 2))
    q = generator.standard_normal((size, 12)) * np.sqrt(spectrum / spectrum.sum()) @ waves
    w, kept = generator.standard_normal((1000, size)), np.exp(-5 / 1000)
    for step in range(1, 1000):
        w[step] = kept * w[step - 1] + (1 - kept**2) ** 0.5 * w[step]
    return t, [q, w[:: 1000 // steps].T.copy(), *generator.random((3, size))]


@functools.cache
def reference(name, steps=200):
    generator, gaps, variance = np.random.default_rng(0), [], []
    for _ in range(8):
        (t, first), (_, second) = (inputs(generator, 10000, steps) for _ in range(2))
        y = MODELS[name](t, *first)
        moved = (MODELS[name](t, *first[:i], second[i], *first[i + 1 :]) for i in range(5))
        gaps.append([np.mean((y - other) ** 2) / 2 for other in moved])
        variance.append(y.var())
    return np.mean(gaps, axis=0) / np.mean(variance)


def replicate(name, seed, steps=200):
    t, x = inputs(np.random.default_rng(seed), 200, steps)
    law = ot.JointDistribution([ot.Uniform(0.0, 1.0)] * 3)
    ot.RandomGenerator.SetSeed(seed)

    def totals():
        given, y = dict(zip("QWabc", x)), MODELS[name](t, *x)
        algo = otk.MMDSensitivityAlgorithm(
            given, y, distribution=law, outputKernel=otk.LinearKernel()
        )
        return with_intervals(algo, "getTotalOrderIndices"), algo.getPredictivity()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        time, found = cpu_timed(totals)
    return *found, time, len(caught)


def accuracy(models, samples):
    for name in models:
        found = on_each_core(replicate, [(name, 100 + k) for k in range(samples)])
        (results, fits, times, doubts), truth = map(np.array, zip(*found)), reference(name)
        value, low, high = results[:, truth >= 0.01].T
        truth = truth[truth >= 0.01, None]
        covered = np.mean((low <= truth) & (truth <= high))
        print(
            f"{name:14} error {np.sqrt(np.mean((value - truth) ** 2)):.3f}, half-width "
            f"{np.mean(high - low) / 2:.3f}, covered {covered:.2f}, "
            f"predictivity {fits.mean():.3f}, {times.max():.1f} CPU s, {np.sum(doubts > 0)} warned",
            flush=True,
        )


def steps(samples):
    """The true indices of these two hardly move with the steps, unlike those of a rough peak."""
    for name in "Linear", "Late step":
        tasks = [(name, 100 + k, count) for k in range(samples) for count in (50, 1000)]
        found = on_each_core(replicate, tasks)
        gaps = [abs(a[0][:, 0] - b[0][:, 0]).max() for a, b in zip(found[::2], found[1::2])]
        print(f"{name:14} largest gap {max(gaps):.4f}, {max(f[2] for f in found):.1f} CPU s")


def beside_openturns(name, seed):
    """OpenTURNS takes the numbers as constant components of one field."""
    t, x = inputs(np.random.default_rng(seed), 200, 200)
    fields = ot.ProcessSample(ot.RegularGrid(0.0, t[1], len(t)), 0, 5)
    for run in zip(*x):
        fields.add(np.column_stack(np.broadcast_arrays(*run)))
    y = ot.Sample(MODELS[name](t, *x)[:, None])

    def theirs():
        ot.ResourceMap.SetAsBool("FunctionalChaosAlgorithm-Sparse", True)
        algo = ot.FieldToPointFunctionalChaosAlgorithm(fields, y)
        algo.setThreshold(0.05)
        algo.run()
        return ot.FieldFunctionalChaosSobolIndices(algo.getResult()).getTotalOrderIndices()

    def ours():
        return otk.MMDSensitivityAlgorithm(
            fields, y, outputKernel=otk.LinearKernel()
        ).getTotalOrderIndices()

    return [(np.array(totals), time) for time, totals in map(cpu_timed, (ours, theirs))]


def peer(samples):
    for name in MODELS:
        found, truth = (
            on_each_core(beside_openturns, [(name, 100 + k) for k in range(samples)]),
            reference(name),
        )
        for who, results in zip(("ours", "OpenTURNS"), zip(*found)):
            totals, times = map(np.array, zip(*results))
            error = np.sqrt(np.mean((totals - truth)[:, truth >= 0.01] ** 2))
            print(f"{name:14} {who:10} error {error:.3f}, {times.mean():.1f} CPU s", flush=True)


PARTS = {
    "tuned": functools.partial(accuracy, TUNED),
    "aside": functools.partial(accuracy, ASIDE),
    "steps": steps,
    "peer": peer,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--samples", type=int, default=10)
    flags = parser.parse_args()
    print("Targets: 0.03 if linear, else 0.06; 90% covered; 10 s; 0.01 from 50 to 1,000 steps.")
    for part in flags.parts:
        print(f"\n{part}")
        PARTS[part](flags.samples)
