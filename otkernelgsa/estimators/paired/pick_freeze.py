"""MMD indices from blocks of runs that share some inputs, row by row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...kernels.base import Kernel, bind_cached
from ...parallel.workers import Workers
from ...samples.data import Data
from ..estimate import ONE, Estimate
from ..normalization import mean_dissimilarities, normalization, ruled_by_few
from .rows import row_by_row

Block = frozenset[int]

_LARGE_BYTES = 2**24


class PickFreezeEstimator:
    """`outputs` stacks the named `blocks`, of which the first two are independent."""

    def __init__(
        self,
        kernel: Kernel,
        outputs: Data,
        blocks: Sequence[Block],
        published: bool,
        seed: int,
        workers: Workers,
    ) -> None:
        self._kernel, self._published = kernel, published
        self._size = size = len(outputs) // len(blocks)
        starts = {block: blocks.index(block) * size for block in blocks}
        #: The outputs of each block. The caller adds those of extra blocks, NaN where they failed.
        self.outputs = {block: outputs.take(slice(i, i + size)) for block, i in starts.items()}
        # A kernel copies what it prepares, so large outputs meet it two blocks at a time.
        bound = 2 * size if outputs.values.nbytes > _LARGE_BYTES else len(outputs)
        self._gram = bind_cached(kernel, outputs.take(slice(bound)))
        self._rows = {block: i + np.arange(size) for block, i in starts.items() if i < bound}
        self._independent = self._terms(blocks[0], blocks[1])
        rows = np.arange(size * published, 2 * size)
        means = mean_dissimilarities(self._gram.take(rows), seed, workers)
        self._normalization = normalization(means.reshape(-1, size).mean(axis=0), published)
        self.normalization = self._normalization.value
        ruled_by_few(self._normalization)

    def closed(self, pairs: Sequence[tuple[Block, Block]], controlled: bool) -> Estimate:
        """Return the closed index of the inputs that each pair of blocks shares.

        With `controlled`, the independent pair serves as a control variate: its share is known
        to be 1, and its error is that of a weak index.
        """
        if self._published:
            return Estimate.mean(self._terms(*pairs[0]) - self._independent) / self._normalization
        terms = np.mean([self._terms(*pair) for pair in pairs], axis=0)
        index = ONE - Estimate.mean(terms) / self._normalization
        if not controlled:
            return index
        independent = np.where(np.isnan(terms), np.nan, self._independent)
        control = Estimate.mean(independent) / self._normalization - ONE
        norm = control.influence @ control.influence
        slope = -(index.influence @ control.influence) / norm if norm > 0 else 0.0
        return index + control * float(np.clip(slope, 0.0, 1.0))

    def _terms(self, first: Block, second: Block) -> Array:
        """Return D between two blocks, or the kernel itself for the published form."""
        if first not in self._rows or second not in self._rows:
            one, other = self.outputs[first], self.outputs[second]
            return row_by_row(self._kernel, one, other, self._published)
        values = self._gram.paired if self._published else self._gram.dissimilarity
        return values(self._rows[first], self._rows[second])
