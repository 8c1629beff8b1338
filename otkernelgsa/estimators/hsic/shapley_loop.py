"""The twin of ``anova.shapley`` that Numba compiles."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array

#: Pairs taken together: few enough for all their values to stay in the nearest cache.
_CHUNK = 64


def shapley_loop(k: Array, nodes: Array, weights: Array) -> Array:
    """Return each k_l Σ w Π_{m≠l} (1 + t k_m), then their sum. No factor may vanish.

    Nodes go by threes, whose quotients share one division.
    """
    count, size = k.shape
    effects, products = np.empty((count + 1, size)), np.empty((3, _CHUNK))
    # Whole chunks in arrays of our own are what lets the compiler use vector instructions.
    own, sums = np.zeros((count, _CHUNK)), np.empty((count + 1, _CHUNK))
    for start in range(0, size, _CHUNK):
        width = min(_CHUNK, size - start)
        sums[:] = 0.0
        for player in range(count):
            row = k[player, start : start + width]
            for j in range(width):
                own[player, j] = row[j]
        for node in range(0, len(nodes), 3):
            s, t, u = nodes[node], nodes[node + 1], nodes[node + 2]
            for place in range(3):
                products[place] = weights[node + place]
            for player in range(count):
                for j in range(_CHUNK):
                    x = own[player, j]
                    products[0, j] *= 1.0 + s * x
                    products[1, j] *= 1.0 + t * x
                    products[2, j] *= 1.0 + u * x
            for player in range(count):
                for j in range(_CHUNK):
                    x = own[player, j]
                    a, b, c = 1.0 + s * x, 1.0 + t * x, 1.0 + u * x
                    above = (products[0, j] * b + products[1, j] * a) * c + products[2, j] * (a * b)
                    sums[player, j] += above * x / (a * b * c)
        for player in range(count + 1):
            row = effects[player, start : start + width]
            for j in range(width):
                row[j] = sums[player, j]
            for j in range(_CHUNK):
                sums[count, j] += sums[player, j]
    return effects
