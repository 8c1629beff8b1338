"""The default scale of the output kernel at each step."""

from __future__ import annotations

import math

import numpy as np

from ..common.arrays import Array, evenly_spaced
from ..common.settings import setting
from .distances import median_distance, median_scales, varying_columns

#: The rows whose distances give the scales of several components: they are then within 5%.
_VECTOR_ROWS = 200


def step_scales(values: Array) -> Array:
    """Return the scales, of shape (steps, components), of values (runs, steps, components)."""
    if values.shape[2] > 1:
        return np.array([_vector_scales(step) for step in values.transpose(1, 0, 2)])
    most = max(int(setting("Kernel-MedianSampleSize")), 2)
    columns = np.ascontiguousarray(values[:, :, 0].T)
    thinned = np.sort(columns, axis=1)[:, evenly_spaced(len(values), most)]
    scales = [
        median_gap(some) if some[0] < some[-1] else median_distance(column[:, None])
        for some, column in zip(thinned, columns)
    ]
    return np.array(scales)[:, None]


def _vector_scales(points: Array) -> Array:
    some = points[np.lexsort(points.T[::-1])[evenly_spaced(len(points), _VECTOR_ROWS)]]
    return median_scales(
        some if (varying_columns(some) == varying_columns(points)).all() else points
    )


def median_gap(ordered: Array) -> float:
    """Return the median non-zero distance between sorted numbers, in n log n.

    Bisection on the distance leaves each x[i] a short run of partners x[low[i]:high[i]].
    """
    x, size = ordered - ordered[len(ordered) // 2], len(ordered)
    low, high = x.searchsorted(x, "right"), np.full(size, size)
    total, steps = int((high - low).sum()), np.diff(x)
    ranks = np.array([(total - 1) // 2, total // 2])
    short, long, below, above = float(steps[steps > 0].min()) / 2, float(x[-1] - x[0]), 0, total
    while above - below > 4 * size:
        if long <= short * (1 + 1e-13):
            return long
        middle = math.sqrt(short) * math.sqrt(long)
        ends = np.maximum(x.searchsorted(x + middle, "right"), low)
        count = below + int((ends - low).sum())
        if count <= ranks[0]:
            low, short, below = ends, middle, count
        elif count > ranks[1]:
            high, long, above = ends, middle, count
        else:
            return float((x[ends - 1] - x).max() + (np.append(x, np.inf)[ends] - x).min()) / 2
    counts = high - low
    partners = np.arange(above - below) + np.repeat(high - counts.cumsum(), counts)
    gaps = np.partition(x[partners] - np.repeat(x, counts), ranks - below)
    return float(gaps[ranks - below].mean())
