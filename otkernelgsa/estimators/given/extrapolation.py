"""From D between neighbours to D between rows that share their inputs exactly."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...common.arrays import Array


@dataclasses.dataclass(frozen=True)
class Pairs:
    """The partners of each row by rank, with squared distances and D: all (ranks, rows)."""

    partners: Array
    squares: Array
    values: Array


@dataclasses.dataclass(frozen=True)
class Reading:
    """A mean D, each row's influence on it, and how much was taken off for distance."""

    value: float
    influence: Array
    correction: float = 0.0


def extrapolate(pairs: Pairs, spread: float, bend: float = 0.0) -> Reading:
    """Fit mean D against mean squared distance over the ranks, and read it at distance 0."""
    count, size = pairs.values.shape
    means, squares = pairs.values.mean(axis=1), pairs.squares.mean(axis=1)
    centred = squares - squares.mean()
    residuals = pairs.values - means[:, None]
    own = residuals.mean(axis=0)
    residuals -= own
    ridge = np.mean(residuals**2) / spread**2 / size + 1e-18
    weights = 1.0 / count - squares.mean() * centred / (centred @ centred + ridge)
    straight = float(weights @ (means + bend * means**2))
    root = np.sqrt(1.0 + 4.0 * bend * max(straight, 0.0))
    value = 2.0 * straight / (1.0 + root)
    weights = weights * (1.0 + 2.0 * bend * means) / root
    residuals *= weights[:, None]
    influence = weights.sum() * own + residuals.sum(axis=0)
    influence += np.bincount(pairs.partners.ravel(), residuals.ravel(), size)
    return Reading(value, influence / size, float(means.mean()) - value)
