"""Print what each part of the refined neighbour estimator earns, by switching it off.

Run ``python -m tests.benchmarks.given_parts`` from the root; ``--help`` lists the options. All
variants see the same samples. Large tables get a quarter of the replicates.

With ``--replicates 8``, the largest rise of an error and the largest fall of a coverage were:

Without                       Error, times  Coverage (%)
learnt weights                3.6 ± 0.7     95 → 28
bounded steps                 1.5 ± 0.4     94 → 84
floor of the weights          1.17 ± 0.07   88 → 81
fixed effects                 1.6 ± 0.3     97 → 91
garrote                       1.4 ± 0.5     92 → 85
bounded gaps                  1.24 ± 0.13   88 → 59
trend                         1.6 ± 0.2     97 → 94
least R2 of the trend         1.12 ± 0.06   94 → 88
inherited weights             3.6 ± 0.4     97 → 62
inherited trend               2.7 ± 0.3     97 → 75
fitted slope                  1.30 ± 0.08   88 → 62
prior on the slope            3.0 ± 0.7     100 → 97
calibration                   3.4 ± 0.6     98 → 62
curvature                     2.9 ± 0.5     100 → 72
explained share               1.46 ± 0.08   97 → 91
bias allowance                1             94 → 81
error of the weights          1             98 → 80
narrower windows              3.9 ± 0.3     88 → 72
"""

import argparse
import warnings
from unittest import mock

import numpy as np

from otkernelgsa.allocations import SHAPLEY, anova
from otkernelgsa.common.estimate import ZERO
from otkernelgsa.estimators.neighbors import metric, neighbors, ranks, search, variogram
from otkernelgsa.parallel.workers import single_threaded_blas
from tests import exact
from tests.benchmarks.given_cases import CHOSEN_ON, SET_ASIDE

QUANTITIES = "first", "total", "shapley"


class WithoutCurvature(variogram.Calibration):
    def __init__(self, full):
        super().__init__(full)
        self.curvature = ZERO


class WithoutInheritedTrend(metric.LearntMetric):
    def __init__(self, data):
        super().__init__(data)
        self.inherited = metric._correlation_ratios(self.axes.T[:4000]) * self.weights


def pooled_slopes(gaps, values, slopes=metric._slopes):
    return slopes(gaps.reshape(values.size, 1, -1), values.reshape(-1, 1))


#: What to replace, and by what, to do without each part.
PARTS = {
    "nothing": (metric, "_STEP", metric._STEP),
    "learnt weights": (metric, "_STEP", 1.0),
    "bounded steps": (metric, "_STEP", 1e3),
    "floor of the weights": (metric, "_FLOOR", 0.0),
    "fixed effects": (metric, "_slopes", pooled_slopes),
    "garrote": (metric, "_garrote", lambda slopes, error: slopes),
    "bounded gaps": (metric, "_bounded", lambda squares: squares),
    "trend": (metric, "_USEFUL", np.inf),
    "least R2 of the trend": (metric, "_USEFUL", -1.0),
    "inherited weights": (metric, "_correlation_ratios", lambda points: 0.0),
    "inherited trend": (neighbors, "LearntMetric", WithoutInheritedTrend),
    "fitted slope": (variogram, "_SLOPE_DEVIATION", 1e-6),
    "prior on the slope": (variogram, "_SLOPE_DEVIATION", 1e3),
    "calibration": (neighbors, "Calibration", lambda full: None),
    "curvature": (neighbors, "Calibration", WithoutCurvature),
    "explained share": (variogram.Calibration, "_explained", lambda self, subset: 1.0),
    "bias allowance": (variogram, "_ALLOWANCE", 0.0),
    "error of the weights": (neighbors, "_WEIGHT_EFFECT", 0.0),
    "bias of the window": (ranks, "_mean_and_bias", lambda values, tied: (0.0, 0.0)),
    "narrower windows": (ranks, "_DOUBTFUL", np.inf),
}


def scores(case, size, replicate, parts):
    """Return the squared error and the coverage, of shape (parts, quantities, 2)."""
    x, y = case.sample(np.random.default_rng(replicate), size)
    singles, searches, found = exact.singles(case.dimension), {}, []
    truth = np.array([getattr(case, quantity) for quantity in QUANTITIES])

    def remembered(points, rows, count, **options):
        key = hash((points.tobytes(), rows.tobytes(), count))
        if key not in searches:
            searches[key] = search.nearest(points, rows, count, **options)
        return searches[key]

    for part in parts:
        with mock.patch.object(*PARTS[part]), mock.patch.object(metric, "nearest", remembered):
            options = {"noise": case.noise, "seed": replicate}
            built = exact.given(neighbors.NeighborEstimator, x, case.gram(y), **options)
            results = (
                anova.closed(built, singles),
                anova.total(built, singles),
                SHAPLEY.shares(built),
            )
        value, low, high = np.array([[(e.value, *e.interval(0.95)) for e in r] for r in results]).T
        covered = np.maximum(low.T - truth, truth - high.T) <= 1e-12
        found.append(np.stack([(value.T - truth) ** 2, covered], axis=-1).mean(axis=1))
    return found


def print_cases(cases, results):
    print(f"{'Error and coverage (%)':26}{'n':>6}", *(f"{quantity:>12}" for quantity in QUANTITIES))
    for (case, size), found in zip(cases, results):
        cells = [f"{np.sqrt(e):8.4f}{100 * c:4.0f}" for e, c in found[:, 0].mean(axis=0)]
        print(f"{case.name:26}{size:6}", *cells)


def print_parts(cases, results, parts):
    """Standard errors are those of the delta method, over replicates."""
    print(f"\n{'Without':22}{'error, mean':>14}{'where it rises most':>46}{'least coverage':>46}")
    names = [f"{case.name}, {quantity}" for case, _ in cases for quantity in QUANTITIES]
    for place, part in list(enumerate(parts))[1:]:
        logs, errors, overall, coverages = [], [], [], []
        for found in results:
            squares, covered = np.moveaxis(found[:, [0, place]], -1, 0)
            logs.extend(0.5 * np.diff(np.log(squares.mean(axis=0)), axis=0)[0])
            influences = 0.5 * np.diff(squares / squares.mean(axis=0), axis=1)[:, 0]
            errors.extend(influences.std(axis=0, ddof=1) / np.sqrt(len(found)))
            overall.append(influences.mean(axis=1).var(ddof=1) / len(found))
            coverages.extend(100 * covered.mean(axis=0).T)
        most, least = np.argmax(logs), np.argmin(np.diff(coverages))
        mean, worst = np.exp(np.mean(logs)), np.exp(logs[most])
        print(
            f"{part:22}{mean:7.2f} ± {mean * np.sqrt(sum(overall)) / len(cases):.2f}"
            f"{names[most]:>34} {worst:4.2f} ± {worst * errors[most]:.2f}"
            f"{names[least]:>36} {coverages[least][0]:3.0f} → {coverages[least][1]:3.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=12)
    parser.add_argument("--set-aside", action="store_true", help="use the other cases")
    parser.add_argument("--whole", action="store_true", help="switch nothing off")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = SET_ASIDE if options.set_aside else CHOSEN_ON
    parts = list(PARTS)[: 1 if options.whole else None]
    results = []
    for case, size in cases:
        count = options.replicates if size < 10_000 else max(options.replicates // 4, 2)
        results.append(np.array([scores(case, size, r, parts) for r in range(count)]))
    print_cases(cases, results)
    if not options.whole:
        print_parts(cases, results, parts)


if __name__ == "__main__":
    with single_threaded_blas():
        main()
