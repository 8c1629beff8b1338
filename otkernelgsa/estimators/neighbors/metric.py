"""Distances between rows on any subset of the inputs: the paper's, and one that is learnt."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...gram.matrix import Gram, Rows
from .base import Columns, GivenData
from .search import nearest, tied_partners

_LEARNING_ROWS, _LEARNING_NEIGHBORS, _LANDMARKS = 4000, 8, 24
#: The rounds of learning, the largest factor on a weight in one, and its least t statistic.
_ROUNDS, _STEP, _FLOOR = 5, 6.0, 0.1
#: The least R² of a trend, and the least rows for each of its coefficients.
_USEFUL, _ROWS_PER_AXIS = 0.05, 10


class Metric:
    """The paper's distance: Euclidean, between standardised inputs. Only fill values are cut."""

    def __init__(self, data: GivenData) -> None:
        blocks = [data.columns[c].winsorized(1e12) for c in data.everything]
        self.columns = data.columns
        self.owners = np.repeat(data.everything, [block.shape[1] for block in blocks])
        # Far below the gap between values and far above rounding, noise decides ties alone.
        noise = stream(data.seed, "ties").uniform(-1e-7, 1e-7, (data.size, len(self.owners)))
        tied = [data.columns[c].distinct < data.size for c in self.owners]
        self.axes = (np.hstack(blocks) + noise * tied).T.copy()

    def partners(self, subset: Columns, rows: Array, count: int) -> tuple[Array, Array]:
        """Return partners and squared distances: rows that tie if any does, else the nearest."""
        tied, cycles = tied_partners([self.columns[c] for c in subset], rows, count)
        present = (self.owners[:, None] == subset).any(axis=1)
        if not tied.any():
            return self._nearest(present, rows, count)
        found, squares = np.empty((count, len(rows)), np.intp), np.zeros((count, len(rows)))
        found[:, tied] = cycles
        if not tied.all():
            found[:, ~tied], squares[:, ~tied] = self._nearest(present, rows[~tied], count)
        return found, squares

    def _nearest(self, present: Array, rows: Array, count: int) -> tuple[Array, Array]:
        return nearest(self.axes[present].T, rows, count)


class LearntMetric(Metric):
    """h = Σ_{l in A} v_l Δu_l² + w Δt_A², which is about D / D_∅ between close rows.

    u are standardised ranks, and t_A is the linear regression of the output on the inputs in A.
    An input also weighs for what it tells of those outside A, by its correlation ratios η²:

        v_l = w_l + Σ_{m not in A} η²_lm w_m + (η²_lm - r²_lm) β_m² w,

    where β are the slopes of the full trend, whose linear share r² is already in t_A. No weight
    reaches 0, since dropping an input from the search would hide a weak one.
    """

    def __init__(self, data: GivenData) -> None:
        self.columns, used = data.columns, [data.columns[c] for c in data.everything]
        blocks = [column.ranked() for column in used]
        groups = np.repeat(np.arange(len(used)), [block.shape[1] for block in blocks])
        self.owners, ranks = np.array(data.everything)[groups], np.hstack(blocks)
        x = np.hstack([c.winsorized(5.0) if c.distinct > 2 else c.ranked() for c in used])
        # The ridge lets regressors repeat one another, as the axes of a label do.
        self.covariance = x.T @ x / data.size + 1e-6 * np.eye(len(groups))
        self.cross = _trend(x, self.covariance, data.gram)
        slopes = np.linalg.solve(self.covariance, self.cross)
        points = np.column_stack([ranks, x @ slopes])[:_LEARNING_ROWS]
        weights, errors = _weights(points, np.append(groups, len(used)), data)
        self.weights, self.trend_weight = weights[groups], weights[-1]
        #: The standard error of each column's term in h between partners.
        self.errors = np.bincount(data.everything, errors[:-1], len(data.columns))
        strengths = np.bincount(groups, self.weights + slopes**2 * self.trend_weight)
        #: How many columns matter: the participation ratio (Σ s)² / Σ s² of their strengths.
        self.dimension = float(strengths.sum() ** 2 / np.sum(strengths**2))
        ratios = _correlation_ratios(points[:, :-1])
        curved = np.maximum(ratios - (ranks.T @ ranks / data.size) ** 2, 0.0)
        self.inherited = ratios * self.weights + curved * slopes**2 * self.trend_weight
        self.axes, self.regressors = (a.T.astype(np.float32, order="C") for a in (ranks, x))

    def _nearest(self, present: Array, rows: Array, count: int) -> tuple[Array, Array]:
        return nearest(self._points(present, slice(None)).T, rows, count, exact=False)

    def _points(self, present: Array, rows: Rows) -> Array:
        """Return some rows on each present axis and then on the trend, times the weights' roots."""
        weights = np.append((self.weights + self.inherited @ ~present)[present], self.trend_weight)
        slopes, kept = np.zeros(len(present), np.float32), np.flatnonzero(present)
        slopes[kept] = np.linalg.solve(self.covariance[kept].take(kept, axis=1), self.cross[kept])
        # The trend is written over a spare last axis.
        points = self.axes[:, rows][np.append(kept, 0)]
        np.matmul(slopes, self.regressors[:, rows], out=points[-1])
        points *= np.sqrt(weights).astype(np.float32)[:, None]
        return np.asarray(points)


def _trend(x: Array, covariance: Array, gram: Gram) -> Array:
    """Return Cov(x, f) for the feature f of the output that `x` predicts best, or zeros.

    This is the regression of rank 1 of D(y, y_j), for a few landmark rows j, on `x`.
    """
    size, axes = x.shape
    if size < _ROWS_PER_AXIS * (axes + 2):
        return np.zeros(axes)
    rows = np.arange(size)
    features = np.array([gram.dissimilarity(rows, np.full(size, j)) for j in range(_LANDMARKS)])
    features /= features.max() or 1.0
    cross = features @ x / size / (np.sqrt(features.var(axis=1).sum()) or 1.0)
    shares, directions = np.linalg.eigh(cross @ np.linalg.solve(covariance, cross.T))
    return np.asarray(directions[:, -1] @ cross * (shares[-1] > _USEFUL))


def _correlation_ratios(points: Array) -> Array:
    """Return η²_lm = Var E(f | axis l) / Var f, where f is axis m or its square if that is more.

    It is read on n^(1/3) slices of axis l, less the χ² of chance at four deviations.
    """
    size, axes = points.shape
    features = np.hstack([points, points**2])
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-3)
    slices = round(size ** (1 / 3))
    orders = np.argsort(points.T, kind="stable")[:, : size - size % slices]
    means = np.array([features[order.reshape(slices, -1)].mean(axis=1) for order in orders])
    ratios = np.mean(means**2, axis=1).reshape(axes, 2, axes).max(axis=1)
    return np.asarray(np.maximum(ratios - (slices + 4 * np.sqrt(2 * slices)) / size, 0.0))


def _weights(points: Array, groups: Array, data: GivenData) -> tuple[Array, Array]:
    """Find neighbours and regress D / D_∅ on their squared gaps in each group of axes, in turn.

    Return the slopes, and the standard error of each one's mean term.
    """
    rows, count = np.arange(len(points)), min(_LEARNING_NEIGHBORS, len(points) - 1)
    weights = np.append(np.full(groups[-1], 0.5 / groups[-1]), 0.5)
    for _ in range(_ROUNDS):
        found, _ = nearest(points * np.sqrt(weights[groups]), rows, count, exact=False)
        gaps = _bounded((points[found] - points) ** 2 @ np.eye(len(weights))[groups])
        values = data.gram.dissimilarity(np.tile(rows, count), found.ravel()).reshape(count, -1)
        slopes, errors = _slopes(gaps, values / data.normalization)
        # Where no partner differs in a discrete input, nothing is learnt of it.
        tried = np.ptp(gaps, axis=0).max(axis=0) > 1e-9
        weights = np.where(tried, np.clip(slopes, weights / _STEP, weights * _STEP), weights)
    return weights, errors * tried * gaps.mean(axis=(0, 1))


def _slopes(gaps: Array, values: Array) -> tuple[Array, Array]:
    """Return non-negative least-squares slopes, with a fixed effect for each row, and errors.

    Without fixed effects inert inputs would seem active: every gap is wide near the edges.
    """
    from scipy.optimize import nnls

    x = (gaps - gaps.mean(axis=0)).reshape(values.size, -1)
    y = (values - values.mean(axis=0)).ravel()
    scales = np.linalg.norm(x, axis=0) + 1e-6
    x /= scales
    root = np.linalg.cholesky(x.T @ x + 1e-6 * np.eye(len(scales)))
    slopes = nnls(root.T, np.linalg.solve(root, x.T @ y), maxiter=100 * len(scales))[0]
    # Most pairs come twice, once from each end.
    error = np.sqrt(2 * np.var(y - x @ slopes))
    return np.maximum(_garrote(slopes, error), _FLOOR * error) / scales, error / scales


def _bounded(squares: Array) -> Array:
    """Return g / (1 + g), since D levels off across a wide gap."""
    return np.asarray(squares / (1.0 + squares))


def _garrote(slopes: Array, error: float) -> Array:
    """Return Breiman's b - c² / b. Among d slopes, chance gives c², which grows as s² log d."""
    return np.asarray(slopes - 0.6 * np.log(len(slopes)) * error**2 / (slopes + 1e-12))
