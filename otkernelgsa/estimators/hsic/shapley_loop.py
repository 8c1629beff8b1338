"""The twin of ``terms.shapley`` that Numba compiles."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array

#: Pairs taken together: few enough for all their factors to stay in the nearest cache.
_CHUNK = 64


def shapley_loop(k: Array, nodes: Array, weights: Array) -> Array:
    """Return each k_l Σ w Π_{m≠l} (1 + t k_m), as products before l times products after it."""
    count, size = k.shape
    effects, running = np.empty((count, size)), np.empty(_CHUNK)
    # Whole chunks in arrays of our own are what lets the compiler use vector instructions.
    own = np.zeros((count, _CHUNK))
    before, sums = np.empty((count, _CHUNK)), np.empty((count, _CHUNK))
    for start in range(0, size, _CHUNK):
        width = min(_CHUNK, size - start)
        for player in range(count):
            row = k[player, start : start + width]
            for j in range(width):
                own[player, j] = row[j]
            for j in range(_CHUNK):
                sums[player, j] = 0.0
        for node in range(len(nodes)):
            t, weight = nodes[node], weights[node]
            for j in range(_CHUNK):
                running[j] = weight
            for player in range(count):
                for j in range(_CHUNK):
                    product = before[player, j] = running[j]
                    running[j] = product * (1.0 + t * own[player, j])
            for j in range(_CHUNK):
                running[j] = 1.0
            for place in range(count):
                player = count - 1 - place
                for j in range(_CHUNK):
                    product = running[j]
                    sums[player, j] += before[player, j] * product
                    running[j] = product * (1.0 + t * own[player, j])
        for player in range(count):
            row = effects[player, start : start + width]
            for j in range(width):
                row[j] = sums[player, j] * own[player, j]
    return effects
