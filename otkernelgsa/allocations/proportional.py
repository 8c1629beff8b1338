"""Proportional marginal effects (Herin, Il Idrissi, Chabridon and Iooss, 2024), for any kernel.

With w(A) the total index of the subset A, let Q(∅) = 1 and Q(A) = Σ_{j ∈ A} Q(A - j) / w(A). The
effect of l is Q(all - l) / Q(all). Subsets are numbered by their bits.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..common.arrays import Array
from ..common.estimate import Estimate
from .anova import total_weights
from .base import MOST_PLAYERS, NOBODY, Allocation, Dissimilarities, Weights

#: Smaller totals are raised to this. In that limit the recursion is the paper's extension: subsets
#: with no total get nothing, and join every other subset.
_ZERO = 1e-14


def check(count: int, has_subsets: bool = True) -> None:
    """Refuse too many players, or an estimator that cannot give the total of every subset."""
    if not has_subsets:
        raise ValueError(
            'Proportional effects need the total index of every subset: use criterion="MMD", '
            'with method="metamodel" or "nearest-neighbors".'
        )
    if count > MOST_PLAYERS:
        raise ValueError(
            f"Proportional effects take all the subsets of at most {MOST_PLAYERS} inputs or "
            f"groups, found {count}. Group the weak inputs, or use getShapleyEffects."
        )


def effects(d: Dissimilarities) -> list[Estimate]:
    """Return the effects with the errors of their tangents, which are weights on the subsets.

    A ratio of totals that are near 0 is far from its tangent. So the intervals also reach where the
    effects go if each player adds more, or less, by the error of its own total.
    """
    check(d.count)
    bits = range(2**d.count)
    subsets = [frozenset(j for j in range(d.count) if a >> j & 1) for a in bits]
    totals = [total_weights(d, subset) for subset in subsets]
    w = np.array(d.values(totals))
    values, slopes = shares(w)
    slopes[w <= _ZERO] = 0.0
    tangents = [_tangent(totals, own, value - own @ w) for value, own in zip(values, slopes.T)]
    found = d.weighted([*tangents, *(totals[1 << j] for j in range(d.count))])
    moves = [
        shares(w + step * (np.array(bits) >> j & 1))[0] - values
        for j, total in enumerate(found[d.count :])
        for step in np.subtract(total.interval(0.95), total.value)
    ]
    reaches = np.linalg.norm([np.minimum(moves, 0.0), np.maximum(moves, 0.0)], axis=1).T
    return [_reaching(estimate, reach) for estimate, reach in zip(found, reaches)]


def shares(w: Array) -> tuple[Array, Array]:
    """Return the effects from the totals of all subsets, and their slopes: (subsets, players).

    Q(all) sums Π 1 / w over the chains of subsets that grow to all. With P(A, l) the same sum from
    A on, for the chains that end with l, those through A weigh Q(A) P(A, l).
    """
    w, count, everyone = np.maximum(w, _ZERO), len(w).bit_length() - 1, len(w) - 1
    bits, q, p = 1 << np.arange(count), np.ones(len(w)), np.zeros((len(w), count))
    for a in range(1, len(w)):
        q[a] = q[a ^ bits[a & bits > 0]].sum() / w[a]
    p[everyone ^ bits] = np.eye(count)
    for a in range(everyone - 1, -1, -1):
        more = a | bits[a & bits == 0]
        p[a] += (p[more] / w[more, None]).sum(axis=0)
    lasts = q[everyone ^ bits] / q[everyone ^ bits].sum()
    through = q[:, None] * p / q[everyone]
    slopes = (np.outer(through.sum(axis=1), lasts) - through) / w[:, None]
    slopes[0], slopes[everyone] = 0.0, lasts
    return lasts * w[everyone], slopes


def _tangent(totals: list[Weights], slopes: Array, constant: float) -> Weights:
    weights = {NOBODY: round(constant, 10)}
    for index, slope in zip(totals, slopes.round(10).tolist()):
        for subset, weight in index.items() if slope else ():
            weights[subset] = weights.get(subset, 0.0) + slope * weight
    return weights


def _reaching(estimate: Estimate, reach: Array) -> Estimate:
    sides = np.sqrt(np.maximum(reach**2 - (2 * estimate.standard_error) ** 2, 0.0))
    return dataclasses.replace(estimate, sides=tuple(np.maximum(sides, estimate.sides)))


PROPORTIONAL = Allocation(
    "proportionalEffects", "Proportional effect", "Proportional", effects, lambda count: 2**count
)
