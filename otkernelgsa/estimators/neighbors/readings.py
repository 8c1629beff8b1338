"""The mean D between rows that share some inputs, and the paper's ways to read it."""

from __future__ import annotations

import dataclasses

import numpy as np

from ...common.arrays import Array
from ...gram.matrix import Gram
from .pairs import Pairs


@dataclasses.dataclass(frozen=True)
class Reading:
    """A mean D, and each row's influence on it."""

    value: float
    influence: Array
    #: How large the bias may be. It is common to like subsets, so it cancels in differences.
    doubt: float = 0.0
    #: The mean squared distance to the nearest partner.
    gap: float = 0.0
    #: Random error that no row accounts for.
    variance: float = 0.0


def nearest_other(pairs: Pairs) -> Reading:
    """Return the paper's reading for closed indices: D to the nearest other row."""
    return _mean(pairs.values[0], pairs.partners[:1])


def within_triples(pairs: Pairs, gram: Gram) -> Reading:
    """Return the paper's reading for Shapley effects: D over the 3² pairs of 3 neighbours."""
    across = gram.dissimilarity(pairs.partners[0], pairs.partners[1])
    return _mean((pairs.values[0] + pairs.values[1] + across) * 2 / 9, pairs.partners[:2])


def _mean(terms: Array, partners: Array) -> Reading:
    centred = (terms - terms.mean()) / len(terms)
    chosen = sum(np.bincount(rank, centred, len(terms)) for rank in partners)
    return Reading(float(terms.mean()), centred + chosen / (len(partners) + 1))
