"""The law of the output in a surrogate: its means, deviations and quantiles, with their errors."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ..common.arrays import IN_MEMORY, Array
from ..common.estimate import Estimate
from ..common.randomness import sobol_points, stream
from ..estimators.probability import clopper_pearson
from ..gram.work import SECOND
from ..parallel.workers import single_threaded_blas
from .errors import SURE, jackknife, joined
from .quadrature import FEWEST_POINTS, HELD_POINTS, QUANTILE, SECTIONS, Quadrature
from .surrogate import NEAR_RUNS, Emulator, Surrogate

#: Each replicate takes one point of the whole fit in so many.
_THINNED = 16

#: Takes outputs of shape (samples, points, columns), and returns (samples, columns).
Statistic = Callable[[Array], Array]


@dataclasses.dataclass(frozen=True)
class Outputs:
    """Outputs at Sobol' points of a law. Another law takes the same uniforms.

    The last axis of each array is that of the columns.
    """

    #: Of shape (points, columns). The three arrays that follow are on the first points alone.
    whole: Array
    #: The outputs of the whole fit, the same with residuals added, and with the fit held flat
    #: beyond the range of the runs.
    variants: Array
    #: The outputs of the fits that each lack a fold, and those under the replicates of the law,
    #: about their mean by as much as gives a jackknife.
    fits: Array
    laws: Array
    law_factor: Array
    #: The variance of the mean residual, and how far a figure may be off for what no run shows.
    variance: Array
    reach: Array
    #: The least and the greatest value that the output may take.
    limits: Array
    #: The number of runs that are a sample of the unchanged law, in each column.
    drawn: Array

    def of(self, columns: list[int]) -> Outputs:
        return Outputs(*(values[..., columns] for values in vars(self).values()))

    def estimates(self, statistic: Statistic, other: Outputs | None = None) -> list[Estimate]:
        """Return the statistic of each column, less its value in the `other` outputs if any."""
        found, ends = list(map(statistic, self._samples())), self.limits
        # A location stays between the ends, and a spread between 0 and their own.
        limits = np.sort(statistic(np.array([ends[[0, 0]], ends, ends[[1, 1]]])), axis=0)[[0, -1]]
        if other is not None:
            found = [own - statistic(its) for own, its in zip(found, other._samples())]
            limits = np.array([ends[0] - other.limits[1], ends[1] - other.limits[0]])
        (value,), sections, (first, rough, flat), fits, laws = found
        variance = jackknife(fits) + self.law_factor * laws.var(axis=0)
        # About the whole, not about their mean: that holds the bias of a quantile too.
        variance += np.mean((sections - value) ** 2, axis=0) / (SECTIONS - 1)
        variance += self.variance * (other is None)
        reach, steps = np.hypot(self.reach, flat - first), rough - first
        return [
            joined(own, squared, step, (far, far), (low, high), len(fits) - 1)
            for own, squared, step, far, low, high in zip(value, variance, steps, reach, *limits)
        ]

    def counted_quantiles(self, p: float, level: float) -> Array:
        """Return the ends between which a count of the runs would leave the quantile `p`."""
        size = int(self.drawn[0])
        _, low, high = clopper_pearson(p, size, level) if size else (p, 0.0, 1.0)
        ends = [np.quantile(some, [low, high], axis=0) for some in (self.whole, self.variants[1])]
        # A sample may have no run beyond a far quantile, and then sets no bound on that side.
        bounded = np.c_[[(1 - p) ** size, p**size]] < (1 - level) / 2
        found = np.min(ends, axis=0)[0] - self.reach, np.max(ends, axis=0)[1] + self.reach
        return np.where(bounded, found, np.c_[[-np.inf, np.inf]])

    def _samples(self) -> list[Array]:
        sections = self.whole.reshape(SECTIONS, -1, self.whole.shape[1])
        return [self.whole[None], sections, self.variants, self.fits, self.laws]


@single_threaded_blas()
def simulate_outputs(
    surrogate: Surrogate, numbers: Callable[[Array], Array], beyond: float, effort: float
) -> Outputs:
    """Simulate the `numbers` of the outputs under a law, of which a share is `beyond` the runs.

    `effort` multiplies the points of the replicates.
    """
    truths, predictions = numbers(surrogate.values), numbers(surrogate.fit.predictions)
    emulator, *folds = surrogate.emulators
    law, scale = emulator.law, emulator.noise and emulator.noise.scale
    cost = emulator.metamodel.cost + (scale.cost if scale else 0.0)
    cost += QUANTILE * len(emulator.inputs) + law.width
    most = min(HELD_POINTS, SECOND / 2 / cost, IN_MEMORY / truths.shape[1])
    size = max(2 ** int(math.log2(most)), FEWEST_POINTS)
    generator = stream(surrogate.plan.seed, "outcome")
    uniforms = sobol_points(generator, law.width + 1, size)
    whole = numbers(emulator.draw(uniforms))
    uniforms = uniforms[: max(int(effort * size) // _THINNED, FEWEST_POINTS // 2)]
    points, noises, first = emulator.points(uniforms), uniforms[:, -1], whole[: len(uniforms)]
    fits = np.array([numbers(fold(points, noises)) for fold in folds])
    others, factor = Quadrature(surrogate).law_replicates
    laws = np.array([numbers(other.draw(uniforms)) for other in others] or [first])
    rough, flat, residuals = first, first, truths - predictions
    # A run on the wrong side of a border tells the error of that border, which the folds hold.
    squares = np.mean(residuals[~surrogate.misplaced] ** 2, axis=0)
    reach = beyond * truths.std(axis=0)
    if beyond:
        flat = numbers(emulator(_among_runs(points, surrogate.training.x), noises))
    if not surrogate.plan.options.noise:
        reach = np.hypot(reach, np.sqrt(_changed_share(emulator) * squares))
        if not surrogate.classes:
            rough = first + residuals_near(first, residuals, predictions, generator)
    extremes = np.vstack([truths, flat, whole.min(axis=0), whole.max(axis=0)])
    if not surrogate.classes:
        lowest = whole.min(axis=0) + residuals.min(axis=0) - reach
        extremes = np.vstack([extremes, lowest, whole.max(axis=0) + residuals.max(axis=0) + reach])
    limits = np.array([extremes.min(axis=0), extremes.max(axis=0)])
    errors = np.full(len(reach), factor), squares / len(truths), reach
    if surrogate.study.is_sample and surrogate.structure.exchangeable and not law.changes:
        whole = _unrefuted(whole, truths)
    return Outputs(
        whole,
        np.array([first, rough, flat]),
        fits,
        laws,
        *errors,
        limits,
        np.full(len(reach), surrogate.study.drawn.sum()),
    )


def _unrefuted(values: Array, runs: Array) -> Array:
    """Move the values whose ranks a sample of `runs` rules out, to the nearest that it allows.

    The share of the law under the k-th of n runs follows a Beta law of parameters k and n + 1 - k.
    """
    from scipy.special import betaincinv

    ranks, levels = np.arange(1, len(runs) + 1), (np.arange(len(values)) + 0.5) / len(values)
    # The chance of a wrong move grows with the ranks that are tested, about as their root.
    risk = (1.0 - SURE) / len(runs) ** 0.5
    most, least = (betaincinv(ranks, ranks[::-1], p) for p in (1.0 - risk, risk))
    ends = np.pad(np.sort(runs, axis=0), ((1, 1), (0, 0)), constant_values=(-np.inf, np.inf))
    places = values.argsort(axis=0).argsort(axis=0)
    low, high = ends[np.searchsorted(most, levels)], ends[np.searchsorted(least, levels) + 1]
    return np.clip(values, *(np.take_along_axis(end, places, axis=0) for end in (low, high)))


def _among_runs(points: Array, runs: Array) -> Array:
    return np.asarray(np.clip(points, runs.min(axis=0), runs.max(axis=0)))


def _changed_share(emulator: Emulator) -> float:
    """Return the share of the residuals that a what-if keeps from averaging out.

    They do over the inputs that vary as before. An input that the metamodel does not read may be
    the cause of them all.
    """
    read, changes = set(emulator.inputs), emulator.law.changes
    return len(changes) / len(read) if read.issuperset(changes) else 1.0


def residuals_near(
    values: Array, residuals: Array, predictions: Array, generator: np.random.Generator
) -> Array:
    """Draw, for each value, the residual of a run whose prediction is among the nearest in rank."""
    count, drawn = min(NEAR_RUNS, len(residuals)), np.empty(values.shape)
    picks = generator.integers(count, size=len(values))
    for column, order in enumerate(np.argsort(predictions.T, kind="stable")):
        ranks = np.searchsorted(predictions[order, column], values[:, column]) - count // 2
        drawn[:, column] = residuals[order[np.clip(ranks, 0, len(order) - count) + picks], column]
    return drawn


def far_quantile(surrogate: Surrogate, column: int, level: float) -> float:
    """Return a quantile of one output, however far in a tail, by subset simulation."""
    sign, plain = 1.0 if level < 0.5 else -1.0, dataclasses.replace(surrogate.metric, target=None)
    return sign * Quadrature(surrogate).sampler.quantile(
        lambda uniforms: sign * plain.seen(surrogate.whole.draw(uniforms)).values[:, column],
        min(level, 1.0 - level),
        stream(surrogate.plan.seed, "quantile"),
        HELD_POINTS,
    )
