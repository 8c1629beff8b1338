"""The noise of a given pick-freeze design, which runs no point twice.

The block A and the block of an input differ in that input alone, and on some rows they hardly
differ at all. There D tends to 0 if the inputs determine the output, and otherwise to D_all: the
nugget of a variogram. Arrays have one line for each input, and one column for each row.
"""

from __future__ import annotations

import math

import numpy as np

from ...common.arrays import Array, mid_ranks, numbered
from ...common.estimate import Estimate
from ...samples.table import Table

#: A smaller share of noise moves no index in its second digit.
_NEGLIGIBLE = 0.005


def gaps_between_blocks(inputs: Table, size: int) -> Array:
    """Return how far apart A and B lie on each row, in ranks from 0 to 1, or 1 between labels."""
    ranks = np.array([mid_ranks(numbered(column)) for column in inputs.values[: 2 * size].T])
    gaps = np.abs(ranks[:, :size] - ranks[:, size:]) / (2 * size)
    return np.where(np.isin(range(len(gaps)), inputs.numbers)[:, None], gaps, gaps > 0)


def shows_noise(terms: Array, gaps: Array) -> bool:
    """Tell whether D / D_∅ stays up on the closest pairs: the root of their number.

    A smooth output or a jump makes D grow at most as the gap, so it must pass that line by two
    standard errors. A fast wave may pass it too. But D then falls to a sixteenth at a quarter of
    the gap, and further still in the inputs that have no wave.
    """
    closest = np.argsort(gaps, axis=None, kind="stable")[: math.isqrt(gaps.size) + 1]
    near, line = terms.flat[closest], terms.mean() * gaps.flat[closest].mean() / gaps.mean()
    rows = np.argsort(gaps, axis=1, kind="stable")[:, : math.isqrt(gaps.shape[1]) + 1]
    levels = [near[: len(near) // 4 + 1].mean(), *np.take_along_axis(terms, rows, 1).mean(axis=1)]
    is_up = near.mean() - 2 * near.std() / len(near) ** 0.5 > max(line, _NEGLIGIBLE)
    return bool(is_up and min(levels) > near.mean() / 5)


def nugget(terms: Array, gaps: Array) -> Estimate:
    """Return the mean of `terms` on the closest pair of each row, in the closest quarter."""
    closest = gaps.argmin(axis=0), np.arange(gaps.shape[1])
    kept = gaps[closest] <= np.quantile(gaps[closest], 0.25)
    return Estimate.mean(np.where(kept, terms[closest], np.nan))
