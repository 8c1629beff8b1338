"""D_A from blocks of runs that share some inputs, row by row."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...allocations.base import Subset
from ...common.arrays import IN_MEMORY, Array
from ...common.estimate import ONE, Estimate
from ...kernels.base import Kernel, bind_cached
from ...kernels.steps import StepKernel
from ...runs.pick_freeze import REPEAT, Block, PickFreezeDesign
from ...studies.study import Study
from ..normalization import mean_dissimilarities, normalization, ruled_by_few
from . import nugget
from .base import PairedEstimator, Use, row_by_row


class PickFreezeEstimator(PairedEstimator):
    """D_A = mean_i D(y_i, y'_i), over two blocks whose rows share the inputs in A and no other.

    D_∅ is the mean D over all pairs of runs of the two independent blocks. The published form is
    1 - mean_i (k(y_i, y'_i) - k(y_i, y''_i)) / D_∅, with y'' independent of y.

    References
    ----------
    Da Veiga (2021), on the design of Saltelli (2002). The mean of D is Jansen's (1999) form.
    """

    def __init__(self, kernel: Kernel, study: Study) -> None:
        super().__init__(kernel, study)
        plan, size, outputs = study.plan, study.runs.size, study.runs.outputs
        self._design = design = PickFreezeDesign(plan.campaign)
        self._published = published = plan.published
        starts = {block: design.blocks.index(block) * size for block in design.blocks}
        #: The outputs of each block. Those of extra blocks are NaN where they failed.
        self._outputs = {block: outputs.take(slice(i, i + size)) for block, i in starts.items()}
        # A kernel copies what it prepares, so large outputs meet it two blocks at a time.
        large = outputs.values.size > IN_MEMORY // 2 and not isinstance(kernel, StepKernel)
        bound = 2 * size if large else len(outputs)
        self._gram = bind_cached(kernel, outputs.take(slice(bound)))
        self._rows = {block: i + np.arange(size) for block, i in starts.items() if i < bound}
        self._independent = self._terms(design.a, design.b, published)
        rows = np.arange(size * published, 2 * size)
        means = mean_dissimilarities(self._gram.take(rows), plan.seed, plan.options.workers)
        self.spread = normalization(means.reshape(-1, size, *means.shape[1:]).mean(0), published)
        self.doubtful = ruled_by_few(self.spread)

    def _use(self, subset: Subset, weight: float) -> Use:
        """Return a subset, and whether the paper's total takes its pair with the block A."""
        subset = super()._use(subset, weight)[0]
        return subset, self._published and weight > 0 and subset != self.everyone

    def _estimated(self, uses: list[Use]) -> list[Estimate]:
        design = self._design
        if not design.extendable and (self.everyone, False) in uses:
            others = iter(self._estimated([use for use in uses if use[0] != self.everyone]))
            noise = nugget.nugget(*self._single_changes) / self.spread
            return [noise if subset == self.everyone else next(others) for subset, _ in uses]
        pairs = [
            sorted(design.pairs(subset), key=lambda pair: for_total and design.a not in pair)
            if subset != self.everyone
            else [(design.a, REPEAT)]
            for subset, for_total in uses
        ]
        needed = dict.fromkeys(block for some in pairs for pair in some for block in pair)
        outputs = design.run_more([block for block in needed if block not in self._outputs])
        self._outputs.update({block: some.take(self._runs.kept) for block, some in outputs.items()})
        # Without a control, the total of an inert input is exactly 0.
        return [self._share(some, len(self._varying - a) > 1) for some, (a, _) in zip(pairs, uses)]

    def shows_noise(self) -> bool:
        """Tell whether the runs of a given design differ where their inputs hardly do."""
        terms, gaps = self._single_changes
        return nugget.shows_noise(terms / self.normalization, gaps)

    @functools.cached_property
    def _single_changes(self) -> tuple[Array, Array]:
        """Return D between A and the block of each input, and their gaps in that input."""
        design, inputs = self._design, self._runs.inputs
        singles = design.blocks[2:][: inputs.dimension]
        terms = np.array([self._terms(design.a, block) for block in singles])
        return terms, nugget.gaps_between_blocks(inputs, self._runs.size)

    def _share(self, pairs: Sequence[tuple[Block, Block]], controlled: bool) -> Estimate:
        """Return D_A / D_∅ for the inputs that each pair of blocks shares.

        With `controlled`, the independent pair serves as a control variate: its share is known
        to be 1, and its error is that of a weak index.
        """
        if self._published:
            terms = self._terms(*pairs[0], similarity=True)
            return ONE - Estimate.mean(terms - self._independent) / self.spread
        each = [self._terms(*pair) for pair in pairs]
        terms = np.mean(each, axis=0) if each[1:] else each[0]
        share = Estimate.mean(terms) / self.spread
        if not controlled:
            return share
        control = Estimate.mean(np.where(np.isnan(terms), np.nan, self._independent)) / self.spread
        norm = control.covariance(control)
        slope = np.clip(share.covariance(control) / np.where(norm > 0, norm, np.inf), 0.0, 1.0)
        return Estimate.sum([(share, 1.0), (ONE, slope), (control, -slope)])

    def _terms(self, first: Block, second: Block, similarity: bool = False) -> Array:
        """Return D between two blocks, or the kernel itself."""
        if first not in self._rows or second not in self._rows:
            one, other = self._outputs[first], self._outputs[second]
            return row_by_row(self._kernel, one, other, similarity)
        values = self._gram.paired if similarity else self._gram.dissimilarity
        return values(self._rows[first], self._rows[second])
