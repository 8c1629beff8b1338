"""Print the errors, the coverage and the warnings of the given-data MMD estimators.

Run ``python -m tests.benchmarks.given_accuracy`` from the root; ``--help`` lists the options.
Unless ``--full`` is given, the published formulas get a quarter of the replicates beyond Ishigami,
and Shapley effects of ten inputs a twenty-fifth.
"""

import os

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import argparse  # noqa: E402
import collections  # noqa: E402
import warnings  # noqa: E402

import numpy as np  # noqa: E402

from otkernelgsa.allocations import SHAPLEY, anova  # noqa: E402
from otkernelgsa.estimators.neighbors import NeighborEstimator, RankEstimator  # noqa: E402
from tests import exact  # noqa: E402
from tests.benchmarks.measures import coverage, rmse, span  # noqa: E402

CASES = [
    exact.ishigami(),
    exact.correlated(4),
    exact.correlated(6),
    exact.correlated(10),
    exact.g_function(),
    exact.ishigami(deviation=1.5),
    exact.correlated(4, deviation=1.0),
    exact.linear_gaussian([1, 0], [[1, 0.8], [0.8, 1]], "linear", name="Y = X1, rho 0.8"),
]
#: The exact values behind each quantity.
TRUTH = {"ranks": "first", "first": "first", "total": "total", "Shapley": "shapley"}
TARGETS = {"ranks": 0.015, "first": 0.015, "total": 0.025, "Shapley": 0.016}
#: A case, its number of rows, and the value of `noise`.
WARNING_CASES = [
    (exact.ishigami(), 200, False),
    (exact.ishigami(inert=7), 200, False),
    (exact.g_function(), 200, False),
    (exact.correlated(10), 200, False),
    (exact.correlated(4, "dirac"), 200, False),
    (exact.waves(5), 1000, False),
    (exact.waves(15), 500, False),
    (exact.waves(30), 500, False),
    (exact.g_function([1] * 15), 500, False),
    (exact.product(10, 5), 1000, False),
    (exact.ishigami(deviation=1.5), 1000, False),
    (exact.correlated(4, deviation=1.0), 200, False),
    (exact.ishigami(deviation=1.5), 200, True),
    (exact.waves(15, deviation=0.5), 500, True),
]


def estimate(case, size, replicate, quantities, **options):
    """Return each quantity's (value, low, high) for each input, and the warnings given."""
    x, y = case.sample(np.random.default_rng(replicate), size)
    gram, singles = case.gram(y), exact.singles(case.dimension)
    options = {"noise": case.noise, "seed": replicate, **options}
    getters = {
        "ranks": lambda: anova.closed(exact.given(RankEstimator, x, gram, **options), singles),
        "first": lambda: anova.closed(neighbors, singles),
        "total": lambda: anova.total(neighbors, singles),
        "Shapley": lambda: SHAPLEY.shares(neighbors),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        neighbors = exact.given(NeighborEstimator, x, gram, **options)
        found = {q: [(e.value, *e.interval(0.95)) for e in getters[q]()] for q in quantities}
    return found, [str(warning.message) for warning in caught]


def replicate_case(case, replicates, published, full):
    """Return an array (replicates, inputs, 3) for each quantity."""
    fewer = published and not full and case is not CASES[0]
    of_effects = replicates if full or case.dimension < 10 else max(replicates // 25, 2)
    results = collections.defaultdict(list)
    for replicate in range(max(replicates // 4, 2) if fewer else replicates):
        quantities = [q for q in TRUTH if q != "Shapley" or replicate < of_effects]
        found, _ = estimate(case, 1000, replicate, quantities, published=published)
        for quantity in quantities:
            results[quantity].append(found[quantity])
    return {quantity: np.array(rows) for quantity, rows in results.items()}


def print_errors(rows):
    print(f"{'RMSE, n=1000':28}{'published':>16}{'refined':>16}{'target':>8}  (replicates)")
    for case, quantity, truth, published, refined in rows:
        cells = "".join(f"{rmse(r, truth):10.4f} ({len(r):3})" for r in (published, refined))
        target = f"{TARGETS[quantity]:8.3f}" if case is CASES[0] else ""
        print(f"{case.name:20}{quantity:8}{cells}{target}")


def print_coverage(rows):
    print(f"\n{'Coverage of 95% intervals':28}{'index>=0.01':>13}{'index<0.01':>13}", end="")
    print(f"{'half-width':>12}{'1.96 RMSE':>11}{'published':>13}")
    for case, quantity, truth, published, refined in rows:
        shares, strong = coverage(refined, truth), truth >= 0.01
        half = np.mean(refined[..., 2] - refined[..., 1]) / 2
        ideal = 1.96 * np.sqrt(np.mean((refined[..., 0] - truth) ** 2, axis=0)).mean()
        print(
            f"{case.name:20}{quantity:8}{span(shares[strong]):>13}{span(shares[~strong]):>13}"
            f"{half:12.4f}{ideal:11.4f}{span(coverage(published, truth)):>13}"
        )


def print_means(rows):
    print("\nMeans: inert and weak inputs")
    for case, quantity, truth, published, refined in rows:
        if quantity in ("total", "Shapley") and case in (CASES[0], CASES[4], CASES[-1]):
            means = [r[..., 0].mean(axis=0) for r in (published, refined)]
            for label, values in zip(("exact", "published", "refined"), (truth, *means)):
                print(f"{case.name:20}{quantity:8}{label:10}", *(f"{v:7.4f}" for v in values))


def print_warnings(replicates):
    print(f"\n{f'Warnings on totals ({replicates})':26}{'n':>5}{'noise':>7}", end="")
    print(f"{'too far':>9}{'noisy':>7}{'other':>7}{'RMSE':>8}")
    for case, size, noise in WARNING_CASES:
        runs = [estimate(case, size, r, ["total"], noise=noise) for r in range(replicates)]
        texts = [" ".join(messages) for _, messages in runs]
        far = np.mean(["too far apart" in text for text in texts])
        noisy = np.mean(["still differ" in text for text in texts])
        other = max(np.mean([bool(text) for text in texts]) - far - noisy, 0.0)
        error = rmse(np.array([found["total"] for found, _ in runs]), case.total)
        print(f"{case.name:26}{size:5}{noise!s:>7}{far:9.0%}{noisy:7.0%}{other:7.0%}{error:8.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--case", default="", help="only the cases whose name holds this text")
    parser.add_argument("--full", action="store_true", help="all replicates for every entry")
    options = parser.parse_args()
    rows = []
    for case in (case for case in CASES if options.case in case.name):
        both = [replicate_case(case, options.replicates, p, options.full) for p in (True, False)]
        rows += [(case, q, getattr(case, TRUTH[q]), both[0][q], both[1][q]) for q in TRUTH]
    print_errors(rows)
    print_coverage(rows)
    print_means(rows)
    if not options.case:
        print_warnings(max(options.replicates // 10, 2))


if __name__ == "__main__":
    main()
