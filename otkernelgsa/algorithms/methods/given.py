"""The methods on independent runs: ranks and nearest neighbours."""

from __future__ import annotations

from ...allocations.base import Dissimilarities
from ...common.doubts import warn
from ...common.randomness import stream
from ...design.structure import FACTORIAL, FEWEST_FAMILIES, LOW_DISCREPANCY, describe, one_of_each
from ...estimators.neighbors import NeighborEstimator, RankEstimator
from ...estimators.neighbors.base import GivenData
from ...estimators.neighbors.steps import StepNeighbors
from ...gram.work import SECOND
from ...kernels.base import Kernel, bind_cached
from ...kernels.steps import StepKernel
from ...samples.sizes import check_size
from ...studies.study import Plan, Study
from .base import Method, noise_words
from .cost import Cost

_BIASES = {
    FACTORIAL: "The inputs form a grid, and ranks and neighbours take rows as random. With L "
    "levels, a total index may be L / (L - 1) times too high.",
    LOW_DISCREPANCY: "The inputs form a low-discrepancy design, where rows that are close in some "
    "inputs avoid each other in the rest. That biases ranks and neighbours beyond their intervals.",
}


class _FromRows(Method):
    def __init__(self, study: Study) -> None:
        """A copy of a row would be its nearest neighbour on every subset, and explain it."""
        super().__init__(study)
        self._inputs, structure = study.runs.inputs, study.structure
        if structure.layout in _BIASES:
            warn(f'{_BIASES[structure.layout]} Use method="metamodel", or a random or LHS design.')
        ties = describe(structure, self._inputs.names)
        if not ties:
            return
        factor = structure.factors[0] if structure.factors else None
        if factor is None or factor.count < min(FEWEST_FAMILIES, self.size // 4):
            warn(
                f"{ties} Such rows pass for explained output, beyond what the intervals allow. Use "
                'method="metamodel", or give a plain random sample.'
            )
            return
        check_size(factor.count, "Without its repeated rows, the sample")
        warn(
            f"{ties} Such rows would pass for explained output: one row is kept of each family. "
            'method="metamodel" uses them all.'
        )
        rows = one_of_each(factor, stream(self.plan.seed, "repeats"))
        self._inputs, self.outputs = self._inputs.take(rows), self.outputs.take(rows)
        self.size = len(rows)

    @classmethod
    def cost(cls, plan: Plan, subsets: int) -> Cost:
        return Cost(plan.source.size, plan.source.size, subsets)

    def settings(self) -> dict[str, str]:
        return noise_words(self.options.noise)

    def _built(self, kind: type[GivenData], kernel: Kernel) -> Dissimilarities:
        inputs, owners = self._inputs.unfolded()
        players = self.plan.players.columns
        return kind(
            inputs,
            [
                [*own, *(k for k in range(len(owners)) if owners[k] in own and k not in own)]
                for own in players
            ],
            bind_cached(kernel, self.outputs),
            published=self.plan.published,
            noise=self.options.noise,
            seed=self.plan.seed,
            workers=self.options.workers,
        )


class Neighbors(_FromRows):
    name, label = "nearest-neighbors", "nearest neighbours"

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        steps = isinstance(kernel, StepKernel)
        return self._built(StepNeighbors if steps else NeighborEstimator, kernel)

    def has_quick_second_order(self) -> bool:
        count = len(self.plan.players)
        return (
            Cost(self.size, 0, count * (count - 1) // 2).work <= SECOND and not self.kernel._costly
        )


class Ranks(_FromRows):
    name, label = "rank", "ranks"

    @classmethod
    def check(cls, plan: Plan) -> None:
        super().check(plan)
        plan.refuse_curves('method="rank"', 'Use method="metamodel"')
        if any(len(columns) > 1 for columns in plan.players.columns):
            raise ValueError(
                'method="rank" sorts the rows by one input, so it cannot take groups. Use '
                'method="nearest-neighbors".'
            )

    def _estimator(self, kernel: Kernel) -> Dissimilarities:
        return self._built(RankEstimator, kernel)
