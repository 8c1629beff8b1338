"""Distances between rows on a subset of the inputs, learnt from how the output varies."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...gram.matrix import Gram
from .base import Columns
from .coordinates import Column
from .ranks import window, within_window
from .search import nearest
from .trend import Trend, fit_trend

#: Far below the gap between ranks and far above rounding, so it decides ties and nothing else.
_JITTER = 1e-7
_LEARNING_ROWS = 4000
_LEARNING_NEIGHBORS = 8
_ROUNDS = 5
_STEP = 6.0


@dataclasses.dataclass(frozen=True)
class Metric:
    """A weight for each column, and for each component of a linear trend of the output."""

    #: Shape (rows, axes), and the column that each axis belongs to.
    coordinates: Array
    owners: Array
    weights: Array
    #: Entry (l, m) is the share of column m that column l explains.
    dependence: Array
    trend: Trend | None = None
    trend_weights: Array = dataclasses.field(default_factory=lambda: np.empty(0))

    def points(self, columns: Columns) -> Array:
        """Return points whose Euclidean distances are those on `columns`."""
        present = np.zeros(len(self.weights), dtype=bool)
        present[list(columns)] = True
        axes = np.flatnonzero(present[self.owners])
        # A column matters too for what it tells of those that are left out.
        weights = self.weights + self.dependence @ (self.weights * ~present)
        points = self.coordinates[:, axes] * np.sqrt(weights[self.owners[axes]])
        if self.trend is None or len(axes) == 1:
            return np.asarray(points)
        return np.hstack([points, self.trend.predict(axes) * np.sqrt(self.trend_weights)])


def plain_metric(columns: Sequence[Column], used: Columns, seed: int) -> Metric:
    """Return the Euclidean distance between standardised inputs."""
    coordinates, owners = _join([columns[c].standardized() for c in used], used)
    tied = np.array([columns[c].distinct < len(coordinates) for c in owners])
    coordinates += _jitter(coordinates, seed) * tied
    return Metric(coordinates, owners, np.ones(len(columns)), np.zeros((len(columns),) * 2))


def learn_metric(
    columns: Sequence[Column], used: Columns, gram: Gram, spread: float, seed: int
) -> Metric:
    """Return a distance on ranks whose square is about D / `spread` between close rows."""
    coordinates, owners = _join([columns[c].ranked() for c in used], used)
    coordinates += _jitter(coordinates, seed)
    trend = fit_trend(np.hstack([columns[c].regressors() for c in used]), gram)
    size = min(gram.size, _LEARNING_ROWS)
    rows = np.arange(size)
    # Main effects come first: one that oscillates shows no slope between distant neighbours.
    weights = np.zeros(len(columns))
    for c in used:
        order = np.argsort(columns[c].codes[:size], kind="stable")
        main = 1.0 - within_window(gram, order, columns[c].codes[order])[0].value / spread
        weights[c] = max(main, 0.0) + 0.2 / len(used)
    predicted = np.empty((size, 0)) if trend is None else trend.predict(np.arange(len(owners)))
    points = np.hstack([coordinates[:size], predicted[:size]])
    extra = predicted.shape[1]
    groups = np.concatenate([np.searchsorted(used, owners), len(used) + np.arange(extra)])
    current = np.concatenate([weights[list(used)], np.full(extra, 0.5)])
    count = min(_LEARNING_NEIGHBORS, size - 1)
    for _ in range(_ROUNDS):
        found, _ = nearest(points * np.sqrt(current[groups]), rows, count)
        first, second = np.tile(rows, count), found.ravel()
        gaps = (points[first] - points[second]) ** 2 @ np.eye(len(current))[groups]
        slopes = _slopes(gaps, gram.dissimilarity(first, second) / spread, size)
        current = np.clip(slopes, current / _STEP, current * _STEP)
    weights[list(used)] = current[: len(used)]
    dependence = _dependence(columns, used, coordinates[:size], owners)
    return Metric(coordinates, owners, weights, dependence, trend, current[len(used) :])


def _slopes(gaps: Array, values: Array, size: int) -> Array:
    """Return the non-negative slopes of D in the squared gaps, raised by their uncertainty."""
    from scipy.optimize import nnls

    gaps, values = gaps - gaps.mean(axis=0), values - values.mean()
    scales = np.sqrt(np.sum(gaps**2, axis=0)) + 1e-9
    gaps = gaps / scales
    # The ridge keeps columns that repeat one another apart.
    root = np.linalg.cholesky(gaps.T @ gaps + 1e-6 * np.eye(len(scales)))
    slopes = nnls(root.T, np.linalg.solve(root, gaps.T @ values), maxiter=100 * len(scales))[0]
    error = np.std(values - gaps @ slopes)
    return np.asarray(np.maximum(slopes, 0.5 * error) / scales)


def _dependence(columns: Sequence[Column], used: Columns, points: Array, owners: Array) -> Array:
    """Return how much closer each column is between rows that are close in another."""
    size, width = len(points), window(len(points))
    shares = np.zeros((len(columns),) * 2)
    for c in used:
        ordered = points[np.argsort(columns[c].codes[:size], kind="stable")]
        ordered -= ordered.mean(axis=0)
        products = sum(np.mean(ordered[k:] * ordered[:-k], axis=0) for k in range(1, width + 1))
        shares[c] = np.bincount(owners, products / width, len(columns))
    return np.where(shares > 3.0 / np.sqrt(size * width), shares, 0.0)


def _join(blocks: Sequence[Array], used: Columns) -> tuple[Array, Array]:
    return np.hstack(blocks), np.repeat(used, [block.shape[1] for block in blocks])


def _jitter(coordinates: Array, seed: int) -> Array:
    return stream(seed, "ties").uniform(-_JITTER, _JITTER, coordinates.shape)
