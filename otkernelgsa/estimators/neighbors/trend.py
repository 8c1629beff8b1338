"""The linear trend of the output in any subset of the inputs.

Many models vary mostly along one direction. Rows that agree on the trend are then close in
output, even where there are too many inputs for rows to be close in each.
"""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram

_LANDMARKS = 24
_COMPONENTS = 3
#: With fewer rows than this for each coefficient, a trend would follow the noise.
_ROWS_PER_AXIS = 10
#: The share of the output that a component of the trend must explain.
_USEFUL = 0.05


@dataclasses.dataclass(frozen=True)
class Trend:
    """Centred regressors, with their covariances among themselves and with the targets."""

    regressors: Array
    covariance: Array
    cross: Array

    def predict(self, axes: Array) -> Array:
        """Return the least-squares fit of each target on some regressors."""
        slopes = np.linalg.solve(self.covariance[np.ix_(axes, axes)], self.cross[axes])
        return np.asarray(self.regressors[:, axes] @ slopes)

    @functools.cached_property
    def energies(self) -> Array:
        """The squared gap in each target's full trend for a unit gap in each regressor."""
        return np.asarray(np.linalg.solve(self.covariance, self.cross) ** 2)


def fit_trend(regressors: Array, gram: Gram) -> Trend | None:
    """Return the trend of the output features that the inputs predict best, if any."""
    size, axes = regressors.shape
    if size < _ROWS_PER_AXIS * (axes + 2):
        return None
    # The ridge lets regressors repeat one another, as the axes of a label do.
    covariance = regressors.T @ regressors / size + 1e-6 * np.eye(axes)
    cross = regressors.T @ _features(gram) / size
    shares, directions = np.linalg.eigh(cross.T @ np.linalg.solve(covariance, cross))
    useful = directions[:, shares > _USEFUL + axes / size][:, -_COMPONENTS:]
    return Trend(regressors, covariance, cross @ useful) if useful.size else None


def _features(gram: Gram) -> Array:
    """Return the outputs as points of total variance 1, by scaling from a few landmark rows."""
    rows = np.arange(gram.size)
    count = min(_LANDMARKS, gram.size)
    products = -np.column_stack(
        [gram.dissimilarity(rows, np.full(gram.size, landmark)) for landmark in range(count)]
    )
    products -= products.mean(axis=1, keepdims=True)
    products -= products[:count].mean(axis=0)
    values, vectors = np.linalg.eigh(products[:count])
    kept = values > 1e-3 * np.abs(values).max()
    features = products @ (vectors[:, kept] / np.sqrt(values[kept]))
    features -= features.mean(axis=0)
    return np.asarray(features / (np.sqrt(np.sum(features**2) / gram.size) or 1.0))
