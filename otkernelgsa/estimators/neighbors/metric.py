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
from .ranks import window, within_window
from .search import nearest
from .trend import Trend, fit_trend

#: Far below the gap between ranks and far above rounding, so it decides ties and nothing else.
_JITTER = 1e-7
_LEARNING_ROWS = 4000
_LEARNING_NEIGHBORS = 8
#: Each round changes a weight by at most this factor. No weight reaches 0, so with enough rows
#: partners come close in every input, and a weak one is never dropped.
_ROUNDS, _STEP = 5, 6.0
#: In standard errors: the least slope, and the slope that is halved as it could be chance.
_FLOOR, _CHANCE = 0.1, 2.0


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
    trend_weights: Array = dataclasses.field(default_factory=lambda: np.zeros(0))
    #: For each column, the standard error of what it adds to D / normalisation between partners.
    errors: dict[int, float] = dataclasses.field(default_factory=dict)

    def points(self, columns: Columns) -> Array:
        """Return points whose Euclidean distances are those on `columns`."""
        present = (self.owners[:, None] == columns).any(axis=1)
        axes = np.flatnonzero(present)
        weights = self.weights[axes]
        if self.dependence is not None:
            # An axis matters too for what it tells of those that are left out.
            energy = np.zeros(len(present))
            if self.trend is not None:
                energy = self.trend.energies @ self.trend_weights
            weights = weights + self.dependence.inherited(present, self.weights, energy)
        points = self.coordinates[:, axes] * np.sqrt(weights)
        if self.trend is None:
            return np.asarray(points)
        return np.hstack([points, self.trend.predict(axes) * np.sqrt(self.trend_weights)])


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
    width = window(size)
    left = [within_window(gram, o, columns[c].codes[o], width)[0].value for c, o in orders.items()]
    weights = np.maximum(1.0 - np.array(left) / spread, 0.0) + 0.2 / len(used)
    points, groups = coordinates[:size], np.searchsorted(used, owners)
    if trend is not None:
        predicted = trend.predict(np.arange(len(owners)))[:size]
        points = np.hstack([points, predicted])
        groups = np.append(groups, len(used) + np.arange(predicted.shape[1]))
        weights = np.append(weights, np.full(predicted.shape[1], 0.5))
    weights, errors = _refine(weights, groups, points, gram, spread)
    of_axes, of_trend = np.split(weights[groups], [len(owners)])
    dependence = measure_dependence(coordinates[:size], [orders[c] for c in owners])
    by_column = dict(zip(used, errors))
    return Metric(coordinates, owners, of_axes, dependence, trend, of_trend, by_column)


def _refine(
    weights: Array, groups: Array, points: Array, gram: Gram, spread: float
) -> tuple[Array, Array]:
    """Find neighbours and regress their D on their squared gaps in each group of axes, in turn."""
    rows = np.arange(len(points))
    count = min(_LEARNING_NEIGHBORS, len(points) - 1)
    for rounds_left in reversed(range(_ROUNDS)):
        found, _ = nearest(points * np.sqrt(weights[groups]), rows, count)
        gaps = (points[found] - points) ** 2 @ np.eye(len(weights))[groups]
        # D levels off across a wide gap, or even falls back.
        gaps /= 1.0 + gaps
        usual = gaps.mean(axis=(0, 1))
        values = gram.dissimilarity(np.tile(rows, count), found.ravel()).reshape(count, -1)
        # Partners of one row are compared with each other. Across rows, gaps in every input are
        # wide near the edges, where the output is often steep, and inert inputs would seem active.
        gaps, values = gaps - gaps.mean(axis=0), (values - values.mean(axis=0)) / spread
        slopes, errors = _slopes(gaps.reshape(found.size, -1), values.ravel(), found)
        # A discrete input shows whether it matters only once some partners differ in it.
        untried = np.abs(gaps).max(axis=(0, 1)) < 1e-9
        slopes[untried] = 0.0 if rounds_left else weights[untried]
        weights = np.clip(slopes, weights / _STEP, weights * _STEP)
    return weights, np.where(untried, 0.0, errors * usual)


def _slopes(gaps: Array, values: Array, partners: Array) -> tuple[Array, Array]:
    """Return non-negative least-squares slopes, shrunk if they could be chance, and errors."""
    from scipy.optimize import nnls

    scales = np.sqrt(np.sum(gaps**2, axis=0)) + 1e-6
    gaps = gaps / scales
    # The ridge lets inputs repeat one another.
    root = np.linalg.cholesky(gaps.T @ gaps + 1e-6 * np.eye(len(scales)))
    slopes = nnls(root.T, np.linalg.solve(root, gaps.T @ values), maxiter=100 * len(scales))[0]
    # Pairs that share a row are not independent, so the errors come from sums by row.
    count, size = partners.shape
    by_row = [
        scores.reshape(count, size).sum(axis=0) + np.bincount(partners.ravel(), scores, size)
        for scores in gaps.T * (values - gaps @ slopes)
    ]
    errors = np.linalg.norm(by_row, axis=1) / np.sqrt(2.0) + 1e-12
    clear = (slopes / (_CHANCE * errors)) ** 4
    shrunk = np.maximum(slopes * clear / (1.0 + clear), _FLOOR * errors)
    return np.asarray(shrunk / scales), np.asarray(errors / scales)


def _join(blocks: Sequence[Array], used: Columns) -> tuple[Array, Array]:
    return np.hstack(blocks), np.repeat(used, [block.shape[1] for block in blocks])


def _jitter(coordinates: Array, seed: int) -> Array:
    return np.asarray(stream(seed, "ties").uniform(-_JITTER, _JITTER, coordinates.shape))
