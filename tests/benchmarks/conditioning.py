"""Print the accuracy and speed of conditional draws, and HSIC-Shapley effects on dependent inputs.

Run ``python -m tests.benchmarks.conditioning`` from the root, with the names of some parts to run
only those: ``accuracy``, ``speed``, ``hsic``.
"""

import sys

import numpy as np
import openturns as ot
from scipy import stats
from scipy.special import ndtr, ndtri

import otkernelgsa as otk
from otkernelgsa.design.groups import players_of
from otkernelgsa.design.redraws import walks
from otkernelgsa.design.sampler import Sampler
from tests import exact
from tests.benchmarks.measures import coverage, cpu_timed, rmse, span
from tests.cases import build, linear, normal
from tests.laws import references

SLOPES = np.array([1.0, 0.0, -0.5, 0.8])
CORRELATION = 0.9 ** np.abs(np.subtract.outer(range(4), range(4)))
WALKS = 60_000


def gaussian(a, b):
    return np.exp(-0.5 * (a - b) ** 2)


def paired_effects(output, pairs):
    """Return MMD-Shapley effects from `pairs(kept)`, two samples that share the columns kept."""

    def mean(kept):
        return gaussian(*map(output, pairs(kept))).mean()

    base = mean([])
    return references.shapley(4, lambda kept: (mean(kept) - base) / (1 - base))


def clayton_effects(theta, size=10**6):
    generator = np.random.default_rng(0)
    u = references.clayton_redraw(theta, np.ones((size, 4)), [], generator)
    return paired_effects(
        lambda u: ndtri(u) @ SLOPES,
        lambda kept: (u, references.clayton_redraw(theta, u, kept, generator)),
    )


def flag_effects(threshold):
    """Return exact effects for four flags cut from normal scores, by their 16 probabilities."""
    flags = np.indices([2] * 4).reshape(4, -1).T
    lows, highs = np.where(flags, threshold, -9.0), np.where(flags, 9.0, threshold)
    p = stats.multivariate_normal(cov=CORRELATION, seed=0).cdf(highs, lower_limit=lows)
    values = gaussian((flags @ SLOPES)[:, None], flags @ SLOPES)

    def closed(kept):
        same = (flags[:, None, kept] == flags[:, kept]).all(axis=2)
        return (p / (same @ p) @ (same * values) @ p - p @ values @ p) / (1 - p @ values @ p)

    return references.shapley(4, closed)


def accuracy():
    print(f"Shapley effects from {WALKS} walks, d = 4: largest error (target 0.01), half-width")
    case, kernel = exact.linear_gaussian(SLOPES, CORRELATION), ot.SquaredExponential([1.0])
    for label, marginal, copula, output_kernel, truth in (
        (
            "Normal, correlation 0.9, by its density",
            ot.Normal(),
            ot.Mixture([normal(CORRELATION).getCopula()] * 2),
            case.kernel(),
            case.shapley,
        ),
        (
            "Student vine, correlation 0.9, nu = 6",
            ot.Student(6.0),
            references.student_vine([0.9] * 3, 6.0),
            otk.LinearKernel(),
            references.linear_effects(SLOPES, CORRELATION),
        ),
        (
            "Clayton vine, theta = 5",
            ot.Normal(),
            references.clayton_vine(4, 5.0),
            kernel,
            clayton_effects(5.0),
        ),
        (
            "Four flags, correlation 0.9",
            ot.Bernoulli(0.3),
            normal(CORRELATION).getCopula(),
            kernel,
            flag_effects(ndtri(0.7)),
        ),
    ):
        law = ot.JointDistribution([marginal] * 4, copula)
        algo = build("monte-carlo", law, WALKS, linear(SLOPES), outputKernel=output_kernel)
        seconds, effects = cpu_timed(algo.getShapleyEffects)
        half = np.array(algo.getShapleyEffectsInterval().getUpperBound() - effects).max()
        error = np.abs(np.array(effects) - truth).max()
        print(f"  {label:42}{error:8.4f}{half:8.4f}{seconds:7.1f} s", flush=True)


def speed():
    print("Draws for 2,000 walks on a fitted vine of 6 inputs, in CPU time (target 20 s)")
    generator = np.random.default_rng(0)
    noise = generator.normal(size=(1000, 6))
    for label, data in (
        ("heavy tails", noise.cumsum(axis=1) / np.sqrt(generator.chisquare(3, (1000, 1)))),
        ("skewed", (noise + 2 * generator.exponential(size=(1000, 1)) ** 2).cumsum(axis=1)),
    ):
        copula = otk.VineCopulaFactory().build(data)
        sampler = Sampler(ot.JointDistribution([ot.Normal()] * 6, copula), 2000, 0)
        players = players_of({}, sampler.names)
        seconds = cpu_timed(lambda s=sampler, p=players: walks(p, s))[0]
        families = {b.family.name for tree in copula.getVinecop().pair_copulas for b in tree}
        print(f"  {label:12}{seconds:6.1f} s  ({', '.join(sorted(families))})", flush=True)


def hsic_effects(draw, size=10**6):
    """Return HSIC-Shapley effects from independent pairs of runs, with no estimator of ours.

    HSIC(A) = E K(1, 2) (L(1, 2) - L(1, 3) - L(2, 4) + L(3, 4)), over four independent runs, where
    K = Π (1 + k(u, u')) over A, less 1, which the centring of L leaves without effect.
    """
    u = [draw(size) for _ in range(2)]
    y = [ndtri(points) @ SLOPES for points in u]
    # The means of L over one argument, from a table.
    grid = np.quantile(y[0], ndtr(np.linspace(-4.5, 4.5, 200)))
    table = [gaussian(value, y[1][:200_000]).mean() for value in grid]
    means = [np.interp(values, grid, table) for values in y]
    centred = gaussian(*y) - means[0] - means[1] + np.mean(means)
    factors = 4 / 3 + (u[0] ** 2 + u[1] ** 2) / 2 - np.maximum(*u)
    effects = references.shapley(4, lambda a: np.mean((factors[:, a].prod(axis=1) - 1) * centred))
    return effects / effects.sum()


def hsic(replicates=200):
    print(f"HSIC-Shapley effects, {replicates} replicates: RMSE, coverage of 95% intervals")
    generator = np.random.default_rng(0)

    def correlated(r):
        factor = np.linalg.cholesky(r ** np.abs(np.subtract.outer(range(4), range(4))))
        return lambda size: ndtr(generator.normal(size=(size, 4)) @ factor.T)

    def clayton(size):
        return references.clayton_redraw(2.0, np.ones((size, 4)), [], generator)

    for label, draw in (
        ("Normal, correlation 0.5", correlated(0.5)),
        ("Normal, correlation 0.9", correlated(0.9)),
        ("Clayton, theta = 2", clayton),
    ):
        truth = hsic_effects(draw)
        for size in 100, 500:
            results = []
            for _ in range(replicates):
                x = ndtri(draw(size))
                algo = build("hsic-shapley", x, x @ SLOPES, outputKernel=ot.SquaredExponential(1))
                ends = algo.getShapleyEffectsInterval()
                results.append(
                    [algo.getShapleyEffects(), ends.getLowerBound(), ends.getUpperBound()]
                )
            found = np.array(results).transpose(0, 2, 1)
            figures = f"{rmse(found, truth):8.4f}  {span(coverage(found, truth))} %"
            print(f"  {label:26}n = {size:<5}{figures}", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["accuracy", "speed", "hsic"]:
        globals()[part]()
