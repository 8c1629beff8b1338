"""The law of the output in a metamodel: its means, deviations and quantiles, with their errors."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...gram.work import SECOND
from ...parallel.threads import single_threaded_blas
from .rows import SECTIONS, sobol_points
from .sampling import QUANTILE, Sampling
from .simulators import Simulator

#: The points of the whole fit: at most, within this work and so many numbers, and at least.
_POINTS, _WORK, _NUMBERS, _FEWEST_POINTS = 2**16, SECOND / 2, 2**22, 2**9
#: Each replicate takes one of them in so many.
_THINNED = 16
#: The runs of nearest predictions, whose residuals stand for that of a point.
_NEAR_RUNS = 10

#: Takes outputs of shape (samples, points, columns), and returns (samples, columns).
Statistic = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Outcome:
    """Outputs at Sobol' points of a law. Those of another law share their uniforms.

    The error of a statistic T has these parts, of which ``tests.benchmarks.what_if`` gives the
    coverage.

    Fit
        The jackknife's variance over the metamodels that each lack one fold. At a single point, it
        should be the mean square of the cross-validated residuals: it is raised by their ratio.
    Residuals
        A fit is smoother than the truth. The interval reaches T of the outputs plus residuals.
    Changed inputs
        Residuals average out under the law, and not where an input is fixed, as at a kink. The
        interval takes, of their mean square, the share of the inputs that change.
    Law and integration
        As for the indices: see `SimulatedEstimator`.
    Beyond the runs
        Where a share s of the law lies there, T may be off by s deviations of the runs, and by all
        that the trend adds to the metamodel held flat.
    """

    #: Of shape (points, columns). The others are on the first points alone.
    whole: Array
    #: Of shape (samples, points, columns): the whole, with residuals, and held flat.
    variants: Array
    fits: Array
    laws: Array
    #: What turns the variance over `fits`, for each column, and over `laws` into that of T.
    factors: tuple[Array, float]
    #: The variance of the mean residual, and how far T may be off for what no run shows.
    variance: Array
    unseen: Array

    def estimates(self, statistic: Statistic, other: Outcome | None = None) -> list[Estimate]:
        """Return the statistic of each column, less that of the `other` outcome if any."""
        found = list(map(statistic, self._samples()))
        if other is not None:
            found = [own - statistic(its) for own, its in zip(found, other._samples())]
        (value,), sections, (first, rough, flat), fits, laws = found
        variance = self.factors[0] * fits.var(axis=0)
        # About the whole, not about their mean: that holds the bias of a quantile too.
        variance += np.mean((sections - value) ** 2, axis=0) / (SECTIONS - 1)
        variance += self.factors[1] * laws.var(axis=0) + self.variance * (other is None)
        unseen, step = np.hypot(self.unseen, flat - first), rough - first
        sides = np.hypot(unseen, [np.minimum(step, 0.0), np.maximum(step, 0.0)]).T
        return [
            Estimate(own, variance=squared, sides=tuple(two), freedom=len(fits) - 1)
            for own, squared, two in zip(value.tolist(), variance.tolist(), sides.tolist())
        ]

    def of(self, columns: list[int]) -> Outcome:
        samples = (some[..., columns] for some in (self.whole, self.variants, self.fits, self.laws))
        factors, errors = (self.factors[0][columns], self.factors[1]), (self.variance, self.unseen)
        whole, variants, fits, laws = samples
        return Outcome(whole, variants, fits, laws, factors, *(each[columns] for each in errors))

    def _samples(self) -> list[Array]:
        sections = self.whole.reshape(SECTIONS, -1, self.whole.shape[1])
        return [self.whole[None], sections, self.variants, self.fits, self.laws]


@single_threaded_blas()
def outcome(
    sampling: Sampling,
    changed: Callable[[Simulator], Simulator],
    numbers: Callable[[Array], Array],
    beyond: float,
    moved: float,
    effort: float,
) -> Outcome:
    """Simulate the `numbers` of the outputs, once each simulator of `sampling` is `changed`.

    A share `beyond` of that law lies beyond the runs, and a share `moved` of the inputs changes.
    `effort` multiplies the points of the replicates.
    """
    fitted, noisy = sampling.fitted, sampling.plan.options.noise
    truths, predictions = numbers(fitted.values), numbers(fitted.fit.predictions)
    simulator, *folds = map(changed, sampling.simulators)
    scale = simulator.noise and simulator.noise.scale
    cost = simulator.metamodel.cost + (scale.cost if scale else 0.0)
    cost += QUANTILE * len(simulator.inputs) + sampling.law.width
    most = min(_POINTS, _WORK / cost, _NUMBERS / truths.shape[1])
    size = max(2 ** int(math.log2(most)), _FEWEST_POINTS)
    generator = stream(sampling.plan.seed, "outcome")
    uniforms = sobol_points(generator, sampling.law.width + 1, size)
    whole = numbers(simulator.draw(uniforms))
    uniforms = uniforms[: max(int(effort * size) // _THINNED, _FEWEST_POINTS // 2)]
    points, first = simulator.points(simulator.law.states(uniforms[:, :-1])), whole[: len(uniforms)]
    fits = np.array([numbers(fold(points, uniforms[:, -1])) for fold in folds])
    others, law_factor = sampling.replicates
    laws = np.array([numbers(changed(other).draw(uniforms)) for other in others] or [first])
    rough, flat, ratio, bias = first, first, np.ones(whole.shape[1]), 0.0
    squares = np.mean((truths - predictions) ** 2, axis=0)
    if not noisy:
        runs = fitted.training.x[: len(first)]
        spread = np.var([numbers(fold.metamodel(runs)) for fold in folds], axis=0).mean(axis=0)
        ratio = np.maximum(squares / np.maximum((len(folds) - 1) * spread, 1e-300), 1.0)
        bias = np.sqrt(squares)
        if not fitted.training.classes:
            rough = first + _residuals_near(first, truths, predictions, generator)
    if beyond:
        flat = numbers(sampling.held_flat(simulator)(points, uniforms[:, -1]))
    unseen = np.hypot(beyond * truths.std(axis=0), moved**0.5 * bias)
    factors = (len(folds) - 1) * ratio, max(law_factor, 0.0)
    variants = np.array([first, rough, flat])
    return Outcome(whole, variants, fits, laws, factors, squares / len(truths), unseen)


def _residuals_near(
    values: Array, truths: Array, predictions: Array, generator: np.random.Generator
) -> Array:
    """Draw, for each value, the residual of a run whose prediction is among the nearest in rank."""
    count, residuals = min(_NEAR_RUNS, len(truths)), np.empty(values.shape)
    picks = generator.integers(count, size=len(values))
    for column, order in enumerate(np.argsort(predictions.T, kind="stable")):
        ranks = np.searchsorted(predictions[order, column], values[:, column]) - count // 2
        runs = order[np.clip(ranks, 0, len(order) - count) + picks]
        residuals[:, column] = truths[runs, column] - predictions[runs, column]
    return residuals
