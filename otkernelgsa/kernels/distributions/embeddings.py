"""Squared distances between laws: the maximum mean discrepancy and Wasserstein's.

Where it can be done, each law becomes a row of floats whose Euclidean distances are the ones
wanted. Otherwise it becomes an object, and distances are worked out pair by pair.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...common.arrays import (
    EPSILON,
    IN_CACHE,
    PROBED_ROWS,
    Array,
    evenly_spaced,
    object_array,
    spans,
)
from ...gram.lowrank import Cholesky
from ...samples.data import Data
from ..base import Kernel
from ..run_arrays import distinct
from .weighted_points import Quantiles

#: Largest kernel value that features may miss, relative to the spread of the pooled values.
_TOLERANCE = 1e-12
#: Rounding in a kernel's values, relative to its diagonal.
_ROUNDING = 64 * EPSILON
_MAXIMUM_RANK = 1024


class Cloud(NamedTuple):
    """Embedded points with their weights, and the squared norm of their mean embedding."""

    points: Array
    weights: Array
    norm: float


def embed_means(kernel: Kernel, laws: list[Quantiles]) -> Array:
    """Return the mean embedding of each law: a row of features, or else a `Cloud`."""
    laws = [law.merged() for law in laws]
    firsts, back = distinct(law.key for law in laws)
    laws = [laws[row] for row in firsts]
    points = kernel._embed(Data(np.concatenate([law.points for law in laws])))
    weights = [law.weights for law in laws]
    owners = np.repeat(np.arange(len(laws)), [len(part) for part in weights])
    features = _mean_features(kernel, points, np.concatenate(weights), owners)
    if features is not None:
        return np.asarray(features[back])
    parts = np.split(points, np.flatnonzero(np.diff(owners)) + 1)
    clouds = [Cloud(x, w, mean_value(kernel, x, w)) for x, w in zip(parts, weights)]
    return np.asarray(object_array(clouds)[back])


def mean_value(kernel: Kernel, points: Array, weights: Array) -> float:
    """Return the mean of the kernel over two independent draws from weighted points."""
    return float(_potential(kernel, Cloud(points, weights, 0.0), points) @ weights)


def cloud_distances(kernel: Kernel, one: Cloud, others: Array) -> Array:
    """Return MMD² between one cloud and several."""
    starts = np.cumsum([0] + [len(cloud.weights) for cloud in others[:-1]])
    terms = _potential(kernel, one, np.concatenate([cloud.points for cloud in others]))
    terms *= np.concatenate([cloud.weights for cloud in others])
    norms = one.norm + np.array([cloud.norm for cloud in others])
    squares = norms - 2.0 * np.add.reduceat(terms, starts)
    return np.where(squares > _ROUNDING * norms, squares, 0.0)


def _potential(kernel: Kernel, cloud: Cloud, points: Array) -> Array:
    """Return the mean embedding of a cloud at some points."""
    values = np.zeros(len(points))
    for own in spans(len(cloud.weights), 256):
        for part in spans(len(points), IN_CACHE // 2 // (own.stop - own.start)):
            values[part] += cloud.weights[own] @ kernel._block(cloud.points[own], points[part])
    return values


def _mean_features(kernel: Kernel, points: Array, weights: Array, owners: Array) -> Array | None:
    """Return mean Nyström features for each owner, or None if the rank is too high.

    Landmarks come from a few candidates, but every point is checked: the part of the kernel
    that is missed is positive semi-definite, so its diagonal bounds it. Points that are served
    badly join the candidates for another round.
    """
    from scipy.linalg import solve_triangular

    size = len(points)
    diagonal = kernel._paired(points, points)
    # Beyond this rank, features cost more than all pairs of points.
    limit = int(min(_MAXIMUM_RANK, max(64, 4 * size**0.5)))
    candidates = evenly_spaced(size, PROBED_ROWS)
    if points.ndim == 2 and points.dtype.kind == "f" and size > PROBED_ROWS:
        candidates = np.union1d(candidates, _outlying(points))
    probes = points[candidates]
    gaps = kernel._dissimilarity(probes, np.roll(probes, len(probes) // 2, axis=0))
    spread = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0
    allowed = _TOLERANCE * spread + _ROUNDING * np.abs(diagonal)
    for _ in range(6):
        found = _landmarks(
            kernel, points[candidates], diagonal[candidates], 0.25 * allowed[candidates], limit
        )
        if found is None:
            return None
        landmarks, triangle = points[candidates[found[0]]], found[1]
        features, missed = np.zeros((owners[-1] + 1, len(triangle))), np.empty(size)
        for part in spans(size, max(IN_CACHE // len(triangle), 512)):
            block = kernel._block(points[part], landmarks).T
            block = solve_triangular(
                triangle, block, lower=True, overwrite_b=True, check_finite=False
            ).T
            missed[part] = diagonal[part] - np.einsum("ir,ir->i", block, block)
            block *= weights[part, None]
            present, starts = np.unique(owners[part], return_index=True)
            features[present] += np.add.reduceat(block, starts)
        bad = np.flatnonzero(~(np.abs(missed) <= allowed))
        if len(bad) == 0:
            return features
        bad = bad[np.argsort(-np.abs(missed[bad]))]
        added = np.union1d(bad[: PROBED_ROWS // 2], bad[evenly_spaced(len(bad), PROBED_ROWS // 2)])
        candidates = np.union1d(candidates, added)
    return None


def _outlying(points: Array) -> Array:
    """Return points spread evenly over the range of each coordinate, hence over the tails."""
    chosen = []
    for column in points.T[:4]:
        order = np.argsort(column)
        grid = np.linspace(column[order[0]], column[order[-1]], 512)
        at = np.searchsorted(column[order], grid).clip(max=len(order) - 1)
        chosen += [order[at], order[:128], order[-128:]]
    return np.concatenate(chosen)


def _landmarks(
    kernel: Kernel, points: Array, diagonal: Array, allowed: Array, limit: int
) -> tuple[Array, Array] | None:
    """Return the pivots of a Cholesky factorisation and their triangular factor, or None."""
    cholesky = Cholesky(lambda at: kernel._block(points[at : at + 1], points)[0], diagonal, limit)
    residual, pivots = cholesky.residual, cholesky.pivots
    while (residual > allowed).any():
        if len(pivots) == limit:
            return None
        cholesky.add(int(np.where(residual > allowed, residual, -1.0).argmax()))
    return (np.array(pivots), cholesky.factor[:, pivots].T) if pivots else None


class Staircase(NamedTuple):
    """A quantile function: `values` on the cells that end at `levels`."""

    values: Array
    levels: Array
    mean: float
    variance: float
    #: The rise at each level, and the integral of the centred function up to it.
    rises: Array
    integral: Array


def embed_quantiles(laws: list[Quantiles]) -> Array:
    """Return each quantile function: a row if all have the same cells, else a `Staircase`."""
    # An offset goes first, so that it rounds no small difference away.
    middle = np.median([law.points[len(law.points) // 2, 0] for law in laws])
    if all(np.array_equal(law.levels, laws[0].levels) for law in laws):
        values = np.array([law.points[:, 0] for law in laws]) - middle
        return np.asarray(values * np.sqrt(laws[0].weights))
    return object_array([_staircase(law.merged(), middle) for law in laws])


def _staircase(law: Quantiles, middle: float) -> Staircase:
    values, weights = law.points[:, 0] - middle, law.weights
    mean = float(weights @ values)
    centred = values - mean
    # The first cell has no width, and gives the integral its starting point.
    integral = np.concatenate([[0.0], np.cumsum(weights * centred)])
    values, levels = np.concatenate([values[:1], values]), np.concatenate([[0.0], law.levels])
    rises = np.append(np.diff(values), 0.0)
    return Staircase(values, levels, mean, float(weights @ centred**2), rises, integral)


def staircase_distance(a: Staircase, b: Staircase) -> float:
    """Return W2², cell by cell over the levels of both."""
    levels = np.sort(np.concatenate([a.levels, b.levels]), kind="stable")
    gaps = a.values[a.levels.searchsorted(levels[1:])] - b.values[b.levels.searchsorted(levels[1:])]
    return float((levels[1:] - levels[:-1]) @ (gaps * gaps))


def staircase_distances(one: Staircase, others: Array) -> Array:
    """Return W2² between one quantile function and several."""
    starts = np.cumsum([0] + [len(other.levels) for other in others[:-1]])
    # By parts, the covariance of two quantile functions is minus Σ rise × the other's integral.
    terms = np.interp(np.concatenate([other.levels for other in others]), one.levels, one.integral)
    terms *= np.concatenate([other.rises for other in others])
    means, variances = np.array([(other.mean, other.variance) for other in others]).T
    variances += one.variance
    squares = (means - one.mean) ** 2 + variances + 2.0 * np.add.reduceat(terms, starts)
    # That sum loses the digits of laws that are close beside their spread: redo those.
    for at in np.flatnonzero(squares <= 1e-4 * variances + 1e-20 * means**2):
        squares[at] = staircase_distance(one, others[at])
    return np.asarray(squares)
