"""Distances between rows, and the scales that defaults take from them."""

from __future__ import annotations

import numpy as np
import openturns as ot

from ..common.arrays import EPSILON, IN_CACHE, Array, evenly_spaced, spans, vertex_weights
from ..common.settings import setting
from .units import centre, in_units, spreads, winsorized

#: From this many columns on, a matrix product is faster than differences.
_WIDE = 8


def squared_distances(a: Array, b: Array) -> Array:
    """Return the squared Euclidean distances between all rows of `a` and all rows of `b`."""
    if a.shape[1] == 1:
        squares = a - b.T
        return np.asarray(np.square(squares, out=squares))
    if a.shape[1] < _WIDE or min(len(a), len(b)) < _WIDE:
        from scipy.spatial.distance import cdist

        return np.asarray(cdist(a, b, "sqeuclidean"))
    mean = a.mean(axis=0)
    left, right = a - mean, b - mean
    norms = np.einsum("ip,ip->i", left, left)[:, None] + np.einsum("ip,ip->i", right, right)
    squares = norms - 2.0 * (left @ right.T)
    # The product loses the digits of pairs that are close beside their norms: redo those.
    rows, columns = np.nonzero(squares < 1e-2 * norms)
    for span in spans(len(rows), IN_CACHE // a.shape[1] + 1):
        i, j = rows[span], columns[span]
        squares[i, j] = paired_squared_distances(a[i], b[j])
    return np.asarray(squares)


def paired_squared_distances(a: Array, b: Array) -> Array:
    """Return the squared Euclidean distances between ``a[i]`` and ``b[i]``."""
    differences = a - b
    return np.asarray(np.einsum("ip,ip->i", differences, differences))


def median_distance(points: Array) -> float:
    """Return the median non-zero distance between rows, or 1 if all rows are equal.

    Past ``Kernel-MedianSampleSize`` rows, evenly spaced rows in sorted order stand for the rest,
    so the order of the rows does not matter.
    """
    most = max(int(setting("Kernel-MedianSampleSize")), 2)
    chosen = points
    if len(points) > most:
        ordered = points[np.lexsort(points.T[::-1])]
        chosen = _thin(ordered, most)
        if (chosen == chosen[0]).all():
            chosen = _thin(np.unique(ordered, axis=0), most)
    middle = centre(chosen)
    sizes = np.abs(chosen - middle).max(axis=1)
    if not sizes.any():
        return 1.0
    unit = float(centre(sizes[sizes > 0]))
    scaled = in_units(chosen, middle, unit)
    parts = []
    for start in range(0, len(scaled), 128):
        squares = np.triu(squared_distances(scaled[start : start + 128], scaled[start:]), 1)
        parts.append(squares[squares > 0])
    return unit * float(np.median(np.sqrt(np.concatenate(parts)), overwrite_input=True))


def median_scales(points: Array, mesh: ot.Mesh | None = None) -> Array:
    """Return the scale of each column: its unit, times the median distance in those units.

    The columns of a field share the unit of their component, and are weighted by the mesh.
    Distances are those of winsorised runs, or heavy tails would set the scale of all columns.
    """
    varying = varying_columns(points)
    # A column that only varies by rounding gets a scale that hides it.
    scales = 1.0 + np.abs(points.min(axis=0))
    if varying.sum() == 1:
        scales[varying] = median_distance(points[:, varying])
    elif varying.any():
        weights = np.ones(1) if mesh is None else np.maximum(vertex_weights(mesh), 1e-30)
        runs = winsorized((points * varying).reshape(len(points), len(weights), -1), weights)
        units = (spreads(runs, weights) / np.sqrt(weights)[:, None]).ravel()
        varying &= units > 0
        runs = runs.reshape(points.shape)[:, varying] / units[varying]
        scales[varying] = units[varying] * (median_distance(runs) if varying.any() else 1.0)
    return np.asarray(scales)


def _thin(rows: Array, most: int) -> Array:
    return np.asarray(rows[evenly_spaced(len(rows), most)])


def varying_columns(points: Array) -> Array:
    """Flag the columns that vary by more than the rounding of their values."""
    low, high = points.min(axis=0), points.max(axis=0)
    rounding = 4 * EPSILON * np.maximum(abs(low), abs(high))
    with np.errstate(over="ignore"):
        return np.asarray(high - low > rounding)
