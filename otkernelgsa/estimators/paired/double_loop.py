"""A closed MMD index from inner samples that each share the inputs of one outer point."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.randomness import stream
from ...gram.matrix import Gram
from ...kernels.base import Kernel, bind_cached
from ...samples.data import Data
from ..estimate import ONE, Estimate
from ..normalization import normalization, ruled_by_few

#: Each run is compared with the runs of this many other outer points, in each direction.
_SHIFTS = 8


def double_loop_index(
    kernel: Kernel, outputs: Data, inner_size: int, reference: Data | None, scale: float, seed: int
) -> Estimate:
    """Return 1 - E D within inner samples / E D between them. Failed runs hold NaN.

    With a `reference` sample, return the published mean MMD² to it over the normalisation `scale`.
    """
    valid = ~outputs.failed()
    # Row numbers in the Gram matrix, one line an outer point, with -1 for a failed run.
    grid = np.where(valid, np.cumsum(valid) - 1, -1).reshape(-1, inner_size)
    runs = outputs.take(valid)
    gram = bind_cached(kernel, runs if reference is None else runs.join(reference))
    shifts = range(1, inner_size // 2 + 1)
    if gram.costly and reference is None:
        shifts = shifts[:2]
    # A shift by half the sample meets each of its pairs twice.
    weights = [0.5 if 2 * shift == inner_size else 1.0 for shift in shifts]
    within: Any = sum(
        w * _sums(gram, grid, np.roll(grid, s, axis=1)) for s, w in zip(shifts, weights)
    )
    between = np.zeros((2, len(grid)))
    order = stream(seed, "outer").permutation(len(grid))
    for shift in range(1, min(2 if gram.costly else _SHIFTS, len(grid) - 1) + 1):
        others = np.roll(order, shift)
        sums = _sums(gram, grid[order], grid[others])
        between[:, order] += sums
        between[:, others] += sums
    spread = normalization(_linearised(between))
    ruled_by_few(spread)
    index = ONE - _ratio(within) / spread
    if reference is None:
        return index
    value = _published(gram, grid, within[0], len(reference)) / scale
    return dataclasses.replace(index, value=value, bias=abs(value - index.value))


def _sums(gram: Gram, first: Array, second: Array) -> Array:
    """Return, for each line, the sum of D over its pairs of finished runs and their number."""
    valid = (first >= 0) & (second >= 0)
    values = np.zeros(first.shape)
    values[valid] = gram.dissimilarity(first[valid], second[valid])
    return np.array([values.sum(axis=1), valid.sum(axis=1)])


def _ratio(sums: Array) -> Estimate:
    return Estimate.mean(_linearised(sums))


def _linearised(sums: Array) -> Array:
    """Return one term a line, with the mean and the error of the total over the count."""
    totals, counts = sums
    mean = totals.sum() / counts.sum()
    return np.asarray(mean + (totals - mean * counts) / counts.mean())


def _published(gram: Gram, grid: Array, within: Array, count: int) -> float:
    """MMD² between two samples is twice their mean cross D less the mean D of each."""
    reference = np.arange(gram.size - count, gram.size)
    own = gram.dissimilarity(np.repeat(reference, count), np.tile(reference, count)).mean()
    sums: Any = sum(_sums(gram, grid, np.full(grid.shape, row)) for row in reference)
    cross, pairs = sums
    used = pairs > 0
    sizes = pairs[used] / count
    return float(np.mean(2 * cross[used] / pairs[used] - 2 * within[used] / sizes**2) - own)
