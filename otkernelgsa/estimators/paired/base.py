"""What the estimators on paired runs share: each subset has runs of its own."""

from __future__ import annotations

import abc
from collections.abc import Sequence

import numpy as np

from ...allocations.base import Dissimilarities, Subset, Weights
from ...common.arrays import IN_CACHE, Array, spans
from ...common.estimate import ONE, ZERO, Estimate
from ...kernels.base import Kernel, bind
from ...samples.data import Data
from ...studies.study import Study

#: A subset, and whether a total index is taken from it.
Use = tuple[Subset, bool]


class PairedEstimator(Dissimilarities):
    """An estimator on paired runs. With noise, D_all comes from runs of one point."""

    def __init__(self, kernel: Kernel, study: Study) -> None:
        self._kernel, self._plan, self._runs = kernel, study.plan, study.runs
        players, varies = study.plan.players, np.ptp(study.runs.inputs.values, axis=0) > 0
        self.count = len(players)
        #: The players that are not constants.
        self._varying = frozenset(
            p for p in self.everyone if varies[list(players.columns[p])].any()
        )
        self._known: dict[Use, Estimate] = {}

    @abc.abstractmethod
    def _estimated(self, uses: list[Use]) -> list[Estimate]:
        """Return each D_A / D_∅, having run the model on the pairs that it takes."""

    def weighted(self, indices: Sequence[Weights]) -> list[Estimate]:
        terms = [[(self._use(a, w), w) for a, w in index.items()] for index in indices]
        uses = dict.fromkeys(use for some in terms for use, _ in some if use not in self._known)
        for use in uses:
            if not self._varying & use[0]:
                self._known[use] = ONE
            elif use[0] == self.everyone and not self._plan.campaign.noisy:
                self._known[use] = ZERO
        if missing := [use for use in uses if use not in self._known]:
            self._known.update(zip(missing, self._estimated(missing)))
        return [Estimate.sum([(self._known[use], w) for use, w in some]) for some in terms]

    def _use(self, subset: Subset, weight: float) -> Use:
        return (self.everyone if self._varying <= subset else subset), False


def row_by_row(kernel: Kernel, one: Data, other: Data, similarity: bool = False) -> Array:
    """Return D(one[i], other[i]), or the kernel itself, and NaN where either run failed."""
    # A kernel makes several copies of what it is given, so it takes a few rows at a time.
    parts = spans(len(one), max(IN_CACHE // one.values[:1].size, 1))
    return np.concatenate([_chunk(kernel, one.take(s), other.take(s), similarity) for s in parts])


def _chunk(kernel: Kernel, one: Data, other: Data, similarity: bool) -> Array:
    valid = ~(one.failed() | other.failed())
    terms = np.full(len(valid), np.nan)
    if not valid.any():
        return terms
    if not valid.all():
        one, other = one.take(valid), other.take(valid)
    gram, rows = bind(kernel, one.join(other)), np.arange(len(one))
    terms[valid] = (gram.paired if similarity else gram.dissimilarity)(rows, rows + len(rows))
    return terms
