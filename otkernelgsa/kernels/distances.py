"""Distances between outputs, and the units and scales that defaults take from them.

A unit is a winsorised standard deviation: runs beyond a fence are pulled back to it first. Where
no run lies beyond, it is the plain standard deviation. Nothing depends on the order of the runs.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import openturns as ot

from ..common.arrays import EPSILON, IN_CACHE, Array, evenly_spaced, spans, vertex_weights
from ..common.settings import setting

#: The fence, in median deviations: 4 standard deviations of a normal law.
_FENCE = 6.0
#: The largest share of the runs that may lie beyond some fence.
_OUTSIDE = 0.25
#: The largest number of units whose squares can still be summed.
FAR = 1e150
#: From this many columns on, a matrix product is faster than differences.
_WIDE = 8


def centre(points: Array) -> Array:
    """Return the lower median along the first axis: an offset that rounds no difference away."""
    middle = (len(points) - 1) // 2
    # A view of one row would keep the whole partition in memory.
    return np.array(np.partition(points, middle, axis=0)[middle])


def in_units(points: Array, middle: Array, units: Array | float) -> Array:
    """Return (points - middle) / units, kept within `FAR`."""
    with np.errstate(over="ignore"):
        return np.asarray(np.clip((points - middle) / units, -FAR, FAR))


def component_units(points: Array) -> Array:
    """Return each column's winsorised standard deviation, or a unit that hides a constant one."""
    return _or_hiding(spreads(winsorized(points[:, None, :]), np.ones(1)), centre(points))


def series_units(series: Sequence[Array]) -> Array:
    """Return the units of the components of (length, components) series, pulled back whole."""
    middle = centre(np.concatenate(series))
    deviations = [_deviations(values, middle) for values in series]
    sizes = np.array([_norms(v[None], np.full(len(v), 1 / len(v)))[0] for v in deviations])
    pulled = np.concatenate([v * factor for v, factor in zip(deviations, _pulls(sizes))])
    return _or_hiding(spreads(pulled[:, None, :], np.ones(1)), middle)


def winsorized(runs: Array, weights: Array | None = None) -> Array:
    """Return deviations from the median run, each component pulled back within its fence.

    `runs` has shape (runs, vertices, components), and `weights` are those of the vertices. A
    component of a run is pulled back as a whole, by its root mean square over the vertices.
    """
    deviations = _deviations(runs, centre(runs))
    sizes = _norms(deviations, np.ones(runs.shape[1]) if weights is None else weights)
    deviations *= _pulls(sizes)[:, None, :]
    return deviations


def spreads(runs: Array, weights: Array) -> Array:
    """Return the root of each component's variance, averaged over the vertices with `weights`."""
    largest = np.abs(runs).max(axis=(0, 1))
    variances = (runs / np.where(largest > 0, largest, 1.0)).var(axis=0)
    return np.asarray(largest * np.sqrt(weights @ variances))


def _deviations(values: Array, middle: Array) -> Array:
    """Return differences from `middle`, with 0 for those that are only rounding."""
    deviations = values - middle
    deviations[np.abs(deviations) <= 4 * EPSILON * np.abs(middle)] = 0.0
    return np.asarray(deviations)


def _norms(deviations: Array, weights: Array) -> Array:
    """Return weighted Euclidean norms over the second axis, without overflow."""
    largest = np.abs(deviations).max(axis=1)
    if deviations.shape[1] == 1:
        return np.asarray(largest)
    ratios = deviations / np.where(largest > 0, largest, 1.0)[:, None]
    return np.asarray(largest * np.sqrt(np.einsum("ivc,v->ic", ratios**2, weights / weights.sum())))


def _pulls(sizes: Array) -> Array:
    """Return min(1, fence / size) for the sizes of the deviations, of shape (runs, components).

    The fence of a component is a multiple of its median non-zero size. Many runs beyond the
    fences are no exceptions: a pulse that travels along a curve makes each run stand out
    somewhere. Higher quantiles then replace the median, up to the second largest size.
    """
    ordered = np.sort(sizes, axis=0)[::-1]
    counts, columns = (sizes > 0).sum(axis=0), np.arange(sizes.shape[1])
    share = 0.5
    while True:
        ranks = np.maximum((share * (counts - 1)).astype(int), counts > 1)
        typical = ordered[ranks, columns]
        outside = sizes / _FENCE > typical
        if outside.any(axis=1).mean() <= _OUTSIDE or ranks.max() <= 1:
            break
        share *= 0.75
    pulls = np.divide(typical, sizes, out=np.ones_like(sizes), where=outside)
    return np.asarray(np.multiply(pulls, _FENCE, out=pulls, where=outside))


def _or_hiding(units: Array, middle: Array) -> Array:
    return np.where(units > 0, units, np.where(middle != 0, np.abs(middle), 1.0))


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
        chosen = ordered[evenly_spaced(len(ordered), most)]
        if (chosen == chosen[0]).all():
            unique = np.unique(ordered, axis=0)
            chosen = unique[evenly_spaced(len(unique), most)]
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


def varying_columns(points: Array) -> Array:
    """Flag the columns that vary by more than the rounding of their values."""
    low, high = points.min(axis=0), points.max(axis=0)
    rounding = 4 * EPSILON * np.maximum(abs(low), abs(high))
    with np.errstate(over="ignore"):
        return np.asarray(high - low > rounding)
