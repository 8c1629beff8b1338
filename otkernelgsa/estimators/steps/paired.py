"""The estimators of ``estimators.paired``, at many steps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ..normalization import are_ruled_by_few
from .steps import Steps


class PickFreezeSteps:
    """`steps` stacks blocks of `size` runs, of which the first two are independent."""

    def __init__(self, steps: Steps, size: int, generator: np.random.Generator) -> None:
        self._steps, self._size = steps, size
        means = steps.take(slice(2 * size)).means(generator).reshape(2, size, -1).mean(axis=0)
        self._normalization = means.mean(axis=0)
        self._influence = 2 * (means - self._normalization)
        self._control = self._share([(0, 1)])
        self.doubtful = are_ruled_by_few(self._normalization, self._influence / size)

    def closed(self, pairs: Sequence[tuple[int, int]], controlled: bool) -> Array:
        """Return 1 - E D / normalisation over pairs of blocks, as ``PickFreezeEstimator`` does."""
        (share, influence), (control, error) = self._share(pairs), self._control
        if not controlled:
            return 1.0 - share
        norms = np.einsum("it,it->t", error, error)
        slope = np.einsum("it,it->t", influence, error) / np.where(norms > 0, norms, np.inf)
        return np.asarray(1.0 - share + slope.clip(0.0, 1.0) * (control - 1.0))

    def _share(self, pairs: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
        """Return E D / normalisation, and the influence of each row up to a common factor."""
        rows = np.arange(self._size)
        terms = sum(
            self._steps.dissimilarity(*np.add.outer(np.multiply(p, self._size), rows))
            for p in pairs
        )
        terms = np.divide(terms, len(pairs))
        mean = terms.mean(axis=0)
        share = mean / self._normalization
        return share, terms - mean - share * self._influence


def walk_steps(steps: Steps, orders: Array, independent: bool) -> tuple[Array, Array]:
    """Return the effects of ``walk_effects``, of shape (steps, players), and the doubtful steps."""
    size, count = orders.shape
    rows = np.arange((count + 1) * size).reshape(count + 1, size)
    credits, before = np.zeros((count, steps.count)), np.zeros(1)
    for place, stop in enumerate(rows):
        # Up to a constant of each walk, the rise in D read forwards, and backwards too.
        height = steps.dissimilarity(rows[0], stop)
        if independent:
            height = (height - steps.dissimilarity(stop, rows[-1])) / 2
        if place:
            credits += (orders[:, place - 1] == np.arange(count)[:, None]) @ (height - before)
        before = height
    ends = steps.dissimilarity(rows[0], rows[-1])
    whole = ends.mean(axis=0)
    effects = credits / np.where(whole > 0, size * whole, np.inf)
    return effects.T, are_ruled_by_few(whole, (ends - whole) / size)
