"""Rows that are not independent draws: repeats, shared coordinates, grids and sequences."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..common.arrays import Array
from ..samples.table import Table
from .diagnostics import FALSE_ALARM, rank_scores

#: A design shows its pattern on any few of its columns.
_TESTED_COLUMNS = 5
_TESTED_LAGS = 8


def distinct_rows(inputs: Table, generator: np.random.Generator) -> Array | None:
    """Return one row for each distinct input point, if points repeat far more than by chance.

    Discrete inputs repeat as a matter of course, and then nothing is left out.
    """
    size = len(inputs)
    levels = _tied_levels(inputs)
    if not levels:
        return None
    expected = _equal_pairs_by_chance(levels, size)
    order = generator.permutation(size)
    _, chosen, counts = np.unique(inputs.values[order], True, False, True, axis=0)
    # Dependent inputs with a few levels also repeat more than independent ones would.
    sparse = max(map(len, levels)) > 20 or 2 * len(chosen) >= size
    if sparse and counts @ (counts - 1) / 2 > 5 * expected + 10 * expected**0.5:
        return np.sort(order[chosen])
    return None


def is_grid(inputs: Table) -> bool:
    """Recognise a factorial design: points of few levels that repeat far less than by chance."""
    counts = [levels for levels in _tied_levels(inputs) if len(levels) > 1]
    if len(counts) < 2:
        return False
    repeats = np.unique(inputs.values, axis=0, return_counts=True)[1]
    if len(repeats) == math.prod(map(len, counts)) and np.ptp(repeats) == 0:
        return True
    expected = _equal_pairs_by_chance(counts, len(inputs))
    return len(repeats) == len(inputs) and expected > -math.log(FALSE_ALARM)


def shares_coordinates(inputs: Table) -> bool:
    """Recognise distinct points made by redrawing some inputs of others, as pick-freeze does."""
    if inputs.dimension < 3 or not _tied_levels(inputs):
        return False
    points = np.unique(inputs.values, axis=0)
    size = len(points)
    coded = (np.unique(column, return_inverse=True)[1] for column in points.T)
    # Such a design uses each value a few times at most.
    fewest = max(size / (2 * inputs.dimension + 2), 20)
    columns = itertools.islice((codes for codes in coded if codes.max() >= fewest), _TESTED_COLUMNS)
    for first, second in itertools.combinations(columns, 2):
        counts = np.unique(first * size + second, return_counts=True)[1]
        twins = counts[counts > 1].sum()
        by_chance = 2 * _equal_pairs_by_chance([np.bincount(first), np.bincount(second)], size)
        if twins > max(0.4 * size, 3 * by_chance):
            return True
    return False


def is_low_discrepancy(inputs: Table) -> bool:
    """Recognise points that avoid one another: those close in one input are far in another."""
    size = len(inputs)
    untied = (column for column in inputs.values.T if len(np.unique(column)) > 0.9 * size)
    scores = np.array([*map(rank_scores, itertools.islice(untied, _TESTED_COLUMNS))])
    for column in scores:
        others = scores[:, np.argsort(column)]
        for lag in range(1, min(_TESTED_LAGS, size // 8) + 1):
            # Chance gives a correlation near 0, and dependence a positive one.
            least = np.einsum("ci,ci->c", others[:, lag:], others[:, :-lag]).min() / size
            if least < -max(5.5 / math.sqrt(size), 0.1):
                return True
    return False


def _tied_levels(inputs: Table) -> list[Array]:
    """Return the counts of the values of each column, or nothing if one column has no tie."""
    levels = []
    for column in inputs.values.T:
        levels.append(np.unique(column, return_counts=True)[1])
        if len(levels[-1]) == len(column):
            return []
    return levels


def _equal_pairs_by_chance(counts: list[Array], size: int) -> float:
    """Return the mean number of pairs of equal rows, were the columns shuffled apart."""
    pairs = size * (size - 1) / 2
    return pairs * math.prod(float(levels @ (levels - 1)) / 2 / pairs for levels in counts)
