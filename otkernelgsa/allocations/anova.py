"""The ANOVA decomposition of the MMD (Da Veiga, 2021): closed, total and interaction indices."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from ..common.arrays import Array
from ..common.estimate import Estimate
from .base import MOST_PLAYERS, NOBODY, Allocation, Dissimilarities, Subset, Weights


def closed(d: Dissimilarities, subsets: Iterable[Subset]) -> list[Estimate]:
    """S_A = (D_∅ - D_A) / D_∅."""
    return d.weighted([closed_weights(d, subset) for subset in subsets])


def total(d: Dissimilarities, subsets: Iterable[Subset]) -> list[Estimate]:
    """T_A = (D_{all - A} - D_all) / D_∅, where D_all is 0 but for noise."""
    return d.weighted([total_weights(d, subset) for subset in subsets])


def closed_weights(d: Dissimilarities, subset: Subset) -> Weights:
    return _fall(NOBODY, subset)


def total_weights(d: Dissimilarities, subset: Subset) -> Weights:
    return _fall(d.everyone - subset, d.everyone)


def interactions(d: Dissimilarities, subsets: list[Subset]) -> list[float]:
    """I_A = Σ_{B ⊆ A} (-1)^|A - B| S_B."""
    if (most := max(map(len, subsets), default=0)) > MOST_PLAYERS:
        raise ValueError(
            f"The interaction of {most} inputs needs 2^{most} closed indices: "
            f"give at most {MOST_PLAYERS} inputs, or use getTotalIndex."
        )
    parts = list(dict.fromkeys(part for subset in subsets for part in _parts(subset)))
    values = {part: index.value for part, index in zip(parts, closed(d, parts))}
    return [sum((-1) ** len(a - b) * values[b] for b in _parts(a)) for a in subsets]


def second_order(d: Dissimilarities) -> Array:
    """Return the interaction of each pair of players, with zeros on the diagonal."""
    matrix, pairs = np.zeros((d.count, d.count)), np.triu_indices(d.count, 1)
    matrix[pairs] = interactions(d, list(map(frozenset, np.transpose(pairs).tolist())))
    return matrix + matrix.T


def _fall(fewer: Subset, more: Subset) -> Weights:
    return {more: 0.0} if fewer == more else {fewer: 1.0, more: -1.0}


def _parts(subset: Subset) -> list[Subset]:
    sizes = range(1, len(subset) + 1)
    return [frozenset(p) for size in sizes for p in itertools.combinations(sorted(subset), size)]


def singles(d: Dissimilarities) -> list[Subset]:
    return [frozenset([player]) for player in range(d.count)]


FIRST_ORDER = Allocation(
    "firstOrder", "First order", "First-order", lambda d: closed(d, singles(d)), int
)
TOTAL = Allocation("totalOrder", "Total", "Total", lambda d: total(d, singles(d)), int)
