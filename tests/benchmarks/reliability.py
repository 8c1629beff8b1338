"""Probabilities from ``runUntilProbability``: on all 26 problems of otbenchmark, and hidden modes.

python -m tests.benchmarks.reliability [published peers hidden] [--samples R] [--tuned]

A study starts with ten runs of an LHS for each input, or 80 at most. It asks for a half-width of
10% within 200 runs. A larger budget would change the count of no study that ends sooner.
The first two parts need the package otbenchmark.
"""

import argparse
import time
import warnings

import numpy as np
import openturns as ot
from scipy.special import ndtr

import otkernelgsa as otk
from tests.benchmarks.failures import probability_of
from tests.benchmarks.measures import on_each_core

#: OpenTURNS 1.28 no longer parses the programs of these two problems.
REWRITTEN = {
    "RP77": "c <= 5 ? a - b - c : c - b",
    "RP110": "min(a <= 3.5 ? 0.85 - 0.1 * a : 4 - a, b <= 2 ? 2.3 - b : 0.5 - 0.1 * b)",
}
#: By closed forms and quadrature. The published values are 9.98e-4, 2.87e-7, 2.92e-7 and 7.65e-7.
CORRECTED = {"RP54": 9.906e-4, "RP77": 2.69e-7, "RP107": ndtr(-5.0), "RP111": 8.04e-7}
#: Each problem over 4e-4 was integrated by Monte Carlo. These four, known to 0.2%, are over three
#: standard errors from the published 8.1e-3, 4.56e-2, 5.43e-3 and 6.97e-4.
CORRECTED |= {"RP38": 8.051e-3, "RP60": 4.490e-2, "RP89": 5.476e-3, "RP91": 7.010e-4}


def either(*indices):
    """Return the probability that one of some independent normal scores passes its index."""
    return 1 - np.prod(ndtr(indices))


#: The number of normal inputs, a code that fails above 0, and its probability. In each, a plain
#: mode hides a likelier one. The last five played no part in the design of the method.
HIDDEN = {
    "Steep in one": (6, "max((x0 + x1 + x2 + x3) / 2 - 4, 8 * (x4 - 3.4))", either(4, 3.4)),
    "Steep in two": (
        8,
        "max((x0 + x1) / sqrt(2) - 4, 8 * ((x2 - x3) / sqrt(2) - 3.3))",
        either(4, 3.3),
    ),
    "A jump": (5, "(x0 + x1 + x2) / sqrt(3) - 3.5 + 200 * (x3 < -2.9)", either(3.5, 2.9)),
    "Steep in three": (
        10,
        "max(exp(0.2 * x0) - exp(0.84), 5 * ((x1 + x2 + x3) / sqrt(3) - 3.2))",
        either(4.2, 3.2),
    ),
    "One of twenty": (20, "max((3 * x0 + 4 * x1) / 5 - 3.8, -20 * (x13 + 3.3))", either(3.8, 3.3)),
    "Uneven pair": (
        12,
        "max(sinh((x0 - x1) / sqrt(8)) - sinh(2), 30 * (0.8 * x5 + 0.6 * x9 - 3.1))",
        either(4, 3.1),
    ),
    "A jump in two": (
        16,
        "(x0 + x1 + x2 + x3) / 2 - 4.2 + 30 * (0.6 * x7 - 0.8 * x8 > 3.2)",
        either(4.2, 3.2),
    ),
    "Two hidden": (
        9,
        "max(x0 - 4.5, 15 * (x3 - 3.9), -15 * ((2 * x4 + 2 * x5 + x6) / 3 + 3.7))",
        either(4.5, 3.9, 3.7),
    ),
    "A cliff in a cubic": (4, "x0^3 / 64 - 1 + 50 * (x2 > 3.5)", either(4, 3.5)),
    "Across the first": (
        7,
        "max((x0 + x1) / sqrt(2) - 3.9, -10 * ((x0 + x1) / sqrt(2) + 3.6))",
        ndtr(-3.9) + ndtr(-3.6),
    ),
    "A step in fourteen": (
        14,
        "(x2 + x3 + x4) / sqrt(3) - 3.9 + 10 * (x11 > 3.1)",
        either(3.9, 3.1),
    ),
    "Three of mixed signs": (
        11,
        "max(x0 + 0.01 * x0^3 - 4.64, 12 * ((x3 - x6 + x8) / sqrt(3) - 3.3))",
        either(4, 3.3),
    ),
    "A lognormal pair": (
        6,
        "max((x0 + x1) / sqrt(2) - 4.1, 20 * exp(x3 + x4 - 3.2 * sqrt(2)) - 20)",
        either(4.1, 3.2),
    ),
}


def published_problems():
    import otbenchmark

    # otbenchmark uses the name that OpenTURNS has dropped.
    ot.ComposedDistribution = ot.JointDistribution
    return {each.getName(): each for each in otbenchmark.ReliabilityBenchmarkProblemList()}


def event_of(name):
    """Return the event of a problem, and its probability."""
    if name in HIDDEN:
        count, formula, exact = HIDDEN[name]
        model = ot.SymbolicFunction([f"x{i}" for i in range(count)], [formula])
        output = ot.CompositeRandomVector(model, ot.RandomVector(ot.Normal(count)))
        return ot.ThresholdEvent(output, ot.Greater(), 0.0), exact
    problem = published_problems()[name]
    event, inputs = problem.getEvent(), problem.getEvent().getAntecedent()
    if formula := REWRITTEN.get(name):
        model = ot.SymbolicFunction(list("abc")[: inputs.getDimension()], [formula])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(model, inputs), ot.Less(), 0.0)
    return event, CORRECTED.get(name, problem.getProbability())


def study(name, seed):
    """Return the probability and its interval over the truth, the runs, and the seconds."""
    warnings.simplefilter("ignore")
    ot.Log.Show(ot.Log.NONE)
    (event, exact), start = event_of(name), time.process_time()
    law, target = event.getAntecedent().getDistribution(), otk.KernelShapleyAlgorithm(event, 20)
    ot.RandomGenerator.SetSeed(seed)
    design = ot.LHSExperiment(law, min(10 * law.getDimension(), 80))
    algo = otk.KernelShapleyAlgorithm(design, event.getFunction(), target=target.getTarget())
    algo.runUntilProbability(0.1, 200)
    found = np.divide(probability_of(algo), exact)
    return *found, algo.getRunsNumber(), time.process_time() - start


def report(names, samples):
    """Print a line for each problem, and return the rows of all the studies."""
    print(f"\n{'':34} over the truth: least, most; held; half-width; runs: median, most; seconds")
    rows = []
    for name in names:
        rows += (found := on_each_core(study, [(name, 100 + k) for k in range(samples)]))
        value, low, high, runs, seconds = np.transpose(found)
        print(
            f"{name:34}{value.min():8.3f}{value.max():8.3f}{np.mean((low <= 1) & (high >= 1)):6.0%}"
            f"{np.median(high - low) / 2:8.3f}{np.median(runs):6.0f}{runs.max():5.0f}"
            f"{seconds.mean():6.0f}",
            flush=True,
        )
    return np.transpose(rows)


def published(samples):
    value, low, high, runs, _ = report(published_problems(), samples)
    print(
        f"Within 10%: {np.mean(abs(value - 1) <= 0.1):.1%} (95%). Intervals that hold: "
        f"{np.mean((low <= 1) & (high >= 1)):.1%} (93%). Median runs: {np.median(runs):.0f} (80)."
    )


def hidden(samples, tuned_only):
    for title, half in [("Tuned", slice(-5)), ("Set aside", slice(-5, None))][: 2 - tuned_only]:
        value, low, high, _, _ = report(list(HIDDEN)[half], samples)
        print(
            f"{title}: {np.mean(abs(value - 1) <= 0.3):.0%} within 30% (90%), and "
            f"{np.sum((low > 2) | (high < 0.5))} intervals miss by a factor of 2 (0)."
        )


def peers_of(name):
    """Return the relative error and the runs of FORM, then those of subset simulation."""
    found = []
    for kind in "FORM", "subset":
        event, exact = event_of(name)
        ot.RandomGenerator.SetSeed(100)
        solver = ot.Cobyla()
        solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
        peer = ot.FORM(solver, event) if kind == "FORM" else ot.SubsetSampling(event)
        before = event.getFunction().getEvaluationCallsNumber()
        try:
            peer.run()
            result = peer.getResult()
            value = (
                result.getEventProbability() if kind == "FORM" else result.getProbabilityEstimate()
            )
        except (RuntimeError, TypeError):
            value = np.inf
        found += [abs(value / exact - 1), event.getFunction().getEvaluationCallsNumber() - before]
    return found


def peers():
    found = np.array(on_each_core(peers_of, list(zip(published_problems()))))
    for name, (errors, runs) in zip(("FORM", "Subset simulation"), found.T.reshape(2, 2, -1)):
        print(
            f"{name}: {np.sum(errors <= 0.1)} of {len(errors)} within 10%, "
            f"{np.isinf(errors).sum()} with no answer; median error {np.median(errors):.0%}, "
            f"median runs {np.median(runs):.0f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["published", "peers", "hidden"])
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--tuned", action="store_true", help="leave out the models set aside")
    flags = parser.parse_args()
    if "published" in flags.parts:
        published(flags.samples)
    if "peers" in flags.parts:
        peers()
    if "hidden" in flags.parts:
        hidden(flags.samples, flags.tuned)
