"""Sums against the matrix min(t_i, t_j) under many permutations, each in linear time."""

from __future__ import annotations

import numpy as np

from ..common.arrays import IN_CACHE, Array

#: The rows of a chunk.
_CHUNK = 16


def permuted_sums(times: Array, vectors: Array, orders: Array) -> Array:
    """Return Σ min(t_i, t_j) g_i·g_j for each order of the rows g of `vectors`, which sum to 0.

    That is ∫ |Σ_{t_i ≤ t} g_i|² dt.
    """
    by_time = np.pad(np.argsort(times), (0, -len(times) % _CHUNK), "edge")
    gaps = np.diff(times[by_time], append=times[by_time[-1]])
    # The k-th rows of all chunks come together: adding such layers is thrice as fast as cumsum.
    by_time, gaps = by_time.reshape(-1, _CHUNK).T, gaps.reshape(-1, _CHUNK).T.ravel()
    sums = []
    for chunk in np.array_split(
        orders, min(1 + len(orders) * vectors.size // IN_CACHE, len(orders))
    ):
        running = vectors.take(chunk.T[by_time], axis=0)
        running[0, 1:] += running.sum(axis=0)[:-1].cumsum(axis=0)
        for before, layer in zip(running, running[1:]):
            layer += before
        squares = gaps @ np.square(running, out=running).reshape(len(gaps), -1)
        sums.append(squares.reshape(len(chunk), -1).sum(axis=1))
    return np.concatenate(sums)
