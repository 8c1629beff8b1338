"""D_A from inner samples that each share the inputs of one outer point."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np

from ...allocations.base import Subset
from ...common.arrays import Array
from ...common.estimate import Estimate
from ...common.randomness import stream
from ...design.redraws import double_loop
from ...design.sampler import Sampler
from ...gram.matrix import Gram
from ...kernels.base import Kernel, bind_cached
from ...studies.study import Study
from ..normalization import mean_dissimilarities, normalization, ruled_by_few, shifted_means
from .base import PairedEstimator, Use

#: Each run is compared with the runs of this many other outer points, in each direction.
_SHIFTS = 8


class DoubleLoopEstimator(PairedEstimator):
    """D_A / D_∅ = mean D within inner samples / mean D between them.

    An inner sample has ``innerSize`` runs that share the inputs in A of one outer point. The
    published form is 1 - mean MMD² between each and a reference sample / D_∅, with V statistics.

    References
    ----------
    Da Veiga (2021).
    """

    def __init__(self, kernel: Kernel, study: Study) -> None:
        super().__init__(kernel, study)
        plan, outputs = study.plan, study.runs.outputs
        self._campaign, self._size = plan.campaign, plan.options.innerSize
        self._reference = outputs.take(slice(self._size)) if plan.published else None
        means = mean_dissimilarities(bind_cached(kernel, outputs), plan.seed, plan.options.workers)
        self.spread = normalization(means, plan.published)

    def _estimated(self, uses: list[Use]) -> list[Estimate]:
        campaign = self._campaign
        assert campaign.law is not None
        campaign.law.check_conditioning([campaign.players.columns_of(a) for a, _ in uses])
        with campaign.reserved():
            return [self._share(subset) for subset, _ in uses]

    def _points(self, subset: Subset, sampler: Sampler) -> list[Array]:
        return [double_loop(sampler, self._campaign.players.columns_of(subset), self._size)]

    def _share(self, subset: Subset) -> Estimate:
        (outputs,) = self._campaign.run_more(functools.partial(self._points, subset))
        valid, reference = ~outputs.failed(), self._reference
        # Row numbers in the Gram matrix, one line an outer point, with -1 for a failed run.
        grid = np.where(valid, np.cumsum(valid) - 1, -1).reshape(-1, self._size)
        runs = outputs.take(valid)
        gram = bind_cached(self._kernel, runs if reference is None else runs.join(reference))
        shifts = range(1, self._size // 2 + 1)[: 2 if gram.costly and reference is None else None]
        # A shift by half the sample meets each of its pairs twice.
        within: Any = sum(
            (0.5 if 2 * shift == self._size else 1.0) * _sums(gram, grid, np.roll(grid, shift, 1))
            for shift in shifts
        )
        between = shifted_means(
            lambda first, second: _sums(gram, grid[first], grid[second]).T,
            stream(self._plan.seed, "outer").permutation(len(grid)),
            min(2 if gram.costly else _SHIFTS, len(grid) - 1),
        )
        spread = normalization(_linearised(between.T))
        ruled_by_few(spread)
        share = Estimate.mean(_linearised(within)) / spread
        if reference is None:
            return share
        value = 1.0 - _published(gram, grid, within[0], len(reference)) / self.normalization
        return dataclasses.replace(share, value=value, bias=abs(value - share.value))


def _sums(gram: Gram, first: Array, second: Array) -> Array:
    """Return, for each line, the sum of D over its pairs of finished runs and their number."""
    valid = (first >= 0) & (second >= 0)
    values = np.zeros(first.shape)
    values[valid] = gram.dissimilarity(first[valid], second[valid])
    return np.array([values.sum(axis=1), valid.sum(axis=1)])


def _linearised(sums: Array) -> Array:
    """Return one term a line, with the mean and the error of the total over the count."""
    totals, counts = sums
    mean = totals.sum() / counts.sum()
    return np.asarray(mean + (totals - mean * counts) / counts.mean())


def _published(gram: Gram, grid: Array, within: Array, count: int) -> float:
    """Return the mean MMD² between the inner samples and the reference one.

    MMD² between two samples is twice their mean cross D less the mean D of each.
    """
    reference = np.arange(gram.size - count, gram.size)
    own = gram.dissimilarity(np.repeat(reference, count), np.tile(reference, count)).mean()
    sums: Any = sum(_sums(gram, grid, np.full(grid.shape, row)) for row in reference)
    cross, pairs = sums
    used = pairs > 0
    sizes = pairs[used] / count
    return float(np.mean(2 * cross[used] / pairs[used] - 2 * within[used] / sizes**2) - own)
