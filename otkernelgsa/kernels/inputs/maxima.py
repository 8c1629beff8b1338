"""Σ_ij W_ij max(u_i, v_j) for many vectors u and v: a Sobolev kernel under permutations."""

from __future__ import annotations

import numpy as np

from ...common.arrays import IN_CACHE, Array
from ...common.compiled import compiled

#: Vectors that are taken together.
_VECTORS = 128


def weighted_maxima(u: Array, v: Array, weights: Array, long: bool) -> Array:
    """Return one sum for each row of `u` and `v`. The zeros that start a row of W are skipped."""
    sums_of = (long and compiled(_loop)) or _by_strips
    firsts, weights = (weights != 0).argmax(axis=1), np.ascontiguousarray(weights)
    count = -(-len(u) // _VECTORS)
    chunks = zip(np.array_split(u, count), np.array_split(v, count))
    return np.concatenate([sums_of(a.T.copy(), b.T.copy(), weights, firsts) for a, b in chunks])


def _by_strips(u: Array, v: Array, weights: Array, firsts: Array) -> Array:
    sums, step = np.zeros(u.shape[1]), max(IN_CACHE // v.size, 1)
    for top in range(0, len(u), step):
        span = slice(top, top + step)
        first = firsts[span].min()
        maxima = np.maximum(u[span, None], v[first:])
        sums += weights[span, first:].ravel() @ maxima.reshape(-1, len(sums))
    return sums


def _loop(u: Array, v: Array, weights: Array, firsts: Array) -> Array:
    sums = np.zeros(u.shape[1])
    for i in range(len(u)):
        row = np.zeros(len(sums))
        for j in range(firsts[i], len(v)):
            weight = weights[i, j]
            for b in range(len(row)):
                row[b] += weight * (u[i, b] if u[i, b] > v[j, b] else v[j, b])
        sums += row
    return sums
