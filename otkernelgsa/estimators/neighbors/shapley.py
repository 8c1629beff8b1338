"""Shapley effects as weighted sums of gains: over all subsets, or along random orders.

Their errors average out, so each subset is read on a block of the rows alone, as in Broto, Bachoc
and Depecker (2020). Blocks follow one another round the sample, and partners are any rows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from .coordinates import Columns

#: Columns, and the block of rows that look for partners on them.
Query = tuple[Columns, range]

#: How many times each row serves for the subsets of one size, counting 1,000 rows at least.
_SUBSET_TURNS = 16
#: An order is read on this share of the rows, and on this many over all its subsets at least.
_ORDER_SHARE, _ORDER_ROWS = 0.03, 24_000


class Gain(NamedTuple):
    """`weight` times S_more - S_fewer, a term of the result `target`, in a `pair` of orders."""

    target: int
    weight: float
    fewer: Query
    more: Query
    pair: int = 0


def enumerated(players: dict[int, list[int]], size: int) -> list[Gain]:
    """Return Shapley's terms: each player joins each subset A with weight 1 / (d C(d-1, |A|))."""
    count, queries = len(players), {}
    for members in range(count + 1):
        rows = _SUBSET_TURNS * max(size, 1000) / math.comb(count, members)
        for turn, subset in enumerate(itertools.combinations(players, members)):
            queries[frozenset(subset)] = _query(players, subset, turn, rows, size)
    return [
        Gain(p, 1.0 / (count * math.comb(count - 1, len(subset))), query, queries[subset | {p}])
        for subset, query in queries.items()
        for p in players
        if p not in subset
    ]


def sampled(
    players: dict[int, list[int]],
    size: int,
    orders: int,
    generator: np.random.Generator,
    rows: float = 0,
) -> list[Gain]:
    """Return the terms of about so many `orders`. Each has its reverse, on the same block."""
    pairs, gains = max((orders + 1) // 2, 2), []
    rows = rows or max(_ORDER_SHARE * max(size, 10_000), _ORDER_ROWS / len(players))
    for pair in range(pairs):
        order = generator.permutation(list(players)).tolist()
        for way in (order, order[::-1]):
            heads = [_query(players, way[:end], pair, rows, size) for end in range(len(way) + 1)]
            gains += [Gain(p, 0.5 / pairs, a, b, pair) for p, a, b in zip(way, heads, heads[1:])]
    return gains


def add_up(gains: list[Gain], left: dict[Query, float], count: int) -> tuple[Array, Array]:
    """Return `count` sums of gains, given each 1 - S, and their variance over pairs of orders."""
    sums = np.zeros((gains[-1].pair + 1 if gains else 1, count))
    for gain in gains:
        sums[gain.pair, gain.target] += gain.weight * (left[gain.fewer] - left[gain.more])
    return sums.sum(axis=0), sums.var(axis=0) * len(sums) ** 2 / max(len(sums) - 1, 1)


def _query(
    players: dict[int, list[int]], subset: Sequence[int], turn: int, rows: float, size: int
) -> Query:
    width = math.ceil(rows)
    block = range(size) if width >= size else range(turn * width, (turn + 1) * width)
    return tuple(sorted(column for player in subset for column in players[player])), block
