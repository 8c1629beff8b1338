"""Draws of a law near a rare event, down to probabilities of 1e-12.

Subset simulation (Au and Beck, 2001) finds the event. It follows the margin, and so loses a mode
whose margin falls late. A law that is widened, then narrowed step by step, keeps every likely mode
whatever its margin. A Gaussian mixture about the points of both gives weighted, independent draws
(Au and Beck, 1999; Papaioannou et al., 2019), on which any other metamodel can be tried too. All
work on the normal scores of the uniforms that the law takes, and so under any law.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.randomness import inside_cube, sobol_points
from ..laws.mixture import Mixture

#: Takes rows of uniforms, and returns how far each is from the event, which is at 0 and below.
Margin = Callable[[Array], Array]

#: Each level keeps one point in so many, and regrows them by chains of that length.
_KEPT = 8
_LEAST_PROBABILITY = 1e-12
#: The share of the moves that chains aim to accept (Papaioannou et al., 2015).
_ACCEPTED = 0.44
#: The most points of a widened law: a mode of 1% then has a few chains.
_SHRUNK = 2048
#: The clusters of the mixture, and the share of the draws that follow the law itself.
_CLUSTERS, _DEFENSIVE = 8, 0.05
#: A cluster also lends its own covariance, widened by this, if it has so many points a column.
_WIDENING, _POINTS_PER_COLUMN = 1.5, 8


class Level(NamedTuple):
    """A sample of the law given that its margin is low, and the probability of that."""

    scores: Array
    margins: Array
    probability: float


@dataclasses.dataclass(frozen=True)
class ImportanceSampler:
    """Draws rows of `width` uniforms. Only their `columns` matter to the event."""

    width: int
    columns: list[int]
    #: The law of the normal scores of those columns, or None for the standard one.
    mixture: Mixture | None = None

    def draw(self, generator: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Return a power of 2 of rows, and their weights, of mean 1."""
        from scipy.special import ndtr, ndtri

        uniforms, mixture = sobol_points(generator, self.width + 1, size), self.mixture
        picks, uniforms = uniforms[:, 0], uniforms[:, 1:]
        if mixture is None:
            return uniforms, np.ones(size)
        scores = ndtri(uniforms[:, self.columns])
        chosen = np.searchsorted(np.cumsum(mixture.weights)[:-1], picks)
        for component, (mean, factor) in enumerate(zip(mixture.means, mixture.factors)):
            scores[chosen == component] = mean + scores[chosen == component] @ factor.T
        uniforms[:, self.columns] = inside_cube(ndtr(scores))
        normal = -0.5 * np.sum(scores**2 + np.log(2 * np.pi), axis=1)
        return uniforms, np.exp(normal - mixture.log_density(scores))

    def levels(self, margin: Margin, generator: np.random.Generator, size: int) -> Iterator[Level]:
        """Yield ever rarer levels, until the margin stops falling."""
        chains = _Chains(self, margin, generator, size)
        level = Level(chains.start, chains.margins(chains.start), 1.0)
        while True:
            yield level
            limit = np.partition(level.margins, size // _KEPT)[size // _KEPT]
            low = level.margins < limit
            # Where the margin is flat, only points that have left its plateau lead further.
            low = low if low.any() else level.margins <= limit
            if low.all() or level.probability < _LEAST_PROBABILITY:
                return
            scores, margins = level.scores[low], level.margins[low]
            regrown = chains.regrown(scores, margins, margins.max())
            level = Level(*regrown, level.probability * low.mean())

    def near(self, margin: Margin, generator: np.random.Generator, size: int) -> ImportanceSampler:
        """Return the sampler that aims at the event or, if out of reach, at what is nearest."""
        scores, is_rare = self.nearest(margin, generator, size)
        return self.about(scores, generator) if is_rare else self

    def nearest(
        self, margin: Margin, generator: np.random.Generator, size: int
    ) -> tuple[Array, bool]:
        """Return scores that lie in the event or else nearest to it, and whether it is rare."""
        from scipy.special import ndtri

        for level in self.levels(margin, generator, size):
            if np.mean(level.margins <= 0) >= 1 / _KEPT:
                break
        near = level.margins <= max(np.quantile(level.margins, 1 / _KEPT), 0.0)
        # Each of these scales makes the event about as much rarer as a level does.
        count = 1 + math.ceil(-math.log(level.probability, _KEPT))
        depth = -ndtri(np.geomspace(1, level.probability, count) / _KEPT)
        chains = _Chains(self, margin, generator, min(size, _SHRUNK))
        return np.vstack([level.scores[near], chains.shrunk(depth[-1] / depth)]), count > 1

    def about(self, scores: Array, generator: np.random.Generator) -> ImportanceSampler:
        return dataclasses.replace(self, mixture=_mixture_about(scores, generator))

    def quantile(
        self, values: Margin, share: float, generator: np.random.Generator, size: int
    ) -> float:
        """Return the value under which a share of the law lies."""
        for level in self.levels(values, generator, size):
            if share >= level.probability / _KEPT:
                break
        return float(np.quantile(level.margins, min(share / level.probability, 1.0)))


class _Chains:
    """Markov chains on the normal scores of a sampler, which regrow a few points to `size`."""

    def __init__(
        self, sampler: ImportanceSampler, margin: Margin, generator: np.random.Generator, size: int
    ) -> None:
        from scipy.special import ndtri

        self._sampler, self._margin, self._generator, self._step = sampler, margin, generator, 0.6
        self.start = ndtri(sobol_points(generator, len(sampler.columns), size))

    def margins(self, scores: Array) -> Array:
        from scipy.special import ndtr

        uniforms = np.full((len(scores), self._sampler.width), 0.5)
        uniforms[:, self._sampler.columns] = inside_cube(ndtr(scores))
        return self._margin(uniforms)

    def regrown(
        self, scores: Array, margins: Array, limit: float, scale: float = 1.0
    ) -> tuple[Array, Array]:
        """Return more scores whose margin at that `scale` is within a limit, and those margins."""
        seeds, path = np.resize(np.arange(len(scores)), len(self.start) // _KEPT), []
        scores, margins = scores[seeds], margins[seeds]
        for _ in range(_KEPT):
            # This move keeps the normal law (Neal, 1998), so only the margin can refuse it.
            noise = self._generator.standard_normal(scores.shape)
            tried = (1 - self._step**2) ** 0.5 * scores + self._step * noise
            moves = (found := self.margins(scale * tried)) <= limit
            scores = np.where(moves[:, None], tried, scores)
            margins = np.where(moves, found, margins)
            self._step = min(self._step * np.exp(moves.mean() - _ACCEPTED), 1.0)
            path.append((scores, margins))
        scores, margins = map(np.concatenate, zip(*path))
        return scores, margins

    def shrunk(self, scales: Array) -> Array:
        """Return points of the event, found by widening the law and narrowing it down to 1."""
        scores = self.start
        for scale in scales:
            margins = self.margins(scale * scores)
            inside = self._generator.permutation(np.flatnonzero(margins <= 0))
            if scale == 1.0 or not len(inside):
                break
            scores = self.regrown(scores[inside], margins[inside], 0.0, scale)[0]
        return np.asarray(scores[inside])


def _mixture_about(scores: Array, generator: np.random.Generator) -> Mixture:
    """Return a Gaussian mixture about clusters of some scores.

    Unit covariances keep the weights bounded, and a cluster's own follows a small event.
    """
    from scipy.cluster.vq import kmeans2

    identity, count = np.eye(scores.shape[1]), min(_CLUSTERS, len(np.unique(scores, axis=0)))
    centres = scores[[generator.integers(len(scores))]]
    while len(centres) < count:
        # Far-apart starts give a rare failure mode a cluster of its own.
        gaps = np.min([np.sum((scores - centre) ** 2, axis=1) for centre in centres], axis=0)
        centres = np.vstack([centres, scores[gaps.argmax()]])
    owners = kmeans2(scores, centres, minit="matrix", iter=1)[1]
    parts = [(_DEFENSIVE, 0.0 * identity[0], identity)]
    for cluster in np.unique(owners):
        own = scores[owners == cluster]
        weight, covariances = (len(own) / len(scores) + 1 / count) / 2, [identity]
        if len(own) >= _POINTS_PER_COLUMN * len(identity):
            covariances.append(_WIDENING * np.cov(own.T) * np.ones_like(identity) + 1e-4 * identity)
        parts += [(weight / len(covariances), own.mean(axis=0), each) for each in covariances]
    weights, means, spreads = map(np.array, zip(*parts))
    return Mixture(weights / weights.sum(), means, spreads)
