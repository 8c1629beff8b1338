"""Shapley effects (Owen, 2014; Da Veiga, 2021): the mean fall of D_A / D_∅ as a player joins
those before it, in a random order."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence

from ..common.estimate import Estimate
from ..common.settings import setting
from .base import Allocation, Dissimilarities, Weights


def effects(d: Dissimilarities) -> list[Estimate]:
    return d.own_shapley() or d.weighted(over_subsets(range(d.count), d.count))


def over_subsets(players: Sequence[int], count: int) -> list[Weights]:
    """Return the weights of each Shapley effect on all the subsets.

    Each of d `players` joins each subset A of the others with weight 1 / (d C(d - 1, |A|)).

    The rest of the `count` players get nothing.
    """
    indices: list[Weights] = [{} for _ in range(count)]
    for size in range(len(players)):
        weight = 1.0 / (len(players) * math.comb(len(players) - 1, size))
        for subset in map(frozenset, itertools.combinations(players, size)):
            for player in set(players) - subset:
                indices[player].update({subset: weight, subset | {player}: -weight})
    return indices


def over_orders(orders: Sequence[Sequence[int]], count: int) -> list[Weights]:
    """Return the weights of each Shapley effect, where players join in each of some orders."""
    indices: list[Weights] = [collections.defaultdict(float) for _ in range(count)]
    for order in orders:
        heads = [frozenset(order[:end]) for end in range(len(order) + 1)]
        for player, before, after in zip(order, heads, heads[1:]):
            indices[player][before] += 1.0 / len(orders)
            indices[player][after] -= 1.0 / len(orders)
    return indices


def enumerates(count: int) -> bool:
    return bool(count <= setting("KernelShapleyAlgorithm-MaximumEnumeratedDimension"))


def _subsets(count: int) -> int:
    orders = setting("KernelShapleyAlgorithm-PermutationSize")
    return int(2**count if enumerates(count) else count * orders)


SHAPLEY = Allocation("shapleyEffects", "Shapley effect", "Shapley", effects, _subsets)
