"""MMD-Shapley effects from walks that redraw the inputs one at a time, in random orders."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...allocations.base import Dissimilarities, Weights
from ...common.arrays import Array
from ...common.estimate import Estimate
from ...gram.matrix import Gram
from ..normalization import check_normalization, ruled_by_few


class WalkEstimator(Dissimilarities):
    """φ_l = mean_i (D(y_i0, y_ik) - D(y_i0, y_i,k-1)) / D_∅, where step k of walk i redraws l.

    `gram` stacks the steps of all walks. With `independent` players, a walk read backwards from
    its end is as good, and free. `noise` is D between two runs of each start: rises begin there.

    References
    ----------
    The random orders of Castro, Gómez and Tejada (2009), with one pair of runs for each subset as
    in Goda (2021), and D in the place of half a squared difference.
    """

    def __init__(self, gram: Gram, orders: Array, independent: bool, noise: Any = 0.0) -> None:
        size, self.count = orders.shape
        steps = np.arange((self.count + 1) * size).reshape(self.count + 1, size)
        ends = gram.dissimilarity(steps[0], steps[-1])
        # Read backwards, D falls from the ends to the noise. Both readings then start at 0.
        before, last = ((noise - ends) / 2, (ends - noise) / 2) if independent else (noise, ends)
        credits = np.empty((self.count, *ends.shape))
        for place, step in enumerate(steps[1:]):
            height = last if place == self.count - 1 else gram.dissimilarity(steps[0], step)
            if independent and height is not last:
                height = (height - gram.dissimilarity(step, steps[-1])) / 2
            credits[orders[:, place], steps[0]], before = height - before, height
        # A walk whose repeat failed is left out for every player, so that effects keep their sum.
        failed = np.broadcast_to(np.isnan(noise), size)
        credits[:, failed], ends[failed] = np.nan, np.nan
        self.spread = check_normalization(Estimate.mean(ends))
        self.doubtful = ruled_by_few(self.spread)
        self._effects = [Estimate.mean(credit) / self.spread for credit in credits]

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        raise ValueError('method="monte-carlo" gives Shapley effects only: use another method.')

    def own_shapley(self) -> list[Estimate]:
        return self._effects
