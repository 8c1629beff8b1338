"""MMD-Shapley effects from walks that redraw the inputs one at a time, in random orders."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from ..estimate import Estimate
from ..normalization import check_normalization, ruled_by_few


def walk_effects(
    gram: Gram, orders: Array, independent: bool, noise: Array | float = 0.0
) -> tuple[list[Estimate], float]:
    """Return the effects and the normalisation. `gram` stacks the steps of all walks.

    A player is credited with the rise in D, from the start of the walk, at the step that redraws
    it. With `independent` players, the walk read backwards from its end is as good, and free.
    `noise` is D between two runs of each start, from which the rises begin.
    """
    size, count = orders.shape
    steps = np.arange((count + 1) * size).reshape(count + 1, size)
    forward = np.array([gram.dissimilarity(steps[0], step) for step in steps])
    forward[0] = noise
    rises = np.diff(forward, axis=0)
    if independent:
        backward = np.array([gram.dissimilarity(step, steps[-1]) for step in steps])
        backward[-1] = noise
        rises = (rises - np.diff(backward, axis=0)) / 2
    credits = np.empty((count, size))
    np.put_along_axis(credits, orders.T, rises, axis=0)
    # A walk whose repeat failed is left out for every player, so that the effects keep their sum.
    sums = credits.sum(axis=0) + noise
    credits[:, np.isnan(sums)] = np.nan
    whole = check_normalization(Estimate.mean(sums))
    ruled_by_few(whole)
    return [Estimate.mean(credit) / whole for credit in credits], whole.value
