"""The rows on which each subset of a Shapley effect is read.

Errors average out over many subsets, so each is read on a span of the rows alone, as in Broto,
Bachoc and Depecker (2020). Spans follow one another round the sample, and partners are any rows.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...allocations import shapley
from ...allocations.base import Subset, Weights
from .base import Columns

#: Columns, and the span of rows that look for partners on them.
Query = tuple[Columns, range]

#: How many times each row serves for the subsets of one size, counting 1,000 rows at least.
_SUBSET_TURNS = 16
#: An order is read on this share of the rows, and on this many over all its subsets at least.
_ORDER_SHARE, _ORDER_ROWS = 0.03, 24_000


class Draw(NamedTuple):
    """The weights of some indices, and the span of each subset. Draws are averaged."""

    indices: Sequence[Weights]
    span: Callable[[Subset], range]


def enumerated(players: list[int], count: int, size: int) -> list[Draw]:
    """Return the one draw of all subsets of `players`."""
    spans = {}
    for members in range(len(players) + 1):
        rows = _SUBSET_TURNS * max(size, 1000) / math.comb(len(players), members)
        for turn, subset in enumerate(itertools.combinations(players, members)):
            spans[frozenset(subset)] = _span(turn, rows, size)
    return [Draw(shapley.over_subsets(players, count), spans.__getitem__)]


def sampled(
    players: list[int], count: int, size: int, orders: int, rng: np.random.Generator, rows: float
) -> list[Draw]:
    """Return about so many `orders`: each draw has one and its reverse, on the same `rows`."""
    rows = rows or max(_ORDER_SHARE * max(size, 10_000), _ORDER_ROWS / len(players))

    def draw(turn: int) -> Draw:
        order, span = rng.permutation(players).tolist(), _span(turn, rows, size)
        return Draw(shapley.over_orders([order, order[::-1]], count), lambda _: span)

    return list(map(draw, range(max((orders + 1) // 2, 2))))


def _span(turn: int, rows: float, size: int) -> range:
    width = math.ceil(rows)
    return range(size) if width >= size else range(turn * width, (turn + 1) * width)
