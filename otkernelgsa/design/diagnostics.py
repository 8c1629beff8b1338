"""What given inputs may hide: dependence, or another law than the stated one."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, mid_ranks, to_array, to_sample
from ..common.doubts import warn
from ..laws.law import Law
from ..samples.table import Table

_BINS = 4
_TESTED_ROWS = 20_000
#: The chance of a false alarm, over all columns or pairs together.
FALSE_ALARM = 1e-5


def dependent_pairs(inputs: Table) -> list[tuple[int, int]]:
    """Return the clearly dependent pairs of columns, the strongest first.

    Spearman's test sees weak monotone links, and a likelihood-ratio test on quartiles sees curved
    links and labels.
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
    chance = FALSE_ALARM / max(count * (count - 1), 1)
    # The second bounds are a correlation near 0.1: anything weaker changes no index much.
    strength = ratio / max(chdtri((_BINS - 1) ** 2, chance), size / 100)
    scores = np.array([rank_scores(column) for column in inputs.values[rows].T])
    # The codes of labels have no order.
    scores[list(inputs.levels)] = 0.0
    spearman = (scores @ scores.T) ** 2 / size
    strength = np.maximum(strength, spearman / max(chdtri(1, chance), size / 100))
    pairs = np.argwhere(np.triu(strength > 1, 1)).tolist()
    return sorted(((i, j) for i, j in pairs), key=lambda pair: -strength[pair])


def rank_scores(column: Array) -> Array:
    """Return the standardised mid-ranks, or zeros for a constant."""
    ranks = mid_ranks(np.unique(column, return_inverse=True)[1]) - len(column) / 2
    return np.asarray(ranks / (ranks.std() or 1.0))


def _bins(column: Array, labels: bool) -> Array:
    values, back = np.unique(column, return_inverse=True)
    if labels or len(values) <= _BINS:
        return np.asarray(back % _BINS)
    return np.asarray((_BINS * mid_ranks(back) / len(column)).astype(int))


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
        if gap > 0.02 and 2 * np.exp(-2 * len(column) * gap**2) < FALSE_ALARM / law.dimension:
            warn(
                f"Input {name} does not follow its marginal in distribution (their CDFs differ by "
                f"{gap:.2f}). Check the order of the inputs, or leave distribution out."
            )
