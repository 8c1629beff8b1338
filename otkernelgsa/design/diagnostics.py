"""What given inputs may hide: dependence, repeated rows, a grid, or an unexpected law."""

from __future__ import annotations

import math

import numpy as np

from ..common.arrays import Array, to_array, to_sample
from ..common.doubts import warn
from ..common.table import Table
from .law import Law

_BINS = 4
_TESTED_ROWS = 20_000
#: The chance of a false alarm, over all columns or pairs together.
_FALSE_ALARM = 1e-5


def dependent_pairs(inputs: Table) -> list[tuple[int, int]]:
    """Return the clearly dependent pairs of columns, the strongest first.

    A likelihood-ratio test on quartiles sees curved links and labels too.
    """
    from scipy.special import chdtri, xlogy

    # Random rows: a fixed stride could fall in step with a grid.
    rows = np.random.default_rng(0).permutation(len(inputs))[:_TESTED_ROWS]
    size, count = len(rows), inputs.dimension
    bins = [_bins(inputs.values[rows, j], j in inputs.levels) for j in range(count)]
    marks = (np.array(bins)[:, None, :] == np.arange(_BINS)[:, None]).reshape(-1, size)
    marks = marks.astype(np.float32)
    joint = (marks @ marks.T).astype(float)
    expected = np.maximum(np.outer(joint.diagonal(), joint.diagonal()), 1.0) / size
    ratio = 2 * xlogy(joint, joint / expected).reshape(count, _BINS, count, _BINS).sum(axis=(1, 3))
    # The second bound is a correlation near 0.1: anything weaker changes no index much.
    bound = max(
        chdtri((_BINS - 1) ** 2, _FALSE_ALARM / max(count * (count - 1) / 2, 1)), size / 100
    )
    pairs = np.argwhere(np.triu(ratio > bound, 1)).tolist()
    return sorted(((i, j) for i, j in pairs), key=lambda pair: -ratio[pair])


def _bins(column: Array, labels: bool) -> Array:
    _, back, counts = np.unique(column, return_inverse=True, return_counts=True)
    if labels or len(counts) <= _BINS:
        return np.asarray(back % _BINS)
    return np.asarray((_BINS * (np.cumsum(counts) - counts / 2) / len(column)).astype(int)[back])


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
    return len(repeats) == len(inputs) and expected > -math.log(_FALSE_ALARM)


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


def check_law(inputs: Table, law: Law) -> None:
    """Refuse inputs that their stated law cannot give, and warn of those that fit it badly."""
    for index, (name, marginal) in enumerate(zip(inputs.names, law.marginals)):
        if index in inputs.levels:
            continue
        column = np.sort(inputs.values[:, index])
        bounds = marginal.getRange()
        low = bounds.getLowerBound()[0] if bounds.getFiniteLowerBound()[0] else -np.inf
        high = bounds.getUpperBound()[0] if bounds.getFiniteUpperBound()[0] else np.inf
        # The margin lets through values that a file rounded past a bound.
        margin = 1e-3 * (column[-1] - column[0]) + 1e-12 * np.abs(column).max()
        if column[0] < low - margin or column[-1] > high + margin:
            raise ValueError(
                f"Input {name} spans [{column[0]:g}, {column[-1]:g}], outside the support "
                f"[{low:g}, {high:g}] of its marginal in distribution. Check the order and units "
                "of the inputs, or leave distribution out."
            )
        probe = column[:: len(column) // 1000 + 1]
        levels = to_array(marginal.computeCDF(to_sample(probe)))[:, 0]
        gap = np.abs(levels - np.searchsorted(column, probe, "right") / len(column)).max()
        # Dvoretzky, Kiefer and Wolfowitz bound the chance of so large a gap.
        if gap > 0.02 and 2 * np.exp(-2 * len(column) * gap**2) < _FALSE_ALARM / law.dimension:
            warn(
                f"Input {name} does not follow its marginal in distribution (their CDFs differ by "
                f"{gap:.2f}). Check the order of the inputs, or leave distribution out."
            )
