"""Draws that stand for a law, as nearly independent rows of equal weights.

The nearest row to a row must be neither its copy nor the next step of its Markov chain, or every
column would seem to tell all the others.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..common.arrays import (
    FEWEST_ROWS,
    TESTED_ROWS,
    Array,
    cells,
    evenly_spaced,
    numbered,
    resampled,
)
from ..common.randomness import stream
from ..samples.table import Table, read_table

#: An autoregression has this correlation after its integrated autocorrelation time.
_FORGOTTEN = np.exp(-2.0)
#: The share of the rows that may be copies. A point of more weight than this is an atom of the law.
_COPIES = 0.01


def read_draws(sample: Any) -> Table:
    """Return the nearly independent rows of a user's sample, in random order."""
    table = read_table(sample, "distribution")
    if table.levels or table.failed().any() or len(table) < FEWEST_ROWS:
        raise ValueError(
            f"The draws in distribution must be at least {FEWEST_ROWS} rows of numbers, found "
            f"{len(table)} rows, {table.failed().sum()} with gaps, and {len(table.levels)} columns "
            "of labels. Give one draw a row, drop those with gaps, and code labels as numbers."
        )
    codes = np.array([numbered(column) for column in table.values.T])
    step = max(map(_memory, codes))
    rows, kinds = table.values[::step], cells(codes[:, ::step])
    _, firsts, counts = np.unique(kinds, return_index=True, return_counts=True)
    rows = even_rows(rows[firsts], counts) if are_draws(rows[firsts]) else rows
    return Table(stream(0, "draws").permutation(rows), table.names)


def are_draws(points: Array) -> bool:
    """Tell whether distinct points are many, and a value of some column mostly tells its point."""
    distinct = (len(np.unique(column)) for column in points.T)
    return len(points) >= FEWEST_ROWS and any(2 * count > len(points) for count in distinct)


def even_rows(points: Array, weights: Array) -> Array:
    """Return as many equally likely rows as leave few copies."""
    shares, size = weights / weights.sum(), len(points)
    small = shares[shares < _COPIES]
    while np.maximum(small - 1 / size, 0.0).sum() > _COPIES:
        size = int(0.9 * size)
    # In a fixed random order, so that the rows are no more even than independent draws.
    order = stream(0, "draws").permutation(len(points))
    return np.asarray(points[order[resampled(shares[order], size)]])


def _memory(ranks: Array) -> int:
    """Return the steps in which a chain forgets a column, or 1 if it never does, as when sorted.

    The variogram of an autoregression, g(k) = 1 - r^k, gives r^k = g(2 k) / g(k) - 1. Unlike a
    correlation, that ratio does not see a slow drift, or samples that are stacked.
    """
    for lag in np.unique(np.geomspace(1, len(ranks) // FEWEST_ROWS, 64).astype(int)).tolist():
        rows = evenly_spaced(len(ranks) - 2 * lag, 4 * TESTED_ROWS)
        near, far = (np.mean((ranks[rows + k] - ranks[rows]) ** 2.0) for k in (lag, 2 * lag))
        if far <= near * (1 + max(_FORGOTTEN, 3 * (lag / len(ranks)) ** 0.5)):
            return int(lag)
    return 1
