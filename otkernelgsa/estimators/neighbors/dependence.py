"""How much the inputs of a subset tell of those that it leaves out."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from .ranks import window


@dataclasses.dataclass(frozen=True)
class Dependence:
    """Linear dependence among all the axes, and dependence of any shape between two."""

    size: int
    covariance: Array
    #: Entry (l, m): the share of axis m, or of its square, that any function of l explains.
    pairwise: Array
    #: The part of it that a line does not explain.
    curved: Array

    def inherited(self, present: Array, weights: Array, in_trend: Array) -> Array:
        """Return the weight that each present axis takes over from the absent ones.

        Of the weight that they have through the trend, the subset's own trend takes what is linear.
        """
        rows = self.covariance[present]
        # An axis that is independent of another may still reveal it, given a third.
        slopes = np.linalg.solve(rows[:, present], rows[:, ~present])
        partial = np.clip(slopes**2 - 9.0 / self.size, 0.0, 1.0)
        shares = np.maximum(partial, self.pairwise[present][:, ~present])
        return np.asarray(shares @ weights[~present] + self.curved[present] @ (in_trend * ~present))


def measure_dependence(points: Array, orders: Sequence[Array]) -> Dependence:
    """Measure it on `points`, given the order of the rows for each axis. Noise counts as none."""
    size, axes = points.shape
    width = window(size)
    centred = points - points.mean(axis=0)
    features = np.hstack([centred, centred**2 - np.mean(centred**2, axis=0)])
    features /= features.std(axis=0) + 1e-3
    pairwise = np.empty((axes, axes))
    for axis, order in enumerate(orders):
        running = np.cumsum(features[order], axis=0)
        # Each row times the mean of the next few estimates the variance of the conditional mean.
        products = features[order[:-width]] * (running[width:] - running[:-width]) / width
        pairwise[axis] = products.mean(axis=0).reshape(2, axes).max(axis=0)
    curved = pairwise - (features[:, :axes].T @ features[:, :axes] / size) ** 2
    noise = 4.0 / np.sqrt(size * width)
    covariance = centred.T @ centred / size + 1e-3 * np.eye(axes)
    return Dependence(size, covariance, pairwise * (pairwise > noise), curved * (curved > noise))
