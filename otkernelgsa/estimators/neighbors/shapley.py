"""Shapley effects as weighted sums over subsets: all of them, or those of sampled orders."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ...common.arrays import Array

Subset = frozenset[int]


def enumerated(count: int) -> dict[Subset, Array]:
    """Return the coefficient of each subset's value in the effect of each player."""
    coefficients = {}
    for size in range(count + 1):
        joining = 1.0 / (count * math.comb(count - 1, size - 1)) if size else 0.0
        outside = -1.0 / (count * math.comb(count - 1, size)) if size < count else 0.0
        for members in itertools.combinations(range(count), size):
            coefficients[frozenset(members)] = row = np.full(count, outside)
            row[list(members)] = joining
    return coefficients


def antithetic_orders(count: int, size: int, generator: np.random.Generator) -> list[list[int]]:
    """Return about `size` orders of the players, each followed by its reverse."""
    orders = [generator.permutation(count).tolist() for _ in range(max((size + 1) // 2, 2))]
    return [way for order in orders for way in (order, order[::-1])]


def sampled(orders: list[list[int]]) -> dict[Subset, Array]:
    """Return the same coefficients for the mean gain of each player along `orders`."""
    coefficients: dict[Subset, Array] = {}
    for order in orders:
        for size in range(len(order) + 1):
            row = coefficients.setdefault(frozenset(order[:size]), np.zeros(len(order)))
            row[order[max(size - 1, 0) : size]] += 1.0 / len(orders)
            row[order[size : size + 1]] -= 1.0 / len(orders)
    return coefficients


def sampling_variance(orders: list[list[int]], values: Mapping[Subset, float]) -> Array:
    """Return the variance of each effect that is due to the choice of `orders`."""
    gains = np.empty((len(orders), len(orders[0])))
    for row, order in zip(gains, orders):
        row[order] = np.diff([values[frozenset(order[:size])] for size in range(len(order) + 1)])
    pairs = 0.5 * (gains[::2] + gains[1::2])
    return np.asarray(pairs.var(axis=0, ddof=1) / len(pairs))
