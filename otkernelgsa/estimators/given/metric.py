"""Distances between rows on a subset of the inputs, learnt from how the output varies."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...gram.matrix import Gram
from .coordinates import Column, Columns
from .dependence import Dependence, measure_dependence
from .ranks import within_window
from .search import nearest
from .trend import Trend, fit_trend

#: Far below the gap between ranks and far above rounding, so it decides ties and nothing else.
_JITTER = 1e-7
_LEARNING_ROWS = 4000
_LEARNING_NEIGHBORS = 8
#: Each round changes a weight by at most this factor. No weight reaches 0, so with enough rows
#: partners come close in every input, and a weak one is never dropped.
_ROUNDS, _STEP = 5, 6.0
_LEVEL, _FLOOR, _SHRINK = 1.0, 0.1, 2.0


@dataclasses.dataclass(frozen=True)
class Metric:
    """A weight for each axis of the inputs, and for each component of the output's trend."""

    #: Shape (rows, axes).
    coordinates: Array
    #: The column of each axis.
    owners: Array
    weights: Array
    dependence: Dependence | None = None
    trend: Trend | None = None

    def points(self, columns: Columns) -> Array:
        """Return points whose Euclidean distances are those on `columns`."""
        present = (self.owners[:, None] == columns).any(axis=1)
        axes = np.flatnonzero(present)
        weights = self.weights[axes]
        if self.dependence is not None:
            # An axis matters too for what it tells of those that are left out.
            energy = 0.0 * self.weights if self.trend is None else self.trend.energy
            weights = weights + self.dependence.inherited(present, self.weights, energy)
        points = self.coordinates[:, axes] * np.sqrt(weights)
        if self.trend is None:
            return np.asarray(points)
        predicted = self.trend.predict(axes)
        if len(axes) == 1:
            # Both follow the same order, and one axis is quicker to search.
            return np.asarray(points * np.sqrt(1.0 + np.sum(predicted**2) / np.sum(points**2)))
        return np.hstack([points, predicted])


def plain_metric(columns: Sequence[Column], used: Columns, seed: int) -> Metric:
    """Return the Euclidean distance between standardised inputs."""
    coordinates, owners = _join([columns[c].standardized() for c in used], used)
    tied = np.array([columns[c].distinct < len(coordinates) for c in owners])
    return Metric(coordinates + _jitter(coordinates, seed) * tied, owners, np.ones(len(owners)))


def learn_metric(
    columns: Sequence[Column], used: Columns, gram: Gram, spread: float, seed: int
) -> Metric:
    """Return a distance on ranks whose square is about D / `spread` between close rows."""
    coordinates, owners = _join([columns[c].ranked() for c in used], used)
    coordinates += _jitter(coordinates, seed)
    trend = fit_trend(np.hstack([columns[c].regressors() for c in used]), gram)
    size = min(gram.size, _LEARNING_ROWS)
    orders = {c: np.argsort(columns[c].codes[:size], kind="stable") for c in used}
    # Main effects come first: one that oscillates shows no slope between distant neighbours.
    left = [within_window(gram, o, columns[c].codes[o])[0].value for c, o in orders.items()]
    weights = np.maximum(1.0 - np.array(left) / spread, 0.0) + 0.2 / len(used)
    points, groups = coordinates[:size], np.searchsorted(used, owners)
    if trend is not None:
        predicted = trend.predict(np.arange(len(owners)))[:size]
        points = np.hstack([points, predicted])
        groups = np.append(groups, len(used) + np.arange(predicted.shape[1]))
        weights = np.append(weights, np.full(predicted.shape[1], 0.5))
    weights = _refine(weights, groups, points, gram, spread)[groups]
    if trend is not None:
        trend = trend.scaled(np.sqrt(weights[len(owners) :]))
    dependence = measure_dependence(coordinates[:size], [orders[c] for c in owners])
    return Metric(coordinates, owners, weights[: len(owners)], dependence, trend)


def _refine(weights: Array, groups: Array, points: Array, gram: Gram, spread: float) -> Array:
    """Find neighbours and regress their D on their squared gaps in each group of axes, in turn."""
    rows = np.arange(len(points))
    count = min(_LEARNING_NEIGHBORS, len(points) - 1)
    for rounds_left in reversed(range(_ROUNDS)):
        found, _ = nearest(points * np.sqrt(weights[groups]), rows, count)
        first, second = np.tile(rows, count), found.ravel()
        gaps = (points[first] - points[second]) ** 2 @ np.eye(len(weights))[groups]
        gaps /= 1.0 + gaps / _LEVEL
        slopes = _slopes(gaps, gram.dissimilarity(first, second) / spread)
        # A discrete input shows whether it matters only once some neighbours differ in it.
        untried = np.ptp(gaps, axis=0) < 1e-9
        slopes[untried] = 0.0 if rounds_left else weights[untried]
        weights = np.clip(slopes, weights / _STEP, weights * _STEP)
    return weights


def _slopes(gaps: Array, values: Array) -> Array:
    """Return the non-negative least-squares slopes, each at least half its standard error."""
    from scipy.optimize import nnls

    gaps, values = gaps - gaps.mean(axis=0), values - values.mean()
    scales = np.sqrt(np.sum(gaps**2, axis=0)) + 1e-6
    gaps = gaps / scales
    # The ridge lets inputs repeat one another.
    root = np.linalg.cholesky(gaps.T @ gaps + 1e-6 * np.eye(len(scales)))
    slopes = nnls(root.T, np.linalg.solve(root, gaps.T @ values), maxiter=100 * len(scales))[0]
    error = np.std(values - gaps @ slopes) + 1e-12
    slopes *= slopes**2 / (slopes**2 + (_SHRINK * error) ** 2)
    return np.asarray(np.maximum(slopes, _FLOOR * error) / scales)


def _join(blocks: Sequence[Array], used: Columns) -> tuple[Array, Array]:
    return np.hstack(blocks), np.repeat(used, [block.shape[1] for block in blocks])


def _jitter(coordinates: Array, seed: int) -> Array:
    return stream(seed, "ties").uniform(-_JITTER, _JITTER, coordinates.shape)
